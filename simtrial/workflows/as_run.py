"""A trial as it will be run, with every key: by the exact sum if that is quick, else simulated."""

from collections.abc import Sequence
from dataclasses import astuple
from typing import Any, NamedTuple

from simtrial.analytic.exact_sum import terms_expected, why_not_exact
from simtrial.analytic.smallest_n import smallest_size
from simtrial.base.text import counted
from simtrial.execution.runner import Job, Runner
from simtrial.model import limits
from simtrial.model.measures import Estimate, Method
from simtrial.model.scenario import Scenario
from simtrial.study.shared_keys import Sampling
from simtrial.workflows.results import Outcome, compute
from simtrial.workflows.simulated_size import simulated_size

_QUICK_TERMS = 3_000_000  # about two seconds
# Patient by patient, a search goes no further than this, or than so many times the formula's n.
_MOST_PATIENTS_DRAWN, _MOST_TIMES_GUESS = 20_000, 8


class Wanted(NamedTuple):
    """A size to find, from ``least`` to ``most``."""

    scenario: Scenario
    measure: str
    target: float
    guess: int | None
    least: int = 1
    most: int = limits.PATIENTS_PER_ARM


class CheckedSize(NamedTuple):
    """The n that really suffices. Without one, ``value`` is the highest up to ``searched``."""

    method: Method
    n: int | None
    interval: tuple[int, int] | None  # 95%, of a simulated n
    value: Estimate
    searched: int


def quickly_exact(scenario: Scenario) -> bool:
    """Whether the exact sum applies, and takes no longer than a simulation would."""
    return not why_not_exact(scenario) and terms_expected(scenario) <= _QUICK_TERMS


def fastest(sampling: Sampling, scenario: Scenario) -> Sampling:
    """The summary engine where it can draw the trial; its results have the same law."""
    engine = "summary" if scenario.population.errors == "normal" else "patient"
    return sampling.model_copy(update={"engine": engine})


def outcomes_as_run(
    scenarios: Sequence[Scenario], sampling: Sampling, runner: Runner
) -> dict[bytes, Outcome]:
    """Each scenario's outcome, by its digest."""
    groups: dict[tuple[Method, Sampling], dict[bytes, Scenario]] = {}
    for scenario in scenarios:
        method: Method = "exact" if quickly_exact(scenario) else "simulation"
        groups.setdefault((method, fastest(sampling, scenario)), {})[scenario.digest] = scenario
    return {
        outcome.scenario.digest: outcome
        for (method, own), group in groups.items()
        for outcome in compute(list(group.values()), [method], own, runner, "Checking")
    }


def sizes_as_run(
    wanted: Sequence[Wanted],
    samplings: Sequence[Sampling],
    runner: Runner,
    *,
    exactly: bool = True,
) -> list[CheckedSize]:
    """The answer to each request. Unless ``exactly``, all are simulated."""
    work = [
        Job(f"size {one.scenario.id} {one[1:]} {own} {exactly}", _plain, (one, own, exactly), 1.0)
        for one, own in zip(wanted, samplings, strict=True)
    ]
    done = runner.run(f"Sizing {counted(len(work), 'trial')} by the actual test", work)
    return [
        CheckedSize(method, n, interval and tuple(interval), Estimate(*value), searched)
        for method, n, interval, value, searched in (done[job.key] for job in work)
    ]


def _plain(wanted: Wanted, sampling: Sampling, exactly: bool) -> tuple[Any, ...]:
    found = _exact_size(wanted, wanted.guess) if exactly else None
    if found is None:
        found = _simulated_size(wanted, sampling)
        if exactly:
            found = _exact_size(wanted, found.n) or found
    return found.method, found.n, found.interval, astuple(found.value), found.searched


def _exact_size(wanted: Wanted, guess: int | None) -> CheckedSize | None:
    """The exact n, if it is not far above a guess. Huge sums would take most of a whole search."""
    if guess is None or not quickly_exact(wanted.scenario.replace(n=guess)):
        return None
    most = min(wanted.most, max(wanted.least, 2 * guess + 10))
    reach = smallest_size(
        wanted.scenario, wanted.measure, wanted.target, exact=True, sizes=(wanted.least, most)
    )
    if reach.n is None:
        return None
    return CheckedSize("exact", reach.n, None, Estimate(reach.value, 0.0, 0), most)


def _simulated_size(wanted: Wanted, sampling: Sampling) -> CheckedSize:
    most = wanted.most
    if sampling.engine == "patient":
        guess = max(wanted.guess or 0, wanted.least)
        most = min(most, max(_MOST_PATIENTS_DRAWN, _MOST_TIMES_GUESS * guess))
    scenario, measure, target, guess_n, least, _ = wanted
    found = simulated_size(scenario, measure, target, sampling, (least, most), guess_n)
    return CheckedSize("simulation", *found, most)
