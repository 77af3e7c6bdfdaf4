"""``Ranks.permutation_z`` for the extra ``fast``: the steps of ``permutation.py``, trial by trial.

The two agree to rounding. NumPy takes a trial at an end or the middle of its distribution.
"""

import math

import numpy as np
from scipy import special

from simtrial.base.arrays import Counts, Floats
from simtrial.base.jit import jit
from simtrial.stats.permutation import CENTRE, MOST_LOGIT, MOST_STEPS, SETTLED, TIE
from simtrial.stats.ranks import Marks, Ranks

_FAR = 1e300  # moves a score of the other arm out of the way, without a branch


@jit
def _score(marks: Marks, weight: float, scores: Floats) -> tuple[float, float, bool, bool]:
    """Fill in a stratum's log-rank scores, around their mean. Gives its treated patients, their
    scores' sum, and whether another allocation could raise that sum, and lower it."""
    hazard = total = 0.0
    for place in range(marks.size):
        event = marks[place] & 1
        scores[place] = (hazard - event) * weight
        total, hazard = total + scores[place], hazard - event / (place + 1)
    treated = observed = 0.0
    least_t = least_c = np.inf
    most_t = most_c = -np.inf
    for place in range(marks.size):
        scores[place] = score = scores[place] - total / marks.size
        arm = marks[place] >> 1
        treated, observed = treated + arm, observed + arm * score
        least_t, most_t = (
            min(least_t, score + _FAR * (1 - arm)),
            max(most_t, score - _FAR * (1 - arm)),
        )
        least_c, most_c = min(least_c, score + _FAR * arm), max(most_c, score - _FAR * arm)
    tie = TIE * (max(most_t, most_c) - min(least_t, least_c))
    return treated, observed, most_c > least_t + tie, most_t > least_c + tie


@jit
def _odds(scores: Floats, slope: float, intercept: float, odds: Floats) -> None:
    """The exponential as the 64th power of Taylor's series, which the compiler can vectorise."""
    for place in range(scores.size):
        x = min(max(scores[place] * slope + intercept, -MOST_LOGIT), MOST_LOGIT) / 64
        value = 1.0
        for term in range(15, 0, -1):
            value = 1 + value * x * (1 / term)
        for _ in range(6):
            value *= value
        odds[place] = value


@jit
def _r_star(scores: Floats, odds: Floats, ends: Counts, treated: Floats, observed: float) -> float:
    """For strata with both arms, whose scores lie between the ``ends``."""
    intercept, short, weight, centre = np.empty((4, treated.size))
    variance = null_fit = null_curvature = 0.0
    for s in range(treated.size):
        size = ends[s + 1] - ends[s]
        share, own = treated[s] / size, scores[ends[s] : ends[s + 1]]
        spread, intercept[s] = share * (1 - share), math.log(share / (1 - share))
        for score in own:
            variance += spread * score * score
        null_fit -= size * (share * math.log(share) + (1 - share) * math.log1p(-share))
        null_curvature += math.log(size * spread)

    slope = observed / variance
    for _ in range(MOST_STEPS):
        information, gap, distance = 0.0, observed, 0.0
        for s in range(treated.size):
            own, own_odds = scores[ends[s] : ends[s + 1]], odds[ends[s] : ends[s + 1]]
            _odds(own, slope, intercept[s], own_odds)
            chances = scored = spreads = first = second = 0.0
            for place in range(own.size):
                score, against = own[place], 1 / (1 + own_odds[place])
                chance = own_odds[place] * against
                spread = chance * against
                chances, scored, spreads = (
                    chances + chance,
                    scored + chance * score,
                    spreads + spread,
                )
                first, second = first + spread * score, second + spread * score * score
            short[s], weight[s], centre[s] = treated[s] - chances, spreads, first / spreads
            information += second - spreads * centre[s] ** 2
            gap, distance = gap - scored - centre[s] * short[s], distance + short[s] ** 2 / spreads
        step = gap / information
        if (distance := distance + step * gap) < SETTLED**2:
            break
        damping = 1 / math.sqrt(max(distance / 4, 1))
        slope += damping * step
        for s in range(treated.size):
            intercept[s] += damping * (short[s] / weight[s] - centre[s] * step)
    if not (distance < SETTLED**2 and information > 0):
        return np.nan

    fit, curvature, product = -slope * observed, math.log(information), 1.0
    for s in range(treated.size):
        fit, curvature = fit - intercept[s] * treated[s], curvature + math.log(weight[s])
    for value in odds[: ends[treated.size]]:
        if value > 1e17:  # the logit was cut off
            return np.nan
        if (product := product * (1 + value)) > 1e280:
            fit, product = fit + math.log(product), 1.0
    slope += step
    r = np.sign(slope) * math.sqrt(2 * max(null_fit - fit - math.log(product), 0))
    if abs(r) < CENTRE:
        return np.nan
    return float(r + (math.log(slope / r) + (curvature - null_curvature) / 2) / r)


@jit
def _fill(marks: Marks, sizes: Counts, weights: Floats, found: Floats) -> None:
    """Each trial's r*, and the logarithm of its number of allocations. Trials come first here."""
    scores, odds = np.empty(marks.shape[1]), np.empty(marks.shape[1])
    ends, treated = np.zeros(sizes.shape[1] + 1, np.int64), np.empty(sizes.shape[1])
    for trial in range(len(marks)):
        start, kept, observed, ways, can_rise, can_fall = 0, 0, 0.0, 0.0, False, False
        for size, weight in zip(sizes[trial], weights[trial]):  # noqa: B905 (numba has no strict)
            own, start = marks[trial, start : start + size], start + size
            if weight != 0 and size > 1:
                k, total, rise, fall = _score(own, weight, scores[ends[kept] :])
                if 0 < k < size:
                    treated[kept], ends[kept + 1], kept = k, ends[kept] + size, kept + 1
                    observed, can_rise, can_fall = (
                        observed + total,
                        can_rise | rise,
                        can_fall | fall,
                    )
                    ways += math.lgamma(size + 1) - math.lgamma(k + 1) - math.lgamma(size - k + 1)
        if can_rise and can_fall:
            found[0, trial] = _r_star(scores, odds, ends, treated[:kept], observed)
            found[1, trial] = ways


def permutation_z(ranks: Ranks, weights: Floats, trials: Counts) -> Floats:
    """NaN for the trials that are left to NumPy."""
    found = np.full((2, trials.size), np.nan)
    given = (ranks.marks, ranks.sizes.astype(np.int64), weights.astype(float))
    marks, sizes, weights = (np.ascontiguousarray(part.take(trials, axis=1).T) for part in given)
    _fill(marks, sizes, weights, found)
    mid_p = special.ndtr(-found[0])
    return np.asarray(-special.ndtri(np.minimum(mid_p + np.exp(-found[1]) / 2, 1)))


def matches_numpy() -> bool:
    """Whether the kernel repeats the NumPy path on some trials with two strata."""
    marks = (np.random.SFC64(0).random_raw((40, 30)) & 3).astype(np.int8)
    ranks, trials = Ranks(marks, np.tile([[15], [22]], 30)), np.arange(30)
    weights = np.tile([[1.0], [0.6]], 30)
    expected = ranks.plain_permutation_z(weights, trials)
    return bool(np.allclose(permutation_z(ranks, weights, trials), expected, rtol=0, atol=1e-8))
