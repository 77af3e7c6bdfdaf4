"""The moments of the log-rank test and of Cox's estimate, from the expected risk sets and events.

Integrals run over the clock x = months^shape, on which hazards are constant before the delay and
after it. Arrays have a row per scenario, a column per point of the prior, and last the nodes.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from simtrial.analytic.approvals import Normal
from simtrial.analytic.distributions import CohortMoments, ExpectedCohort, Moments, Stratum
from simtrial.analytic.scenario_arrays import ScenarioArrays, rounded_half_up
from simtrial.base.arrays import Floats
from simtrial.stats.gauss_legendre import gauss_legendre

_GONE = 30.0  # a cumulative hazard after which nobody is left
_GROWTH, _LEAST_PANELS = 3.0, 10  # each panel is so much longer than the last
_ORDER = 6
_NEARLY_ALL = 1 - 1e-6  # of the events that can ever come; the last ones take for ever
_LEAST_INFORMATION = 1e-200


class _Flows(NamedTuple):
    """At each node, by stratum and arm."""

    at_risk: Floats
    events: Floats  # times the node's weight
    growth: Floats  # of all events with the date of the analysis, per month; it has no nodes


def survival_moments(rows: ScenarioArrays, cohort: ExpectedCohort) -> CohortMoments:
    """Tests of U/V, which has the variance 1/V, when the expected events reach their target."""
    months = _analysis_months(rows, cohort)
    flows, moments = _flows(rows, cohort, months), []
    for (y0, y1), (d0, d1) in zip(flows.at_risk, flows.events, strict=True):
        treated = y1 / np.maximum(y0 + y1, 1e-300)
        score = (treated * d0 - (1 - treated) * d1).sum(axis=-1)
        variance = (treated * (1 - treated) * (d0 + d1)).sum(axis=-1)
        variance = np.maximum(variance, _LEAST_INFORMATION)
        moments.append(Moments(Normal(score / variance, variance**-0.5), variance**-0.5, variance))
    return CohortMoments(moments, months, flows.events.sum(axis=(0, 1, -1)), partial(_cox, flows))


def average_effects(rows: ScenarioArrays, cohort: ExpectedCohort, months: Floats) -> ScenarioArrays:
    """The rows with each subgroup's effect averaged over the follow-up, as Cox's model does."""
    subgroups = [Stratum(1.0, np.full(1, in_s)) for in_s in (1.0, 0.0)]
    flows = _flows(rows, cohort._replace(strata=subgroups), months)
    in_s, in_sc = (np.asarray(_cox(flows, [place]).mean) for place in (0, 1))
    return rows._replace(effect_s=in_s, effect_sc=in_sc)


def _cox(flows: _Flows, strata: Sequence[int]) -> Normal:
    """The root of the expected score (Struthers and Kalbfleisch 1986), and its information."""
    (y0, y1), (d0, d1) = (np.moveaxis(part[list(strata)], 1, 0) for part in flows[:2])
    log_odds = np.log(np.maximum(y1, 1e-300)) - np.log(np.maximum(y0, 1e-300))
    benefit = np.zeros(y0.shape[1:-1])
    for _ in range(100):
        treated = special.expit(log_odds - benefit[..., None])
        score = (treated * d0 - (1 - treated) * d1).sum(axis=(0, -1))
        information = (treated * (1 - treated) * (d0 + d1)).sum(axis=(0, -1))
        information = np.maximum(information, _LEAST_INFORMATION)
        benefit += np.clip(score / information, -1, 1)
        if (np.abs(score) < 1e-10 * information).all():
            break
    return Normal(benefit, information**-0.5)


def _analysis_months(rows: ScenarioArrays, cohort: ExpectedCohort) -> Floats:
    """Newton's method, which falls back on halving where a step would leave the bracket."""
    low = cohort.accrual + rows.follow_up + np.zeros_like(rows.effect_s)
    target = rows.events + rounded_half_up(rows.event_share * (cohort.n + cohort.n_treated))
    if not target.any():
        return low
    high = low + _last_clock(rows) ** (1 / rows.shape)
    ever = _flows(rows, cohort, high).events.sum(axis=(0, 1, -1))
    target, earliest, months = np.minimum(target, _NEARLY_ALL * ever), low, low
    for _ in range(200):
        flows = _flows(rows, cohort, months)
        short = target - flows.events.sum(axis=(0, 1, -1))
        settled = (np.abs(short) <= 1e-10 * target) | ((short < 0) & (months == earliest))
        settled |= high - low <= 1e-12 * low
        if settled.all():
            break
        low, high = np.where(short > 0, months, low), np.where(short > 0, high, months)
        step = months + short / np.maximum(flows.growth, 1e-200)
        step = np.where((low < step) & (step < high), step, np.sqrt(low * high))
        months = np.where(settled, months, step)
    return months


