"""The adaptive design's quadrature, against the simulator, rpact and other integrations."""

import math

import numpy as np
import pytest
from helpers import named, scenario
from scipy import integrate, special

import simtrial as st
from simtrial.analytic.adaptive.approximation import Plan, at_expected_counts
from simtrial.analytic.adaptive.quadrature import Rule
from simtrial.analytic.exact.exact_sum import false_approvals, why_not_exact
from simtrial.analytic.scenario_arrays import ScenarioArrays
from simtrial.analytic.search.curves_over_n import approximated

GATES = ["spiessens_debois", "bonferroni", "simes"]
CHANCES = ["reject_s", "reject_f", "reject_s_only", "power", "blocked_f"]
PRICED = {
    "keep_s": 0.1,
    "keep_sc": 0.05,
    "tau_s": 0.2,
    "tau_sc": 0.4,
    "mu_s": 0.35,
    "mu_f": 0.25,
    "accrual_rate": 20,
    "follow_up": 3,
    "patent_life": 6,
    "monthly_cost": 0.2,
    "case": 3,
    "discount_rate": 0.1,
    "public_discount_rate": 0.2,
    "approval_reward_s": 30,
    "approval_reward_f": 20,
}
LOPSIDED = {"n": 57, "allocation": 1.5, "sd_treated": 1.4, "planned_prevalence": 0.45, "delta": 0.6}
BINARY = {"outcome": "binary", "control_rate": 0.3, "control_rate_s": 0.5}
NORMAL_PRIOR = {"prior": "normal", "effect_s": 0.3, "effect_sc": 0.1, "effect_s_sd": 0.15}


def adaptive(**keys):
    return scenario(**{"design": "adaptive", "n": 200} | keys)


def disagreements(formula, trial, replicates=200_000):
    """The measures that lie more than four standard errors from the simulation's."""
    simulated = st.simulate(trial, replicates=replicates, engine="summary", jobs=1)
    return {
        name: (value, simulated[name])
        for name, value in formula.items()
        if abs(value - simulated[name].value) > 4 * simulated[name].mcse + 1e-9
    }


@pytest.mark.parametrize(
    "keys",
    [
        *(PRICED | {"intersection": gate} for gate in GATES),
        LOPSIDED | {"interim": 0.2, "weights": "precision", "levels": "observed"},
        LOPSIDED | {"interim": 0.7, "weights": "observed", "variance": "nominal", "alpha_s": 0.02},
        {"alpha_s": 0, "accrual_time": 24, "follow_up": 6, "discount_rate": 0.2},
        {"alpha_s": 0.025, "intersection": "simes"},
        # Screening varies so much here that the mean duration would misprice it.
        PRICED | {"n": 10, "delta": 1.5, "accrual_rate": 1, "prevalence_sd": 0.1, "keep_sc": 2},
        # Quotas that leave S or S′ empty, in stage 1 and in stage 2
        *(
            {"n": 7, "delta": 2, "prevalence": share, "interim": interim}
            for share in (0.2, 0.8)
            for interim in (0.2, 0.8)
        ),
        {"n": 2, "delta": 3, "prevalence": 0.8},
        NORMAL_PRIOR | {"effect_sc_sd": 0.1, "correlation": 1, "keep_sc": 0.1},
    ],
    ids=named,
)
def test_with_fixed_counts_the_simulation_agrees(keys):
    trial = adaptive(recruitment="fixed", **keys)
    exact = st.exact(trial)
    assert {"enriched", "stopped", "randomised", "screened", "utility_public"} <= exact.keys()
    assert not disagreements(exact, trial)


def test_that_comparison_tells_one_gate_from_another():
    trial = adaptive(recruitment="fixed", prevalence=0.7)
    assert "power" in disagreements(st.exact(trial.replace(intersection="bonferroni")), trial)


