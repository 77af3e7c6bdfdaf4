"""The outcome of a search for the best design, and its tables."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from simtrial.base.text import counted, listed
from simtrial.model.measures import Method
from simtrial.store import csv_files
from simtrial.study.describing import describe, varying_keys
from simtrial.study.settings import INTERIM_RULE
from simtrial.study.study import Study
from simtrial.workflows.levels import keys_text
from simtrial.workflows.optimize.best_of_design import Optimum
from simtrial.workflows.optimize.ranking import DesignChoice, name_of
from simtrial.workflows.results import Results

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class Optima:
    """A study's choices, and the results of the optima that were also simulated."""

    study: Study
    method: Method
    choices: tuple[DesignChoice, ...]
    results: Results

    @property
    def contests(self) -> tuple[DesignChoice, ...]:
        """Another name for ``choices``."""
        return self.choices

    def rows(self) -> Iterator[csv_files.Row]:
        """The rows of ``optima.csv``."""
        for choice in self.choices:
            for optimum in choice.optima:
                lead = choice.setting.common([one.columns for one in optimum.scenarios])
                if not optimum.feasible:
                    lead = lead | {"scenario": choice.setting.id, "n": None, "alpha_s": None}
                    lead |= dict.fromkeys(INTERIM_RULE)
                yield lead, _own_columns(choice, optimum)

    def regret_rows(self) -> Iterator[csv_files.Row]:
        """The rows of ``regret.csv``, which the exact method gives."""
        for choice in self.choices if self.method == "exact" else ():
            regret, best, note = choice.regret, choice.best, choice.note
            if regret is None:  # the choice's own optima are then the approximation's
                planned, best = choice.formulas_choice, None
            else:
                planned = regret.choice
                note = "" if regret.meets_power else "The approximation's choice misses min_power."
            own = {
                "setting": choice.setting.id,
                "view": choice.view,
                "design_approximation": name_of(planned),
                "n_approximation": planned and (planned.resized_from or planned.n),
                "design_exact": regret and name_of(best),
                "n_exact": best and best.n,
                "utility_approximation": regret and regret.utility,
                "utility_exact": regret and choice.utility,
                "regret": regret and regret.loss,
                "design_changes": regret and name_of(planned) != name_of(best),
                "note": note,
            }
            yield choice.setting.columns, own

    def uncertainty_rows(self) -> Iterator[csv_files.Row]:
        """The rows of ``uncertainty.csv``: the choice at each value of the uncertain keys."""
        for choice in self.choices:
            at_values = choice.doubt.at_values if choice.doubt else ()
            best = choice.best
            for place, (case, there) in enumerate(
                zip(choice.setting.cases, at_values, strict=True)
            ):
                own = {
                    "setting": choice.setting.id,
                    "view": choice.view,
                    "case_number": place + 1,
                    "choice": name_of(best),
                    "valued_by": choice.doubt and choice.doubt.method,
                    "utility": there.utility.value,
                    "mcse": there.utility.mcse if there.utility.replicates else None,
                    "design_knowing": there.best_design,
                    "n_knowing": there.best_n,
                    "utility_knowing": there.best_utility,
                    "shortfall": there.shortfall,
                }
                yield best.scenarios[place].columns if best else case.lineup.columns, own

    def uncertainty_frame(self) -> "pd.DataFrame":
        """``uncertainty.csv`` as a table; empty unless some key is uncertain."""
        return csv_files.to_frame(self.uncertainty_rows())

    def to_frame(self) -> "pd.DataFrame":
        """``optima.csv`` as a table."""
        return csv_files.to_frame(self.rows())

    def regret_frame(self) -> "pd.DataFrame":
        """``regret.csv`` as a table; empty unless the method is exact."""
        return csv_files.to_frame(self.regret_rows())

    def __repr__(self) -> str:
        varying = varying_keys(self.study.scenarios)
        keys = [
            key for key in varying if any(c.setting.columns[key] is not None for c in self.choices)
        ]
        lines = [
            f"  {', '.join(filter(None, [describe(c.setting.scenarios[0], keys), c.view]))}: "
            + _line(c)
            for c in self.choices[:12]
        ]
        heading = f"Best designs by {self.method} ({counted(len(self.choices), 'choice')})"
        if len(self.choices) > len(lines):
            lines.append("  ...")
        if ignored := dict.fromkeys(name for c in self.choices for name in c.ignored):
            lines.append(f"The formulas ignore {listed(ignored)}; these utilities do not.")
        if unknown := sum(c.best is not None and c.best.level is None for c in self.choices):
            lines.append(f"The type I error of {counted(unknown, 'winner')} was not sought.")
        return "\n".join([heading, *lines])


