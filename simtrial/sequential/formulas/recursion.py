"""One statistic over its looks, by the recursion of Armitage, McPherson and Rowe (1969)."""

import math

import numpy as np
from scipy.special import ndtr

from simtrial.base.arrays import Floats
from simtrial.stats.gauss_legendre import gauss_legendre
from simtrial.stats.sequential_bounds import SAME_COUNT

_REACH = 7.0  # standard deviations beyond which nothing is integrated
_ORDER, _PANEL = 12, 3.0  # nodes in a panel, and its width in standard deviations of a step
_ROWS = 256  # of the kernel at a time
_FAR = 1e6


def first_exits(
    counts: Floats, mean: Floats, upper: Floats, lower: Floats | None = None
) -> tuple[Floats, Floats]:
    """By look, the chances of first reaching the upper bound, and of first reaching the lower."""
    centre = np.maximum(mean, -_FAR)
    high = upper - centre
    low = np.minimum((-np.inf if lower is None else lower) - centre, high)
    up, down = np.zeros((2, counts.size))
    for look in range(counts.size):
        so_far, lows, highs = counts[: look + 1], low[:look], high[:look]
        up[look] = _within(so_far, np.append(lows, high[look]), np.append(highs, np.inf))
        down[look] = _within(so_far, np.append(lows, -np.inf), np.append(highs, low[look]))
    return up, down


def _within(counts: Floats, low: Floats, high: Floats) -> float:
    """The chance that a standard normal statistic is between its limits at every look."""
    # A count that has not grown is the same statistic again.
    starts = np.flatnonzero(np.append(True, counts[:-1] < counts[1:] * (1 - SAME_COUNT)))
    low = np.maximum(np.maximum.reduceat(low, starts), -_REACH)
    high = np.minimum(np.minimum.reduceat(high, starts), _REACH)
    if (low >= high).any():
        return 0.0
    rho = np.sqrt(np.append(0, counts[starts[:-1]] / counts[starts[1:]]))
    sd = np.sqrt(1 - rho**2)
    nodes, mass = np.zeros(1), np.ones(1)
    for look in range(starts.size - 1):
        panels = math.ceil((high[look] - low[look]) / (_PANEL * min(sd[look], sd[look + 1])))
        edges = np.linspace(low[look], high[look], panels + 1)
        ahead, weights = (part.ravel() for part in gauss_legendre(edges[:-1], edges[1:], _ORDER))
        nodes, mass = ahead, weights * _density(ahead, rho[look] * nodes, mass, sd[look])
    centres = rho[-1] * nodes
    return float(mass @ (ndtr((high[-1] - centres) / sd[-1]) - ndtr((low[-1] - centres) / sd[-1])))


def _density(at: Floats, centres: Floats, mass: Floats, sd: float) -> Floats:
    """Of a mixture of normals. Both sets of points are rising, so only near ones are paired."""
    parts = []
    for first in range(0, at.size, _ROWS):
        part = at[first : first + _ROWS]
        near = slice(*np.searchsorted(centres, [part[0] - _REACH * sd, part[-1] + _REACH * sd]))
        parts.append(np.exp(-0.5 * ((part[:, None] - centres[near]) / sd) ** 2) @ mass[near])
    return np.concatenate(parts) / (sd * math.sqrt(2 * math.pi))
