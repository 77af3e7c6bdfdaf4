"""All that the validation of a sequential study finds."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

from simtrial.execution.runner import Runner
from simtrial.montecarlo.sums import Measure, Sums
from simtrial.sequential.model.case import Case
from simtrial.sequential.simulation import totals
from simtrial.sequential.simulation.blocks import block_size
from simtrial.sequential.study import aims
from simtrial.sequential.study.study import SequentialStudy
from simtrial.sequential.workflows import type_1
from simtrial.sequential.workflows.results import Computed, Results, compute
from simtrial.sequential.workflows.run import bounds_table
from simtrial.store import csv_files
from validation.checks import power
from validation.sequential import comparison
from validation.sequential.comparison import Compared, sizes
from validation.sequential.what_if import WhatIf, what_if

if TYPE_CHECKING:
    import pandas as pd

TABLES = ("results.csv", "bounds.csv", "comparison.csv", "type_1_error.csv", "sensitivity.csv")


@dataclass(frozen=True, repr=False)
class Evidence:
    """Results by both methods, their comparison, the bounds and the type I errors."""

    study: SequentialStudy
    results: Results
    comparison: tuple[Compared, ...]
    type_1_errors: tuple[type_1.TypeOne, ...]
    bounds: list[dict[str, Any]]
    what_if: WhatIf

    simulation_agrees: ClassVar[bool] = True  # there is no exact sum with which it could disagree

    @property
    def planned(self) -> Computed:
        """The results of the planned design under the planned truth."""
        return self.results.outcomes[0]

    @cached_property
    def worst(self) -> list[Compared]:
        """Each case's gravest error of the formulas, in the study's order."""
        by_case: dict[Case, list[Compared]] = {}
        for item in self.comparison:
            by_case.setdefault(item.case, []).append(item)
        return [comparison.worst(items) for items in by_case.values()]

    @property
    def power_verdict(self) -> power.Verdict | None:
        """Whether the planned trial has the power that the study requires, if it requires any."""
        return _power_verdict(self.planned, self.study)

    @property
    def accepted(self) -> bool:
        """Whether no formula is outside tolerance, no type I error is beyond the margin, and a
        required power is shown."""
        verdicts = {one.verdict for one in self.worst} | {one.verdict for one in self.type_1_errors}
        return not verdicts & {"outside", "exceeded"} and self.power_verdict in (None, "met")

    def tables(self) -> dict[str, Iterator[csv_files.Row]]:
        """The rows of each CSV file."""
        found: tuple[Iterator[csv_files.Row], ...] = (
            self.results.rows(),
            (({}, row) for row in self.bounds),
            comparison.rows(self.comparison),
            type_1.rows(self.type_1_errors),
            self.what_if.rows(),
        )
        return dict(zip(TABLES, found, strict=True))

    def to_frame(self) -> "pd.DataFrame":
        """``comparison.csv`` as a table."""
        return csv_files.to_frame(comparison.rows(self.comparison))

    def type_1_frame(self) -> "pd.DataFrame":
        """``type_1_error.csv`` as a table."""
        return csv_files.to_frame(type_1.rows(self.type_1_errors))

    def bounds_frame(self) -> "pd.DataFrame":
        """``bounds.csv`` as a table."""
        return csv_files.to_frame(({}, row) for row in self.bounds)

    def __repr__(self) -> str:
        return f"<Evidence on {self.study.title!r}; see .to_frame()>"


def gather(study: SequentialStudy, runner: Runner) -> Evidence:
    """The computing that ``validate`` does."""
    first = compute(study.cases, ["approximation", "simulation"], study.sampling, runner)
    outcomes = _until_decided(list(first), study, runner)
    items = [
        item
        for outcome in outcomes
        for item in comparison.explained(
            outcome, comparison.compared(outcome, study), study, runner
        )
    ]
    return Evidence(
        study,
        Results(tuple(outcomes)),
        tuple(items),
        tuple(type_1.search(study.cases, study, runner, remedies=True)),
        bounds_table(study, runner),
        what_if(study, runner),
    )


def power_measure(study: SequentialStudy) -> Measure:
    """The measure that the study counts as power."""
    return aims.power_measure(study.acceptance.power_measure, study.planned.design, "power_measure")


def _power_verdict(planned: Computed, study: SequentialStudy) -> power.Verdict | None:
    assert planned.simulation is not None
    found = planned.simulation[power_measure(study)]
    return power.power_verdict(found, study.acceptance.power, len(sizes(study)))


def _until_decided(
    outcomes: list[Computed], study: SequentialStudy, runner: Runner
) -> list[Computed]:
    """More trials where a verdict is undecided. The bias and the coverage keep their first ones."""

    def is_open(outcome: Computed) -> bool:
        if outcome.case == study.planned and _power_verdict(outcome, study) == "undecided":
            return True
        return comparison.worst(comparison.compared(outcome, study)).verdict == "undecided"

    draw, parts = totals.Draw(study.sampling.seed), dict[int, list[Sums]]()
    done = dict.fromkeys(range(len(outcomes)), 0)
    for trials in sizes(study)[1:]:
        plans = {}
        for place in [place for place in done if is_open(outcomes[place])]:
            case = outcomes[place].case
            stop = trials if trials == sizes(study)[-1] else trials - trials % block_size(case)
            plans[place], done[place] = totals.jobs(case, draw, range(done[place], stop)), stop
        work = [job for plan in plans.values() for job in plan]
        results = runner.run(f"Going on to {trials:,} trials", work)
        for place, plan in plans.items():
            parts.setdefault(place, []).extend(results[job.key] for job in plan)
            before = (outcomes[place].simulation or {}).items()
            kept = {measure: value for measure, value in before if not totals.is_outcome(measure)}
            outcomes[place] = replace(
                outcomes[place], simulation=kept | totals.measures(parts[place])
            )
    return outcomes
