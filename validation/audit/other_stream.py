"""Checking a folder whose random numbers this installation does not draw.

Simulated values are tested against the rerun's. What follows from them by a rule is worked out
again from the stored values, and what never depended on them must still be equal.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from simtrial.execution.runner import Runner
from simtrial.model.measures import METHODS, PROPORTIONS
from simtrial.model.scenario import Scenario
from simtrial.montecarlo.estimates import Estimate
from simtrial.store.csv_files import Row, read_csv
from simtrial.store.manifest import Manifest
from simtrial.store.stored_results import stored_estimate, stored_simulations
from simtrial.store.stored_study import computed_study
from simtrial.workflows.results import Computed, Results, compute
from simtrial.workflows.type_1.null_region import under_null
from validation.audit import recomputing
from validation.audit.chance import could_agree
from validation.audit.other_errors import OtherErrors
from validation.audit.other_optima import OtherOptima
from validation.audit.rerun import Fresh, Judge, Stored, unequal_column
from validation.checks.agreement import FALSE_ALARM_RATE

_ESTIMATE = ("value", "mcse", "replicates")
_PER_SEARCH = 4  # chances of a false alarm in a type I error: three parts, and the global null
_ENOUGH_TRIALS = 400  # that another stream cannot halve their number by chance


class OtherStream:
    """The rows that each stored table should have, and how a stored row is judged."""

    def __init__(self, folder: Path, manifest: Manifest, rerun: Results, runner: Runner) -> None:
        self.folder, self.manifest, self.runner = folder, manifest, runner
        self.study = computed_study(folder, manifest)
        self.stored = stored_simulations(folder)
        self.results = self._of_stored_optima(rerun) if manifest.command == "optimize" else rerun
        self.scenarios = {outcome.scenario.id: outcome.scenario for outcome in self.results}
        values = sum(len(outcome.simulation or ()) + _PER_SEARCH for outcome in self.results)
        if manifest.command == "optimize":
            values += 2 * len(self._optima)
        self.level = FALSE_ALARM_RATE / max(1, values)

    def expected(self, name: str, rerun: list[Row]) -> tuple[Iterable[Row], Judge]:
        """For the table of this name, given the rerun's own rows."""
        if name == "results.csv":
            return self.results.rows(), self._result
        if name == "comparison.csv":
            rows = recomputing.comparison(self.manifest, self.study, self._as_stored())
            return rows, lambda old, new: unequal_column(old, new, ["cause"])
        if name == "type_1_error.csv":
            nulls = {null.id: null for null in map(under_null, self.scenarios.values())}
            errors = OtherErrors(self.study, nulls, self.runner, self.level)
            return self._of_stored_designs(rerun), errors.wrong_column
        return rerun, OtherOptima(self.study, self.stored, self.runner, self.level).wrong_column

    def _of_stored_optima(self, rerun: Results) -> Results:
        """Another stream can crown other winners. The folder's own are what must be checked."""
        wanted = self.stored.keys() | {
            row["scenario"] for row in self._optima if row.get("simulation") and self.stored
        }
        known = {outcome.scenario.id: outcome for outcome in rerun}
        others = [s for s in self.study.scenarios if s.id in wanted - known.keys()]
        outcomes = [known[name] for name in known if name in wanted]
        outcomes += compute(others, METHODS, self.study.sampling, self.runner)
        return Results(tuple(outcomes))

    def _of_stored_designs(self, rerun: list[Row]) -> Iterator[Row]:
        if self.manifest.command != "optimize":
            yield from rerun
            return
        winners = {row["scenario"] for row in self._optima if row.get("best") == "true"}
        wanted = {row.get("scenario") for row in read_csv(self.folder / "type_1_error.csv")}
        wanted |= {under_null(s).id for s in self.scenarios.values() if s.id in winners}
        yield from (row for row in rerun if row[0]["scenario"] in wanted)
        wanted -= {lead["scenario"] for lead, _ in rerun}
        others = [s for s in self.scenarios.values() if under_null(s).id in wanted]
        yield from recomputing.type_1_errors(self.study, others, self.runner)

    @cached_property
    def _optima(self) -> list[dict[str, str]]:
        return list(read_csv(self.folder / "optima.csv"))

    def _as_stored(self) -> Results:
        """The rerun's formulas, beside the stored simulations where those are whole."""

        def as_stored(outcome: Computed) -> Computed:
            stored, fresh = self.stored.get(outcome.scenario.id), outcome.simulation
            if stored is None or fresh is None or stored.keys() != fresh.keys():
                return outcome
            sound = all(self._agrees(outcome.scenario, m, stored[m], fresh[m]) for m in fresh)
            return replace(outcome, simulation=stored) if sound else outcome

        return Results(tuple(map(as_stored, self.results)))

    def _agrees(self, scenario: Scenario, measure: str, stored: Estimate, fresh: Estimate) -> bool:
        fewest = min(fresh.replicates, self.study.sampling.replicates)
        if fewest >= _ENOUGH_TRIALS and stored.replicates < fewest / 2:
            return False
        return could_agree(scenario, measure, stored, fresh, self.level)

    def _result(self, old: Stored, new: Fresh) -> str | None:
        if old["method"] != "simulation":
            return unequal_column(old, new)
        scenario, measure = self.scenarios[old["scenario"]], old["measure"]
        stored = stored_estimate(old, proportion=measure in PROPORTIONS)
        fresh = Estimate(new["value"], new["mcse"], new["replicates"], measure in PROPORTIONS)
        if stored is None or not self._agrees(scenario, measure, stored, fresh):
            return "value"
        return unequal_column(old, new, _ESTIMATE)
