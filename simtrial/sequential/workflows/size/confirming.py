"""From the formulas' size to one at which simulated trials reach the target."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr, ndtri

from simtrial.montecarlo.estimates import Estimate
from simtrial.sequential.workflows.size.scaling import Scale

_MOST_SIZES = 8  # that are simulated
_LONGEST_STEP = 2.0  # as a ratio of sizes


def confirmed_size(
    scale: Scale,
    formulas: Callable[[int], float],
    simulate: Callable[[int], Estimate],
    target: float,
    start: int | None,
) -> tuple[int | None, tuple[int | None, int | None]]:
    """The size, if there is one, and the 95% interval of the size that is needed.

    Simulate a size, move the formulas' curve on the probit scale to pass through the result, and
    try the size which that gives. End at one whose estimate reaches the target, and whose interval
    holds it.
    """

    def size_if(seen: int, power: float) -> int | None:
        """The size that is needed, if ``seen`` has this power."""
        shift = _probit(formulas(seen)) - _probit(power)
        return scale.smallest(formulas, float(ndtr(ndtri(target) + shift)))

    if start is None:
        return None, (None, None)
    simulated, size, step = {}, start, scale.sizes.step
    short, enough = scale.sizes.start - step, None
    for _ in range(_MOST_SIZES):
        found = simulated[size] = simulate(size)
        if float(found) < target:
            short = size
        else:
            enough = size
        close = enough == size and found.interval is not None and found.interval[0] <= target
        if close or (enough or scale.sizes[-1] + step) - short <= step:
            break
        # Aim a little high, or half of all tries would fall short again.
        guess = size_if(size, float(found) - (found.mcse or 0)) or scale.sizes[-1]
        guess = scale.nearest(float(np.clip(guess, size / _LONGEST_STEP, size * _LONGEST_STEP)))
        if enough is None:
            if _has_levelled_off(simulated, target):
                break
            size = max(guess, short + step)
        else:
            size = guess if short < guess < enough else scale.nearest((short + enough) / 2)
    if enough is None:
        return None, (None, None)
    low, high = simulated[enough].interval or (0.0, 1.0)
    least, most = size_if(enough, high), size_if(enough, low)
    return enough, (least and min(least, enough), most and max(most, enough))


def _has_levelled_off(simulated: dict[int, Estimate], target: float) -> bool:
    """Whether a much larger trial has gained less than a tenth of what was missing."""
    largest = max(simulated)
    halves = [float(found) for size, found in simulated.items() if size <= 0.6 * largest]
    return bool(halves) and float(simulated[largest]) - halves[-1] < (target - halves[-1]) / 10


def _probit(chance: float) -> float:
    return float(ndtri(np.clip(chance, 1e-6, 1 - 1e-6)))
