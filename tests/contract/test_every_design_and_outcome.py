"""What every design must do with every outcome. A new one is tested by being registered."""

import math
import tomllib

import numpy as np
import pytest
from helpers import TYPICAL, study, typical, typical_keys
from scipy import stats

import simtrial as st
import validation
from simtrial.analytic.approximation import why_not_approximate
from simtrial.analytic.exact.exact_sum import why_not_exact
from simtrial.model.designs import DESIGNS
from simtrial.model.measures import PROBABILITIES
from simtrial.model.outcomes import OUTCOMES
from simtrial.plots.style import COLOURS, MARKERS
from simtrial.simulation.blocks import analyse, draw_block, simulate_block
from validation.checks.agreement import agrees

PAIRS = [(design, outcome) for design in DESIGNS for outcome in OUTCOMES]
# Each stochastic test below fails correct code once in 1,000 seeds, over all pairs and measures.
LEVEL = 0.001 / (len(PAIRS) * 2 * 20)
Z = stats.norm.isf(LEVEL / 2)
HARD = {"n": 6, "prevalence": 0.15, "dropout": 0.2, "sensitivity": 0.8, "specificity": 0.9}
every_pair = pytest.mark.parametrize(("design", "outcome"), PAIRS)


def test_what_is_registered_has_an_example_and_a_look():
    assert TYPICAL.keys() == OUTCOMES.keys()
    assert COLOURS.keys() >= DESIGNS.keys() <= MARKERS.keys()
    assert len({design[0] for design in DESIGNS}) == len(DESIGNS), "an id starts with the initial"


@every_pair
@pytest.mark.parametrize("keys", [{}, HARD], ids=["typical", "tiny"])
def test_measures_are_finite_and_follow_the_designs_facts(design, outcome, keys):
    one = typical(design, outcome, case=3, **keys)
    runs = [st.simulate(one, replicates=500, engine=engine) for engine in one.outcome.engines]
    results = [{name: e.value for name, e in run.items() if e.replicates} for run in runs]
    results += [] if why_not_approximate(one) else [st.approximate(one)]
    for found in results:
        assert all(math.isfinite(value) for value in found.values())
        assert all(0 <= found[name] <= 1 for name in PROBABILITIES.keys() & found)
        assert found["power"] == pytest.approx(found["reject_f"] + found["reject_s_only"])
        for name in {"s", "f"} - {*one.design.hypotheses}:
            assert found[f"reject_{name}"] == 0
        assert ("screened" in found) == one.design.screens
        assert ("stopped" in found) == (one.design.stages > 1)
        assert ("events_observed" in found) == one.outcome.censored
        assert found["duration"] > 0


@every_pair
def test_a_trial_is_the_same_however_many_are_drawn(design, outcome):
    one = typical(design, outcome, dropout=0.1, sensitivity=0.9, prevalence_sd=0.03, prior="weak")
    for engine in one.outcome.engines:
        few, many = (
            simulate_block(one, seed=1, engine=engine, index=0, trials=k) for k in (7, 900)
        )
        for name, contrast in few.decisions.contrasts.items():
            same = many.decisions.contrasts[name].estimate[:7]
            assert np.array_equal(contrast.estimate, same, equal_nan=True)


@every_pair
def test_one_set_of_draws_serves_any_effects(design, outcome):
    _, draws = draw_block(typical(design, outcome), seed=1, engine="patient", index=0, trials=300)

    def approvals(benefit):
        decisions = analyse(np.full((2, 1), benefit), draws).decisions
        return int((decisions.reject_s | decisions.reject_f).sum())

    counts = [approvals(benefit) for benefit in (0.0, 0.2, 0.6, 0.2)]
    assert counts[0] < counts[1] == counts[3] < counts[2]


@every_pair
def test_the_level_holds_at_the_global_null(design, outcome):
    null = typical(design, outcome, n=150, levels="observed").at_benefits(0, 0)
    found = st.simulate(null, replicates=20_000, engine=null.outcome.engines[-1])
    assert found.false_approval.value == found.power.value
    assert 0.01 < found.power.value < 0.025 + Z * found.power.mcse


@every_pair
def test_the_simulation_agrees_with_the_exact_method_where_it_applies(design, outcome):
    one = typical(design, outcome, recruitment="fixed", case=3, discount_rate=0.1)
    if reason := why_not_exact(one):
        with pytest.raises(st.InputError, match=reason):
            st.exact(one)
        return
    for engine in one.outcome.engines:
        simulated = st.simulate(one, replicates=40_000, engine=engine)
        for measure, value in st.exact(one).items():
            assert agrees(one, measure, value, simulated[measure], LEVEL), (engine, measure)


@every_pair
def test_large_trials_approach_the_approximation(design, outcome):
    usual = typical(design, outcome)
    n = 600 if usual.outcome.censored else 6_000  # the others have a summary engine
    shrunk = [effect * (60 / n) ** 0.5 for effect in usual.benefits[0][:2]]
    one = usual.replace(n=n, accrual_rate=n / 6).at_benefits(*shrunk)
    if reason := why_not_approximate(one):
        with pytest.raises(st.InputError, match=reason):
            st.approximate(one)
        return
    simulated = st.simulate(one, replicates=10_000, engine=one.outcome.engines[-1])
    for measure, value in st.approximate(one).items():
        found = simulated[measure]
        slack = 0.005 * (1 if measure in PROBABILITIES else abs(value))  # the default tolerance
        assert found.value == pytest.approx(value, abs=Z * found.mcse + slack), measure


@every_pair
def test_replayed_patients_are_analysed_to_the_decisions_that_were_counted(design, outcome):
    one = typical(design, outcome, dropout=0.1, n=30)
    columns = {"arm": "arm", "treated": "treated", "outcome": "outcome"}
    if one.design.screens:
        columns |= {"biomarker": "biomarker", "positive": "positive"}
    columns |= {"binary": {"success": 1}, "survival": {"event": "event=1"}}.get(outcome, {})
    columns |= {"stage": "stage"} if one.design.stages > 1 else {}
    tables = (st.replay(one, trial=number).to_frame() for number in range(1, 11))
    analyses = [st.analyze(table, scenario=one, **columns) for table in tables]
    run = st.simulate(one, replicates=len(analyses))
    for name in ("reject_s", "reject_f"):
        assert np.mean([getattr(found, name) for found in analyses]) == run[name].value


@every_pair
def test_a_study_is_stored_verified_and_sized(design, outcome, tmp_path):
    tables = study(**typical_keys(design, outcome, replicates=1_000))
    loaded = st.load_study(tables)
    assert st.load_study(tomllib.loads(loaded.to_toml())).scenarios == loaded.scenarios
    st.run(loaded, methods=["approximation", "simulation"], out=tmp_path / "out")
    assert validation.verify(tmp_path / "out").passed
    assert st.replay(tmp_path / "out", trial=3).rows == st.replay(loaded.scenario(), trial=3).rows
    (sized,) = st.size(tables, power=0.7)
    power = st.simulate(loaded.scenario().replace(n=sized.n_checked), replicates=4_000).power
    assert 0.6 < power.value < 0.8
