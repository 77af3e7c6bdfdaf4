"""Adjusted sequential p-values: the least familywise α at which each is rejected by now."""

from functools import partial

import numpy as np

from simtrial.base.arrays import Floats
from simtrial.sequential.inference.evidence import Evidence, set_levels
from simtrial.sequential.inference.parametric import PRINTED, Bounds, Part, parts_of_sets
from simtrial.sequential.model.case import Case
from simtrial.stats.sequential_bounds import least_level, log_margin, sequential_p

_ROUGH = 5e-3  # the relative error of a group's first value
_NEAR = 0.05  # a rough value that is so near an adjusted p-value, relatively, is refined


def adjusted_p(case: Case, evidence: Evidence) -> Floats:
    """By hypothesis. All first levels are scaled together, and thresholds play no part."""
    bounds, sets, design = Bounds(case, evidence), parts_of_sets(case), case.design
    levels = set_levels(design)
    own = np.array([
        [_own_level(bounds, index, look, design.look_back) for index in range(levels.shape[1])]
        for look in range(evidence.looks)
    ])  # fmt: skip
    values: dict[tuple[Part, int], float] = {}
    for part in {part for parts in sets for part in parts}:
        for look in range(evidence.looks):
            if len(part.members) == 1:
                level = own[look, part.members[0]]
                values[part, look] = level * design.alpha / part.levels[0] if level < 1 else 1.0
            elif look and not any(look in design.hypotheses[i].looks for i in part.members):
                values[part, look] = values[part, look - 1]
            else:
                values[part, look] = _rough(bounds, part, look, design.alpha)
    rough = {key for key, value in values.items() if len(key[0].members) > 1 and 1e-200 < value < 1}
    while True:
        found = _closed(sets, values, evidence.looks, levels.shape[1])
        near = {key for key in rough if np.isclose(values[key], found, _NEAR, 0).any()}
        if not near:
            return found
        values |= {key: _refined(bounds, *key, design.alpha, values[key]) for key in near}
        rough -= near


def _closed(
    sets: list[list[Part]], values: dict[tuple[Part, int], float], looks: int, size: int
) -> Floats:
    """A set falls at the least α at which a part crosses, or a member was rejected before. A
    hypothesis needs the largest α of the sets that hold it."""
    holds = np.arange(len(sets))[:, None] >> np.arange(size) & 1 == 1
    found = np.ones(size)
    for look in range(looks):
        crossing = [min((values[part, look] for part in parts), default=1.0) for parts in sets]
        falls = np.minimum(crossing, np.where(holds, found, 1.0).min(axis=1))
        found = np.where(holds, falls[:, None], 0.0).max(axis=0)
    return found


def _own_level(bounds: Bounds, index: int, look: int, look_back: bool) -> float:
    course = bounds.courses[index]
    if not (held := course.held(look)):
        return 1.0
    spend = partial(course.spent, rows=0, held=held)
    return sequential_p(course.counts[0, :held], course.p[0, :held], spend, look_back)


def _margin(
    bounds: Bounds, part: Part, look: int, alpha: float, error: float, log_levels: Floats
) -> Floats:
    rows = np.zeros(log_levels.size, np.int64)
    spent = bounds.spent(part, rows, look, np.exp(log_levels) / alpha)
    nominal = bounds.nominal(part, rows, spent, error)
    return np.asarray(log_margin(nominal, bounds.counted_p(part, rows, look)).max(axis=(1, 2)))


def _rough(bounds: Bounds, part: Part, look: int, alpha: float) -> float:
    least = float(bounds.counted_p(part, np.zeros(1, np.int64), look).min())
    if least >= 1:
        return 1.0
    return least_level(partial(_margin, bounds, part, look, alpha, _ROUGH), least, _ROUGH)


def _refined(bounds: Bounds, part: Part, look: int, alpha: float, rough: float) -> float:
    """Newton's steps on accurate bounds, with the slope of rough ones."""
    x, margin = np.log([rough]), partial(_margin, bounds, part, look, alpha)
    slope = (
        float(np.diff(margin(_ROUGH / 10, np.minimum(x + np.array([-0.05, 0.05]), -1e-9)))[0]) / 0.1
    )
    for _ in range(5):
        step = np.clip(margin(PRINTED, x) / max(slope, 0.2), -_NEAR, _NEAR)
        x = np.minimum(x - step, -1e-9)
        if abs(step[0]) < 1e-3:  # the slope is right to a few percent
            break
    return float(np.exp(x[0]))
