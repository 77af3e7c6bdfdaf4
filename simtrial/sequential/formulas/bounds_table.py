"""The protocol's table of bounds, at the planned counts."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

from simtrial.base.arrays import Floats
from simtrial.sequential.formulas.expected import expected_looks
from simtrial.sequential.formulas.recursion import first_exits
from simtrial.sequential.formulas.set_bounds import (
    bonferroni_p,
    factors_by_set,
    groups_of,
    levels_by_set,
    sets_holding,
    shared_counts,
    spent_at,
)
from simtrial.sequential.formulas.statistics import Statistic, moments
from simtrial.sequential.model.case import Case
from simtrial.sequential.model.protocol import Hypothesis

COLUMNS = (
    "design", "hypothesis", "level", "look", "count", "month", "spent", "nominal_p", "z",
    "critical_effect", "power", "intersection",
)  # fmt: skip
_FACTOR_ERROR = 5e-5  # relative
_TINY = 1e-300


def bounds_rows(case: Case) -> list[dict[str, Any]]:
    """The rows of ``bounds.csv`` for a design under the planned truth.

    There is one for each hypothesis, level that it can come to have, and look. Where other members
    of its parametric group have a level too, there is one for each such intersection. ``z`` and
    ``critical_effect`` are None where nothing can cross.
    """
    design, months = case.design, expected_looks(case).months
    expected = shared_counts(case, months)
    shared = _as_planned(case, expected)
    factors, rows = factors_by_set(case, shared, _FACTOR_ERROR), []
    for place, hypothesis in enumerate(design.hypotheses):
        looks, counts = [*hypothesis.looks], np.array(hypothesis.planned)
        scale = counts / np.maximum(expected[place, place, looks], _TINY)
        mean = moments(case, *Statistic.of(hypothesis, 0)[:2], months[looks]).mean
        mean = np.where(scale > 0, mean, -1.0) * np.sqrt(scale)
        for level, number, intersection in _levels(case, place):
            used = spent_at(design, shared, place, np.array([level]))[0]
            nominal = bonferroni_p(design, shared, place, np.array([level]))[0]
            nominal = nominal * factors[number, place, looks]
            z = -ndtri(nominal)
            power = first_exits(counts, mean, z)[0].cumsum()
            for own, look in enumerate(looks):
                can_cross = nominal[own] > 0 and counts[own] > 0
                critical = (
                    _critical_effect(case, hypothesis, counts[own], z[own]) if can_cross else None
                )
                numbers = counts[own], months[look], used[own], nominal[own]
                values = (
                    *(design.name, hypothesis.name, level, look + 1, *map(float, numbers)),
                    *(
                        float(z[own]) if can_cross else None,
                        critical,
                        float(power[own]),
                        intersection,
                    ),
                )
                rows.append(dict(zip(COLUMNS, values, strict=True)))
    return rows


def _as_planned(case: Case, expected: Floats) -> Floats:
    """The shared counts, where the planned ones are not the expected ones. What two populations
    share keeps its proportion to the smaller."""
    own = np.einsum("hhk->hk", expected)
    scale = np.ones(own.shape)
    for place, hypothesis in enumerate(case.design.hypotheses):
        ratios = np.array(hypothesis.planned) / np.maximum(own[place, hypothesis.looks], _TINY)
        scale[place] = np.interp(range(own.shape[1]), hypothesis.looks, ratios)
    planned = own * scale
    shared = expected * np.where(own[:, None] <= own, scale[:, None], scale)
    shared = np.minimum(shared, np.minimum(planned[:, None], planned))
    for place, hypothesis in enumerate(case.design.hypotheses):
        shared[place, place, hypothesis.looks] = hypothesis.planned
    return np.asarray(shared)


def _levels(case: Case, place: int) -> Iterator[tuple[float, int, str | None]]:
    """Each level of a hypothesis, with a set that gives it, and that set's name if it matters."""
    levels, names = levels_by_set(case.design), case.design.names
    group = next((group for group in groups_of(case) if place in group), [place])
    sets = sets_holding(place, len(names))[::-1]
    seen = set()
    for number in sorted(sets[levels[sets, place] > 0].tolist(), key=lambda J: levels[J, place]):
        level = float(f"{levels[number, place]:.11g}")
        if np.count_nonzero(levels[number, group]) > 1:
            yield level, number, " & ".join(name for h, name in enumerate(names) if number >> h & 1)
        elif level not in seen:
            seen.add(level)
            yield level, number, None


def _critical_effect(case: Case, hypothesis: Hypothesis, count: float, z: float) -> float | None:
    """The estimate that just reaches a bound: by Schoenfeld's (1981) variance for a hazard ratio,
    and at the planned control rates for a difference of rates. None if no rates reach it."""
    endpoint, (control, treated) = case.endpoint(hypothesis), case.design.arms
    in_treated = treated / (control + treated)
    weight = count * in_treated * (1 - in_treated)
    if endpoint.outcome != "binary":
        return endpoint.effect_of(
            z * (1 if endpoint.is_survival else endpoint.sd) / math.sqrt(weight)
        )
    strata = [*hypothesis.population.strata]
    shares = np.array(case.truth.shares)[strata] / np.array(case.truth.shares)[strata].sum()
    rates = np.array(endpoint.control)[strata]
    if not case.design.stratified:
        shares, rates = np.ones(1), np.array([shares @ rates])

    def surplus(benefit: float) -> float:
        pooled = np.clip(rates + in_treated * endpoint.effect_of(benefit), 0, 1)
        return benefit - z * math.sqrt(shares @ (pooled * (1 - pooled)) / weight)

    largest = float(shares @ (rates if endpoint.lower_is_better else 1 - rates))
    if z <= 0 or surplus(largest) < 0:
        return None
    return endpoint.effect_of(brentq(surplus, 0, largest, xtol=1e-12))
