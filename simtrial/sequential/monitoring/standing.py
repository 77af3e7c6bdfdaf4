"""Where a running trial stands: each hypothesis's level, bounds and claim, and what comes next."""

import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from simtrial.base.arrays import Counts, Floats
from simtrial.sequential.inference.decisions import NEVER, is_futile, rejections
from simtrial.sequential.inference.evidence import Evidence, first_graph, set_levels
from simtrial.sequential.inference.parametric import PRINTED, REAL, Bounds, Part, parts_of_sets
from simtrial.sequential.model.case import Case
from simtrial.sequential.monitoring.adjusted import adjusted_p
from simtrial.sequential.monitoring.observed import Observed, as_planned, continued
from simtrial.sequential.monitoring.outlook import conditional_power
from simtrial.stats.graph import without
from simtrial.stats.sequential_bounds import crosses

_ONLY = np.zeros(1, np.int64)  # the one trial
_SAME_P = 1e-4  # an adjusted p-value's relative error


class NextLook(NamedTuple):
    """A hypothesis's next look, at its level now and its planned counts."""

    look: int  # from 1
    planned_count: float
    nominal_p: float
    conditional_power: float  # of crossing there, if the planned effect holds from now on
    conditional_power_by_end: float
    trend_power: float | None  # the same, if the trend so far does
    trend_power_by_end: float | None


@dataclass(frozen=True)
class Standing:
    """One hypothesis. Lists go by its own looks so far, and looks count from 1."""

    claimed: bool
    claimed_at: int | None
    rejected_at: int | None  # earlier than the claim, if a threshold held that up
    level: float  # now, or when it was rejected
    adjusted_p: float
    looks: list[int]
    count: list[int]
    p: list[float]
    estimate: list[float | None]  # a hazard ratio, or treated minus control
    nominal_p: list[float]  # its bounds at ``level`` and the observed counts
    planned_count: list[float]
    planned_nominal_p: list[float]
    thresholds: dict[str, list[float]]  # by population, the p-values that its thresholds judge
    passes_to: dict[str, float]  # in the graph as it stands
    next_look: NextLook | None


class Verdict(NamedTuple):
    """What the looks so far decide."""

    hypotheses: dict[str, Standing]
    complete_at: int | None  # the look by which all of ``stop_when`` were claimed
    futile_at: list[int]  # the looks at which the rule for futility was met
    unjudged_at: list[int]  # those at which it lacks an estimate


def judge(case: Case, observed: Observed) -> Verdict:
    """Every look that was held counts, since neither reason for stopping binds."""
    design, evidence, planned = case.design, observed.evidence, as_planned(case)
    rejected, claimed = rejections(case, evidence, REAL)
    ahead = continued(evidence, planned)
    seen, coming, plan = (_Table(case, one) for one in (evidence, ahead, planned))
    sets = _sets(seen, rejected[:, 0], evidence.looks)
    shares = without(*first_graph(design), np.flatnonzero(rejected < NEVER).tolist())[1]
    adjusted, found = adjusted_p(case, evidence), {}
    for index, (one, mask) in enumerate(zip(design.hypotheses, sets, strict=True)):
        is_rejected, course = rejected[index, 0] < NEVER, seen.bounds.courses[index]
        omitted = () if observed.omitted is None else np.flatnonzero(observed.omitted[:, index])
        looks = [look for look in course.looks if look not in omitted]
        upcoming = None
        if not is_rejected and course.looks != one.looks and set_levels(design)[mask, index] > 0:
            upcoming = _next_look(case, observed, index, coming, mask, len(looks))
        endpoint, benefits = case.endpoint(one), evidence.benefit[looks, index, 0].tolist()
        found[one.name] = Standing(
            claimed=bool(claimed[index, 0] < NEVER),
            claimed_at=_number(claimed[index, 0]),
            rejected_at=_number(rejected[index, 0]),
            level=float(f"{set_levels(design)[mask, index]:.14g}"),
            adjusted_p=_on_its_side(adjusted[index], design.alpha, is_rejected),
            looks=[look + 1 for look in looks],
            count=evidence.counts[looks, index, 0].astype(int).tolist(),
            p=evidence.p[looks, index, 0].tolist(),
            estimate=[endpoint.effect_of(b) if math.isfinite(b) else None for b in benefits],
            nominal_p=seen.nominal(index, mask, evidence.looks)[looks].tolist(),
            planned_count=list(one.planned[: len(looks)]),
            planned_nominal_p=plan.nominal(index, mask, evidence.looks)[looks].tolist(),
            thresholds={
                population.name: evidence.threshold_p[index][looks, place, 0].tolist()
                for place, (population, _) in enumerate(one.thresholds)
            },
            passes_to={
                n: s for n, s in zip(design.names, shares[index].tolist(), strict=True) if s
            },
            next_look=upcoming,
        )
    futile: list[int] = []
    unjudged: list[int] = []
    for look in range(min(evidence.looks, len(design.looks) - 1)):
        if is_futile(case, evidence, claimed, look)[0]:
            named = [index for index, _ in design.looks[look].futility]
            lacking = not observed.cuts and np.isnan(evidence.benefit[look, named]).any()
            (unjudged if lacking else futile).append(look + 1)
    return Verdict(found, _number(claimed[list(design.stop_when)].max()), futile, unjudged)


