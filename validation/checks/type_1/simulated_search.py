"""The largest probability of a false approval, by simulation, with limits that cover the search.

One series of trials serves every point of the grid, and is looked at several times as it grows.

- The upper limit is the largest of the points' own. It can be too low only if that of the truly
  worst point is, so it needs a correction for the looks but none for the number of points.
- A point whose upper limit is low enough keeps that limit, and takes no more trials.
- The value and the lower limit come from a second, fresh series, at the worst point of each part
  of the region. So choosing those points does not inflate them. The upper limit is raised to that
  value's own, should that be higher.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from simtrial.execution.runner import Job
from simtrial.model.scenario import Scenario
from simtrial.montecarlo.estimates import Estimate, clopper_pearson
from simtrial.simulation.blocks import block_size
from simtrial.simulation.null_points import count_false_approvals
from simtrial.study.shared_keys import Sampling
from validation.checks.steps import Steps
from validation.checks.type_1.null_region import PARTS, Maximum, NullPoint, Part, Region, tag

TAIL = 0.025  # the chance that a limit is wrong, over all points and looks
_SEARCHING, _FRESH = 1, 2  # the series of trials; a scenario's own is 0
_FIRST_LOOKS = (10_000, 30_000, 100_000)  # after these, the trials double
_FOR_EARLY_LOOKS = 0.1  # share of the tail for looks that drop points, but cannot end the search
_CONTENDING_ERRORS = 2.0  # a point so many standard errors behind the worst may yet be the worst
_JOB_SECONDS = 0.5


class Milestone(NamedTuple):
    """After how many trials the limits are computed, and the chance that each then errs."""

    trials: int
    tail: float


def milestones(least: int, most: int, block: int, *, early: bool) -> list[Milestone]:
    """When to look. The tails add up to ``TAIL``, and the last look has the largest.

    Only ``early`` looks come before ``least`` trials. All but the last end a block.
    """
    sizes = list(_FIRST_LOOKS)
    while sizes[-1] < most:
        sizes.append(2 * sizes[-1])
    whole = sorted({math.ceil(size / block) * block for size in sizes})
    before = [size for size in whole if early and size < least]
    between = [size for size in whole if least <= size <= 0.75 * most]
    spent = TAIL * _FOR_EARLY_LOOKS if before else 0.0
    last = (TAIL - spent) / 2 if between else TAIL - spent
    return [
        *(Milestone(size, spent / len(before)) for size in before),
        *(Milestone(size, last / len(between)) for size in between),
        Milestone(most, last),
    ]


def simulated_search(region: Region, sampling: Sampling, most: int) -> Steps[Maximum]:
    """Take ``sampling.replicates`` trials, and up to ``most`` while the verdict is undecided."""
    null, least = region.searched, min(sampling.replicates, most)
    hits = dict.fromkeys(region.grid(), 0)
    uppers, choosing = dict.fromkeys(hits, 1.0), len(hits) > 1
    done, worst = 0, dict[Part, NullPoint]()
    for trials, tail in milestones(
        least, most, block_size(null, _engine(null, sampling)), early=choosing
    ):
        more = yield from count(null, list(hits), sampling, _SEARCHING, range(done, trials))
        hits, done = {point: hits[point] + more[point] for point in hits}, trials
        rates = {point: hits[point] / trials for point in hits}
        for point, rate in rates.items():
            uppers[point] = min(uppers[point], clopper_pearson(rate, trials, tail)[1])
        worst |= _worst_by_part(rates)
        upper = max(uppers.values())
        lower = clopper_pearson(max(rates.values()), trials, tail / len(worst))[0]

        if trials == most or (trials >= least and not lower <= region.limit < upper):
            peaks = rates
            if choosing:
                fresh = yield from count(null, [*worst.values()], sampling, _FRESH, range(trials))
                peaks = {point: fresh[point] / trials for point in fresh}
            value = max(peaks.values())
            lower = clopper_pearson(value, trials, tail / len(peaks))[0]
            upper = max(upper, clopper_pearson(value, trials, TAIL)[1])
            if trials == most or not lower <= region.limit < upper:
                break

        if trials >= least:
            kept = {point for point in hits if uppers[point] > region.limit}
            kept.add(max(rates, key=rates.__getitem__))
        else:
            kept = {point for point in hits if uppers[point] > region.level}
            kept |= _contenders(rates, trials)
        hits = {point: hits[point] for point in hits if point in kept}
    return Maximum(peaks, lower, upper, trials)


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
    block, each = block_size(null, engine), _seconds_per_trial(null, engine, len(points))
    size = block * max(1, int(_JOB_SECONDS / (each * block)))
    name, benefits = f"{counter.__name__} {tag(null, points)}", [point.benefits for point in points]
    parts = yield [
        Job(
            f"{name} {seed} {engine} {series} {part.start} {part.stop}",
            counter,
            (null, benefits, seed, engine, series, part),
            each * len(part),
        )
        for part in (range(start, min(start + size, trials.stop)) for start in trials[::size])
    ]
    return dict(zip(points, map(sum, zip(*parts, strict=True)), strict=True))


def proportion(value: float, trials: int) -> Estimate:
    """A share of so many trials, with its Monte Carlo error."""
    return Estimate(value, math.sqrt(value * (1 - value) / trials), trials, proportion=True)


def _engine(null: Scenario, sampling: Sampling) -> str:
    """Binary patients would be drawn again for each point, and their counts are distributed alike."""
    return "summary" if "control_rate" in null.keys else sampling.engine


def _worst_by_part(rates: Mapping[NullPoint, float]) -> dict[Part, NullPoint]:
    parts = {part: [point for point in rates if point.part == part] for part in PARTS}
    return {part: max(points, key=rates.__getitem__) for part, points in parts.items() if points}


def _contenders(rates: Mapping[NullPoint, float], trials: int) -> set[NullPoint]:
    """The points that may yet prove the worst of their part. Each line has the global null too."""
    highest = {part: rates[point] for part, point in _worst_by_part(rates).items()}
    found = set()
    for point, rate in rates.items():
        rival = max(highest[point.part], highest["global_null"])
        if rival - rate <= _CONTENDING_ERRORS * math.sqrt(rival / trials):
            found.add(point)
    return found


def _seconds_per_trial(null: Scenario, engine: str, points: int) -> float:
    """A rough guess."""
    cohorts = null.design.cohorts
    patients = sum(cohort.patients for cohort in cohorts) if engine == "patient" else 0
    if null.outcome.censored:
        return 3e-8 * patients * points
    return 5e-9 * patients + len(cohorts) * (5e-7 + 1e-7 * points)
