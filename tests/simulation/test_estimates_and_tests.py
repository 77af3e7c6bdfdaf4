"""Cox's estimates and the small-sample tests, from the simulator through to a replayed table."""

import math

import numpy as np
import pytest
from helpers import named
from lifelines import CoxPHFitter
from scipy import stats

import simtrial as st
from simtrial.inference.binary import Tables
from simtrial.inference.survival import RankedTimes
from simtrial.simulation.blocks import simulate_block
from simtrial.simulation.null_points import count_false_approvals
from simtrial.stats.ranks import Ranks

SURVIVAL = {"outcome": "survival", "control_median": 6, "accrual_time": 12, "event_share": 0.7}
SURVIVAL |= {"hazard_ratio_s": 0.45, "hazard_ratio_sc": 0.9, "prevalence": 0.4, "n": 40}
BINARY = {"outcome": "binary", "control_rate": 0.15, "effect_s": 0.4, "effect_sc": 0.1}
BINARY |= {"prevalence": 0.4, "n": 30}
COLUMNS = {"arm": "arm", "treated": "treated", "outcome": "outcome"}
MARKER = {"biomarker": "biomarker", "positive": "positive"}
DESIGNS = [
    {"design": "classical"},
    {"design": "enrichment", "allocation": 2, "alpha": 0.005},
    {"design": "stratified", "dropout": 0.1},
    {"design": "stratified", "weights": "population", "intersection": "simes"},
    {"design": "adaptive"},
]


@pytest.mark.parametrize("design", ["enrichment", "stratified", "adaptive"])
def test_a_replayed_trials_estimates_are_those_of_lifelines(design):
    scenario, paths = st.Scenario.from_keys(**SURVIVAL, design=design), set()
    for number in range(1, 5):
        trial = st.replay(scenario, trial=number)
        rows = trial.to_frame().assign(treated=lambda t: t.arm == "treated")
        rows["stage"] = rows.get("stage", 1)
        paths.add(trial.path)
        members = {"s": rows.biomarker == "positive", "sc": rows.biomarker == "negative"}
        members["f"] = (rows.stage == 1) | (trial.path == "continued")
        for name, effect in trial.readout.effects.items():
            fit = CoxPHFitter().fit(
                rows[members[name]][["outcome", "event", "treated", "biomarker", "stage"]],
                "outcome",
                "event",
                strata=["biomarker", "stage"],
                fit_options={"precision": 1e-22, "r_precision": 1e-30, "step_size": 1.0},
            )
            expected = -fit.params_.item(), fit.standard_errors_.item()
            assert (effect.estimate, effect.se) == pytest.approx(expected, abs=1e-8)
    assert design != "adaptive" or {"continued", "enriched"} <= paths


def test_without_a_maximum_half_an_event_stands_in_and_the_trial_is_counted():
    keys = SURVIVAL | {"design": "enrichment", "hazard_ratio_s": 0.001, "event_share": 0.2}
    scenario = st.Scenario.from_keys(**keys)
    assert st.simulate(scenario, replicates=200).no_maximum > 0.9
    trial = st.replay(scenario, trial=1)
    result = st.analyze(trial.to_frame(), **COLUMNS, **MARKER, scenario=scenario)
    assert result.hazard_ratio_s is None and result.to_dict()["no_maximum"] == ["s"]
    assert result.estimate_s == pytest.approx(trial.readout.effects["s"].estimate)
    assert (
        f"half an event there, the hazard ratio would be {math.exp(-result.estimate_s):#.3g}"
        in " ".join(str(result).split())
    )


def test_a_search_for_the_type_1_error_fits_no_model(monkeypatch):
    monkeypatch.setattr(Ranks, "cox", None)
    scenario = st.Scenario.from_keys(**SURVIVAL, design="stratified")
    assert count_false_approvals(scenario, [(0, 0)], 1, "patient", 1, range(400))[0] > 0


@pytest.mark.parametrize("change", [{"test": "small_sample"}, {"estimator": "one_step"}], ids=named)
def test_a_key_of_the_analysis_changes_the_id_and_no_patient(change):
    plain = st.Scenario.from_keys(**SURVIVAL, design="stratified")
    other = plain.replace(**change)
    assert other.id != plain.id
    assert st.replay(other, trial=3).rows == st.replay(plain, trial=3).rows


