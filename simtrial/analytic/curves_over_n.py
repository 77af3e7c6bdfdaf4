"""A design's measures as functions of its size, for searches over n."""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import TypeAlias

import numpy as np

from simtrial.analytic.approximation import evaluate
from simtrial.analytic.exact_sum import exact_measures
from simtrial.analytic.polygons import TERMS_AT_A_TIME
from simtrial.analytic.scenario_arrays import ScenarioArrays
from simtrial.base.arrays import Counts, Floats
from simtrial.base.errors import InputError
from simtrial.model import limits
from simtrial.model.scenario import Scenario

Measures: TypeAlias = Callable[[Counts, Counts, Floats], dict[str, Floats]]
"""From which scenario is meant, its n and its α_S, to each measure. All have one length."""


def approximated(scenarios: Sequence[Scenario]) -> Measures:
    """The approximation, for scenarios of one design whose priors have equally many points."""
    like, settings = scenarios[0], ScenarioArrays.of(scenarios)
    step = max(1, TERMS_AT_A_TIME // settings.weight.shape[1])

    def measures(which: Counts, n: Counts, alpha_s: Floats) -> dict[str, Floats]:
        parts = []
        for start in range(0, which.size, step):
            part = slice(start, start + step)
            rows, size = settings.rows(which[part]), n[part, None].astype(float)
            treated = np.floor(np.round(rows.allocation * size, 8) + 0.5)
            levels = alpha_s[part, None]
            parts.append(evaluate(like, rows, n=size, n_treated=treated, alpha_s=levels))
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    return measures


def summed(scenario: Scenario, *, thinned: bool) -> Measures:
    """The exact sum for one scenario. It remembers what it has computed."""

    @cache
    def at(n: int, alpha_s: float) -> dict[str, float]:
        return exact_measures(scenario.replace(n=n, alpha_s=alpha_s), thinned=thinned)

    def measures(which: Counts, n: Counts, alpha_s: Floats) -> dict[str, Floats]:
        found = list(map(at, n.tolist(), alpha_s.tolist()))
        return {name: np.array([one[name] for one in found]) for name in found[0]}

    return measures


def size_grid(scenario: Scenario, n_min: int, n_max: int, ratio: float) -> Counts:
    """Sizes about ``ratio`` apart, among those whose treated arm is neither empty nor too large."""
    allocation = scenario.design.allocation
    low = max(n_min, math.ceil(round(0.5 / allocation, 8)))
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
    if not period:
        return None
    return lambda n: int(3 * n**0.5 + 2 * min(period, 200) + 5)