# rpact 3.3.4, getSimulationEnrichmentMeans: 40,000 trials each, with both thresholds at 1.
@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (
            (0.5, 0.3, 0.3, 0.15, "spiessens_debois", 0.0136821322037, 0.1, 0.05),
            (0.3942, 0.362125, 0.53225, 0.217125, 0.060675),
        ),
        (
            (0.3, 0.5, 0.4, 0, "simes", 0.0125, 0, 0.1),
            (0.8436, 0.229625, 0.850825, 0.6111, 0.04015),
        ),
        ((0.3, 0.7, 0.25, 0, "bonferroni", 0.0125, -99, -99), (0.3925, 0.33855, 0.40055, 0)),
    ],
)
@pytest.mark.parametrize("method", [st.approximate, st.exact])
def test_rpact(method, values, expected):
    names = ["interim", "prevalence", "effect_s", "effect_sc", "intersection", "alpha_s"]
    keys = dict(zip([*names, "keep_s", "keep_sc"], values, strict=True))
    found = method(adaptive(recruitment="fixed", tau_s=1, tau_sc=1, **keys))
    measures = ["reject_s", "reject_f", "power", "enriched", "stopped"]
    for name, share in zip(measures, expected, strict=False):
        assert abs(found[name] - share) <= 4 * math.sqrt(share * (1 - share) / 40_000) + 1e-12


@pytest.mark.parametrize("gate", GATES)
@pytest.mark.parametrize(
    "keys",
    [
        {"effect_s": 0.3, "effect_sc": 0.1, "keep_s": 0.1, "keep_sc": 0.05, "mu_s": 0.35},
        {"effect_s": 0.4, "effect_sc": 0.3, "n": 30, "interim": 0.1, "prevalence": 0.5},
        {"effect_s": 0.2, "effect_sc": -0.3, "n": 1000, "prevalence": 0.05, "alpha_s": 0.001},
        {"effect_s": 0.2, "effect_sc": 0.3, "prevalence": 0.95, "interim": 0.7, "tau_s": 0.05},
    ],
    ids=named,
)
def test_a_much_finer_rule_changes_no_chance_by_1e_5(gate, keys):
    trial = adaptive(intersection=gate, **keys)
    rows, finer = ScenarioArrays.of([trial]), Rule(order=6, width=0.5, reach=6.5)
    expected = at_expected_counts(trial, rows, Plan.of(trial), finer, as_planned=False)
    found = st.approximate(trial)
    for name in CHANCES:
        assert found[name] == pytest.approx(expected[name][0], abs=1e-5)
    assert found.utility_sponsor == pytest.approx(expected["utility_sponsor"][0], abs=2e-3)


def test_a_trial_that_always_narrows_against_scipys_integration():
    """Written from the definition, with Bonferroni's gate at equal shares."""
    drift_s, drift_sc, drift_2 = 0.3 * 15**0.5, 0.1 * 35**0.5, 0.3 * 50**0.5

    def rejects(z_sc, z_s):
        p_s, p_f = special.ndtr(-z_s), special.ndtr(-(0.3**0.5) * z_s - 0.7**0.5 * z_sc)
        z_1 = -special.ndtri(max(p_s, min(1, 2 * p_s, 2 * p_f)))
        density = math.exp(-((z_s - drift_s) ** 2 + (z_sc - drift_sc) ** 2) / 2) / (2 * math.pi)
        return density * special.ndtr(drift_2 + z_1 + 2**0.5 * special.ndtri(0.025))

    expected, _ = integrate.dblquad(rejects, 0.1 * 15**0.5, 7, -6, 7, epsabs=1e-6)
    keys = {"effect_s": 0.3, "effect_sc": 0.1, "keep_s": 0.1, "keep_sc": 99}
    found = st.approximate(adaptive(intersection="bonferroni", **keys))
    assert found.reject_s == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("alpha_s", [0, 0.025])
