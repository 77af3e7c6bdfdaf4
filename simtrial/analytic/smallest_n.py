"""The smallest n at which a probability reaches a target, or the ceiling that it cannot pass."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simtrial.analytic.curves_over_n import Measures, approximated, ripple, size_grid, summed
from simtrial.analytic.exact_sum import why_not_exact
from simtrial.analytic.peaks import maximise
from simtrial.base.arrays import Counts, Floats
from simtrial.base.errors import InputError
from simtrial.model import limits
from simtrial.model.scenario import Scenario

_ENDLESS = 10**18  # a trial so large that every effect which is not null is found


class Reach(NamedTuple):
    """``n`` and its ``value`` are None if no allowed n reaches the target."""

    n: int | None
    value: float | None
    ceiling: float  # the most that any n gives, or that ever larger trials approach
    reachable: bool  # true also where it would take more patients than an arm may have


def smallest_size(
    scenario: Scenario,
    measure: str,
    target: float,
    *,
    exact: bool,
    sizes: tuple[int, int] = (1, limits.PATIENTS_PER_ARM),
) -> Reach:
    """Search every n. The measure need not rise with it: approval in S alone rises, then falls."""

    def curve(measures: Measures) -> Callable[[Counts], Floats]:
        level = scenario.keys.get("alpha_s", 0.0)
        return lambda n: measures(np.zeros_like(n), n, np.full(n.size, level))[measure]

    by_formula = curve(approximated([scenario]))
    searched = curve(summed(scenario, thinned=True)) if exact else by_formula
    grid = size_grid(scenario, *sizes, 1.5 if exact else 1.1)
    values = searched(grid)
    peak, highest = maximise(lambda _, n: searched(n), 1, grid, rough=values[None])
    still_to_gain = np.diff(by_formula(np.array([grid[-1], _ENDLESS])))[0]
    limit = float(values[-1] + still_to_gain)
    ceiling = min(1.0, max(float(highest[0]), limit))

    # A limit is approached but never reached, though rounding makes a huge trial seem to reach it.
    rounding = 1e-6 if exact else 1e-10
    if values[0] < target and target > ceiling - rounding:
        return Reach(None, None, ceiling, reachable=False)
    if highest[0] < target:
        return Reach(None, None, ceiling, reachable=True)

    high = int(np.append(grid[values >= target], peak).min())
    low = int(np.append(grid[grid < high], grid[0] - 1).max())
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if searched(np.array([middle]))[0] >= target else (middle, high)
    if teeth := ripple(scenario, exact=exact):
        near = np.arange(max(grid[0], high - teeth(high)), high + 1)
        high = int(near[searched(near) >= target][0])
    if not exact:
        return Reach(high, float(searched(np.array([high]))[0]), ceiling, reachable=True)

    if reason := why_not_exact(scenario.replace(n=high)):
        raise InputError(f"The exact method does not apply near n = {high:,}: {reason}.")
    in_full = curve(summed(scenario, thinned=False))
    while in_full(np.array([high]))[0] < target and high < grid[-1]:
        high += 1
    while high > grid[0] and in_full(np.array([high - 1]))[0] >= target:
        high -= 1
    return Reach(high, float(in_full(np.array([high]))[0]), ceiling, reachable=True)
