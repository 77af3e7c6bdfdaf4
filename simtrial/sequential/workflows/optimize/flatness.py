"""How little the objective changes near the best design, and what its gain is worth in patients."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from simtrial.base.arrays import Floats
from simtrial.execution.runner import Job, Runner
from simtrial.model.economics import Economics
from simtrial.sequential.formulas.expected import expected_looks
from simtrial.sequential.model.protocol import Protocol
from simtrial.sequential.simulation.totals import key_of
from simtrial.sequential.workflows.optimize.choosing import Candidate
from simtrial.sequential.workflows.optimize.landscape import Landscape, Problem
from simtrial.sequential.workflows.optimize.search import Climber
from simtrial.sequential.workflows.optimize.space import Group, Space
from simtrial.sequential.workflows.size.scaling import Scale

NEARLY_AS_GOOD = 0.002
"""A loss of so much of the objective's unit counts as small."""

_POINTS = 2**16
_VALUES = {"level": 26, "share": 11, "patients": 25, "timing": 21}  # along a profile
_SURE = 0.995  # of the objective's unit; above it, no size can be told from the next


@dataclass(frozen=True)
class Profile:
    """The objective as one number moves away from the best, by the formulas. The others of its
    group keep their proportions."""

    kind: str  # "level", "share", "patients" or "timing"
    name: str
    own: float
    best: float
    limits: tuple[float, float]  # of the search
    values: list[float]
    losses: list[float]  # against the best
    allowed: list[bool]  # whether the floors hold
    flat: tuple[float, float]  # the values around the best that keep the floors and lose little


@dataclass(frozen=True)
class Saving:
    """The size at which the best design has the power of the user's own, by the formulas. With
    the utility as objective, that is the power weighted by the rewards."""

    patients: int | None  # if patients and counts are scaled together
    months: tuple[float, float] | None  # of the last look: its own, and with smaller counts alone


def profiles(problem: Problem, candidate: Candidate, runner: Runner) -> list[Profile]:
    """One for each number that was free, but for shares that were 0 and still are."""
    best, lowered, simulated = candidate.point, candidate.lowered, candidate.paired.other[0]
    room = [max(float(simulated[measure]) - floor, 0) for measure, floor in problem.aim.floors]
    space = Space(problem.cases[0], problem.aim, lowered)
    wanted = [
        (group, place, name)
        for group in space.groups
        for place, name in zip(group.places, group.names, strict=True)
        if group.kind != "share" or best[place] or space.own[place]
    ]
    label = key_of(problem.cases[0], problem, lowered, best.tolist(), room)
    work = [
        Job(f"profile {label} {place}", _profile, (problem, lowered, best, room, group, place), 0.3)
        for group, place, _ in wanted
    ]
    done, found = runner.run("Measuring how flat the optimum is", work), []
    for (group, place, name), job in zip(wanted, work, strict=True):
        values, losses, allowed = done[job.key]
        good = np.array(allowed) & (np.array(losses) <= NEARLY_AS_GOOD * problem.unit)
        low = high = values.index(best[place])
        while low and good[low - 1]:
            low -= 1
        while high + 1 < good.size and good[high + 1]:
            high += 1
        numbers = float(space.own[place]), float(best[place]), (group.least, group.most)
        flat = values[low], values[high]
        found.append(Profile(group.kind, name, *numbers, values, losses, allowed, flat))
    return found


def saving(problem: Problem, best: Protocol) -> Saving:
    """What the best design needs to match the user's own."""
    free = Economics(setup_cost=0.0, patient_cost=0.0)
    cases = tuple(replace(case, economics=case.economics and free) for case in problem.cases)
    landscape = Landscape(problem._replace(cases=cases), _POINTS)
    own, planned = cases[0], replace(cases[0], design=best)
    target = landscape.value(own.design).objective
    if target > _SURE * problem.unit:
        return Saving(None, None)

    def matching(scale: Scale) -> Protocol | None:
        size = scale.smallest(cache(lambda n: landscape.value(scale.design(n)).objective), target)
        return None if size in (None, scale.sizes[0]) else scale.design(size or 0)

    smaller, months = matching(Scale(planned)), None
    can_be_shorter = best.looks[-1].counts and best.patients == own.design.patients
    if can_be_shorter and (shorter := matching(Scale(planned, "events"))):
        pair = own, replace(own, design=shorter)
        before, after = (float(expected_looks(case).months[-1]) for case in pair)
        months = before, after
    return Saving(smaller.patients if smaller else None, months)


def _profile(
    problem: Problem, lowered: float, best: Floats, room: list[float], group: Group, place: int
) -> list[list[float]]:
    """``room`` is how far the best design's simulated powers are above their floors."""
    climber = Climber(problem, Space(problem.cases[0], problem.aim, lowered), _POINTS)
    others = [other for other in group.places if other != place]
    weights = best[others] if best[others].any() else np.ones(len(others))
    grid = np.linspace(group.least, group.most, _VALUES[group.kind]).round(10)
    if group.kind == "patients":
        near = best[place] * np.geomspace(0.5, 2, _VALUES[group.kind])
        grid = np.clip(near, group.least, group.most).round()
    peak, rows = climber.value(best), []
    assert peak is not None
    for value in sorted({*grid.tolist(), float(best[place])}):
        point = best.copy()
        if value != best[place]:
            point[others] = (group.most - value) * weights / (weights.sum() or 1)
            point[place] = value
        if found := climber.value(point):
            keeps_floors = bool((found.slack - peak.slack + room >= 0).all())
            rows.append((value, peak.objective - found.objective, keeps_floors))
    return [list(column) for column in zip(*rows, strict=True)]
