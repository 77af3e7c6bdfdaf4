"""The null region, its findings and its remedies for binary and survival outcomes."""

import math

import numpy as np
import pytest
from helpers import named, scenario, study

import simtrial as st
import validation
from simtrial.execution.runner import Runner
from simtrial.simulation.blocks import simulate_block
from simtrial.simulation.scoring import score
from simtrial.workflows.type_1.largest_error import TypeOne
from simtrial.workflows.type_1.null_region import GLOBAL_NULL, Region
from simtrial.workflows.type_1.remedies import candidates
from simtrial.workflows.type_1.stopping import Maximum
from simtrial.workflows.type_1.study_errors import largest_errors
from validation.checks.agreement import agrees
from validation.checks.ranges import value_range

BINARY = {"outcome": "binary", "control_rate": 0.3, "effect_s": 0.05, "effect_sc": 0.0}
SURVIVAL = {"outcome": "survival", "control_median": 12, "accrual_time": 12}
SURVIVAL |= {"hazard_ratio_s": 0.6, "hazard_ratio_sc": 0.9}


def grid(**keys):
    return Region.of([scenario(**keys)], validation.Acceptance()).grid()


def test_planned_levels_fail_with_a_prognostic_binary_marker():
    """rpact 3.3.4 simulates 0.0314 ± 0.0012 at this global null."""
    keys = {"n": 200, "prevalence": 0.7, "control_rate": 0.5, "control_rate_s": 0.05}
    keys |= {"recruitment": "fixed", "alpha_s": 0.0162199046029, "tau_s": 1, "tau_sc": 1}
    loaded = st.load_study(study(**BINARY | keys, levels="planned", control_odds_range=1))
    (item,) = largest_errors(loaded.scenarios, loaded, Runner())
    assert (item.verdict, round(item.at_global_null, 3)) == ("exceeded", 0.030)
    assert {"levels": "observed"} in candidates(item)[:2]


@pytest.mark.parametrize("keys", [BINARY, SURVIVAL], ids=["binary", "survival"])
def test_remedies_fit_the_outcome(keys):
    wrong = {"levels": "planned", "weights": "population", "planned_prevalence": 0.5}
    region = Region.of([scenario(**keys, **wrong, allocation=2)], validation.Acceptance())
    assert candidates(TypeOne(region, Maximum({GLOBAL_NULL: 0.04}, 0.04, 0.04)))[:4] == [
        {"test": "small_sample"},
        {"levels": "observed"},
        {"weights": "precision"},
        {"allocation": 1.0, "n": 75},
    ]


def test_the_log_rank_test_fails_with_30_events_at_2_to_1():
    """rpact 3.3.4 simulates 0.0314 ± 0.0006."""
    keys = {"design": "enrichment", "n": 20, "allocation": 2, "events": 30, "replicates": 100_000}
    evidence = validation.validate(study(**SURVIVAL, **keys))
    (item,) = evidence.type_1_errors
    assert item.verdict == "exceeded"
    assert item.value == pytest.approx(0.03137, abs=3 * 0.00055 * 2**0.5)
    assert item.mend == 'test = "small_sample"' and item.cost is not None


@pytest.mark.parametrize("lower_is_better", [False, True])
def test_a_binary_region_reaches_to_valid_rates_and_no_further(lower_is_better):
    keys = {"control_rate": 0.1, "control_rate_s": 0.9, "lower_is_better": lower_is_better}
    found = grid(**BINARY | keys)
    points = np.array([point.benefits for point in found])
    controls = np.array([point.rates or (0.9, 0.1) for point in found])
    rates = controls + (-points if lower_is_better else points)
    assert (rates.min(), rates.max()) == pytest.approx((0, 1), abs=1e-6)
    assert rates.min() >= 0 and rates.max() <= 1
    assert np.abs(points[[not point.rates for point in found]]).max() == pytest.approx(
        math.sqrt(0.34 * 0.66)
    )


