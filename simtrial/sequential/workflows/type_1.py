"""The largest familywise type I error of a design, its verdict, and a remedy if it is too high."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from simtrial.execution.runner import Job, Runner
from simtrial.execution.steps import Steps, side_by_side
from simtrial.montecarlo.estimates import Estimate, hits_of
from simtrial.montecarlo.sums import Measure
from simtrial.sequential.model.case import Case
from simtrial.sequential.model.protocol import Protocol
from simtrial.sequential.simulation.blocks import block_size
from simtrial.sequential.simulation.totals import Draw, jobs, key_of, measures
from simtrial.sequential.study.study import SequentialStudy
from simtrial.sequential.workflows import null_configurations as nulls
from simtrial.store.csv_files import Row
from simtrial.workflows.type_1.simulated_search import proportion
from simtrial.workflows.type_1.stopping import VERDICTS, Maximum, Verdict, search_maximum, verdict

_FALSE_CLAIM = Measure("false_approval")
_RANKING_SECONDS = 1.0
_MOST_LOWERINGS = 3


@dataclass(frozen=True)
class TypeOne:
    """The chance of any false claim under the worst effects found, with futility ignored."""

    cases: tuple[Case, ...]  # those of the study that differ only in their effects
    searched: tuple[Case, ...]  # the configurations that were simulated; the global null first
    maximum: Maximum[Case]
    margin: float
    remedy: "Remedy | None" = None

    @property
    def case(self) -> Case:
        """The first of the study's cases that this covers."""
        return self.cases[0]

    @property
    def worst(self) -> Case:
        """The configuration that has the value."""
        return max(self.maximum.peaks, key=self.maximum.peaks.__getitem__)

    @property
    def value(self) -> float:
        """The largest probability that was found."""
        return self.maximum.peaks[self.worst]

    @property
    def estimate(self) -> Estimate:
        """The value with its Monte Carlo error."""
        return proportion(self.value, self.maximum.trials or 1)

    @property
    def lower(self) -> float:
        """The one-sided 97.5% limit, which covers the search."""
        return self.maximum.lower

    @property
    def upper(self) -> float:
        """Likewise."""
        return self.maximum.upper

    @property
    def verdict(self) -> Verdict:
        """Against the design's α."""
        return verdict(self.lower, self.upper, self.case.design.alpha, self.margin)

    @property
    def true_hypotheses(self) -> list[str]:
        """Those of the worst configuration."""
        pairs = zip(self.worst.design.names, self.worst.true_nulls, strict=True)
        return [name for name, is_true in pairs if is_true]

    def __str__(self) -> str:
        return str(self.estimate)


@dataclass(frozen=True)
class Remedy:
    """A change of the protocol, the type I error with it, and the power before and after."""

    keys: str  # as the study file spells them
    words: str
    found: TypeOne
    powers: tuple[Estimate, Estimate]


def search(
    cases: Sequence[Case], study: SequentialStudy, runner: Runner, *, remedies: bool = False
) -> list[TypeOne]:
    """One result for each design and setting among the cases, which need not be the study's own.

    With ``remedies``, the worst setting of each design gets one if its level is exceeded.
    """
    alike: dict[Case, list[Case]] = {}
    for case in cases:
        alike.setdefault(nulls.setting_of(case, study.planned), []).append(case)
    procedures = [_largest(tuple(own), study) for own in alike.values()]
    found = side_by_side(procedures, runner, "Seeking the type I error of")
    exceeded = [one for one in found if remedies and one.verdict == "exceeded"]
    worst = {one.case.design: one for one in sorted(exceeded, key=lambda one: one.value)}
    tried = side_by_side([_remedy(one, study) for one in worst.values()], runner, "Remedying")
    by_case = {one.case: remedy for one, remedy in zip(worst.values(), tried, strict=True)}
    return [replace(one, remedy=by_case.get(one.case)) for one in found]


def gravest(found: Iterable[TypeOne]) -> TypeOne:
    """The one with the gravest verdict, and then the largest value."""
    return max(found, key=lambda one: (VERDICTS.index(one.verdict), one.value))


def rows(found: Iterable[TypeOne]) -> Iterator[Row]:
    """The rows of ``type_1_error.csv``."""
    for one in found:
        remedy = one.remedy
        own = {
            "method": "simulation",
            "value": one.value,
            "lower": one.lower,
            "upper": one.upper,
            "verdict": one.verdict,
            "mcse": one.estimate.mcse,
            "replicates": one.estimate.replicates,
            "alpha": one.case.design.alpha,
            "margin": one.margin,
            "global_null": one.maximum.peaks[one.searched[0]],
            "true_hypotheses": " & ".join(one.true_hypotheses),
            "configuration": nulls.described(one.worst),
            "mend": remedy and remedy.keys,
            "value_mended": remedy and remedy.found.value,
            "verdict_mended": remedy and remedy.found.verdict,
            "power": remedy and remedy.powers[0].value,
            "power_mended": remedy and remedy.powers[1].value,
        }
        yield one.case.columns, own


