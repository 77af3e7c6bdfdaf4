"""A normal prior as weighted points, fine enough for every probability to 1e-4.

In a large trial, power is nearly a step in the effects, and a fixed rule misses it. So the two
integrals are split into panels, which are halved wherever a test's mean statistic changes fast
across the range in which it decides. They are also split where a null hypothesis ends.
"""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from simtrial.analytic.polygons import density
from simtrial.base.arrays import Counts, Floats
from simtrial.model.prior import Point, Spread
from simtrial.stats.gauss_legendre import gauss_legendre

Statistics: TypeAlias = Callable[[Floats, Floats], Floats]
"""From effects in S and in S′ to the mean of each test's z-statistic, a row a test."""

_EDGES = np.array([-5.0, -3.0, -1.5, 0.0, 1.5, 3.0, 5.0])  # in SDs; 6e-7 lies beyond
_ORDER = 4
_SMOOTH = 2.5  # the most that a statistic may change across a panel
_UNDECIDED = 4.0  # how far from its critical value a statistic can be, and still go either way
_MOST_HALVINGS = 40
_NEGLIGIBLE = 1e-9


def prior_nodes(
    mean: Point, spread: Spread, statistics: Statistics, critical: float, nulls: Sequence[float]
) -> tuple[Floats, Floats, Floats]:
    """Effects in S and in S′, and their weights.

    ``critical`` is the largest critical value. ``nulls`` holds, for each group whose effect can
    be null, its share that is truly in S.
    """
    # With u and v independent and standard normal, v moves only the effect in S′.
    along = spread.sd_sc * spread.correlation
    across = spread.sd_sc * (1 - spread.correlation**2) ** 0.5

    def effects(u: Floats, v: Floats | float) -> tuple[Floats, Floats]:
        return mean.effect_s + spread.sd_s * u, mean.effect_sc + along * u + across * v

    def averaged_over_v(_: Counts, u: Floats) -> Floats:
        below, above = statistics(*effects(u, -1.0)), statistics(*effects(u, 1.0))
        return np.asarray((above + below) / np.hypot(2, above - below))

    def null_effects(shares: Floats, u: Floats) -> Floats:
        in_s, in_sc = effects(u[:, None], 0.0)
        return shares * in_s + (1 - shares) * in_sc

    u, outer = np.zeros(1), np.ones(1)
    if spread.sd_s or along:
        shares = np.array([1.0, *nulls])
        breaks = _roots(null_effects(shares, u), shares * spread.sd_s + (1 - shares) * along)
        _, u, outer = _nodes(breaks, averaged_over_v, critical)
    row, v, inner = np.arange(u.size), np.zeros(u.size), np.ones(u.size)
    if across:
        shares = np.array(nulls)
        breaks = _roots(null_effects(shares, u), (1 - shares) * across)
        row, v, inner = _nodes(breaks, lambda row, v: statistics(*effects(u[row], v)), critical)
    weight = outer[row] * inner
    kept = weight > _NEGLIGIBLE
    return *effects(u[row[kept]], v[kept]), weight[kept] / weight[kept].sum()


def _roots(start: Floats, slope: Floats) -> Floats:
    """Where straight lines cross 0, or else an end of the range."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.clip(np.nan_to_num(-start / slope), _EDGES[0], _EDGES[-1]))


def _nodes(
    breaks: Floats, statistics: Callable[[Counts, Floats], Floats], critical: float
) -> tuple[Counts, Floats, Floats]:
    """For each row of ``breaks`` a rule for a standard normal: rows, nodes and weights."""
    edges = np.sort(np.hstack([np.tile(_EDGES, (len(breaks), 1)), breaks]))
    row, place = np.nonzero(np.diff(edges) > 0)
    low, high = edges[row, place], edges[row, place + 1]
    at_low, at_high = statistics(row, low), statistics(row, high)
    for _ in range(_MOST_HALVINGS):
        least, most = np.minimum(at_low, at_high), np.maximum(at_low, at_high)
        decides = (most > -_UNDECIDED) & (least < critical + _UNDECIDED)
        split = np.flatnonzero((decides & (most - least > _SMOOTH)).any(axis=0))
        if split.size == 0:
            break
        middle = (low[split] + high[split]) / 2
        at_middle = statistics(row[split], middle)
        row, low, at_low = np.r_[row, row[split]], np.r_[low, middle], np.c_[at_low, at_middle]
        high, at_high = np.r_[high, high[split]], np.c_[at_high, at_high[:, split]]
        high[split], at_high[:, split] = middle, at_middle
    nodes, weights = gauss_legendre(low, high, _ORDER)
    return np.repeat(row, _ORDER), nodes.ravel(), (weights * density(nodes)).ravel()
