"""One design's largest type I error and its verdict, by the best method that applies."""

import math
from dataclasses import dataclass
from functools import cached_property

from simtrial.execution.steps import Steps
from simtrial.model.measures import Method
from simtrial.model.scenario import Scenario
from simtrial.montecarlo.estimates import Estimate
from simtrial.study.shared_keys import Sampling
from simtrial.workflows.type_1.cancelling import Cancelling
from simtrial.workflows.type_1.control_rates import with_rates
from simtrial.workflows.type_1.exact_search import exact_search, first_highest, searches_exactly
from simtrial.workflows.type_1.null_region import NullPoint, Part, Region
from simtrial.workflows.type_1.simulated_search import proportion, simulated_search
from simtrial.workflows.type_1.stopping import Maximum, Verdict, verdict


@dataclass(frozen=True)
class PowerCost:
    """What a remedy does to the power of one of the study's scenarios."""

    scenario: Scenario
    before: Estimate
    after: Estimate


@dataclass(frozen=True)
class TypeOne:
    """The largest probability of a false approval of one design in one setting."""

    region: Region
    maximum: Maximum[NullPoint]
    mend: str = ""  # the keys that would lower it, as the study file spells them
    mended: "TypeOne | None" = None
    cost: PowerCost | None = None
    with_stop: Estimate | None = None  # at the same effects, if the stop for futility is followed
    cancelling: Cancelling | None = None
    unfair_sample: bool = False  # most of an excess goes if the trial has the true prevalence

    @property
    def scenario(self) -> Scenario:
        """The design and setting, at the global null."""
        return self.region.null

    @cached_property
    def point(self) -> NullPoint:
        """Where the value lies. The global null wins a tie."""
        peaks = self.maximum.peaks
        return list(peaks)[first_highest(list(peaks.values()))]

    @cached_property
    def worst(self) -> Scenario:
        """The scenario at the effects, and the control rates, where the value lies."""
        return with_rates(self.scenario, self.point.rates).at_benefits(*self.point.benefits)

    @property
    def value(self) -> float:
        """The largest probability that was found."""
        return self.maximum.peaks[self.point]

    @property
    def upper(self) -> float:
        """The one-sided 97.5% limit of a simulated value; an exact value itself."""
        return self.maximum.upper

    @property
    def verdict(self) -> Verdict:
        """The verdict against the study's α."""
        return verdict(self.maximum.lower, self.upper, self.region.level, self.region.margin)

    @property
    def simulated(self) -> Estimate | None:
        """The value with its Monte Carlo error, if it has one."""
        return self._estimate(self.value)

    @property
    def method(self) -> Method:
        """How the value was found."""
        return "exact" if self.simulated is None else "simulation"

    @property
    def excess(self) -> float:
        """The value minus α."""
        return self.value - self.region.level

    @property
    def too_high(self) -> bool:
        """Whether the value is known to lie above α."""
        return self.verdict == "exceeded" or (not self.simulated and self.verdict != "controlled")

    @property
    def at_global_null(self) -> float:
        """The value where the treatment does nothing at all."""
        return max(v for point, v in self.maximum.peaks.items() if point.part == "global_null")

    @property
    def at_typed_rates(self) -> float:
        """The largest value if the control rates are known to be as typed."""
        return max(value for point, value in self.maximum.peaks.items() if point.rates is None)

    def largest_in(self, part: Part) -> float | None:
        """The largest value in one part of the region; None for a hypothesis that is not tested.

        Both lines pass through the global null, so neither has a lower value than that.
        """
        if part != "global_null" and part not in self.region.lines:
            return None
        peaks = self.maximum.peaks
        return max(peaks[point] for point in peaks if point.part in (part, "global_null"))

    def text(self, value: float) -> str:
        """One of this search's values, to the digits that mean something."""
        if estimate := self._estimate(value):
            return str(estimate)
        decimals = max(5, 2 - math.floor(math.log10(self.region.level)))
        return f"{value:.{decimals}f}"

    def __str__(self) -> str:
        return self.text(self.value)

    def _estimate(self, value: float) -> Estimate | None:
        if (trials := self.maximum.trials) is None:
            return None
        behind = {self.maximum.peaks[p]: own for p, own in (self.maximum.trials_at or {}).items()}
        return proportion(value, trials if value == self.value else behind.get(value, trials))


def largest_error(region: Region, sampling: Sampling, most: int) -> Steps[TypeOne]:
    """Search exactly if that is possible, and else by simulating at most ``most`` trials."""
    if searches_exactly(region.searched):
        return TypeOne(region, (yield from exact_search(region)))
    return TypeOne(region, (yield from simulated_search(region, sampling, most)))
