"""Small-sample tests in simulated sequential trials."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from sequential_cases import awkward

import simtrial as st
from simtrial.montecarlo.streams import stream
from simtrial.sequential.inference.decisions import decide
from simtrial.sequential.simulation.blocks import replay_patients, simulate_block
from simtrial.sequential.simulation.patients import Source
from simtrial.sequential.simulation.scoring import evidence_of
from simtrial.sequential.simulation.small_sample import with_small_samples


def small(case):
    return replace(case, design=replace(case.design, test="small_sample"))


@pytest.mark.parametrize("name", ["two-by-two", "nested", "response"])
def test_solving_only_the_doubtful_tests_changes_no_decision(name):
    usual = st.load_study(f"example:{name}").planned
    case, places = small(usual), np.arange(150)
    asymptotic, lazy = (simulate_block(c, seed=1, index=0, trials=150) for c in (usual, case))
    source = Source(case, stream(case.digest, 1, 0), 150)
    full = with_small_samples(source, places, asymptotic, every=True)
    for futility in (True, False):
        ours, theirs = (decide(case, evidence_of(case, one), futility) for one in (lazy, full))
        np.testing.assert_equal(vars(ours), vars(theirs))
    solved, solvable = (np.sum(np.abs(one.z - asymptotic.z) > 0) for one in (lazy, full))
    assert 0 < solved < solvable


@pytest.mark.parametrize("stratified", [True, False])
def test_a_look_during_accrual_permutes_only_those_who_have_entered(stratified):
    trial = replay_patients(small(awkward(patients=300, stratified=stratified)), seed=3, number=2)
    cut, rng = trial.cut(0), np.random.default_rng(0)
    assert 40 < cut.entered.sum() < 200
    seen, drawn = 0.0, np.zeros(100_000)
    for strata in ([0], [2]) if stratified else ([0, 2],):
        own = cut.entered & np.isin(trial.stratum, strata)
        time, event, treated = cut.value[1, own], cut.event[1, own], trial.treated[own]
        jumps = event / (time[:, None] <= time).sum(axis=1)
        score = (time[:, None] >= time) @ jumps - event
        seen += score @ treated
        drawn += rng.permuted(np.tile(treated, (drawn.size, 1)), axis=1) @ score
    assert stats.norm.sf(trial.trials.z[0, 2, 0]) == pytest.approx(
        np.mean(drawn >= seen), abs=0.008
    )


def test_one_stratum_s_rates_get_boschloo_s_test_with_the_better_outcome_as_success():
    trial = replay_patients(small(awkward((1.0,), 60)), seed=3, number=1)
    harmed = trial.cut(3).value[2]
    table = [[np.sum(harmed[trial.treated == arm] == y) for arm in (True, False)] for y in (1, 0)]
    expected = stats.boschloo_exact(table, alternative="less").pvalue
    assert stats.norm.sf(trial.trials.z[3, 3, 0]) == pytest.approx(expected, rel=1e-3)
