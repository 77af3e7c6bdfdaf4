"""Batcher's (1968) bitonic sorting network, which sorts every lane at once without a branch.

Each step holds eight rows in registers for three of the network's stages. Rows past the end count
as largest, and all stand in one spare row.
"""

import numpy as np

from simtrial.vector.arithmetic import IDLE, Values
from simtrial.vector.fast.compiling import inline
from simtrial.vector.fast.lanes import filled


@inline
def _ordered(a: Values, b: Values) -> tuple[Values, Values]:
    return np.minimum(a, b), np.maximum(a, b)


@inline
def _merged(a: Values, b: Values, c: Values, d: Values) -> tuple[Values, Values, Values, Values]:
    """Four values that rise and then fall, in order."""
    (a, c), (b, d) = _ordered(a, c), _ordered(b, d)
    (a, b), (c, d) = _ordered(a, b), _ordered(c, d)
    return a, b, c, d


@inline
def _step(keys: Values, low: int, high: int, apart: int, mirrored: bool, unsorted: bool) -> None:
    """Three stages on four rows from ``low`` and four from ``high``, each so far ``apart``."""
    spare, one, two, three = np.uintp(len(keys) - 1), apart, 2 * apart, 3 * apart
    i0, i1 = min(np.uintp(low), spare), min(np.uintp(low + one), spare)
    i2, i3 = min(np.uintp(low + two), spare), min(np.uintp(low + three), spare)
    i4, i5 = min(np.uintp(high), spare), min(np.uintp(high + one), spare)
    i6, i7 = min(np.uintp(high + two), spare), min(np.uintp(high + three), spare)
    a, b, c, d = keys[i0], keys[i1], keys[i2], keys[i3]
    e, f, g, h = keys[i4], keys[i5], keys[i6], keys[i7]
    if unsorted:
        (a, b), (d, c), (e, f), (h, g) = (
            _ordered(a, b),
            _ordered(c, d),
            _ordered(e, f),
            _ordered(g, h),
        )
        (a, b, c, d), (e, f, g, h) = _merged(a, b, c, d), _merged(e, f, g, h)
    if mirrored:
        (a, h), (b, g), (c, f), (d, e) = (
            _ordered(a, h),
            _ordered(b, g),
            _ordered(c, f),
            _ordered(d, e),
        )
    else:
        (a, e), (b, f), (c, g), (d, h) = (
            _ordered(a, e),
            _ordered(b, f),
            _ordered(c, g),
            _ordered(d, h),
        )
    keys[i0], keys[i1], keys[i2], keys[i3] = _merged(a, b, c, d)
    keys[i4], keys[i5], keys[i6], keys[i7] = _merged(e, f, g, h)


@inline
def sort(keys: Values) -> None:
    """Sort all rows but the last, which is the spare.

    A run is merged as soon as it is whole, while it is still in the cache.
    """
    size = len(keys) - 1
    keys[size] = filled(IDLE, np.uint32)
    for start in range(0, size, 8):
        _step(keys, start, start + 4, 1, True, True)
        run, end = 16, start + 8
        while run < 2 * size and (end & (run - 1) == 0 or end >= size):
            first, apart = start & -run, run >> 3
            stop = min(first + run, size)
            if first + (run >> 1) < size:
                for row in range(apart):
                    _step(keys, first + row, first + 5 * apart - 1 - row, apart, True, False)
                while apart > 1:
                    apart = max(apart >> 3, 1)
                    for row in range((stop - first + 8 * apart - 1 & -8 * apart) >> 3):
                        low = first + 8 * (row & -apart) + (row & (apart - 1))
                        _step(keys, low, low + 4 * apart, apart, False, False)
            run *= 2
