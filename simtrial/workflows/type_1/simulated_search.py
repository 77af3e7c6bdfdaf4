"""The largest probability of a false approval, by simulation."""

import math
from collections.abc import Callable, Sequence

from simtrial.execution.runner import Job
from simtrial.execution.steps import Steps
from simtrial.model.scenario import Scenario
from simtrial.montecarlo.estimates import Estimate
from simtrial.simulation.blocks import block_size, fastest_engine
from simtrial.simulation.null_points import count_false_approvals
from simtrial.study.shared_keys import Sampling
from simtrial.workflows.type_1.control_rates import Rates, with_rates
from simtrial.workflows.type_1.null_region import NullPoint, Region, tag
from simtrial.workflows.type_1.stopping import Maximum, search_maximum

_JOB_SECONDS = 0.5


def simulated_search(region: Region, sampling: Sampling, most: int) -> Steps[Maximum[NullPoint]]:
    """Take ``sampling.replicates`` trials, and up to ``most`` while the verdict is undecided."""
    null = region.searched
    return search_maximum(
        {p: f"{p.part} at other rates" if p.rates else p.part for p in region.grid()},
        lambda points, series, trials: count(null, points, sampling, series, trials),
        level=region.level,
        limit=region.limit,
        least=min(sampling.replicates, most),
        most=most,
        block=block_size(null, _engine(null, sampling)),
        anew=null.format < 3,
    )


def count(
    null: Scenario,
    points: Sequence[NullPoint],
    sampling: Sampling,
    series: int,
    trials: range,
    counter: Callable[..., list[int]] = count_false_approvals,
) -> Steps[dict[NullPoint, int]]:
    """What ``counter`` counts at each point. No division into jobs can change a count."""
    seed, engine = sampling.seed, _engine(null, sampling)
    block = block_size(null, engine)
    groups: dict[Rates | None, list[NullPoint]] = {}
    for point in points:
        groups.setdefault(point.rates, []).append(point)
    jobs = []
    for rates, group in groups.items():
        each, truth = _seconds_per_trial(null, engine, len(group)), with_rates(null, rates)
        size = block * max(1, int(_JOB_SECONDS / (each * block)))
        name, benefits = f"{counter.__name__} {tag(null, group)}", [p.benefits for p in group]
        for part in (range(start, min(start + size, trials.stop)) for start in trials[::size]):
            key = f"{name} {seed} {engine} {series} {part.start} {part.stop}"
            arguments = (truth, benefits, seed, engine, series, part)
            jobs.append((group, Job(key, counter, arguments, each * len(part))))
    hits = dict.fromkeys(points, 0)
    for (group, _), counts in zip(jobs, (yield [job for _, job in jobs]), strict=True):
        for point, found in zip(group, counts, strict=True):
            hits[point] += found
    return hits


def proportion(value: float, trials: int) -> Estimate:
    """A share of so many trials, with its Monte Carlo error."""
    return Estimate(value, math.sqrt(value * (1 - value) / trials), trials, proportion=True)


def _engine(null: Scenario, sampling: Sampling) -> str:
    """Binary and survival patients would be drawn again for each point."""
    return sampling.engine if "errors" in null.keys else fastest_engine(null)


def _seconds_per_trial(null: Scenario, engine: str, points: int) -> float:
    """A rough guess."""
    cohorts = null.design.cohorts
    patients = sum(cohort.patients for cohort in cohorts) if engine != "summary" else 0
    if "summary" not in null.outcome.engines:  # its patients are analysed anew at each point
        return (4e-9 if engine == "vector" else 3e-8) * patients * points
    return 5e-9 * patients + len(cohorts) * (5e-7 + 1e-7 * points)
