"""The tables in ``stats/reference/``, as rows."""

from pathlib import Path

import numpy as np
import pandas as pd


def reference(name):
    path = Path(__file__).parent / "stats" / "reference" / f"{name}.csv"
    return pd.read_csv(path, dtype={"intersection": str}, float_precision="round_trip")


def vector(cell):
    return np.array([float(value) for value in str(cell).split(";")])


def matrix(cell):
    return np.array([vector(row) for row in cell.split("|")])
