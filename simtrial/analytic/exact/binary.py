"""The exact method for a binary outcome: a sum over every two-by-two table that can arise.

A table's decision does not depend on the effects, so it is made once for all points of the prior.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from simtrial.analytic.approvals import Approvals, critical
from simtrial.analytic.exact.counts import pairs, pairs_expected
from simtrial.analytic.expected_trial import TYPICAL_NODES
from simtrial.analytic.scenario_arrays import ScenarioArrays
from simtrial.base.arrays import Counts, Flags, Floats
from simtrial.inference.levels import level_f, planned_level_f
from simtrial.model.designs import Design, TwoStrata
from simtrial.model.scenario import Scenario
from simtrial.stats.exact_rates import rate_z_bounds, small_sample_p

_NEGLIGIBLE = 1e-14  # of one table, with its pair of counts; all that is left out is below 1e-9
_ENTRIES_AT_A_TIME = 100_000
_DRIFT_NODES = np.linspace(-7, 7, 141)  # normal scores of a trial's own prevalence
_CORRELATIONS = np.linspace(0, 1, 1025)
_SMALL_SAMPLE_WORK = 10  # an exact test over two strata makes a table so much costlier
_POINTS_PER_TERM = 40  # so many more points of the prior double the work on a table


class _Arm(NamedTuple):
    """The successes that one arm of a stratum can have."""

    size: int
    successes: Counts
    chance: Floats  # by point of the prior and count


class _Tables(NamedTuple):
    """A stratum's tables."""

    estimate: Floats
    variance: Floats  # that the test takes
    z: Floats  # −∞ where all outcomes are equal
    chance: Floats  # by point of the prior and table
    successes: Counts  # by arm and table


def terms(scenario: Scenario) -> int:
    """About how many combinations of tables the sum has."""
    design, rows = scenario.design, ScenarioArrays.of([scenario])
    rows = rows.at(*np.array(scenario.extreme_benefits).T)
    prevalence = scenario.trial_prevalence
    strata = [(1.0, prevalence if design.recruits_negatives else 1.0)]
    tables = 1.0
    if isinstance(design, TwoStrata):
        strata, tables = [(prevalence, 1.0), (1 - prevalence, 0.0)], pairs_expected(scenario)
        tables *= _SMALL_SAMPLE_WORK if design.test == "small_sample" else 1
    for share, in_s in strata:
        for size, rates in zip(design.arms, rows.rates(in_s), strict=True):
            sd = np.sqrt(share * size * rates * (1 - rates)).max()
            tables *= min(share * size + 1, share * size * np.ptp(rates) + 13 * sd + 3)
    points = TYPICAL_NODES if scenario.prior.spread else len(scenario.prior.points)
    return int(tables * (1 + points / _POINTS_PER_TERM))


def approvals(scenario: Scenario, rows: ScenarioArrays, thinned: bool) -> tuple[Approvals, float]:
    """What each point of the prior yields, and the probability of an empty cell.

    Nothing is ``thinned``, since a sum over tables is not smooth in the counts.
    """
    design = scenario.design
    sums, empty = np.zeros((len(Approvals._fields), rows.weight.size)), 0.0
    if isinstance(design, TwoStrata):
        for in_s, probability in _counts(scenario):
            in_sc = (design.n - in_s[0], design.n_treated - in_s[1])
            if 0 in in_s + in_sc:
                empty += probability
            if 0 in in_s:
                continue
            if 0 in in_sc:  # S must then pass the intersection test by itself
                sums += probability * _one_test(design, rows, in_s, 1.0, design.alpha_s, in_f=False)
            else:
                sums += probability * _two_strata(scenario, rows, in_s, in_sc, probability)
    else:
        in_f = design.hypotheses == ("f",)
        for share, probability in _prevalences(scenario) if in_f else [(1.0, 1.0)]:
            sums += probability * _one_test(
                design, rows, design.arms, share, design.alpha, in_f=in_f
            )
    return Approvals(*sums[:, None]), min(empty, 1.0)


def _counts(scenario: Scenario) -> Iterator[tuple[tuple[int, int], float]]:
    for part in pairs(scenario):
        for control, treated, probability in zip(*(c.tolist() for c in part), strict=True):
            yield (control, treated), probability


def _prevalences(scenario: Scenario) -> list[tuple[float, float]]:
    """A trial's own prevalence, and its probability."""
    if scenario.beta_shapes is None:
        return [(scenario.trial_prevalence, 1.0)]
    shares = special.betaincinv(*scenario.beta_shapes, special.ndtr(_DRIFT_NODES))
    weights = np.exp(-(_DRIFT_NODES**2) / 2)
    return list(zip(shares.tolist(), (weights / weights.sum()).tolist(), strict=True))


