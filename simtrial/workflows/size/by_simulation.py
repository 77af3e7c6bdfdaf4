"""The smallest n at which a simulated probability reaches a target, and how sure that n is."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple, SupportsFloat

from simtrial.analytic.search.curves_over_n import size_grid
from simtrial.analytic.search.smallest_n import has_sawtooth, staying_from
from simtrial.base import headway
from simtrial.model.measures import EFFORT, Result
from simtrial.model.scenario import Scenario
from simtrial.montecarlo.estimates import Estimate, clopper_pearson
from simtrial.montecarlo.sums import merge
from simtrial.simulation.totals import estimates, simulate_trials
from simtrial.study.shared_keys import Sampling

_SIZES_IN_A_SEARCH = 30
_RUNG = 1.4  # the ratio of neighbouring sizes in the first pass
_PILOTS = (1_000, 10_000)  # trials that settle a size which is far from the target
_PILOT_TAIL = 1e-6  # the chance that a pilot settles it wrongly
_RESOLUTION = 1_000  # a size is narrowed to one part in so many, far below its Monte Carlo error


class SimulatedSize(NamedTuple):
    """``n`` is None unless some size is shown to reach the target."""

    n: int | None
    interval: tuple[int, int] | None  # the sizes that the simulation cannot rule out, at 95%
    value: Estimate  # at n, or else the highest that was seen
    effort: dict[str, float]  # at n: the events, the duration and the like


def effort_of(measures: Mapping[str, SupportsFloat]) -> dict[str, float]:
    """Those of a trial's measures that say what it takes."""
    return {name: float(value) for name, value in measures.items() if name in EFFORT}


class _Curve:
    """A probability against n. Only sizes near the target get all the replicates."""

    def __init__(
        self, scenarios: Sequence[Scenario], measure: str, target: float, sampling: Sampling
    ) -> None:
        self.scenarios, self.measure, self.target = scenarios, measure, target
        self.sampling = sampling
        self.seen: dict[int, Result[Estimate]] = {}

    def simulated(self, n: int, trials: int) -> Estimate:
        """From ``trials`` trials of each scenario, or more if there are more already."""
        known = self.seen[n][self.measure].replicates if n in self.seen else 0
        if known < trials * len(self.scenarios):
            headway.step(_SIZES_IN_A_SEARCH)
            seed, engine = self.sampling.seed, self.sampling.engine
            sized = (scenario.replace(n=n) for scenario in self.scenarios)
            simulate = partial(simulate_trials, estimates=False)
            parts = (simulate(one, seed, engine, range(trials)) for one in sized)
            self.seen[n] = estimates(merge(parts))
        return self.seen[n][self.measure]

    def limits(self, n: int) -> tuple[float, float, float]:
        """The lower limit, the estimate and the upper limit."""
        for trials in (trials for trials in _PILOTS if trials < self.sampling.replicates):
            found = self.simulated(n, trials)
            low, high = clopper_pearson(float(found), found.replicates, _PILOT_TAIL)
            if not low <= self.target <= high:
                return low, float(found), high
        found = self.simulated(n, self.sampling.replicates)
        low, high = clopper_pearson(float(found), found.replicates, 0.025)
        return low, float(found), high

    def surely_reaches(self, n: int) -> bool:
        return self.limits(n)[0] >= self.target

    def seems_to_reach(self, n: int) -> bool:
        return self.limits(n)[1] >= self.target

    def may_reach(self, n: int) -> bool:
        return self.limits(n)[2] >= self.target

    def first(self, holds: Callable[[int], bool], least: int) -> int:
        """Bisect between the first size seen at which something holds, and the one before it."""
        high = min(n for n in list(self.seen) if holds(n))
        low = max((n for n in self.seen if n < high), default=least - 1)
        while high - low > max(1, high // _RESOLUTION):
            middle = (low + high) // 2
            low, high = (low, middle) if holds(middle) else (middle, high)
        return high

    def steady(self, holds: Callable[[int], bool], least: int) -> int | None:
        """The same, but on a sawtooth the size from which it goes on holding."""
        first = self.first(holds, least)
        return staying_from(first, holds) if has_sawtooth(self.scenarios[0]) else first


def simulated_size(
    scenarios: Sequence[Scenario],
    measure: str,
    target: float,
    sampling: Sampling,
    sizes: tuple[int, int],
    guess: int | None = None,
) -> SimulatedSize:
    """Climb from the least of ``sizes``, since the measure need not rise with n, then bisect.

    The scenarios are equally likely versions of one trial. Each size has its own trials: those
    that ``simulate`` gives it with this seed and engine.
    """
    curve = _Curve(scenarios, measure, target, sampling)
    rungs = size_grid(scenarios[0], *sizes, _RUNG).tolist()
    if guess is not None and rungs[0] < guess < rungs[-1]:
        rungs = sorted({*rungs, guess})
    if any(curve.surely_reaches(n) for n in rungs):
        criteria = (curve.seems_to_reach, curve.may_reach, curve.surely_reaches)
        n, low, high = (curve.steady(holds, rungs[0]) for holds in criteria)
        if n and low and high:
            value = curve.simulated(n, sampling.replicates)
            effort = effort_of(curve.seen[n])
            return SimulatedSize(n, (min(n, low), max(n, high)), value, effort)
    highest = max((found[measure] for found in curve.seen.values()), key=float)
    return SimulatedSize(None, None, highest, {})
