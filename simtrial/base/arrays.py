"""Names for the array types used throughout, and the finding of equal rows."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Counts: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
Numbers: TypeAlias = float | Floats


def distinct_rows(*columns: Floats | Counts) -> tuple[Counts, Counts]:
    """The first of each set of equal rows, and for every row the number of its set."""
    order = np.lexsort(columns)
    starts = np.ones(order.size, bool)
    starts[1:] = np.any([np.diff(column[order]) != 0 for column in columns], axis=0)
    place = np.empty(order.size, np.int64)
    place[order] = starts.cumsum() - 1
    return order[starts], place
