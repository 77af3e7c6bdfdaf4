"""How often a survival trial approves F where a benefit in one subgroup cancels harm in the other.

A mixture has no single hazard ratio, so that is no type I error, and it gets no verdict.
"""

from typing import NamedTuple

from simtrial.execution.steps import Steps
from simtrial.montecarlo.estimates import Estimate
from simtrial.simulation.null_points import count_approvals_in_f
from simtrial.study.shared_keys import Sampling
from simtrial.workflows.type_1.null_region import NullPoint, Region
from simtrial.workflows.type_1.simulated_search import count, proportion

_SEARCHING, _FRESH = 3, 4  # the series of trials, after those of the search for the type I error
_TRIALS_TO_CHOOSE, _TRIALS_TO_ESTIMATE = 10_000, 100_000  # at most


class Cancelling(NamedTuple):
    """The opposite effects at which F is approved most often, and how often that is."""

    point: NullPoint
    chance: Estimate


def approvals_at_opposite_effects(region: Region, sampling: Sampling) -> Steps[Cancelling]:
    """Choose the worst point on some trials, and estimate it on others."""
    null, points = region.null, region.cancelling()
    trials = range(min(sampling.replicates, _TRIALS_TO_CHOOSE))
    hits = yield from count(null, points, sampling, _SEARCHING, trials, count_approvals_in_f)
    worst = max(points, key=hits.__getitem__)
    trials = range(min(sampling.replicates, _TRIALS_TO_ESTIMATE))
    hits = yield from count(null, [worst], sampling, _FRESH, trials, count_approvals_in_f)
    return Cancelling(worst, proportion(hits[worst] / len(trials), len(trials)))
