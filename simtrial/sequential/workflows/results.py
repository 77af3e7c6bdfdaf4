"""Computing a sequential study's cases by simulation and by the formulas."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from simtrial.base.text import counted
from simtrial.execution.runner import Job, Runner
from simtrial.montecarlo.estimates import Estimate
from simtrial.montecarlo.sums import Measure
from simtrial.sequential.formulas.approximation import approximate
from simtrial.sequential.formulas.expected import chance_out_of_reach
from simtrial.sequential.model.case import Case
from simtrial.sequential.simulation import totals
from simtrial.sequential.simulation.scoring import DECIDED_BY
from simtrial.store import csv_files
from simtrial.study.shared_keys import Sampling

if TYPE_CHECKING:
    import pandas as pd

OFTEN_OUT_OF_REACH = 0.01
"""A count that is out of reach in more trials than this gets a warning."""

_RARE = 0.005  # a condition that decides fewer dates is not named
_CONDITIONS = {
    "previous_look": "the look before",
    "follow_up": "the follow-up",
    "latest": "the latest month",
    "month": "the month",
    "gap": "the gap",
}


@dataclass(frozen=True)
class Computed:
    """One case's results. A method that was not asked for has None."""

    case: Case
    approximation: dict[Measure, float] | None = None
    simulation: dict[Measure, Estimate] | None = None
    integration_errors: dict[Measure, float] | None = None  # the approximation's standard errors
    approximate_outcomes: dict[tuple[str, ...], float] | None = None

    def value(
        self, measure: str, hypothesis: str | None = None, look: int | None = None
    ) -> float | Estimate:
        """A measure by simulation, or else by the formulas. Looks count from 1."""
        found = self.simulation or self.approximation or {}
        return found[Measure(measure, hypothesis, look)]

    def date_set_by(self, look: int) -> dict[str, float]:
        """The share of trials in which each condition set a look's date, the commonest first."""
        shares = {}
        for measure, share in (self.simulation or {}).items():
            if measure.look == look and measure.name.startswith(DECIDED_BY):
                key = _CONDITIONS.get(own := measure.name.removeprefix(DECIDED_BY), own)
                shares[f"{key} of {measure.hypothesis}" if measure.hypothesis else key] = float(
                    share
                )
        ranked = sorted(shares, key=lambda cause: -shares[cause])
        return {cause: shares[cause] for cause in ranked if shares[cause] >= _RARE}

    def rows(self) -> Iterator[dict[str, Any]]:
        """Its rows of ``results.csv``, after the case's own columns."""
        for measure, value in (self.approximation or {}).items():
            error = (self.integration_errors or {}).get(measure)
            yield _row("approximation", measure, value, error or None, None)
        for measure, found in (self.simulation or {}).items():
            if not totals.is_outcome(measure):
                yield _row("simulation", measure, found.value, found.mcse, found.replicates)

    @property
    def warnings(self) -> list[str]:
        """On the counts that its looks wait for in vain."""
        design, found = self.case.design, []
        for number, look in enumerate(design.looks, 1):
            for index, count in look.counts:
                one = design.hypotheses[index]
                if self.simulation:
                    share = float(self.simulation[Measure("out_of_reach", one.name, number)])
                else:
                    share = chance_out_of_reach(self.case, one, count)
                if share > OFTEN_OUT_OF_REACH:
                    unit = "event" if self.case.endpoint(one).is_survival else "completer"
                    until = "" if look.latest is None else f", or until month {look.latest:g}"
                    found.append(
                        f"Under {named(self.case)}, look {number}'s {counted(count, unit)} for "
                        f"{one.name} cannot be reached in {share:.1%} of the trials. They wait "
                        f"until nobody in {one.population.name} is left at risk{until}."
                    )
        return found


@dataclass(frozen=True, repr=False)
class Results:
    """The results of a study's cases, design by design."""

    outcomes: tuple[Computed, ...]

    def __iter__(self) -> Iterator[Computed]:
        return iter(self.outcomes)

    def __len__(self) -> int:
        return len(self.outcomes)

    @property
    def warnings(self) -> list[str]:
        """On counts that are often out of reach."""
        return [warning for outcome in self.outcomes for warning in outcome.warnings]

    def rows(self) -> Iterator[csv_files.Row]:
        """The rows of ``results.csv``."""
        for outcome in self.outcomes:
            lead = outcome.case.columns
            yield from ((lead, row) for row in outcome.rows())

    def to_frame(self) -> "pd.DataFrame":
        """``results.csv`` as a table."""
        return csv_files.to_frame(self.rows())

    def __repr__(self) -> str:
        return f"<Results of {counted(len(self), 'scenario')}; see .to_frame()>"


def named(case: Case) -> str:
    """A case in words."""
    design = "" if case.design.name == "planned" else f" and the design {case.design.name}"
    return f"the truth {case.truth.name}{design}"


def compute(
    cases: Sequence[Case],
    methods: Collection[str],
    sampling: Sampling,
    runner: Runner,
    label: str = "Computing",
) -> Results:
    """Each case by ``"simulation"``, ``"approximation"`` or both."""
    draw, simulated, formulas = totals.Draw(sampling.seed, estimates=True), {}, {}
    if "simulation" in methods:
        totals.refuse_endless(cases, sampling.replicates)
        simulated = {case: totals.jobs(case, draw, range(sampling.replicates)) for case in cases}
    if "approximation" in methods:
        formulas = {
            case: Job(f"formulas {totals.key_of(case)}", _approximated, (case,), 0.3)
            for case in cases
        }
    work = [*formulas.values(), *(job for plan in simulated.values() for job in plan)]
    done = runner.run(f"{label} {counted(len(cases), 'scenario')}", work)

    def computed(case: Case) -> Computed:
        found = totals.measures(done[job.key] for job in simulated[case]) if simulated else None
        if not formulas:
            return Computed(case, None, found)
        rows, outcomes = done[formulas[case].key]
        values, errors = ({Measure.from_key(row[0]): row[at] for row in rows} for at in (1, 2))
        return Computed(case, values, found, errors, {tuple(names): p for names, p in outcomes})

    return Results(tuple(map(computed, cases)))


def _approximated(case: Case) -> list[list[Any]]:
    found = approximate(case)
    rows = [[measure.key, value, found.errors[measure]] for measure, value in found.values.items()]
    return [rows, [[list(names), chance] for names, chance in found.outcomes.items()]]


def _row(
    method: str, measure: Measure, value: float | None, mcse: float | None, replicates: int | None
) -> dict[str, Any]:
    return {
        "method": method,
        "measure": measure.name,
        "hypothesis": measure.hypothesis,
        "look": measure.look,
        "value": value,
        "mcse": mcse,
        "replicates": replicates,
    }
