"""The adaptive design's approximation: each stage at its expected counts, priced path by path."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from simtrial.analytic import pricing
from simtrial.analytic.adaptive.intersection_test import IntersectionTest
from simtrial.analytic.adaptive.quadrature import FINE, Paths, Rule, paths
from simtrial.analytic.adaptive.stages import Estimate, Stage, Trial
from simtrial.analytic.approvals import Approvals, critical
from simtrial.analytic.distributions import Moments
from simtrial.analytic.expected_trial import (
    came_forward,
    cohort_moments,
    combination,
    follows_protocol,
)
from simtrial.analytic.normal_prior import prior_nodes
from simtrial.analytic.scenario_arrays import ScenarioArrays
from simtrial.base.arrays import Floats, Numbers
from simtrial.inference.levels import level_f_of
from simtrial.model.designs import Adaptive, Cohort, in_two_stages, round_half_up
from simtrial.model.scenario import Scenario

# A normal prior has so many points that their errors average out, and it needs only 1e-4.
_UNDER_NORMAL_PRIOR = Rule(order=3, width=1.5, reach=4.5)


PLAN_KEYS = ("n", "alpha_s", "interim", "keep_s", "keep_sc")


class Plan(NamedTuple):
    """The keys that searches vary."""

    n: float
    alpha_s: float
    interim: float
    keep_s: float
    keep_sc: float
    whole: bool = True  # arms are rounded, as in a trial; without that the measures are smooth

    @classmethod
    def of(cls, scenario: Scenario) -> "Plan":
        """A scenario's own."""
        return cls(*(scenario.keys[name] for name in PLAN_KEYS))

    def cohorts(self, scenario: Scenario) -> tuple[Cohort, ...]:
        """Stage 1, stage 2 in F, and stage 2 in S alone. An arm may be empty, or of any size."""
        count: Callable[[float], Any] = round_half_up if self.whole else float
        arms = self.n, count(scenario.design.allocation * self.n)
        return in_two_stages(arms, self.interim, 0, count)

    def fills_stages(self, scenario: Scenario) -> bool:
        """Whether both arms of both stages have patients."""
        return all(min(cohort.arms) > 0 for cohort in self.cohorts(scenario))


def approximate_plan(
    scenario: Scenario, plan: Plan, *, as_planned: bool = False
) -> dict[str, Floats]:
    """A scenario's measures under a plan, as one row. ``one_stage`` explains ``as_planned``."""
    rows = prior_points(scenario, plan)
    return at_expected_counts(scenario, rows, plan, rule_for(scenario), as_planned=as_planned)


def rule_for(scenario: Scenario) -> Rule:
    """The rule that gives a scenario's measures to their stated accuracy."""
    return FINE if scenario.prior.spread is None else _UNDER_NORMAL_PRIOR


def at_expected_counts(
    scenario: Scenario, rows: ScenarioArrays, plan: Plan, rule: Rule, *, as_planned: bool
) -> dict[str, Floats]:
    """The same at the points of ``rows``, by any rule."""
    design, cohorts = scenario.design, plan.cohorts(scenario)
    assert isinstance(design, Adaptive)
    as_planned = as_planned or follows_protocol(scenario)
    prevalence = rows.planned_prevalence if as_planned else rows.positive
    share = share_of_s(design, plan.alpha_s, prevalence.item())
    moments = [cohort_moments(scenario, rows, c.strata, c.arms, c.share) for c in cohorts]

    def estimate(part: Moments, cohort: Cohort) -> Estimate:
        precision = part.precision / (1 / cohort.arms[0] + 1 / cohort.arms[1])
        return Estimate(*by_point(rows, *part.estimate, part.se, precision))

    def stage(strata: list[Moments], cohort: Cohort) -> Stage:
        s, sc = strata
        weight, _, correlation = combination(design, rows, s, sc, as_planned=as_planned)
        weight, correlation = by_point(rows, weight, correlation)
        intersection = IntersectionTest(design.intersection, share, correlation)
        return Stage(estimate(s, cohort), estimate(sc, cohort), weight, intersection)

    first, in_f = (stage(moments[k].strata, cohorts[k]) for k in (0, 1))
    trial = under_plan(rows, plan, first, in_f, estimate(moments[2].strata[0], cohorts[2]))
    efforts = [
        pricing.Effort(c.patients, came_forward(rows, c.strata, c.patients), own.months)
        for c, own in zip(cohorts, moments, strict=True)
    ]
    return priced(scenario, rows, paths(trial, rule), efforts)


