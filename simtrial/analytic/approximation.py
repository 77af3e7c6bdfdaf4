"""The approximation of Ondra et al. (2016): expected counts, normal estimates, known variances."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from simtrial.analytic import pricing
from simtrial.analytic.adaptive.approximation import Plan, approximate_plan
from simtrial.analytic.approvals import (
    Approvals,
    Normal,
    Reward,
    Thresholds,
    closed_test,
    critical,
    one_test,
    weighted,
)
from simtrial.analytic.distributions import Moments
from simtrial.analytic.expected_trial import (
    came_forward,
    cohort_moments,
    combination,
    expected_cohort,
    follows_protocol,
    integrated,
)
from simtrial.analytic.scenario_arrays import ScenarioArrays
from simtrial.analytic.survival import average_effects
from simtrial.base.arrays import Floats, Numbers, distinct_rows
from simtrial.base.errors import InputError
from simtrial.inference.levels import level_f_of
from simtrial.model.designs import TwoStrata
from simtrial.model.measures import AMOUNTS, Result
from simtrial.model.scenario import Scenario, require_scenario

AtLevel: TypeAlias = Callable[[Numbers], dict[str, Floats]]
"""From α_S, a number or a column, to each row's measures."""


def approximate(scenario: Scenario) -> Result[float]:
    """A scenario's measures by the paper's formulas.

    Parameters
    ----------
    scenario
        The trial. ``InputError`` gives the reason if it has no approximation.

    Returns
    -------
    Result
        Each measure as a number, by name or as an attribute.

    Examples
    --------
    >>> import simtrial as st
    >>> trial = st.Scenario.from_keys(design="enrichment", n=175, prevalence=0.3, effect_s=0.3)
    >>> round(st.approximate(trial).power, 3)
    0.801
    """
    require_scenario(scenario)
    if reason := why_not_approximate(scenario):
        raise InputError(f"The approximation does not apply: {reason}.")
    if scenario.design.stages > 1:
        found = approximate_plan(scenario, Plan.of(scenario))
    else:
        arms = scenario.design.arms
        at_level = one_stage(scenario, integrated(scenario, *arms), arms)
        found = at_level(scenario.keys.get("alpha_s", 0.0))
    return Result("approximation", single(scenario, found) | {"empty_cell": 0.0})


def why_not_approximate(scenario: Scenario) -> str | None:
    """Why a scenario has no approximation, or None if it has one."""
    if scenario.design.stages > 1 and scenario.outcome.censored:
        return "there is none for a survival trial with an interim"
    return None


def single(scenario: Scenario, found: dict[str, Floats]) -> dict[str, float]:
    """One row's measures as numbers, without money if the scenario has no prices."""
    priced = scenario.economics is not None
    return {name: float(row[0]) for name, row in found.items() if priced or name not in AMOUNTS}


def one_stage(
    like: Scenario, rows: ScenarioArrays, arms: tuple[Numbers, Numbers], *, as_planned: bool = False
) -> AtLevel:
    """The measures of many rows, whose design, outcome and options are those of ``like``.

    The arms are numbers, or columns with a row each. With ``as_planned``, a normal outcome too is
    tested with the protocol's weights and levels, as the others always are.
    """
    effort, approvals_at = unpriced(like, rows, arms, as_planned=as_planned)
    return lambda alpha_s: pricing.measures(like, rows, approvals_at(alpha_s), effort)


def unpriced(
    like: Scenario, rows: ScenarioArrays, arms: tuple[Numbers, Numbers], *, as_planned: bool
) -> tuple[pricing.Effort, Callable[[Numbers], Approvals]]:
    """What ``one_stage`` prices: the trial's effort, and from α_S to what each point yields."""
    design, patients = like.design, arms[0] + arms[1]
    moments = cohort_moments(like, rows, design.strata, arms)
    screened = came_forward(rows, design.strata, patients) if design.screens else 0.0

    cox = moments.cox if like.uses_cox and like.economics is not None else None
    reported = [cox([0]), cox([0, 1][: len(design.strata)])] if cox else [None, None]

    def approvals_at(alpha_s: Numbers) -> Approvals:
        if isinstance(design, TwoStrata):
            planned = as_planned or follows_protocol(like)
            return _two_strata(design, rows, moments.strata, reported, alpha_s, as_planned=planned)
        (own,), in_f = moments.strata, design.hypotheses == ("f",)
        paid = Reward.of(rows.mu_f if in_f else rows.mu_s, own.estimate, reported[0])
        found = one_test(own.estimate, critical(rows.alpha) * own.se, paid.floor, in_f=in_f)
        return _scaled(found, paid, paid)

    effort = pricing.Effort(patients, screened, moments.months, moments.events)
    if like.economics is not None and like.averages_effects:
        averaged = average_effects(rows, expected_cohort(rows, design.strata, arms), moments.months)
        effort = effort._replace(averaged=averaged)
    return effort, approvals_at


def _scaled(found: Approvals, in_s: Reward, in_f: Reward) -> Approvals:
    return found._replace(
        excess_s=found.excess_s * in_s.scale, excess_f=found.excess_f * in_f.scale
    )


def _levels_f(design: TwoStrata, alpha: Floats, alpha_s: Numbers, correlation: Floats) -> Floats:
    """Each row's α_F. Rows that differ only in n or effects share theirs, which is solved once."""
    columns = np.broadcast_arrays(alpha, alpha_s, correlation)
    flat = [column.ravel() for column in columns]
    first, place = distinct_rows(*flat)
    levels = level_f_of(design.intersection, *(column[first] for column in flat))
    return levels[place].reshape(columns[0].shape)


def _two_strata(
    design: TwoStrata,
    rows: ScenarioArrays,
    moments: list[Moments],
    reported: Sequence[Normal | None],
    alpha_s: Numbers,
    *,
    as_planned: bool,
) -> Approvals:
    (s, sc), z = moments, critical(rows.alpha)
    weight, se_f, correlation = combination(design, rows, s, sc, as_planned=as_planned)
    alpha_f = _levels_f(design, rows.alpha, alpha_s, correlation)
    reach = Thresholds(
        alone_s=critical(alpha_s) * s.se,
        test_s=z * s.se,
        consistent_s=critical(rows.tau_s) * s.se,
        consistent_sc=critical(rows.tau_sc) * sc.se,
        alone_f=critical(alpha_f) * se_f,
        test_f=z * se_f,
    )
    simes = design.intersection == "simes"
    in_s = Reward.of(rows.mu_s, s.estimate, reported[0])
    in_f = Reward.of(rows.mu_f, weighted(s.estimate, sc.estimate, weight), reported[1])
    found = closed_test(s.estimate, sc.estimate, weight, reach, in_s.floor, in_f.floor, simes=simes)
    return _scaled(found, in_s, in_f)
