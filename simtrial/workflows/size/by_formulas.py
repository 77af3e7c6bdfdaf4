"""One scenario's size without random numbers: by the formulas, or by the exact sum."""

from typing import NamedTuple

from simtrial.analytic.approximation import approximate, why_not_approximate
from simtrial.analytic.exact.exact_sum import exact_measures
from simtrial.analytic.search.smallest_n import (
    Reach,
    has_sawtooth,
    require_exact_near,
    smallest_size,
)
from simtrial.model.measures import Method
from simtrial.model.scenario import Scenario
from simtrial.workflows.size.by_simulation import effort_of
from simtrial.workflows.with_every_key import nearby, quickly_exact


class Searched(NamedTuple):
    """What the formulas or the exact sum find."""

    reach: Reach
    exact: float | None  # the measure at that n, if its sum is quick
    effort: dict[str, float]


def search_size(scenario: Scenario, measure: str, target: float, method: Method) -> Searched:
    """For a simulation, the formulas' n is a first guess."""
    if why_not_approximate(scenario):
        return Searched(Reach(None, None, 1.0, reachable=False), None, {})
    if method == "exact":
        reach = _exact_reach(scenario, measure, target)
        return Searched(reach, reach.value, {})
    reach = smallest_size([scenario], measure, target, exact=False)
    if method == "simulation" or reach.n is None:
        return Searched(reach, None, {})
    sized = scenario.replace(n=reach.n)
    exact = exact_measures(sized)[measure] if quickly_exact(sized) else None
    return Searched(reach, exact, effort_of(approximate(sized)))


def _exact_reach(scenario: Scenario, measure: str, target: float) -> Reach:
    """A sum over tables cannot be thinned, so the formulas say where to look, and how high."""
    if not has_sawtooth(scenario) and scenario.design.stages == 1:
        return smallest_size([scenario], measure, target, exact=True)
    guide = smallest_size([scenario], measure, target, exact=False)
    most = guide.n
    while most is not None:
        require_exact_near(scenario, most)
        most = nearby(scenario, most)
        found = smallest_size([scenario], measure, target, exact=True, sizes=(1, most))
        if found.n or not found.reachable:
            return found._replace(ceiling=max(guide.ceiling, found.value or 0.0))
    return guide
