"""The reference tables for sequential trials. ``tables/README.md`` gives their sources."""

from pathlib import Path

import numpy as np
import pandas as pd

from simtrial.base.arrays import Floats

FOLDER = Path(__file__).parent / "tables"


def reference(name: str) -> pd.DataFrame:
    """A table, with every digit."""
    path = FOLDER / f"{name}.csv"
    return pd.read_csv(path, dtype={"intersection": str}, float_precision="round_trip")


def vector(cell: object) -> Floats:
    """A cell's values."""
    return np.array([float(value) for value in str(cell).split(";")])


def matrix(cell: str) -> Floats:
    """A cell's rows of values."""
    return np.array([vector(row) for row in cell.split("|")])
