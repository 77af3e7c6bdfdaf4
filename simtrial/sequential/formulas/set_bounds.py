"""Every hypothesis's bounds in every set of hypotheses, at given counts."""

from collections.abc import Callable, Sequence
from functools import cache, lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from simtrial.base.arrays import Counts, Floats, distinct_rows
from simtrial.sequential.formulas.expected import counts_by_stratum
from simtrial.sequential.model.case import Case
from simtrial.sequential.model.protocol import Protocol
from simtrial.stats.graph import set_levels
from simtrial.stats.parametric import parametric_factors
from simtrial.stats.sequential_bounds import nominal_bounds
from simtrial.stats.spending import spending_times, spent

_FACTOR_ERROR = 1e-3  # relative; it moves a power by about 10⁻⁴


class Bounds(NamedTuple):
    """One hypothesis's critical z-values in every set that holds it."""

    z: Floats  # a row for each distinct case, and a column for each of its looks
    row: Counts  # for each of ``sets_holding``


@cache
def sets_holding(hypothesis: int, hypotheses: int) -> Counts:
    """The numbers of the sets that hold a hypothesis. Set J holds h if bit h of J is 1."""
    return np.flatnonzero(np.arange(2**hypotheses) >> hypothesis & 1)


@lru_cache(maxsize=4)
def levels_by_set(design: Protocol) -> Floats:
    """By set and hypothesis. Levels that differ by rounding alone are made equal."""
    first = np.array([hypothesis.alpha for hypothesis in design.hypotheses])
    levels = set_levels(first, np.array([one.passes_to for one in design.hypotheses]))
    digits, power = np.frexp(levels)
    return np.asarray(np.ldexp(digits.round(12), power))


def shared_counts(case: Case, months: Floats) -> Floats:
    """The expected count in both of two hypotheses' populations, by hypothesis, hypothesis and
    look, on the first one's endpoint."""
    hypotheses = case.design.hypotheses
    inside = np.array([np.isin(range(len(case.strata)), h.population.strata) for h in hypotheses])
    tested = {hypothesis.endpoint for hypothesis in hypotheses}
    counts = {e: counts_by_stratum(case, case.truth.endpoints[e], months) for e in tested}
    rows = zip(hypotheses, inside, strict=True)
    return np.array([(inside & own) @ counts[hypothesis.endpoint] for hypothesis, own in rows])


def spent_at(design: Protocol, shared: Floats, place: int, levels: Floats) -> Floats:
    """What a hypothesis has spent by each of its looks, at each of some levels."""
    own = design.hypotheses[place]
    leader = place if own.spends_with is None else own.spends_with
    looks, planned = design.hypotheses[leader].looks, design.hypotheses[leader].planned
    times = spending_times(shared[leader, leader, looks], np.array(planned), design.spending_time)
    times = times[[looks.index(look) for look in own.looks]]
    times[-1] = 1.0
    return spent(own.spending, own.spending_parameter, levels, times)


def bonferroni_p(design: Protocol, shared: Floats, place: int, levels: Floats) -> Floats:
    """A hypothesis's nominal p at each of its looks, at each of some levels."""
    counts = shared[place, place, design.hypotheses[place].looks]
    return nominal_bounds(counts, spent_at(design, shared, place, levels))


def groups_of(case: Case) -> list[list[int]]:
    """The hypotheses that share parametric bounds: those on one survival or normal endpoint."""
    if case.design.intersection != "parametric":
        return []
    groups = [
        [place for place, one in enumerate(case.design.hypotheses) if one.endpoint == number]
        for number, endpoint in enumerate(case.truth.endpoints)
        if endpoint.outcome != "binary"
    ]
    return [group for group in groups if len(group) > 1]


def factors_by_set(case: Case, shared: Floats, error: float = _FACTOR_ERROR) -> Floats:
    """By set, hypothesis and look, the parametric factor on the Bonferroni bound (Anderson, Guo,
    Zhao and Sun 2022). It is 1 outside a group."""
    design, levels = case.design, levels_by_set(case.design)
    factors = np.ones((*levels.shape, len(design.looks)))
    for unordered in groups_of(case):
        # In order of size, so that the study's own order changes no integral.
        group = sorted(unordered, key=lambda h: (round(shared[h, h, -1], 6), levels[-1, h]))
        sets = np.flatnonzero((levels[:, group] > 0).sum(axis=1) > 1)
        if not sets.size:
            continue
        distinct, row = np.unique(levels[sets][:, group], axis=0, return_inverse=True)
        nominal, used = np.zeros((2, *distinct.shape, len(design.looks)))
        for member, place in enumerate(group):
            looks = design.hypotheses[place].looks
            nominal[:, member, looks] = bonferroni_p(design, shared, place, distinct[:, member])
            used[:, member, looks] = spent_at(design, shared, place, distinct[:, member])
        used = np.maximum.accumulate(used, axis=-1)
        found = parametric_factors(shared[np.ix_(group, group)], nominal, used, error)
        factors[sets[:, None], group] = found[row.ravel(), None]
    return factors


def bounds_by_set(
    design: Protocol, nominal: Callable[[int, Floats], Floats], factors: Floats
) -> Sequence[Bounds]:
    """``nominal`` gives a hypothesis's Bonferroni bounds at some levels, as ``bonferroni_p``."""
    levels, found = levels_by_set(design), []
    for place, hypothesis in enumerate(design.hypotheses):
        sets = sets_holding(place, len(design.hypotheses))
        level, factor = levels[sets, place], factors[sets, place][:, hypothesis.looks]
        first, row = distinct_rows(level, *factor.T)
        p = nominal(place, level[first]) * factor[first]
        found.append(Bounds(-ndtri(np.minimum(p, 1)), row))
    return found


def expected_bounds(case: Case, months: Floats) -> Sequence[Bounds]:
    """The bounds of a trial that has the expected counts in these months."""
    shared = shared_counts(case, months)
    nominal = partial(bonferroni_p, case.design, shared)
    return bounds_by_set(case.design, nominal, factors_by_set(case, shared))
