"""What the tests know of some trials, and what each hypothesis has spent in them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations

import numpy as np

from simtrial.base.arrays import Counts, Floats, Numbers
from simtrial.sequential.model.case import Case
from simtrial.sequential.model.protocol import Protocol
from simtrial.stats import graph
from simtrial.stats.spending import spending_times, spent


@dataclass(frozen=True)
class Evidence:
    """The looks so far. Arrays go by look, hypothesis and trial, and have NaN where unknown."""

    p: Floats  # one-sided
    counts: Floats  # events or completers
    benefit: Floats  # the estimate, on the scale on which a benefit is positive
    threshold_p: Mapping[int, Floats]  # by hypothesis: [look, threshold, trial]
    shared: Mapping[tuple[int, int], Floats]  # in both populations, for i < j in a group

    @property
    def looks(self) -> int:
        """How many have been held."""
        return len(self.p)

    @property
    def trials(self) -> int:
        """How many it describes."""
        return int(self.p.shape[-1])


@dataclass(frozen=True)
class Course:
    """One hypothesis at its own looks so far. Arrays go by trial and look."""

    looks: tuple[int, ...]
    p: Floats
    counts: Floats
    times: Floats  # spending times
    spending: str | tuple[float, ...]
    parameter: float | None

    def held(self, look: int) -> int:
        """How many of its looks there have been by a look of the trial."""
        return sum(own <= look for own in self.looks)

    def spent(self, level: Numbers, rows: Counts | int, held: int | None = None) -> Floats:
        """Its cumulative α at a level, in some trials."""
        return spent(self.spending, self.parameter, level, self.times[rows, :held])


def courses(design: Protocol, evidence: Evidence) -> list[Course]:
    """Each hypothesis's course."""

    def so_far(values: Floats, index: int) -> Floats:
        looks = [look for look in design.hypotheses[index].looks if look < evidence.looks]
        return values[looks, index].T

    found = []
    for index, one in enumerate(design.hypotheses):
        followed = index if one.spends_with is None else one.spends_with
        leader = design.hypotheses[followed]
        planned = np.array(leader.planned)
        times = spending_times(so_far(evidence.counts, followed), planned, design.spending_time)
        looks = tuple(look for look in one.looks if look < evidence.looks)
        times = times[:, [leader.looks.index(look) for look in looks]]
        if looks == one.looks:
            times[:, -1] = 1.0
        p, counts = so_far(evidence.p, index), so_far(evidence.counts, index)
        found.append(Course(looks, p, counts, times, one.spending, one.spending_parameter))
    return found


def groups(case: Case) -> list[tuple[int, ...]]:
    """The hypotheses whose bounds use their correlation, by endpoint. The others stand alone."""
    found: dict[int, list[int]] = {}
    for index, one in enumerate(case.design.hypotheses):
        joint = case.design.intersection == "parametric" and case.endpoint(one).outcome != "binary"
        found.setdefault(one.endpoint if joint else -1 - index, []).append(index)
    return [tuple(members) for members in found.values()]


def pairs(case: Case) -> list[tuple[int, int]]:
    """The hypotheses whose correlation the bounds use."""
    return [pair for group in groups(case) for pair in combinations(group, 2)]


def first_graph(design: Protocol) -> tuple[Floats, Floats]:
    """The levels and shares before anything is rejected."""
    levels = np.array([one.alpha for one in design.hypotheses])
    return levels, np.array([one.passes_to for one in design.hypotheses])


@lru_cache(maxsize=16)
def set_levels(design: Protocol) -> Floats:
    """The levels in every set of hypotheses, whose bit mask is the row."""
    return graph.set_levels(*first_graph(design))
