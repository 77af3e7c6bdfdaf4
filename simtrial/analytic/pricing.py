"""From what each point of the prior yields to a scenario's measures, priced and averaged."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from simtrial.analytic.approvals import Approvals
from simtrial.analytic.scenario_arrays import ScenarioArrays
from simtrial.base.arrays import Flags, Floats, Numbers
from simtrial.model.prior import NULL_EFFECT
from simtrial.model.scenario import Scenario


class Effort(NamedTuple):
    """What a trial is expected to take. Each part broadcasts against the prior's points."""

    patients: Numbers
    screened: Numbers
    months: Numbers
    events: Numbers | None = None
    averaged: ScenarioArrays | None = None  # the rows with the average effects of so long a trial


def time_factors(rows: ScenarioArrays, months: Numbers) -> tuple[Numbers, Numbers]:
    """What is left of the sponsor's and of the public's reward after a trial of this length."""
    if not (rows.discount_rate.any() or rows.public_discount_rate.any() or rows.patent_life.any()):
        return 1.0, 1.0
    years, rate = months / 12, np.log1p(rows.discount_rate)
    life = np.where(rows.patent_life > 0, rows.patent_life, 1.0)
    end = np.maximum(life, years)
    with np.errstate(invalid="ignore", divide="ignore"):
        integral = np.where(rate > 0, -np.expm1(rate * (years - end)) / rate, end - years)
        # A reward is the present value of all the patent's years. Before format 3, their sum.
        whole = np.where((rate > 0) & (rows.format >= 3), -np.expm1(-rate * life) / rate, life)
    protected = np.where(rows.patent_life > 0, integral / whole, 1.0)
    return np.exp(-rate * years) * protected, (1 + rows.public_discount_rate) ** -years


def rewards(rows: ScenarioArrays, given: Approvals) -> tuple[Floats, Floats]:
    """The sponsor's and the public's expected reward at each point, before any time passes.

    These are the rewards of Ondra et al. (2016), and those for an approval itself.
    """
    in_s, in_f = rows.effect(rows.truly_in_s("s")), rows.effect(rows.prevalence)
    sponsor = rows.reward_f * given.excess_f + rows.positive * rows.reward_s * given.excess_s
    sponsor += rows.approval_reward_f * given.reject_f
    sponsor += rows.positive * rows.approval_reward_s * given.reject_s_only
    public = (
        rows.public_reward_f * (in_f - rows.mu_f) * given.reject_f
        + rows.positive * rows.public_reward_s * (in_s - rows.mu_s) * given.reject_s_only
    )
    return sponsor, public


def probabilities(like: Scenario, rows: ScenarioArrays, given: Approvals) -> dict[str, Floats]:
    """The probabilities at each point, for rows whose outcome is that of ``like``."""

    def without_benefit(groups: tuple[str, ...]) -> Flags:
        benefits = (rows.effect(rows.truly_in_s(group)) for group in groups)
        return reduce(np.maximum, benefits) <= NULL_EFFECT

    null_s, null_f = without_benefit(("s",)), without_benefit(like.outcome.null_in_f)
    power = given.reject_f + given.reject_s_only
    return {
        "reject_s": given.reject_s,
        "reject_f": given.reject_f,
        "reject_s_only": given.reject_s_only,
        "power": power,
        "false_approval": np.where(
            null_s & null_f, power, null_s * given.reject_s + null_f * given.reject_f
        ),
        "blocked_f": given.blocked_f,
    }


def averaged(rows: ScenarioArrays, values: Numbers) -> Floats:
    """Each row's mean over its prior."""
    if np.ndim(values) == 0 or np.shape(values)[-1] == 1:
        return np.asarray(values + np.zeros_like(rows.alpha))[:, 0]
    return np.asarray((rows.weight * values).sum(axis=-1))


def measures(
    like: Scenario,
    rows: ScenarioArrays,
    given: Approvals,
    effort: Effort,
    earned: tuple[Floats, Floats] | None = None,
) -> dict[str, Floats]:
    """Each row's measures. ``earned`` holds both rewards with their time factors, where those do
    not follow from the expected duration."""
    if earned is None:
        sponsor, public = rewards(effort.averaged or rows, given)
        factors = time_factors(rows, effort.months)
        earned = sponsor * factors[0], public * factors[1]
    cost = rows.setup_cost + rows.patient_cost * effort.patients
    cost = cost + rows.biomarker_cost + rows.screening_cost * effort.screened
    cost = averaged(rows, cost + rows.monthly_cost * effort.months)
    chances = probabilities(like, rows, given)
    found = {name: np.clip(averaged(rows, p), 0, 1) for name, p in chances.items()}
    found["cost"] = cost
    found["utility_sponsor"] = averaged(rows, earned[0]) - cost
    found["utility_public"] = averaged(rows, earned[1]) - cost
    if like.design.timed:
        found["duration"] = averaged(rows, effort.months)
    if effort.events is not None:
        found["events_observed"] = averaged(rows, effort.events)
    if like.design.screens:
        found["screened"] = averaged(rows, effort.screened)
    return dict(zip(found, np.broadcast_arrays(*found.values()), strict=True))
