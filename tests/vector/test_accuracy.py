"""The error bounds that the manual states for the vector engine."""

import numpy as np
import pytest
from scipy import optimize, special, stats

from simtrial.stats.ranks import Ranks
from simtrial.vector import arithmetic, plain
from simtrial.vector.values import Histories, Quantiles

ONE = np.zeros(1, np.int64)


def test_the_generator_is_splitmix64():
    """The first words for the seed 1234567, as Vigna's splitmix64.c gives them."""
    words = [6457827717110365317, 3203168211198807973, 9817491932198370423]
    high, low = plain.uniforms(np.array([1234567], np.uint64), 0, 4)[:, 1:, 0]
    assert high == pytest.approx([(word >> 32) % 2**31 / 2**31 for word in words], abs=2**-24)
    assert low == pytest.approx([word % 2**31 / 2**31 for word in words], abs=2**-24)


def test_a_uniform_number_is_never_0_or_1():
    ends = arithmetic._unit(np.array([0, 2**31 - 1, -1, -(2**31)], np.int32))
    assert ends.tolist() == [2**-32, 1 - 2**-24, 1 - 2**-24, 2**-32]


def test_the_logarithm_and_the_exponential_are_right_to_a_few_bits():
    x = np.concatenate([np.geomspace(1e-37, 1e37, 10**5), 1 - np.arange(1, 10**5) * 2.0**-24])
    x, y = x.astype(np.float32), np.linspace(-69, 69, 10**5, dtype=np.float32)
    np.testing.assert_allclose(arithmetic.log(x), np.log(x, dtype=float), rtol=3e-7)
    np.testing.assert_allclose(arithmetic.exp(y), np.exp(y, dtype=float), rtol=3e-7)


@pytest.mark.parametrize(("shape", "error"), [(1, 5e-7), (0.2, 2e-5), (0.7, 4e-6), (10, 1e-6)])
@pytest.mark.parametrize("median", [1e-3, 12, 1e6])
def test_a_time_is_right_far_into_both_tails(shape, median, error):
    tails = [np.geomspace(2**-32, 0.5, 20_000), 1 - np.geomspace(1e-6, 0.5, 20_000)]
    left = np.concatenate(tails).astype(np.float32)[:, None]
    of = Quantiles.of([np.log(2)], scale=median, power=1 / shape).at(ONE)
    found = plain.quantiles(left, np.zeros(left.shape, np.int32), of, True)
    exact = median * (-np.log2(left, dtype=float)) ** (1 / shape)
    np.testing.assert_allclose(found, exact, rtol=error)


def test_tied_events_favour_neither_arm():
    """Times that differ only in the digits which a key drops: some ten to each tie."""
    seeds = np.random.SFC64(1).random_raw(4000)
    spread, start = plain.uniforms(seeds, 0, 200)
    event = 1 + start[0] + spread * np.float32(20 * 2**-19)
    cell = np.repeat(np.arange(200, dtype=np.int32)[:, None] % 2, seeds.size, axis=1)
    patients = Histories(0 * event, event, np.inf * event, cell)
    ranked = plain.rank(patients, np.full(seeds.size, 9, np.float32), 1)
    sums = plain.sums(*ranked, np.zeros((0, 1, seeds.size), bool))
    assert abs(np.mean(sums.score / np.sqrt(sums.variance))) < 4.5 / seeds.size**0.5
    assert (
        np.unique(plain.as_counted(patients, np.full(seeds.size, 9, np.float32))[0][:, 0]).size
        == 200
    )


def test_the_largest_trial_has_the_z_of_its_times_in_double_precision():
    size, seeds = 2_000_000, np.array([5], np.uint64)
    entry, left = plain.uniforms(seeds, 0, size)
    cell = np.arange(size, dtype=np.int32)[:, None] % 2
    event = plain.quantiles(left, cell, Quantiles.of([0.05]).at(ONE), True)
    patients = Histories(600 * entry, event, np.inf * event, cell)
    sums = plain.sums(
        *plain.rank(patients, np.full(1, 500, np.float32), 1), np.ones((0, 1, 1), bool)
    )
    time, followed = (
        -np.log(left[:, 0], dtype=float) / 0.05,
        500 - 600.0 * entry[:, 0].astype(float),
    )
    order = np.argsort(-np.minimum(time, followed))
    arm, happened = cell[order, 0], (time <= followed)[order]
    share = (arm.cumsum() / np.arange(1, size + 1))[happened]
    z = np.sum(share - arm[happened]) / np.sqrt(np.sum(share * (1 - share)))
    assert sums.score.item() / sums.variance.item() ** 0.5 == pytest.approx(z, abs=1e-3)


@pytest.mark.parametrize("size", [3, 8, 40, 400])
def test_cox_s_estimate_is_the_root_of_its_score_at_any_effect_and_allocation(size):
    rng, trials, stand_ins = np.random.default_rng(size), 150, 0
    arm = rng.random((size, trials)) < rng.uniform(0.03, 0.97, trials)
    time = rng.exponential(np.exp(arm * rng.normal(0, 3, trials)))
    arm, event = np.take_along_axis(arm, np.argsort(-time, axis=0), 0), rng.random(arm.shape) < 0.7
    ranks = Ranks((2 * arm + event).astype(np.int8), np.full((1, trials), size))
    fits = ranks.cox(np.ones((1, 1, trials), bool))
    shares = arm.cumsum(axis=0) / np.arange(1, size + 1)[:, None]
    for trial, (benefit, se, no_maximum) in enumerate(
        zip(*(part[0] for part in fits), strict=True)
    ):
        telling = event[:, trial] & (shares[:, trial] % 1 > 0)
        if not telling.any():
            assert np.isnan([benefit, se]).all()
            continue
        seen, odds = arm[telling, trial].sum(), special.logit(shares[telling, trial])
        target = np.clip(seen, 0.5, odds.size - 0.5)
        root = optimize.brentq(lambda b, o=odds, t=target: special.expit(o - b).sum() - t, -50, 50)
        assert benefit == pytest.approx(root, abs=1e-10)
        assert se == pytest.approx(stats.logistic.pdf(odds - root).sum() ** -0.5, rel=1e-8)
        assert no_maximum == (target != seen)
        stand_ins += no_maximum
    assert stand_ins > 0
