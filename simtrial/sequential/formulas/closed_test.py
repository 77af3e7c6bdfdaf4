"""The whole closed test, with thresholds and stopping, at many points at once.

An event is held as one bit for each point, so that ``&``, ``|`` and ``~`` are "and", "or" and
"not" for 64 points at a time.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import special

from simtrial.base.arrays import Flags
from simtrial.sequential.formulas.points import Points
from simtrial.sequential.formulas.set_bounds import Bounds, sets_holding
from simtrial.sequential.formulas.statistics import JointNormal, Statistic
from simtrial.sequential.model.case import Case
from simtrial.sequential.model.protocol import Hypothesis

Events: TypeAlias = NDArray[Any]
"""Its last axis runs over the points: packed in words of 64 bits, or as plain flags."""


class Course(NamedTuple):
    """What happens at each point."""

    claimed: Events  # by look and hypothesis: claimed by that look, before the trial ended
    ended: Events  # by look: the trial ends there


def course_of(
    case: Case, bounds: Sequence[Bounds], joint: JointNormal, z: Points, *, futility: bool = True
) -> Course:
    """The claims and the end of the trial at each point. The points are a multiple of 64."""
    design = case.design
    never = np.zeros(z.shape[1] // 64, np.uint64)
    claimed = np.tile(never, (len(design.hypotheses), 1))
    consistent, running, by_look, ended = claimed.copy(), ~never, [], []
    for look, rejected in enumerate(_rejections(case, bounds, joint, z)):
        for place, hypothesis in enumerate(design.hypotheses):
            if look in hypothesis.looks:
                consistent[place] = _thresholds_hold(hypothesis, look, joint, z)
        claimed = claimed | (rejected & consistent & running)
        stops = ~never if look == len(design.looks) - 1 else never
        if design.stop_when:
            stops = stops | np.bitwise_and.reduce(claimed[[*design.stop_when]])
        if futility and design.looks[look].futility:
            stops = stops | ~(np.bitwise_or.reduce(claimed) | _promising(case, look, joint, z))
        by_look.append(claimed)
        ended.append(running & stops)
        running = running & ~stops
    return Course(np.array(by_look), np.array(ended))


def _rejections(
    case: Case, bounds: Sequence[Bounds], joint: JointNormal, z: Points
) -> list[Events]:
    """For each look, the hypotheses all of whose sets have fallen by then."""
    design, words = case.design, z.shape[1] // 64
    size = len(design.hypotheses)
    holding = [sets_holding(place, size) for place in range(size)]
    crossed = [np.zeros((len(own.z), words), np.uint64) for own in bounds]
    rejected, by_look = np.zeros((size, words), np.uint64), []
    for look in range(len(design.looks)):
        fallen = np.zeros((2**size, words), np.uint64)
        for place, (hypothesis, own) in enumerate(zip(design.hypotheses, bounds, strict=True)):
            if look in hypothesis.looks:
                critical = own.z[:, hypothesis.looks.index(look), None].astype(np.float32)
                now = _packed(z[joint.rows[Statistic.of(hypothesis, look)]] >= critical)
                crossed[place] = crossed[place] | now if design.look_back else now
            fallen[holding[place]] |= (crossed[place] | rejected[place])[own.row]
        rejected = np.array([np.bitwise_and.reduce(fallen[sets]) for sets in holding])
        by_look.append(rejected)
    return by_look


def _thresholds_hold(hypothesis: Hypothesis, look: int, joint: JointNormal, z: Points) -> Events:
    holds = np.ones(z.shape[1], bool)
    for population, p in hypothesis.thresholds:
        holds &= z[joint.rows[Statistic.of(hypothesis, look, population)]] >= -float(
            special.ndtri(p)
        )
    return _packed(holds)


def _promising(case: Case, look: int, joint: JointNormal, z: Points) -> Events:
    """Whether some estimate is better than its futility bound."""
    better = np.zeros(z.shape[1], bool)
    for place, _ in case.design.looks[look].futility:
        row = joint.rows[Statistic.of(case.design.hypotheses[place], look)]
        better |= z[row] > joint.futility[place, look]
    return _packed(better)


def _packed(flags: Flags) -> Events:
    return np.packbits(flags, axis=-1).view(np.uint64)
