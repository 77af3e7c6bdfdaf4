"""The tests for small samples and the score interval, against enumeration, SciPy and the paper."""

import itertools

import numpy as np
import pytest
from scipy import optimize, special, stats

from simtrial.stats import rate_intervals
from simtrial.stats.exact_rates import conditional_p, rate_z_bounds, small_sample_p
from simtrial.stats.permutation import log_rank_z_bounds, permutation_z, z_bounds
from simtrial.stats.ranks import Ranks
from simtrial.stats.time_to_event import log_rank_scores


def one_table(*cells):
    return np.array(cells).reshape(2, -1, 1)


def all_tables(control, treated):
    successes = np.indices((control + 1, treated + 1)).reshape(2, 1, -1)
    return np.broadcast_to(one_table(control, treated), successes.shape), successes


@pytest.mark.parametrize(
    ("n", "x"), [((24, 26), (10, 10)), ((41, 47), (9, 23)), ((6, 3), (2, 2)), ((7, 23), (0, 11))]
)
def test_one_stratum_has_boschloos_p_value(n, x):
    table = [[x[1], x[0]], [n[1] - x[1], n[0] - x[0]]]
    expected = stats.boschloo_exact(table, alternative="greater", n=64).pvalue
    assert small_sample_p(one_table(*n), one_table(*x)) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(("arms", "largest"), [((45, 45), 0.0245), ((42, 84), 0.0241)])
def test_boschloos_test_keeps_its_level_at_every_rate(arms, largest):
    count, successes = all_tables(*arms)
    rates = np.linspace(0.005, 0.995, 199)[:, None, None]
    chance = stats.binom.pmf(successes[:, 0], count[:, 0], rates).prod(axis=1)
    assert (chance @ (small_sample_p(count, successes) <= 0.025)).max() == pytest.approx(
        largest, abs=1e-4
    )


@pytest.mark.parametrize("x", [(300, 360), (300, 290), (10, 500)])
def test_a_large_stratum_has_fishers_p_value(x):
    expected = stats.hypergeom.sf(x[1] - 1, 2100, sum(x), 1100)
    assert small_sample_p(one_table(1000, 1100), one_table(*x)) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("weights", [(1, 1), (1, 2), (0.37, 0.2), None])
def test_the_conditional_p_value_sums_over_all_tables_with_the_same_margins(weights):
    strata, rng = len(weights or range(4)), np.random.default_rng(1)
    count = rng.integers(0, 9, (2, strata, 25))
    successes = rng.binomial(count, np.array([0.3, 0.6])[:, None, None])
    found = conditional_p(count, successes, weights and np.tile(weights, (25, 1)).T)
    for n, x, p in zip(count.T, successes.T, found, strict=True):
        tables = np.indices(n[:, 1] + 1).reshape(strata, -1).T
        chance = np.nan_to_num(stats.hypergeom.pmf(tables, n.sum(1), x.sum(1), n[:, 1]), nan=1)
        as_large = (tables - x[:, 1]) @ (weights or np.ones(strata)) > -1e-9
        assert p == pytest.approx(chance.prod(axis=1) @ as_large)


@pytest.mark.parametrize(
    ("n", "x", "expected"),
    [
        ((12, 12), (1, 11), (0.4733, 0.9548)),
        ((25, 25), (0, 0), (-0.1355, 0.1355)),
        ((80, 70), (48, 56), (0.0528, 0.3382)),  # Newcombe (1998), table II
    ],
)
def test_the_score_interval_has_its_published_limits(n, x, expected):
    found = rate_intervals.limits(one_table(*n), one_table(*x), np.ones((1, 1)), 0.025)
    assert np.ravel(found) == pytest.approx(expected, abs=5e-5)


@pytest.mark.parametrize("truth", [-0.6, 0.0, 0.25, 0.9])
def test_coverage_is_that_of_the_score_test_at_the_likeliest_rates(truth):
    count, successes = all_tables(7, 11)
    found = rate_intervals.covers(count, successes, np.ones(count.shape[1:]), truth, 0.025)
    for x, covered in zip(successes[:, 0].T, found, strict=True):
        p = optimize.minimize_scalar(
            lambda p, x=x: (
                -special.xlogy([*x, *([7, 11] - x)], [p, p + truth, 1 - p, 1 - p - truth]).sum()
            ),
            bounds=(max(0, -truth), min(1, 1 - truth)),
        ).x
        variance = (p * (1 - p) / 7 + (p + truth) * (1 - p - truth) / 11) * 18 / 17
        assert covered == ((x[1] / 11 - x[0] / 7 - truth) ** 2 <= 1.959964**2 * variance)


