"""The effects at which format 1 sought a design's largest type I error."""

from typing import TypeAlias

import numpy as np

from simtrial.analytic.exact.exact_sum import false_approvals
from simtrial.base.arrays import Counts, Floats
from simtrial.model.scenario import Scenario

Effects: TypeAlias = list[float]  # in S and in S′
_STEPS, _PASSES, _ZOOMED_POINTS = 9, 4, 5
_NEAREST_PLACE, _TIE = 1e-6, 1e-10


def summed_maximum(null: Scenario, null_range: float) -> tuple[Effects, float]:
    """The worst effects that the exact search finds, and its value there."""
    in_s, in_f = _line_ends(null, null_range)
    rays = np.array([in_s, -in_s, in_f, -in_f])
    ray = np.arange(len(rays))
    stretch = np.arcsinh(2 * null_range * null.design.patients**0.5 / 4)
    crowded = np.sinh(np.linspace(0, stretch, _STEPS + 1)) / np.sinh(stretch)
    places = np.tile(np.maximum(crowded, _NEAREST_PLACE), (len(rays), 1))
    for _ in range(_PASSES):
        grid, last = places[:, :, None] * rays[:, None, :], places.shape[1] - 1
        heights = _summed(null, grid.reshape(-1, 2), thinned=True).reshape(places.shape)
        top = last - _peak(heights[:, ::-1])
        peaks = grid[ray, top]
        before, after = places[ray, np.maximum(top - 1, 0)], places[ray, np.minimum(top + 1, last)]
        places = np.linspace(before, after, _ZOOMED_POINTS).T
    candidates = np.vstack([np.zeros(2), peaks]) + 0.0
    heights = _summed(null, candidates, thinned=False)
    return candidates[_peak(heights)].tolist(), float(heights[_peak(heights)])


def simulated_points(null: Scenario, null_range: float) -> list[Effects]:
    """The global null, and the few other points that were simulated."""
    in_s, in_f = _line_ends(null, null_range)
    if not null.design.recruits_negatives:
        others = [] if null.population.perfect_assay else [in_s, -in_s]
    elif not null.design.screens:
        others = [in_f, -in_f]
    else:
        near = min(0.5, 3 / (null_range * null.design.patients**0.5))
        others = [in_s, in_f, -in_f, near * in_f, -near * in_f]
    return [(point + 0.0).tolist() for point in (np.zeros(2), *others)]


def _line_ends(null: Scenario, null_range: float) -> list[Floats]:
    """Where the lines of no effect in S, and of none in F, leave the region."""
    prevalence, purity = null.population.prevalence, 1.0
    if null.design.screens:
        purity = null.truly_positive(prevalence)[0]
    directions = np.array([[purity - 1, purity], [prevalence - 1, prevalence]])
    return [null_range * null.population.sd * way / np.abs(way).max() for way in directions]


def _peak(heights: Floats) -> Counts:
    return np.asarray((heights >= heights.max(axis=-1, keepdims=True) - _TIE).argmax(axis=-1))


def _summed(null: Scenario, effects: Floats, *, thinned: bool) -> Floats:
    points = [(s, sc, 1 / len(effects)) for s, sc in effects.tolist()]
    return false_approvals(null.replace(points=points), thinned=thinned)
