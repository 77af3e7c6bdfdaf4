"""The exact sum against plain sums of SciPy's distributions, to far below Monte Carlo error."""

import numpy as np
import pytest
from helpers import named, scenario
from scipy import stats

import simtrial as st
from simtrial.analytic.exact import exact_sum

N, SHARE, SD, EFFECT = 5, 0.7, 2.0, 3.0
CONTROL, TREATED = (counts.ravel() for counts in np.indices((N + 1, N + 1)))
CHANCE = stats.binom.pmf(CONTROL, N, SHARE) * stats.binom.pmf(TREATED, N, SHARE)
KEYS = {"n": N, "prevalence": SHARE, "sd": SD, "effect_s": EFFECT, "effect_sc": 1.0}


@pytest.mark.parametrize("keys", [{"variance": "estimated"}, {"sd_treated": 3.5}], ids=named)
def test_a_stratified_test_of_s_alone_is_a_mixture_of_two_sample_tests(keys):
    tested = (CONTROL > 0) & (TREATED > 0)
    control, treated = CONTROL[tested], TREATED[tested]
    shift = EFFECT / np.sqrt(SD**2 / control + keys.get("sd_treated", SD) ** 2 / treated)
    df = 2 * N - 2 - (control < N) - (treated < N)
    power = stats.norm.cdf(shift - stats.norm.isf(0.025))
    if "variance" in keys:
        power = stats.nct.sf(stats.t.isf(0.025, df), df, shift)
    found = st.exact(scenario(**KEYS, **keys, alpha_s=0.025))
    assert found.reject_s == pytest.approx(CHANCE[tested] @ power, abs=1e-8)


def test_a_classical_t_test_is_a_mixture_of_doubly_noncentral_ones():
    """A noncentral chi-square is a Poisson mixture of central ones."""
    gaps, df, extra = (4.0, 4.0 + EFFECT - 1.0), 2 * N - 2, np.arange(60)[:, None]
    shift = (1.0 + (gaps[1] * TREATED - gaps[0] * CONTROL) / N) / (SD * (2 / N) ** 0.5)
    between = sum(k * (N - k) / N * g**2 for k, g in zip((CONTROL, TREATED), gaps, strict=True))
    critical = stats.t.isf(0.025, df) * np.sqrt(1 + 2 * extra / df)
    given = stats.nct.sf(critical, df + 2 * extra, shift)
    power = (stats.poisson.pmf(extra, between / SD**2 / 2) * given).sum(axis=0)
    one = scenario(**KEYS, design="classical", variance="estimated", prognostic_effect=4.0)
    assert st.exact(one).power == pytest.approx(CHANCE @ power, abs=1e-8)


@pytest.mark.parametrize(
    "keys",
    [{"variance": "estimated"}, {"design": "classical"}, {"prevalence": 0.03, "n": 600}],
    ids=named,
)
def test_a_sum_in_shares_is_the_whole_sum(keys, monkeypatch):
    trial = scenario(**{"n": 150, "prevalence": 0.3} | keys)
    whole = st.exact(trial)
    monkeypatch.setattr(exact_sum, "_LONG_TERMS", 100)
    monkeypatch.setattr(exact_sum, "_TERMS_PER_SHARE", 1000)
    assert exact_sum.shares_of(trial) > 1
    assert dict(st.exact(trial)) == pytest.approx(dict(whole), abs=1e-12)
    assert st.exact(trial).cost == whole.cost


def test_a_level_too_small_for_scipys_t_quantile_rejects_nothing():
    keys = {"n": 2, "prevalence": 0.5, "variance": "estimated", "effect_s": 0, "effect_sc": 0}
    one = st.Scenario.from_keys(design="stratified", alpha_s=1e-312, **keys)
    assert st.exact(one).reject_s == pytest.approx(0, abs=0.001)


def test_the_simulation_takes_such_a_level_as_0():
    keys = {"n": 5, "prevalence": 0.5, "variance": "estimated", "effect_s": 0, "effect_sc": 0}
    tiny = st.Scenario.from_keys(design="stratified", alpha_s=1e-312, **keys)
    simulated, exact = st.simulate(tiny).reject_s, st.exact(tiny.replace(alpha_s=0)).reject_s
    assert simulated.value == pytest.approx(exact, abs=4 * simulated.mcse)
