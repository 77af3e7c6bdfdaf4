"""Parametric bounds for correlated populations (Anderson, Guo, Zhao and Sun 2022).

The chance that a group first crosses at a look is a sum over its members: that this one crosses,
and no statistic before it has. Each term is a normal tail times a conditional chance, which is
integrated on fixed Sobol points by separation of variables (Genz 1992). So the error is relative,
however little is spent.
"""

from bisect import bisect_left
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from simtrial.base.arrays import Counts, Floats, Numbers, distinct_rows

_SCRAMBLES = 8
_FEWEST = 4  # points of one scramble
_MOST = 2**19  # of them, times the statistics
_WIDTHS = (6, 18, 48)  # points are made in so many dimensions, since making them is slow
_SINGULAR = 1e-9  # a smaller conditional variance is none
_NOTHING = 1e-250
_CELLS = 2**19  # of the largest array
_LARGEST_P = 1 - 1e-12

_Uniforms: TypeAlias = NDArray[np.float32]


def parametric_factors(
    shared: Floats, bonferroni: Floats, spent: Floats, error: float = 2e-5
) -> Floats:
    """For each look, the factor on a group's Bonferroni bounds that uses all that it has spent.

    ``shared`` (..., member, member, look) has the counts in both populations. ``bonferroni``
    (..., member, look) has nominal p-values, and 0 where a member is not tested. ``spent`` has
    the members' cumulative α. ``error`` is relative, and is taken as 3.5 standard errors.
    """
    members, looks = np.shape(bonferroni)[-2:]
    batch = np.broadcast_shapes(shared.shape[:-3], bonferroni.shape[:-2], spent.shape[:-2])

    def by_row(values: Floats, *shape: int) -> Floats:
        return np.broadcast_to(np.asarray(values, float), batch + shape).reshape(-1, *shape)

    correlation = correlations(by_row(shared, members, members, looks))
    bounds = by_row(bonferroni, members, looks).transpose(0, 2, 1).copy()
    fresh = np.diff(by_row(spent, members, looks).sum(axis=1), prepend=0.0)
    factors = np.ones(fresh.shape)
    for look in range(looks):
        so_far = bounds[:, : look + 1].reshape(len(bounds), (look + 1) * members)
        used = so_far > 0
        new = used[:, -members:].any(axis=1) & (fresh[:, look] > _NOTHING)
        rows = np.flatnonzero(new & (used.reshape(-1, look + 1, members).any(axis=1).sum(1) > 1))
        first, place = distinct_rows(*used[rows].T.astype(np.int64))
        for each, row in enumerate(rows[first]):
            alike, kept = rows[place == each], np.flatnonzero(used[row])[::-1]
            crossing = _Crossing(correlation[np.ix_(alike, kept, kept)], used[row, -members:].sum())
            factors[alike, look] = _solve(
                crossing, so_far[np.ix_(alike, kept)], fresh[alike, look], error
            )
        # With nothing new to spend, a bound is positive only on the same statistic again.
        if look:
            factors[~new, look] = factors[~new, look - 1]
        bounds[:, look] *= factors[:, look, None]
    return factors.reshape(*batch, looks)


def correlations(shared: Floats) -> Floats:
    """The statistics' correlations, look by look: the count in both populations at the earlier
    look, over the root of the product of their own counts."""
    members, looks = shared.shape[-2:]
    look, member = np.divmod(np.arange(looks * members), members)
    both = shared[:, member[:, None], member, np.minimum.outer(look, look)]
    own = np.sqrt(np.einsum("rii->ri", both))
    scale = own[:, :, None] * own[:, None]
    # A member without any count is one statistic, independent of all others.
    empty = (member[:, None] == member) & (own == 0)[:, None] & (own == 0)[..., None]
    found: Floats = np.divide(both, scale, out=empty.astype(float), where=scale > 0)
    return found


