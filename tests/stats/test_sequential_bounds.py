"""Spending, bounds, graphs and parametric factors, against plain integrals and simulation."""

import numpy as np
import pytest
from scipy import integrate
from scipy.special import ndtr, ndtri
from scipy.stats import norm

from simtrial.stats.graph import possible_levels, without
from simtrial.stats.parametric import parametric_factors
from simtrial.stats.sequential_bounds import crosses, nominal_bounds
from simtrial.stats.spending import spending_times, spent


def _first_crossing_at_third(counts, z):
    """Given the second look's statistic, the first and the third are independent."""
    back, ahead = counts[0] / counts[1], counts[1] / counts[2]

    def density(u):
        before = ndtr((z[0] - np.sqrt(back) * u) / np.sqrt(1 - back))
        return norm.pdf(u) * before * ndtr((np.sqrt(ahead) * u - z[2]) / np.sqrt(1 - ahead))

    edges = [z[1] - gap for gap in (3, 1, 0.3, 0.1, 0.03, 0.01)]
    return integrate.quad(density, -9, z[1], points=edges, epsabs=0, epsrel=1e-10, limit=300)[0]


@pytest.mark.parametrize(
    ("counts", "used"),
    [
        ([100, 329, 330], [0.001, 0.0248, 0.025]),
        ([20_000, 20_001, 40_000], [0.01, 0.010001, 0.025]),
        ([100, 330, 331], [0.001, 0.025 - 1e-9, 0.025]),
        ([100, 200, 400], [0.01, 0.02, 0.02 + 1e-10]),
        ([10, 11, 12], [1e-40, 1e-37, 1e-34]),
        ([1, 2, 900], [0.2, 0.5, 0.9]),
    ],
)
def test_close_looks_and_tiny_spends_keep_six_digits(counts, used):
    bounds = nominal_bounds(np.array(counts), np.array(used))
    below, above = (
        _first_crossing_at_third(counts, -ndtri(bounds * [1, 1, factor]))
        for factor in (1 - 1e-6, 1 + 1e-6)
    )
    assert below < used[2] - used[1] < above


def test_a_count_that_has_not_grown_is_the_same_statistic():
    two = nominal_bounds([100, 200], [0.01, 0.025])
    assert nominal_bounds([100, 100, 200], [0.004, 0.01, 0.025]) == pytest.approx([0.004, *two])
    assert nominal_bounds([100, 200, 200], [0.01, 0.025, 0.025]) == pytest.approx([*two, two[1]])
    assert nominal_bounds([100, 200], [0.025, 0.025]).tolist() == [0.025, 0]
    assert not crosses(np.zeros(1), np.zeros(1)).any()


def test_a_bound_depends_on_no_later_look_and_no_other_row():
    random = np.random.default_rng(1)
    counts = random.poisson(random.choice([0.5, 5, 80], (40, 8))).cumsum(axis=1)
    used = spent("pocock", None, 0.025, spending_times(counts, np.full(8, 300.0)))
    bounds = nominal_bounds(counts, used)
    assert (bounds <= used * (1 + 1e-8)).all()
    assert (bounds >= np.diff(used, prepend=0) * (1 - 1e-8)).all()
    for row in range(0, 40, 4):
        assert (nominal_bounds(counts[row, :5], used[row, :5]) == bounds[row, :5]).all()


def test_spending_times_follow_their_rule():
    counts, planned = np.array([90, 250, 280]), np.array([100, 200, 300])
    assert spending_times(counts, planned) == pytest.approx([0.3, 250 / 300, 1])
    assert spending_times(counts[:2], planned, "planned") == pytest.approx([1 / 3, 2 / 3])
    assert spending_times(counts[:2], planned, "lesser") == pytest.approx([0.3, 2 / 3])
    assert spending_times(np.array([320]), planned).tolist() == [1]
    assert spent([0.1, 0.4, 1], None, 0.02, np.array([0.9, 1])) == pytest.approx([0.002, 0.008])


def test_a_tiny_edge_passes_the_whole_level_in_the_end():
    shares = np.array([[0, 1, 0], [1 - 1e-13, 0, 1e-13], [0, 0, 0]])
    assert without([0.02, 0.005, 0], shares, [1, 0])[0] == pytest.approx([0, 0, 0.025], rel=1e-12)
    loop = np.array([[0, 1, 0], [1, 0, 0], [0.5, 0, 0]])
    levels = possible_levels([0.01, 0, 0.01], loop)
    assert levels == [pytest.approx([0.01, 0.015]), pytest.approx([0.01, 0.015]), [0.01]]


@pytest.mark.parametrize(
    "strata",
    [[[40, 70, 100], [60, 90, 150]], [[40, 40, 41], [60, 90, 90]], [[0, 0, 9], [30, 60, 61]]],
)
def test_a_singular_group_crosses_as_often_as_it_has_spent(strata):
    """Two strata and their union have two dimensions. The second member skips a look."""
    strata, holds = np.array(strata), np.array([[1, 0], [0, 1], [1, 1]])
    shared = np.einsum("is,js,sk->ijk", holds, holds, strata)
    used = np.array([[0.02, 0.05, 0.1], [0.03, 0.03, 0.08], [0.01, 0.06, 0.07]])
    plain = nominal_bounds(holds @ strata, used)
    plain[1] = np.insert(nominal_bounds(strata[1, ::2], used[1, ::2]), 1, 0)
    bounds = plain * parametric_factors(shared, plain, used, 1e-3)
    random = np.random.default_rng(2)
    steps = random.standard_normal((300_000, 2, 3)) * np.sqrt(np.diff(strata, prepend=0))
    counts = holds @ strata
    z = holds @ steps.cumsum(axis=2) / np.sqrt(np.maximum(counts, 1))
    z = np.where(counts > 0, z, random.standard_normal((300_000, 1, 1)))
    crossed = np.maximum.accumulate((z >= -ndtri(bounds)).any(axis=1), axis=1).mean(axis=0)
    assert crossed == pytest.approx(used.sum(axis=0), abs=4 * np.sqrt(0.25 * 0.75 / 300_000))
