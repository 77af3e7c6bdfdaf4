"""Whether a simulated value agrees with the exact one, at a stated false-alarm rate.

A probability takes an exact binomial test. A z-test would be wrong for money: when every trial is
approved, or none, the sample has no spread and still differs from the exact value. So amounts take
the empirical Bernstein bound of Maurer and Pontil (2009, theorem 4), which allows for an outcome
too rare to have been seen.
"""

import bisect
import math

from scipy import special

from simtrial.model.designs import Classical, Enrichment, Stratified, round_half_up
from simtrial.model.measures import EFFORT, PROBABILITIES, Estimate
from simtrial.model.scenario import Scenario

FALSE_ALARM_RATE = 0.001  # over all comparisons of a study
_ROUNDING = 1e-9  # of an exact value: absolute for a probability, and relative for an amount
_NEVER, _NEVER_IN_SDS = 1e-12, 7.1  # what is this rare in one trial lies outside a value's range


def agrees(scenario: Scenario, measure: str, exact: float, found: Estimate, level: float) -> bool:
    """False with probability at most ``level`` if both methods are right."""
    assert found.value is not None
    if measure in PROBABILITIES:
        hits = round(found.value * found.replicates)
        too_many = _at_least(hits, found.replicates, min(1.0, exact + _ROUNDING))
        too_few = _at_least(
            found.replicates - hits, found.replicates, min(1.0, 1 - exact + _ROUNDING)
        )
        return min(too_many, too_few) > level / 2
    rounding = _ROUNDING * (abs(exact) + value_range(scenario, measure))
    return abs(found.value - exact) <= allowance(scenario, measure, found, level) + rounding


def allowance(scenario: Scenario, measure: str, found: Estimate, level: float) -> float:
    """How far a simulated amount may lie from its expectation, but with probability ``level``."""
    if found.mcse is None:
        return math.inf
    log = math.log(4 / level)
    unseen = 7 * value_range(scenario, measure) * log / (3 * (found.replicates - 1))
    return found.mcse * math.sqrt(2 * log) + unseen


def standardised(measure: str, exact: float, found: Estimate) -> float | None:
    """Simulation minus exact in standard errors; None where that is far from normal."""
    assert found.value is not None
    if measure not in PROBABILITIES:
        return (found.value - exact) / found.mcse if found.mcse else None
    spread = found.replicates * exact * (1 - exact)
    return (found.value - exact) * found.replicates / math.sqrt(spread) if spread >= 10 else None


def value_range(scenario: Scenario, measure: str) -> float:
    """A bound on the width of the interval in which one trial's cost or utility lies."""
    prices, population = scenario.economics, scenario.population
    lowest, highest = _shares_testing_positive(scenario)
    if measure in EFFORT:
        people = float(special.gammainccinv(scenario.design.patients, _NEVER) / lowest)
        return people / (scenario.design.accrual_rate or 1) if measure == "duration" else people
    assert prices is not None
    costs = 0.0
    if isinstance(scenario.design, Enrichment):
        patients = scenario.design.patients
        costs = prices.screening_cost * special.gammainccinv(patients, _NEVER) / lowest
    if measure == "cost":
        return float(costs)

    effects = [effect for point in scenario.benefits for effect in point[:2]]
    market = population.testing_positive
    labels = {
        "s": (market * prices.reward_s, market * prices.public_reward_s, prices.mu_s),
        "f": (prices.reward_f, prices.public_reward_f, prices.mu_f),
    }
    rewards = [0.0]
    for name, se in _largest_standard_errors(scenario, lowest, highest).items():
        sponsor, public, mu = labels[name]
        if measure == "utility_public":
            rewards += [public * (effect - mu) for effect in effects]
        else:
            rewards.append(sponsor * max(0.0, max(effects) + _NEVER_IN_SDS * se - mu))
    return float(costs + max(rewards) - min(rewards))


def _at_least(hits: int, trials: int, chance: float) -> float:
    return float(special.betainc(hits, trials - hits + 1, chance)) if hits > 0 else 1.0


def _shares_testing_positive(scenario: Scenario) -> tuple[float, float]:
    """The least and the most that a trial can meet."""
    assay, shares = scenario.population, [scenario.trial_prevalence]
    if scenario.beta_shapes is not None:
        shares = special.betaincinv(*scenario.beta_shapes, [_NEVER, 1 - _NEVER]).tolist()
    found = [assay.positive_among(share) for share in shares]
    return min(found), max(found)


def _largest_standard_errors(scenario: Scenario, lowest: float, highest: float) -> dict[str, float]:
    """For each label that the design can earn, in the outcome's units."""
    design, population = scenario.design, scenario.population
    variance = max(population.sd, population.sd_treated) ** 2
    if isinstance(design, Classical) or not population.perfect_assay:
        gap = max(abs(point.effect_s - point.effect_sc) for point in scenario.benefits)
        variance += (abs(population.prognostic_effect) + gap) ** 2 / 4

    def se(share: float) -> float:
        sizes = (_fewest(scenario, size, share) for size in (design.n, design.n_treated))
        return math.sqrt(variance * sum(1 / size for size in sizes))

    if not isinstance(design, Stratified):
        return {"f" if isinstance(design, Classical) else "s": se(1.0)}
    weight = scenario.planned_prevalence
    if design.recruitment == "fixed":
        lowest = highest = weight
    s, sc = se(lowest), se(1 - highest)
    fixed = design.weights == "population"
    return {"s": s, "f": math.hypot(weight * s, (1 - weight) * sc) if fixed else max(s, sc)}


def _fewest(scenario: Scenario, size: int, share: float) -> int:
    """The fewest analysed patients in a cell that is not empty."""
    if scenario.keys.get("recruitment") == "fixed":
        size, share = max(1, round_half_up(size * share) - 1), 1.0
    share *= 1 - scenario.design.dropout
    never = bisect.bisect(range(size), _NEVER, key=lambda k: special.bdtr(k, size, share))
    return max(1, never - 1)
