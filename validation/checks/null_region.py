"""Where in the null region a design's false approvals are most frequent.

The region is the global null and two lines through it: no effect in S, and none in F. A point on a
line is given by its place from −1 to 1, the ends being where an effect reaches the region's edge.
"""

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np

from simtrial.analytic.exact_sum import false_approvals
from simtrial.base.arrays import Counts, Floats
from simtrial.inference.variances import truly_positive
from simtrial.model.designs import Classical, Enrichment
from simtrial.model.scenario import ECONOMIC_KEYS, EFFECT_KEYS, Scenario

Effects: TypeAlias = tuple[float, float]
GLOBAL_NULL: Effects = (0.0, 0.0)
_POINTS_PER_SIDE, _ZOOMS = 9, 3


def under_null(scenario: Scenario) -> Scenario:
    """The same design and population at the global null. Priors and prices play no part."""
    kept = {k: v for k, v in scenario.chosen.items() if k not in EFFECT_KEYS | ECONOMIC_KEYS}
    return Scenario.from_keys(**kept, effect_s=0.0, effect_sc=0.0)


def largest_exact(scenario: Scenario, null_range: float) -> tuple[Effects, float]:
    """The worst effects and their exact probability of a false approval.

    The search uses the thinned sum, on points that crowd where the tests' power changes. The full
    sum then decides between each side's best and the global null, which wins a tie.
    """
    ends = [side * end for end in _ends(scenario, null_range) for side in (1, -1)]
    reach = np.arcsinh(2 * null_range * scenario.design.patients**0.5 / 4)
    places = np.sinh(np.linspace(0, reach, _POINTS_PER_SIDE + 1)) / np.sinh(reach)
    places = np.tile(np.maximum(places, 1e-6), (len(ends), 1))
    sides = np.arange(len(ends))
    for _ in range(_ZOOMS + 1):
        points = places[:, :, None] * np.array(ends)[:, None, :]
        rates = _rates(scenario, points.reshape(-1, 2), thinned=True).reshape(places.shape)
        best = places.shape[1] - 1 - _first_highest(rates[:, ::-1])  # a plateau's far end
        finalists = points[sides, best]
        low, high = np.maximum(best - 1, 0), np.minimum(best + 1, places.shape[1] - 1)
        places = np.linspace(places[sides, low], places[sides, high], 5).T
    finalists = np.vstack([GLOBAL_NULL, finalists])
    rates = _rates(scenario, finalists, thinned=False)
    winner = _first_highest(rates)
    effect_s, effect_sc = (finalists[winner] + 0.0).tolist()
    return (effect_s, effect_sc), float(rates[winner])


def points_to_simulate(scenario: Scenario, null_range: float) -> list[Effects]:
    """The few points at which an excess is most likely."""
    no_effect_in_s, no_effect_in_f = _ends(scenario, null_range)
    if isinstance(scenario.design, Enrichment):
        points = [] if scenario.population.perfect_assay else [no_effect_in_s, -no_effect_in_s]
    elif isinstance(scenario.design, Classical):
        points = [no_effect_in_f, -no_effect_in_f]
    else:
        # Thresholds block F at large opposite effects, so a biased estimate shows at small ones.
        small = min(0.5, 3 / (null_range * scenario.design.patients**0.5))
        points = [no_effect_in_s, *(place * no_effect_in_f for place in (1, -1, small, -small))]
    return [GLOBAL_NULL, *((float(s + 0.0), float(sc + 0.0)) for s, sc in points)]


def _first_highest(rates: Floats) -> Counts:
    """The first maximum along the last axis, but for rounding, which varies by processor."""
    return np.asarray((rates >= rates.max(axis=-1, keepdims=True) - 1e-10).argmax(axis=-1))


def _ends(scenario: Scenario, null_range: float) -> list[Floats]:
    """One end of each line. With an imperfect assay, S is the group that tests positive."""
    population = scenario.population
    in_s = 1.0
    if not isinstance(scenario.design, Classical):
        in_s = float(np.asarray(truly_positive(scenario, population.prevalence)[0]))
    lines = [np.array([share - 1, share]) for share in (in_s, population.prevalence)]
    return [null_range * population.sd * line / np.abs(line).max() for line in lines]


def _rates(scenario: Scenario, points: Iterable[Floats], *, thinned: bool) -> Floats:
    listed = [point.tolist() for point in points]
    prior = [(s, sc, 1 / len(listed)) for s, sc in listed]
    return false_approvals(scenario.replace(points=prior), thinned=thinned)
