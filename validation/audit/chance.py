"""Whether two simulations from different random streams could both be right."""

import math
from dataclasses import replace

from scipy import special

from simtrial.model.measures import AMOUNTS
from simtrial.model.scenario import Scenario
from simtrial.montecarlo.estimates import FEW_TRIALS, Estimate, hits_of
from validation.audit.rerun import ROUNDING
from validation.checks.agreement import allowance
from validation.checks.ranges import value_range

_WIDEST_SPREAD = 3.0  # times the rerun's: an inflated stored error buys no more tolerance than this
_LAST_BITS = 1e-12
_MANY_TRIALS = 1_000  # over which other trials do not share a standard error by accident


def could_agree(
    scenario: Scenario | None, measure: str, stored: Estimate, fresh: Estimate, level: float
) -> bool:
    """False with probability at most ``level`` if both are right.

    A subgroup study's scenario bounds its amounts, so that even few trials can be judged.
    """
    bounded = scenario is not None and measure in AMOUNTS
    if not well_formed(stored):
        return False
    if stored.value is None or fresh.value is None:
        # One stream had no trial to average over, so the other can have had only a few.
        return max(stored.replicates, fresh.replicates) < -3 * math.log2(level)
    if stored.proportion:
        return _fisher(stored, fresh) > level / 2
    gap, fewest = abs(stored.value - fresh.value), min(stored.replicates, fresh.replicates)
    if fewest < FEW_TRIALS and not bounded:
        return True  # a mean over so few trials has no reliable error
    if stored.mcse is not None and fresh.mcse is not None:
        if fewest >= _MANY_TRIALS and fresh.mcse and _equal(stored.mcse, fresh.mcse):
            return gap <= ROUNDING * (abs(fresh.value) + fresh.mcse)  # these are the same trials
        widest = _WIDEST_SPREAD * fresh.mcse * math.sqrt(fresh.replicates / stored.replicates)
        stored = replace(stored, mcse=min(stored.mcse, widest))
    if scenario is not None and bounded:
        reach = sum(allowance(scenario, measure, one, level / 2) for one in (stored, fresh))
        return bool(gap <= reach + ROUNDING * (abs(fresh.value) + value_range(scenario, measure)))
    # The sum of the errors, and not their root sum of squares, leaves room for skewness.
    reach = -special.stdtrit(fewest - 1, level / 4) * ((stored.mcse or 0) + (fresh.mcse or 0))
    return bool(gap <= reach + ROUNDING * abs(fresh.value))


def rate(share: float, trials: int) -> Estimate:
    """A simulated proportion, with its standard error."""
    return Estimate(share, math.sqrt(share * (1 - share) / trials), trials, proportion=True)


def well_formed(found: Estimate) -> bool:
    """A proportion is a whole count over its trials, and fixes its own standard error."""
    if found.value is None:
        return found.replicates == 0
    if found.replicates < 1 or not math.isfinite(found.value):
        return False
    if not found.proportion:
        return found.replicates == 1 or (found.mcse is not None and 0 <= found.mcse < math.inf)
    if not 0 <= found.value <= 1 or found.mcse is None:
        return False
    error = rate(found.value, found.replicates).mcse or 0.0
    whole = _equal(hits_of(found), found.value * found.replicates)
    return whole and _equal(found.mcse, error)


def _fisher(one: Estimate, other: Estimate) -> float:
    """The smaller one-sided p-value of Fisher's exact test."""
    if one.value == other.value:
        return 1.0
    from scipy.stats import hypergeom

    law = (one.replicates + other.replicates, hits_of(one) + hits_of(other), one.replicates)
    if float(one) < float(other):
        return float(hypergeom.cdf(hits_of(one), *law))
    return float(hypergeom.sf(hits_of(one) - 1, *law))


def _equal(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=_LAST_BITS)
