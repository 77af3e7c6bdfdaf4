"""How far each price, cost and prior weight can move before another design wins.

Every design gets a table of sizes and levels. Utility is linear in most of these quantities, so one
more table gives it at all their values, each with the design's best n and α_S there.
"""

from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np

from simtrial.analytic.approximation import why_not_approximate
from simtrial.analytic.averaged_truths import approximated_mean
from simtrial.analytic.search.best_design import Goal
from simtrial.analytic.search.curves_over_n import size_grid
from simtrial.base.arrays import Floats
from simtrial.model.scenario import Scenario
from simtrial.workflows.optimize.best_of_design import Optimum
from simtrial.workflows.optimize.ranking import NO_TRIAL, DesignChoice, name_of

FURTHEST = 100
"""A price is followed up to so many times its value."""

_COSTS = ("setup_cost", "patient_cost", "biomarker_cost", "screening_cost", "monthly_cost")
_LINEAR = {
    "sponsor": ("reward_s", "reward_f", "approval_reward_s", "approval_reward_f", *_COSTS),
    "public": ("public_reward_s", "public_reward_f", *_COSTS),
}
_CURVED = {"sponsor": ("discount_rate", "patent_life"), "public": ("public_discount_rate",)}
_RANGES = {"patent_life": (0.01, 100.0)}  # of the curved ones; rates run from 0 to 1
_LEVEL_SHARES = np.sin(np.linspace(0, np.pi / 2, 17)) ** 2  # of α; they crowd at both ends
_MOST_POINTS = 8  # of a prior; the heaviest
_Table: TypeAlias = list[Floats]  # by design: utility and power (rows) of each of its protocols
_Change: TypeAlias = Callable[[Scenario], Scenario]


class Tipping(NamedTuple):
    """How far one quantity can go one way. ``rival`` is None if the winner holds all the way."""

    value: float
    rival: str | None


class Leeway(NamedTuple):
    """The range of one quantity in which the winner stays the winner."""

    name: str
    value: float
    low: Tipping
    high: Tipping
    point: tuple[float, float] | None = None  # for a weight: its benefits in S and S′


def leeways(choice: DesignChoice, goal: Goal) -> list[Leeway]:
    """By the formulas, moved by what a check found at each optimum. Empty if a design that has no
    formulas competes."""
    optima = [optimum for optimum in choice.optima if optimum.feasible]
    if not optima or any(why_not_approximate(optimum.scenario) for optimum in optima):
        return []
    race = _Race(choice, optima, goal)
    return [*race.prices(), *race.weights()]