def _arms(rows: ScenarioArrays, sizes: tuple[int, int], in_s: float, least: float) -> list[_Arm]:
    """Control and treated, in a group of which ``in_s`` is truly in S."""
    found = []
    for size, rates in zip(sizes, rows.rates(in_s), strict=True):
        rate, reach = np.broadcast_to(rates, rows.weight.shape).T, 4.5 * size**0.5 + 30
        low, high = size * rate.min() - reach, size * rate.max() + reach
        k = np.arange(max(0, int(low)), min(size, int(high)) + 1)
        logs = special.xlogy(k, rate) + special.xlog1py(size - k, -rate)
        logs -= special.gammaln(k + 1) + special.gammaln(size - k + 1)
        chance = np.exp(logs - logs.max(axis=1, keepdims=True))
        chance /= chance.sum(axis=1, keepdims=True)
        kept = chance.max(axis=0) >= min(least, chance.max())
        found.append(_Arm(size, k[kept], chance[:, kept]))
    return found


def _score_tests(control: _Arm, treated: _Arm, part: slice) -> tuple[Floats, Floats, Floats]:
    """Estimates, pooled variances and statistics, by a ``part`` of the control counts (rows)."""
    x, y = control.successes[part, None], treated.successes
    estimate = y / treated.size - x / control.size
    pooled = (x + y) / (control.size + treated.size)
    variance = pooled * (1 - pooled) * (1 / control.size + 1 / treated.size)
    return estimate, variance, _statistic(estimate, variance)


