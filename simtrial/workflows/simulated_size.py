"""The smallest n at which a simulated probability reaches a target, and how sure that n is."""

from collections.abc import Callable
from typing import NamedTuple

from simtrial.analytic.curves_over_n import size_grid
from simtrial.model.measures import Estimate, clopper_pearson
from simtrial.model.scenario import Scenario
from simtrial.simulation.sums import estimates, simulate_trials
from simtrial.study.shared_keys import Sampling

_RUNG = 1.4  # the ratio of neighbouring sizes in the first pass
_PILOTS = (1_000, 10_000)  # trials that settle a size which is far from the target
_PILOT_TAIL = 1e-6  # the chance that a pilot settles it wrongly
_RESOLUTION = 1_000  # a size is narrowed to one part in so many, far below its Monte Carlo error


class SimulatedSize(NamedTuple):
    """``n`` is None unless some size is shown to reach the target."""

    n: int | None
    interval: tuple[int, int] | None  # the sizes that the simulation cannot rule out, at 95%
    value: Estimate  # at n, or else the highest that was seen


class _Curve:
    """A probability against n. Only sizes near the target get all the replicates."""

    def __init__(self, scenario: Scenario, measure: str, target: float, sampling: Sampling) -> None:
        self.scenario, self.measure, self.target = scenario, measure, target
        self.sampling = sampling
        self.seen: dict[int, Estimate] = {}

    def simulated(self, n: int, trials: int) -> Estimate:
        if n not in self.seen or self.seen[n].replicates < trials:
            seed, engine = self.sampling.seed, self.sampling.engine
            sums = simulate_trials(self.scenario.replace(n=n), seed, engine, range(trials))
            self.seen[n] = estimates(sums)[self.measure]
        return self.seen[n]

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


def simulated_size(
    scenario: Scenario,
    measure: str,
    target: float,
    sampling: Sampling,
    sizes: tuple[int, int],
    guess: int | None = None,
) -> SimulatedSize:
    """Climb from the least of ``sizes``, since the measure need not rise with n, then bisect.

    Each size has its own trials: those that ``simulate`` gives it with this seed and engine.
    """
    curve = _Curve(scenario, measure, target, sampling)
    rungs = size_grid(scenario, *sizes, _RUNG).tolist()
    if guess is not None and rungs[0] < guess < rungs[-1]:
        rungs = sorted({*rungs, guess})
    if not any(curve.surely_reaches(n) for n in rungs):
        highest = max(curve.seen, key=lambda n: float(curve.seen[n]))
        return SimulatedSize(None, None, curve.seen[highest])
    n = curve.first(curve.seems_to_reach, rungs[0])
    low = curve.first(curve.may_reach, rungs[0])
    high = curve.first(curve.surely_reaches, rungs[0])
    return SimulatedSize(n, (low, max(n, high)), curve.simulated(n, sampling.replicates))
