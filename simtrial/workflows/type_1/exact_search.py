"""The largest probability of a false approval, by the exact sum."""

from collections.abc import Sequence

import numpy as np

from simtrial.analytic.exact.exact_sum import (
    false_approvals,
    joined,
    shares_of,
    terms_expected,
    why_not_exact,
)
from simtrial.execution.runner import Job
from simtrial.execution.steps import Steps
from simtrial.model.scenario import Scenario
from simtrial.workflows.results import exact_jobs
from simtrial.workflows.type_1.control_rates import Places, highest, with_rates
from simtrial.workflows.type_1.null_region import GLOBAL_NULL, NullPoint, Region, tag
from simtrial.workflows.type_1.stopping import Maximum

TIE = 1e-10  # a smaller difference is rounding, which varies by processor
_STEPS, _ZOOMS, _ZOOMED_POINTS = 9, 5, 5
_ZOOMS_OVER_TABLES = 2  # each point takes a full sum
_RATE_STEPS, _QUICK_SECONDS = 4, 2e-3  # each way in a stratum; a quick sum takes four times as many
_NEAREST_PLACE = 1e-6  # at 0 itself both hypotheses are true
_SECONDS_PER_INTEGRAL, _SECONDS_PER_TABLE = 2e-6, 2.5e-8  # a term of a normal, and of a binary sum
_THINNED_INTEGRALS = 10_000  # about as many as a thinned sum has at most
_MOST_TABLES = 10_000_000  # a sum over tables has no thinned form, and a search takes about 60


def searches_exactly(null: Scenario) -> bool:
    """Whether the exact method covers a design, and is quick enough for a search."""
    if why_not_exact(null):
        return False
    if null.keys.get("test") == "small_sample" and null.beta_shapes and not null.design.screens:
        return False  # its tables would be tested anew at each of 141 prevalences
    return not _sums_tables(null) or terms_expected(null) <= _MOST_TABLES


def exact_search(region: Region) -> Steps[Maximum[NullPoint]]:
    """The thinned sum finds each line's worst point, and the full sum gives the value there."""
    null = region.searched
    per_point = _seconds(null, thinned=True)
    ends, listed = region.ends(), [GLOBAL_NULL, *region.own]
    climbs = [
        Job(
            f"null ray {tag(null, [end])} {region.null_range}",
            _climb,
            (region, end),
            per_point * (_STEPS + 2 * _zooms(null)),
        )
        for end in ends
    ]
    at_listed, *tops = yield [_job(null, listed, per_point * len(listed), thinned=True), *climbs]
    heights = dict(zip(listed, at_listed, strict=True))
    heights |= {end.scaled(place): top for end, (place, top) in zip(ends, tops, strict=True)}

    finalists = [GLOBAL_NULL]
    for line in region.lines:
        rivals = [GLOBAL_NULL, *(point for point in heights if point.part == line)]
        best = rivals[first_highest([heights[point] for point in rivals])]
        if best != GLOBAL_NULL:
            finalists.append(best)
    peaks = dict(zip(finalists, (yield from _full_sums(null, finalists)), strict=True))
    if region.odds_range > 1:
        # A ray that only falls from the global null is watched at its end.
        places = [place if top > at_listed[0] + TIE else 1.0 for place, top in tops]
        peaks |= yield from _at_other_rates(region, [1.0, *places])
    largest = list(peaks.values())[first_highest(list(peaks.values()))]
    return Maximum(peaks, largest, largest)


def _at_other_rates(region: Region, places: list[float]) -> Steps[dict[NullPoint, float]]:
    """Each part's worst point over the control rates. No sum over tables is thinned."""
    null = region.searched
    key = f"null rates {tag(null, [])} {region.null_range} {region.odds_range}"
    (found,) = yield [Job(key, _over_rates, (region, places), 100 * _seconds(null, thinned=False))]
    return {region.points_at(tuple(at))[ray].scaled(place): top for at, ray, place, top in found}


