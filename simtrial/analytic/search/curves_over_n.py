"""A design's measures as functions of its size, for searches over n."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cache, lru_cache
from typing import Any, TypeAlias

import numpy as np

from simtrial.analytic import pricing
from simtrial.analytic.adaptive.approximation import (
    Plan,
    approximate_plan,
    at_expected_counts,
    prior_points,
)
from simtrial.analytic.adaptive.quadrature import QUICK_FOR_MANY
from simtrial.analytic.approvals import Approvals
from simtrial.analytic.approximation import AtLevel, one_stage, unpriced
from simtrial.analytic.exact.exact_sum import exact_measures
from simtrial.analytic.expected_trial import follows_protocol, integrated
from simtrial.analytic.polygons import TERMS_AT_A_TIME
from simtrial.analytic.scenario_arrays import ScenarioArrays, rounded_half_up
from simtrial.base import headway
from simtrial.base.arrays import Counts, Floats, Numbers, distinct_rows
from simtrial.base.errors import InputError
from simtrial.model import limits
from simtrial.model.designs import round_half_up
from simtrial.model.scenario import ECONOMIC_KEYS, Scenario

_SIZES_KEPT, _SIZES_IN_A_SEARCH = 128, 40
_SIZES_TRIED = 30  # in a row, after which rounding no longer makes a size impossible
_PRICING = (ECONOMIC_KEYS - {"mu_s", "mu_f"}) | {"weight"}  # what no approval depends on

Measures: TypeAlias = Callable[[Counts, Counts, Floats], dict[str, Floats]]
"""From which scenario is meant, its n and its α_S, to each measure. All have one length."""


def approximated(scenarios: Sequence[Scenario], *, as_planned: bool = False) -> Measures:
    """The approximation, for scenarios that have one. ``one_stage`` explains ``as_planned``."""
    groups: dict[Hashable, list[int]] = {}
    for number, scenario in enumerate(scenarios):
        groups.setdefault(_kind(scenario, as_planned), []).append(number)
    curves = []
    group_of, place_of = np.empty((2, len(scenarios)), np.int64)
    for group, members in enumerate(groups.values()):
        group_of[members], place_of[members] = group, range(len(members))
        alike = [scenarios[number] for number in members]
        if alike[0].design.stages > 1:
            curves.append(_plan_by_plan(alike[0], as_planned))
        elif alike[0].slow_formulas:
            curves.append(_size_by_size(alike[0], as_planned))
        else:
            curves.append(_all_at_once(alike, as_planned))

    def measures(which: Counts, n: Counts, alpha_s: Floats) -> dict[str, Floats]:
        def of_group(group: int, own: Counts) -> dict[str, Floats]:
            return curves[group](place_of[which[own]], n[own], alpha_s[own])

        return _gathered(group_of[which], of_group)

    return curves[0] if len(curves) == 1 else measures


def _kind(scenario: Scenario, as_planned: bool) -> Hashable:
    """What the scenarios share that one call of the formulas serves."""
    if scenario.slow_formulas or scenario.design.stages > 1:
        return scenario.digest
    names = ["design", "outcome", "intersection"]
    if as_planned or follows_protocol(scenario):
        names += ["weights", "levels"]
    return len(scenario.prior.points), scenario.design.timed, *map(scenario.keys.get, names)


def _all_at_once(scenarios: Sequence[Scenario], as_planned: bool) -> Measures:
    """Scenarios that differ only in prices and prior weights share their integrals."""
    like, arrays = scenarios[0], ScenarioArrays.of(scenarios)
    step = max(1, TERMS_AT_A_TIME // arrays.weight.shape[1])
    unpriced_keys = [column for name, column in arrays._asdict().items() if name not in _PRICING]
    twin = distinct_rows(*np.hstack(unpriced_keys).T)[1]

    def in_one_go(which: Counts, n: Counts, alpha_s: Floats) -> dict[str, Floats]:
        first, place = distinct_rows(twin[which], n, alpha_s)
        rows, size = arrays.rows(which[first]), n[first, None].astype(float)
        arms = size, rounded_half_up(rows.allocation * size)
        effort, approvals_at = unpriced(like, rows, arms, as_planned=as_planned)
        distinct = approvals_at(alpha_s[first, None])
        given = Approvals(*(values.take(place, axis=0) for values in distinct))
        spread: list[Any] = [
            part[place] if isinstance(part, np.ndarray) else part for part in effort
        ]
        return pricing.measures(like, arrays.rows(which), given, pricing.Effort(*spread))

    def measures(which: Counts, n: Counts, alpha_s: Floats) -> dict[str, Floats]:
        order = np.lexsort((n, twin[which]))
        pieces = np.split(order, range(step, order.size, step))
        parts = [in_one_go(which[own], n[own], alpha_s[own]) for own in pieces]
        back = np.empty_like(order)
        back[order] = np.arange(order.size)
        return {name: np.concatenate([part[name] for part in parts])[back] for name in parts[0]}

    return measures


def _size_by_size(scenario: Scenario, as_planned: bool) -> Measures:
    @lru_cache(maxsize=_SIZES_KEPT)
    def at_size(n: float) -> AtLevel:
        headway.step(_SIZES_IN_A_SEARCH)
        arms = n, float(round_half_up(scenario.design.allocation * n))
        return one_stage(scenario, integrated(scenario, *arms), arms, as_planned=as_planned)

    def measures(which: Counts, n: Counts, alpha_s: Floats) -> dict[str, Floats]:
        return _gathered(n, lambda size, own: at_size(float(size))(alpha_s[own, None]))

    return measures


def _plan_by_plan(scenario: Scenario, as_planned: bool) -> Measures:
    """For a trial with an interim, which keeps its own share and thresholds."""
    plan = Plan.of(scenario)
    return _one_by_one(
        lambda **keys: approximate_plan(scenario, plan._replace(**keys), as_planned=as_planned)
    )


def sketched(scenario: Scenario) -> Measures:
    """A trial with an interim under a normal prior, by a coarse rule that is 15 times as fast. It
    errs by a few thousandths, and by far less in a huge trial, where little is in doubt."""

    def at(**keys: Any) -> dict[str, Floats]:
        plan = Plan.of(scenario)._replace(**keys)
        rows = prior_points(scenario, plan)
        return at_expected_counts(scenario, rows, plan, QUICK_FOR_MANY, as_planned=False)

    return _one_by_one(at)


def _one_by_one(at: Callable[..., Mapping[str, Numbers]]) -> Measures:
    """From the measures at one ``n`` and ``alpha_s``. It remembers what it has computed."""

    @cache
    def remembered(**keys: float) -> Mapping[str, Numbers]:
        headway.step(_SIZES_IN_A_SEARCH)
        return at(**keys)

    def measures(which: Counts, n: Counts, alpha_s: Floats) -> dict[str, Floats]:
        pairs = zip(n.tolist(), alpha_s.tolist(), strict=True)
        found = [remembered(n=size, alpha_s=level) for size, level in pairs]
        return {name: np.hstack([one[name] for one in found]) for name in found[0]}

    return measures


def _gathered(
    labels: Counts, compute: Callable[[int, Counts], dict[str, Floats]]
) -> dict[str, Floats]:
    """Measures that are computed label by label, in the labels' places. One that some lack is NaN
    there."""
    found: dict[str, Floats] = {}
    for label in np.unique(labels).tolist():
        own = np.flatnonzero(labels == label)
        for name, values in compute(label, own).items():
            found.setdefault(name, np.full(labels.size, np.nan))[own] = values
    return found


def summed(scenario: Scenario, *, thinned: bool) -> Measures:
    """The exact sum for one scenario."""
    return _one_by_one(lambda **keys: exact_measures(scenario.replace(**keys), thinned=thinned))


def least_size(scenario: Scenario) -> int:
    """The n from which every arm and stage has patients, and the target events can come."""
    design = scenario.design
    least = math.ceil(round(0.5 / design.allocation, 8))
    if design.stages == 1 and design.event_share is None:
        return least
    n = least
    while n < least + _SIZES_TRIED and n < design.n + _SIZES_TRIED:
        try:
            scenario.replace(n=n)
        except InputError:
            least = n + 1
        n += 1
    return least


def size_grid(scenario: Scenario, n_min: int, n_max: int, ratio: float) -> Counts:
    """Sizes about ``ratio`` apart, among those that the scenario can have."""
    allocation = scenario.design.allocation
    low = max(n_min, least_size(scenario))
    high = min(n_max, int(limits.PATIENTS_PER_ARM / allocation))
    if low > high:
        raise InputError(
            f"allocation = {allocation:g}: no n from {n_min:,} to {n_max:,} gives a treated arm "
            f"of 1 to {limits.PATIENTS_PER_ARM:,}"
        )
    steps = math.ceil(math.log(high / low) / math.log(ratio)) + 1
    return np.unique(np.rint(np.geomspace(low, high, steps)).astype(np.int64))


def ripple(scenario: Scenario, *, exact: bool) -> Callable[[int], int] | None:
    """How far from a given n the rounding of arms or quotas can hide a better one, if at all.

    A tooth is worth about one patient, and utility falls off from its peak as (Δn)²/n patients.
    """
    allocation, planned = scenario.design.allocation, scenario.planned_prevalence
    period = 0.0 if allocation.is_integer() else 1 / min(allocation, 1)
    if exact and scenario.keys.get("recruitment") == "fixed":
        period = 1 / (min(planned, 1 - planned) * min(allocation, 1))
    if exact and scenario.outcome.name == "binary":
        period = max(period, 1.0)  # the tables that reject change in steps
    if not period:
        return None
    return lambda n: int(3 * n**0.5 + 2 * min(period, 200) + 5)
