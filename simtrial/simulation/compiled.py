"""The numba kernel of the extra ``fast``. It takes the same draws as the NumPy path."""

from collections.abc import Callable

from numpy.random import Generator

from simtrial.model.arrays import Counts, Floats


def _running_normal_sums(rng: Generator, ends: Counts, sums: Floats) -> None:
    total = excess = 0.0
    start = 0
    for group in range(ends.size):
        for _ in range(ends[group] - start):
            error = rng.standard_normal()
            total += error
            excess += error * error - 1.0
        start = ends[group]
        sums[0, group] = total
        sums[1, group] = excess


running_normal_sums: Callable[[Generator, Counts, Floats], None] | None
try:
    import numba

    running_normal_sums = numba.njit(nogil=True, cache=True)(_running_normal_sums)
except ImportError:  # installed, but not for this NumPy; the other path gives the same results
    running_normal_sums = None
except RuntimeError:  # no folder is writable for the cache
    running_normal_sums = numba.njit(nogil=True)(_running_normal_sums)
