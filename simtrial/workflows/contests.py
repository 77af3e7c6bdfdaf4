"""The outcome of a search for the best design."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from simtrial.base.text import counted, listed
from simtrial.inference.levels import level_f
from simtrial.model.designs import TwoStrata
from simtrial.model.measures import FEW_TRIALS, Estimate, Method
from simtrial.model.scenario import Scenario
from simtrial.store import csv_files
from simtrial.study.describing import describe, varying_keys
from simtrial.study.rivals import Lineup
from simtrial.study.shared_keys import View
from simtrial.study.study import Study
from simtrial.workflows.results import Results

if TYPE_CHECKING:
    import pandas as pd

NO_TRIAL = "no trial"


class Checked(NamedTuple):
    """What an optimum yields as it will be run, with the keys that the formulas ignore."""

    method: Method
    utility: Estimate
    power: Estimate


class Level(NamedTuple):
    """The largest type I error of an optimum's test."""

    method: Method
    value: float
    text: str  # the value, with its Monte Carlo error if it has one
    verdict: str
    too_high: bool  # it is known to lie above α


@dataclass(frozen=True)
class Optimum:
    """One design at its best n and α_S, in one setting and view.

    If it is not ``feasible``, no n reaches ``min_power``, and ``scenario`` comes nearest.
    """

    scenario: Scenario
    method: Method  # of the search, and of `utility` and `power`
    utility: float
    power: float
    feasible: bool
    bounds: tuple[str, ...]  # those that it lies on
    simulated: Estimate | None = None  # its utility
    simulated_power: Estimate | None = None
    misses_power: bool = False  # the cross-check shows that it falls short of min_power after all
    checked: Checked | None = None
    resized_from: int | None = None  # the formulas' n, if that does not really give min_power
    level: Level | None = None
    exactly: "Optimum | None" = None  # the exact search's, where the winner was in doubt

    @property
    def design(self) -> str:
        """The design's name."""
        return self.scenario.design.name

    @property
    def n(self) -> int:
        """Patients in the control arm."""
        return self.scenario.design.n

    @cached_property
    def levels(self) -> tuple[float, float] | None:
        """The stratified design's α_S, and its α_F as planned."""
        design = self.scenario.design
        if not isinstance(design, TwoStrata):
            return None
        correlation = self.scenario.planned_prevalence**0.5
        return design.alpha_s, float(level_f(design.alpha, design.alpha_s, correlation))


@dataclass(frozen=True)
class Regret:
    """What trusting the approximation costs."""

    choice: Optimum | None  # the approximation's; None for no trial
    utility: float  # of that choice, exactly
    loss: float
    meets_power: bool  # if not, the loss can be negative


@dataclass(frozen=True)
class Contest:
    """The designs' optima in one setting and view, against no trial, whose utility is 0."""

    setting: Lineup
    view: View
    optima: tuple[Optimum, ...]
    by_simulation: bool = False
    regret: Regret | None = None
    note: str = ""
    ignored: tuple[str, ...] = ()  # the setting's keys that the search did not use
    formula_winner: str | None = None  # before any check; None if the exact method searched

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
        return "exact" if checks else self.optima[0].method

    @property
    def winner_changes(self) -> bool:
        """Whether the formulas alone would have chosen otherwise."""
        return self.formula_winner not in (None, name_of(self.best))

    @cached_property
    def ranking(self) -> list[tuple[Optimum | None, Estimate]]:
        """The feasible designs and no trial (None), best first, each with its utility."""
        entries: list[tuple[Optimum | None, Estimate]] = [(None, Estimate(0.0, 0.0, 0))]
        entries += [(o, self.utility_of(o)) for o in self.optima if o.feasible]
        return sorted(entries, key=lambda entry: -(entry[1].value or 0.0))

    @property
    def best(self) -> Optimum | None:
        """The winner, or None if no trial is best."""
        return self.ranking[0][0]

    @property
    def leader(self) -> Optimum | None:
        """The best design, even if no trial is better still."""
        return next((optimum for optimum, _ in self.ranking if optimum is not None), None)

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


def name_of(optimum: Optimum | None) -> str:
    """A contestant's name."""
    return NO_TRIAL if optimum is None else optimum.design


def differ(a: Estimate, b: Estimate, z: float = 1.96) -> bool:
    """Whether two independent values differ by more than ``z`` standard errors and rounding."""
    if a.value is None or b.value is None or a.mcse is None or b.mcse is None:
        return False
    if 0 < a.replicates < FEW_TRIALS or 0 < b.replicates < FEW_TRIALS:
        return False
    rounding = 1e-9 * max(1e-3, abs(a.value), abs(b.value))
    return abs(a.value - b.value) > z * math.hypot(a.mcse, b.mcse) + rounding