@pytest.mark.parametrize("outcome", [SURVIVAL, BINARY], ids=["survival", "binary"])
@pytest.mark.parametrize("keys", DESIGNS, ids=named)
def test_solving_only_the_doubtful_p_values_changes_no_decision(outcome, keys, monkeypatch):
    scenario = st.Scenario.from_keys(**outcome, **keys, test="small_sample")

    def decided(scenario):
        found = simulate_block(scenario, seed=1, engine="patient", index=0, trials=1_500).decisions
        return np.array([found.reject_s, found.reject_f, found.blocked_f])

    quick = decided(scenario)
    assert (quick != decided(scenario.replace(test="asymptotic"))).any()
    for kind in (Tables, RankedTimes):
        monkeypatch.setattr(
            kind, "z_bounds", lambda _, test, *others: (test.se - np.inf, test.se + np.inf)
        )
    assert (quick == decided(scenario)).all()


@pytest.mark.parametrize("outcome", [SURVIVAL, BINARY], ids=["survival", "binary"])
@pytest.mark.parametrize("keys", DESIGNS, ids=named)
def test_a_replayed_table_has_the_same_small_sample_p_values(outcome, keys):
    scenario = st.Scenario.from_keys(**outcome, **keys, test="small_sample")
    for number in (1, 2, 3):
        trial, marker = st.replay(scenario, trial=number), MARKER if scenario.design.screens else {}
        found = st.analyze(trial.to_frame(), **COLUMNS, **marker, scenario=scenario).readout
        assert found.reason == trial.readout.reason
        for name, effect in trial.readout.effects.items():
            assert found.effects[name].p_value == pytest.approx(effect.p_value, rel=1e-6)


def test_a_table_with_ties_has_the_p_value_of_random_permutations():
    rows = st.replay(st.Scenario.from_keys(**SURVIVAL, design="stratified"), trial=2).to_frame()
    rows["outcome"] = np.ceil(rows.outcome)
    result = st.analyze(rows, **COLUMNS, **MARKER, event="event=1", test="small_sample")
    rng, gain, draws = np.random.default_rng(1), 0, 100_000
    for _, own in rows.groupby("biomarker"):
        time, event, arm = own.outcome.values, own.event.values, own.arm.values == "treated"
        scores = (time[:, None] >= time) @ (event / (time[:, None] <= time).sum(axis=1)) - event
        gain += (rng.permuted(np.tile(arm, (draws, 1)), axis=1) - 1.0 * arm) @ scores
    assert result.p_f == pytest.approx((gain >= 0).mean(), abs=4 * (result.p_f / draws) ** 0.5)
    assert result.to_dict()["test"] == "small_sample" and "permutation" in str(result)


def test_the_permutation_test_keeps_the_level_that_the_log_rank_test_breaks():
    keys = {"design": "enrichment", "n": 19, "allocation": 2, "event_share": 0.5}
    null = st.Scenario.from_keys(**SURVIVAL | keys | {"hazard_ratio_s": 1})
    reach = 3.5 * (0.025 / 60_000) ** 0.5
    assert st.simulate(null, replicates=60_000).power > 0.025 + reach
    kept = st.simulate(null.replace(test="small_sample"), replicates=60_000).power
    assert 0.025 - reach < kept < 0.025 + reach


def test_the_exact_sum_of_the_small_sample_test_is_the_sum_over_scipys_p_values():
    scenario = st.Scenario.from_keys(**BINARY | {"n": 6}, design="enrichment", test="small_sample")
    power = sum(
        stats.binom.pmf([x, y], 6, [0.15, 0.55]).prod()
        for y in range(7)
        for x in range(y)
        if stats.boschloo_exact([[y, x], [6 - y, 6 - x]], alternative="greater").pvalue <= 0.025
    )
    assert st.exact(scenario).power == pytest.approx(power, rel=1e-9)


@pytest.mark.parametrize("keys", [{}, {"weights": "population", "alpha_s": 0.002}], ids=named)
def test_the_exact_sum_over_two_strata_agrees_with_the_simulation(keys):
    keys = BINARY | keys | {"n": 12, "design": "stratified", "test": "small_sample", "case": 2}
    exact = st.exact(scenario := st.Scenario.from_keys(**keys))
    found = st.simulate(scenario, replicates=60_000, engine="summary")
    for name in ("reject_s", "reject_f", "blocked_f", "utility_sponsor"):
        assert abs(found[name].value - exact[name]) < 4 * found[name].mcse


def test_a_normal_outcome_has_no_small_sample_key():
    with pytest.raises(st.InputError, match='variance = "estimated"'):
        st.Scenario.from_keys(
            design="classical", n=9, prevalence=0.5, prior="weak", test="small_sample"
        )
