"""One-sided tests of two rates that keep their level at every true rate.

Counts run by arm (control, treated), stratum and trial. A small p-value speaks for more successes
on treatment.
"""

import math
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy import special

from simtrial.base.arrays import Counts, Floats, distinct_rows

MOST_FOR_BOSCHLOO = 600  # patients; beyond, it is slow and gains little on Fisher's test
_SURE = 0.9999  # a larger p-value of Fisher's stays as it is
_TIE = 1e-9
_BAND = 0.4  # Boschloo's p-values are found for all tables whose Φ⁻¹(p) of Fisher's lies so close
_TERMS_AT_A_TIME = 1 << 16


def small_sample_p(count: Counts, successes: Counts, weights: Floats | None = None) -> Floats:
    """Boschloo's test for one stratum, and ``conditional_p`` for several."""
    if count.shape[1] > 1 or not count.size:
        return conditional_p(count, successes, weights)
    first, which = distinct_rows(*count[:, 0], *successes[:, 0])
    count, p = count[:, 0, first], conditional_p(count[..., first], successes[..., first])
    small = np.flatnonzero((count.sum(axis=0) <= MOST_FOR_BOSCHLOO) & (p < _SURE))
    p[small] = _boschloo_p(count[:, small], p[small])
    return p[which]


def rate_z_bounds(z: Floats, se: Floats, count: Counts, weights: Floats) -> tuple[Floats, Floats]:
    """Limits for Φ⁻¹(1 − p) of ``small_sample_p``, given the score test's ``z``.

    That is the weighted sum of the strata's scores, over ``se``. A weight may be 0. The exact test
    loses up to half of one success. Unequal arms or weights skew it either way, here by about twice
    the most that was found. Below 0, p can be 1.
    """
    most, members = weights.max(axis=0), weights > 0
    unequal = np.abs(count[1] - count[0]) / np.maximum(count[1] + count[0], 1)
    imbalance = (members * np.where(weights < most * (1 - _TIE), 2.0, unequal)).max(axis=0)
    step, squared = most / se, z * z
    skew = 0.3 * imbalance * (1 + squared) + step * (0.3 + 0.05 * squared * np.abs(z))
    slack = step * (1 + 2 * step) * skew
    return np.where(z > 0, z - 0.55 * step - slack / 3, -np.inf), z + 0.1 * step + slack


