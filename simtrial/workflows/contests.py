"""The outcome of a search for the best design."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from simtrial.base.text import counted
from simtrial.inference.levels import level_f
from simtrial.model.designs import Stratified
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
        if not isinstance(design, Stratified):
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

    @cached_property
    def ranking(self) -> list[tuple[Optimum | None, Estimate]]:
        """The feasible designs and no trial (None), best first, each with its utility."""
        entries: list[tuple[Optimum | None, Estimate]] = [(None, Estimate(0.0, 0.0, 0))]
        for optimum in (optimum for optimum in self.optima if optimum.feasible):
            simulated = optimum.simulated if self.by_simulation else None
            entries.append((optimum, simulated or Estimate(optimum.utility, 0.0, 0)))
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
        (_, first), *rivals = self.ranking
        return [
            name_of(o) for o, other in rivals if self.by_simulation and not differ(first, other)
        ]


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
                found, simulated = optimum.feasible, optimum.simulated
                lead, notes = optimum.scenario.columns, [contest.note]
                if not found:
                    lead = lead | {"scenario": contest.setting.id, "n": None, "alpha_s": None}
                    notes.append(f"No n reaches min_power; the most is {optimum.power:.4f}.")
                if optimum.misses_power:
                    notes.append("The cross-check shows that it misses min_power.")
                if optimum.design in contest.tied:
                    notes.append(f"The simulation cannot tell it from {name_of(contest.best)}.")
                own = {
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
                    "best_by": "simulation" if contest.by_simulation else optimum.method,
                    "note": " ".join(filter(None, notes)),
                }
                yield lead, own

    def regret_rows(self) -> Iterator[csv_files.Row]:
        """The rows of ``regret.csv``, which the exact method gives."""
        for contest in self.contests if self.method == "exact" else ():
            regret, best, note = contest.regret, contest.best, contest.note
            if regret is None:  # the contest's own optima are then the approximation's
                choice, best = Contest(contest.setting, contest.view, contest.optima).best, None
            else:
                choice = regret.choice
                note = "" if regret.meets_power else "The approximation's choice misses min_power."
            own = {
                "setting": contest.setting.id,
                "view": contest.view,
                "design_approximation": name_of(choice),
                "n_approximation": choice and choice.n,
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
            + (f", n = {c.best.n:,}, utility {c.best.utility:.4g}" if c.best else "")
            for c in self.contests[:12]
        ]
        heading = f"Best designs by {self.method} ({counted(len(self.contests), 'choice')})"
        return "\n".join([heading, *lines, *["  ..."] * (len(self.contests) > 12)])
