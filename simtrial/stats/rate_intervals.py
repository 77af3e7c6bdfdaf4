"""The score interval of Miettinen and Nurminen (1985) for a difference of rates.

It holds each difference that the score test does not reject, with the variance taken at the
likeliest rates that have this difference. Counts run by arm (control, treated), stratum and trial.
The strata's ``weights`` add up to 1, and one of weight 0 may be empty.
"""

import numpy as np
from scipy import special

from simtrial.base.arrays import Counts, Flags, Floats, Numbers

_HALVINGS = 55


def covers(
    count: Counts, successes: Counts, weights: Floats, truth: Numbers, alpha: float
) -> Flags:
    """Whether each two-sided 1 − 2α interval holds ``truth``."""
    size = np.maximum(count, 1.0)
    rate, total = successes / size, size[0] + size[1]
    gap = (weights * (rate[1] - rate[0])).sum(axis=0) - truth
    needed, factors = (gap / special.ndtri(alpha)) ** 2, weights**2 * total / (total - 1) / size

    # The likeliest control rate lies between those that suit each arm, and p(1 − p) is concave.
    # So the variances at these two decide nearly every trial.
    ends = rate[0], rate[1] - truth
    one, other = (_variances(factors, control, truth) for control in ends)
    covered: Flags = needed <= np.minimum(one, other).sum(axis=0)
    bulge = (factors[0] + factors[1]) * (ends[0] - ends[1]) ** 2 / 4
    most = (np.maximum(one, other) + bulge).sum(axis=0)
    near = np.flatnonzero(~covered & (needed <= most))
    there = np.broadcast_to(truth, gap.shape)[near]
    control = _likeliest_control_rate(size[..., near], rate[..., near], there)
    covered[near] = needed[near] <= _variances(factors[..., near], control, there).sum(axis=0)
    return covered


def limits(
    count: Counts, successes: Counts, weights: Floats, alpha: float
) -> tuple[Floats, Floats]:
    """The lower and the upper limit of each two-sided 1 − 2α interval."""
    rate = successes / np.maximum(count, 1)
    found = []
    for end in (-1.0, 1.0):
        inside = (weights * (rate[1] - rate[0])).sum(axis=0)
        outside = np.full(inside.shape, end)
        for _ in range(_HALVINGS):
            middle = (inside + outside) / 2
            held = covers(count, successes, weights, middle, alpha)
            inside, outside = np.where(held, middle, inside), np.where(held, outside, middle)
        found.append(inside)
    return found[0], found[1]


def _variances(factors: Floats, control: Floats, difference: Numbers) -> Floats:
    treated = control + difference
    return np.asarray(factors[0] * control * (1 - control) + factors[1] * treated * (1 - treated))


def _likeliest_control_rate(size: Floats, rate: Floats, difference: Floats) -> Floats:
    """The root of the cubic in their appendix."""
    total, (control, treated) = size[0] + size[1], size * rate
    b = ((size[1] + 2 * size[0]) * difference - total - control - treated) / total
    c = ((size[0] * difference - total - 2 * control) * difference + control + treated) / total
    d = control * difference * (1 - difference) / total
    q, p = b * b * b / 27 - b * c / 6 + d / 2, np.sqrt(np.maximum(b * b / 9 - c / 3, 1e-30))
    root = 2 * p * np.cos((np.pi + np.arccos(np.clip(q / (p * p * p), -1, 1))) / 3) - b / 3
    return np.asarray(np.clip(root, np.maximum(-difference, 0), np.minimum(1 - difference, 1)))
