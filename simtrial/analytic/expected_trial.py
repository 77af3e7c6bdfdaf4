"""A trial at its expected counts: the distributions of its estimates, and how they combine in F."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from simtrial.analytic.approvals import critical
from simtrial.analytic.distributions import (
    CohortMoments,
    ExpectedCohort,
    Moments,
    MomentsOf,
    Stratum,
    binary_moments,
    normal_moments,
)
from simtrial.analytic.normal_prior import prior_nodes
from simtrial.analytic.scenario_arrays import ScenarioArrays
from simtrial.analytic.survival import survival_moments
from simtrial.base.arrays import Floats, Numbers
from simtrial.model.designs import TwoStrata
from simtrial.model.scenario import Scenario

_MOMENTS: dict[str, MomentsOf] = {
    "normal": normal_moments,
    "binary": binary_moments,
    "survival": survival_moments,
}
TYPICAL_NODES = 1_500  # of a normal prior


def came_forward(rows: ScenarioArrays, strata: Sequence[str], patients: Numbers) -> Numbers:
    """The people from whom a cohort with these strata is recruited."""
    return patients / rows.positive if tuple(strata) == ("s",) else patients


def cohort_moments(
    like: Scenario,
    rows: ScenarioArrays,
    strata: Sequence[str],
    arms: tuple[Numbers, Numbers],
    share: Numbers = 1.0,
) -> CohortMoments:
    """A cohort that has a ``share`` of the trial's patients, with the outcome of ``like``."""
    return _MOMENTS[like.outcome.name](rows, expected_cohort(rows, strata, arms, share))


def expected_cohort(
    rows: ScenarioArrays, strata: Sequence[str], arms: tuple[Numbers, Numbers], share: Numbers = 1.0
) -> ExpectedCohort:
    """Its strata, arms and months of accrual."""
    shares = [rows.positive, 1 - rows.positive] if len(strata) == 2 else [np.ones(1)]
    parts = [Stratum(own, rows.truly_in_s(name)) for own, name in zip(shares, strata, strict=True)]
    accrual = rows.accrual(came_forward(rows, strata, arms[0] + arms[1]), share)
    return ExpectedCohort(parts, *arms, accrual)


def follows_protocol(scenario: Scenario) -> bool:
    """Whether the approximation takes the scenario's weights, levels and planned prevalence.

    The paper's, for a normal outcome, weighs by the true share testing positive whatever they are.
    """
    return scenario.outcome.name != "normal"


def combination(
    design: TwoStrata, rows: ScenarioArrays, s: Moments, sc: Moments, *, as_planned: bool
) -> tuple[Floats, Floats, Floats]:
    """The weight of S in F, the standard error of F's test, and the correlation that sets α_F."""
    weight = rows.positive
    if as_planned and design.weights == "population":
        weight = rows.planned_prevalence
    elif as_planned and design.weights == "precision":
        weight = np.asarray(s.precision / (s.precision + sc.precision))
    se_f = np.hypot(weight * s.se, (1 - weight) * sc.se)
    if as_planned and design.levels == "observed":
        return weight, se_f, weight * s.se / se_f
    return weight, se_f, np.sqrt(rows.planned_prevalence if as_planned else rows.positive)


@lru_cache(maxsize=64)
def integrated(scenario: Scenario, n: float, n_treated: float) -> ScenarioArrays:
    """A scenario as one row, with points that integrate its prior for arms of these sizes."""
    design, spread, rows = scenario.design, scenario.prior.spread, ScenarioArrays.of([scenario])
    if spread is None:
        return rows
    if not design.recruits_negatives and scenario.population.specificity == 1:
        spread = spread._replace(sd_sc=0.0)  # S′ plays no part

    def statistics(effect_s: Floats, effect_sc: Floats) -> Floats:
        there = rows.at(effect_s, effect_sc)
        moments = cohort_moments(scenario, there, design.strata, (n, n_treated)).strata
        found = [part.estimate.mean / part.se for part in moments]
        if isinstance(design, TwoStrata):
            s, sc = moments
            weight, se_f, _ = combination(design, there, s, sc, as_planned=True)
            found.append((weight * s.estimate.mean + (1 - weight) * sc.estimate.mean) / se_f)
        return np.vstack(found)

    groups = [*design.hypotheses, *(group for group in scenario.outcome.null_in_f if group != "f")]
    nulls = [rows.truly_in_s(group).item() for group in groups]
    strictest = float(critical(design.alpha / 10))
    return rows.at(*prior_nodes(scenario.benefits[0], spread, statistics, strictest, nulls))
