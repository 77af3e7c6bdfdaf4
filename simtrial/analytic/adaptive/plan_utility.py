"""What a plan is worth over equally likely scenarios: quickly for a search, or as reported."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simtrial.analytic.adaptive.approximation import Plan, approximate_plan, at_expected_counts
from simtrial.analytic.adaptive.quadrature import QUICK_FOR_MANY, Rule
from simtrial.analytic.averaged_truths import Pool
from simtrial.analytic.expected_trial import cohort_moments
from simtrial.analytic.polygons import density
from simtrial.analytic.scenario_arrays import ScenarioArrays
from simtrial.base import headway
from simtrial.base.arrays import Floats
from simtrial.model.scenario import Scenario

_QUICK = Rule(order=3, width=2.0, reach=4.0)
_MANY_POINTS, _PLANS_IN_A_SEARCH = 30, 500
# A search integrates a normal prior on a square grid, in SDs. It is turned, so that no test's
# step in the effects runs along its rows.
_GRID_SPACING, _GRID_RADIUS, _GRID_TURN = 0.6, 3.7, 0.41


class Worth(NamedTuple):
    """A plan's mean measures, in one view."""

    utility: float
    power: float
    cost: float


class Valuer:
    """Values plans for some scenarios in one view, and remembers what it has computed."""

    def __init__(self, scenarios: Sequence[Scenario], view: str) -> None:
        self.scenarios, self.view, self.as_planned = (
            scenarios,
            view,
            Pool.evenly(scenarios).as_planned,
        )
        self._rows = [_search_points(scenario) for scenario in scenarios]
        self._quick: dict[Plan, Worth] = {}
        self._reported: dict[Plan, Worth] = {}

    def quick(self, plan: Plan) -> Worth:
        """By a coarse quadrature."""
        if plan not in self._quick:
            headway.step(_PLANS_IN_A_SEARCH)
            found = []
            for scenario, rows in zip(self.scenarios, self._rows, strict=True):
                rule = QUICK_FOR_MANY if rows.weight.size > _MANY_POINTS else _QUICK
                found.append(
                    at_expected_counts(scenario, rows, plan, rule, as_planned=self.as_planned)
                )
            self._quick[plan] = self._mean(found)
        return self._quick[plan]

    def reported(self, plan: Plan) -> Worth:
        """By the approximation itself."""
        if plan not in self._reported:
            found = [approximate_plan(s, plan, as_planned=self.as_planned) for s in self.scenarios]
            self._reported[plan] = self._mean(found)
        return self._reported[plan]

    def interim_ses(self, plan: Plan) -> tuple[float, float]:
        """Typical standard errors of the interim's estimates in S and in S′."""
        scenario, rows = self.scenarios[0], self._rows[0]
        first = plan.cohorts(scenario)[0]
        moments = cohort_moments(scenario, rows, first.strata, first.arms).strata
        s, sc = (float((rows.weight * part.se).sum()) for part in moments)
        return s, sc

    @property
    def benefit_range(self) -> tuple[float, float]:
        """The least and the largest benefit that any scenario allows, and 0."""
        benefits = np.hstack([[[0.0]], *(np.c_[r.effect_s, r.effect_sc] for r in self._rows)])
        return float(benefits.min()), float(benefits.max())

    def _mean(self, found: list[dict[str, Floats]]) -> Worth:
        names = (f"utility_{self.view}", "power", "cost")
        return Worth(*(float(np.mean([one[name] for one in found])) for name in names))


def _search_points(scenario: Scenario) -> ScenarioArrays:
    """A scenario as one row. A normal prior gets points that do not move with the plan."""
    rows, spread = ScenarioArrays.of([scenario]), scenario.prior.spread
    if spread is None:
        return rows
    most = int(_GRID_RADIUS / _GRID_SPACING)
    a, b = _GRID_SPACING * np.mgrid[-most : most + 1, -most : most + 1]
    inside = np.hypot(a, b) < _GRID_RADIUS
    cos, sin = math.cos(_GRID_TURN), math.sin(_GRID_TURN)
    u, v = (cos * a - sin * b)[inside], (sin * a + cos * b)[inside]
    mean, weight = scenario.benefits[0], density(u) * density(v)
    in_sc = spread.correlation * u + math.sqrt(1 - spread.correlation**2) * v
    effects = mean.effect_s + spread.sd_s * u, mean.effect_sc + spread.sd_sc * in_sc
    return rows.at(*effects, weight / weight.sum())
