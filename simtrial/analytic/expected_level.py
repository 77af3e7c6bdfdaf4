"""The level for F that a protocol prints: the one that its trials use."""

from functools import lru_cache
from typing import NamedTuple

from simtrial.analytic.expected_trial import cohort_moments, combination
from simtrial.analytic.scenario_arrays import ScenarioArrays
from simtrial.inference.levels import level_f, planned_level_f
from simtrial.model.designs import TwoStrata
from simtrial.model.scenario import Scenario


class ExpectedLevel(NamedTuple):
    """α_F, and the share of F's information that S holds, at the expected counts and events."""

    alpha_f: float
    share_s: float
    varies: bool  # each trial has its own α_F


@lru_cache(maxsize=1024)
def expected_level(scenario: Scenario) -> ExpectedLevel:
    """For a design that tests S and F. One with an interim splits α by the planned levels."""
    design = scenario.design
    assert isinstance(design, TwoStrata)
    rows = ScenarioArrays.of([scenario])
    s, sc = cohort_moments(scenario, rows, design.strata, design.arms).strata
    weight, se_f, _ = combination(design, rows, s, sc, as_planned=True)
    chances = [point.weight for point in scenario.benefits]
    share = float(((weight * s.se / se_f) ** 2 * chances).sum())
    varies = design.levels == "observed" and design.intersection == "spiessens_debois"
    if varies and not design.paths and 0 < design.alpha_s < design.alpha:
        return ExpectedLevel(float(level_f(design.alpha, design.alpha_s, share**0.5)), share, True)
    return ExpectedLevel(planned_level_f(design, scenario.planned_prevalence), share, False)