def test_a_small_binary_trial_is_searched_exactly():
    keys = BINARY | {"design": "classical", "n": 25, "prevalence": 0.5}
    (item,) = validation.validate(study(**keys)).type_1_errors
    along = [
        st.exact(scenario(**keys | {"effect_s": x, "effect_sc": -x})).false_approval
        for x in np.linspace(-0.3, 0.3, 7)
    ]
    assert item.method == "exact" and item.at_typed_rates == pytest.approx(max(along), abs=1e-9)


@pytest.mark.parametrize("design", ["classical", "stratified"])
def test_for_survival_f_is_null_only_where_neither_stratum_benefits(design):
    points = grid(**SURVIVAL, design=design)
    assert all(max(p.benefits) == 0 for p in points if p.part == "no_effect_f")
    assert {(-1, 0), (0, -1)} <= {(round(p.in_s, 9), round(p.in_sc, 9)) for p in points}


def test_approval_of_f_at_opposite_hazard_ratios_is_a_finding_without_a_verdict():
    keys = SURVIVAL | {"design": "classical", "n": 40, "prevalence": 0.5, "control_median_s": 2}
    evidence = validation.validate(study(**keys, replicates=10_000))
    (item,) = evidence.type_1_errors
    point, chance = item.cancelling
    assert point.in_s == pytest.approx(-point.in_sc) and point.in_s > 0
    again = st.simulate(item.scenario.at_benefits(*point.benefits), replicates=10_000)
    assert chance.value == pytest.approx(again.reject_f.value, abs=4 * 2**0.5 * chance.mcse)
    assert chance.interval[0] > item.upper and again.false_approval.value == 0
    assert f"hazard ratios of {math.exp(-point.in_s):.3g} in S" in repr(evidence)
    assert evidence.type_1_frame().reject_f_opposite[0] == chance.value


def test_a_binary_error_is_not_put_down_to_counts_that_are_fixed():
    one = scenario(**BINARY | {"effect_s": 0.3}, design="enrichment", n=12)
    (worst,) = validation.compare(one, replicates=1000).worst()
    assert [name for name, _ in worst.causes] == ["normality"]


def test_time_does_not_multiply_the_searches_of_other_outcomes():
    found = validation.validate(study(design="enrichment", accrual_rate=[5, 10]))
    assert (len(found.results), len(found.type_1_errors)) == (2, 1)


PRICES = {"case": 3, "monthly_cost": 2, "approval_reward_s": 9000, "approval_reward_f": 7000}
NORMAL_PRIOR = {"prior": "normal", "effect_s": 0.3, "effect_sc": 0.1}
NORMAL_PRIOR |= {"effect_s_sd": 2, "effect_sc_sd": 2}


@pytest.mark.parametrize("design", ["classical", "stratified", "enrichment", "adaptive"])
@pytest.mark.parametrize(
    "keys",
    [
        NORMAL_PRIOR | {"accrual_rate": 4, "follow_up": 6, "discount_rate": 0.1},
        BINARY | {"accrual_time": 12, "follow_up": 3},
        SURVIVAL | {"events": 36, "shape": 0.7},
    ],
    ids=named,
)
def test_every_simulated_amount_lies_within_its_range(keys, design):
    one = scenario(**keys, **PRICES, design=design, n=20)
    block = simulate_block(one, seed=1, engine="patient", index=0, trials=3000)
    amounts = {
        measure: values
        for measure, values in score(one, block)
        if values.dtype != bool and not measure.startswith("bias")
    }
    assert len(amounts) >= 4
    for measure, values in amounts.items():
        assert np.ptp(values) <= value_range(one, measure) + 1e-9, measure


@pytest.mark.parametrize("measure", ["duration", "screened", "cost"])
def test_an_effort_that_is_a_fiftieth_off_disagrees(measure):
    one = scenario(**PRICES, design="enrichment", accrual_rate=4)
    found, exact = st.simulate(one, engine="summary")[measure], st.exact(one)[measure]
    assert agrees(one, measure, exact, found, 0.001)
    assert not agrees(one, measure, 1.02 * exact, found, 0.001)