class _Race:
    """One choice, run again at other prices and weights."""

    def __init__(self, choice: DesignChoice, optima: list[Optimum], goal: Goal) -> None:
        self.choice, self.optima, self.min_power = choice, optima, goal.min_power or 0.0
        self.protocols = [_protocols(optimum, goal) for optimum in optima]
        self.base = self._table(lambda scenario: scenario)
        self.shifts = [
            np.array([float(choice.utility_of(o)), float(choice.power_of(o))]) - own[:, 0]
            for o, own in zip(optima, self.base, strict=True)
        ]

    def prices(self) -> Iterator[Leeway]:
        """Those that the setting states, and the costs that it puts at 0."""
        view, columns = self.choice.view, self.choice.setting.columns
        for name in (*_LINEAR[view], *_CURVED[view]):
            value = columns[name]
            if value is None or (value == 0 and name.startswith("approval")):
                continue
            if name in _CURVED[view]:
                yield self._curved(name, value)
            else:
                yield self._linear(name, value)

    def weights(self) -> Iterator[Leeway]:
        """As one point's weight moves, the others keep their proportions."""
        scenarios = self.optima[0].scenarios
        if any(scenario.prior.spread for scenario in scenarios):
            return
        weights: dict[tuple[float, float], float] = {}
        for scenario in scenarios:
            for in_s, in_sc, weight in scenario.benefits:
                weights[in_s, in_sc] = weights.get((in_s, in_sc), 0.0) + weight / len(scenarios)
        heaviest = sorted(weights, key=lambda point: -weights[point])[:_MOST_POINTS]
        for point in (point for point in weights if point in heaviest and len(weights) > 1):
            if weights[point] < 1:
                yield self._weight(point, weights[point])

    def _weight(self, point: tuple[float, float], weight: float) -> Leeway:
        certain = self._table(lambda scenario: scenario.at_benefits(*point))
        at = self._line(weight, 1.0, certain)
        low, high = (self._tipping(at, np.linspace(weight, end, 100), 30) for end in (0.0, 1.0))
        return Leeway("weight", weight, low, high, point)

    def _linear(self, name: str, value: float) -> Leeway:
        step = value or 1.0
        at = self._line(value, value + step, self._priced(name, value + step))
        if value:
            upwards = np.geomspace(value, FURTHEST * value, 200)
        else:  # a cost of 0 has no scale, so every size of it is tried
            upwards = np.append(0.0, np.geomspace(1e-12, 1e15, 1000))
        low = self._tipping(at, np.linspace(value, 0, 100), 30)
        high = self._tipping(at, upwards, 30)
        return Leeway(name, value, low, high if value or high.rival else Tipping(np.inf, None))

    def _curved(self, name: str, value: float) -> Leeway:
        at = cache(lambda moved: self._priced(name, moved))
        steps = np.array([0, 0.1, 0.25, 0.5, 0.75, 1])
        least, most = _RANGES.get(name, (0.0, 1.0))
        low, high = (
            self._tipping(at, value + (end - value) * steps, 8)
            for end in (min(value, least), max(value, most))
        )
        return Leeway(name, value, low, high)

    def _tipping(self, at: Callable[[float], _Table], path: Floats, halvings: int) -> Tipping:
        """The first place along ``path``, which starts at the value itself, with another winner."""
        winner, inside = name_of(self.choice.best), float(path[0])
        for outside in (value for value in path[1:].tolist() if value != path[0]):
            if self._winner(at(outside)) == winner:
                inside = outside
                continue
            for _ in range(halvings):
                middle = (inside + outside) / 2
                same = self._winner(at(middle)) == winner
                inside, outside = (middle, outside) if same else (inside, middle)
            return Tipping((inside + outside) / 2, self._winner(at(outside)))
        return Tipping(inside, None)

    def _winner(self, table: _Table) -> str:
        best, most = NO_TRIAL, 0.0
        for optimum, own, shift in zip(self.optima, table, self.shifts, strict=True):
            utility, power = own + shift[:, None]
            highest = utility.max(initial=-np.inf, where=power >= self.min_power - 1e-12)
            if highest > most:
                best, most = optimum.design, highest
        return best

    def _line(self, value: float, other: float, there: _Table) -> Callable[[float], _Table]:
        pairs = list(zip(self.base, there, strict=True))
        return lambda x: [a + (b - a) * ((x - value) / (other - value)) for a, b in pairs]

    def _priced(self, name: str, value: float) -> _Table:
        return self._table(lambda one: one.replace(**{name: value}), unless_unused=name)

    def _table(self, change: _Change, unless_unused: str = "design") -> _Table:
        table = []
        for place, (optimum, (n, alpha_s)) in enumerate(
            zip(self.optima, self.protocols, strict=True)
        ):
            if unless_unused not in optimum.scenario.keys:
                table.append(self.base[place])
                continue
            measures = approximated_mean([change(one) for one in optimum.scenarios])
            found = measures(np.zeros(n.size, np.int64), n.astype(np.int64), alpha_s)
            table.append(np.stack([found[f"utility_{self.choice.view}"], found["power"]]))
        return table


def _protocols(optimum: Optimum, goal: Goal) -> Floats:
    """Sizes and levels (rows), the optimum's own first. An interim keeps its rule and α_S."""
    scenario, n = optimum.scenario, optimum.n
    level = scenario.keys.get("alpha_s", 0.0)
    levels = [level]
    if scenario.design.stages > 1:
        sizes = size_grid(scenario, max(goal.n_min, n // 3), min(goal.n_max, 4 * n), 1.35)
    else:
        slow = scenario.slow_formulas
        sizes = size_grid(scenario, goal.n_min, goal.n_max, 1.2 if slow else 1.03)
        if "alpha_s" in scenario.keys:
            levels += (scenario.design.alpha * _LEVEL_SHARES[:: 4 if slow else 1]).tolist()
    return np.array([(n, level), *((size, a) for size in sizes for a in levels)], float).T
