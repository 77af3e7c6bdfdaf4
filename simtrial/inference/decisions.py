"""Each design's test procedure, over many trials at once."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from simtrial.inference.contrasts import (
    CONTROL,
    TREATED,
    Cells,
    Contrast,
    combined,
    pooled_variance,
    within_strata,
)
from simtrial.inference.levels import level_f
from simtrial.model.arrays import Flags, Floats, Numbers
from simtrial.model.designs import Classical, Design, Stratified


@dataclass(frozen=True)
class Decisions:
    """What each trial concluded. ``contrasts`` has those of "s", "sc" and "f" that it makes."""

    contrasts: dict[str, Contrast]
    reject_s: Flags
    reject_f: Flags
    blocked_f: Flags  # F passed the gate and its own test, but not a consistency threshold
    alpha_f: Numbers | None = None
    weight: Numbers | None = None


def decide(
    design: Design, cells: Cells, *, variance: Numbers | None, planned_prevalence: float
) -> Decisions:
    """Apply a design's test. ``variance`` is that of one outcome, or None to estimate it."""
    df = None
    if variance is None:
        variance, df = pooled_variance(cells)
    strata = within_strata(cells, variance, df)
    if isinstance(design, Stratified):
        return _spiessens_debois(design, cells, strata[0], strata[1], planned_prevalence)
    passed = strata[0].passes(design.alpha)
    never = np.zeros_like(passed)
    if isinstance(design, Classical):
        return Decisions({"f": strata[0]}, reject_s=never, reject_f=passed, blocked_f=never)
    return Decisions({"s": strata[0]}, reject_s=passed, reject_f=never, blocked_f=never)


def _spiessens_debois(
    design: Stratified, cells: Cells, s: Contrast, sc: Contrast, planned_prevalence: float
) -> Decisions:
    weight = planned_prevalence if design.weights == "population" else _weight(design, cells)
    f = combined(s, sc, weight)
    alpha_f: Numbers
    if design.levels == "planned":
        alpha_f = _planned_level(design.alpha, design.alpha_s, planned_prevalence)
    else:
        alpha_f = _observed_level(design, s, f, weight)
    gate = s.passes(design.alpha_s) | f.passes(alpha_f)
    significant_f = gate & f.passes(design.alpha)
    consistent = _consistent(design, s, sc)
    return Decisions(
        {"s": s, "sc": sc, "f": f},
        reject_s=gate & s.passes(design.alpha),
        reject_f=significant_f & consistent,
        blocked_f=significant_f & ~consistent,
        alpha_f=alpha_f,
        weight=weight,
    )


def _consistent(design: Stratified, s: Contrast, sc: Contrast) -> Flags:
    return s.passes(design.tau_s) & sc.passes(design.tau_sc)


def _weight(design: Stratified, cells: Cells) -> Floats:
    """The weight of S, from a trial's own counts."""
    control, treated = cells.count[CONTROL], cells.count[TREATED]
    with np.errstate(invalid="ignore"):
        size = control + treated
        if design.weights == "precision":
            size = control * treated / size
        weight: Floats = size[0] / (size[0] + size[1])
    return weight


@lru_cache(maxsize=256)
def _planned_level(alpha: float, alpha_s: float, planned_prevalence: float) -> float:
    return float(level_f(alpha, alpha_s, planned_prevalence**0.5))


def _observed_level(design: Stratified, s: Contrast, f: Contrast, weight: Numbers) -> Floats:
    """α_F from each trial's own correlation; 0 where F has no estimate."""
    with np.errstate(invalid="ignore"):
        correlation = weight * s.se / f.se
    exists = np.isfinite(f.statistic)
    # Trials with the same counts share a correlation up to rounding, and so one solution.
    distinct, which = np.unique(correlation[exists].round(14), return_inverse=True)
    level = np.zeros(correlation.shape)
    level[exists] = level_f(design.alpha, design.alpha_s, distinct)[which]
    return level
