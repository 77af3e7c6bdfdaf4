"""What theory demands of every outcome and design, at the edges of the valid range too."""

import math

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as some

import simtrial as st
from simtrial.analytic.approximation import why_not_approximate
from simtrial.analytic.exact.exact_sum import terms_expected, why_not_exact
from simtrial.model.designs import DESIGNS
from simtrial.model.measures import PROBABILITIES
from validation.checks.agreement import agrees

SHARES = some.sampled_from([1e-6, 1 - 1e-6]) | some.floats(0.1, 0.9) | some.floats(0.1, 0.9)
RATES = some.sampled_from([0.0, 1.0, 0.5]) | some.floats(0, 1)
RATIOS = some.sampled_from([1e-3, 1.0, 1e3]) | some.floats(0.2, 2)
MEDIANS = some.sampled_from([1e-3, 1e6]) | some.floats(1, 60)
SHARED = {
    "allocation": some.floats(0.3, 3),
    "alpha_s": some.sampled_from([0, 0.025]) | some.floats(0, 0.025),
    "tau_s": RATES,
    "tau_sc": RATES,
    "weights": some.sampled_from(["observed", "population"]),
    "levels": some.just("planned"),
    "intersection": some.sampled_from(["bonferroni", "simes"]),
    "recruitment": some.sampled_from(["blocked", "fixed"]),
    "planned_prevalence": SHARES,
    "interim": some.floats(0.1, 0.9),
    "keep_s": some.floats(-1, 1),
    "follow_up": some.floats(0, 100),
    "discount_rate": some.floats(0, 1),
    "patent_life": some.floats(0.1, 30),
}
SURVIVAL = some.fixed_dictionaries(
    {"control_median": MEDIANS, "hazard_ratio_s": RATIOS, "hazard_ratio_sc": RATIOS},
    optional={
        "control_median_s": MEDIANS,
        "shape": some.sampled_from([0.2, 10]) | some.floats(0.5, 3),
        "delay": some.sampled_from([1e6]) | some.floats(0, 12),
        "event_share": some.floats(0.01, 0.99),
    },
)


@some.composite
def scenarios(draw, outcome, largest=12):
    required = {
        "design": some.sampled_from(["stratified", *DESIGNS]),
        "n": some.integers(1, largest),
        "prevalence": SHARES,
        "accrual_rate": some.sampled_from([1e-3, 1e9]) | some.floats(0.5, 50),
    }
    keys = draw(some.fixed_dictionaries(required, optional=SHARED))
    if outcome == "survival":
        keys |= draw(SURVIVAL)
    else:
        control_s, control, treated_s, treated = draw(some.tuples(RATES, RATES, RATES, RATES))
        keys |= {"control_rate": control, "effect_sc": treated - control}
        keys |= {"control_rate_s": control_s, "effect_s": treated_s - control_s}
        keys["lower_is_better"] = draw(some.booleans())
    departures = [{"prevalence_sd": 0.03}, {"dropout": 0.99}, {"dropout": 0.1}]
    keys |= draw(some.sampled_from([{}] * 5 + departures + [{"specificity": 0.6}]))
    try:
        return st.Scenario.from_keys(outcome=outcome, case=3, **keys)
    except st.InputError:
        assume(False)


def assert_coherent(found):
    assert all(math.isfinite(value) for value in found.values())
    assert all(0 <= found[name] <= 1 for name in PROBABILITIES.keys() & found)
    assert found["power"] == pytest.approx(found["reject_f"] + found["reject_s_only"], abs=1e-4)
    assert found["reject_s_only"] - 1e-9 <= found["reject_s"] <= found["power"] + 1e-9
    assert found["false_approval"] <= found["power"] + 1e-9
    assert found["utility_sponsor"] >= -found["cost"] * (1 + 1e-9) - 1e-6


@settings(max_examples=150)
@given(scenarios("binary") | scenarios("survival"))
def test_a_simulation_is_coherent_and_nothing_is_nan(one):
    for engine in one.outcome.engines:
        simulated = st.simulate(one, replicates=100, engine=engine)
        assert_coherent({name: e.value for name, e in simulated.items() if e.replicates})


@settings(max_examples=150)
@given(scenarios("binary", largest=300_000) | scenarios("survival", largest=300_000))
def test_the_approximation_is_coherent_at_any_size(one):
    assume(not why_not_approximate(one))
    found = st.approximate(one)
    assert_coherent(found)
    if one.design.target_events:
        assert one.design.target_events * (1 - 1e-4) <= found.events_observed
        assert found.events_observed <= one.design.patients * (1 + 1e-4)


@settings(max_examples=80)
@given(scenarios("binary"))
def test_the_simulation_agrees_with_the_sum_over_tables_anywhere(one):
    """Each comparison's false-alarm rate is 0.1% divided by their number."""
    assume(not why_not_exact(one) and terms_expected(one) < 1e6)
    simulated = st.simulate(one, replicates=5_000, engine="summary")
    for measure, value in st.exact(one).items():
        assert agrees(one, measure, value, simulated[measure], 0.001 / (80 * 12)), measure
