"""The quadrature over a normal prior, against closed forms."""

import numpy as np
import pytest
from helpers import named, scenario, typical
from scipy import stats

import simtrial as st
from simtrial.analytic import normal_prior
from simtrial.analytic.expected_trial import integrated

Z = stats.norm.isf(0.025)
SIZES = [20, 60, 200, 700, 2_000, 7_000, 20_000]
PRIOR = {"prior": "normal", "effect_s": 0.3, "effect_sc": 0.1, "effect_s_sd": 0.25}
PRIOR["effect_sc_sd"] = 0.2


@pytest.mark.parametrize(("mean", "sd"), [(0.3, 0.15), (0.1, 0.5), (0, 2.0), (0.2, 0.01), (0.2, 0)])
def test_the_enrichment_designs_assurance_has_its_closed_form(mean, sd):
    for n in SIZES:
        one = scenario(design="enrichment", n=n, prior="normal", effect_s=mean, effect_s_sd=sd)
        se = (2 / n) ** 0.5
        expected = stats.norm.cdf((mean - Z * se) / np.hypot(se, sd))
        assert st.approximate(one).power == pytest.approx(expected, abs=1e-4)
        assert st.exact(one).power == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("correlation", [-1, -0.7, 0, 0.5, 0.999, 1])
def test_with_all_of_alpha_for_f_its_assurance_is_bivariate_normal(correlation):
    """F is then approved if its estimate and that in S′ pass, and the two are jointly normal."""
    keys = PRIOR | {"correlation": correlation, "alpha_s": 0, "tau_s": 1, "tau_sc": 0.2}
    for n in SIZES:
        noise = np.diag([2 / (0.3 * n), 2 / (0.7 * n)])
        belief = np.outer([0.25, 0.2], [0.25, 0.2]) * [[1, correlation], [correlation, 1]]
        to_tests = np.array([[0.3, 0.7], [0, 1]])
        lines = np.array([Z, stats.norm.isf(0.2)]) * np.diag(to_tests @ noise @ to_tests.T) ** 0.5
        law = stats.multivariate_normal(cov=to_tests @ (noise + belief) @ to_tests.T)
        expected = law.cdf(to_tests @ [0.3, 0.1] - lines)
        assert st.approximate(scenario(n=n, **keys)).reject_f == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("n", [50, 20_000])
def test_the_stratified_design_agrees_with_the_simulation(n):
    one = scenario(n=n, **PRIOR, correlation=0.5, recruitment="fixed")
    simulated = st.simulate(one, replicates=1_000_000, engine="summary")
    for measure, value in st.approximate(one).items():
        found = simulated[measure]
        assert found.value == pytest.approx(value, abs=4.2 * found.mcse + 1e-9), measure


@pytest.mark.parametrize(
    "keys",
    [
        {"outcome": "normal", "design": "stratified", "sensitivity": 0.8, "specificity": 0.7},
        {"outcome": "binary", "design": "stratified", "effect_s_sd": 0.05, "effect_sc_sd": 0.05},
        {"outcome": "survival", "design": "classical", "effect_s_sd": 0.6},
    ],
    ids=named,
)
def test_a_much_finer_rule_moves_no_probability(keys, monkeypatch):
    one = typical(**PRIOR | {"n": 10_000, "effect_s": 0.06, "effect_sc": 0.02} | keys)
    usual = st.approximate(one)
    monkeypatch.setattr(normal_prior, "_ORDER", 7)
    integrated.cache_clear()
    finer = st.approximate(one)
    integrated.cache_clear()
    assert finer != usual
    for name in ("reject_s", "reject_f", "reject_s_only", "power", "false_approval", "blocked_f"):
        assert usual[name] == pytest.approx(finer[name], abs=1e-4)
