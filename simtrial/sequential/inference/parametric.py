"""The closed test with parametric bounds (Anderson et al. 2022), over every set of hypotheses.

A set falls when one of its parts crosses: the members of a group, or a hypothesis by itself.
Bounds start as wide brackets, and are narrowed only in trials where a decision hangs on them.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from simtrial.base.arrays import Counts, Flags, Floats, Numbers
from simtrial.sequential.inference.evidence import Course, Evidence, courses, groups, set_levels
from simtrial.sequential.model.case import Case
from simtrial.stats.parametric import parametric_factors
from simtrial.stats.sequential_bounds import crosses, nominal_bounds

SIMULATED = (3e-2, 2e-3)
"""The factor's relative errors, step by step, in a simulated trial."""
PRINTED = 2e-5
REAL = (*SIMULATED, PRINTED)
"""The same in a real one."""

_MARGIN = 3.0  # times a step's error: a p-value that is nearer its bound goes on to the next step


class Part(NamedTuple):
    """Hypotheses of one group, with their positive levels in a set."""

    members: tuple[int, ...]
    levels: tuple[float, ...]


@lru_cache(maxsize=16)
def parts_of_sets(case: Case) -> list[list[Part]]:
    """Each set's parts. The set's bit mask is its place."""
    every = groups(case)
    found = []
    for row in set_levels(case.design).tolist():
        with_level = (tuple(index for index in group if row[index] > 0) for group in every)
        # Rounding lets one part serve all sets that reach its levels by different paths.
        found.append([
            Part(members, tuple(float(f"{row[index]:.14g}") for index in members))
            for members in with_level
            if members
        ])  # fmt: skip
    return found


class Bounds:
    """The bounds of parts in some trials."""

    def __init__(self, case: Case, evidence: Evidence) -> None:
        self.courses: list[Course] = courses(case.design, evidence)
        self._evidence, self._look_back = evidence, case.design.look_back

    def spent(self, part: Part, rows: Counts, look: int, scale: Numbers = 1.0) -> Floats:
        """By trial, member and look of the trial: the cumulative α at ``scale`` × the levels."""
        spent = np.zeros((rows.size, len(part.members), look + 1))
        for place, (index, level) in enumerate(zip(*part, strict=True)):
            course, held = self.courses[index], self.courses[index].held(look)
            spent[:, place, course.looks[:held]] = course.spent(level * scale, rows, held)
        return np.maximum.accumulate(spent, axis=2)

    def nominal(self, part: Part, rows: Counts, spent: Floats, error: float) -> Floats:
        """The nominal bounds that go with ``spent``, and 0 where a member is not tested."""
        bounds, looks = np.zeros(spent.shape), spent.shape[-1]
        for place, index in enumerate(part.members):
            course = self.courses[index]
            if own := course.looks[: course.held(looks - 1)]:
                counts = course.counts[rows, : len(own)]
                bounds[:, place, own] = nominal_bounds(counts, spent[:, place, own])
        if len(part.members) > 1:
            shared = np.array(
                [[self._both(i, j)[:looks, rows] for j in part.members] for i in part.members]
            )
            bounds *= parametric_factors(np.moveaxis(shared, -1, 0), bounds, spent, error)[:, None]
        return bounds

    def counted_p(self, part: Part, rows: Counts, look: int) -> Floats:
        """The p-values that count at a look, laid out as the bounds are. The rest are infinite."""
        p = np.full((rows.size, len(part.members), look + 1), np.inf)
        for place, index in enumerate(part.members):
            course, held = self.courses[index], self.courses[index].held(look)
            counted = slice(0 if self._look_back else max(held - 1, 0), held)
            p[:, place, course.looks[counted]] = course.p[rows, counted]
        return p

    def _both(self, i: int, j: int) -> Floats:
        if i == j:
            return self._evidence.counts[:, i]
        return self._evidence.shared[min(i, j), max(i, j)]


def standing(case: Case, evidence: Evidence, errors: Sequence[float] = SIMULATED) -> Counts:
    """After each look, the bit mask of the hypotheses that a trial has not rejected."""
    bounds, sets = Bounds(case, evidence), parts_of_sets(case)
    found = [np.full(evidence.trials, len(sets) - 1)]
    for look in range(evidence.looks):
        left = found[-1]
        # A set that holds a hypothesis rejected at an earlier look has fallen.
        alive = {mask: rows for mask in range(1, len(sets)) if (rows := left & mask == mask).any()}
        asked: dict[Part, Flags] = {}
        for mask, rows in alive.items():
            asked |= {part: asked.get(part, False) | rows for part in sets[mask]}
        states = {part: _bracket(bounds, part, rows, look) for part, rows in asked.items()}
        stays, asked = _weigh(sets, alive, states, evidence.trials)
        for step, error in enumerate(errors, 1):
            for part, rows in asked.items():
                margin = _MARGIN * error * (step < len(errors) and len(part.members) > 1)
                _narrow(bounds, part, np.flatnonzero(rows), look, states[part], error, margin)
            if asked:
                stays, asked = _weigh(sets, alive, states, evidence.trials)
        found.append(stays)
    return np.array(found[1:])


class _State(NamedTuple):
    """In each trial, whether a part has crossed."""

    surely: Flags
    possibly: Flags


def _bracket(bounds: Bounds, part: Part, asked: Flags, look: int) -> _State:
    """Without an integral. No bound is above all that the part has spent. And a look's bounds add
    up to at least its increment, in the proportions of the Bonferroni bounds."""
    state = _State(np.zeros(asked.size, bool), np.zeros(asked.size, bool))
    rows = np.flatnonzero(asked)
    p = bounds.counted_p(part, rows, look)
    near = crosses(p, np.array(sum(part.levels))).any(axis=(1, 2))
    rows, p = rows[near], p[near]
    spent = bounds.spent(part, rows, look)
    fresh, total = np.diff(spent, prepend=0.0), spent.sum(axis=1, keepdims=True)
    share = fresh / np.maximum(total - spent + fresh, 1e-300)
    state.surely[rows] = crosses(p, share * fresh.sum(axis=1, keepdims=True)).any(axis=(1, 2))
    state.possibly[rows] = crosses(p, total).any(axis=(1, 2))
    return state


def _narrow(
    bounds: Bounds, part: Part, rows: Counts, look: int, state: _State, error: float, margin: float
) -> None:
    nominal = bounds.nominal(part, rows, bounds.spent(part, rows, look), error)
    p = bounds.counted_p(part, rows, look)
    state.surely[rows] = crosses(p, nominal * (1 - margin)).any(axis=(1, 2))
    state.possibly[rows] = crosses(p, nominal * (1 + margin)).any(axis=(1, 2))


def _weigh(
    sets: list[list[Part]], alive: dict[int, Flags], states: dict[Part, _State], trials: int
) -> tuple[Counts, dict[Part, Flags]]:
    """The hypotheses in a set that surely stands, and the parts on which any other hangs."""
    stays, doubtful = np.zeros(trials, np.int64), {}
    for mask, rows in alive.items():
        stands = not_fallen = rows
        for part in sets[mask]:
            stands, not_fallen = stands & ~states[part].possibly, not_fallen & ~states[part].surely
        stays |= mask * stands
        if (in_doubt := not_fallen & ~stands).any():
            doubtful[mask] = in_doubt
    asked: dict[Part, Flags] = {}
    for mask, rows in doubtful.items():
        matters = rows & (mask & ~stays != 0)
        for part in sets[mask]:
            if (wanted := matters & states[part].possibly).any():
                asked[part] = asked.get(part, False) | wanted
    return stays, asked
