"""The designs' optima against each other, in one setting and view."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from simtrial.model.measures import Method
from simtrial.montecarlo.estimates import FEW_TRIALS, Estimate
from simtrial.study.settings import Setting
from simtrial.study.shared_keys import View
from simtrial.workflows.optimize.best_of_design import Optimum

NO_TRIAL = "no trial"


@dataclass(frozen=True)
class Regret:
    """What trusting the approximation costs."""

    choice: Optimum | None  # the approximation's; None for no trial
    utility: float  # of that choice, exactly
    loss: float
    meets_power: bool  # if not, the loss can be negative


class AtValue(NamedTuple):
    """The common choice at one value of the uncertain keys, beside the optimum there."""

    values: dict[str, Any]
    utility: Estimate
    best_design: str
    best_n: int | None
    best_utility: float

    @property
    def shortfall(self) -> float:
        """What is lost there by not knowing."""
        return self.best_utility - float(self.utility)


class Doubt(NamedTuple):
    """What uncertain keys do to a choice."""

    at_values: tuple[AtValue, ...]
    worth_of_effects: float | None  # of knowing them; None if the choice has no formulas
    method: Method  # the least certain of those that gave the utilities
    error_of_worth: float = 0.0  # of the effects, from integrating over a normal prior

    @property
    def worst(self) -> AtValue:
        """Where the choice yields least."""
        return min(self.at_values, key=lambda there: float(there.utility))

    @property
    def shortest(self) -> AtValue:
        """Where it falls furthest short of the optimum."""
        return max(self.at_values, key=lambda there: there.shortfall)

    @property
    def worth_of_values(self) -> float:
        """Of knowing the uncertain keys beforehand."""
        return math.fsum(there.shortfall for there in self.at_values) / len(self.at_values)


@dataclass(frozen=True)
class DesignChoice:
    """The designs' optima in one setting and view, against no trial, whose utility is 0."""

    setting: Setting
    view: View
    optima: tuple[Optimum, ...]
    by_simulation: bool = False
    regret: Regret | None = None
    note: str = ""
    ignored: tuple[str, ...] = ()  # the setting's keys that the search did not use
    formula_winner: str | None = None  # before any check; None if the exact method searched
    doubt: Doubt | None = None
    timeless: "DesignChoice | None" = None  # the same if time cost nothing, where it has a price
    valid: "DesignChoice | None" = None  # among tests that keep their level, if the best does not

    def utility_of(self, optimum: Optimum) -> Estimate:
        """The value by which an optimum is ranked."""
        if self.by_simulation and optimum.simulated:
            return optimum.simulated
        return optimum.checked.utility if optimum.checked else Estimate(optimum.utility, 0.0, 0)

    def power_of(self, optimum: Optimum) -> Estimate:
        """Its power, by the same method."""
        if self.by_simulation and optimum.simulated_power:
            return optimum.simulated_power
        return optimum.checked.power if optimum.checked else Estimate(optimum.power, 0.0, 0)

    @cached_property
    def ranked_by(self) -> Method:
        """The least certain method among those that gave the ranking's values."""
        checks = {optimum.checked.method for optimum in self.optima if optimum.checked}
        if self.by_simulation or "simulation" in checks:
            return "simulation"
        return "exact" if checks or not self.optima else self.optima[0].method

    @property
    def winner_changes(self) -> bool:
        """Whether the formulas alone would have chosen a design that is clearly worse."""
        tied = self.tied if self.setting.scenarios[0].format >= 3 else ()
        return self.formula_winner not in (None, name_of(self.best), *tied)

    @cached_property
    def ranking(self) -> list[tuple[Optimum | None, Estimate]]:
        """The feasible designs and no trial (None), best first, each with its utility."""
        entries: list[tuple[Optimum | None, Estimate]] = [(None, Estimate(0.0, 0.0, 0))]
        rivals = len(self.optima) > 1
        entries += [
            (o, self.utility_of(o)) for o in self.optima if o.feasible and not (o.idle and rivals)
        ]
        return sorted(entries, key=lambda entry: -(entry[1].value or 0.0))

    @property
    def best(self) -> Optimum | None:
        """The winner, or None if no trial is best."""
        return self.ranking[0][0]

    @property
    def utility(self) -> float:
        """The winner's."""
        return self.ranking[0][1].value or 0.0

    @property
    def formulas_choice(self) -> Optimum | None:
        """What the formulas alone choose, or None for no trial."""
        name = self.formula_winner or name_of(replace(self, by_simulation=False).best)
        return next((optimum for optimum in self.optima if optimum.design == name), None)

    @property
    def exceeds(self) -> bool:
        """Whether the winner's type I error is known to lie beyond the margin."""
        return bool(self.best and self.best.level and self.best.level.exceeded)

    def is_close(self, share: float) -> bool:
        """Whether the runner-up is within this share of the winner's utility."""
        return self.lead is not None and self.lead < share * abs(self.utility)

    @property
    def leader(self) -> Optimum | None:
        """The best design, even if no trial is better still."""
        return next((optimum for optimum, _ in self.ranking if optimum is not None), None)

    @property
    def runner_up(self) -> str | None:
        """The name of the second best."""
        return name_of(self.ranking[1][0]) if len(self.ranking) > 1 else None

    @property
    def best_one_stage(self) -> tuple[Optimum | None, Estimate]:
        """The best choice without an interim, which may be no trial, and its utility."""
        return next(e for e in self.ranking if e[0] is None or e[0].scenario.design.stages == 1)

    def gain(self, optimum: Optimum) -> float | None:
        """What a design with an interim yields over the best without one, if it has such rivals."""
        rivals = any(other.scenario.design.stages == 1 for other in self.optima)
        if optimum.scenario.design.stages == 1 or not (optimum.feasible and rivals):
            return None
        return float(self.utility_of(optimum)) - float(self.best_one_stage[1])

    @property
    def lead(self) -> float | None:
        """How much more the winner yields than the runner-up."""
        values = [utility.value or 0.0 for _, utility in self.ranking]
        return values[0] - values[1] if len(values) > 1 else None

    @property
    def tied(self) -> list[str]:
        """The rivals that the simulation cannot tell apart from the winner, at the 5% level."""
        if self.ranked_by != "simulation":
            return []
        (_, first), *rivals = self.ranking
        return [name_of(rival) for rival, other in rivals if not differ(first, other)]


def revised(
    choices: Iterable[DesignChoice], revise: Callable[[DesignChoice, Optimum], Optimum]
) -> list[DesignChoice]:
    """The choices, with each optimum passed through ``revise``."""
    return [replace(c, optima=tuple(revise(c, o) for o in c.optima)) for c in choices]


def name_of(optimum: Optimum | None) -> str:
    """The name of a design, or of no trial."""
    return NO_TRIAL if optimum is None else optimum.design


def differ(a: Estimate, b: Estimate, z: float = 1.96) -> bool:
    """Whether two independent values differ by more than ``z`` standard errors and rounding."""
    if a.value is None or b.value is None or a.mcse is None or b.mcse is None:
        return False
    if 0 < a.replicates < FEW_TRIALS or 0 < b.replicates < FEW_TRIALS:
        return False
    rounding = 1e-9 * max(1e-3, abs(a.value), abs(b.value))
    return abs(a.value - b.value) > z * math.hypot(a.mcse, b.mcse) + rounding
