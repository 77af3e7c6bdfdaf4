"""Group-sequential bounds for one hypothesis, from its counts and what it has spent.

The chance of first crossing at a look is the recursive integral of Armitage, McPherson and Rowe
(1969), by Gauss-Legendre panels that are as narrow as the steps between looks need. Every term
is positive, so a tiny spend keeps its relative accuracy. A bound is computed from its own look
and the earlier ones alone, so no later look changes it.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from simtrial.base.arrays import Counts, Flags, Floats, distinct_rows

SAME_COUNT = 1e-6
"""A count that has grown by less than this share has not grown."""

_TIE = 1e-12  # a p-value that equals its bound but for rounding is at the bound
_NOTHING = 1e-250  # a smaller spend is none
_REACH = 6.5  # standard deviations beyond which nothing is integrated
_PANEL = 6.0  # a panel's width, in standard deviations of the step between two looks
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_CELLS = 2**20  # of the largest array
_ROOT_2_PI = np.sqrt(2 * np.pi)


def crosses(p: Floats, bound: Floats) -> Flags:
    """Whether a p-value is at or below its bound. Nothing crosses a bound of 0."""
    return (p <= bound * (1 + _TIE)) & (bound > 0)


def nominal_bounds(counts: Floats, spent: Floats) -> Floats:
    """The one-sided nominal p at each look that makes the chance of having crossed ``spent``.

    Looks are the last axis. Two looks have the correlation √(d₁/d₂), so a count that has not
    grown is the same statistic again. The bound is 0 where new data come with nothing to spend.
    """
    counts, spent = np.broadcast_arrays(np.asarray(counts, float), np.asarray(spent, float))
    shape = counts.shape
    counts, spent = counts.reshape(-1, shape[-1]), spent.reshape(-1, shape[-1])
    bounds = np.where(spent > _NOTHING, spent, 0.0)
    for held in range(2, shape[-1] + 1):
        bounds[:, held - 1] = _next_bound(counts[:, :held], spent[:, :held], bounds[:, : held - 1])
    return bounds.reshape(shape)


def sequential_p(
    counts: Floats, p: Floats, spend: Callable[[Floats], Floats], look_back: bool = True
) -> float:
    """The least level at which a look so far crosses (Liu and Anderson 2008), or 1 if none does.

    ``spend`` gives the cumulative α for each of some levels. Without ``look_back`` only the
    latest look counts.
    """
    counted = slice(None) if look_back else slice(-1, None)
    p = np.asarray(p, float)[counted]

    def margin(log_levels: Floats) -> Floats:
        bounds = nominal_bounds(counts, spend(np.exp(log_levels)))[..., counted]
        return np.asarray(log_margin(bounds, p).max(axis=-1))

    return least_level(margin, float(p.min()))


def log_margin(bounds: Floats, p: Floats) -> Floats:
    """The logarithm of each bound over its p-value, which is finite even where either is 0."""
    return np.asarray(np.log(np.maximum(bounds, _NOTHING) / np.clip(p, 10 * _NOTHING, 2)))


def least_level(margin: Callable[[Floats], Floats], p: float, error: float = 1e-12) -> float:
    """The least level at which ``margin``, of the level's logarithm, reaches 0; or else 1.

    No level below the smallest p-value, ``p``, can cross. A spending function's bounds may fall
    again at large levels, so the first crossing is bracketed on a grid.
    """
    steps = np.log([1e-12, 1e-6, 1e-3, 0.01, 0.03, 0.1, 0.2, 0.3, 0.45, 0.6, 0.8, 0.95, 1 - 1e-9])
    lowest = min(np.log(max(p, 10 * _NOTHING)), steps[-1])
    grid = np.append(lowest, steps[steps > lowest])
    for part in np.array_split(np.arange(grid.size), min(3, grid.size)):
        if (reached := part[margin(grid[part]) >= -_TIE]).size:
            if reached[0] == 0:
                return p
            ends = grid[reached[0] - 1 : reached[0] + 1]
            root = brentq(lambda x: margin(np.array([x]))[0] + _TIE, *ends, xtol=error)
            return float(np.exp(root))
    return 1.0


def _next_bound(counts: Floats, spent: Floats, earlier: Floats) -> Floats:
    """The bound at the last of these looks, given the earlier bounds."""
    # Of several looks at one count, the last has the widest bound and stands for all.
    binding = (counts[:, :-1] < counts[:, 1:] * (1 - SAME_COUNT)) & (earlier > 0)
    fresh = spent[:, -1] - np.where(binding, spent[:, :-1], 0.0).max(axis=1)
    bound = np.where(fresh > _NOTHING, fresh, 0.0)
    rows = np.flatnonzero((bound > 0) & (fresh < spent[:, -1] * (1 - _TIE)))
    for alike in _equal_rows(binding[rows].astype(np.int64)):
        chosen = rows[alike]
        looks = np.flatnonzero(binding[chosen[0]])
        times = counts[chosen][:, looks] / counts[chosen, -1:]
        z = -ndtri(earlier[chosen][:, looks])
        bound[chosen] = ndtr(-_solve(times, z, fresh[chosen], spent[chosen, -1]))
    return bound


def _solve(times: Floats, z: Floats, fresh: Floats, spent: Floats) -> Floats:
    """The z that is first crossed at time 1 with the chance ``fresh``, after bounds ``z``."""
    least, most = -ndtri(spent)[:, None], -ndtri(fresh)[:, None]
    rho, sd = np.sqrt(times), np.sqrt(1 - times)
    start = np.minimum(most[:, 0], (rho * z + sd * most).min(axis=1))  # at or above the root
    # Paths outside these limits add nothing to the chance of crossing at time 1.
    low = np.minimum(least, rho * least) - _REACH * sd
    high = np.minimum(z, np.hypot(most, _REACH))
    ahead = np.sqrt(1 - times / np.column_stack([times[:, 1:], np.ones(len(times))]))
    width = np.minimum(ahead, np.column_stack([np.ones(len(times)), ahead[:, :-1]]))
    panels = np.maximum(np.ceil((high - low) / (_PANEL * width)), 1).astype(np.int64)
    if times.shape[1] > 1:
        panels[:, 0] = 0  # the first look has a closed form
    found = np.empty(len(times))
    for alike in _equal_rows(panels):
        sizes = panels[alike[0]]
        cells = (int(sizes.max()) * _NODES.size) ** (2 if sizes.size > 2 else 1)
        for rows in np.array_split(alike, min(alike.size, 1 + alike.size * cells // _CELLS)):
            nodes, mass = _uncrossed(times[rows], z[rows], low[rows], high[rows], sizes)
            found[rows] = _newton(nodes, mass, times[rows, -1:], fresh[rows], start[rows])
    return found


def _uncrossed(
    times: Floats, z: Floats, low: Floats, high: Floats, panels: Counts
) -> tuple[Floats, Floats]:
    """Values of the last of these looks' statistic, and their chances with no crossing so far."""
    nodes = weights = np.empty(0)
    for look in np.flatnonzero(panels):
        before, before_weights = nodes, weights
        places = (np.arange(panels[look])[:, None] + (_NODES + 1) / 2).ravel()
        step = (high - low)[:, look, None] / panels[look]
        nodes = low[:, look, None] + step * places
        weights = step / 2 * np.tile(_WEIGHTS, panels[look])
        if look == 0:
            continue
        # Given this look's statistic, the one before is normal.
        ratio = (times[:, look - 1] / times[:, look])[:, None]
        mean, sd = np.sqrt(ratio) * nodes, np.sqrt(1 - ratio)
        if look == 1:
            weights *= ndtr((z[:, :1] - mean) / sd)
            continue
        size = max(1, _CELLS // before.size)
        for first in range(0, places.size, size):
            part = slice(first, first + size)
            density = _density((before / sd)[:, None] - (mean[:, part] / sd)[..., None])
            weights[:, part] *= (density * before_weights[:, None]).sum(axis=-1) / sd
    return nodes, weights * _density(nodes)


def _newton(nodes: Floats, mass: Floats, time: Floats, fresh: Floats, z: Floats) -> Floats:
    """The chance of crossing is log-concave in z, so steps from above never pass the root."""
    sd = np.sqrt(1 - time)
    centres = np.sqrt(time) * nodes / sd
    rows = np.arange(z.size)
    for _ in range(100):
        gaps = centres[rows] - z[rows, None] / sd[rows]
        chance = (mass[rows] * ndtr(gaps)).sum(axis=1)
        slope = (mass[rows] * _density(gaps)).sum(axis=1)
        step = np.log(chance / fresh[rows]) * chance / slope  # in standard deviations
        z[rows] += step * sd[rows, 0]
        rows = rows[np.abs(step) > 1e-5]  # the next step would be its square
        if not rows.size:
            return z
    raise ArithmeticError("a group-sequential bound did not converge")


def _density(x: Floats) -> Floats:
    density: Floats = np.exp(-0.5 * x * x) / _ROOT_2_PI
    return density


def _equal_rows(table: Counts) -> list[Counts]:
    """The places of each set of equal rows."""
    if len(table) < 2 or (table == table[0]).all():
        return [np.arange(len(table))] if len(table) else []
    first, place = distinct_rows(*table.T)
    return [np.flatnonzero(place == each) for each in range(first.size)]
