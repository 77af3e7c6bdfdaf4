"""The log-rank scores of simulated trials."""

import numpy as np
import pytest
from helpers import named, typical
from statsmodels.duration.survfunc import survdiff

import simtrial as st
from simtrial.base import kernels
from simtrial.stats import log_rank


@pytest.mark.parametrize("keys", [{}, {"dropout": 0.3, "delay": 2, "shape": 1.5}], ids=named)
def test_the_statistics_of_replayed_trials_are_those_of_statsmodels(keys):
    for number in (1, 2, 700):
        trial = st.replay(typical("stratified", "survival", **keys), trial=number)
        rows = trial.to_frame()
        parts = {"s": rows[rows.biomarker == "positive"], "sc": rows[rows.biomarker == "negative"]}
        for name, part in (parts | {"f": rows}).items():
            chi_square, _ = survdiff(part.outcome, part.event, part.arm, strata=part.biomarker)
            assert trial.readout.effects[name].statistic ** 2 == pytest.approx(chi_square)
        assert rows.event.sum() >= 72 or "dropout" in keys  # which can put it out of reach
        assert (rows.entry + rows.outcome).max() == pytest.approx(trial.duration)


@pytest.mark.parametrize(
    "keys",
    [
        {"design": "stratified"},
        {"design": "stratified", "n": 2, "prevalence": 0.05, "dropout": 0.5, "event_share": 0.2},
        {"design": "classical", "n": 3_000, "shape": 0.3, "control_median_s": 0.1},
        {"design": "adaptive", "dropout": 0.2, "delay": 3, "sensitivity": 0.8},
    ],
    ids=named,
)
def test_the_compiled_kernel_simulates_the_same_trials_as_numpy(keys, monkeypatch):
    pytest.importorskip("numba")
    monkeypatch.delenv("SIMTRIAL_KERNEL", raising=False)
    assert kernels.compiled("simtrial.stats.compiled_log_rank")
    one = typical(outcome="survival", **keys)
    replicates = 200_000 // one.design.patients
    compiled = st.simulate(one, replicates=replicates)
    monkeypatch.setenv("SIMTRIAL_KERNEL", "numpy")
    assert dict(st.simulate(one, replicates=replicates)) == dict(compiled)


def test_a_target_out_of_reach_ends_the_trial_when_nobody_is_left():
    entry, leaves = np.array([[0.0, 1.0, 2.0, 3.0]]), np.array([[5.0, 9.0, 1.0, 2.0]])
    event = np.array([[5.0, np.inf, 1.0, np.inf]])
    patients = log_rank.Histories(entry, event, leaves, np.array([[[2], [2]]]))
    months = [log_rank.analysis_months(patients, np.array([4.0]), k).item() for k in range(4)]
    assert months == [4, 4, 5, 10]


def test_trials_without_events_are_counted_as_empty():
    keys = {"control_median": 1e6, "control_median_s": 1e6, "event_share": None, "n": 5}
    found = st.simulate(typical("stratified", "survival", **keys, case=2), replicates=100)
    assert (found.empty_cell.value, found.power.value, found.events_observed.value) == (1, 0, 0)
    assert found.utility_sponsor.value == -found.cost.value


@pytest.mark.parametrize("month", [0.0, 0.01, 0.5, 3.0])
def test_the_compiled_kernel_is_safe_at_a_cut_during_accrual(month):
    kernel = pytest.importorskip("simtrial.stats.compiled_log_rank", exc_type=ImportError)
    entry, event = np.random.default_rng(0).exponential([[[5.0]], [[0.3]]], (2, 30, 200))
    patients = log_rank.Histories(entry, event, event, np.tile([[40, 60], [0, 100]], (30, 1, 1)))
    found, expected = (path.scores(patients, np.full(30, month), 0) for path in (kernel, log_rank))
    assert all(map(np.array_equal, found[:-1], expected[:-1]))  # who has not entered has no rank