class _Table:
    """One trial's accurate bounds, by hypothesis and set."""

    def __init__(self, case: Case, evidence: Evidence) -> None:
        self.bounds, self.sets = Bounds(case, evidence), parts_of_sets(case)
        self._of_part = cache(self._compute)

    def nominal(self, index: int, mask: int, looks: int) -> Floats:
        """At the trial's first looks. They are 0 where it is not tested, or has no level."""
        for part in self.sets[mask]:
            if index in part.members:
                return np.asarray(self._of_part(part, looks)[part.members.index(index)])
        return np.zeros(looks)

    def has_crossed(self, index: int, mask: int, look: int) -> bool:
        """Whether a p-value that counts at a look is at or below its bound in a set."""
        p = self.bounds.counted_p(Part((index,), (0.0,)), _ONLY, look)[0, 0]
        return bool(crosses(p, self.nominal(index, mask, look + 1)).any())

    def _compute(self, part: Part, looks: int) -> Floats:
        spent = self.bounds.spent(part, _ONLY, looks - 1)
        return np.asarray(self.bounds.nominal(part, _ONLY, spent, PRINTED)[0])


def _sets(seen: _Table, rejected_at: Counts, looks: int) -> list[int]:
    """For each hypothesis, the set of those still standing: now, or when it crossed its bound."""
    left = len(seen.sets) - 1
    found: dict[int, int] = {}
    for look in range(looks):
        waiting = set(np.flatnonzero(rejected_at == look).tolist())
        while waiting:
            crossed = {index for index in waiting if seen.has_crossed(index, left, look)} or waiting
            found |= dict.fromkeys(crossed, left)
            left -= sum(1 << index for index in crossed)
            waiting = waiting - crossed
    return [found.get(index, left) for index in range(rejected_at.size)]


def _next_look(
    case: Case, observed: Observed, index: int, coming: _Table, mask: int, held: int
) -> NextLook:
    course = coming.bounds.courses[index]
    bounds = coming.nominal(index, mask, len(case.design.looks))[list(course.looks)]
    planned, trend = conditional_power(case, observed, index, course, held, bounds)
    return NextLook(
        course.looks[held] + 1,
        float(course.counts[0, held]),
        float(bounds[held]),
        float(planned[0]),
        float(planned[-1]),
        None if trend is None else float(trend[0]),
        None if trend is None else float(trend[-1]),
    )


def _on_its_side(adjusted: float, alpha: float, is_rejected: bool) -> float:
    """Within its error of α, an adjusted p-value follows the decision."""
    if abs(adjusted / alpha - 1) > _SAME_P:
        return float(adjusted)
    return float(min(adjusted, alpha) if is_rejected else max(adjusted, math.nextafter(alpha, 1)))


def _number(look: int) -> int | None:
    return None if look == NEVER else int(look) + 1
