"""From the closed test to claims, and to the look at which a trial ends."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simtrial.base.arrays import Counts, Flags
from simtrial.sequential.inference import bonferroni, parametric
from simtrial.sequential.inference.evidence import Evidence, groups
from simtrial.sequential.model.case import MOST_LOOKS, Case
from simtrial.sequential.model.protocol import Protocol

NEVER = MOST_LOOKS
"""In place of a look, for what has not happened."""

_SAME_ESTIMATE = 1e-12  # rounding does not make an estimate better than its bound


@dataclass(frozen=True)
class Decisions:
    """Looks count from 0, and trials are the last axis."""

    rejected_at: Counts  # by hypothesis
    claimed_at: Counts  # rejected, and with its thresholds met
    ended_at: Counts  # NEVER while the trial goes on
    futile: Flags  # whether it ended for futility


def decide(case: Case, evidence: Evidence, futility: bool = True) -> Decisions:
    """The decisions of trials that stop when their protocol says."""
    rejected, claimed = rejections(case, evidence)
    final = len(case.design.looks) - 1
    ended = np.full(evidence.trials, final if evidence.looks > final else NEVER)
    ended = np.minimum(ended, claimed[list(case.design.stop_when)].max(axis=0))
    futile = np.zeros(evidence.trials, bool)
    for look in range(min(evidence.looks, final) if futility else 0):
        stops = is_futile(case, evidence, claimed, look) & (look < ended)
        ended[stops], futile[stops] = look, True
    rejected, claimed = (np.where(at <= ended, at, NEVER) for at in (rejected, claimed))
    return Decisions(rejected, claimed, ended, futile)


def rejections(
    case: Case, evidence: Evidence, errors: Sequence[float] = parametric.SIMULATED
) -> tuple[Counts, Counts]:
    """The looks at which each hypothesis is rejected and claimed, if no trial stops."""
    design = case.design
    if len(groups(case)) == len(design.hypotheses):
        left = bonferroni.standing(design, evidence)
    else:
        left = parametric.standing(case, evidence, errors)
    rejected = np.array([(left >> index & 1).sum(axis=0) for index in range(len(design.names))])
    rejected[rejected == evidence.looks] = NEVER
    claimed = rejected.copy()
    for index in (index for index, one in enumerate(design.hypotheses) if one.thresholds):
        claimed[index] = NEVER
        for look in reversed(range(evidence.looks)):
            holds = thresholds_hold(design, evidence, index, look).all(axis=0)
            claimed[index, holds & (rejected[index] <= look)] = look
    return rejected, claimed


def thresholds_hold(design: Protocol, evidence: Evidence, index: int, look: int) -> Flags:
    """Whether each threshold of a hypothesis holds, at its latest look by this one."""
    one = design.hypotheses[index]
    own = [each for each in one.looks if each <= look]
    if not own:
        return np.zeros((len(one.thresholds), evidence.trials), bool)
    largest = np.array([p for _, p in one.thresholds])
    return np.asarray(evidence.threshold_p[index][own[-1]] <= largest[:, None])


def is_futile(case: Case, evidence: Evidence, claimed_at: Counts, look: int) -> Flags:
    """Whether nothing is claimed by a look, and no estimate that it names beats its bound."""
    rules = case.design.looks[look].futility
    futile: Flags = (claimed_at.min(axis=0) > look) & bool(rules)
    for index, bound in rules:
        least = case.endpoint(case.design.hypotheses[index]).benefit_of(bound)
        futile &= ~(evidence.benefit[look, index] > least + _SAME_ESTIMATE)
    return futile