def _last_clock(rows: ScenarioArrays) -> Floats:
    """When, on the clock, everyone has had the event or is lost."""
    in_s = rows.control_median_s**rows.shape * np.exp(np.maximum(rows.effect_s, 0))
    in_sc = rows.control_median**rows.shape * np.exp(np.maximum(rows.effect_sc, 0))
    with np.errstate(divide="ignore", over="ignore"):
        all_lost = (_GONE * 12 / np.abs(np.log1p(-rows.dropout))) ** rows.shape
    return np.asarray(np.minimum(_GONE / math.log(2) * np.maximum(in_s, in_sc), all_lost))


def _edges(rows: ScenarioArrays, end: Floats, all_followed: Floats) -> Floats:
    """Of panels up to ``end``. They start short enough for the highest hazard, at entry and again
    when the treatment acts, and break where the first patients reach the analysis."""
    in_s = np.exp(np.maximum(-rows.effect_s, 0)) / rows.control_median_s**rows.shape
    in_sc = np.exp(np.maximum(-rows.effect_sc, 0)) / rows.control_median**rows.shape
    half_lives = float((end * np.maximum(in_s, in_sc)).max())
    panels = max(_LEAST_PANELS, math.ceil(math.log(1 + half_lives, _GROWTH)) + 3)
    shares, end = np.append(0, _GROWTH ** np.arange(1 - panels, 1)), end[..., None]
    edges = [end * shares, np.minimum((all_followed**rows.shape)[..., None], end)]
    if rows.delay.any():
        onset = np.minimum((rows.delay**rows.shape)[..., None], end)
        edges.append(onset + (end - onset) * shares[:-1])
    return np.sort(np.concatenate(edges, axis=-1))


def _flows(rows: ScenarioArrays, cohort: ExpectedCohort, months: Floats) -> _Flows:
    end = np.minimum(months**rows.shape, _last_clock(rows))
    onset, edges = rows.delay**rows.shape, _edges(rows, end, months - cohort.accrual)
    nodes = gauss_legendre(edges[..., :-1], edges[..., 1:], _ORDER)
    clock, weights = (values.reshape(*end.shape, -1) for values in nodes)

    def at_nodes(values: Floats | float) -> Floats:
        return np.asarray(values)[..., None]

    time = clock ** at_nodes(1 / rows.shape)
    not_lost = np.exp(time * at_nodes(np.log1p(-rows.dropout) / 12))
    # The share of the patients who entered early enough to be followed so long.
    followed = np.clip((at_nodes(months) - time) / at_nodes(cohort.accrual), 0, 1)
    acting = np.maximum(clock - at_nodes(onset), 0)

    alive, dying = np.zeros((2, len(cohort.strata), 2, *clock.shape))
    groups = ((rows.control_median_s, rows.effect_s), (rows.control_median, rows.effect_sc))
    for status, (median, effect) in enumerate(groups):
        rate, ratio = at_nodes(math.log(2) / median**rows.shape), at_nodes(np.exp(-effect))
        survival = np.exp(-rate * clock), np.exp(-rate * (clock + (ratio - 1) * acting))
        hazards = rate, rate * np.where(acting > 0, ratio, 1)
        for place, (share, in_s) in enumerate(cohort.strata):
            for arm, size in enumerate((cohort.n, cohort.n_treated)):
                members = at_nodes(size * share * (1 - in_s if status else in_s)) * survival[arm]
                alive[place, arm] += members
                dying[place, arm] += members * hazards[arm]
    dying *= not_lost * weights
    growth = (dying.sum(axis=(0, 1)) * (followed < 1)).sum(axis=-1) / cohort.accrual
    return _Flows(alive * (not_lost * followed), dying * followed, growth)
