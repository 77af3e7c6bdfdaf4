"""What lies ahead of a running trial: conditional power, and the date of its next look."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

from simtrial.base.arrays import Floats
from simtrial.sequential.formulas.expected import counts_by_stratum, expected_looks, fixed_dates
from simtrial.sequential.formulas.recursion import first_exits
from simtrial.sequential.formulas.statistics import moments
from simtrial.sequential.inference.evidence import Course
from simtrial.sequential.model.accrual import Pace
from simtrial.sequential.model.case import Case
from simtrial.sequential.monitoring.observed import Observed

_RANGE = 1.96  # standard errors of the count still to come
_FACTOR = 20.0  # hazards are fitted within this factor of the plan


class Forecast(NamedTuple):
    """The next look's month. It is infinite if the look waits for a count that will not come."""

    look: int  # from 1
    month: float
    earliest: float  # with ``latest``, about a 95% range
    latest: float
    now: float  # the month of the latest look
    now_is_known: bool  # if not, it is when the plan expects the counts that were observed
    planned: float
    decided_by: str


def conditional_power(
    case: Case, observed: Observed, index: int, course: Course, held: int, bounds: Floats
) -> tuple[Floats, Floats | None]:
    """The chance of having crossed by each of a hypothesis's looks to come: if the planned effect
    holds from now on, and if the trend so far does (Lan and Wittes 1988).

    ``course`` and ``bounds`` cover all its looks, of which ``held`` are past.
    """
    one, counts = case.design.hypotheses[index], course.counts[0]
    expected = expected_looks(case)
    planned = moments(case, one.endpoint, one.population.strata, expected.months)
    seen, now, z = _latest_statistic(case, observed, index)
    limits, new = -ndtri(bounds[held:]), counts[held:] - now
    grows = new > 0

    def crossing(drift: Floats) -> Floats:
        """With the drift of z·√count for each further count."""
        chances = np.zeros(new.size)
        if grows.any():
            upper = (limits * np.sqrt(counts[held:]) - z * math.sqrt(now))[grows]
            root = np.sqrt(new[grows])
            exits = first_exits(new[grows], drift[grows] * root, upper / root, -np.inf * root)[0]
            chances[grows] = exits.cumsum()
        return np.maximum.accumulate(np.where(~grows & (z >= limits), 1.0, chances.clip(0, 1)))

    sizes, ahead = np.append(0, expected.counts[index]), np.add(one.looks[held:], 1)
    scores = np.append(0, np.where(np.isfinite(planned.mean), planned.mean, 0)) * np.sqrt(sizes)
    start = np.where(sizes[ahead] > sizes[seen] + 1e-6, seen, 0)
    gain = np.maximum(sizes[ahead] - sizes[start], 1e-300)
    as_planned = crossing((scores[ahead] - scores[start]) / gain)
    return as_planned, crossing(np.full(new.size, z / math.sqrt(now))) if now else None


def _latest_statistic(case: Case, observed: Observed, index: int) -> tuple[int, float, float]:
    """The latest look (from 1) with a result of a hypothesis, its count and its z; or zeros.

    A look for futility alone has only an estimate, and without the patients no standard error.
    """
    evidence = observed.evidence
    for look in reversed(range(evidence.looks)):
        count, p = float(evidence.counts[look, index, 0]), evidence.p[look, index, 0]
        if not count > 0:
            continue
        if not np.isnan(p):
            return look + 1, count, -float(ndtri(np.clip(p, 1e-300, 1 - 1e-16)))
        se = _planned_se(case, index, count) if observed.se is None else observed.se[look, index]
        if se > 0 and np.isfinite(benefit := evidence.benefit[look, index, 0]):
            return look + 1, count, float(benefit / se)
    return 0, 0.0, 0.0


def _planned_se(case: Case, index: int, count: float) -> float:
    """Of an estimate: Schoenfeld's (1981), or at the planned SD or rates."""
    one, (control, treated) = case.design.hypotheses[index], case.design.arms
    endpoint, strata = case.endpoint(one), list(one.population.strata)
    in_treated, variance = treated / (control + treated), endpoint.sd**2
    if endpoint.outcome == "binary":
        rates = (np.array(endpoint.control) + in_treated * np.array(endpoint.effect))[strata]
        variance = np.average(rates * (1 - rates), weights=np.array(case.truth.shares)[strata])
    return math.sqrt(variance / (count * in_treated * (1 - in_treated)))


