"""What theory demands, over the whole valid range."""

import math

import pytest
from helpers import DESIGNS, scenario
from hypothesis import assume, given, settings
from hypothesis import strategies as some
from scipy import stats

import simtrial as st
from simtrial.analytic.exact.exact_sum import why_not_exact
from simtrial.inference.levels import level_f
from simtrial.model.designs import round_half_up
from simtrial.model.measures import PROBABILITIES
from validation.checks.agreement import agrees

SHARES = some.floats(1e-6, 1 - 1e-6) | some.floats(0.1, 0.9)
EFFECTS = some.floats(-1.5, 1.5) | some.sampled_from([0.0, 50.0, -1e4])
THRESHOLDS = some.sampled_from([0.0, 0.5, 1.0]) | some.floats(0, 1)


@some.composite
def scenarios(draw, largest=25):
    alpha = draw(some.just(0.025) | some.floats(1e-8, 0.49))
    keys = draw(
        some.fixed_dictionaries(
            {
                "design": some.sampled_from(["stratified", *DESIGNS]),
                "n": some.integers(1, largest),
                "prevalence": SHARES,
                "effect_s": EFFECTS,
                "effect_sc": EFFECTS,
                "alpha_s": (some.sampled_from([0, 1]) | some.floats(0, 1)).map(alpha.__mul__),
            },
            optional={
                "prognostic_effect": EFFECTS,
                "allocation": some.floats(0.3, 3),
                "tau_s": THRESHOLDS,
                "tau_sc": THRESHOLDS,
                "variance": some.sampled_from(["nominal", "estimated"]),
                "weights": some.sampled_from(["observed", "precision"]),
                "levels": some.just("observed"),
                "recruitment": some.sampled_from(["blocked", "fixed"]),
                "planned_prevalence": SHARES,
                "trial_prevalence": SHARES,
            },
        )
    )
    departures = [{"prevalence_sd": 0.03}, {"dropout": 0.99}, {"sd_treated": 3.0}]
    departures += [{"sensitivity": 0.01, "specificity": 0.6}, {"errors": "t", "df": 2.01}]
    keys |= draw(some.sampled_from([{}] * 5 + departures))
    try:
        return st.Scenario.from_keys(alpha=alpha, **keys)
    except st.InputError:
        assume(False)


def by_every_method(one):
    simulated = st.simulate(one, replicates=300)
    assert all(e.mcse is None or math.isfinite(e.mcse) for e in simulated.values())
    found = [st.approximate(one), {n: e.value for n, e in simulated.items() if e.replicates}]
    return found if why_not_exact(one) else [*found, st.exact(one)]


def assert_coherent(found):
    assert all(math.isfinite(value) for value in found.values())
    assert all(0 <= found[name] <= 1 for name in PROBABILITIES.keys() & found)
    assert found["power"] == pytest.approx(found["reject_f"] + found["reject_s_only"], abs=1e-9)
    assert found["reject_s_only"] - 1e-9 <= found["reject_s"] <= found["power"] + 1e-9
    assert found["false_approval"] <= found["power"] + 1e-9
    assert found["reject_f"] + found["blocked_f"] <= 1 + 1e-9
    assert found["utility_sponsor"] >= -found["cost"] * (1 + 1e-9) - 1e-6


@settings(max_examples=150)
@given(scenarios())
def test_probabilities_are_coherent_and_nothing_is_nan(one):
    for found in by_every_method(one):
        assert_coherent(found)


@settings(max_examples=100)
@given(scenarios(largest=1_000_000))
def test_the_approximation_is_coherent_at_any_size(one):
    assert_coherent(st.approximate(one))


@settings(max_examples=40)
@given(scenarios(), some.floats(1e-4, 1e4))
def test_the_outcomes_unit_changes_no_probability(one, factor):
    names = ("sd", "sd_treated", "effect_s", "effect_sc", "prognostic_effect")
    scaled = one.replace(**{name: factor * one.keys[name] for name in names})
    for method in (st.approximate, *[st.exact] * (not why_not_exact(one))):
        before, after = method(one), method(scaled)
        for name in (PROBABILITIES.keys() & before) - {"false_approval"}:  # whose null is absolute
            assert after[name] == pytest.approx(before[name], abs=1e-7)


@settings(max_examples=60)
@given(scenarios())
def test_the_simulation_agrees_with_the_exact_sum_anywhere(one):
    """Each example's false-alarm rate is 0.1% divided by their number."""
    assume(not why_not_exact(one))
    simulated = st.simulate(one, replicates=10_000)
    for measure, value in st.exact(one).items():
        assert agrees(one, measure, value, simulated[measure], 0.001 / 660), measure


@given(some.floats(1e-4, 0.4), some.floats(1e-9, 1 - 1e-9), some.floats(0.001, 0.999))
def test_the_two_levels_spend_alpha_by_scipys_bivariate_normal(alpha, share, prevalence):
    rho = prevalence**0.5
    level = float(level_f(alpha, share * alpha, rho))
    law = stats.multivariate_normal([0, 0], [[1, rho], [rho, 1]])
    assert 1 - law.cdf(stats.norm.isf([share * alpha, level])) == pytest.approx(alpha, abs=1e-9)


def test_a_level_that_is_all_spent_leaves_none():
    assert level_f(0.025, [0, 0.025], 0.5).tolist() == [0.025, 0]


def test_without_a_level_or_thresholds_for_s_stratified_is_the_classical_test():
    keys = {"n": 100, "effect_s": 0.3, "effect_sc": 0.3}
    one = scenario(**keys, alpha_s=0, tau_s=1, tau_sc=1, recruitment="fixed")
    power = stats.norm.cdf(0.3 * 50**0.5 - stats.norm.isf(0.025))
    assert st.exact(one).reject_f == pytest.approx(power, abs=1e-12)
    assert st.approximate(one).reject_f == pytest.approx(power, abs=1e-12)


def test_with_the_whole_level_for_s_its_test_stands_alone():
    one = scenario(n=100, effect_s=0.3, effect_sc=0.3, alpha_s=0.025, tau_s=0.5, tau_sc=0.5)
    power = stats.norm.cdf(0.3 * 15**0.5 - stats.norm.isf(0.025))
    assert st.approximate(one).power == pytest.approx(power, abs=1e-12)


@pytest.mark.parametrize("levels", ["planned", "observed"])
def test_a_level_of_zero_never_rejects_even_where_p_underflows(levels):
    one = scenario(effect_s=-10, effect_sc=1e3, alpha_s=0.025, tau_s=1, levels=levels)
    assert [found["power"] for found in by_every_method(one)] == pytest.approx([0, 0, 0], abs=1e-12)
    one = scenario(effect_s=1e3, effect_sc=1e3, tau_sc=0, levels=levels)
    assert [found["reject_f"] for found in by_every_method(one)] == pytest.approx([0, 0, 0])


def test_rounding_is_half_up_without_floating_point_dust():
    assert [round_half_up(x) for x in (0.29 * 100, 0.05 * 50, 0.145 * 100, 0.49)] == [29, 3, 15, 0]


def test_a_measure_without_trials_says_so():
    found = st.simulate(scenario(design="classical", effect_s=-9, effect_sc=-9), replicates=100)
    for measure in ("bias_s", "bias_f_approved"):
        assert (found[measure].value, found[measure].replicates) == (None, 0)
        assert str(found[measure]) == "no trials"
