"""The objective and the floors of many designs, by the formulas on common points."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from simtrial.base.arrays import Floats
from simtrial.montecarlo.sums import Measure
from simtrial.sequential.formulas.closed_test import course_of
from simtrial.sequential.formulas.expected import expected_looks
from simtrial.sequential.formulas.measures import measures_of, share_of_points
from simtrial.sequential.formulas.points import Points, Scramble, loadings, statistics_at
from simtrial.sequential.formulas.set_bounds import (
    bonferroni_p,
    bounds_by_set,
    factors_by_set,
    shared_counts,
)
from simtrial.sequential.formulas.statistics import joint_normal, needed_statistics
from simtrial.sequential.model.case import Case
from simtrial.sequential.model.protocol import Protocol
from simtrial.sequential.study.aims import UTILITY, Aim

_NUMBERS = 2**23  # the most that all truths' statistics may take; it bounds the memory
_BITS = 2**26  # likewise for the closed test of one truth
_FEWEST_POINTS = 2**11
_LEVELS = 32  # at which bounds are tabulated
_LEAST_LEVEL, _LARGEST_Z = 1e-12, 37.0
_FACTOR_ERROR = 3e-3  # relative, of a parametric factor


class Valued(NamedTuple):
    """What a design is worth."""

    objective: float  # its weighted mean over the truths
    slack: Floats  # how far each power is above its floor

    @property
    def shortfall(self) -> float:
        """By how much it misses the floors, in all."""
        return float(np.maximum(-self.slack, 0).sum())


class Problem(NamedTuple):
    """A design under the truths that count, the planned one first, and what is asked of it."""

    cases: tuple[Case, ...]
    weights: tuple[float, ...]
    aim: Aim

    @classmethod
    def of(cls, cases: Iterable[Case], aim: Aim) -> "Problem":
        """From the planned design under every truth."""
        pairs = enumerate(zip(cases, aim.weights, strict=True))
        kept, weights = zip(*(pair for place, pair in pairs if pair[1] or not place), strict=True)
        return cls(kept, weights, aim)

    def under(self, design: Protocol) -> list[Case]:
        """Another design under the same truths."""
        return [replace(case, design=design) for case in self.cases]

    @property
    def unit(self) -> float:
        """What the objective is when all goes well: a chance of 1, or the largest reward."""
        rewards = (one.reward for one in self.cases[0].design.hypotheses)
        return max(rewards) if self.aim.objective == UTILITY else 1.0


class Landscape:
    """Designs that differ in their graph alone share all but their bounds and the closed test."""

    def __init__(self, problem: Problem, points: int) -> None:
        self.problem, first = problem, problem.cases[0]
        statistics = len(needed_statistics(first))
        room = min(_NUMBERS / statistics / len(problem.cases), _BITS / 2 ** len(first.design.names))
        points = max(min(points, 2 ** int(math.log2(room))), _FEWEST_POINTS)
        numbers = range(len(problem.cases))
        normals = [Scramble(statistics, number).normals(points) for number in numbers]
        self._settings = lru_cache(maxsize=2)(partial(_settings, problem, normals))

    def value(self, design: Protocol) -> Valued:
        """A design's objective and floors."""
        aim, own = self.problem.aim, self.problem.cases[0].design
        graph = zip(design.hypotheses, own.hypotheses, strict=True)
        same = tuple(replace(one, alpha=was.alpha, passes_to=was.passes_to) for one, was in graph)
        found = [one.measures(design) for one in self._settings(replace(design, hypotheses=same))]
        objective = np.dot(self.problem.weights, [one[aim.objective] for one in found])
        return Valued(float(objective), np.array([found[0][m] - floor for m, floor in aim.floors]))


def _settings(problem: Problem, normals: list[Points], design: Protocol) -> list["_Setting"]:
    return list(map(_Setting, problem.under(design), normals))


class _Setting:
    """One truth at one size and timing: the statistics, and a table of bounds by level."""

    def __init__(self, case: Case, normals: Points) -> None:
        self.case, self.months = case, expected_looks(case).months
        self.joint = joint_normal(case, self.months)
        self.z = statistics_at(self.joint, loadings(self.joint), normals)
        self.shared = shared_counts(case, self.months)
        self.grid = np.linspace(ndtri(_LEAST_LEVEL), ndtri(case.design.alpha), _LEVELS)
        places, levels = range(len(case.design.hypotheses)), ndtr(self.grid)
        tables = (ndtri(bonferroni_p(case.design, self.shared, place, levels)) for place in places)
        self.tables = [np.maximum(table, -_LARGEST_Z).T for table in tables]

    def measures(self, design: Protocol) -> dict[Measure, float]:
        case = replace(self.case, design=design)
        factors = factors_by_set(case, self.shared, _FACTOR_ERROR)
        course = course_of(case, bounds_by_set(design, self._nominal, factors), self.joint, self.z)
        return measures_of(case, self.months, course, share_of_points)

    def _nominal(self, place: int, levels: Floats) -> Floats:
        """On the probit scale, a bound is nearly a straight line in its level."""
        at = ndtri(levels)
        found = [np.interp(at, self.grid, look, left=-np.inf) for look in self.tables[place]]
        return np.asarray(ndtr(np.transpose(found)))