@pytest.mark.parametrize("strata", [[(16, 8)], [(17, 12)], [(8, 3), (9, 6)]])
def test_the_saddlepoint_follows_the_permutation_distribution(strata):
    rng = np.random.default_rng(2)
    events = [rng.random(n) < 0.7 for n, _ in strata]
    ways = [[np.isin(range(n), c) for c in itertools.combinations(range(n), k)] for n, k in strata]
    treated = np.array([np.concatenate(way) for way in itertools.product(*ways)])
    scores = np.concatenate([log_rank_scores(-np.arange(own.size), own) for own in events])
    sums = treated @ scores
    exact = 1 - np.searchsorted(np.sort(sums), sums - 1e-9) / sums.size
    sizes = np.tile([[n] for n, _ in strata], sums.size)
    ranks = Ranks((2 * treated + np.concatenate(events)).T.astype(np.int8), sizes)
    p = special.ndtr(-ranks.permutation_z(np.ones(sizes.shape), np.arange(sums.size)))
    assert np.abs(p - exact)[exact < 0.05].max() < 0.005  # a fifth of the usual level
    assert np.abs(p - exact).max() < 0.02
    assert p[sums.argmax()] == pytest.approx(exact.min()) and p[sums.argmin()] == 1


def test_scores_that_are_all_equal_have_a_p_value_of_1():
    assert permutation_z(np.ones(6), np.arange(6) < 3, np.array([[6]])) == -np.inf


@pytest.mark.parametrize("size", [6, 25, 120])
@pytest.mark.parametrize("share", [0.1, 0.5, 0.9])
def test_a_permutation_z_lies_within_its_bounds(size, share):
    rng, trials = np.random.default_rng(3), 1_000
    treated = rng.random((size, trials)) < share
    time = rng.exponential(size=treated.shape) * np.exp(treated * rng.normal(0.5, 1, trials))
    leaves = rng.exponential(rng.choice([0.1, 3], trials), treated.shape)
    order = np.argsort(-np.minimum(time, leaves), axis=0)
    treated, event = (np.take_along_axis(x, order, 0) for x in (treated, time < leaves))
    p = treated.cumsum(axis=0) / np.arange(1, size + 1)[:, None]
    score, variance = ((p - treated) * event).sum(0), (p * (1 - p) * event).sum(0)
    ranks = Ranks((2 * treated + event).astype(np.int8), np.full((1, trials), size))
    own = np.flatnonzero((variance > 0) & (score**2 < 64 * variance))
    low, high = z_bounds(score[own] / variance[own] ** 0.5, variance[own] ** -0.5)
    z = ranks.permutation_z(np.ones((1, trials)), own)
    assert ((low <= z) & (z <= high)).all()
    count, events = np.stack([~treated, treated]).sum(axis=1)[:, None, own], event.sum(0)[None, own]
    low, high = log_rank_z_bounds(score[own], count, events, np.ones(events.shape))
    assert ((low <= z) & (z <= high)).all()


@pytest.mark.parametrize("strata", [1, 2])
@pytest.mark.parametrize("weighted", [False, True])
def test_the_z_of_rates_lies_within_its_bounds(strata, weighted):
    rng = np.random.default_rng(4)
    n = rng.choice([2, 5, 15, 40, 41, 100], (2, strata, 30)).repeat(200, axis=2)
    rate = rng.choice([0.02, 0.2, 0.5, 0.9], n.shape[1:])
    x = rng.binomial(n, np.stack([rate, rate ** rng.uniform(0.3, 1, rate.shape)]))
    precision, rate = n.prod(axis=0) / n.sum(axis=0), x.sum(axis=0) / n.sum(axis=0)
    weights = precision**-1.0 if weighted else np.ones(rate.shape)
    se = np.sqrt((weights**2 * precision * rate * (1 - rate)).sum(axis=0))
    n, x, weights, rate, se = (part[..., se > 0] for part in (n, x, weights, rate, se))
    low, high = rate_z_bounds((weights * (x[1] - rate * n[1])).sum(axis=0) / se, se, n, weights)
    z = -special.ndtri(small_sample_p(n, x, weights))
    assert ((low <= z) & (z <= high)).all()
