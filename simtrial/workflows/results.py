"""Computing scenarios by the three methods."""

import importlib.util
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from simtrial.analytic.approximation import approximate, why_not_approximate
from simtrial.analytic.exact.exact_sum import (
    joined,
    one_share,
    seconds_expected,
    shares_of,
    why_not_exact,
)
from simtrial.base.errors import InputError
from simtrial.base.text import counted
from simtrial.execution.runner import Job, Runner
from simtrial.model import limits
from simtrial.model.measures import METHODS, Method, Result
from simtrial.model.scenario import Scenario
from simtrial.montecarlo.estimates import Estimate
from simtrial.montecarlo.sums import merge
from simtrial.simulation.blocks import block_size
from simtrial.simulation.totals import estimates, simulate_trials
from simtrial.store import csv_files
from simtrial.store.formats import RELEASED
from simtrial.study.shared_keys import Sampling

if TYPE_CHECKING:
    import pandas as pd

# A batch is one job. Batches are merged in order, so these sizes decide a result's last bits.
_PATIENTS_PER_BATCH = 40_000_000
_PATIENTS_WORTH_A_HINT = 400_000_000  # about ten seconds of the patient engine
_MOST_BLOCKS_PER_BATCH = 100


@dataclass(frozen=True)
class Computed:
    """One scenario's results. A method that was not asked for, or does not apply, has None."""

    scenario: Scenario
    approximation: Result[float] | None
    exact: Result[float] | None
    simulation: Result[Estimate] | None

    def results(self) -> list[Result[Any]]:
        """The results that there are."""
        return [found for method in METHODS if (found := getattr(self, method)) is not None]

    def approximate(self, measure: str) -> float:
        """The approximation's value, where that method was asked for."""
        assert self.approximation is not None
        return self.approximation[measure]

    def reference(self, measure: str) -> Estimate:
        """The best value there is: the exact one, which has no error, or else the simulated."""
        if self.exact is not None and measure in self.exact:
            return Estimate(self.exact[measure], 0.0, 0)
        assert self.simulation is not None
        return self.simulation[measure]


@dataclass(frozen=True, repr=False)
class Results:
    """Many scenarios' results."""

    outcomes: tuple[Computed, ...]

    def __iter__(self) -> Iterator[Computed]:
        return iter(self.outcomes)

    def __len__(self) -> int:
        return len(self.outcomes)

    def by_digest(self) -> dict[bytes, Computed]:
        """Each scenario's results, by its digest."""
        return {found.scenario.digest: found for found in self.outcomes}

    def rows(self) -> Iterator[csv_files.Row]:
        """The rows of ``results.csv``."""
        for outcome in self.outcomes:
            for result in outcome.results():
                yield from ((outcome.scenario.columns, row) for row in result.rows())

    def to_frame(self) -> "pd.DataFrame":
        """``results.csv`` as a table."""
        return csv_files.to_frame(self.rows())

    def __repr__(self) -> str:
        return f"<Results of {counted(len(self), 'scenario')}; see .to_frame()>"


def compute(
    scenarios: Sequence[Scenario],
    methods: Collection[Method],
    sampling: Sampling,
    runner: Runner,
    label: str = "Computing",
) -> Results:
    """Each scenario by each of ``methods`` that applies to it."""
    if "simulation" in methods:
        refuse_endless(scenarios, sampling)
    plans = [{method: _jobs(s, method, sampling) for method in methods} for s in scenarios]
    work = [job for plan in plans for jobs in plan.values() for job in jobs]
    done = runner.run(f"{label} {counted(len(scenarios), 'scenario')}", work)

    def result(scenario: Scenario, method: Method, jobs: list[Job] | None) -> Any:
        if not jobs:
            return None
        parts = [done[job.key] for job in jobs]
        found = joined(parts) if method == "exact" else parts[0]
        if method == "simulation":
            found = estimates(merge(parts))
        if scenario.format in RELEASED:
            found = {m: found[m] for m in RELEASED[scenario.format].measures if m in found}
        return Result(method, found)

    return Results(
        tuple(
            Computed(scenario, *(result(scenario, method, plan.get(method)) for method in METHODS))
            for scenario, plan in zip(scenarios, plans, strict=True)
        )
    )


def refuse_endless(scenarios: Sequence[Scenario], sampling: Sampling) -> None:
    """Refuse a simulation that would take months, before any of it is planned."""
    batches = sum(math.ceil(sampling.replicates / _batch(s, sampling.engine)) for s in scenarios)
    if batches > limits.BATCHES:
        quicker = scenarios[0].outcome.engines[-1]
        raise InputError(
            f"replicates = {sampling.replicates:,}: with {counted(len(scenarios), 'scenario')} "
            f"of this size, that makes {batches:,} batches of work, and the limit is "
            f'{limits.BATCHES:,}; use fewer, split the study, or set engine = "{quicker}"'
        )


def faster_engine(scenarios: Sequence[Scenario], sampling: Sampling) -> list[str]:
    """A hint, where a long simulation would be much shorter with the vector engine."""
    patients = sum(cohort.patients for one in scenarios for cohort in one.design.cohorts)
    if "engine" in sampling.model_fields_set or "vector" not in scenarios[0].outcome.engines:
        return []
    if sampling.replicates * patients < _PATIENTS_WORTH_A_HINT:
        return []
    needs = "" if importlib.util.find_spec("numba") else ", with the extra fast installed,"
    return [
        f'engine = "vector"{needs} would simulate this study about five times faster. Its trials '
        "are others, from the same distribution."
    ]


def _batch(scenario: Scenario, engine: str) -> int:
    """Trials in a batch: a whole number of blocks."""
    block = block_size(scenario, engine)
    blocks = _PATIENTS_PER_BATCH // (block * _draws(scenario, engine))
    return block * min(_MOST_BLOCKS_PER_BATCH, max(1, blocks))


def _draws(scenario: Scenario, engine: str) -> int:
    """A trial's work, in units of one normal draw."""
    cohorts = scenario.design.cohorts
    if engine == "summary":
        return 4 * len(cohorts) ** 2
    work = 1 if engine == "vector" else scenario.outcome.work
    return work * sum(cohort.patients for cohort in cohorts)


def _jobs(scenario: Scenario, method: Method, sampling: Sampling) -> list[Job]:
    key = f"{method} {scenario.digest[:16].hex()}"
    if method == "approximation":
        job = Job(key, _approximated, (scenario,), 1e-3)
        return [] if why_not_approximate(scenario) else [job]
    if method == "exact":
        return [] if why_not_exact(scenario) else exact_jobs(scenario)
    seed, engine, size = sampling.seed, sampling.engine, _batch(scenario, sampling.engine)
    starts = range(0, sampling.replicates, size)
    return [
        Job(
            f"{key} {seed} {engine} {trials.start} {trials.stop}",
            simulate_trials,
            (scenario, seed, engine, trials),
            1e-3 + len(trials) * (2e-7 + 5e-9 * _draws(scenario, engine)),
        )
        for trials in (range(start, min(start + size, sampling.replicates)) for start in starts)
    ]


def exact_jobs(scenario: Scenario) -> list[Job]:
    """The shares of an exact sum, whose results ``joined`` takes."""
    key, shares = f"exact {scenario.digest[:16].hex()}", shares_of(scenario)
    seconds = 2e-3 + seconds_expected(scenario) / shares
    return [
        Job(f"{key} {share} {shares}", one_share, (scenario, share, shares), seconds)
        for share in range(shares)
    ]


def _approximated(scenario: Scenario) -> dict[str, float]:
    return dict(approximate(scenario))
