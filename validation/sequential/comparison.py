"""The formulas beside the simulation: errors, verdicts, and the causes of those too large."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from scipy import special

from simtrial.execution.runner import Runner
from simtrial.montecarlo.estimates import Estimate, clopper_pearson
from simtrial.montecarlo.sums import Measure
from simtrial.sequential.formulas.approximation import ignored_keys
from simtrial.sequential.formulas.measures import PROBABILITIES
from simtrial.sequential.model.case import Case
from simtrial.sequential.model.protocol import Protocol
from simtrial.sequential.simulation.totals import Draw, simulate_cases
from simtrial.sequential.study.study import SequentialStudy
from simtrial.sequential.workflows.results import Computed
from simtrial.store.csv_files import Row
from validation.checks.causes import NORMALITY, clear_share
from validation.checks.comparison import Verdict, tail_of_look, tolerance_verdict
from validation.checks.more_trials import growing

OUT_OF_REACH = "out_of_reach"
CAUSES = {
    "prevalence_sd": "a prevalence that varies between trials",
    "concordance": "the concordance of the endpoints",
    "test": "the small-sample test",
    OUT_OF_REACH: "counts that are out of reach",
    NORMALITY: "the normal limit itself",
}
_AS_PRECISE = 1_000_000  # trials whose standard error is at most that of the formulas' integration
_GRAVITY = {None: 0, "within": 1, "undecided": 2, "outside": 3}


@dataclass(frozen=True)
class Compared:
    """One measure of one case. Only probabilities and the utility have a tolerance."""

    case: Case
    measure: Measure
    approximation: float
    simulation: Estimate
    tolerance: float | None = None
    verdict: Verdict | None = None
    causes: tuple[str, ...] = ()  # of an error outside its tolerance

    @property
    def error(self) -> float:
        """The approximation minus the simulation."""
        return self.approximation - float(self.simulation)

    @property
    def gravity(self) -> tuple[int, float]:
        """What sorts the worst last: the verdict, then the error in units of its tolerance."""
        return _GRAVITY[self.verdict], round(abs(self.error) / (self.tolerance or math.inf), 9)


def sizes(study: SequentialStudy) -> list[int]:
    """The numbers of trials at which the verdicts on accuracy and power are looked at."""
    most = study.most_replicates
    if "max_replicates" not in study.acceptance.model_fields_set:
        most = min(most, _AS_PRECISE)
    return growing(study.sampling.replicates, most)


def compared(outcome: Computed, study: SequentialStudy) -> list[Compared]:
    """Each measure that both methods give."""
    assert outcome.approximation is not None and outcome.simulation is not None
    found = []
    for measure, value in outcome.approximation.items():
        if measure in outcome.simulation:
            item = Compared(outcome.case, measure, value, outcome.simulation[measure])
            is_judged = measure.name in (*PROBABILITIES, "utility")
            found.append(_judged(item, outcome, study) if is_judged else item)
    return found


def worst(items: Sequence[Compared]) -> Compared:
    """The one with the gravest verdict and error; the first of equals."""
    return max(items, key=lambda item: item.gravity)


def explained(
    outcome: Computed, items: list[Compared], study: SequentialStudy, runner: Runner
) -> list[Compared]:
    """With causes: each key that the formulas ignore is turned off in turn, on the same random
    numbers. The error that is left without any of them is that of the normal limit."""
    if worst(items).verdict != "outside":
        return items
    case, keys = outcome.case, ignored_keys(outcome.case)
    rest = OUT_OF_REACH if outcome.warnings else NORMALITY
    variants = [*(_without(case, [key]) for key in keys), *[_without(case, keys)] * bool(keys)]
    draw, trials = Draw(study.sampling.seed, digest=case.digest), study.sampling.replicates
    found = simulate_cases(variants, draw, trials, runner, "Seeking the cause of an error")

    def causes(item: Compared) -> tuple[str, ...]:
        if not keys:
            return (rest,)
        guess, others = Estimate(item.approximation, 0.0, 0), [one[item.measure] for one in found]
        gaps = {key: (other, item.simulation) for key, other in zip(keys, others, strict=False)}
        gaps[rest] = guess, others[-1]
        shares = {name: clear_share(*gap, item.error) for name, gap in gaps.items()}
        return tuple(sorted((name for name in shares if shares[name]), key=lambda n: -shares[n]))

    return [replace(i, causes=causes(i)) if i.verdict == "outside" else i for i in items]


def rows(items: Sequence[Compared]) -> Iterator[Row]:
    """The rows of ``comparison.csv``."""
    for item in items:
        own = {
            "measure": item.measure.name,
            "hypothesis": item.measure.hypothesis,
            "look": item.measure.look,
            "approximation": item.approximation,
            "simulation": item.simulation.value,
            "mcse": item.simulation.mcse,
            "error": item.error,
            "tolerance": item.tolerance,
            "verdict": item.verdict,
            "cause": " ".join(item.causes),
        }
        yield item.case.columns, own


def _judged(item: Compared, outcome: Computed, study: SequentialStudy) -> Compared:
    """The limits cover every size at which the simulation could have ended, and the error of
    integration."""
    accepted, found = study.acceptance, item.simulation
    tail = tail_of_look(found.replicates >= sizes(study)[-1], len(sizes(study)))
    reach = float(special.ndtri(1 - tail))
    if item.measure.name == "utility":
        tolerance = accepted.utility * (abs(float(found)) + float(outcome.value("cost")))
        spread = reach * (math.inf if found.mcse is None else found.mcse)
        low, high = float(found) - spread, float(found) + spread
    else:
        margin = accepted.margin_at(item.case.design.alpha)
        tolerance = margin if item.measure.name == "false_approval" else accepted.probability
        low, high = clopper_pearson(float(found), found.replicates, tail)
    integration = reach * (outcome.integration_errors or {})[item.measure]
    low = float(found) - math.hypot(float(found) - low, integration)
    high = float(found) + math.hypot(high - float(found), integration)
    verdict = tolerance_verdict(item.approximation, (low, high), tolerance)
    return replace(item, tolerance=tolerance, verdict=verdict)


def _without(case: Case, keys: Sequence[str]) -> Case:
    design = replace(case.design, test=Protocol.test) if "test" in keys else case.design
    truth = replace(case.truth, **{key: 0.0 for key in keys if key != "test"})  # type: ignore[arg-type]
    return replace(case, design=design, truth=truth)
