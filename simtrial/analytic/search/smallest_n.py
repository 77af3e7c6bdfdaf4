"""The smallest n at which a probability reaches a target, or the ceiling that it cannot pass."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from simtrial.analytic.averaged_truths import approximated_mean, summed_mean
from simtrial.analytic.exact.exact_sum import why_not_exact
from simtrial.analytic.search.curves_over_n import Measures, ripple, size_grid, sketched
from simtrial.analytic.search.peaks import maximise
from simtrial.base.arrays import Counts, Floats
from simtrial.base.errors import InputError
from simtrial.model import limits
from simtrial.model.scenario import Scenario

_ENDLESS = 10**18  # a trial so large that every effect which is not null is found
_MOST_RUNS = 10
_NO_PEAK = 1e-4  # the accuracy under a normal prior
_TEETH_MATTER_UP_TO = 5_000  # patients in an arm; beyond, they are far below 1% of n


class Reach(NamedTuple):
    """``n`` and its ``value`` are None if no allowed n reaches the target."""

    n: int | None
    value: float | None
    ceiling: float  # the most that any n gives, or that ever larger trials approach
    reachable: bool  # true also where it would take more patients than an arm may have


def smallest_size(
    scenarios: Sequence[Scenario],
    measure: str,
    target: float,
    *,
    exact: bool,
    sizes: tuple[int, int] = (1, limits.PATIENTS_PER_ARM),
) -> Reach:
    """Search every n, for the mean over equally likely versions of one trial.

    The measure need not rise with n: approval in S alone rises, then falls.
    """
    scenario = scenarios[0]

    def curve(measures: Measures) -> Callable[[Counts], Floats]:
        level = scenario.keys.get("alpha_s", 0.0)
        return lambda n: measures(np.zeros_like(n), n, np.full(n.size, level))[measure]

    by_formula = curve(approximated_mean(scenarios))
    searched = curve(summed_mean(scenarios, thinned=True)) if exact else by_formula
    slow = exact or scenario.design.stages > 1 or scenario.prior.spread is not None
    sketchy = scenario.design.stages > 1 and scenario.prior.spread and not (exact or scenarios[1:])
    scanned = curve(sketched(scenario)) if sketchy else searched
    grid = size_grid(scenario, *sizes, 3 if sketchy else 1.5 if slow else 1.1)
    values = scanned(grid)
    if sketchy and values[-1] >= values.max() - _NO_PEAK:
        peak, highest = grid[-1:], values[-1:]
    else:
        peak, highest = maximise(lambda _, n: searched(n), 1, grid, rough=values[None])
    still_to_gain = np.diff((scanned if sketchy else by_formula)(np.array([grid[-1], _ENDLESS])))[0]
    limit = float(values[-1] + still_to_gain)
    ceiling = min(1.0, max(float(highest[0]), limit))

    # A limit is approached but never reached, though rounding makes a huge trial seem to reach it.
    rounding = 1e-6 if slow else 1e-10
    if values[0] < target and target > ceiling - rounding:
        return Reach(None, None, ceiling, reachable=False)
    if highest[0] < target:
        return Reach(None, None, ceiling, reachable=True)

    high = int(np.append(grid[values >= target], peak).min())
    low = int(np.append(grid[grid < high], grid[0] - 1).max())
    if sketchy:  # its bracket can be one place off
        while high < peak[0] and searched(np.array([high]))[0] < target:
            low, high = high, min(2 * high, int(peak[0]))
        while low >= grid[0] and searched(np.array([low]))[0] >= target:
            low, high = max(low // 2, int(grid[0]) - 1), low
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if searched(np.array([middle]))[0] >= target else (middle, high)
    if exact and has_sawtooth(scenario):
        steady = staying_from(high, lambda n: searched(np.array([n]))[0] >= target)
        if steady is None:
            return Reach(None, None, ceiling, reachable=False)
        high = steady
        return Reach(high, float(searched(np.array([high]))[0]), ceiling, reachable=True)
    if scenario.design.stages == 1 and (teeth := ripple(scenario, exact=exact)):
        near = np.arange(max(grid[0], high - teeth(high)), high + 1)
        high = int(near[searched(near) >= target][0])
    if not exact:
        return Reach(high, float(searched(np.array([high]))[0]), ceiling, reachable=True)

    require_exact_near(scenario, high)
    in_full = curve(summed_mean(scenarios, thinned=False))
    while in_full(np.array([high]))[0] < target and high < grid[-1]:
        high += 1
    while high > grid[0] and in_full(np.array([high - 1]))[0] >= target:
        high -= 1
    return Reach(high, float(in_full(np.array([high]))[0]), ceiling, reachable=True)


def require_exact_near(scenario: Scenario, n: int) -> None:
    """Refuse an exact search whose answer lies where the sum does not apply."""
    if reason := why_not_exact(scenario.replace(n=n)):
        raise InputError(
            f'The exact method does not apply near n = {n:,}: {reason}. The method "simulation" '
            "sizes any trial."
        )


def has_sawtooth(scenario: Scenario) -> bool:
    """Whether the outcome is discrete, so that one more patient can lower the power."""
    return scenario.outcome.name == "binary"


def staying_from(n: int, meets: Callable[[int], bool]) -> int | None:
    """The first size from ``n`` after which several teeth in a row all meet a target; None if
    only the tips of teeth do.

    A tooth is up to about √n patients long, and longer where successes are rare.
    """
    if n > _TEETH_MATTER_UP_TO:
        return n
    run = 3 * math.isqrt(n) + 10 + min(n // 10, 100)
    for tried in range(n, n + _MOST_RUNS * run):
        if not meets(tried):
            n = tried + 1
        elif tried == n + run:
            return n
    return None
