"""Censored times of real patients, which can be tied: log-rank, Cox and Kaplan-Meier."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simtrial.base.arrays import Counts, Flags, Floats
from simtrial.stats.cox import Fits, fit_cox

_HALF = 1e-9  # a survival so near 0.5 is 0.5


class RiskSets(NamedTuple):
    """One stratum at each distinct time of an event, by arm (control, treated) and time."""

    at_risk: Floats
    events: Floats


class CoxFit(NamedTuple):
    """Minus the log hazard ratio, treated over control, and its standard error."""

    benefit: float
    se: float


class Curve(NamedTuple):
    """A Kaplan-Meier curve: the share without an event just after each distinct time."""

    time: Floats
    survival: Floats
    at_risk: Counts  # just before it
    censored: Flags  # somebody's follow-up ends there without an event

    @property
    def median(self) -> float | None:
        """When it falls to a half, or None if it never does. Along a half, the midpoint."""
        reached = np.flatnonzero(self.survival <= 0.5 + _HALF)
        below = np.flatnonzero(self.survival < 0.5 - _HALF)
        if not reached.size:
            return None
        last = below[0] if below.size else reached[0]
        return float(self.time[reached[0]] + self.time[last]) / 2


def risk_sets(time: Floats, event: Flags, treated: Flags) -> RiskSets:
    """Who is at risk at each event. Someone censored at that very time still is."""
    times = np.unique(time[event])
    at_risk, events = [], []
    for arm in (~treated, treated):
        at_risk.append(arm.sum() - np.searchsorted(np.sort(time[arm]), times))
        events.append(np.bincount(np.searchsorted(times, time[arm & event]), minlength=times.size))
    return RiskSets(np.array(at_risk, float), np.array(events, float))


def log_rank(sets: RiskSets) -> tuple[float, float]:
    """The treated arm's expected minus observed events, and their hypergeometric variance."""
    at_risk, events = sets.at_risk.sum(axis=0), sets.events.sum(axis=0)
    share = sets.at_risk[1] / at_risk
    for_ties = (at_risk - events) / np.maximum(at_risk - 1, 1)
    score = events * share - sets.events[1]
    return float(score.sum()), float(np.sum(events * share * (1 - share) * for_ties))


def log_rank_scores(time: Floats, event: Flags) -> Floats:
    """Each patient's Nelson-Aalen hazard less their event. The treated add up to the score."""
    _, place, leaving = np.unique(time, return_inverse=True, return_counts=True)
    events = np.bincount(place[event], minlength=leaving.size)
    return np.asarray(np.cumsum(events / leaving[::-1].cumsum()[::-1])[place] - event)


def efron(strata: Sequence[RiskSets]) -> Fits:
    """Cox's model with the arm as its covariate, a baseline for each stratum and Efron's ties."""
    at_risk, events = (np.concatenate(parts, axis=1) for parts in zip(*strata, strict=True))
    tied = events.sum(axis=0).astype(np.int64)
    # The k-th of d tied events sees a risk set from which k/d of each of them has left.
    when = np.repeat(np.arange(tied.size), tied)
    k = np.arange(when.size) - (np.cumsum(tied) - tied)[when]
    controls, treated = at_risk[:, when] - events[:, when] * k / tied[when]
    return fit_cox(np.append(treated / (controls + treated), 0)[:, None], events[1:].sum(axis=1))


def cox(strata: Sequence[RiskSets]) -> CoxFit | None:
    """That fit, or None where the likelihood has no maximum, as when one arm has no event."""
    (benefit,), (se,), (no_maximum,) = efron(strata)
    return None if no_maximum or math.isnan(benefit) else CoxFit(float(benefit), float(se))


def kaplan_meier(time: Floats, event: Flags) -> Curve:
    """The curve of one group."""
    times, place, leaving = np.unique(time, return_inverse=True, return_counts=True)
    events = np.bincount(place[event], minlength=times.size)
    at_risk = time.size - np.cumsum(leaving) + leaving
    return Curve(times, np.cumprod(1 - events / at_risk), at_risk, leaving > events)
