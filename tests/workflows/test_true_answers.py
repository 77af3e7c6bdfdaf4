"""Studies whose answers were once wrong or misleading, with values from separate programs."""

import tomllib
from pathlib import Path

import pytest
from helpers import named

import simtrial as st
from simtrial.analytic.exact.exact_sum import why_not_exact
from simtrial.study.notes.scales import restated
from simtrial.workflows.result_notes import result_notes

FAULTS = Path(__file__).parent / "faults"


def tables(name, **changes):
    """A study with some tables' keys changed; None removes one."""
    found = tomllib.loads((FAULTS / f"{name}.toml").read_text())
    return found | {table: found.get(table, {}) | keys for table, keys in changes.items()}


def notes(name, **changes):
    return " ".join(st.load_study(tables(name, **changes)).notes)


def near(estimate, value, error=0.0):
    return abs(estimate.value - value) < 4 * (estimate.mcse**2 + error**2) ** 0.5


def test_a_survival_trial_is_priced_on_coxs_estimate():
    cox = st.load_study(tables("one-step-estimate")).scenario()
    found, old = (
        st.simulate(s, replicates=20_000) for s in (cox, cox.replace(estimator="one_step"))
    )
    assert near(found.bias_s, 0.0003, 0.0006) and near(found.utility_sponsor, 269.0, 0.2)
    assert near(found.coverage_s, 0.95, 0.0007)
    assert near(old.bias_s, 0.182, 0.0007) and near(old.utility_sponsor, 323.6, 0.2)
    assert found.power == old.power
    assert st.approximate(cox).utility_sponsor == pytest.approx(269.0, rel=0.002)


def test_a_longer_patent_is_worth_more():
    scenarios = st.load_study(tables("longer-patent")).scenarios
    undiscounted = st.approximate(scenarios[0].replace(patent_life=None, discount_rate=0))
    reward = undiscounted.utility_sponsor + undiscounted.cost
    expected = [
        reward * (1.1**-2 - 1.1**-L) / (1 - 1.1**-L) - undiscounted.cost for L in (8, 12, 20)
    ]
    assert expected == sorted(expected)
    for scenario, value in zip(scenarios, expected, strict=True):
        assert st.approximate(scenario).utility_sponsor == pytest.approx(value)
        assert near(st.simulate(scenario, engine="summary").utility_sponsor, value)


@pytest.mark.parametrize("trial", [{}, {"accrual_time": None, "accrual_rate": 100}], ids=named)
def test_a_delay_that_outlasts_the_trial_is_refused(trial):
    with pytest.raises(st.InputError, match="delay = 60: the trial is expected to end after"):
        st.load_study(tables("late-effect", trial=trial))
    assert st.load_study(tables("late-effect", trial=trial | {"follow_up": 55})).scenarios


def test_with_a_delay_bias_coverage_and_the_public_refer_to_the_average_effect():
    scenario = st.load_study(tables("late-effect", population={"delay": 9})).scenario()
    found = st.simulate(scenario, replicates=10_000)
    assert abs(found.bias_s.value) < 0.005 and 0.94 < found.coverage_s < 0.965
    # The average hazard ratio is 0.80. At the full 0.5, the utility would be about +90.
    assert -10 < found.utility_public < -8.5
    assert near(found.utility_public, st.approximate(scenario).utility_public, 0.1)
    assert "average hazard ratio" in restated([scenario])[-1]
    assert "average" not in " ".join(restated([scenario.replace(delay=0)]))


def test_hazard_ratios_typed_as_effects_are_restated(cli):
    _, out, said = cli("run", FAULTS / "ratio-as-effect.toml", "--replicates", 10, "--jobs", 1)
    assert "Hazard ratios: 0.497 in S and 0.407 in S′" in out and " reject_s " in out
    assert "hazard ratios of 0.50 and 0.41" in said and "use hazard_ratio_s and" in said
    assert "meant" not in notes("ratio-as-effect", effects={"effect_s": 0.5, "effect_sc": 0.1})


def test_the_interims_rule_is_restated_and_can_be_typed_as_hazard_ratios():
    assert "ratios of 0.45 and 0.45" in notes("ratio-as-keep")
    assert "use keep_hazard_ratio_s and keep_hazard_ratio_sc" in notes("ratio-as-keep")
    ratios = {"keep_hazard_ratio_s": 0.8, "keep_hazard_ratio_sc": 0.8}
    meant = st.load_study(
        tables("ratio-as-keep", analysis={"keep_s": None, "keep_sc": None} | ratios)
    )
    assert "meant" not in " ".join(meant.notes)
    assert meant.scenario().design.keep_s == pytest.approx(0.2231436)
    assert st.simulate(meant.scenario(), replicates=2_000).stopped < 0.1
    assert meant.scenario().replace(keep_s=0.8).columns["keep_hazard_ratio_s"] == pytest.approx(
        0.449329
    )
    with pytest.raises(st.InputError, match="keep_s: give either this or keep_hazard_ratio_s"):
        st.load_study(tables("ratio-as-keep", analysis=ratios))


