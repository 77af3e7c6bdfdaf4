"""The permutation test of a sum of scores, within strata, by the double saddlepoint.

The treated are taken as independent draws, given their number in each stratum (Skovgaard 1987; for
the log-rank test, Abd-Elfattah and Butler 2007). The saddlepoint is then the logistic regression of
the arm on the score, with an intercept for each stratum, and the tail is Barndorff-Nielsen's r*.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from simtrial.base.arrays import Counts, Flags, Floats

SETTLED = 1e-5  # of a Newton step, in standard errors
MOST_STEPS = 60
CENTRE = 0.05  # nearer to 0, r* is 0/0, and its limit stands in
TIE = 1e-10  # relative to the range of a stratum's scores
MOST_LOGIT = 40.0


def z_bounds(z: Floats, step: Floats) -> tuple[Floats, Floats]:
    """Limits for a small-sample test's Φ⁻¹(1 − p), given the asymptotic test's ``z``.

    ``step`` is how far one event moves ``z``. The two differ by terms in step and step·z², here
    with about twice the largest factors found. Below 0, p can be 1.
    """
    slack = step * (1 + 0.35 * z * z) * (1 + 2 * step)
    return np.where(z > 0, z - slack, -np.inf), z + slack


def log_rank_z_bounds(
    score: Floats, count: Counts, events: Counts, weights: Floats
) -> tuple[Floats, Floats]:
    """Tighter limits, for a weighted sum of log-rank scores whose arms are censored alike.

    ``count`` runs by arm, stratum and trial, and the others by stratum and trial. Over the
    permutations a score's variance is nearly the events times each arm's share. Unequal arms skew
    it, and few events bend it, here by about twice the most that was found.
    """
    share = count[1] / np.maximum(count[0] + count[1], 1)
    se = np.sqrt((weights**2 * events * share * (1 - share)).sum(axis=0))
    z, step = score / se, weights.max(axis=0) / se
    imbalance, size = ((weights > 0) * np.abs(2 * share - 1)).max(axis=0), np.abs(z)
    skew = 0.5 * imbalance * (1 + z * z) + step * (0.5 + size * (1 + 0.3 * z * z))
    slack = step * (1 + 2 * step) * skew
    return np.where(z > 0, z - slack, -np.inf), z + slack


class _Strata(NamedTuple):
    """Those with both arms, one after another."""

    scores: Floats  # by patient, around their stratum's mean
    sizes: Counts
    treated: Floats  # how many
    trial: Counts

    def sums(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.sizes.cumsum() - self.sizes)

    def only(self, kept: Flags) -> "_Strata":
        scores = self.scores[kept.repeat(self.sizes)]
        return _Strata(scores, self.sizes[kept], self.treated[kept], self.trial[kept])


def permutation_z(scores: Floats, treated: Flags, sizes: Counts) -> Floats:
    """Φ⁻¹(1 − p), with p the chance that the treated patients' scores add up to as much or more.

    The patients stand in one row: trial after trial, and stratum after stratum. ``sizes`` runs by
    stratum and trial.
    """
    trials, lengths = sizes.shape[1], sizes.T.ravel()
    z = np.full(trials, -np.inf)
    if not scores.size:
        return z
    trial, lengths = np.flatnonzero(lengths) // len(sizes), lengths[lengths > 0]
    starts = lengths.cumsum() - lengths
    scores = scores - np.repeat(np.add.reduceat(scores, starts) / lengths, lengths)
    strata = _Strata(scores, lengths, np.add.reduceat(treated, starts, dtype=float), trial)

    def each_trial(values: Floats | Flags) -> Floats:
        return np.bincount(trial, values, trials).astype(float)

    def extent(arm: Flags) -> tuple[Floats, Floats]:
        own = np.where(arm, scores, np.nan)
        return np.fmin.reduceat(own, starts), np.fmax.reduceat(own, starts)

    (least_t, most_t), (least_c, most_c) = extent(treated), extent(~treated)
    tie = TIE * (np.fmax(most_t, most_c) - np.fmin(least_t, least_c))
    can_rise, can_fall = each_trial(most_c > least_t + tie), each_trial(most_t > least_c + tie)
    log_ways = each_trial(_log_choose(lengths, strata.treated))

    inside = (can_rise > 0) & (can_fall > 0)
    both_arms = ~np.isnan(least_t + least_c)
    observed = each_trial(strata.sums(scores * treated))
    if inside.any():
        mid_p = special.ndtr(-_r_star(strata.only(both_arms & inside[trial]), observed)[inside])
        # r* leaves out half the chance of the very allocation that was seen.
        z[inside] = -special.ndtri(np.minimum(mid_p + np.exp(-log_ways[inside]) / 2, 1))
    if (best := (can_rise == 0) & (can_fall > 0)).any():
        # No allocation has a larger sum, and only swaps of tied scores have the same.
        tied = np.abs(scores - least_t.repeat(lengths)) <= tie.repeat(lengths)
        swaps = _log_choose(strata.sums(1.0 * tied), strata.sums(1.0 * (tied & treated)))
        z[best] = -special.ndtri_exp(np.minimum(each_trial(swaps) - log_ways, 0)[best])
    return z


def _log_choose(n: Counts | Floats, k: Floats) -> Floats:
    return np.asarray(special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(n - k + 1))


def _r_star(strata: _Strata, observed: Floats) -> Floats:
    """For the trials that have strata."""
    trials, share = observed.size, strata.treated / strata.sizes
    spread, squares = share * (1 - share), strata.scores**2

    def each_trial(values: Floats) -> Floats:
        return np.asarray(np.bincount(strata.trial, values, trials), float)

    variance = np.maximum(each_trial(spread * strata.sums(squares)), 1e-300)
    third = each_trial(spread * (1 - 2 * share) * strata.sums(squares * strata.scores))
    null_fit = each_trial(strata.sizes * (special.entr(share) + special.entr(1 - share)))
    null_curvature = each_trial(np.log(strata.sizes * spread))
    slope, fit, curvature = _logistic(strata, observed, observed / variance)
    r = np.sign(slope) * np.sqrt(2 * np.maximum(null_fit - fit, 0))
    with np.errstate(invalid="ignore", divide="ignore"):
        correction = (np.log(slope / r) + (curvature - null_curvature) / 2) / r
        return np.asarray(r + np.where(np.abs(r) < CENTRE, third / variance**1.5 / 6, correction))


def _logistic(strata: _Strata, observed: Floats, slope: Floats) -> tuple[Floats, Floats, Floats]:
    """By Newton's method: the slope, minus the log likelihood, and log |information|."""
    trials = observed.size
    intercept = special.logit(strata.treated / strata.sizes)
    fit, curvature = np.zeros((2, trials))
    for steps_left in range(MOST_STEPS, -1, -1):
        trial, scores = strata.trial, strata.scores
        logit = scores * slope[trial].repeat(strata.sizes)
        logit += intercept.repeat(strata.sizes)
        odds = np.exp(np.clip(logit, -MOST_LOGIT, MOST_LOGIT))
        against = 1 / (1 + odds)
        chance = odds * against
        spread = chance * against
        short, weight = strata.treated - strata.sums(chance), strata.sums(spread)
        spread *= scores
        centre = strata.sums(spread) / weight
        information = np.bincount(trial, strata.sums(spread * scores) - weight * centre**2, trials)
        information = np.maximum(information, 1e-300)
        gap = observed - np.bincount(trial, strata.sums(chance * scores) + centre * short, trials)
        step = gap / information
        distance = step * gap + np.bincount(trial, short**2 / weight, trials)
        done = (distance[trial] < SETTLED**2) | (steps_left == 0)
        if done.any():
            ended, own = trial[done], done.repeat(strata.sizes)
            softplus = np.maximum(logit[own] - MOST_LOGIT, 0) - np.log(against[own])
            parts = np.add.reduceat(softplus, strata.sizes[done].cumsum() - strata.sizes[done])
            parts -= (intercept * strata.treated)[done]
            fit[ended] = (np.bincount(ended, parts, trials) - slope * observed)[ended]
            logs = np.bincount(ended, np.log(weight[done]), trials) + np.log(information)
            curvature[ended] = logs[ended]
        # Far from the solution a full step can overshoot.
        damping = 1 / np.sqrt(np.maximum(distance / 4, 1))
        intercept = intercept + damping[trial] * (short / weight - centre * step[trial])
        slope[trial] += (damping * step)[trial]
        if done.all():
            break
        if done.any():
            strata, intercept = strata.only(~done), intercept[~done]
    return slope, fit, curvature
