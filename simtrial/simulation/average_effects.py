"""The benefits that a trial's estimates and the public's reward refer to."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from simtrial.base.arrays import Floats, distinct_rows
from simtrial.model.expected_events import ExpectedTrial
from simtrial.model.scenario import Scenario

_KNOTS = 25  # along each axis of a normal prior


def reference_benefits(scenario: Scenario, benefits: Floats) -> Floats:
    """Each trial's own in S and S′; with a delay, their averages over the follow-up."""
    if not scenario.averages_effects:
        return benefits
    if scenario.prior.spread is not None:
        return _interpolated(scenario)(benefits.T).T
    first, place = distinct_rows(*benefits)
    return _at_points(scenario, tuple(map(tuple, benefits[:, first].tolist())))[:, place]


@lru_cache(maxsize=16)
def _at_points(scenario: Scenario, benefits: tuple[tuple[float, ...], ...]) -> Floats:
    trial = ExpectedTrial.in_one_stage(scenario.design, scenario.population, np.array(benefits))
    return trial.average_benefits()


@lru_cache(maxsize=4)
def _interpolated(scenario: Scenario) -> Callable[[Floats], Floats]:
    from scipy.interpolate import RectBivariateSpline

    corners = np.array(scenario.extreme_benefits)
    axes = np.linspace(corners.min(axis=0) - 0.01, corners.max(axis=0) + 0.01, _KNOTS).T
    grid = np.stack(np.meshgrid(*axes, indexing="ij")).reshape(2, -1)
    found = ExpectedTrial.in_one_stage(
        scenario.design, scenario.population, grid
    ).average_benefits()
    splines = [RectBivariateSpline(*axes, own.reshape(_KNOTS, _KNOTS)) for own in found]
    return lambda pairs: np.column_stack([spline.ev(*pairs.T) for spline in splines])
