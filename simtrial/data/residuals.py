"""The numbers that resampled errors are drawn from."""

from pathlib import Path

import numpy as np

from simtrial.model.arrays import Floats
from simtrial.model.errors import InputError


def read_residuals(path: Path) -> Floats:
    """The one column of numbers in a file, with or without a header."""
    try:
        lines = path.read_text("utf-8-sig").split()
        return np.array(lines[lines[0][0].isalpha() :], dtype=float)
    except (OSError, ValueError, IndexError) as error:
        raise InputError(f"Cannot read {path.name}: {error}") from None