def _largest(cases: tuple[Case, ...], study: SequentialStudy) -> Steps[TypeOne]:
    setting, seed = nulls.setting_of(cases[0], study.planned), study.sampling.seed
    (chosen,) = yield [
        Job(f"nulls {key_of(setting)}", nulls.worst_few, (setting,), _RANKING_SECONDS)
    ]
    points = [nulls.configured(setting, configuration) for configuration in chosen]
    with_rates = [own for own, point in zip(chosen, points, strict=True) if _tests_rates(point)]
    for configuration in with_rates[1:2] or with_rates:  # the worst partial null, if there is one
        points += [nulls.configured(setting, configuration, odds) for odds in nulls.ODDS]

    def count(own: list[Case], series: int, trials: range) -> Steps[dict[Case, int]]:
        draw = Draw(seed, series, futility=False, digest=points[0].digest)
        found = yield from _simulated(own, draw, trials)
        return {point: hits_of(one[_FALSE_CLAIM]) for point, one in zip(own, found, strict=True)}

    alpha = setting.design.alpha
    margin = study.acceptance.margin_at(alpha)
    maximum = yield from search_maximum(
        dict.fromkeys(points, "partial") | {points[0]: "global"},
        count,
        level=alpha,
        limit=alpha + margin,
        least=study.sampling.replicates,
        most=study.most_replicates,
        block=block_size(setting),
    )
    return TypeOne(cases, tuple(dict.fromkeys(points)), maximum, margin)


def _tests_rates(case: Case) -> bool:
    """Whether a true hypothesis is binary, so that the control rates bear on its level."""
    pairs = zip(case.design.hypotheses, case.true_nulls, strict=True)
    return any(is_true and case.endpoint(one).outcome == "binary" for one, is_true in pairs)


def _simulated(
    cases: Sequence[Case], draw: Draw, trials: range
) -> Steps[list[dict[Measure, Estimate]]]:
    work = [jobs(case, draw, trials) for case in cases]
    parts = iter((yield [job for own in work for job in own]))
    return [measures([next(parts) for _ in own]) for own in work]


def _remedy(exceeded: TypeOne, study: SequentialStudy) -> Steps[Remedy]:
    """Changes are added one by one until the level is kept. Lower levels are the last resort."""
    case, found = exceeded.case, exceeded
    design, made = case.design, dict[str, str]()
    for keys, words, change in _changes(case):
        trial = yield from _largest((replace(case, design=replace(design, **change)),), study)
        if trial.verdict != "exceeded" or trial.upper < found.value:  # it clearly helps
            design, found, made[keys] = trial.case.design, trial, words
        if found.verdict != "exceeded":
            break
    factor = 1.0
    for _ in range(_MOST_LOWERINGS):
        if found.verdict == "exceeded":
            factor = math.floor(100 * factor * design.alpha / found.value) / 100
            found = yield from _largest((replace(case, design=_lowered(design, factor)),), study)
    if factor < 1:
        made[f"each hypothesis's alpha times {factor:g}"] = f"levels lowered to {factor:.0%}"
    priced = next((one for one in exceeded.cases if not all(one.true_nulls)), case)
    pair = [priced, replace(priced, design=found.case.design)]
    trials = range(study.sampling.replicates)
    before, after = yield from _simulated(pair, Draw(study.sampling.seed), trials)
    powers = before[Measure("power")], after[Measure("power")]
    return Remedy(", ".join(made), " and ".join(made.values()), found, powers)


def _changes(case: Case) -> Iterator[tuple[str, str, dict[str, Any]]]:
    design = case.design
    if not design.stratified and len(case.strata) > 1:
        yield "stratified = true", "stratified tests", {"stratified": True}
    outcomes = {case.endpoint(one).outcome for one in design.hypotheses}
    if design.test != "small_sample" and outcomes != {"normal"}:
        yield 'test = "small_sample"', "small-sample tests", {"test": "small_sample"}
    if design.intersection == "parametric":
        yield 'intersection = "bonferroni"', "Bonferroni bounds", {"intersection": "bonferroni"}


def _lowered(design: Protocol, factor: float) -> Protocol:
    lower = tuple(replace(one, alpha=one.alpha * factor) for one in design.hypotheses)
    return replace(design, hypotheses=lower)
