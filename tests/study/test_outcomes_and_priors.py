"""Study files with other outcomes, time and priors: what they mean, and what is refused."""

import math
import tomllib

import pytest
from helpers import named, study, typical, typical_keys

import simtrial as st
from simtrial.model.scenario import overridden
from simtrial.study.describing import varying_keys

NORMAL = {"prior": "normal", "effect_s_sd": 0.01, "effect_sc_sd": 0.01}
NORMAL |= {"effect_s": 0.2, "effect_sc": 0.1}
HOPEFUL = [{"effect_s": 0.4, "effect_sc": 0.2, "weight": 1}]


@pytest.mark.parametrize(
    ("outcome", "keys", "said"),
    [
        ("binary", {"effect_s": 0.9}, r"in S a rate of 1.1, outside \[0, 1\]"),
        ("binary", {"effect_sc": -0.31}, "in S′ a rate of -0.01"),
        ("binary", {"prior": "weak", "lower_is_better": True}, "in S a rate of -0.1"),
        ("binary", {"control_rate": 30}, "for 30%, write 0.3"),
        ("binary", {"control_rate": None}, "control_rate: missing"),
        ("binary", {"control_median": 12}, "control_median: a key of survival.*use control_rate,"),
        ("binary", {"sd": 2}, "sd: a key of normal outcomes, but this one is binary"),
        ("binary", {"variance": "estimated"}, "variance: a key of normal"),
        ("binary", {"prognostic_effect": 0.1}, "use control_rate_s"),
        ("binary", {**NORMAL, "effect_s_sd": 0.09}, "puts 4.4e-06 on rates outside"),
        ("normal", {"events": 50}, "events: a key of survival"),
        ("normal", {"hazard_ratio_s": 0.7}, "use effect_s"),
        (
            "normal",
            {"points": [{"hazard_ratio_s": 1, "effect_sc": 0, "weight": 1}]},
            "use effect_s",
        ),
        ("normal", {"control_rate": 0.3}, 'set outcome = "binary"'),
        ("normal", {"outcome": ["normal", "binary"]}, "a study has one outcome"),
        ("normal", {"also": [{"outcome": "binary"}]}, "a study has one outcome"),
        ("normal", {"accrual_rate": None, "follow_up": 3}, "give accrual_rate or accrual_time"),
        ("normal", {"accrual_rate": None, "patent_life": 9}, "patent_life = 9: needs the trial's"),
        ("normal", {"accrual_rate": None, "monthly_cost": 1}, "accrual_rate or accrual_time"),
        ("normal", {"accrual_rate": 3, "accrual_time": 9}, "not both"),
        ("normal", {**NORMAL, "correlation": 1.2}, "at least -1 and at most 1"),
        ("normal", {**NORMAL, "effect_sc_sd": None}, "effect_sc_sd: missing"),
        ("normal", {"effect_s_sd": 0.1}, 'for prior = "normal"'),
        ("normal", {"prior": "waek"}, 'did you mean "weak"'),
        ("normal", {"design": "adaptive", "interim": 0.995}, "stage 2 without patients"),
        ("normal", {"design": "adaptive", "interim": 0.005}, "stage 1 without patients"),
        ("survival", {"events": 121}, "more than the 120 patients"),
        ("survival", {"events": 110, "dropout": 0.2}, "expected to have only 89.5 even if"),
        ("survival", {"event_share": 1}, "even if they are followed for ever"),
        ("survival", {"accrual_rate": None}, "give accrual_rate or accrual_time"),
        ("survival", {"engine": "summary"}, "no summaries to draw"),
        ("survival", {"lower_is_better": True}, "a hazard ratio below 1 is the benefit"),
        ("survival", {"hazard_ratio_s": 0.5, "effect_s": 0.5}, "not both"),
    ],
    ids=named,
)
def test_an_impossible_setting_is_refused_with_its_reason(outcome, keys, said):
    with pytest.raises(st.InputError, match=said):
        st.load_study(study(**overridden(typical_keys("stratified", outcome), keys)))


