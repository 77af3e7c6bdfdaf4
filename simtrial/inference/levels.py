"""The level for F at the intersection test."""

from functools import lru_cache

import numpy as np
from scipy import special

from simtrial.base.arrays import Floats, Numbers
from simtrial.model.designs import TwoStrata
from simtrial.stats.bivariate import upper_orthant


def level_f_of(intersection: str, alpha: Numbers, alpha_s: Numbers, correlation: Numbers) -> Floats:
    """α_F for any intersection test. Only that of Spiessens and Debois uses the correlation."""
    if intersection == "spiessens_debois":
        return level_f(alpha, alpha_s, correlation)
    return np.asarray(alpha - alpha_s + np.zeros_like(correlation))


def planned_level_f(design: TwoStrata, planned_prevalence: float) -> float:
    """The α_F that a protocol states."""
    return _planned(design.intersection, design.alpha, design.alpha_s, planned_prevalence)


@lru_cache(maxsize=256)
def _planned(intersection: str, alpha: float, alpha_s: float, prevalence: float) -> float:
    return float(level_f_of(intersection, alpha, alpha_s, prevalence**0.5))


def level_f(alpha: Numbers, alpha_s: Numbers, correlation: Numbers) -> Floats:
    """The largest α_F with P(p_S ≤ α_S or p_F ≤ α_F) ≤ α for standard normal statistics.

    The arguments broadcast. What α_F adds to the error rate is convex and increasing in it, so
    Newton's method started at α descends to the root. It needs no bracket, which would fail where
    the root lies within rounding error of α.
    """
    shape = np.broadcast(alpha, alpha_s, correlation).shape
    total, spent, rho = (
        np.broadcast_to(np.asarray(x, float), shape).ravel() for x in (alpha, alpha_s, correlation)
    )
    level = np.where(spent >= total, 0.0, total)
    spread = np.sqrt(np.maximum(1 - rho**2, 1e-30))
    critical_s = -special.ndtri(spent)
    unsettled = np.flatnonzero((spent > 0) & (spent < total))
    for _ in range(100):
        if unsettled.size == 0:
            break
        h, r, s = critical_s[unsettled], rho[unsettled], spread[unsettled]
        now, left = level[unsettled], (total - spent)[unsettled]
        k = -special.ndtri(now)
        excess = now - upper_orthant(h, k, r, s) - left
        slope = np.maximum(special.ndtr((h - r * k) / s), 1e-300)
        level[unsettled] = np.clip(now - excess / slope, left, now)
        unsettled = unsettled[now - level[unsettled] > 1e-13 * now]
    return level.reshape(shape)
