"""The regions in which a second stage in F approves, given the first.

The notation is that of ``polygons``. Here the first stage has moved each line by its own amount,
so the intersection's line can lie on either side of its hypothesis's own.
"""

from typing import NamedTuple

import numpy as np

from simtrial.analytic.polygons import density, tail
from simtrial.base.arrays import Flags, Floats
from simtrial.stats.bivariate import FAR, upper_orthant


class Staircase(NamedTuple):
    """Where the intersection is rejected: X ≥ ``edges[i]`` and W ≥ ``levels[i]`` for some i.

    Steps run along the first axis, with falling edges and rising levels.
    """

    edges: Floats
    levels: Floats
    rho: Floats
    spread: Floats

    def only(self, which: Flags) -> "Staircase":
        """Some of the staircases."""
        return Staircase(*(part[..., which] for part in self))

    def moments(self, least_x: Floats, least_w: Floats, least_y: Floats) -> Floats:
        """Those of its part in which X, W and Y reach these values, summed strip by strip."""
        found = np.zeros((3, self.rho.size))
        right = np.full(self.rho.size, FAR)
        for edge, level in zip(self.edges, self.levels, strict=True):
            left, k = np.maximum(edge, least_x), np.maximum(level, least_w)
            # Left of where the lines on W and on Y meet, only that on W binds; right of it, only Y.
            meeting = np.where(least_y > -FAR, (k - self.spread * least_y) / self.rho, FAR)
            meeting = np.clip(np.where(k > -FAR, meeting, -FAR), left, right)
            for strip, low, high, floor in (
                (_above_w, left, meeting, k),
                (_above_y, meeting, right, least_y),
            ):
                at = np.flatnonzero((low < high) & (k < FAR))
                found[:, at] += strip(low[at], high[at], floor[at], self.rho[at], self.spread[at])
            right = left
        return found


def _above_w(low: Floats, high: Floats, k: Floats, rho: Floats, spread: Floats) -> Floats:
    """The moments of {low ≤ X < high, W ≥ k}."""
    probability = upper_orthant(low, k, rho, spread)
    ends = np.flatnonzero(high < FAR)
    probability[ends] -= upper_orthant(high[ends], k[ends], rho[ends], spread[ends])
    sides = density(low) * tail((k - rho * low) / spread)
    sides -= density(high) * tail((k - rho * high) / spread)
    base = density(k) * (tail((low - rho * k) / spread) - tail((high - rho * k) / spread))
    return np.stack([probability, sides + rho * base, rho * sides + base])


def _above_y(low: Floats, high: Floats, floor: Floats, rho: Floats, spread: Floats) -> Floats:
    """The moments of {low ≤ X < high, Y ≥ floor}."""
    between, above = tail(low) - tail(high), tail(floor)
    of_x, of_y = (density(low) - density(high)) * above, between * density(floor)
    return np.stack([between * above, of_x, rho * of_x + spread * of_y])
