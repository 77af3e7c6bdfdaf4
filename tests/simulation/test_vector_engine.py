"""The vector engine against the patient engine, against the analysis of real data, and itself."""

import math
from dataclasses import replace

import numpy as np
import pytest
from helpers import named, typical
from scipy import stats

import simtrial as st
from simtrial.simulation.blocks import fastest_engine, simulate_block
from simtrial.simulation.null_points import count_false_approvals
from simtrial.study.shared_keys import Sampling
from simtrial.workflows.optimize.find_best import search_study
from simtrial.workflows.results import faster_engine

GRID = [
    {"design": "stratified"},
    {"design": "stratified", "dropout": 0.1, "shape": 0.4, "control_median_s": 3, "allocation": 2},
    {"design": "stratified", "sensitivity": 0.7, "specificity": 0.8, "delay": 4, "shape": 1.5},
    {
        "design": "stratified",
        "prevalence": 0.05,
        "prevalence_sd": 0.03,
        "recruitment": "blocked",
    },
    {"design": "stratified", "dropout": 0.6, "event_share": 0.4, "follow_up": 0},
    {"design": "classical", "control_median_s": 40, "delay": 2},
    {"design": "enrichment", "accrual_time": None, "accrual_rate": 9, "specificity": 0.9},
    {"design": "adaptive", "dropout": 0.2, "delay": 3, "sensitivity": 0.8, "event_share": 0.6},
    {"design": "adaptive", "accrual_time": None, "accrual_rate": 9, "shape": 10},
    {"design": "classical", "accrual_time": 1e5, "control_median": 0.01, "shape": 0.2},
]


def survival(**keys):
    return typical(outcome="survival", **{"n": 40} | keys)


@pytest.mark.parametrize("keys", GRID, ids=named)
def test_both_engines_have_one_distribution(keys):
    """A false alarm over the whole grid has a chance of about 1 in 300."""
    one = survival(**keys)
    ours, theirs = (st.simulate(one, replicates=20_000, engine=e) for e in ("vector", "patient"))
    assert ours.keys() == theirs.keys()
    for name in ours:
        if min(ours[name].replicates, theirs[name].replicates) > 100:
            error = math.hypot(ours[name].mcse, theirs[name].mcse)
            assert ours[name].value == pytest.approx(theirs[name].value, abs=4.4 * error + 1e-9), (
                name
            )
    blocks = [
        simulate_block(one, seed=1, engine=e, index=0, trials=10_000) for e in ("vector", "patient")
    ]
    z = [np.nan_to_num(block.strata.contrasts[0].statistic).round(9) for block in blocks]
    assert stats.ks_2samp(*z).pvalue > 1e-5


def test_both_engines_agree_in_the_tail():
    null = survival(design="classical", n=15, allocation=2, alpha=0.001, effect_s=0, effect_sc=0)
    hits = [
        count_false_approvals(null, [(0, 0)], 1, engine, 1, range(600_000))[0]
        for engine in ("vector", "patient")
    ]
    assert min(hits) > 600
    assert stats.binomtest(hits[0], sum(hits)).pvalue > 1e-4


@pytest.mark.parametrize("keys", [GRID[2], GRID[5], GRID[7]], ids=named)
def test_numpy_gives_the_compiled_kernel_s_results(keys, monkeypatch):
    pytest.importorskip("numba")
    one = survival(**keys, n=70)
    monkeypatch.delenv("SIMTRIAL_KERNEL", raising=False)
    compiled = st.simulate(one, replicates=3_003, engine="vector")
    monkeypatch.setenv("SIMTRIAL_KERNEL", "numpy")
    assert dict(st.simulate(one, replicates=3_003, engine="vector")) == dict(compiled)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("keys", GRID[:3], ids=named)
def test_a_replayed_trial_is_the_one_that_was_counted(keys):
    from lifelines import CoxPHFitter
    from lifelines.statistics import logrank_test

    one = survival(**keys, n=150)
    block = simulate_block(one, seed=4, engine="vector", index=0, trials=1_000)
    table = st.replay(one, trial=777, seed=4, engine="vector").to_frame()
    table["treated"] = table.arm == "treated"
    assert table.event.sum() == block.strata.events[..., 776].sum()
    in_s = table[table.biomarker == "positive"]
    arms = in_s[in_s.treated], in_s[~in_s.treated]
    test = logrank_test(*(arm.outcome for arm in arms), *(arm.event for arm in arms))
    assert block.strata.contrasts[0].statistic[776] ** 2 == pytest.approx(
        test.test_statistic, rel=1e-9
    )
    fit = CoxPHFitter().fit(
        table[["outcome", "event", "treated", "biomarker"]],
        *("outcome", "event"),
        strata=["biomarker"],
        fit_options={"precision": 1e-20, "r_precision": 0},
    )
    found = block.decisions.estimates["f"].estimate[776]
    assert found == pytest.approx(-fit.params_["treated"], abs=1e-8)


def test_searches_take_it_unless_they_check_an_older_folder():
    one = survival(design="classical")
    assert fastest_engine(one) == "vector"
    assert fastest_engine(replace(one, format=2)) == "patient"


def test_it_is_refused_for_other_outcomes():
    with pytest.raises(
        st.InputError, match='no times to an event; use engine = "patient" or "summary"'
    ):
        st.simulate(typical("classical", "binary"), engine="vector")


@pytest.mark.parametrize(
    ("keys", "hinted"),
    [({}, True), ({"replicates": 1_000}, False), ({"engine": "patient"}, False)],
)
def test_a_long_study_is_told_of_it_unless_it_names_its_engine(keys, hinted):
    sampling = Sampling(**{"replicates": 10**7} | keys)
    assert bool(faster_engine([survival(design="classical")], sampling)) == hinted
    assert not faster_engine([typical("classical", "normal")], sampling)


def test_optimize_takes_it_unless_an_engine_is_named():
    tables = {
        "population": {"outcome": "survival", "prevalence": 0.4, "control_median": 9},
        "effects": {"hazard_ratio_s": 0.6, "hazard_ratio_sc": 0.9},
        "trial": {"design": "stratified", "accrual_rate": 10, "event_share": 0.6},
        "economics": {"reward_s": 1000, "reward_f": 1000},
    }
    assert search_study(tables, {}).tables["engine"] == "vector"
    assert search_study(tables, {"engine": "patient"}).sampling.engine == "patient"
