"""A whole sequential trial in the normal limit, with every look at its expected date."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simtrial.montecarlo.sums import Measure
from simtrial.sequential.formulas.closed_test import Course, course_of
from simtrial.sequential.formulas.expected import ExpectedLooks, expected_looks
from simtrial.sequential.formulas.measures import (
    PROBABILITIES,
    claim_sets,
    measures_of,
    share_of_points,
)
from simtrial.sequential.formulas.points import Scramble, loadings, statistics_at
from simtrial.sequential.formulas.recursion import first_exits
from simtrial.sequential.formulas.set_bounds import Bounds, expected_bounds
from simtrial.sequential.formulas.statistics import JointNormal, Statistic, joint_normal, moments
from simtrial.sequential.model.case import Case

LARGEST_ERROR = 5e-4
"""No probability's standard error of integration is above this."""

_SCRAMBLES = 16
_BATCH = 2**14  # points of one scramble at a time


@dataclass(frozen=True)
class Approximation:
    """What the formulas give for one case."""

    values: dict[Measure, float]
    errors: dict[Measure, float]  # standard errors of the integration; 0 by recursion
    outcomes: dict[tuple[str, ...], float]  # each set of claims, the likeliest first
    looks: ExpectedLooks


def approximate(case: Case) -> Approximation:
    """Every measure but the bias and the coverage."""
    looks = expected_looks(case)
    joint, bounds = joint_normal(case, looks.months), expected_bounds(case, looks.months)
    design = case.design
    is_single = len(design.hypotheses) == 1 and not design.hypotheses[0].thresholds
    found = (_by_recursion if is_single and design.stop_when else _by_points)(
        case, looks, joint, bounds
    )
    fixed = {Measure("month", None, look): month for look, month in enumerate(looks.months, 1)}
    for name, counts in zip(design.names, looks.counts, strict=True):
        fixed |= {Measure("count", name, look): count for look, count in enumerate(counts, 1)}
    return Approximation(
        found.values | {measure: float(value) for measure, value in fixed.items()},
        found.errors | dict.fromkeys(fixed, 0.0),
        dict(sorted(found.outcomes.items(), key=lambda pair: -pair[1])),
        looks,
    )


def ignored_keys(case: Case) -> list[str]:
    """The keys that are set, and that the formulas do not follow."""
    ignored = [name for name in ("prevalence_sd", "concordance") if getattr(case.truth, name)]
    return [*ignored, "test"] if case.design.test == "small_sample" else ignored


def _by_points(
    case: Case, looks: ExpectedLooks, joint: JointNormal, bounds: Sequence[Bounds]
) -> Approximation:
    """The points are doubled until the scrambles agree well enough."""
    loading = loadings(joint)
    scrambles = [Scramble(loading.shape[1], number) for number in range(_SCRAMBLES)]
    batches: list[list[dict[Measure, float]]] = []
    outcomes: Counter[tuple[str, ...]] = Counter()
    while True:
        for _ in range(max(len(batches), 1)):
            points = (statistics_at(joint, loading, one.normals(_BATCH)) for one in scrambles)
            courses = [course_of(case, bounds, joint, z) for z in points]
            batches.append([measures_of(case, looks.months, c, share_of_points) for c in courses])
            for course in courses:
                outcomes.update(claim_sets(case, course, share_of_points))
        measures = list(batches[0][0])
        table = np.mean([[list(one.values()) for one in batch] for batch in batches], axis=0)
        spread = (table - table[0]).std(axis=0, ddof=1) / math.sqrt(_SCRAMBLES)
        errors = dict(zip(measures, spread.tolist(), strict=True))
        if all(errors[one] <= LARGEST_ERROR for one in measures if one.name in PROBABILITIES):
            values = dict(zip(measures, table.mean(axis=0).tolist(), strict=True))
            chances = {names: p / (len(batches) * _SCRAMBLES) for names, p in outcomes.items()}
            return Approximation(values, errors, chances, looks)


def _by_recursion(
    case: Case, looks: ExpectedLooks, joint: JointNormal, bounds: Sequence[Bounds]
) -> Approximation:
    """With one hypothesis, a trial ends at some look either with the claim or without it."""
    (hypothesis,), size = case.design.hypotheses, len(case.design.looks)
    upper, lower = np.full(size, np.inf), np.full(size, -np.inf)
    upper[[*hypothesis.looks]] = bounds[0].z[0]
    for (_, look), bound in joint.futility.items():
        lower[look] = bound
    mean = moments(case, *Statistic.of(hypothesis, 0)[:2], looks.months).mean
    claim, futile = first_exits(looks.counts[0], mean, upper, lower)
    futile[-1] = max(1 - claim.sum() - futile[:-1].sum(), 0)
    weights = np.append(claim, futile)
    claimed = np.hstack([np.tri(size, dtype=bool), np.zeros((size, size), bool)])
    course = Course(claimed[:, None], np.tile(np.eye(size, dtype=bool), 2))
    values = measures_of(case, looks.months, course, lambda events: events @ weights)
    outcomes = claim_sets(case, course, lambda events: events @ weights)
    return Approximation(values, dict.fromkeys(values, 0.0), outcomes, looks)
