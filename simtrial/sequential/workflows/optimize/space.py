"""The designs among which the best is sought, as points on a lattice of printable numbers.

A point holds the first levels, the graph's shares row by row, the patients, and for each interim
look a factor on its counts and months.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import permutations
from typing import NamedTuple

import numpy as np

from simtrial.base.arrays import Floats
from simtrial.base.errors import InputError
from simtrial.sequential.formulas.expected import expected_looks
from simtrial.sequential.model.case import Case
from simtrial.sequential.model.protocol import Look, Protocol
from simtrial.sequential.study.aims import Aim
from simtrial.sequential.study.feasibility import design_faults
from simtrial.sequential.study.planning import course_faults, with_planned_counts
from simtrial.sequential.workflows.size.scaling import block_of, scaled

STAGES = range(5)
"""Of a search, from the longest steps to the shortest."""

_LEVEL_STEPS = (0.4, 0.2, 0.1, 0.05, 0.01)  # times α's leading decimal: 0.004 to 0.0001 for 0.025
_SHARE_STEPS = (0.4, 0.2, 0.1, 0.05, 0.05)
_SIZE_STEPS = (0.2, 0.1, 0.05, 0.02, 0.005)  # times the design's own
_TIMING_STEPS = (0.2, 0.1, 0.05, 0.02, 0.02)
_TIMING_RANGE = (0.5, 1.5)
_LEAST_GAP = 1.0  # months between two looks, unless the design's own are closer
_DIGITS = 12


class Group(NamedTuple):
    """Numbers that move together: several that share ``most`` among them, or a single one."""

    kind: str  # "level", "share", "patients" or "timing"
    places: tuple[int, ...]  # in a point
    names: tuple[str, ...]
    least: float
    most: float
    steps: tuple[float, ...]  # by stage


class Space:
    """``lowered`` is the share of the design's own first levels that is handed out."""

    def __init__(self, planned: Case, aim: Aim, lowered: float = 1.0) -> None:
        design = planned.design
        self.planned, self._size = planned, len(design.hypotheses)
        levels = [one.alpha for one in design.hypotheses]
        shares = [share for one in design.hypotheses for share in one.passes_to]
        self.own = np.array([*levels, *shares, design.patients, *[1.0] * (len(design.looks) - 1)])
        self._unit = 10.0 ** math.floor(math.log10(design.alpha))
        self._base = self.own.copy()
        if lowered < 1:
            finest = self._unit * _LEVEL_STEPS[-1]
            less = np.floor(np.array(levels) * lowered / finest + 1e-9) * finest
            self._base[: self._size] = np.where(less > 0, less, np.array(levels) * lowered)
        self.groups = list(self._groups(aim))
        if not self.groups:
            raise InputError(
                "There is nothing to optimise: no two first levels are free, and no share lies "
                "between 0 and 1. In [optimize], set all_shares = true, or let search hold "
                '"size" or "timing".'
            )
        self._timed: dict[tuple[float, ...], Protocol | None] = {}

    def starts(self, number: int) -> list[Floats]:
        """The design's own point, the even split, and some that are drawn from a fixed stream."""
        rng, found = np.random.default_rng(0), [self._base.copy() for _ in range(number)]
        for group in self.groups:
            size = len(group.places)
            for place, point in enumerate(found):
                if size > 1 and place:
                    point[[*group.places]] = rng.dirichlet([0.7] * size) if place > 1 else 1
                elif group.kind == "patients" and place > 1:
                    point[group.places] = group.least * (group.most / group.least) ** rng.random()
        points = [self.rounded(point) for point in found]
        return list({point.tobytes(): point for point in points}.values())

    def rounded(self, point: Floats) -> Floats:
        """The nearest point on the lattice. What is above 0 stays so; what is fixed is reset."""
        found = self._base.copy()
        for group in self.groups:
            values = point[[*group.places]]
            if len(values) > 1:
                step, exact = group.steps[-1], values * group.most / (values.sum() or 1)
                step = (
                    step if step * len(values) < group.most / 2 else group.most / len(values) / 10
                )
                values = np.maximum(np.round(exact / step), exact > 0) * step
                values[values.argmax()] += group.most - values.sum()
            elif group.kind == "patients":
                block = block_of(self.planned.design)
                ends = math.ceil(group.least / block), math.floor(group.most / block)
                values = np.clip(np.clip(np.round(values / block), *ends) * block, *group[3:5])
            found[[*group.places]] = values
        return found.round(_DIGITS)

    def moves(self) -> Iterator[tuple[Group, int, int]]:
        """Each as a group, a place that gains and a place that gives; −1 stands for none."""
        for group in self.groups:
            places = group.places if len(group.places) > 1 else (*group.places, -1)
            yield from ((group, gains, gives) for gains, gives in permutations(places, 2))

    def moved(self, point: Floats, move: tuple[Group, int, int], stage: int) -> Floats:
        """The point after a step, which is cut short at the end of a range."""
        (group, gains, gives), found = move, point.copy()
        room = group.most - point[gains] if gives < 0 else point[gives] - group.least
        step = min(group.steps[stage], room)
        if group.kind == "patients":
            step -= step % block_of(self.planned.design)
        for place, sign in ((gains, 1), (gives, -1)):
            if place >= 0:
                found[place] += sign * step
        return found.round(_DIGITS)

    def design(self, point: Floats) -> Protocol | None:
        """The protocol at a point, or None if it is out of range or not a valid one."""
        for group in self.groups:
            values = point[[*group.places]]
            if values.min() < group.least or values.max() > group.most + 1e-12:
                return None
        size = self._size
        key = tuple(point[size + size**2 :].tolist())
        if key not in self._timed:
            self._timed[key] = self._with_looks(int(key[0]), (*key[1:], 1.0))
        if (timed := self._timed[key]) is None:
            return None
        rows = point[size : size + size**2].reshape(size, size).tolist()
        hypotheses = zip(timed.hypotheses, point[:size].tolist(), rows, strict=True)
        graph = tuple(replace(one, alpha=a, passes_to=tuple(row)) for one, a, row in hypotheses)
        found = replace(timed, hypotheses=graph)
        return None if any(design_faults(replace(self.planned, design=found))) else found

    def _groups(self, aim: Aim) -> Iterator[Group]:
        design, size = self.planned.design, self._size
        free = tuple(place for place in range(size) if place not in aim.keep)
        total = round(float(self._base[[*free]].sum()), _DIGITS)
        if "levels" in aim.search and len(free) > 1 and total:
            steps = tuple(self._unit * step for step in _LEVEL_STEPS)
            yield Group("level", free, tuple(design.names[h] for h in free), 0, total, steps)
        for row, one in enumerate(design.hypotheses if "shares" in aim.search else ()):
            free = tuple(
                h for h, g in enumerate(one.passes_to) if h != row and (aim.all_shares or 0 < g < 1)
            )
            places = tuple(size * (row + 1) + h for h in free)
            names = tuple(f"{one.name} → {design.names[h]}" for h in free)
            if free:  # a single share may rise to 1, where a group's always add up to it
                yield Group("share", places, names, 0, 1, _SHARE_STEPS)
        if "size" in aim.search:
            block = block_of(design)
            steps = tuple(max(round(design.patients * s / block), 1) * block for s in _SIZE_STEPS)
            yield Group("patients", (size + size**2,), ("patients",), *aim.patients, steps)
        for look in range(1, len(design.looks) if "timing" in aim.search else 0):
            place = size + size**2 + look
            yield Group("timing", (place,), (f"look {look}",), *_TIMING_RANGE, _TIMING_STEPS)

    def _with_looks(self, patients: int, timing: tuple[float, ...]) -> Protocol | None:
        own = self.planned.design
        if patients == own.patients and set(timing) == {1.0}:
            return own
        design = scaled(self.planned, patients / own.patients, patients)
        hypotheses = []
        for one in design.hypotheses:
            counts = [round(n * timing[k], 1) for n, k in zip(one.planned, one.looks, strict=True)]
            if one.planned_is_typed and counts != sorted(counts):
                return None
            hypotheses.append(replace(one, planned=tuple(counts)))
        looks = tuple(map(_retimed, design.looks, timing))
        design = replace(design, looks=looks, hypotheses=tuple(hypotheses))
        if min(design.arms) < 2 or any((k.month or 0) > (k.latest or math.inf) for k in looks):
            return None
        case = replace(self.planned, design=with_planned_counts(design, self.planned.truth))
        before, after = expected_looks(self.planned), expected_looks(case)
        too_close = np.diff(after.months) < np.minimum(np.diff(before.months), _LEAST_GAP)
        unreachable = sum(after.out_of_reach) > sum(before.out_of_reach)
        return None if too_close.any() or unreachable or any(course_faults(case)) else case.design


def _retimed(look: Look, factor: float) -> Look:
    """Its counts are rounded to whole numbers, and its months to halves."""
    if factor == 1:
        return look

    def months(own: float | None) -> float | None:
        return own and max(round(2 * own * factor), 1) / 2

    counts = tuple((h, max(round(count * factor), 1)) for h, count in look.counts)
    waits = months(look.month), months(look.follow_up), months(look.gap)
    return Look(counts, *waits, look.latest, look.futility)
