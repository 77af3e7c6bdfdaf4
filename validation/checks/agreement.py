"""Whether a simulated value agrees with the exact one, at a stated false-alarm rate.

A probability takes an exact binomial test. A z-test would be wrong for money: when every trial is
approved, or none, the sample has no spread and still differs from the exact value. So amounts take
the empirical Bernstein bound of Maurer and Pontil (2009, theorem 4), which allows for an outcome
too rare to have been seen.
"""

import math

from scipy import special

from simtrial.model.measures import PROBABILITIES
from simtrial.model.scenario import Scenario
from simtrial.montecarlo.estimates import Estimate, hits_of
from validation.checks.ranges import value_range

FALSE_ALARM_RATE = 0.001  # over all comparisons of a study
_ROUNDING, _OVER_AN_INTERIM, _OVER_A_NORMAL_PRIOR = 1e-9, 1e-5, 1e-4  # errors of exact values


def agrees(scenario: Scenario, measure: str, exact: float, found: Estimate, level: float) -> bool:
    """False with probability at most ``level`` if both methods are right."""
    assert found.value is not None
    accuracy = _accuracy(scenario)
    if measure in PROBABILITIES:
        return probability_agrees(exact, found, level, accuracy)
    rounding = _ROUNDING * abs(exact) + accuracy * value_range(scenario, measure)
    return abs(found.value - exact) <= allowance(scenario, measure, found, level) + rounding


def probability_agrees(exact: float, found: Estimate, level: float, accuracy: float) -> bool:
    """The two-sided binomial test of a probability that is known to within ``accuracy``."""
    trials, hits = found.replicates, hits_of(found)
    too_many = _at_least(hits, trials, min(1.0, exact + accuracy))
    too_few = _at_least(trials - hits, trials, min(1.0, 1 - exact + accuracy))
    return min(too_many, too_few) > level / 2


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


def _accuracy(scenario: Scenario) -> float:
    """How far off an exact probability may be. An amount may be off by this share of its range."""
    if scenario.prior.spread is not None:
        return _OVER_A_NORMAL_PRIOR
    return _OVER_AN_INTERIM if scenario.design.stages > 1 else _ROUNDING


def _at_least(hits: int, trials: int, chance: float) -> float:
    return float(special.betainc(hits, trials - hits + 1, chance)) if hits > 0 else 1.0
