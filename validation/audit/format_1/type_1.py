"""``type_1_error.csv`` as format 1 had it: its verdicts and its remedies."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from simtrial.analytic.exact.exact_sum import terms_expected, why_not_exact
from simtrial.base.text import listed
from simtrial.execution.runner import Job, Runner
from simtrial.keys.declaring import shown
from simtrial.model.scenario import ECONOMIC_KEYS, EFFECT_KEYS, Scenario
from simtrial.montecarlo.estimates import Estimate
from simtrial.store.csv_files import Row
from simtrial.study.study import Study
from simtrial.workflows.results import compute
from validation.audit.format_1.null_points import Effects, simulated_points, summed_maximum

_ROUNDING = 1e-9
_SECONDS_PER_TERM = 3e-5
_MENDED, _NEARLY_MENDED, _NOT_MENDED = range(3)


class _Largest(NamedTuple):
    worst: Scenario
    value: float
    upper: float
    verdict: str
    simulated: Estimate | None


def rows(proposed: Iterable[Scenario], study: Study, runner: Runner) -> Iterator[Row]:
    """A row for each distinct design and setting."""
    margin = study.tables["acceptance"]["type_1_margin"]
    nulls = list({null.digest: null for null in map(_without_effects, proposed)}.values())
    found = _largest(nulls, study, runner)
    remedies = [_remedies(null, item) for null, item in zip(nulls, found, strict=True)]
    changed = [n.replace(**keys) for n, own in zip(nulls, remedies, strict=True) for keys in own]
    tried = iter(_largest(changed, study, runner))
    for null, item, own in zip(nulls, found, remedies, strict=True):
        best, mend = item, ""
        for keys in own:
            after = next(tried)
            if after.value and _rank(after, margin) < _rank(best, margin):
                best, mend = after, listed(f"{k} = {shown(v)}" for k, v in keys.items())
        cells = {name: getattr(item, name) for name in ("value", "upper", "verdict")}
        cells |= {name: getattr(item.simulated, name, None) for name in ("mcse", "replicates")}
        cells |= {"mend": mend, "value_mended": best.value if mend else None}
        method = "simulation" if item.simulated else "exact"
        yield item.worst.columns | {"scenario": null.id}, {"method": method, **cells}


def _without_effects(scenario: Scenario) -> Scenario:
    """The design and setting that a row's id names."""
    left_out = EFFECT_KEYS | ECONOMIC_KEYS
    keys = {name: value for name, value in scenario.chosen.items() if name not in left_out}
    return Scenario.built(keys | {"effect_s": 0.0, "effect_sc": 0.0}, format=1)


def _largest(nulls: Sequence[Scenario], study: Study, runner: Runner) -> list[_Largest]:
    reach, margin = (study.tables["acceptance"][key] for key in ("null_range", "type_1_margin"))
    jobs, points = {}, {}
    for null in nulls:
        if why_not_exact(null):
            points[null.id] = [_at(null, effects) for effects in simulated_points(null, reach)]
        else:
            seconds = _SECONDS_PER_TERM * terms_expected(null)
            jobs[null.id] = Job(null.id, summed_maximum, (null, reach), seconds)
    sums = runner.run("Searching the null region as recorded", list(jobs.values()))
    everywhere = [point for own in points.values() for point in own]
    outcomes = compute(everywhere, ["simulation"], study.sampling, runner, "Simulating the null in")
    rates = {outcome.scenario.id: outcome.reference("false_approval") for outcome in outcomes}

    def largest(null: Scenario) -> _Largest:
        if null.id in sums:
            effects, value = sums[null.id]
            judged = _verdict(value, value, null.design.alpha, margin)
            return _Largest(_at(null, effects), value, value, judged, None)
        worst = max(points[null.id], key=lambda point: float(rates[point.id]))
        rate = rates[worst.id]
        assert rate.interval is not None
        judged = _verdict(*rate.interval, null.design.alpha, margin)
        return _Largest(worst, float(rate), rate.interval[1], judged, rate)

    return [largest(null) for null in nulls]


def _at(null: Scenario, effects: Effects) -> Scenario:
    return null.replace(effect_s=effects[0], effect_sc=effects[1])


def _verdict(lower: float, upper: float, alpha: float, margin: float) -> str:
    """The verdict on a type I error that lies between two limits."""
    if lower > alpha + margin:
        return "exceeded"
    if upper > alpha + margin:
        return "undecided"
    return "within_margin" if upper > alpha + _ROUNDING else "controlled"


def _rank(item: _Largest, margin: float) -> int:
    if item.simulated:
        return _MENDED if item.value - item.worst.design.alpha <= margin else _NOT_MENDED
    return {"controlled": _MENDED, "within_margin": _NEARLY_MENDED}.get(item.verdict, _NOT_MENDED)


def _remedies(null: Scenario, item: _Largest) -> list[dict[str, Any]]:
    """The changes that were tried, in their order."""
    exceeded, keys = item.verdict == "exceeded", null.keys
    if item.verdict == "controlled" or (item.simulated and not exceeded):
        return []
    sound: dict[str, Any] = {"levels": "observed", "weights": "population"}
    if "planned_prevalence" in null.chosen:
        sound["planned_prevalence"] = round(null.population.testing_positive, 12)
    every = {name: value for name, value in sound.items() if keys.get(name, value) != value}
    mixes = not null.design.screens or not null.population.perfect_assay
    variances = []
    if keys["variance"] != "known" or (mixes and exceeded):
        variances = [{"variance": v} for v in ("estimated", "known") if v != keys["variance"]]
    tries = [{name: value} for name, value in every.items()] + variances
    if len(every) > 1:
        tries.append(every)
    if every:
        tries += [every | variance for variance in variances]
    return tries