def test_the_events_that_can_ever_come_have_their_closed_form():
    """The refusal above: at constant hazards, an event beats a loss with chance h/(h + η)."""
    loss = -math.log(0.8) / 12
    groups = [(0.4, 8, 1), (0.4, 8, 0.5), (0.6, 12, 1), (0.6, 12, 0.8)]
    ever = sum(60 * p / (1 + loss * median / (math.log(2) * ratio)) for p, median, ratio in groups)
    assert round(ever, 1) == 89.5
    assert typical("stratified", "survival", events=89, dropout=0.2).design.target_events == 89


def test_the_new_outcomes_default_to_the_stratified_tests_and_have_no_prices():
    one = st.Scenario(
        design=st.Stratified(n=50),
        population=st.Population(outcome="binary", prevalence=0.3, control_rate=0.2),
        prior=st.Prior.weak(),
    )
    assert (one.design.weights, one.design.levels, one.economics) == ("precision", "observed", None)
    assert one.id == one.replace(weights="precision").id != one.replace(weights="population").id
    assert one.replace(population=st.Population(prevalence=0.3)).design.weights == "population"


def test_a_hazard_ratio_is_an_effect_on_another_scale():
    ratios = typical("stratified", "survival")
    effects = ratios.replace(effect_s=math.log(2), effect_sc=-math.log(0.8))
    assert dict(st.approximate(effects)) == pytest.approx(dict(st.approximate(ratios)))
    assert effects.columns["hazard_ratio_sc"] == pytest.approx(0.8)


def test_priors_of_every_kind_share_an_axis_and_survive_being_stored():
    tables = study(**NORMAL | {"prior": ["Hopeful", "weak", "normal"], "delta": [0.2, 0.4]})
    loaded = st.load_study(tables | {"priors": {"hopeful": HOPEFUL, "idle": [[0, 0, 1]]}})
    assert [s.columns["prior"] for s in loaded.scenarios] == ["hopeful", "weak", "weak", "normal"]
    assert varying_keys(loaded.scenarios) == ["prior", "delta"]
    assert loaded.scenarios[0].id == st.load_study(study(points=HOPEFUL)).scenarios[0].id
    assert loaded.scenarios[0].replace(n=9).columns["prior"] == "hopeful"
    assert 'No scenario has prior = "idle" from [priors].' in loaded.notes
    assert st.load_study(tomllib.loads(loaded.to_toml())).scenarios == loaded.scenarios


@pytest.mark.parametrize(
    ("priors", "said"),
    [
        ({"hopeful": HOPEFUL, "weak": HOPEFUL[:1]}, "that name is taken"),
        ({"hopeful": HOPEFUL, "twin": HOPEFUL}, "the same points as"),
        ({"hopeful": [{"effect_s": 1, "effect_sc": 0, "weight": 0.5}]}, "add up to 0.5"),
        ({"hopefull": HOPEFUL}, 'did you mean "hopefull"'),
    ],
)
def test_a_wrong_named_prior_is_one_fault(priors, said):
    with pytest.raises(st.InputError, match=said) as caught:
        st.load_study(study(prior="hopeful") | {"priors": priors})
    assert len(caught.value.faults) == 1


def test_a_normal_prior_survives_a_change_to_one_mean_but_not_to_both():
    one = typical("stratified", "normal", **NORMAL)
    assert one.replace(effect_s=0.5).prior.spread == one.prior.spread
    assert one.replace(effect_s_sd=0.5).prior.spread == (0.5, 0.01, 0)
    assert one.replace(effect_s=0.5, effect_sc=0).prior.spread is None


def test_a_key_of_the_interim_without_that_design_is_noted():
    assert 'no scenario has design = "adaptive"' in st.load_study(study(keep_s=0.1)).notes[0]
    assert st.load_study(tomllib.loads(st.load_study(study()).to_toml())).notes == ()
