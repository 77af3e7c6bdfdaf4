"""A trial as it will be run, with every key: by the exact sum if that is quick, else simulated."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple
from typing import Any, NamedTuple

from simtrial.analytic.exact.exact_sum import exact_measures, terms_expected, why_not_exact
from simtrial.analytic.search.smallest_n import Reach, has_sawtooth, smallest_size
from simtrial.base.text import counted, listed
from simtrial.execution.runner import Job, Runner
from simtrial.model import limits
from simtrial.model.measures import Method
from simtrial.model.scenario import Scenario
from simtrial.montecarlo.estimates import Estimate
from simtrial.simulation.blocks import fastest_engine
from simtrial.study.settings import ids_of
from simtrial.study.shared_keys import Sampling
from simtrial.workflows.results import Computed, compute
from simtrial.workflows.size.by_simulation import effort_of, simulated_size

_QUICK_TERMS = 3_000_000  # about two seconds
# Patient by patient, a search goes no further than this, or than so many times the formula's n.
_MOST_PATIENTS_DRAWN, _MOST_TIMES_GUESS = 20_000, 8


class Wanted(NamedTuple):
    """A size to find, from ``least`` to ``most``, for equally likely versions of one trial."""

    scenarios: tuple[Scenario, ...]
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
    effort: dict[str, float]  # at n: the events, the duration and the like
    searched: int


def quickly_exact(scenario: Scenario) -> bool:
    """Whether the exact sum applies, and takes no longer than a simulation would."""
    return (
        scenario.design.stages == 1
        and not why_not_exact(scenario)
        and terms_expected(scenario) <= _QUICK_TERMS
    )


def fastest(sampling: Sampling, scenario: Scenario) -> Sampling:
    """The quickest engine that can draw the trial; the distribution is the same."""
    return sampling.model_copy(update={"engine": fastest_engine(scenario)})


def ways(methods: Iterable[Method]) -> str:
    """How trials were checked: exactly, by simulation, or either."""
    words = {"exact": "exactly", "simulation": "by simulation"}
    return listed((words[method] for method in sorted(words.keys() & methods)), "or")


def mean_of(estimates: Iterable[Estimate]) -> Estimate:
    """The mean over scenarios. They are independent, unless one is there twice."""
    counts = Counter(estimates)
    if len(counts) == 1:
        return next(iter(counts))
    total = counts.total()
    value = math.fsum(float(one) * count for one, count in counts.items()) / total
    errors = [one.mcse * count for one, count in counts.items() if one.mcse is not None]
    mcse = math.hypot(*errors) / total if len(errors) == len(counts) else None
    return Estimate(value, mcse, sum(one.replicates for one in counts))


def utility_and_power(
    computed: Mapping[bytes, Computed], versions: Sequence[Scenario], view: str
) -> tuple[Estimate, Estimate]:
    """The means over equally likely versions of one trial."""
    utility, power = (
        mean_of(computed[one.digest].reference(measure) for one in versions)
        for measure in (f"utility_{view}", "power")
    )
    return utility, power


def outcomes_as_run(
    scenarios: Sequence[Scenario], sampling: Sampling, runner: Runner
) -> dict[bytes, Computed]:
    """Each scenario's outcome, by its digest."""
    groups: dict[tuple[Method, Sampling], dict[bytes, Scenario]] = {}
    for scenario in scenarios:
        method: Method = "exact" if quickly_exact(scenario) else "simulation"
        groups.setdefault((method, fastest(sampling, scenario)), {})[scenario.digest] = scenario
    found: dict[bytes, Computed] = {}
    for (method, own), group in groups.items():
        found |= compute(list(group.values()), [method], own, runner, "Checking").by_digest()
    return found


def sizes_as_run(
    wanted: Sequence[Wanted],
    samplings: Sequence[Sampling],
    runner: Runner,
    *,
    exactly: bool = True,
) -> list[CheckedSize]:
    """The answer to each request. Unless ``exactly``, all are simulated."""
    work = []
    for one, own in zip(wanted, samplings, strict=True):
        ids = ids_of(one.scenarios)
        work.append(Job(f"size {ids} {one[1:]} {own} {exactly}", _plain, (one, own, exactly), 1.0))
    done = runner.run(f"Sizing {counted(len(work), 'trial')} by the actual test", work)
    return [
        CheckedSize(method, n, interval and tuple(interval), Estimate(*value), *more)
        for method, n, interval, value, *more in (done[job.key] for job in work)
    ]


def exactly_sized(scenario: Scenario, reach: Reach, searched: int) -> CheckedSize:
    """What an exact search found."""
    effort = {}
    if reach.n and scenario.design.timed:
        effort = effort_of(exact_measures(scenario.replace(n=reach.n), thinned=True))
    return CheckedSize("exact", reach.n, None, Estimate(reach.value, 0.0, 0), effort, searched)


def nearby(scenario: Scenario, guess: int) -> int:
    """How far above a guess an exact search goes. Huge sums would take most of a whole search."""
    return int((1.3 if has_sawtooth(scenario) else 2) * guess) + 10


def _plain(wanted: Wanted, sampling: Sampling, exactly: bool) -> tuple[Any, ...]:
    found = _exact_size(wanted, wanted.guess) if exactly else None
    if found is None:
        found = _simulated_size(wanted, sampling)
        if exactly:
            found = _exact_size(wanted, found.n) or found
    return *found[:3], astuple(found.value), *found[4:]


def _exact_size(wanted: Wanted, guess: int | None) -> CheckedSize | None:
    scenarios = wanted.scenarios
    if guess is None or not all(quickly_exact(one.replace(n=guess)) for one in scenarios):
        return None
    sizes = wanted.least, min(wanted.most, max(wanted.least, nearby(scenarios[0], guess)))
    reach = smallest_size(scenarios, wanted.measure, wanted.target, exact=True, sizes=sizes)
    return exactly_sized(scenarios[0], reach, sizes[1]) if reach.n else None


def _simulated_size(wanted: Wanted, sampling: Sampling) -> CheckedSize:
    scenarios, measure, target, guess, least, most = wanted
    if sampling.engine != "summary":
        most = min(most, max(_MOST_PATIENTS_DRAWN, _MOST_TIMES_GUESS * max(guess or 0, least)))
    found = simulated_size(scenarios, measure, target, sampling, (least, most), guess)
    return CheckedSize("simulation", *found, most)
