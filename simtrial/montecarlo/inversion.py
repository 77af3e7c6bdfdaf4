"""Counts and shares drawn by inverting their distribution functions.

Each draw takes one uniform number, so it does not depend on how a version of NumPy samples these
laws. A table and a bisection give the same count, and the quicker one is used.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import special

from simtrial.base.arrays import Counts, Floats, Numbers

_MOST_ENTRIES = 200_000  # of a table
_SLICES = 256  # of the unit interval, in a table's guide
_ROWS_AT_A_TIME = 16  # a table starts and ends at multiples, so that it serves many blocks
_NEVER = 1e-17  # rarer than any uniform number can show


class Inversion:
    """Draws from a generator's uniform numbers, named as the generator's own samplers are."""

    def __init__(self, rng: Generator) -> None:
        self.random = rng.random

    def beta(self, a: float, b: float, size: int) -> Floats:
        """Shares with the beta law."""
        return np.asarray(special.betaincinv(a, b, self.random(size)))

    def binomial(self, n: Counts, p: Numbers) -> Counts:
        """Successes in ``n`` tries. ``p`` broadcasts against ``n``, whose last axis is trials."""
        uniform, chance = self.random(n.shape), np.asarray(p)
        if chance.ndim and chance.shape[-1] > 1:
            return binomial_quantile(uniform, n, np.broadcast_to(chance, n.shape))
        found, chance = np.empty_like(n), np.broadcast_to(chance, (*n.shape[:-1], 1))
        for group in np.ndindex(n.shape[:-1]):
            found[group] = binomial_quantile(uniform[group], n[group], chance[group].item())
        return found

    def negative_binomial(self, n: int, p: Numbers, size: int) -> Counts:
        """Failures before the ``n``-th success."""
        uniform = self.random(size)
        most = np.ceil(special.gammainccinv(n, _NEVER) / p).astype(np.int64)
        if isinstance(p, float) and most <= _MOST_ENTRIES:
            return _waiting_table(n, p, int(most)).invert(uniform, np.zeros(size, np.int64))
        low, high = np.zeros(size, np.int64), np.broadcast_to(most, size)
        return _bisect(lambda k: special.betainc(n, k + 1, p), uniform, low, high)


def binomial_quantile(uniform: Floats, n: Counts, p: Numbers) -> Counts:
    """The least count whose distribution function exceeds ``uniform``."""
    if isinstance(p, float) and n.size:
        if p in (0.0, 1.0):
            return n * int(p)
        first = int(n.min()) // _ROWS_AT_A_TIME * _ROWS_AT_A_TIME
        stop = (int(n.max()) // _ROWS_AT_A_TIME + 1) * _ROWS_AT_A_TIME
        if (stop - first) * 2 * _reach(stop, p) <= _MOST_ENTRIES:
            return _binomial_table(first, stop, p).invert(uniform, n - first)

    shape = n.shape
    uniform, n, chance = uniform.ravel(), n.ravel(), np.broadcast_to(p, shape).ravel()

    def distribution(k: Counts, own: Counts | slice = slice(None)) -> Floats:
        tail = special.betainc(np.maximum(n[own] - k, 1), k + 1, 1 - chance[own])
        return np.where(k < n[own], tail, 1.0)

    # Cornish and Fisher's expansion nearly always gives the count, which two looks then confirm.
    z = special.ndtri(np.clip(uniform, _NEVER, None))
    guess = n * chance + z * np.sqrt(n * chance * (1 - chance)) + (1 - 2 * chance) * (z * z - 1) / 6
    low = np.maximum(n * chance - _reach(n, chance), 0).astype(np.int64)
    high = np.minimum(n * chance + _reach(n, chance), n).astype(np.int64)
    found = np.clip(np.rint(guess).astype(np.int64), low, high)
    too_high = (found > low) & (distribution(np.maximum(found - 1, 0)) > uniform)
    wrong = np.flatnonzero(too_high | (distribution(found) <= uniform))
    found[wrong] = _bisect(
        lambda k: distribution(k, wrong), uniform[wrong], low[wrong], high[wrong]
    )
    return np.asarray(found).reshape(shape)


def _reach(n: Counts | int, p: Numbers) -> Floats:
    """How far from its mean a binomial count can lie, for all that a double can tell."""
    return np.asarray(9 * np.sqrt(n * p * (1 - p)) + 30)


def _bisect(
    distribution: Callable[[Counts], Floats], uniform: Floats, low: Counts, high: Counts
) -> Counts:
    while (open_ := low < high).any():
        middle = (low + high) // 2
        beyond = open_ & (distribution(middle) <= uniform)
        low, high = np.where(beyond, middle + 1, low), np.where(beyond, high, middle)
    return low


class _Table(NamedTuple):
    """Distribution functions, row after row. Each is raised by its row's number, so that all
    entries are in order, and a guide gives the first that can fall in each slice."""

    counts: Counts
    cumulative: Floats
    guide: Counts

    @classmethod
    def of(cls, counts: Counts, chances: Floats) -> "_Table":
        cumulative = chances.cumsum(axis=1)
        rows = np.arange(len(counts))[:, None]
        raised = (cumulative / cumulative[:, -1:] + rows).ravel()
        slices = np.arange(rows.size * _SLICES) / _SLICES
        return cls(counts.ravel(), raised, np.searchsorted(raised, slices, side="right"))

    def invert(self, uniform: Floats, row: Counts) -> Counts:
        height = row + np.minimum(uniform, 1 - 1e-11)  # so that rounding keeps it in its row
        place = self.guide[(height * _SLICES).astype(np.int64)]
        place += height >= self.cumulative[place]
        beyond = np.flatnonzero(height >= self.cumulative[place])
        place[beyond] = np.searchsorted(self.cumulative, height[beyond], side="right")
        return self.counts[place]


@lru_cache(maxsize=64)
def _binomial_table(first: int, stop: int, p: float) -> _Table:
    n, reach = np.arange(first, stop)[:, None], int(_reach(stop, p))
    counts = np.maximum((n * p).astype(np.int64) - reach, 0) + np.arange(min(2 * reach + 2, stop))
    failures = np.maximum(n - counts, 0)
    logs = counts * np.log(p) - special.gammaln(counts + 1)
    logs += failures * np.log1p(-p) - special.gammaln(failures + 1)
    logs[counts > n] = -np.inf
    return _Table.of(counts, np.exp(logs - logs.max(axis=1, keepdims=True)))


@lru_cache(maxsize=8)
def _waiting_table(n: int, p: float, most: int) -> _Table:
    counts = np.arange(most + 1)[None]
    logs = special.gammaln(n + counts) - special.gammaln(counts + 1) + counts * np.log1p(-p)
    return _Table.of(counts, np.exp(logs - logs.max()))
