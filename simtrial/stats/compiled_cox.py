"""``Ranks.cox`` by a numba kernel, for the extra ``fast``. ``cox.py`` explains the solver."""

from functools import cache

import numpy as np
from numpy.random import SFC64, Generator

from simtrial.base.arrays import Counts, Flags, Floats
from simtrial.base.jit import jit
from simtrial.stats.cox import LONGEST_STEP, MOST_STEPS, SETTLED, Fits
from simtrial.stats.ranks import Marks, Ranks


@jit
def _solve(shares: Floats, target: float) -> tuple[float, float]:
    expected = 0.0
    for share in shares:
        expected += share
    ratio = target * (shares.size - expected) / ((shares.size - target) * expected)
    for _ in range(MOST_STEPS):
        total = variance = bend = 0.0
        for share in shares:
            q = ratio * share
            q /= q + (1 - share)
            spread = q * (1 - q)
            total, variance, bend = total + q, variance + spread, bend + spread * q
        excess = total - target
        step = -excess * variance / max(variance * variance + excess * bend, 1e-300)
        step = min(max(step, 1 / LONGEST_STEP - 1), LONGEST_STEP - 1)
        ratio *= 1 + step
        if abs(step) <= SETTLED:
            break
    return ratio, variance + step * (variance - 2 * bend)


@jit
def _fill(marks: Marks, sizes: Counts, members: Flags, found: Floats) -> None:
    """``marks`` runs by trial first."""
    strata = len(sizes)
    shares, chosen = np.empty(marks.shape[1] + 1), np.empty(marks.shape[1])
    starts, observed = np.zeros(strata + 1, np.int64), np.empty(strata, np.int64)
    for trial in range(len(marks)):
        first = telling = 0
        for stratum in range(strata):
            treated = events = 0
            own = marks[trial, first : first + sizes[stratum, trial]]
            for place in range(own.size):
                treated += own[place] >> 1
                tells = own[place] & (treated > 0) & (treated <= place)
                shares[telling] = treated / (place + 1)
                telling += tells
                events += tells & (own[place] >> 1)
            first += own.size
            starts[stratum + 1], observed[stratum] = telling, events
        for fit in range(len(members)):
            telling = events = 0
            for stratum in range(strata):
                if members[fit, stratum, trial]:
                    for share in shares[starts[stratum] : starts[stratum + 1]]:
                        chosen[telling] = share
                        telling += 1
                    events += observed[stratum]
            if telling:
                target = min(max(events, 0.5), telling - 0.5)
                found[0, fit, trial], found[1, fit, trial] = _solve(chosen[:telling], target)
                found[2, fit, trial] = target != events


def cox(ranks: Ranks, members: Flags) -> Fits:
    """As ``Ranks.cox``."""
    found = np.full((3, len(members), members.shape[-1]), np.nan)
    _fill(*map(np.ascontiguousarray, (ranks.marks.T, ranks.sizes, members)), found)
    return Fits.of(found[0], found[1], found[2] == 1)


@cache
def matches_numpy() -> bool:
    """Whether the kernel repeats the NumPy path on some small trials."""
    marks = Generator(SFC64(0)).integers(4, size=(30, 40), dtype=np.int8)
    ranks = Ranks(marks, np.tile([[4], [26]], 40))
    members = np.tile(np.array([[1, 0], [1, 1]], bool)[..., None], 40)
    pairs = zip(cox(ranks, members), ranks.cox(members), strict=True)
    return all(np.array_equal(ours, theirs, equal_nan=True) for ours, theirs in pairs)
