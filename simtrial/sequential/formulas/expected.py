"""The expected counts by month, and the dates at which they meet each look's conditions.

Nothing here reads a hypothesis's planned counts, whose defaults come from these.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import bdtr

from simtrial.base.arrays import Floats
from simtrial.sequential.formulas.at_risk import cell_sizes, flows, still_at_risk
from simtrial.sequential.model.case import Case
from simtrial.sequential.model.protocol import Hypothesis, Look
from simtrial.sequential.model.truth import Endpoint

# Of many exponential times, this many are expected to outlast the mean date of the last.
_NOBODY = math.exp(-np.euler_gamma)
EVER = 1e6  # months


class ExpectedLooks(NamedTuple):
    """The looks of a trial in which every count is at its expectation."""

    months: Floats
    counts: Floats  # by hypothesis and look, whether it is tested there or not
    randomised: Floats
    decided_by: tuple[str, ...]  # the key that set each date, or "the look before"
    out_of_reach: tuple[bool, ...]  # whether a look waits for a count that cannot be expected


def expected_looks(case: Case) -> ExpectedLooks:
    """Each look falls when the expected counts reach their targets and its dates have come."""
    months, causes, unreachable = [0.0], [], []
    for look in case.design.looks:
        dates = [(month, key) for key, month in fixed_dates(case, look, months[-1]).items()]
        missed = False
        for place, target in look.counts:
            hypothesis = case.design.hypotheses[place]
            month, is_reached = _month_of_count(case, hypothesis, target)
            dates.append(
                (month, "events" if case.endpoint(hypothesis).is_survival else "completers")
            )
            missed |= not is_reached
        month, cause = max(dates, default=(math.inf, "latest"))
        if look.latest is not None and month > look.latest:
            month, cause = look.latest, "latest"
        if month < months[-1]:
            month, cause = months[-1], "the look before"
        months.append(month)
        causes.append(cause)
        unreachable.append(missed)
    held = np.array(months[1:])
    counts, randomised = expected_counts(case, held), expected_randomised(case, held)
    return ExpectedLooks(held, counts, randomised, tuple(causes), tuple(unreachable))


def expected_counts(case: Case, months: ArrayLike) -> Floats:
    """Each hypothesis's expected events or completers, by hypothesis and month."""
    dates = np.atleast_1d(np.asarray(months, float))
    tested = {hypothesis.endpoint for hypothesis in case.design.hypotheses}
    counts = {e: counts_by_stratum(case, case.truth.endpoints[e], dates) for e in tested}
    return np.array(
        [counts[one.endpoint][[*one.population.strata]].sum(0) for one in case.design.hypotheses]
    )


def expected_randomised(case: Case, months: ArrayLike) -> Floats:
    """The patients who are expected to have entered by each month."""
    return case.design.patients * case.accrual.entered_by(np.asarray(months, float))


def counts_by_stratum(case: Case, endpoint: Endpoint, months: Floats) -> Floats:
    """An endpoint's expected events or completers, by stratum and month."""
    if endpoint.is_survival:
        return np.asarray(flows(case, endpoint, months).events.sum(axis=(1, 3)))
    return np.asarray(completers(case, endpoint, months).sum(axis=1))


def completers(case: Case, endpoint: Endpoint, months: Floats) -> Floats:
    """The patients expected to have a binary or normal outcome, by stratum, arm and month."""
    kept = math.exp(-case.truth.dropout_hazard * endpoint.measured_at)
    due = case.accrual.entered_by(months - endpoint.measured_at)
    return cell_sizes(case)[..., None] * kept * due


def chance_out_of_reach(case: Case, hypothesis: Hypothesis, target: int) -> float:
    """That fewer patients than ``target`` ever have an event or an outcome. In each arm their
    number is binomial."""
    endpoint = case.endpoint(hypothesis)
    if endpoint.is_survival:
        by_stratum = flows(case, endpoint, np.array([EVER])).events.sum(axis=3)
    else:
        by_stratum = completers(case, endpoint, np.array([EVER]))
    control, treated = case.design.arms
    chances = by_stratum[[*hypothesis.population.strata], :, 0].sum(axis=0) / (control, treated)
    chances, in_control = np.minimum(chances, 1), np.arange(min(target - 1, control) + 1)
    exactly = np.diff(bdtr(in_control, control, chances[0]), prepend=0)
    return float(exactly @ bdtr(np.minimum(target - 1 - in_control, treated), treated, chances[1]))


def fixed_dates(case: Case, look: Look, before: float) -> dict[str, float]:
    """By key, the months that a look waits for whatever the counts are."""
    starts = {"month": 0.0, "follow_up": case.accrual.duration, "gap": before}
    waits = {name: getattr(look, name) for name in starts}
    return {name: starts[name] + wait for name, wait in waits.items() if wait is not None}


def _month_of_count(case: Case, hypothesis: Hypothesis, target: int) -> tuple[float, bool]:
    """When the expected count reaches the target, or else when nobody is left; and which."""
    endpoint, strata = case.endpoint(hypothesis), [*hypothesis.population.strata]

    def surplus(month: float) -> float:
        return float(counts_by_stratum(case, endpoint, np.array([month]))[strata].sum() - target)

    last = _month_of_nobody_left(case, endpoint, strata)
    at_last = surplus(last)
    if at_last <= 0:  # the last patient's event is not in the expected count by then
        return last, at_last >= (-1 if endpoint.is_survival else -1e-9)
    return float(brentq(surplus, 0.0, last, xtol=1e-10)), True


def _month_of_nobody_left(case: Case, endpoint: Endpoint, strata: list[int]) -> float:
    end = case.accrual.duration
    if not endpoint.is_survival:
        return end + endpoint.measured_at

    def surplus(month: float) -> float:
        return float(still_at_risk(case, endpoint, month)[strata].sum() - _NOBODY)

    if surplus(end) <= 0:
        return end
    late = end + 8 * max(endpoint.control)
    while surplus(late) > 0:
        late *= 4
    return float(brentq(surplus, end, late, xtol=1e-10))
