"""Censored times of real patients, which can be tied: log-rank, Cox and Kaplan-Meier."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from simtrial.base.arrays import Counts, Flags, Floats

_FARTHEST = 60.0  # no finite log hazard ratio of a table that fits in memory is beyond this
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


def cox(strata: Sequence[RiskSets]) -> CoxFit | None:
    """Cox's model with the arm as its covariate, a baseline for each stratum and Efron's ties.

    It is None where the likelihood has no maximum, as when one arm has no event.
    """
    from scipy import optimize

    at_risk, events = (np.concatenate(parts, axis=1) for parts in zip(*strata, strict=True))
    tied = events.sum(axis=0).astype(np.int64)
    # The k-th of d tied events sees a risk set from which k/d of each of them has left.
    when = np.repeat(np.arange(tied.size), tied)
    k = np.arange(when.size) - (np.cumsum(tied) - tied)[when]
    controls, treated = at_risk[:, when] - events[:, when] * k / tied[when]
    observed = events[1].sum()
    if not np.count_nonzero(controls == 0) < observed < np.count_nonzero(treated):
        return None
    with np.errstate(divide="ignore"):
        log_odds = np.log(treated) - np.log(controls)

    def score(benefit: float) -> float:
        return float(special.expit(log_odds - benefit).sum() - observed)

    benefit = float(optimize.brentq(score, -_FARTHEST, _FARTHEST, xtol=1e-14))
    share = special.expit(log_odds - benefit)
    return CoxFit(benefit, 1 / math.sqrt(np.sum(share * (1 - share))))


def kaplan_meier(time: Floats, event: Flags) -> Curve:
    """The curve of one group."""
    times, place, leaving = np.unique(time, return_inverse=True, return_counts=True)
    events = np.bincount(place[event], minlength=times.size)
    at_risk = time.size - np.cumsum(leaving) + leaving
    return Curve(times, np.cumprod(1 - events / at_risk), at_risk, leaving > events)