def share_of_s(design: Adaptive, alpha_s: float, prevalence: float) -> float:
    """The share of S in the intersection test's two levels."""
    alpha_f = level_f_of(design.intersection, design.alpha, alpha_s, prevalence**0.5)
    return alpha_s / (alpha_s + float(alpha_f))


def by_point(rows: ScenarioArrays, *parts: Numbers) -> list[Floats]:
    """Each part with a value for each point of the one row."""
    return [(part + np.zeros(rows.weight.shape))[0] for part in parts]


def under_plan(
    rows: ScenarioArrays, plan: Plan, first: Stage, in_f: Stage, in_s: Estimate
) -> Trial:
    """The trial that has these stages."""
    z_alpha, z_tau_s, z_tau_sc = critical(np.r_[rows.alpha, rows.tau_s, rows.tau_sc]).ravel()
    rule = plan.interim, plan.keep_s, plan.keep_sc
    floors = rows.mu_s.item(), rows.mu_f.item()
    return Trial(first, in_f, in_s, *rule, z_alpha, z_tau_s, z_tau_sc, *floors)


def either_path(found: Paths) -> Approvals:
    """What the trial yields, whichever path it takes."""
    return Approvals(*(a + b for a, b in zip(found.in_f, found.in_s, strict=True)))


def priced(
    scenario: Scenario,
    rows: ScenarioArrays,
    found: Paths,
    efforts: Sequence[pricing.Effort],
    factors_in_s: tuple[Numbers, Numbers] | None = None,
) -> dict[str, Floats]:
    """The measures, from what each cohort takes. ``factors_in_s`` are the time factors after
    enriching, where they do not follow from the expected duration."""
    first, in_f, in_s = efforts
    effort = pricing.Effort(
        first.patients + found.continued * in_f.patients + found.enriched * in_s.patients,
        first.screened + found.continued * in_f.screened + found.enriched * in_s.screened,
        first.months + found.continued * in_f.months + found.enriched * in_s.months,
    )
    factors_in_f = pricing.time_factors(rows, first.months + in_f.months)
    if factors_in_s is None:
        factors_in_s = pricing.time_factors(rows, first.months + in_s.months)
    rewards_in_f, rewards_in_s = (pricing.rewards(rows, own) for own in (found.in_f, found.in_s))
    sponsor, public = (
        rewards_in_f[view] * factors_in_f[view] + rewards_in_s[view] * factors_in_s[view]
        for view in (0, 1)
    )
    measures = pricing.measures(scenario, rows, either_path(found), effort, (sponsor, public))
    return measures | {
        "enriched": np.minimum(pricing.averaged(rows, found.enriched), 1),
        "stopped": np.minimum(pricing.averaged(rows, found.stopped), 1),
        "randomised": pricing.averaged(rows, effort.patients),
    }


def prior_points(scenario: Scenario, plan: Plan) -> ScenarioArrays:
    """A scenario as one row, with points that integrate its prior under a plan.

    Beside a stratified trial's tests, they follow the interim's two decisions, and the sharper
    test of S after enriching.
    """
    design, spread, rows = scenario.design, scenario.prior.spread, ScenarioArrays.of([scenario])
    if spread is None:
        return rows
    assert isinstance(design, Adaptive)
    cohorts = plan.cohorts(scenario)
    early, late = plan.interim**0.5, (1 - plan.interim) ** 0.5

    def statistics(effect_s: Floats, effect_sc: Floats) -> Floats:
        there = rows.at(effect_s, effect_sc)
        first, in_f, (in_s,) = (
            cohort_moments(scenario, there, c.strata, c.arms).strata for c in cohorts
        )
        tests = []
        for s, sc in (first, in_f):
            weight, se_f, _ = combination(design, there, s, sc, as_planned=True)
            whole = weight * s.estimate.mean + (1 - weight) * sc.estimate.mean
            tests.append(
                np.vstack([s.estimate.mean / s.se, sc.estimate.mean / sc.se, whole / se_f])
            )
        enriched = early * tests[0][0] + late * in_s.estimate.mean / in_s.se
        decisions = [
            (part.estimate.mean - keep) / part.estimate.sd
            for part, keep in zip(first, (plan.keep_s, plan.keep_sc), strict=True)
        ]
        return np.vstack([early * tests[0] + late * tests[1], enriched, *decisions])

    nulls = [rows.truly_in_s(group).item() for group in design.hypotheses]
    strictest = float(critical(design.alpha / 10))
    return rows.at(*prior_nodes(scenario.benefits[0], spread, statistics, strictest, nulls))