@dataclass(frozen=True, repr=False)
class Optima:
    """A study's contests, and the results of the optima that were also simulated."""

    study: Study
    method: Method
    contests: tuple[Contest, ...]
    results: Results

    def rows(self) -> Iterator[csv_files.Row]:
        """The rows of ``optima.csv``."""
        for contest in self.contests:
            for optimum in contest.optima:
                lead = optimum.scenario.columns
                if not optimum.feasible:
                    lead = lead | {"scenario": contest.setting.id, "n": None, "alpha_s": None}
                yield lead, _own_columns(contest, optimum)

    def regret_rows(self) -> Iterator[csv_files.Row]:
        """The rows of ``regret.csv``, which the exact method gives."""
        for contest in self.contests if self.method == "exact" else ():
            regret, best, note = contest.regret, contest.best, contest.note
            if regret is None:  # the contest's own optima are then the approximation's
                choice, best = _formulas_choice(contest), None
            else:
                choice = regret.choice
                note = "" if regret.meets_power else "The approximation's choice misses min_power."
            own = {
                "setting": contest.setting.id,
                "view": contest.view,
                "design_approximation": name_of(choice),
                "n_approximation": choice and (choice.resized_from or choice.n),
                "design_exact": regret and name_of(best),
                "n_exact": best and best.n,
                "utility_approximation": regret and regret.utility,
                "utility_exact": regret and contest.ranking[0][1].value,
                "regret": regret and regret.loss,
                "design_changes": regret and name_of(choice) != name_of(best),
                "note": note,
            }
            yield contest.setting.columns, own

    def to_frame(self) -> "pd.DataFrame":
        """``optima.csv`` as a table."""
        return csv_files.to_frame(self.rows())

    def regret_frame(self) -> "pd.DataFrame":
        """``regret.csv`` as a table; empty unless the method is exact."""
        return csv_files.to_frame(self.regret_rows())

    def __repr__(self) -> str:
        keys = varying_keys(self.study.scenarios)
        lines = [
            f"  {', '.join(filter(None, [describe(c.setting.scenarios[0], keys), c.view]))}: "
            + name_of(c.best)
            + (f", n = {c.best.n:,}, utility {c.utility_of(c.best):.4g}" if c.best else "")
            + (f" (the formulas alone choose {c.formula_winner})" if c.winner_changes else "")
            for c in self.contests[:12]
        ]
        heading = f"Best designs by {self.method} ({counted(len(self.contests), 'choice')})"
        if len(self.contests) > len(lines):
            lines.append("  ...")
        if ignored := dict.fromkeys(name for c in self.contests for name in c.ignored):
            lines.append(f"The formulas ignore {listed(ignored)}; these utilities do not.")
        return "\n".join([heading, *lines])


def _formulas_choice(contest: Contest) -> Optimum | None:
    name = contest.formula_winner or name_of(replace(contest, by_simulation=False).best)
    return next((optimum for optimum in contest.optima if optimum.design == name), None)


def _own_columns(contest: Contest, optimum: Optimum) -> dict[str, Any]:
    found, simulated = optimum.feasible, optimum.simulated
    checked, level = optimum.checked, optimum.level
    return {
        "setting": contest.setting.id,
        "view": contest.view,
        "method": optimum.method,
        "alpha_f": optimum.levels[1] if optimum.levels and found else None,
        "utility": optimum.utility if found else None,
        "power": optimum.power if found else None,
        "best": optimum is contest.best,
        "at_bound": found and bool(optimum.bounds),
        "bound": " ".join(optimum.bounds) if found else None,
        "simulation": simulated and simulated.value,
        "mcse": simulated and simulated.mcse,
        "simulated_power": optimum.simulated_power and optimum.simulated_power.value,
        "best_by": contest.ranked_by,
        "note": " ".join(_notes(contest, optimum)),
        "ignored_keys": " ".join(contest.ignored),
        "checked_by": checked and checked.method,
        "utility_checked": checked and checked.utility.value,
        "mcse_checked": checked.utility.mcse if checked and checked.utility.replicates else None,
        "power_checked": checked and checked.power.value,
        "resized_from": optimum.resized_from,
        "n_exact": optimum.exactly and optimum.exactly.n,
        "utility_exact": optimum.exactly and optimum.exactly.utility,
        "type_1_error": level and level.value,
        "type_1_verdict": level and level.verdict,
    }


def _notes(contest: Contest, optimum: Optimum) -> Iterator[str]:
    if contest.note:
        yield contest.note
    if not optimum.feasible:
        yield f"No n reaches min_power; the most is {optimum.power:.4f}."
    if optimum.misses_power:
        yield "The cross-check shows that it misses min_power."
    if optimum.design in contest.tied:
        yield f"The simulation cannot tell it from {name_of(contest.best)}."
    if contest.winner_changes and optimum.design == contest.formula_winner:
        yield f"The formulas choose it, but as the trials will be run {name_of(contest.best)} wins."
    if optimum.resized_from:
        yield "It was resized to reach min_power."
    if optimum.level and optimum.level.too_high:
        yield "Its test exceeds its level."
