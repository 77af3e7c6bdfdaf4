"""The three methods side by side: does the simulation agree, and is the approximation accurate?"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from simtrial.analytic.exact_sum import why_not_exact
from simtrial.execution.runner import Runner
from simtrial.model.measures import FEW_TRIALS, METHODS, PROBABILITIES, Estimate, measure_text
from simtrial.model.scenario import Scenario
from simtrial.store import csv_files
from simtrial.study.shared_keys import Acceptance
from simtrial.workflows.results import Outcome, Results, compute
from simtrial.workflows.run import sampling_for
from validation.checks.agreement import FALSE_ALARM_RATE, agrees, standardised, value_range

if TYPE_CHECKING:
    import pandas as pd

Verdict = Literal["within", "outside", "undecided"]
UTILITIES = ("utility_sponsor", "utility_public")
_TOLERANCES = {
    **dict.fromkeys(("reject_s", "reject_f", "reject_s_only", "power"), "probability"),
    "false_approval": "type_1_margin",
    **dict.fromkeys(UTILITIES, "utility"),
}
JUDGED = tuple(_TOLERANCES)


@dataclass(frozen=True)
class Compared:
    """One measure of one scenario. What does not apply to it is None."""

    outcome: Outcome
    measure: str
    approximation: float | None
    exact: float | None
    simulation: Estimate
    error: float | None  # approximation minus the exact value, or else minus the simulated one
    tolerance: float | None
    verdict: Verdict | None
    simulation_agrees: bool | None
    uncertainty: float  # half the width of the error's 95% interval; 0 against an exact value

    @property
    def scenario(self) -> Scenario:
        """The scenario."""
        return self.outcome.scenario

    @property
    def share(self) -> float:
        """The error in units of its tolerance; 0 if it has none."""
        return (self.error or 0.0) / self.tolerance if self.tolerance else 0.0

    @property
    def uncertain_share(self) -> float:
        """``uncertainty`` in units of the tolerance; 0 if there is none."""
        return self.uncertainty / (self.tolerance or math.inf)

    @property
    def certain_share(self) -> float:
        """The size of ``share``, less what Monte Carlo error could explain."""
        return max(0.0, abs(self.share) - self.uncertain_share)

    @property
    def z(self) -> float | None:
        """Simulation minus exact in standard errors, where that is about standard normal."""
        if self.exact is None or _rests_on_few(self.outcome, self.measure):
            return None
        return standardised(self.measure, self.exact, self.simulation)


@dataclass(frozen=True, repr=False)
class Comparison:
    """Every measure of every scenario."""

    items: tuple[Compared, ...]

    def __iter__(self) -> Iterator[Compared]:
        return iter(self.items)

    @property
    def checked(self) -> list[Compared]:
        """The simulated values that have an exact one to agree with."""
        return [item for item in self if item.simulation_agrees is not None]

    @property
    def disagreements(self) -> list[Compared]:
        """The simulated values that differ from the exact by more than noise: a defect."""
        return [item for item in self if item.simulation_agrees is False]

    def worst(self) -> list[Compared]:
        """For each scenario the measure with the gravest verdict and error, the gravest first."""
        gravity = {"within": 0, "undecided": 1, "outside": 2}
        judged = [item for item in self if item.verdict]
        found: dict[bytes, Compared] = {}
        for item in sorted(
            judged, key=lambda c: (-gravity[str(c.verdict)], -round(abs(c.share), 9))
        ):
            found.setdefault(item.scenario.digest, item)
        return list(found.values())

    def rows(self) -> Iterator[csv_files.Row]:
        """The rows of ``comparison.csv``."""
        for item in self:
            reason = why_not_exact(item.scenario) if item.outcome.exact is None else None
            own = {
                "measure": item.measure,
                "approximation": item.approximation,
                "exact": item.exact,
                "simulation": item.simulation.value,
                "mcse": item.simulation.mcse,
                "error": item.error,
                "tolerance": item.tolerance,
                "verdict": item.verdict,
                "simulation_agrees": item.simulation_agrees,
                "note": "No trials to average over."
                if item.simulation.value is None
                else reason and f"No exact value: {reason}.",
            }
            yield item.scenario.columns, own

    def to_frame(self) -> "pd.DataFrame":
        """``comparison.csv`` as a table."""
        return csv_files.to_frame(self.rows())

    def __repr__(self) -> str:
        rows = [["measure", *METHODS, "verdict"]]
        for item in self.items[:48]:
            values = (measure_text(item.measure, getattr(item, method)) for method in METHODS)
            rows.append([item.measure, *values, item.verdict or ""])
        lines = ["{:<16} {:>13} {:>10} {:>18}  {}".format(*row).rstrip() for row in rows]
        return "\n".join([*lines, *["... see .to_frame()"] * (len(self.items) > 48)])


def compare(
    scenario: Scenario,
    *,
    replicates: int = 100_000,
    seed: int = 1,
    engine: str = "patient",
    acceptance: Acceptance | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: bool = False,
) -> Comparison:
    """One scenario by every method that applies, with the verdicts."""
    sampling = sampling_for(scenario, replicates=replicates, seed=seed, engine=engine)
    runner = Runner(jobs=jobs, cluster=cluster, progress=progress)
    return judge(compute([scenario], METHODS, sampling, runner), acceptance or Acceptance())


def judge(results: Results, acceptance: Acceptance) -> Comparison:
    """Compare results that hold every method that applies."""
    level = FALSE_ALARM_RATE / max(1, sum(len(outcome.exact or ()) for outcome in results))
    return Comparison(
        tuple(
            _compared(outcome, measure, acceptance, level)
            for outcome in results
            for measure in outcome.simulation or ()
        )
    )


def _compared(outcome: Outcome, measure: str, acceptance: Acceptance, level: float) -> Compared:
    assert outcome.simulation is not None and outcome.approximation is not None
    simulation, approximation = outcome.simulation[measure], outcome.approximation.get(measure)
    exact = outcome.exact.get(measure) if outcome.exact else None
    reference = outcome.reference(measure).value
    interval = _interval(outcome, measure) if exact is None else (exact, exact)
    error = tolerance = verdict = None
    if approximation is not None and reference is not None:
        error = approximation - reference
        if measure in _TOLERANCES:
            tolerance = getattr(acceptance, _TOLERANCES[measure])
            if measure not in PROBABILITIES:
                tolerance *= abs(reference) + (outcome.reference("cost").value or 0.0)
            verdict = _verdict(approximation, interval, tolerance)
    agreed = None if exact is None else agrees(outcome.scenario, measure, exact, simulation, level)
    reach = (interval[1] - interval[0]) / 2 if interval else 0.0
    return Compared(
        outcome, measure, approximation, exact, simulation, error, tolerance, verdict, agreed, reach
    )


def _rests_on_few(outcome: Outcome, measure: str) -> bool:
    """Whether a utility has so few approvals, or failures, that its mean is far from normal."""
    if measure not in UTILITIES or outcome.simulation is None:
        return False
    power, trials = outcome.reference("power").value or 0.0, outcome.simulation[measure].replicates
    return min(power, 1 - power) * trials < FEW_TRIALS


def _interval(outcome: Outcome, measure: str) -> tuple[float, float] | None:
    """The simulation's 95% interval, widened where a rare outcome may not have been seen."""
    found = outcome.reference(measure)
    if found.interval is None or not _rests_on_few(outcome, measure):
        return found.interval
    unseen = value_range(outcome.scenario, measure) * -math.log(0.025) / found.replicates
    return found.interval[0] - unseen, found.interval[1] + unseen


def _verdict(value: float, reference: tuple[float, float] | None, tolerance: float) -> Verdict:
    if reference is None:
        return "undecided"
    low, high = value - reference[1], value - reference[0]
    tolerance += 1e-12  # rounding, where the tolerance itself is 0
    if -tolerance <= low and high <= tolerance:
        return "within"
    return "outside" if low > tolerance or high < -tolerance else "undecided"
