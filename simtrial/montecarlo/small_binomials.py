"""NumPy's own binomial draws, several times sooner.

With a mean of at most 30, NumPy inverts the distribution function at one uniform number, and works
that function out anew for each draw. A table gives the same counts. Wherever the two could differ,
NumPy draws them all itself, so the stream is always NumPy's.
"""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.random import SFC64, Generator
from numpy.typing import NDArray
from scipy import special

from simtrial.base.arrays import Counts, Floats, Numbers

_MOST_MEAN = 30  # of the rarer outcome
_MOST_TRIES = 1_024
_SLICES = 1_024  # of the unit interval
_ROUNDING = 1e-11  # far more than a table and NumPy differ by
_COUNTS = 96  # more than the 30 + 10·√31 at which NumPy starts a draw again


def binomial(rng: Generator, n: Counts, p: Numbers) -> Counts:
    """``rng.binomial(n, p)``. It is quick if ``p`` is the same along the last axis."""
    if _matches_numpy():
        start = rng.bit_generator.state
        if (found := _by_tables(rng, n, p)) is not None:
            return found
        rng.bit_generator.state = start
    return rng.binomial(n, p)


class _Table(NamedTuple):
    """A row for each number of tries."""

    cumulative: Floats
    by_slice: NDArray[np.int8]  # the count of a whole slice, or −1 if it has several


def _by_tables(rng: Generator, n: Counts, p: Numbers) -> Counts | None:
    if np.shape(p)[-1:] not in ((), (1,)):
        return None
    rows = n.reshape(-1, n.shape[-1])
    chances = np.broadcast_to(p, (*n.shape[:-1], 1)).ravel()
    rarer, most = np.minimum(chances, 1 - chances), rows.max(axis=1)
    if most.max() >= _MOST_TRIES or (most * rarer > _MOST_MEAN).any() or not rarer.all():
        return None
    found = np.empty(rows.shape, np.int64)
    for tries, own, chance, largest in zip(
        rows, found, chances.tolist(), most.tolist(), strict=True
    ):
        table = _table(1 << largest.bit_length(), min(chance, 1 - chance))
        if tries.all():
            uniform = rng.random(tries.size)
        else:  # no tries take no number
            uniform = np.full(tries.size, 0.5)
            uniform[tries > 0] = rng.random(np.count_nonzero(tries))
        counts = table.by_slice.take((uniform * _SLICES).astype(np.int64) + tries * _SLICES)
        doubtful = np.flatnonzero(counts < 0)
        gaps = uniform[doubtful, None] - table.cumulative[tries[doubtful]]
        if doubtful.size and np.abs(gaps).min() < _ROUNDING:
            return None
        counts[doubtful] = (gaps > 0).sum(axis=1)
        own[:] = counts if chance <= 0.5 else tries - counts
    return found.reshape(n.shape)


@lru_cache(maxsize=32)
def _table(rows: int, p: float) -> _Table:
    tries, counts = np.arange(rows)[:, None], np.arange(_COUNTS)
    cumulative = special.bdtr(np.minimum(counts, tries), tries, p)
    cumulative = cumulative[:, : 1 + np.count_nonzero(cumulative.min(axis=0) < 1)]
    starts = np.arange(_SLICES) / _SLICES
    first, last = (
        np.array([row.searchsorted(edges) for row in cumulative])
        for edges in (starts - _ROUNDING, starts + 1 / _SLICES + _ROUNDING)
    )
    return _Table(cumulative, np.where(first == last, first, -1).astype(np.int8))


@cache
def _matches_numpy() -> bool:
    """Whether the tables repeat this NumPy's draws."""
    tries, chances = np.tile(np.arange(61).repeat(20), (2, 1)), np.array([[0.5], [0.9]])
    ours, theirs = Generator(SFC64(0)), Generator(SFC64(0))
    found = _by_tables(ours, tries, chances)
    same = found is not None and np.array_equal(found, theirs.binomial(tries, chances))
    return same and ours.random() == theirs.random()
