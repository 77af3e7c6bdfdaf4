"""Picking the planning scenario, and keys in words."""

import tomllib

import pytest
from helpers import scenario, study

import simtrial as st
from simtrial.study.study import read_study
from simtrial.study.wording import in_words, money

GRID = {"prevalence": [0.3, 0.4], "also": [{"dropout": 0.05}, {"errors": "t"}]}


def picked(planned, **keys):
    found = st.load_study(study(**GRID | keys, planned=planned)).planned
    return [(s.design.name, s.population.prevalence, s.design.dropout) for s in found]


def test_the_main_grid_goes_before_its_variations():
    assert picked({"prevalence": 0.4}) == [("stratified", 0.4, 0)]
    assert picked({"prevalence": 0.4, "dropout": 0.05}) == [("stratified", 0.4, 0.05)]


def test_each_design_has_its_own_and_ignores_the_keys_of_others():
    keys = {"design": ["classical", "stratified"], "alpha_s": [0.01, 0.02]}
    assert picked({"prevalence": 0.3, "alpha_s": 0.02}, **keys) == [
        ("classical", 0.3, 0),
        ("stratified", 0.3, 0),
    ]


def test_only_a_study_of_one_scenario_needs_no_keys():
    assert len(st.load_study(study()).planned) == 1
    assert st.load_study(study(**GRID)).planned == ()


@pytest.mark.parametrize(
    ("planned", "fault"),
    [
        ({"prevalence": 0.35}, "no scenario has prevalence = 0.35; the study has 0.3 and 0.4"),
        ({"n": 50}, "picks 2 scenarios of the stratified design.*also give prevalence"),
        ({"dropout": 0.05, "errors": "t"}, 'no scenario has dropout = 0.05 and errors = "t" tog'),
        ({"events": 20}, "does not use that key"),
        ({"prevalance": 0.3}, "did you mean prevalence"),
        ({"prevalence": [0.3]}, "must be a number"),
        (0.3, "must be a table"),
    ],
)
def test_keys_that_pick_none_or_several_are_refused(planned, fault):
    with pytest.raises(st.InputError, match=f"planned.*{fault}"):
        picked(planned)


def test_the_keys_survive_the_resolved_file():
    planned = {"prevalence": 0.4, "lower_is_better": False, "prior": "Weak", "n": 50}
    first = st.load_study(study(**GRID, planned=planned, power=0.8, power_measure="reject_s"))
    again = st.load_study(tomllib.loads(first.to_toml()))
    assert (again.planned, again.acceptance) == (first.planned, first.acceptance)
    assert again.to_toml() == first.to_toml() and len(again.planned) == 1


def test_a_search_says_that_it_has_no_use_for_them():
    found = read_study(study(planned={"n": 50}), {}, ignore=("n",))
    assert found.planned == () and "Only validate uses" in " ".join(found.notes)


def test_keys_and_amounts_in_words():
    words = in_words(scenario(dropout=0.05), ["prognostic_effect", "n", "dropout", "events"])
    assert words == "no prognostic effect, n = 50, 5% dropout"
    assert [money(x, scenario()) for x in (101.004, 5.444)] == [
        "101 million USD",
        "5.44 million USD",
    ]
