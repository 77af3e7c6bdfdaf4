"""Each design's largest type I error, its verdict, and the change that would mend an excess."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from simtrial.analytic.exact_sum import terms_expected, why_not_exact
from simtrial.base.text import counted, listed
from simtrial.execution.runner import Job, Runner
from simtrial.model.keys import shown
from simtrial.model.measures import Estimate, Method
from simtrial.model.scenario import Scenario
from simtrial.store import csv_files
from simtrial.study.study import Study
from simtrial.workflows.results import compute
from validation.checks.null_region import largest_exact, points_to_simulate, under_null

Verdict = Literal["controlled", "within_margin", "undecided", "exceeded"]
VERDICTS: tuple[Verdict, ...] = ("controlled", "within_margin", "undecided", "exceeded")
_ROUNDING = 1e-9


@dataclass(frozen=True)
class TypeOne:
    """The largest probability of a false approval of one design in one setting."""

    scenario: Scenario  # at the global null
    worst: Scenario  # at the effects where the value lies
    value: float
    upper: float  # one-sided 97.5% limit of a simulated value; an exact value itself
    verdict: Verdict
    simulated: Estimate | None = None
    mend: str = ""  # the keys that would lower it, as the study file spells them
    mended: "TypeOne | None" = None

    @property
    def method(self) -> Method:
        """How the value was found."""
        return "exact" if self.simulated is None else "simulation"

    @property
    def excess(self) -> float:
        """The value minus α."""
        return self.value - self.scenario.design.alpha

    @property
    def too_high(self) -> bool:
        """Whether the value is known to lie above α."""
        return self.verdict == "exceeded" or (not self.simulated and self.verdict != "controlled")

    def __str__(self) -> str:
        return str(self.simulated) if self.simulated else f"{self.value:.5f}"


def type_1_errors(scenarios: Iterable[Scenario], study: Study, runner: Runner) -> list[TypeOne]:
    """One entry for each distinct design and setting among ``scenarios``."""
    nulls = list({null.digest: null for null in map(under_null, scenarios)}.values())
    found = _largest(nulls, study, runner, "Searching the null region of")
    tries = [(item, keys) for item in found if item.too_high for keys in _mends(item)]
    changed = [item.scenario.replace(**keys) for item, keys in tries]
    best: dict[bytes, TypeOne] = {}
    outcomes = _largest(changed, study, runner, "Trying remedies in")
    for (item, keys), after in zip(tries, outcomes, strict=True):
        rival = best.get(item.scenario.digest, item)
        # A test that is left without degrees of freedom never rejects, and is no remedy.
        if after.value and _rank(after, study) < _rank(rival.mended or rival, study):
            mend = listed(f"{name} = {shown(value)}" for name, value in keys.items())
            best[item.scenario.digest] = replace(item, mend=mend, mended=after)
    return [best.get(item.scenario.digest, item) for item in found]


def gravest_first(items: Iterable[TypeOne]) -> list[TypeOne]:
    """By verdict, and then by the excess over α."""
    return sorted(items, key=lambda item: (-VERDICTS.index(item.verdict), -round(item.excess, 9)))


def rows(items: Iterable[TypeOne]) -> Iterator[csv_files.Row]:
    """The rows of ``type_1_error.csv``."""
    for item in items:
        own = {
            "method": item.method,
            "value": item.value,
            "upper": item.upper,
            "verdict": item.verdict,
            "mcse": item.simulated and item.simulated.mcse,
            "replicates": item.simulated and item.simulated.replicates,
            "mend": item.mend,
            "value_mended": item.mended and item.mended.value,
        }
        yield item.worst.columns | {"scenario": item.scenario.id}, own


def _largest(nulls: Sequence[Scenario], study: Study, runner: Runner, doing: str) -> list[TypeOne]:
    reach, margin = study.acceptance.null_range, study.acceptance.type_1_margin
    summed = {
        null.digest: Job(
            f"type 1 {null.digest[:16].hex()} {reach}",
            largest_exact,
            (null, reach),
            0.02 + 3e-5 * terms_expected(null),
        )
        for null in nulls
        if not why_not_exact(null)
    }
    done = runner.run(f"{doing} {counted(len(summed), 'design')}", list(summed.values()))
    points = {
        null.digest: [_at(null, effects) for effects in points_to_simulate(null, reach)]
        for null in nulls
        if null.digest not in summed
    }
    everywhere = [point for own in points.values() for point in own]
    outcomes = compute(everywhere, ["simulation"], study.sampling, runner, "Simulating the null in")
    rates = {outcome.scenario.digest: outcome.reference("false_approval") for outcome in outcomes}

    found = []
    for null in nulls:
        alpha, simulated = null.design.alpha, None
        if null.digest in summed:
            effects, value = done[summed[null.digest].key]
            worst, (lower, upper) = _at(null, effects), (value, value)
        else:
            worst = max(points[null.digest], key=lambda point: rates[point.digest].value or 0.0)
            simulated = rates[worst.digest]
            assert simulated.interval is not None
            value, (lower, upper) = simulated.value, simulated.interval
        found.append(
            TypeOne(null, worst, value, upper, verdict(lower, upper, alpha, margin), simulated)
        )
    return found


def verdict(lower: float, upper: float, alpha: float, margin: float) -> Verdict:
    """The verdict on a value that lies between two limits, which coincide if it is exact."""
    if upper <= alpha + _ROUNDING:
        return "controlled"
    if upper <= alpha + margin:
        return "within_margin"
    return "exceeded" if lower > alpha + margin else "undecided"


def _at(null: Scenario, effects: Sequence[float]) -> Scenario:
    return null.replace(effect_s=effects[0], effect_sc=effects[1])


def _rank(item: TypeOne, study: Study) -> int:
    """How good a remedy is. A simulated value counts as mended if it lies within the margin."""
    if item.simulated:
        return 0 if item.excess <= study.acceptance.type_1_margin else 2
    return {"controlled": 0, "within_margin": 1}.get(item.verdict, 2)


def _mends(item: TypeOne) -> list[dict[str, Any]]:
    """Changes to the analysis that remove a known cause of excess: each alone, then together."""
    scenario, keys = item.scenario, item.scenario.keys
    sound = {
        "levels": "observed",
        "weights": "population",
        "planned_prevalence": round(scenario.population.testing_positive, 12),
    }
    changes = {name: value for name, value in sound.items() if keys.get(name, value) != value}
    if "planned_prevalence" not in scenario.chosen:
        changes.pop("planned_prevalence", None)
    variances = [{"variance": kind} for kind in ("estimated", "known") if kind != keys["variance"]]
    # A known variance is only at fault where a mixture's skew takes the test past the margin.
    mixes = keys["design"] == "classical" or not scenario.population.perfect_assay
    if keys["variance"] == "known" and not (mixes and item.verdict == "exceeded"):
        variances = []
    alone = [{name: value} for name, value in changes.items()] + variances
    together = [changes] * (len(changes) > 1) + [changes | v for v in variances if changes]
    return alone + together