def conditional_p(count: Counts, successes: Counts, weights: Floats | None = None) -> Floats:
    """The chance of as many treated successes or more, given each stratum's margins.

    For one stratum this is Fisher's exact test, and for several the exact Cochran-Mantel-Haenszel
    test (Birch 1964). Two strata may have ``weights`` on their successes, by stratum and trial.
    """
    if weights is not None and count.shape[1] > 2:
        raise ValueError("only two strata can have weights")
    if not count.size:
        return np.empty(0)
    size, total = count.sum(axis=0), successes.sum(axis=0)
    share = count[1] / np.maximum(size, 1)
    mean, sd = (
        total * share,
        np.sqrt(total * (1 - total / np.maximum(size, 1)) * share * (1 - share)),
    )
    reach = np.abs(successes[1] - mean).sum(axis=0) + 6 * sd + 3
    low = np.maximum(np.maximum(total - count[0], 0), mean - reach).astype(np.int64)
    high = np.minimum(np.minimum(total, count[1]), mean + reach).astype(np.int64)
    ratio = np.ones(count.shape[-1]) if weights is None else weights[0] / weights[-1]
    step = max(1, _TERMS_AT_A_TIME // int((high - low).max() + 1))
    found = []
    for start in range(0, count.shape[-1], step):
        own = slice(start, start + step)
        cells = zip(*count[..., own], total[:, own], low[:, own], high[:, own], strict=True)
        *others, last = (_hypergeometric(*cell) for cell in cells)
        before = others[0] if others else np.ones((1, last.shape[1]))
        for other in others[1:]:
            before = _convolved(before, other)
        above = (successes[1] - low)[:, own]
        spare = np.arange(len(before))[:, None] - above[:-1].sum(axis=0)
        needed = np.ceil(above[-1] - spare * ratio[own] - _TIE).clip(0, len(last))
        tails = np.vstack([last[::-1].cumsum(axis=0)[::-1], np.zeros(last.shape[1])])
        terms = np.take_along_axis(tails, needed.astype(np.int64), axis=0)
        found.append((before * terms).sum(axis=0))
    p = np.concatenate(found)
    return np.where(p > 1 - _TIE, 1.0, p)


def _hypergeometric(
    control: Counts, treated: Counts, total: Counts, low: Counts, high: Counts
) -> Floats:
    """The chances of ``low`` treated successes and more, by count and trial."""
    k = low + np.arange((high - low).max())[:, None]
    rises = (treated - k) * (total - k) / ((k + 1.0) * (control - total + k + 1))
    with np.errstate(divide="ignore"):
        logs = np.vstack([np.zeros(low.size), np.log(rises * (k < high)).cumsum(axis=0)])
    chance = np.exp(logs - logs.max(axis=0))
    return np.asarray(chance / chance.sum(axis=0))


def _convolved(a: Floats, b: Floats) -> Floats:
    found = np.zeros((len(a) + len(b) - 1, a.shape[1]))
    for shift, chance in enumerate(b):
        found[shift : shift + len(a)] += chance * a
    return found


def _boschloo_p(arms: Counts, fisher: Floats) -> Floats:
    """The largest chance, over the common rate, of so small a p of Fisher's (Boschloo 1970)."""
    band = np.floor(special.ndtri(np.maximum(fisher, 1e-300)) / _BAND).astype(np.int64)
    first, which = distinct_rows(band, *arms)
    order, ends = np.argsort(which), np.bincount(which).cumsum().tolist()
    asked, found = fisher[order] * (1 + _TIE), np.empty(fisher.size)
    keys = np.vstack([arms, band])[:, first].T.tolist()
    for key, (start, end) in zip(keys, pairwise([0, *ends]), strict=True):
        levels, sizes = _sizes_of_fishers_test(*key)
        found[order[start:end]] = sizes[levels.searchsorted(asked[start:end])]
    return found


@lru_cache(maxsize=20_000)
def _sizes_of_fishers_test(control: int, treated: int, band: int) -> tuple[Floats, Floats]:
    """Fisher's p-values within a band, in order, and the test's size before each and after all."""
    low, high = special.ndtr(_BAND * np.array([band, band + 1])) * [1 - 1e-6, 1 + 1e-6]
    chance, fisher = _fishers_test(control, treated)
    of_totals = _binomial_chances(control + treated)
    below = fisher < low
    total, place = np.nonzero(~below & (fisher <= high) & (chance > 0))
    order = np.argsort(fisher[total, place])
    total, place = total[order], place[order]
    steps = chance[total, place, None] * of_totals[total]
    sizes = np.vstack([(chance * below).sum(axis=1) @ of_totals, steps]).cumsum(axis=0)
    return fisher[total, place], _peaks(sizes)


@lru_cache(maxsize=1)
def _fishers_test(control: int, treated: int) -> tuple[Floats, Floats]:
    """Each table's chance and p-value, by total successes and the treated arm's failures."""
    chance = np.zeros((control + treated + 1, treated + 1))
    failures = np.arange(treated + 1)
    totals = np.arange(control + 1)[:, None] + treated - failures
    chance[totals, failures] = np.outer(_ways(control), _ways(treated))
    chance /= _ways(control + treated)[:, None]
    return chance, chance.cumsum(axis=1)


@lru_cache(maxsize=MOST_FOR_BOSCHLOO)
def _ways(size: int) -> Floats:
    return np.array([math.comb(size, k) for k in range(size + 1)], float)


@lru_cache(maxsize=128)
def _binomial_chances(size: int) -> Floats:
    """By successes and rate. The rates lie a fifth of a standard error apart."""
    rates = np.sin(np.linspace(0, np.pi / 2, int(16 * size**0.5) + 30)) ** 2
    k = np.arange(size + 1)[:, None]
    logs = special.xlogy(k, rates) + special.xlog1py(size - k, -rates)
    return np.asarray(np.exp(logs + np.log(_ways(size))[:, None]))


def _peaks(curves: Floats) -> Floats:
    """Each row's maximum, from the parabola through its highest point and the two beside it."""
    rows, top = np.arange(len(curves)), curves.argmax(axis=1).clip(1, curves.shape[1] - 2)
    left, middle, right = (curves[rows, top + side] for side in (-1, 0, 1))
    bend = np.maximum(2 * middle - left - right, np.abs(right - left)) + 1e-300
    return np.asarray(np.minimum(middle + (right - left) / bend * (right - left) / 8, 1))