def forecast(case: Case, observed: Observed) -> Forecast:
    """The planned trial, fitted to what has been seen, from the latest look to the next.

    The patients give the strata's shares. With the look's month they also give the pace of
    accrual, and each endpoint's hazards are scaled to give the count that was observed.
    """
    held, counts = observed.evidence.looks, observed.evidence.counts[-1, :, 0]
    look, planned = case.design.looks[held], expected_looks(case).months
    case = _as_recruited(case, observed)
    now = observed.month
    if now is None:
        known = [i for i, _ in case.design.looks[held - 1].counts if not np.isnan(counts[i])]
        dates = [_month_of(case, index, 0.0, np.array([counts[index]]))[0] for index in known]
        fixed = replace(case.design.looks[held - 1], counts=(), latest=None)
        since = planned[held - 2] if held > 1 else 0.0
        dates += fixed_dates(case, fixed, since).values()
        now = max(dates, default=math.inf)
        now = min(
            now if now < math.inf else planned[held - 1], case.design.looks[held - 1].latest or now
        )

    causes = {key: np.full(3, month) for key, month in fixed_dates(case, look, now).items()}
    if "follow_up" in causes and observed.cuts and observed.month and now < case.accrual.duration:
        entered = float(np.clip(case.accrual.entered_by(now), 1e-3, 1 - 1e-3))
        error = (case.accrual.duration - now) / math.sqrt(
            case.design.patients * entered * (1 - entered)
        )
        causes["follow_up"] += _RANGE * error * np.array([0, -1, 1])
    for index, target in look.counts:
        fitted = _fitted(case, index, now, counts[index])
        have = counts[index] if counts[index] >= 0 else _counts(fitted, index, np.array([now]))[0]
        more = max(target - have, 0.0)
        spread = _RANGE * math.sqrt(more + more**2 / max(have, 1))
        name = f"the count of {case.design.names[index]}"
        causes[name] = _month_of(fitted, index, now, more + np.array([0, -spread, spread]))
    cause = max(causes, key=lambda key: causes[key][0], default="latest")
    months = np.max([*causes.values()], axis=0) if causes else np.full(3, math.inf)
    if look.latest is not None:
        cause = "latest" if months[0] > look.latest else cause
        months = np.minimum(months, look.latest)
    month, earliest, latest = np.maximum(months, now).tolist()
    known_month, plan = observed.month is not None, float(planned[held])
    return Forecast(held + 1, month, earliest, latest, float(now), known_month, plan, cause)


def _as_recruited(case: Case, observed: Observed) -> Case:
    if not observed.cuts or not observed.cuts[-1]:
        return case
    by_stratum = max(
        (one.recruited.sum(axis=0)[: one.strata] for one in observed.cuts[-1].values()), key=sum
    )
    entered, design, pace = int(by_stratum.sum()), case.design, case.truth.pace
    if not entered:
        return case
    if observed.month and entered < design.patients:
        if pace.time is not None:
            pace = Pace(observed.month * design.patients / entered)
        else:
            unlimited = pace.accrual(10**9)
            speed = entered / max(10**9 * float(unlimited.entered_by(observed.month)), 1e-9)
            pace = replace(pace, rates=tuple(speed * rate for rate in pace.rates))
    elif observed.month and observed.month < case.accrual.duration:
        pace = Pace(observed.month)
    shares = tuple((by_stratum / entered).tolist())
    design = replace(design, patients=max(design.patients, entered))
    return replace(case, design=design, truth=replace(case.truth, shares=shares, pace=pace))


def _fitted(case: Case, index: int, now: float, count: float) -> Case:
    """With the hazards of a hypothesis's endpoint scaled so that it expects its count by now."""
    place = case.design.hypotheses[index].endpoint
    endpoints = list(case.truth.endpoints)
    planned = endpoints[place]

    def scaled(log_factor: float) -> Case:
        medians = tuple(median * math.exp(-log_factor) for median in planned.control)
        endpoints[place] = replace(planned, control=medians)
        return replace(case, truth=replace(case.truth, endpoints=tuple(endpoints)))

    def surplus(log_factor: float) -> float:
        return float(_counts(scaled(log_factor), index, np.array([now]))[0] - count)

    reach = math.log(_FACTOR)
    if not (planned.is_survival and count > 0 and now > 0 and surplus(-reach) < 0 < surplus(reach)):
        return case
    return scaled(brentq(surplus, -reach, reach, xtol=1e-4))


def _counts(case: Case, index: int, months: Floats) -> Floats:
    one = case.design.hypotheses[index]
    by_stratum = counts_by_stratum(case, case.endpoint(one), months)
    return np.asarray(by_stratum[list(one.population.strata)].sum(axis=0))


def _month_of(case: Case, index: int, start: float, more: Floats) -> Floats:
    """When a hypothesis is expected to have so many more counts than in the month ``start``."""
    endpoint = case.endpoint(case.design.hypotheses[index])
    span = 20 * max(endpoint.control) if endpoint.is_survival else endpoint.measured_at
    months = start + (case.accrual.duration + span) * np.linspace(0, 1, 400) ** 2
    counts = _counts(case, index, np.maximum(months, 1e-9))
    gained, first = np.unique(np.maximum.accumulate(counts - counts[0]), return_index=True)
    return np.asarray(np.interp(more - 1e-6, gained, months[first], right=math.inf))
