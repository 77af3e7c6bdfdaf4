"""All that a cross-check finds, in one value that the findings, figures and report read."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Self

from simtrial.base.text import counted
from simtrial.execution.runner import Runner
from simtrial.model.designs import DESIGNS
from simtrial.model.scenario import Scenario
from simtrial.store import csv_files
from simtrial.study.study import Study
from simtrial.workflows.results import Computed, Results
from simtrial.workflows.type_1 import study_errors
from simtrial.workflows.type_1.largest_error import TypeOne
from simtrial.workflows.type_1.null_region import under_null
from validation.checks import power, robustness
from validation.checks.axes import Axes
from validation.checks.comparison import Compared, Comparison, judge
from validation.checks.more_trials import sizes

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class Evidence:
    """Scenarios' results by all methods, their comparison, and their designs' type I errors."""

    study: Study
    results: Results
    comparison: Comparison
    type_1_errors: tuple[TypeOne, ...]

    @classmethod
    def gather(
        cls,
        study: Study,
        results: Results,
        proposed: Iterable[Scenario],
        runner: Runner,
        *,
        looks: int = 1,
    ) -> Self:
        """Judge ``results``, and search the null region of the ``proposed`` designs."""
        comparison = judge(results, study.acceptance, looks=looks).explained(study.sampling, runner)
        errors = study_errors.type_1_errors(proposed, study, runner)
        return cls(study, results, comparison, tuple(errors))

    @property
    def simulation_agrees(self) -> bool:
        """Whether no simulated value differs from its exact value by more than noise."""
        return not self.comparison.disagreements

    @property
    def accepted(self) -> bool:
        """Whether no approximation is outside tolerance, no type I error is beyond the margin,
        and a required power is shown in every scenario that it covers."""
        if any(item.verdict not in (None, "met") for item in self.powers):
            return False
        outside = any(item.verdict == "outside" for item in self.worst)
        return not outside and all(item.verdict != "exceeded" for item in self.type_1_errors)

    def tables(self) -> dict[str, Iterator[csv_files.Row]]:
        """The rows of each CSV file."""
        return {
            "results.csv": self.results.rows(),
            "comparison.csv": self.comparison.rows(),
            "type_1_error.csv": study_errors.rows(self.type_1_errors),
        }

    def to_frame(self) -> "pd.DataFrame":
        """``comparison.csv`` as a table."""
        return self.comparison.to_frame()

    def type_1_frame(self) -> "pd.DataFrame":
        """``type_1_error.csv`` as a table."""
        return csv_files.to_frame(study_errors.rows(self.type_1_errors))

    def outcome_of(self, scenario: Scenario) -> Computed:
        """One scenario's results."""
        return self._outcomes[scenario.digest]

    @cached_property
    def _outcomes(self) -> dict[bytes, Computed]:
        return {outcome.scenario.digest: outcome for outcome in self.results}

    @cached_property
    def powers(self) -> list[power.Power]:
        """The power of each scenario that the criterion on power covers, the worst first."""
        return power.powers(self.results, self.study, looks=len(sizes(self.study)))

    def type_1_error_of(self, scenario: Scenario) -> TypeOne | None:
        """The type I error of a scenario's design and setting, if it was sought."""
        return self._by_null.get(under_null(scenario).digest)

    @cached_property
    def _by_null(self) -> dict[bytes, TypeOne]:
        return {item.scenario.digest: item for item in self.type_1_errors}

    @cached_property
    def trials(self) -> list[int]:
        """How many trials each simulated scenario took."""
        return [o.simulation["power"].replicates for o in self.results if o.simulation]

    @cached_property
    def scenarios(self) -> list[Scenario]:
        """The scenarios that were checked."""
        return [outcome.scenario for outcome in self.results]

    @cached_property
    def designs(self) -> list[str]:
        """Their designs."""
        return [name for name in DESIGNS if any(s.design.name == name for s in self.scenarios)]

    @cached_property
    def axes(self) -> Axes:
        """What varies among them."""
        return Axes(self.scenarios)

    @cached_property
    def null_axes(self) -> Axes:
        """What varies among the settings whose type I error was sought."""
        return Axes([item.scenario for item in self.type_1_errors])

    @cached_property
    def worst(self) -> list[Compared]:
        """Each scenario's gravest error of the approximation, the gravest first."""
        return self.comparison.worst()

    @cached_property
    def movements(self) -> list[robustness.Movement]:
        """How far each assumption moves each headline measure."""
        return robustness.movements(self.results, self.axes)

    @cached_property
    def rankings(self) -> list[robustness.Ranking]:
        """How the designs compare."""
        return robustness.rankings(self.results, self.axes)

    def sufficient_sizes(self, design: str | None = None) -> dict[float, int | None]:
        """By prevalence, the smallest n in the grid from which every verdict is "within"."""
        within: dict[float, dict[int, bool]] = {}
        for item in self.worst:
            if design in (None, item.scenario.design.name):
                by_size = within.setdefault(item.scenario.population.prevalence, {})
                n = item.scenario.design.n
                by_size[n] = by_size.get(n, True) and item.verdict == "within"
        found = {}
        for prevalence, by_size in sorted(within.items()):
            failed = max((n for n, good in by_size.items() if not good), default=0)
            found[prevalence] = min((n for n in by_size if n > failed), default=None)
        return found

    def __repr__(self) -> str:
        return f"<Evidence on {counted(len(self.results), 'scenario')}; see .to_frame()>"
