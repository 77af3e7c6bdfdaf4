"""Draws by inversion against SciPy's quantile functions, on the same uniform numbers."""

import numpy as np
import pytest
from helpers import typical
from scipy import stats

import simtrial as st
from simtrial.montecarlo import small_binomials, streams
from simtrial.montecarlo.inversion import Inversion, binomial_quantile
from simtrial.simulation import draws


@pytest.mark.parametrize("p", [1e-6, 0.02, 0.3, 0.5, 0.999])
@pytest.mark.parametrize("sizes", [(0, 5), (40, 90), (3_000, 3_100), (900_000, 1_000_000)])
def test_a_table_and_a_bisection_give_the_binomial_quantile(sizes, p):
    rng = np.random.default_rng(1)
    n, uniform = rng.integers(*sizes, size=1_000), rng.random(1_000)
    uniform[:2] = 1e-9, 1 - 1e-9
    expected = stats.binom.ppf(uniform, n, p)
    assert np.array_equal(binomial_quantile(uniform, n, p), expected)
    assert np.array_equal(binomial_quantile(uniform, n, np.full(n.size, p)), expected)


@pytest.mark.parametrize("p", [0.0, 1.0])
def test_a_certain_outcome_is_certain(p):
    n, uniform = np.array([0, 7, 7]), np.array([0.5, 0.0, 1 - 2**-53])
    for chance in (p, np.full(3, p)):
        assert binomial_quantile(uniform, n, chance).tolist() == (n * p).tolist()


@pytest.mark.parametrize(("n", "p"), [(2, 0.9), (400, 0.3), (400, 1e-4)])
def test_the_number_turned_away_is_the_negative_binomial_quantile(n, p):
    expected = stats.nbinom.ppf(np.random.default_rng(1).random(500), n, p)
    for chance in (p, np.full(500, p)):
        found = Inversion(np.random.default_rng(1)).negative_binomial(n, chance, 500)
        assert np.array_equal(found, expected)


class OnlyPortable(np.random.Generator):
    def __getattribute__(self, name):
        portable = ("random", "standard_normal", "standard_exponential", "bit_generator")
        assert name in portable or name == "__class__", name
        return super().__getattribute__(name)


@pytest.mark.parametrize("design", ["classical", "stratified", "enrichment", "adaptive"])
@pytest.mark.parametrize("outcome", ["binary", "survival"])
def test_the_new_outcomes_use_no_other_sampler_of_numpy(design, outcome, monkeypatch):
    for module in (streams, draws):
        monkeypatch.setattr(module, "Generator", OnlyPortable)
    one = typical(design, outcome, dropout=0.1, sensitivity=0.9, prevalence_sd=0.03)
    for engine in one.outcome.engines:
        assert st.simulate(one, replicates=50, engine=engine).power.replicates == 50
    with pytest.raises(AssertionError, match="beta"):
        st.simulate(typical("classical", "normal", prevalence_sd=0.03), replicates=50)


@pytest.mark.parametrize("p", [0.9, 0.02, 0.5, 0.0, 1.0, [[0.794], [0.045]], [0.3] * 20_000])
@pytest.mark.parametrize("most", [3, 61, 250, 2_000])
def test_tables_give_numpys_own_binomial_draws_and_leave_its_stream_as_it_would(most, p):
    assert small_binomials._matches_numpy()
    n, p = np.random.default_rng(1).integers(most, size=(2, 2, 20_000)), np.array(p)
    ours, theirs = np.random.default_rng(2), np.random.default_rng(2)
    assert np.array_equal(small_binomials.binomial(ours, n, p), theirs.binomial(n, p))
    assert ours.random() == theirs.random()