def _over_rates(region: Region, places: list[float]) -> list[tuple[Places, int, float, float]]:
    """For each part the worst rates, ray and place, and the value. Ray 0 is the global null.

    Each ray is watched at one of ``places``, and the best of a line is then climbed.
    """
    null, seen = region.searched, list[tuple[Places, int, float, float]]()

    def height(at: Places) -> float:
        points = [end.scaled(p) for end, p in zip(region.points_at(at), places, strict=True)]
        values = _errors(null, points, False)
        seen.extend((at, ray, places[ray], value) for ray, value in enumerate(values))
        return max(values)

    quick = _seconds(null, thinned=False) < _QUICK_SECONDS
    worst = highest(height, _RATE_STEPS * (4 if quick else 1), both=region.meets_both)
    ends, found = region.points_at(worst), []
    for part in dict.fromkeys(end.part for end in ends):
        own = [entry for entry in seen if ends[entry[1]].part == part]
        at, ray, *_ = own[first_highest([entry[-1] for entry in own])]
        if ray:
            own.append((at, ray, *_climb(region, region.points_at(at)[ray])))
        found.append(own[first_highest([entry[-1] for entry in own])])
    return found


def _full_sums(null: Scenario, points: list[NullPoint]) -> Steps[list[float]]:
    """The value at each point. A long sum goes in shares, so that all cores work on it."""
    if (shares := shares_of(null)) == 1:
        seconds = _seconds(null, thinned=False)
        sums = yield [_job(null, [point], seconds, thinned=False) for point in points]
        return [value for (value,) in sums]
    parts = yield [job for p in points for job in exact_jobs(null.at_benefits(*p.benefits))]
    starts = range(0, len(parts), shares)
    return [joined(parts[start : start + shares])["false_approval"] for start in starts]


def first_highest(values: Sequence[float]) -> int:
    """The place of the first maximum, but for rounding."""
    highest = max(values)
    return next(place for place, value in enumerate(values) if value >= highest - TIE)


def _sums_tables(null: Scenario) -> bool:
    return "control_rate" in null.keys


def _zooms(null: Scenario) -> int:
    return _ZOOMS_OVER_TABLES if _sums_tables(null) else _ZOOMS


def _seconds(null: Scenario, *, thinned: bool) -> float:
    """A rough guess for one point."""
    terms = terms_expected(null)
    if _sums_tables(null):
        return 5e-4 + _SECONDS_PER_TABLE * terms
    return 5e-4 + _SECONDS_PER_INTEGRAL * (min(terms, _THINNED_INTEGRALS) if thinned else terms)


def _job(null: Scenario, points: list[NullPoint], seconds: float, *, thinned: bool) -> Job:
    return Job(f"null sum {tag(null, points)} {thinned}", _errors, (null, points, thinned), seconds)


def _climb(region: Region, end: NullPoint) -> tuple[float, float]:
    """The place of a ray's highest point, and the thinned sum there."""
    places = np.maximum(region.places(_STEPS), _NEAREST_PLACE)
    known: dict[float, float] = {}
    for _ in range(_zooms(region.searched) + 1):
        new = [place for place in places if place not in known]
        rates = _errors(region.searched, [end.scaled(place) for place in new], True) if new else []
        known |= zip(new, rates, strict=True)
        rates = [known[place] for place in places]
        last = len(rates) - 1
        best = last - first_highest(rates[::-1])  # a plateau's far end
        top = float(places[best]), rates[best]
        places = np.linspace(places[max(best - 1, 0)], places[min(best + 1, last)], _ZOOMED_POINTS)
    return top


def _errors(null: Scenario, points: Sequence[NullPoint], thinned: bool) -> list[float]:
    """The probability of a false approval at points that share their control rates."""
    null = with_rates(null, points[0].rates)
    prior = [(null.sign * p.in_s + 0.0, null.sign * p.in_sc + 0.0, 1 / len(points)) for p in points]
    return [float(rate) for rate in false_approvals(null.replace(points=prior), thinned=thinned)]
