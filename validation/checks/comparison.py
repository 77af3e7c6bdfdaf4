"""The three methods side by side: does the simulation agree, and is the approximation accurate?"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

from scipy import special

from simtrial.analytic.exact.exact_sum import why_not_exact
from simtrial.base.errors import InputError
from simtrial.execution.runner import Runner
from simtrial.model.measures import METHODS, PROBABILITIES, measure_text
from simtrial.model.scenario import Scenario
from simtrial.montecarlo.estimates import FEW_TRIALS, Estimate, clopper_pearson
from simtrial.store import csv_files
from simtrial.study.shared_keys import Acceptance, Sampling
from simtrial.workflows.results import Computed, Results, compute
from simtrial.workflows.run import sampling_for
from simtrial.workflows.type_1.stopping import TAIL
from validation.checks.agreement import FALSE_ALARM_RATE, agrees, standardised
from validation.checks.causes import Cause, attribute
from validation.checks.ranges import value_range

if TYPE_CHECKING:
    import pandas as pd

Verdict = Literal["within", "outside", "undecided"]
UTILITIES = ("utility_sponsor", "utility_public")
JUDGED = ("reject_s", "reject_f", "reject_s_only", "power", "false_approval", *UTILITIES)


@dataclass(frozen=True)
class Compared:
    """One measure of one scenario. What does not apply to it is None."""

    outcome: Computed
    measure: str
    approximation: float | None
    exact: float | None
    simulation: Estimate
    error: float | None  # approximation minus the exact value, or else minus the simulated one
    tolerance: float | None
    verdict: Verdict | None
    simulation_agrees: bool | None
    uncertainty: float  # half the width of the error's 95% interval; 0 against an exact value
    causes: tuple[Cause, ...] = ()  # of an error that is outside its tolerance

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

    def explained(self, sampling: Sampling, runner: Runner) -> "Comparison":
        """With the causes of each error that is outside its tolerance."""
        outside = [item.outcome for item in self.worst() if item.verdict == "outside"]
        found = attribute(outside, sampling, runner)
        return Comparison(
            tuple(
                replace(item, causes=found[item.scenario.digest].causes(item.measure))
                if item.verdict == "outside"
                else item
                for item in self
            )
        )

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
                "cause": " ".join(cause.name for cause in item.causes),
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
    """One scenario by every method that applies, with the verdicts.

    Parameters
    ----------
    scenario
        The design, population, prior and prices.
    replicates, seed, engine
        How many trials are simulated, from which streams, and by which engine.
    acceptance
        The tolerances; by default those of ``Acceptance()``.
    jobs, cluster, progress
        Where the work is done, and whether it is shown. They change no result.

    Returns
    -------
    Comparison
        One item for each measure, with the three values, the error, its verdict and its causes.

    Examples
    --------
    >>> import simtrial, validation
    >>> keys = {"design": "stratified", "n": 50, "prevalence": 0.05, "prior": "weak"}
    >>> found = validation.compare(simtrial.Scenario.from_keys(**keys), replicates=1000)
    >>> [item.verdict for item in found if item.measure == "power"]
    ['outside']
    """
    if not isinstance(acceptance, Acceptance | None):
        raise InputError(f"acceptance = {acceptance!r}: must be a validation.Acceptance")
    sampling = sampling_for(scenario, replicates=replicates, seed=seed, engine=engine)
    runner = Runner(jobs=jobs, cluster=cluster, progress=progress)
    results = compute([scenario], METHODS, sampling, runner)
    return judge(results, acceptance or Acceptance()).explained(sampling, runner)


def judge(results: Results, acceptance: Acceptance, *, looks: int = 1) -> Comparison:
    """Compare results that hold every method that applies.

    If a simulation could have ended at any of several ``looks``, its intervals cover them all.
    """
    level = FALSE_ALARM_RATE / max(1, sum(len(outcome.exact or ()) for outcome in results))
    return Comparison(
        tuple(
            _compared(outcome, measure, acceptance, level, looks)
            for outcome in results
            for measure in outcome.simulation or ()
        )
    )


def _compared(
    outcome: Computed, measure: str, acceptance: Acceptance, level: float, looks: int
) -> Compared:
    assert outcome.simulation is not None
    simulation = outcome.simulation[measure]
    approximation = outcome.approximation.get(measure) if outcome.approximation else None
    exact = outcome.exact.get(measure) if outcome.exact else None
    reference = outcome.reference(measure).value
    tail = tail_of_look(simulation.replicates >= acceptance.max_replicates, looks)
    interval = _interval(outcome, measure, tail) if exact is None else (exact, exact)
    error = tolerance = verdict = None
    if approximation is not None and reference is not None:
        error = approximation - reference
        if measure in JUDGED:
            tolerance = _tolerance(outcome, measure, acceptance)
            verdict = tolerance_verdict(approximation, interval, tolerance)
    agreed = None if exact is None else agrees(outcome.scenario, measure, exact, simulation, level)
    reach = (interval[1] - interval[0]) / 2 if interval else 0.0
    return Compared(
        outcome, measure, approximation, exact, simulation, error, tolerance, verdict, agreed, reach
    )


def tail_of_look(last: bool, looks: int) -> float:
    """One look's share. The last has half, as what is undecided there stays so."""
    if looks == 1:
        return TAIL
    return TAIL / 2 if last else TAIL / 2 / (looks - 1)


def _tolerance(outcome: Computed, measure: str, acceptance: Acceptance) -> float:
    if measure == "false_approval":
        return acceptance.margin_at(outcome.scenario.design.alpha)
    if measure in PROBABILITIES:
        return acceptance.probability
    size = abs(outcome.reference(measure).value or 0.0) + (outcome.reference("cost").value or 0.0)
    return acceptance.utility * size


def _rests_on_few(outcome: Computed, measure: str) -> bool:
    """Whether a utility has so few approvals, or failures, that its mean is far from normal."""
    if measure not in UTILITIES or outcome.simulation is None:
        return False
    power, trials = outcome.reference("power").value or 0.0, outcome.simulation[measure].replicates
    return min(power, 1 - power) * trials < FEW_TRIALS


def _interval(outcome: Computed, measure: str, tail: float) -> tuple[float, float] | None:
    """The simulation's interval, widened where a rare outcome may not have been seen."""
    found = outcome.reference(measure)
    if found.value is None or found.mcse is None:
        return None
    if found.proportion:
        return clopper_pearson(found.value, found.replicates, tail)
    reach = float(special.ndtri(1 - tail)) * found.mcse
    if _rests_on_few(outcome, measure):
        reach += value_range(outcome.scenario, measure) * -math.log(tail) / found.replicates
    return found.value - reach, found.value + reach


def tolerance_verdict(
    value: float, reference: tuple[float, float] | None, tolerance: float
) -> Verdict:
    """Whether a value is within the tolerance of all of a reference's interval, or of none."""
    if reference is None:
        return "undecided"
    low, high = value - reference[1], value - reference[0]
    tolerance += 1e-12  # rounding, where the tolerance itself is 0
    if -tolerance <= low and high <= tolerance:
        return "within"
    return "outside" if low > tolerance or high < -tolerance else "undecided"
