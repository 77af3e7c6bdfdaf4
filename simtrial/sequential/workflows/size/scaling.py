"""One protocol at other sizes, and the smallest of them at which a value reaches a target."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

from simtrial.sequential.formulas.expected import EVER, expected_counts
from simtrial.sequential.model.case import Case
from simtrial.sequential.model.protocol import Protocol
from simtrial.sequential.study.planning import with_planned_counts

MOST_PATIENTS = 100_000  # that a search goes to, or ten times the design's own if that is more

_RUNG, _RUNGS = 1.5, 40  # the ratio of neighbouring sizes on the ladder, and its steps each way
_LONGEST_BLOCK = 10  # of a randomisation that gives the allocation exactly


def block_of(design: Protocol) -> int:
    """The fewest patients that have the allocation exactly, or 1 if that takes too many."""
    ratio = Fraction(design.allocation).limit_denominator(_LONGEST_BLOCK)
    size = ratio.numerator + ratio.denominator
    return size if math.isclose(ratio, design.allocation) and size <= _LONGEST_BLOCK else 1


def scaled(planned: Case, factor: float, patients: int) -> Protocol:
    """A design with so many patients and all its counts times a factor. Months stay as they are,
    and default planned counts are not yet renewed."""
    design = planned.design

    def count(hypothesis: int, own: int) -> int:
        strata = design.hypotheses[hypothesis].population.strata
        most = math.floor(patients * sum(planned.truth.shares[s] for s in strata) + 1e-9)
        return max(1, min(math.floor(own * factor + 0.5), most))

    looks = (replace(k, counts=tuple((h, count(h, n)) for h, n in k.counts)) for k in design.looks)
    hypotheses = (
        replace(
            one, planned=tuple(min(max(round(n * factor, 1), 1), patients) for n in one.planned)
        )
        if factor != 1
        else one
        for one in design.hypotheses
    )
    return replace(design, patients=patients, looks=tuple(looks), hypotheses=tuple(hypotheses))


@dataclass(frozen=True)
class Scale:
    """A size is the number of patients; or, where those are fixed, the largest count of a look."""

    planned: Case  # the design under the planned truth, which sets its default planned counts
    solve: str = "patients"  # or "events"

    @cached_property
    def own(self) -> int:
        """The design's own size."""
        design = self.planned.design
        if self.solve == "patients":
            return design.patients
        return max(count for look in design.looks for _, count in look.counts)

    @cached_property
    def sizes(self) -> range:
        """Those that can be tried: whole blocks of patients, or counts that they can give."""
        design = self.planned.design
        if self.solve == "patients":
            step = block_of(design)
            least = math.ceil(2 * (1 + max(design.allocation, 1 / design.allocation)) / step) * step
            return range(least, max(MOST_PATIENTS, 10 * design.patients) + 1, step)
        ever = expected_counts(self.planned, EVER)[:, 0]
        room = min(ever[h] / count for look in design.looks for h, count in look.counts)
        return range(1, max(math.floor(self.own * room + 1e-6), 1) + 1)

    def nearest(self, size: float) -> int:
        """The nearest size that can be tried."""
        index = round((size - self.sizes.start) / self.sizes.step)
        return self.sizes[min(max(index, 0), len(self.sizes) - 1)]

    def design(self, size: int) -> Protocol:
        """The protocol of a size."""
        patients = size if self.solve == "patients" else self.planned.design.patients
        design = scaled(self.planned, size / self.own, patients)
        return with_planned_counts(design, self.planned.truth)

    @cached_property
    def ladder(self) -> list[int]:
        """The design's own size, and a few others from the least to the largest."""
        steps = range(-_RUNGS, _RUNGS + 1)
        return sorted({self.nearest(self.own * _RUNG**step) for step in steps})

    def smallest(self, value: Callable[[int], float], target: float) -> int | None:
        """The smallest size that reaches the target, or None. ``value`` should cache.

        A power need not rise for ever, so both larger and smaller sizes are tried.
        """
        rungs = self.ladder
        first = rungs.index(self.nearest(self.own))
        order = [*range(first, len(rungs)), *reversed(range(first))]
        found = next((index for index in order if value(rungs[index]) >= target), None)
        if found is None:
            return None
        while found and value(rungs[found - 1]) >= target:
            found -= 1
        low, high = rungs[max(found - 1, 0)], rungs[found]
        while high - low > self.sizes.step:
            middle = self.nearest((low + high) / 2)
            low, high = (low, middle) if value(middle) >= target else (middle, high)
        return high