def test_rates_are_restated_and_a_treated_rate_typed_as_an_effect_is_noted():
    def study(in_s, in_sc, **keys):
        population = {"outcome": "binary", "prevalence": 0.5, "control_rate": 0.3, **keys}
        effects = {"effect_s": in_s, "effect_sc": in_sc}
        return st.load_study({"population": population, "effects": effects, "trial": {"n": 50}})

    assert "write effect_s = 0.2 and effect_sc = 0.05" in study(0.5, 0.35).notes[-1]
    assert "meant" not in study(0.35, 0.05).notes[-1]
    assert restated(study(-0.1, 0, lower_is_better=True).scenarios) == [
        "Rates, treated against control: 0.2 against 0.3 in S and 0.3 against 0.3 in S′."
    ]


def test_a_target_of_events_that_is_overrun_or_out_of_reach_is_noted():
    assert "about 148 events" in notes("events-overrun")
    assert 'kind = "sequential"' in notes("events-overrun")
    assert "events" not in notes("events-overrun", trial={"events": 150})
    assert "out of reach" in notes("events-overrun", trial={"events": 173, "dropout": 0.15})
    assert "out of reach" not in notes("events-overrun", trial={"events": 150, "dropout": 0.15})


def test_a_default_threshold_that_blocks_many_approvals_is_noted():
    def noted(**changes):
        effects = {"effect_s": 0.45, "effect_sc": 0.15} | changes.pop("effects", {})
        study = tables("ratio-as-effect", effects=effects, **changes)
        return " ".join(result_notes(st.run(study, methods=["approximation"], jobs=1)))

    assert "tau_s = 0.3 and tau_sc = 0.3, blocks an approval in F" in noted()
    assert not noted(analysis={"tau_sc": 0.3})
    assert not noted(effects={"effect_sc": 0.0})  # there it does what it is meant to


@pytest.mark.parametrize("method", ["simulation", "exact"])
def test_an_empty_cell_is_counted_in_each_stage(method):
    keys = {"design": "adaptive", "n": 50, "prevalence": 0.1, "effect_s": 1.2, "effect_sc": 0.3}
    scenario = st.Scenario.from_keys(**keys, interim=0.9, keep_sc=-99)
    if method == "exact":  # a tenth of stage 2's four patients an arm is nobody
        assert st.exact(scenario.replace(n=40, recruitment="fixed")).empty_cell == 1
    else:
        filled = ((1 - 0.9**5 - 0.1**5) * (1 - 0.9**45)) ** 2
        assert near(st.simulate(scenario, engine="summary").empty_cell, 1 - filled)


@pytest.mark.parametrize(
    ("key", "answer"),
    [
        ("events_s", 'kind = "sequential"'),
        ("spending", 'kind = "sequential"'),
        ("recruitment_rate", "give accrual_rate"),
        ("max_follow_up", "the keys are"),
        ("interim_events", "the keys are"),
        ("folow_up", "did you mean follow_up?"),
    ],
)
def test_an_unknown_key_is_not_taken_for_one_that_means_something_else(key, answer):
    with pytest.raises(st.InputError) as refused:
        st.load_study(tables("events-overrun", trial={key: 5}))
    assert answer in str(refused.value)


def test_an_estimate_compares_with_a_number():
    estimate = st.Estimate(0.8, 0.01, 100)
    assert 0.79 < estimate <= 0.8 and estimate >= 0.8 and not estimate > 0.8
    assert estimate == 0.8 and estimate != st.Estimate(0.8, 0.02, 100)
    assert max(estimate, st.Estimate(0.7, 0.1, 9)) is estimate
    assert not (st.Estimate(None, None, 0) < 1 or st.Estimate(None, None, 0) >= 1)
    with pytest.raises(TypeError):
        assert estimate < "0.9"


def test_a_binary_trial_of_60_an_arm_has_an_exact_sum_and_a_larger_one_is_told_why_not():
    keys = {"outcome": "binary", "control_rate": 0.4, "effect_s": 0.1, "effect_sc": 0.1}
    trial = st.Scenario.from_keys(**keys, design="stratified", n=60, prevalence=0.5)
    assert why_not_exact(trial) is None
    with pytest.raises(st.InputError, match="the subgroup's counts are random"):
        st.exact(trial.replace(n=120))
    assert why_not_exact(trial.replace(n=120, recruitment="fixed")) is None
