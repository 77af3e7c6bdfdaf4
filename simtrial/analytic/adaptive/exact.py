"""The exact method for the adaptive design: its quadrature, at the whole counts of the quotas."""

from typing import NamedTuple

import numpy as np

from simtrial.analytic import pricing
from simtrial.analytic.adaptive.approximation import (
    Plan,
    by_point,
    either_path,
    priced,
    prior_points,
    rule_for,
    share_of_s,
    under_plan,
)
from simtrial.analytic.adaptive.intersection_test import IntersectionTest
from simtrial.analytic.adaptive.quadrature import Paths, paths
from simtrial.analytic.adaptive.stages import Estimate, Stage
from simtrial.analytic.approvals import Approvals
from simtrial.analytic.expected_trial import TYPICAL_NODES
from simtrial.analytic.scenario_arrays import ScenarioArrays
from simtrial.analytic.screening import expected_screened, random_time_factors
from simtrial.base.arrays import Counts, Floats
from simtrial.model.designs import Adaptive, Cohort
from simtrial.model.scenario import Scenario

_TERMS_A_POINT = 5_000  # its nodes take as long as so many terms of a one-stage sum
_TERMS_UNDER_NORMAL_PRIOR = 1_000 * TYPICAL_NODES
_NO_ESTIMATE = -1e30  # in SDs of a patient: a stratum with an empty cell, and F, then have p = 1


def why_not(scenario: Scenario) -> str | None:
    """What this method does not cover, beside what no exact one does."""
    if scenario.outcome.name != "normal":
        return "with an interim it needs a normal outcome"
    if scenario.population.errors != "normal":
        return "it needs normal errors"
    if scenario.keys["recruitment"] != "fixed":
        return 'with an interim it needs recruitment = "fixed"'
    if scenario.design.estimates_variance:
        return "with an interim it does not cover an estimated variance"
    return None


def terms(scenario: Scenario) -> int:
    """About how many terms of a one-stage sum take as long."""
    if scenario.prior.spread is not None:
        return _TERMS_UNDER_NORMAL_PRIOR
    return _TERMS_A_POINT * len(scenario.prior.points)


def approvals(scenario: Scenario, rows: ScenarioArrays, thinned: bool) -> tuple[Approvals, float]:
    """What each point of the prior yields, and the probability of an empty cell."""
    found = _paths(scenario, rows)
    return either_path(found), _empty_cell(scenario, rows, found)


def measures(scenario: Scenario) -> dict[str, Floats]:
    """The scenario's measures, as one row."""
    rows, cohorts = prior_points(scenario, Plan.of(scenario)), scenario.design.cohorts
    found, sought = _paths(scenario, rows), cohorts[2].patients
    people = [cohorts[0].patients, cohorts[1].patients, expected_screened(scenario, sought)]
    efforts = [
        pricing.Effort(cohort.patients, own, rows.accrual(own, cohort.share) + rows.follow_up)
        for cohort, own in zip(cohorts, people, strict=True)
    ]
    factors = random_time_factors(scenario, rows, sought, efforts[0].months)
    empty = np.array([_empty_cell(scenario, rows, found)])
    return priced(scenario, rows, found, efforts, factors) | {"empty_cell": empty}


class _Cells(NamedTuple):
    """A cohort's patients in each stratum, as (control, treated)."""

    s: Counts
    sc: Counts


def _cells(scenario: Scenario, cohort: Cohort) -> _Cells:
    arms = np.array(cohort.arms)
    if cohort.positives_only:
        return _Cells(arms, np.zeros_like(arms))
    quotas = scenario.quotas(cohort.arms)
    return _Cells(quotas, arms - quotas)


def _paths(scenario: Scenario, rows: ScenarioArrays) -> Paths:
    first, in_f, in_s = (_cells(scenario, cohort) for cohort in scenario.design.cohorts)
    plan = Plan.of(scenario)
    # A stratum without an estimate is kept.
    if not first.s.all():
        plan = plan._replace(keep_s=-np.inf)
    if not first.sc.all():
        plan = plan._replace(keep_sc=-np.inf)
    stages = _stage(scenario, rows, first), _stage(scenario, rows, in_f)
    alone = _estimate(scenario, rows, rows.effect_s, in_s.s)
    return paths(under_plan(rows, plan, *stages, alone), rule_for(scenario))


def _estimate(scenario: Scenario, rows: ScenarioArrays, effect: Floats, cells: Counts) -> Estimate:
    sd, sd_treated = scenario.population.sd, scenario.population.sd_treated
    if not cells.all():
        return Estimate(*by_point(rows, _NO_ESTIMATE * sd, sd, sd, 1.0))
    assumed = sd if scenario.design.variance == "nominal" else sd_treated
    true, tested = (np.sqrt(sd**2 / cells[0] + own**2 / cells[1]) for own in (sd_treated, assumed))
    return Estimate(*by_point(rows, effect, true, tested, 1 / (1 / cells).sum()))


def _stage(scenario: Scenario, rows: ScenarioArrays, cells: _Cells) -> Stage:
    """A stage in F, with the protocol's weights and levels."""
    design, planned = scenario.design, scenario.planned_prevalence
    assert isinstance(design, Adaptive)
    s = _estimate(scenario, rows, rows.effect_s, cells.s)
    sc = _estimate(scenario, rows, rows.effect_sc, cells.sc)
    weight, correlation = by_point(rows, planned, planned**0.5)
    if cells.s.all() and cells.sc.all():
        if design.weights == "observed":
            (weight,) = by_point(rows, cells.s.sum() / (cells.s + cells.sc).sum())
        elif design.weights == "precision":
            weight = s.precision / (s.precision + sc.precision)
        if design.levels == "observed":
            correlation = weight * s.se / np.hypot(weight * s.se, (1 - weight) * sc.se)
    share = share_of_s(design, design.alpha_s, planned)
    return Stage(s, sc, weight, IntersectionTest(design.intersection, share, correlation))


def _empty_cell(scenario: Scenario, rows: ScenarioArrays, found: Paths) -> float:
    """The chance that a cell has no patients in a stage. Before format 3, in both."""
    first, in_f, in_s = (np.array(_cells(scenario, cohort)) for cohort in scenario.design.cohorts)
    chance = np.zeros_like(found.stopped)
    for taken, later in ((found.continued, in_f), (found.enriched, in_s), (found.stopped, first)):
        recruited = later[:1] if later is in_s else later
        filled = first.all() and recruited.all() if scenario.format >= 3 else (first + later).all()
        if not filled:
            chance += taken
    return min(1.0, pricing.averaged(rows, chance).item())