class _Crossing:
    """The chance that one of the first ``current`` statistics crosses, and none of the rest."""

    def __init__(self, correlation: Floats, current: int) -> None:
        self.current = int(current)
        self._terms = []
        for first in range(self.current):
            rest = correlation[:, first:, first:]
            # The statistics that are nearest to the one that crosses restrict it most.
            nearness = rest[:, 0].copy()
            nearness[:, 0] = 2
            order = np.argsort(-nearness, axis=1, kind="stable")
            rows = np.arange(len(rest))[:, None, None]
            ordered = rest[rows, order[:, :, None], order[:, None]]
            self._terms.append((first + order, _cholesky(ordered)))

    def chances(self, rows: Counts, p: Floats, points: int) -> Floats:
        """An estimate from each scramble, for these rows at their nominal bounds ``p``."""
        z = -ndtri(np.minimum(p, _LARGEST_P))
        total = np.zeros((len(p), _SCRAMBLES))
        for order, root in self._terms:
            limits, roots = np.take_along_axis(z, order[rows], axis=1), root[rows]
            uniforms = _sobol(_WIDTHS[bisect_left(_WIDTHS, order.shape[1] - 1)], points)
            # A statistic that the earlier ones determine restricts the last of them.
            last = order.shape[1] - 1 - (roots[..., ::-1] != 0).argmax(axis=2)
            first, place = distinct_rows(*last.T)
            size = max(1, _CELLS // (order.shape[1] * uniforms.shape[1]))
            for each, row in enumerate(first):
                alike = np.flatnonzero(place == each)
                for start in range(0, alike.size, size):
                    part = alike[start : start + size]
                    values = _separated(roots[part], limits[part], last[row], uniforms)
                    total[part] += values.reshape(part.size, _SCRAMBLES, -1).mean(axis=2)
        return total


def _solve(crossing: _Crossing, p: Floats, fresh: Floats, error: float) -> Floats:
    """The factor on the current bounds. It is found on few points, and refined on more."""
    current = np.arange(p.shape[1]) < crossing.current

    def excess(rows: Counts, log_factor: Floats, points: int) -> tuple[Floats, Floats]:
        scaled = np.where(current, p[rows] * np.exp(log_factor)[:, None], p[rows])
        chances = crossing.chances(rows, scaled, points) / fresh[rows, None]
        mean = np.maximum(chances.mean(axis=1), _NOTHING)
        return np.log(mean), chances.std(axis=1, ddof=1) / mean / np.sqrt(_SCRAMBLES)

    x, slope, spread = np.zeros(len(p)), np.ones(len(p)), np.zeros(len(p))
    open_rows, points = np.arange(len(p)), _FEWEST if error > 1e-3 else 16 * _FEWEST
    while open_rows.size:
        rows = open_rows
        low, high = np.full(len(p), -np.inf), np.full(len(p), np.inf)
        gap, spread[rows] = excess(rows, x[rows], points)
        for _ in range(60):
            low[rows] = np.where(gap < 0, x[rows], low[rows])
            high[rows] = np.where(gap > 0, x[rows], high[rows])
            step = np.clip(-gap / slope[rows], -1, 1)
            outside = (x[rows] + step < low[rows]) | (x[rows] + step > high[rows])
            step[outside] = (low[rows[outside]] + high[rows[outside]]) / 2 - x[rows[outside]]
            x[rows] += step
            far = np.abs(gap) > np.maximum(error, spread[rows])
            going = far & (high[rows] - low[rows] > error / 100) & (step != 0)
            rows, step, before = rows[going], step[going], gap[going]
            if not rows.size:
                break
            gap, spread[rows] = excess(rows, x[rows], points)
            slope[rows] = np.clip((gap - before) / step, 0.2, 1e4)
        loose = 3.5 * spread[open_rows] / slope[open_rows] > error
        open_rows, points = open_rows[loose & (points * p.shape[1] <= _MOST // 2)], 4 * points
    return np.exp(x)


def _cholesky(correlation: Floats) -> Floats:
    """Lower triangular roots. A statistic that the earlier ones determine has no column."""
    rest, root = correlation.copy(), np.zeros(correlation.shape)
    for index in range(correlation.shape[1]):
        variance = rest[:, index, index, None]
        scale = (variance > _SINGULAR) / np.sqrt(np.maximum(variance, _SINGULAR))
        column = root[:, index:, index] = rest[:, index:, index] * scale
        rest[:, index:, index:] -= column[:, :, None] * column[:, None]
    return np.where(np.abs(root) > _SINGULAR, root, 0.0)


def _separated(root: Floats, limits: Floats, last: Counts, uniforms: _Uniforms) -> Floats:
    """At each point, the chance that the first statistic is above its limit and the rest below.

    The first variable has its sign turned, so that its tail is a lower one and keeps its digits.
    """
    root, limits = root.copy(), limits.copy()
    root[:, 1:, 0] *= -1
    limits[:, 0] *= -1
    variables = np.unique(last)
    drawn = np.zeros((len(root), variables.size, uniforms.shape[1]))
    chance = np.ones((len(root), uniforms.shape[1]))
    for done, variable in enumerate(variables):
        low: Numbers = 0.0
        high: Numbers = 1.0
        for index in np.flatnonzero(last == variable):
            gap = limits[:, index, None]
            if done:
                weights = root[:, index, variables[:done]]
                gap = gap - np.einsum("rv,rvp->rp", weights, drawn[:, :done])
            weight = root[:, index, variable, None]
            edge = ndtr(gap / weight)
            if index == variable:
                high = edge
            else:
                high = np.where(weight > 0, np.minimum(high, edge), high)
                low = np.where(weight < 0, np.maximum(low, edge), low)
        width = np.maximum(high - low, 0.0)
        chance *= width
        if variable != variables[-1]:
            drawn[:, done] = ndtri(
                np.clip(low + width * uniforms[done].astype(float), 1e-300, 1 - 1e-16)
            )
    return chance


@lru_cache(maxsize=32)
def _sobol(dimensions: int, points: int) -> _Uniforms:
    """Fixed uniforms by variable, with one scramble's points after another's."""
    from scipy.stats import qmc

    found = np.empty((dimensions, _SCRAMBLES, points), np.float32)
    for seed in range(_SCRAMBLES):
        found[:, seed] = qmc.Sobol(dimensions, bits=23, seed=seed).random(points).T + 2.0**-24
    return found.reshape(dimensions, -1)
