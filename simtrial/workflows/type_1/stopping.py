"""The largest of many simulated probabilities, with limits that cover the search.

Nothing here knows a trial. One series of trials serves every point, and is looked at several times
as it grows.

- The upper limit is the largest of the points' own. It can be too low only if that of the truly
  worst point is, so it needs a correction for the looks but none for the number of points.
- A point whose upper limit is low enough keeps that limit, and takes no more trials.
- The value and the lower limit come from trials that had no say in choosing their point, so the
  choice does not inflate them. For each part of the region, those are a second series at the point
  that is worst after ``least`` trials, and then the first series' further trials at the point that
  was worst before each stretch. No such trial is a false approval more often than at the truly
  worst point, so the binomial lower limit holds even where that point changes.
- The upper limit is raised to the value's own, should that be higher.
"""

import math
from collections.abc import Callable, Hashable, Mapping
from typing import Generic, Literal, NamedTuple, TypeVar

from simtrial.execution.steps import Steps
from simtrial.montecarlo.estimates import clopper_pearson

P = TypeVar("P", bound=Hashable)
Verdict = Literal["controlled", "within_margin", "undecided", "exceeded"]
VERDICTS: tuple[Verdict, ...] = ("controlled", "within_margin", "undecided", "exceeded")
TAIL = 0.025  # the chance that a limit is wrong, over all points and looks
_SEARCHING, _FRESH = 1, 2  # the series of trials; a scenario's own is 0
_FIRST_LOOKS = (10_000, 30_000, 100_000)  # after these, the trials double
_FOR_EARLY_LOOKS = 0.1  # share of the tail for looks that drop points, but cannot end the search
_CONTENDING_ERRORS = 2.0  # a point so many standard errors behind the worst may yet be the worst
_ROUNDING = 1e-9


class Maximum(NamedTuple, Generic[P]):
    """What a search found: the worst point of each part with its value, and limits for the worst.

    The global null comes first. ``trials`` are those behind the largest value, and None if the
    values are exact. A part that is clearly low can have fewer, as ``trials_at`` says.
    """

    peaks: dict[P, float]
    lower: float
    upper: float
    trials: int | None = None
    trials_at: dict[P, int] | None = None


def verdict(lower: float, upper: float, alpha: float, margin: float) -> Verdict:
    """The verdict on a value that lies between two limits, which coincide if it is exact."""
    if upper <= alpha + _ROUNDING:
        return "controlled"
    if upper <= alpha + margin:
        return "within_margin"
    return "exceeded" if lower > alpha + margin else "undecided"


def milestones(least: int, most: int, block: int, *, early: bool) -> list[tuple[int, float]]:
    """After how many trials the limits are computed, and the chance that each then errs.

    The chances add up to ``TAIL``, and the last is the largest. Only ``early`` looks come before
    ``least`` trials. All but the last end a block.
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
        *((size, spent / len(before)) for size in before),
        *((size, last / len(between)) for size in between),
        (most, last),
    ]


def search_maximum(
    parts: Mapping[P, str],
    count: Callable[[list[P], int, range], Steps[dict[P, int]]],
    *,
    level: float,
    limit: float,
    least: int,
    most: int,
    block: int,
    anew: bool = False,
) -> Steps[Maximum[P]]:
    """Take ``least`` trials, and up to ``most`` while ``limit`` lies between the limits.

    ``parts`` names each point's part of the region; the first is the global null's.
    ``count(points, series, trials)`` gives the false approvals among those trials at each point.
    With ``anew``, as in formats 1 and 2, the second series is drawn in full whenever the first
    seems decided.
    """
    hits = dict.fromkeys(parts, 0)
    uppers, choosing = dict.fromkeys(hits, 1.0), len(hits) > 1
    done, worst = 0, dict[str, P]()
    fresh: dict[str, tuple[int, int]] = {}  # each part's false approvals, and among how many trials
    for trials, tail in milestones(least, most, block, early=choosing):
        more = yield from count(list(hits), _SEARCHING, range(done, trials))
        for part in (part for part in fresh if worst[part] in more):
            fresh[part] = fresh[part][0] + more[worst[part]], fresh[part][1] + trials - done
        hits, done = {point: hits[point] + more[point] for point in hits}, trials
        rates = {point: hits[point] / trials for point in hits}
        for point, rate in rates.items():
            uppers[point] = min(uppers[point], clopper_pearson(rate, trials, tail)[1])
        for part in dict.fromkeys(parts[point] for point in rates):
            worst[part] = max((p for p in rates if parts[p] == part), key=rates.__getitem__)
        upper = max(uppers.values())
        lower = clopper_pearson(max(rates.values()), trials, tail / len(worst))[0]

        if trials == most or (trials >= least and not (anew and lower <= limit < upper)):
            if not fresh:
                second = hits
                if choosing:
                    second = yield from count([*worst.values()], _FRESH, range(trials))
                fresh = {part: (second[point], trials) for part, point in worst.items()}
            found = _maximum({worst[part]: own for part, own in fresh.items()}, upper, tail)
            if trials == most or not found.lower <= limit < found.upper:
                break
            fresh = {} if anew else fresh

        if trials >= least:
            kept = {point for point in hits if uppers[point] > limit}
            kept.add(max(rates, key=rates.__getitem__))
            for part, (seen, among) in fresh.items():
                if clopper_pearson(seen / among, among, TAIL)[1] > limit:
                    kept.add(worst[part])
        else:  # a point may yet prove the worst of its part, each of which has the global null too
            kept = {point for point in hits if uppers[point] > level}
            at_null = rates[next(iter(worst.values()))]
            for point, rate in rates.items():
                rival = max(rates[worst[parts[point]]], at_null)
                if rival - rate <= _CONTENDING_ERRORS * math.sqrt(rival / trials):
                    kept.add(point)
        hits = {point: hits[point] for point in hits if point in kept}
    return found


def _maximum(counts: Mapping[P, tuple[int, int]], upper: float, tail: float) -> Maximum[P]:
    """From the false approvals and the trials at each part's worst point."""
    peaks = {point: seen / among for point, (seen, among) in counts.items()}
    trials_at = {point: among for point, (_, among) in counts.items()}
    top = max(peaks, key=peaks.__getitem__)
    lower = clopper_pearson(peaks[top], trials_at[top], tail / len(peaks))[0]
    upper = max(upper, clopper_pearson(peaks[top], trials_at[top], TAIL)[1])
    return Maximum(peaks, lower, upper, trials_at[top], trials_at)