def _statistic(estimate: Floats, variance: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        return np.asarray(np.fmax(estimate / np.sqrt(variance), -np.inf))


class _Cells(NamedTuple):
    """A stratum's part in a test."""

    sizes: tuple[int, int]
    successes: Counts  # by arm first
    weight: float  # of its estimate


def _small_sample(
    z: Floats, variance: Floats, levels: list[tuple[float, float]], strata: list[_Cells]
) -> Floats:
    """``z``, with the exact test's own wherever they could differ within a range of ``levels``."""
    of_successes = np.array([own.weight * sum(own.sizes) / math.prod(own.sizes) for own in strata])
    sizes = np.array([own.sizes for own in strata]).T[..., None]
    with np.errstate(divide="ignore", invalid="ignore"):
        low, high = rate_z_bounds(z, np.sqrt(variance), sizes, of_successes[:, None])
    doubtful = np.zeros(z.shape, bool)
    for least, most in levels:
        doubtful |= (low < critical(least)) & (high >= critical(most))
    successes = np.stack(
        [np.broadcast_to(own.successes, (2, *z.shape))[:, doubtful] for own in strata], axis=1
    )
    count = np.broadcast_to(sizes, successes.shape)
    weights = np.broadcast_to(of_successes[:, None], successes.shape[1:])
    found = z.copy()
    found[doubtful] = critical(small_sample_p(count, successes, weights))
    return found


def _one_test(
    design: Design,
    rows: ScenarioArrays,
    sizes: tuple[int, int],
    in_s: float,
    level: float,
    *,
    in_f: bool,
) -> Floats:
    control, treated = _arms(rows, sizes, in_s, _NEGLIGIBLE)
    mu = (rows.mu_f if in_f else rows.mu_s).item()
    rejects, excess, none = np.zeros((3, rows.weight.size))
    for part in _parts(control.successes.size, treated.successes.size):
        estimate, variance, z = _score_tests(control, treated, part)
        if design.test == "small_sample":
            grid = np.stack(np.meshgrid(control.successes[part], treated.successes, indexing="ij"))
            z = _small_sample(z, variance, [(level, level)], [_Cells(sizes, grid, 1.0)])
        passed, chance = z >= critical(level), control.chance[:, part]
        rejects += _expected(chance, passed, treated.chance)
        excess += _expected(chance, passed * np.maximum(estimate - mu, 0), treated.chance)
    if in_f:
        return np.array(Approvals(none, rejects, none, none, none, excess))
    return np.array(Approvals(rejects, none, rejects, none, excess, none))


def _tables(rows: ScenarioArrays, sizes: tuple[int, int], in_s: float, least: float) -> _Tables:
    control, treated = _arms(rows, sizes, in_s, least)
    chance = control.chance[:, :, None] * treated.chance[:, None, :]
    kept = chance.max(axis=0) >= min(least, chance.max())
    estimate, variance, z = _score_tests(control, treated, slice(None))
    grid = np.stack(np.meshgrid(control.successes, treated.successes, indexing="ij"))
    return _Tables(estimate[kept], variance[kept], z[kept], chance[:, kept], grid[:, kept])


def _two_strata(
    scenario: Scenario,
    rows: ScenarioArrays,
    in_s: tuple[int, int],
    in_sc: tuple[int, int],
    probability: float,
) -> Floats:
    """Given the counts. Below, rows are the tables of S and columns those of S′."""
    design = scenario.design
    assert isinstance(design, TwoStrata)
    least = _NEGLIGIBLE / probability
    s, sc = _tables(rows, in_s, 1.0, least), _tables(rows, in_sc, 0.0, least)
    weight = scenario.planned_prevalence
    if design.weights == "observed":
        weight = sum(in_s) / design.patients
    elif design.weights == "precision":
        precision_s, precision_sc = (c * t / (c + t) for c, t in (in_s, in_sc))
        weight = precision_s / (precision_s + precision_sc)
    if design.test == "small_sample":
        levels = [(level, level) for level in (design.alpha, design.alpha_s, design.tau_s)]
        s = s._replace(z=_small_sample(s.z, s.variance, levels, [_Cells(in_s, s.successes, 1.0)]))

    sums = np.zeros((len(Approvals._fields), rows.weight.size))
    for part in _parts(s.z.size, sc.z.size):
        z_s, from_s = s.z[part, None], weight**2 * s.variance[part, None]
        estimate = weight * s.estimate[part, None] + (1 - weight) * sc.estimate
        variance = from_s + (1 - weight) ** 2 * sc.variance
        z_f = _statistic(estimate, variance)
        if design.test == "small_sample":
            cells = [
                _Cells(in_s, s.successes[:, part, None], weight),
                _Cells(in_sc, sc.successes[:, None], 1 - weight),
            ]
            least = design.alpha - design.alpha_s or design.alpha
            z_f = _small_sample(z_f, variance, [(least, design.alpha)], cells)
        own_s, own_f = z_s >= critical(design.alpha), z_f >= critical(design.alpha)
        joint = (z_s >= critical(design.alpha_s)) | (
            own_s & own_f & (design.intersection == "simes")
        )
        if design.intersection == "spiessens_debois" and design.levels == "observed":
            joint |= z_f >= critical(design.alpha - design.alpha_s)
            open_ = np.nonzero(own_f & ~joint)
            correlation = np.sqrt(from_s[open_[0], 0] / variance[open_])
            joint[open_] = _passes_observed_level(design, z_f[open_], correlation)
        else:
            joint |= z_f >= critical(planned_level_f(design, scenario.planned_prevalence))
        consistent = (z_s >= critical(design.tau_s)) & (sc.z >= critical(design.tau_sc))
        reject_s, significant = joint & own_s, joint & own_f
        reject_f = significant & consistent
        s_only, chance = reject_s & ~reject_f, s.chance[:, part]
        paid_s = np.maximum(s.estimate[part] - rows.mu_s.item(), 0)
        paid_f = reject_f * np.maximum(estimate - rows.mu_f.item(), 0)
        events = (reject_s, reject_f, s_only, significant & ~consistent)
        sums += [
            *(_expected(chance, event, sc.chance) for event in events),
            _expected(chance * paid_s, s_only, sc.chance),
            _expected(chance, paid_f, sc.chance),
        ]
    return sums


def _passes_observed_level(design: TwoStrata, z: Floats, correlation: Floats) -> Flags:
    """The critical value falls with the correlation, so few need their own to be solved for."""
    table = _critical_values(design.alpha, design.alpha_s)
    place = np.minimum(np.searchsorted(_CORRELATIONS, correlation, side="right"), table.size - 1)
    passed: Flags = z >= table[place - 1]
    near = np.flatnonzero(~passed & (z >= table[place]))
    passed[near] = z[near] >= critical(level_f(design.alpha, design.alpha_s, correlation[near]))
    return passed


@lru_cache(maxsize=64)
def _critical_values(alpha: float, alpha_s: float) -> Floats:
    return critical(np.append(level_f(alpha, alpha_s, _CORRELATIONS[:-1]), alpha))


def _parts(rows: int, columns: int) -> Iterator[slice]:
    step = max(1, _ENTRIES_AT_A_TIME // columns)
    return (slice(start, start + step) for start in range(0, rows, step))


def _expected(of_rows: Floats, values: Flags | Floats, of_columns: Floats) -> Floats:
    """At each point of the prior, the mean of ``values`` over independent rows and columns."""
    return np.asarray((of_rows * (of_columns @ np.asarray(values, float).T)).sum(axis=1))
