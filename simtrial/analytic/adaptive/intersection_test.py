"""The test of the intersection in one stage, on the scale of z-statistics.

With w the share of S, a stage's evidence is q = min(p_S / w, p_F / (1 − w)). Each test turns that
into a p-value, and so into the statistic that the stages combine.
"""

from functools import lru_cache

import numpy as np
from scipy import special

from simtrial.analytic.polygons import tail
from simtrial.base.arrays import Counts, Floats, Numbers
from simtrial.stats.bivariate import FAR, upper_orthant

# Critical values at which the test of Spiessens and Debois is tabulated. Linear interpolation
# between them errs by about 1e-6.
_TABULATED = np.r_[np.arange(-5, 8, 1 / 64), np.arange(8, 36, 1 / 4)]
_CORRELATION_DECIMALS = 5
_ROWS_APART = 100.0  # more than a row of the table spans


def z_of(p: Numbers) -> Floats:
    """Φ⁻¹(1 − p), which is −∞ from p = 1 on."""
    return np.asarray(-special.ndtri(np.minimum(p, 1.0)))


class IntersectionTest:
    """One stage's test, at each point of the prior. ``point`` says which point a value is of."""

    def __init__(self, intersection: str, share_s: float, correlation: Floats) -> None:
        self.shares = {"s": share_s, "f": 1 - share_s}
        self.larger = max(self.shares.values())
        self.splits = self.larger < 1  # else it is one hypothesis's own test
        self.simes = self.splits and intersection == "simes"
        self.most_evidence = 1.0  # the q at which ``statistic_of`` falls to −∞
        self._table: Floats | None = None
        if self.splits and intersection == "spiessens_debois":
            self.most_evidence = 1 / self.larger
            rounded = correlation.round(_CORRELATION_DECIMALS)
            distinct, self._row = np.unique(rounded, return_inverse=True)
            self._table = np.array([_statistics(self.larger, rho) for rho in distinct.tolist()])

    def evidence(self, name: str, z: Floats) -> Floats:
        """The q that the statistic of "s" or of "f" gives by itself."""
        share = self.shares[name]
        return tail(z) / share if share else np.full(z.shape, np.inf)

    def critical(self, name: str, q: Numbers) -> Floats:
        """The statistic of "s" or of "f" that gives this q."""
        share = self.shares[name]
        return z_of(share * q) if share else np.full(np.shape(q), np.inf)

    def statistic(self, point: Counts, z_s: Floats, z_f: Floats) -> Floats:
        """The intersection test's statistic, from those of S and F."""
        z = self.statistic_of(point, np.minimum(self.evidence("s", z_s), self.evidence("f", z_f)))
        return np.maximum(z, np.minimum(z_s, z_f)) if self.simes else z

    def statistic_of(self, point: Counts, q: Floats) -> Floats:
        """The intersection test's statistic from q alone, which leaves out Simes' second way to
        pass."""
        if self._table is None:
            return z_of(q)
        own = np.broadcast_to(_TABULATED, self._table.shape)
        return _translated(z_of(self.larger * q), self._row[point], own, self._table)

    def evidence_for(self, point: Counts, z: Floats) -> Floats:
        """The inverse of ``statistic_of``."""
        if self._table is None:
            return tail(z)
        own = np.broadcast_to(_TABULATED, self._table.shape)
        return tail(_translated(z, self._row[point], self._table, own)) / self.larger


@lru_cache(maxsize=64)
def _statistics(larger: float, rho: float) -> Floats:
    """The statistic where the test with the larger share is at each tabulated value."""
    h, level = _TABULATED, tail(_TABULATED)
    other = level * (1 - larger) / larger
    k, spread = np.minimum(z_of(other), FAR), max(1 - rho**2, 1e-30) ** 0.5
    either = np.clip(level + other - upper_orthant(h, k, rho, spread), level, level + other)
    neither = np.maximum(upper_orthant(-h, -k, rho, spread), 1e-300)
    return np.where(h > 0, z_of(either), -z_of(neither))


def _translated(values: Floats, row: Counts, source: Floats, target: Floats) -> Floats:
    """Values on one scale of a table, on its other. Beyond the table, the gap stays as it is."""
    inside = np.clip(values, source[row, 0], source[row, -1])
    shifted = source + _ROWS_APART * np.arange(len(source))[:, None]
    gap = np.interp(inside + _ROWS_APART * row, shifted.ravel(), (target - source).ravel())
    return np.asarray(values + gap)