def _line(choice: DesignChoice) -> str:
    text = name_of(best := choice.best)
    if best:
        text += f" with {keys_text(best.remedy)}" if best.remedy else ""
        text += f", n = {best.n:,}, utility {choice.utility:.4g}"
    if best and best.level:
        text += f", type I error {best.level.text} ({best.level.verdict.replace('_', ' ')})"
    if choice.tied:
        text += f", tied with {listed(choice.tied)}"
    if choice.winner_changes:
        text += f" (the formulas alone choose {choice.formula_winner})"
    return f"{_line(choice.valid)}; not {text}" if choice.valid else text


def _own_columns(choice: DesignChoice, optimum: Optimum) -> dict[str, Any]:
    found, simulated = optimum.feasible, optimum.simulated
    checked, level = optimum.checked, optimum.level
    doubt = choice.doubt if optimum is choice.best else None
    return {
        "setting": choice.setting.id,
        "view": choice.view,
        "method": optimum.method,
        "alpha_f": optimum.levels[1] if optimum.levels and found else None,
        "utility": optimum.utility if found else None,
        "power": optimum.power if found else None,
        "best": optimum is choice.best,
        "at_bound": found and bool(optimum.bounds),
        "bound": " ".join(optimum.bounds) if found else None,
        "simulation": simulated and simulated.value,
        "mcse": simulated and simulated.mcse,
        "simulated_power": optimum.simulated_power and optimum.simulated_power.value,
        "best_by": choice.ranked_by,
        "note": " ".join(_notes(choice, optimum)),
        "ignored_keys": " ".join(choice.ignored),
        "checked_by": checked and checked.method,
        "utility_checked": checked and checked.utility.value,
        "mcse_checked": checked.utility.mcse if checked and checked.utility.replicates else None,
        "power_checked": checked and checked.power.value,
        "resized_from": optimum.resized_from,
        "n_exact": optimum.exactly and optimum.exactly.n,
        "utility_exact": optimum.exactly and optimum.exactly.utility,
        "type_1_error": level and level.value,
        "type_1_verdict": level and level.verdict,
        "gain": choice.gain(optimum),
        "worst_utility": doubt and doubt.worst.utility.value,
        "largest_shortfall": doubt and doubt.shortest.shortfall,
        "worth_of_values": choice.doubt and choice.doubt.worth_of_values,
        "worth_of_effects": choice.doubt and choice.doubt.worth_of_effects,
        "best_without_time": choice.timeless and name_of(choice.timeless.best),
        "tied": optimum.design in choice.tied or (optimum is choice.best and bool(choice.tied)),
        **_valid_columns(choice.valid if optimum is choice.best else None),
    }


def _valid_columns(valid: DesignChoice | None) -> dict[str, Any]:
    """The best design that keeps its level, beside a winner that does not."""
    best = valid.best if valid else None
    keys = best.scenario.keys if best else {}
    return {
        "design_valid": valid and name_of(best),
        "remedy": best and keys_text(best.remedy),
        **{f"{name}_valid": keys.get(name) for name in ("n", "alpha_s", *INTERIM_RULE)},
        "utility_valid": valid and valid.utility,
        "power_valid": valid and best and valid.power_of(best).value,
        "type_1_error_valid": best and best.level and best.level.value,
        "type_1_verdict_valid": best and best.level and best.level.verdict,
    }


def _notes(choice: DesignChoice, optimum: Optimum) -> Iterator[str]:
    if choice.note:
        yield choice.note
    if optimum.method == "simulation":
        yield "It has no approximation: its rule is the study's, and a few sizes were simulated."
    if optimum.feasible and optimum.idle:
        yield "No plan pays, and this one loses least by nearly always stopping."
    if not optimum.feasible:
        yield f"No n reaches min_power; the most is {optimum.power:.4f}."
    if optimum.misses_power:
        yield "The cross-check shows that it misses min_power."
    if optimum.design in choice.tied:
        yield f"The simulation cannot tell it from {name_of(choice.best)}."
    if choice.winner_changes and optimum.design == choice.formula_winner:
        yield f"The formulas choose it, but as the trials will be run {name_of(choice.best)} wins."
    if optimum.resized_from:
        yield "It was resized to reach min_power."
    if optimum.level and optimum.level.too_high:
        yield "Its test exceeds its level."
