"""Which trials a seed gives, and that nothing else decides it."""

import numpy as np
import pytest
from helpers import DESIGNS, named, scenario, study
from scipy import stats

import simtrial as st
from simtrial.simulation import engines
from simtrial.simulation.blocks import simulate_block


def means(one, *, seed=1, index=0, trials=10_000, engine="patient"):
    return simulate_block(one, seed=seed, engine=engine, index=index, trials=trials).strata.mean


def test_adding_a_scenario_changes_no_other():
    alone, among = (st.run(study(prevalence=p)).outcomes for p in ([0.3], [0.2, 0.3, 0.4]))
    assert dict(alone[0].simulation) == dict(among[1].simulation)


def test_writing_out_a_default_changes_nothing():
    spelled = scenario(alpha_s=0.0125, sd_treated=1, case=2, trial_prevalence=0.3, reward_f=1000)
    assert spelled.digest == scenario().digest
    unused = scenario(design="classical", tau_s=0.9, sensitivity=0.5)
    assert unused.digest == scenario(design="classical").digest


@pytest.mark.parametrize("engine", ["patient", "summary"])
def test_a_longer_run_extends_a_shorter_one(engine):
    one = scenario(n=20, delta=1.0)
    sizes = range(9_996, 10_006)  # across the end of a block
    hits = [round(st.simulate(one, replicates=k, engine=engine).power.value * k) for k in sizes]
    readouts = [st.replay(one, trial=k, engine=engine).readout for k in sizes[1:]]
    assert np.diff(hits).tolist() == [r.reject_s or r.reject_f for r in readouts]
    assert np.array_equal(means(one, trials=7, engine=engine), means(one, engine=engine)[..., :7])


def test_seeds_and_blocks_share_no_trials():
    one = scenario(design="classical", n=5)
    drawn = [means(one, seed=seed, index=index) for seed in (1, 2) for index in (0, 1, 2)]
    assert np.unique(drawn).size == np.size(drawn)


def test_a_run_of_many_blocks_is_the_mean_of_all_its_trials():
    one = scenario(design="classical", n=5, effect_s=0.0, effect_sc=0.0)
    both = [means(one, index=i, trials=size) for i, size in enumerate([10_000, 10_000, 500])]
    estimates = np.concatenate([block[1, 0] - block[0, 0] for block in both])
    found = st.simulate(one, replicates=20_500).bias_f
    assert (found.value, found.mcse) == pytest.approx((estimates.mean(), stats.sem(estimates)))


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"variance": "estimated", "prevalence": 0.02, "dropout": 0.3},
        {"errors": "t", "df": 2.5, "variance": "welch"},
    ],
    ids=named,
)
def test_the_compiled_kernel_simulates_the_same_trials_as_numpy(keys, monkeypatch):
    pytest.importorskip("numba")
    monkeypatch.delenv("SIMTRIAL_KERNEL", raising=False)
    assert engines.kernel() == "numba"
    compiled = st.simulate(scenario(**keys), replicates=25_000)
    monkeypatch.setenv("SIMTRIAL_KERNEL", "numpy")
    assert engines.kernel() == "numpy"
    assert dict(st.simulate(scenario(**keys), replicates=25_000)) == dict(compiled)


def test_a_kernel_that_differs_from_numpy_is_not_used(monkeypatch):
    compiled = pytest.importorskip("simtrial.simulation.compiled", exc_type=ImportError)
    monkeypatch.setattr(compiled, "_draw", lambda *arguments: None)
    assert not compiled.matches_numpy.__wrapped__()


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("variance", ["known", "estimated"])
def test_both_engines_give_the_same_distribution_of_statistics(design, variance):
    one = scenario(design=design, variance=variance, n=6, prognostic_effect=2, sd_treated=1.5)
    patient, summary = (
        simulate_block(one, seed=seed, engine=engine, index=0, trials=10_000).decisions.contrasts
        for seed, engine in enumerate(["patient", "summary"])
    )
    for name in patient:
        for part in ("estimate", "se", "p_value"):
            samples = (getattr(found[name], part).round(12) for found in (patient, summary))
            assert stats.ks_2samp(*samples, nan_policy="omit", method="asymp").pvalue > 0.001 / 30