def test_a_fixed_sequence_that_never_adapts_is_the_stratified_design(alpha_s):
    keys = {"n": 200, "alpha_s": alpha_s, "mu_s": 0.4, "mu_f": 0.22, "case": 3}
    found = st.approximate(adaptive(interim=0.3, keep_sc=-99, **keys))
    for name, value in st.approximate(scenario(**keys)).items():
        assert found[name] == pytest.approx(value, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("gate", GATES)
def test_the_level_is_held_and_a_gate_with_the_true_correlation_spends_it(gate):
    points = [{"effect_s": 0, "effect_sc": sc, "weight": 0.25} for sc in (0, -1, 0.2, 1)]
    trial = adaptive(recruitment="fixed", intersection=gate, points=points, keep_s=-99)
    assert false_approvals(trial).max() <= 0.025 + 1e-6
    if gate == "spiessens_debois":
        lenient = trial.replace(keep_sc=-99, tau_s=1, tau_sc=1)
        assert false_approvals(lenient)[3] == pytest.approx(0.025, abs=1e-6)


def test_a_normal_prior_in_a_large_trial_follows_the_step_at_the_interim():
    keys = NORMAL_PRIOR | {"effect_s_sd": 0, "effect_sc_sd": 0.2, "keep_sc": 0.17, "n": 200_000}
    sd = math.hypot(0.2, math.sqrt(2 / 70_000))
    expected = special.ndtr((0.17 - 0.1) / sd)
    assert st.approximate(adaptive(**keys)).enriched == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    "keys",
    [
        BINARY | {"effect_s": 0.03, "effect_sc": 0.01, "keep_sc": 0.005, "keep_s": 0.02},
        BINARY | {"effect_s": -0.03, "effect_sc": 0, "lower_is_better": True, "allocation": 2},
        {"delta": 0.06, "variance": "estimated", "sensitivity": 0.9, "specificity": 0.8}
        | {"dropout": 0.1, "prognostic_effect": 0.5, "accrual_rate": 500, "mu_s": 0, "mu_f": 0},
    ],
    ids=named,
)
def test_large_trials_with_random_counts_approach_the_approximation(keys):
    trial = adaptive(n=10_000, **keys)
    assert not disagreements(st.approximate(trial), trial, replicates=20_000)


def test_as_planned_takes_the_protocols_prevalence():
    trial = adaptive(planned_prevalence=0.6)
    place = np.zeros(1, int), np.array([200]), np.array([0.0125])
    planned, unplanned = (approximated([trial], as_planned=p)(*place) for p in (True, False))
    assert unplanned["power"][0] == st.approximate(trial).power
    simulated = st.simulate(trial, replicates=100_000, engine="summary", jobs=1).reject_f
    assert abs(planned["reject_f"][0] - simulated.value) < 0.01
    assert abs(unplanned["reject_f"][0] - simulated.value) > 0.02


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"recruitment": "blocked"}, 'recruitment = "fixed"'),
        ({"variance": "estimated"}, "estimated variance"),
        ({"errors": "t"}, "normal errors"),
        ({"specificity": 0.9}, "perfect assay"),
        ({"dropout": 0.1}, "dropout"),
        (BINARY | {"delta": 0.1}, "normal outcome"),
    ],
)
def test_the_exact_method_says_what_it_lacks(keys, reason):
    assert reason in why_not_exact(adaptive(**{"recruitment": "fixed"} | keys))


def test_survival_has_no_approximation():
    with pytest.raises(st.InputError, match="survival trial with an interim"):
        st.approximate(adaptive(outcome="survival", control_median=12, accrual_time=12))


@pytest.mark.parametrize(("effect", "interim"), [(0.35, 0.5), (30, 0.1)])
def test_size_is_the_smallest_that_has_the_power_and_both_stages(effect, interim):
    trial = adaptive(effect_s=effect, effect_sc=effect / 2, interim=interim)
    (n,) = st.size(trial, power=0.8).to_frame()["n"]
    assert st.approximate(trial.replace(n=n)).power >= 0.8
    if effect < 1:
        assert st.approximate(trial.replace(n=n - 1)).power < 0.8
    else:
        assert n == 5
