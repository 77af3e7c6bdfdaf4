"""The numbers that resampled errors are drawn from."""

import re
from pathlib import Path

import numpy as np

from simtrial.base.arrays import Floats
from simtrial.base.errors import InputError
from simtrial.tables.decimals import read_numbers
from simtrial.tables.labels import is_missing, tidy
from simtrial.tables.reader import read_table
from simtrial.tables.table import ONLY, Wanted

_LIKE_A_NUMBER = re.compile(r"[<>=~ ]*[-+−]?(?:[.,]?\d|inf(?:inity)?$)", re.IGNORECASE)


def read_residuals(path: Path) -> Floats:
    """The one column of numbers in a file, with or without a header. A missing one is an error."""
    table = read_table(path, Wanted())
    cells = table.columns[ONLY]
    starts = (
        p for p, cell in enumerate(cells) if is_missing(cell) or _LIKE_A_NUMBER.match(tidy(cell))
    )
    first = next(starts, None)
    if first is None:
        raise InputError("The file holds no numbers.")
    # Under the header a,b the row 1,5 is two numbers, and not one with a decimal comma.
    if first and re.search(r"\S,\S|\t", str(cells[first - 1])) and "," in str(cells[first]):
        raise InputError(f"{table.where(ONLY, first - 1)} heads several columns; keep just one.")
    values = read_numbers(table, ONLY, np.arange(len(cells)) >= first)[first:]
    if (gaps := np.flatnonzero(np.isnan(values))).size:
        raise InputError(
            f"{table.where(ONLY, first + gaps[0])} is a missing value ({gaps.size:,} in all); "
            "remove such rows."
        )
    return values
