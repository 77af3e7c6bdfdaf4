"""The global maximum of many functions of a whole number, all at once.

Each function is sampled on one grid. Every peak of the samples that could hold the maximum is
then narrowed by golden section, and the highest wins.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from simtrial.base.arrays import Counts, Flags, Floats

Score: TypeAlias = Callable[[Counts, Counts], Floats]
"""From which function is meant, and where, to its value. Both arguments have one length."""

_GOLDEN = (3 - 5**0.5) / 2


def maximise(
    score: Score,
    functions: int,
    grid: Counts,
    *,
    sampled: Floats | None = None,
    rough: Floats | None = None,
    ripple: Callable[[int], int] | None = None,
) -> tuple[Counts, Floats]:
    """Where each function is highest between the ends of ``grid``, and its value there.

    ``sampled`` holds the values on the grid, if they are known already.
    ``rough`` holds cheap lower bounds on the grid, so that ``score`` is needed only near peaks.
    ``ripple`` is for functions with a sawtooth: how far around a peak to try every number.
    """
    table = _sample(score, functions, grid, rough) if sampled is None else sampled
    which, place = np.nonzero(_peaks(table))
    low, high = grid[np.maximum(place - 1, 0)], grid[np.minimum(place + 1, grid.size - 1)]
    best, value = _narrow(score, which, low, grid[place], high, table[which, place])
    if ripple is not None:
        near = [
            np.arange(max(grid[0], x - ripple(x)), min(grid[-1], x + ripple(x)) + 1)
            for x in best.tolist()
        ]
        which, best = np.repeat(which, [each.size for each in near]), np.concatenate(near)
        value = score(which, best)
    order = np.lexsort((best, -value, which))
    first = order[np.searchsorted(which[order], np.arange(functions))]
    return best[first], value[first]


def _sample(score: Score, functions: int, grid: Counts, rough: Floats | None) -> Floats:
    """The values on the grid. Far from any peak, the rough ones stand in."""
    table = np.full((functions, grid.size), -np.inf) if rough is None else rough.copy()
    wanted = np.ones(table.shape, bool) if rough is None else _with_neighbours(_peaks(table))
    known = np.zeros_like(wanted)
    while (fresh := wanted & ~known).any():
        which, place = np.nonzero(fresh)
        table[fresh], known = score(which, grid[place]), known | fresh
        wanted = _with_neighbours(_peaks(table))
    return table


def _peaks(table: Floats) -> Flags:
    """Local maxima, but for those too far below the highest to make up for it between samples."""
    padded = np.pad(table, ((0, 0), (1, 1)), mode="edge")
    left, right = padded[:, :-2], padded[:, 2:]
    rises = table > left
    rises[:, 0] = True
    gain = table - np.minimum(left, right)
    peaks: Flags = rises & (table >= right) & (table + 2 * gain >= table.max(axis=1)[:, None])
    return peaks


def _with_neighbours(flags: Flags) -> Flags:
    padded = np.pad(flags, ((0, 0), (1, 1)))
    return flags | padded[:, :-2] | padded[:, 2:]


def _narrow(
    score: Score, which: Counts, low: Counts, best: Counts, high: Counts, value: Floats
) -> tuple[Counts, Floats]:
    """Shrink each bracket until nothing in it but ``best`` is untried."""
    while (open_ := np.flatnonzero(np.maximum(best - low, high - best) > 1)).size:
        x, below, above = best[open_], low[open_], high[open_]
        up = above - x > x - below
        step = np.maximum(1, np.rint(_GOLDEN * np.maximum(above - x, x - below))).astype(np.int64)
        probe = np.where(up, x + step, x - step)
        found = score(which[open_], probe)
        better = found > value[open_]
        loser = np.where(better, x, probe)
        low[open_] = np.where(up == better, loser, below)
        high[open_] = np.where(up == better, above, loser)
        best[open_], value[open_] = np.where(better, probe, x), np.maximum(found, value[open_])
    return best, value
