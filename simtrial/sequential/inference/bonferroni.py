"""The closed test with Bonferroni bounds, as the graph of Maurer and Bretz (2013)."""

import numpy as np

from simtrial.base.arrays import Counts, Flags, Floats
from simtrial.sequential.inference.evidence import Course, Evidence, courses, set_levels
from simtrial.sequential.model.protocol import Protocol
from simtrial.stats.sequential_bounds import crosses, nominal_bounds


def standing(design: Protocol, evidence: Evidence) -> Counts:
    """After each look, the bit mask of the hypotheses that a trial has not rejected."""
    levels, each = set_levels(design).T.copy(), courses(design, evidence)
    left = np.full(evidence.trials, levels.shape[1] - 1)
    tried = np.zeros((len(each), evidence.trials))  # the highest level at which each has failed
    found = []
    for look in range(evidence.looks):
        tried[[look in course.looks for course in each]] = 0
        changed = True
        while changed:
            changed = False
            for index, course in enumerate(each):
                level = levels[index][left]
                rows = np.flatnonzero(level > tried[index])
                if rows.size and (held := course.held(look)):
                    tried[index, rows] = level[rows]
                    fallen = rows[_has_crossed(course, rows, level[rows], held, design.look_back)]
                    left[fallen] &= ~(1 << index)
                    changed |= bool(fallen.size)
        found.append(left.copy())
    return np.array(found)


def _has_crossed(course: Course, rows: Counts, level: Floats, held: int, look_back: bool) -> Flags:
    """A bound lies between the look's own increment and the cumulative spend, so only a p-value
    between the two needs the integral."""
    counted = slice(0 if look_back else held - 1, held)
    p = course.p[rows, counted]
    crossed = np.asarray(crosses(p, level[:, None]).any(axis=1))
    near = np.flatnonzero(crossed)
    p, spent = p[near], course.spent(level[near], rows[near], held)
    surely = np.asarray(crosses(p, np.diff(spent, prepend=0.0)[:, counted]).any(axis=1))
    doubtful = np.flatnonzero(~surely & crosses(p, spent[:, counted]).any(axis=1))
    if doubtful.size:
        bounds = nominal_bounds(course.counts[rows[near[doubtful]], :held], spent[doubtful])
        surely[doubtful] = crosses(p[doubtful], bounds[:, counted]).any(axis=1)
    crossed[near] = surely
    return crossed
