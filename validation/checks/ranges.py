"""How far apart two trials of a scenario can lie in an amount: a cost, a utility or an effort.

The bounds allow for outcomes too rare to have been simulated, so they err on the wide side.
"""

import bisect
import math

from scipy import special

from simtrial.model.designs import TwoStrata, round_half_up
from simtrial.model.measures import EFFORT
from simtrial.model.scenario import Scenario

_NEVER, _NEVER_IN_SDS = 1e-12, 7.1  # what is this rare in one trial lies outside a value's range


def value_range(scenario: Scenario, measure: str) -> float:
    """A bound on the width of the interval in which one trial's value lies."""
    effort = _effort(scenario)
    if measure in EFFORT:
        return effort[measure]
    prices = scenario.economics
    assert prices is not None
    costs = (
        prices.screening_cost * effort["screened"]
        + prices.patient_cost * effort["randomised"]
        + prices.monthly_cost * effort["duration"]
    )
    if measure == "cost":
        return costs

    labels = {
        "s": (prices.reward_s, prices.approval_reward_s, prices.public_reward_s, prices.mu_s),
        "f": (prices.reward_f, prices.approval_reward_f, prices.public_reward_f, prices.mu_f),
    }
    rewards = [0.0]  # time only takes a reward nearer to this
    for name, estimate in _largest_estimates(scenario).items():
        per_unit, for_approval, public, mu = labels[name]
        market = scenario.population.testing_positive if name == "s" else 1.0
        if measure == "utility_public":
            rewards += [market * public * (benefit - mu) for benefit in _benefits(scenario)]
        else:
            rewards.append(market * (per_unit * max(0.0, estimate - mu) + for_approval))
    return costs + max(rewards) - min(rewards)


def _effort(scenario: Scenario) -> dict[str, float]:
    """The width for each measure of effort. It is 0 where every trial takes the same."""
    design = scenario.design
    screened = months = 0.0
    if any(cohort.positives_only for cohort in design.cohorts):
        lowest, _ = _shares_testing_positive(scenario)
        screened = float(special.gammainccinv(design.patients, _NEVER) / lowest)
    if design.accrual_rate is not None:
        months += screened / design.accrual_rate
    if design.stages > 1:
        months += (design.accrual_time or 0.0) + design.follow_up
    if design.target_events:
        months += _longest_life(scenario)
    return {
        "screened": screened,
        "randomised": design.patients if design.stages > 1 else 0.0,
        "duration": months,
        "events_observed": design.patients,
    }


def _longest_life(scenario: Scenario) -> float:
    """Months within which every patient has had the event."""
    population = scenario.population
    halvings = math.log2(scenario.design.patients / _NEVER) * math.exp(max(0, *_benefits(scenario)))
    return float(population.delay + max(population.controls) * halvings ** (1 / population.shape))


def _benefits(scenario: Scenario) -> list[float]:
    return [benefit for pair in scenario.extreme_benefits for benefit in pair]


def _largest_estimates(scenario: Scenario) -> dict[str, float]:
    """For each label that the design can earn."""
    design, largest = scenario.design, max(_benefits(scenario))
    if "control_rate" in scenario.keys:
        return dict.fromkeys(design.hypotheses, 1.0)
    if scenario.outcome.censored:
        se_of_one_event = (1 + design.allocation) / math.sqrt(design.allocation)
        return dict.fromkeys(design.hypotheses, largest + _NEVER_IN_SDS * se_of_one_event)
    errors = _largest_standard_errors(scenario)
    return {name: largest + _NEVER_IN_SDS * se for name, se in errors.items()}


def _largest_standard_errors(scenario: Scenario) -> dict[str, float]:
    """Those of a normal outcome, in its units, in the smallest cohort."""
    design, population = scenario.design, scenario.population
    variance = max(population.sd, population.sd_treated) ** 2
    if not design.screens or not population.perfect_assay:
        gap = max(abs(in_s - in_sc) for in_s, in_sc in scenario.extreme_benefits)
        variance += (abs(population.prognostic_effect) + gap) ** 2 / 4
    arms = min(cohort.arms for cohort in design.cohorts)

    def se(share: float) -> float:
        return math.sqrt(variance * sum(1 / _fewest(scenario, size, share) for size in arms))

    if not isinstance(design, TwoStrata):
        return dict.fromkeys(design.hypotheses, se(1.0))
    weight, (lowest, highest) = scenario.planned_prevalence, _shares_testing_positive(scenario)
    if design.recruitment == "fixed":
        lowest = highest = weight
    s, sc = se(lowest), se(1 - highest)
    fixed = design.weights == "population"
    return {"s": s, "f": math.hypot(weight * s, (1 - weight) * sc) if fixed else max(s, sc)}


def _shares_testing_positive(scenario: Scenario) -> tuple[float, float]:
    """The least and the most that a trial can meet."""
    assay, shares = scenario.population, [scenario.trial_prevalence]
    if scenario.beta_shapes is not None:
        shares = special.betaincinv(*scenario.beta_shapes, [_NEVER, 1 - _NEVER]).tolist()
    found = [assay.positive_among(share) for share in shares]
    return min(found), max(found)


def _fewest(scenario: Scenario, size: int, share: float) -> int:
    """The fewest analysed patients in a cell that is not empty."""
    if scenario.keys.get("recruitment") == "fixed":
        size, share = max(1, round_half_up(size * share) - 1), 1.0
    share *= 1 - scenario.design.dropout
    never = bisect.bisect(range(size), _NEVER, key=lambda k: special.bdtr(k, size, share))
    return max(1, never - 1)
