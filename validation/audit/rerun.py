"""Comparing a stored table with its rerun: to rounding, or statistically if the stream changed."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from scipy import special

from simtrial.model.measures import AMOUNTS, FEW_TRIALS, PROPORTIONS, Estimate, clopper_pearson
from simtrial.store.csv_files import Row, cell
from simtrial.workflows.results import Results
from validation.checks.agreement import FALSE_ALARM_RATE, allowance, value_range

_ROUNDING = 1e-9  # another platform's last bits, after a long sum
# What a simulation decides, in the tables that are derived from results.csv.
_DERIVED = {"simulation", "mcse", "simulated_power", "simulation_agrees", "note"}
_DERIVED_WITHOUT_EXACT = {"error", "tolerance", "verdict", "best"}


class Rerun:
    """A rerun's results, against which stored rows are judged."""

    def __init__(self, results: Results, *, same_stream: bool, most_values: int) -> None:
        self.scenarios = {outcome.scenario.id: outcome.scenario for outcome in results}
        self.same_stream = same_stream
        self.level = FALSE_ALARM_RATE / max(1, most_values)

    def compare(
        self, stored: Iterable[dict[str, str]], rows: Iterable[Row], columns: list[str] | None
    ) -> tuple[list[str], bool]:
        """The differences, and whether every stored cell is the same to the last digit.

        The stored table must have ``columns``, or by default all those of the rerun.
        """
        fresh = {_identity({**lead, **own}): (lead, own) for lead, own in rows}
        differences, exactly = [], True
        for line, old in enumerate(stored, start=2):
            lead, own = fresh.pop(_identity(old), ({}, {}))
            new = {**lead, **own}
            if absent := [name for name in columns or new if name not in old]:
                return [f"it lacks the column {absent[0]}"], False
            unequal = [name for name in old if name not in new or cell(new[name]) != old[name]]
            exactly = exactly and not unequal
            if not new:
                # Another stream can crown another winner, whose type I error is then sought.
                if self.same_stream or "upper" not in old:
                    differences.append(f"line {line:,} is not in the rerun")
            elif wrong := self._wrong(old, new, unequal):
                now = cell(new.get(wrong)) or "empty"
                differences.append(
                    f"line {line:,}: {wrong} is {old[wrong] or 'empty'}, and {now} in the rerun"
                )
        lacking = [own for _, own in fresh.values() if self.same_stream or "upper" not in own]
        if lacking:
            differences.append(f"it lacks {len(lacking):,} of the rerun's rows")
        return differences, exactly

    def _wrong(
        self, old: Mapping[str, str], new: Mapping[str, Any], unequal: list[str]
    ) -> str | None:
        if not self.same_stream and old.get("method") == "simulation":
            return None if self._by_chance(old, new) else "value"
        if not self.same_stream:
            simulated = old.get("exact") == "" or old.get("best_by") == "simulation"
            derived = _DERIVED | (_DERIVED_WITHOUT_EXACT if simulated else set())
            unequal = [name for name in unequal if name not in derived]
        # An error or a regret is a difference, and carries the rounding of what was subtracted.
        scale = max(1e-3, abs(new.get("exact") or new.get("utility_exact") or 0.0))
        return next((n for n in unequal if not _rounded(old[n], new.get(n), scale)), None)

    def _by_chance(self, old: Mapping[str, str], new: Mapping[str, Any]) -> bool:
        """Whether two independent simulations could both be right."""
        measure = old.get("measure", "false_approval")
        try:
            trials = int(old["replicates"])
            value, mcse = (float(old[name]) if old[name] else None for name in ("value", "mcse"))
        except (ValueError, KeyError):
            return False
        pair = (
            Estimate(value, mcse, trials),
            Estimate(new["value"], new["mcse"], new["replicates"]),
        )
        if value is None or new["value"] is None:
            return max(trials, new["replicates"]) < -3 * math.log2(self.level)  # few or no trials
        if measure in PROPORTIONS:
            low, high = clopper_pearson(value, trials, self.level / 4)
            limits = clopper_pearson(new["value"], new["replicates"], self.level / 4)
            return low <= limits[1] and limits[0] <= high
        if measure in AMOUNTS:
            scenario = self.scenarios[old["scenario"]]
            reach = sum(allowance(scenario, measure, one, self.level / 2) for one in pair)
            rounding = _ROUNDING * (abs(value) + value_range(scenario, measure))
            return bool(abs(value - new["value"]) <= reach + rounding)
        fewest = min(trials, new["replicates"])
        if fewest < FEW_TRIALS:
            return True  # a bias over so few trials has no reliable error
        reach = -special.stdtrit(fewest - 1, self.level / 4) * sum(one.mcse or 0 for one in pair)
        return bool(abs(value - new["value"]) <= reach)


def _identity(row: Mapping[str, Any]) -> tuple[str, ...]:
    """What names a row. An optimum goes by its setting, as its α_S may differ in the last bit."""
    names = ("setting", "view", "design") if "setting" in row else ("scenario", "method", "measure")
    return tuple(cell(row.get(name)) for name in names)


def _rounded(text: str, value: Any, scale: float) -> bool:
    try:
        return isinstance(value, float) and math.isclose(
            float(text), value, rel_tol=_ROUNDING, abs_tol=_ROUNDING * scale
        )
    except (ValueError, TypeError):
        return False
