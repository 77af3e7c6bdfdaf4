"""From a subgroup study to the form and back, and what the page asks of the library."""

import math

import pytest

import simtrial as st
from simtrial.study.reading import FIELDS
from validation.commands import explore

pytest.importorskip("htmltools")

from validation.explore import kinds
from validation.explore.fields import with_cards
from validation.explore.subgroup import curves, results
from validation.explore.subgroup.start import WITHOUT_FIELD
from validation.explore.typed_numbers import as_text, number

POINTS = [
    {"hazard_ratio_s": 0.6, "hazard_ratio_sc": 1.0, "weight": 0.7},
    {"effect_s": 0.1, "effect_sc": 0.1, "weight": 0.3},
]
SURVIVAL = {
    "population": {"outcome": "survival", "prevalence": 0.3, "control_median": 9},
    "trial": {"n": 80, "accrual_time": 12, "design": ["classical", "adaptive"]},
}
STUDIES = {
    "points": SURVIVAL | {"effects": {"points": POINTS}},
    "named": SURVIVAL | {"effects": {"prior": "Hope"}, "priors": {"Hope": POINTS}},
    "logarithm": SURVIVAL | {"effects": {"effect_s": 0.4, "hazard_ratio_sc": 0.9}},
    "keep": SURVIVAL
    | {
        "effects": {"hazard_ratio_s": 0.6, "hazard_ratio_sc": 0.9},
        "analysis": {
            "keep_hazard_ratio_s": 0.9,
            "keep_sc": 0.1,
            "test": "small_sample",
            "estimator": "one_step",
        },
        "engine": "vector",
        "optimize": {"view": "public"},
    },
    "binary": {
        "title": "007",
        "population": {
            "outcome": "binary",
            "prevalence": 0.3,
            "control_rate": 0.4,
            "lower_is_better": True,
        },
        "effects": {
            "prior": "normal",
            "effect_s": -0.1,
            "effect_sc": 0,
            "effect_s_sd": 0.02,
            "effect_sc_sd": 0.01,
        },
        "trial": {"n": 80},
        "economics": {},
        "report": {"objectives": "Two\nlines", "paper_size": "A4"},
    },
    **{name: f"example:{name}" for name in ("quickstart", "regret", "stress")},
}


def filled(source=None, only=None, **texts):
    start = kinds.start_from(source)
    if only:
        designs = ("classical", "stratified", "enrichment", "adaptive")
        texts |= {f"design.{name}": "yes" * (name in only) for name in designs}
    return kinds.fill(start.texts | texts, start.residuals)


def told(name, now):
    found = {}
    kinds.perform(found.__setitem__, name, now, 1)
    return found


@pytest.mark.parametrize("name", STUDIES)
def test_the_untouched_form_downloads_scenarios_of_the_study_and_says_if_not_all(name, tmp_path):
    start, now = kinds.start_from(STUDIES[name]), filled(STUDIES[name])
    assert now.faults() == []
    (tmp_path / "got.toml").write_text(now.study.written(now.tables), "utf-8")
    got = st.load_study(tmp_path / "got.toml")
    if any("gives no n" in note for note in start.notes):
        with pytest.raises(st.InputError, match="n: missing"):
            st.load_study(STUDIES[name])
        return
    whole = st.load_study(STUDIES[name])
    assert {s.id for s in got.scenarios} <= {s.id for s in whole.scenarios}
    assert (got.title, got.sampling) == (whole.title, whole.sampling)
    assert dict(got.report) == dict(whole.report) | {"planned": {}}
    assert got.planned == got.scenarios
    assert (got.acceptance, got.search, got.views) == (whole.acceptance, whole.search, whole.views)
    assert len(start.notes) == (len(got.scenarios) < len(whole.scenarios))
    assert all(s.id in note for s in got.scenarios for note in start.notes)


def test_a_scenario_can_be_chosen_by_its_id():
    last = st.load_study("example:quickstart").scenarios[-1]
    assert last in kinds.fill(kinds.start_from("example:quickstart", last.id).texts).study.scenarios


def test_it_opens_on_the_planning_scenario_which_then_follows_the_form():
    study = {
        "population": {"prevalence": [0.2, 0.4]},
        "effects": {"prior": "weak"},
        "trial": {"n": 30},
        "report": {"planned": {"prevalence": 0.4, "design": "enrichment"}},
    }
    assert filled(study).study.planned == st.load_study(study).planned
    (planned,) = filled(study, prevalence="0.7").study.planned
    assert (planned.design.name, planned.population.prevalence) == ("enrichment", 0.7)


def test_an_adaptive_design_is_drawn_against_n_and_said_to_be_missing_from_the_search():
    now = filled(only=["classical", "adaptive"])
    adaptive = now.study.scenarios[1]
    assert curves.over_n(adaptive)[150] == st.approximate(adaptive)
    (contests,) = curves.over_prevalence(now.study)
    assert "adaptive design is left out" in str(results.contests(now.study, contests))
    assert "too slow" in curves.why_no_contest(filled(only=["adaptive"]).study)


def test_every_key_has_a_field_but_for_paths_and_those_that_the_page_sets():
    forms = [
        *(filled(study) for study in STUDIES.values()),
        *(filled(errors=errors, only=["adaptive", "stratified"]) for errors in ("t", "gamma")),
        filled(STUDIES["points"]),
    ]
    shown = {one.name for now in forms for g in with_cards(now.groups) for one in g.every_field}
    assert FIELDS.keys() - shown == {*WITHOUT_FIELD, "points"}


@pytest.mark.parametrize(
    ("name", "text", "meant"),
    [
        ("prevalence", ".4", 0.4),
        ("prevalence", "30 %", 0.3),
        ("prevalence", "1/4", 0.25),
        ("effect_s", "−.25", -0.25),
        ("effect_s", "0.250", 0.25),
        ("hazard_ratio_s", "1.000", 1),
        ("sd", "2.", 2),
        ("reward_s", "1,200,000", 1_200_000),
        *(("n", text, 1000) for text in ("1,000", "1 000", "1\u202f000", "1_000", "1e3", "01000")),
        ("seed", "9007199254740993", 9007199254740993),
    ],
)
def test_numbers_are_read_as_they_are_meant(name, text, meant):
    assert number(text, FIELDS[name]) == meant
    assert number(as_text(meant), FIELDS[name]) == meant


@pytest.mark.parametrize(
    ("id", "text", "place", "said"),
    [
        ("prevalence", "0,3", "prevalence", "decimal point: 0.3"),
        ("prevalence", "", "prevalence", "Give a number"),
        ("prevalence", "high", "prevalence", "Type a number"),
        ("prevalence", "nan", "prevalence", "Type a number"),
        ("prevalence", "[0.2, 0.3]", "prevalence", "one number"),
        ("n", "1.000", "n", "Type 1000"),
        ("n", "12.5", "n", "whole number"),
        ("n", "50\nseed = 3", "n", "number"),
        ("n", "alpha", "n", "Type a number"),
        ("reward_s", "1.500", "reward_s", "could mean 1.5 or 1500"),
        ("reward_s", "1,500", "reward_s", "could mean 1.5 or 1500"),
        ("sd", "1e999", "sd", "Type a number"),
        ("normal.effect_s", "40%", "normal.effect_s", "type 0.4"),
        ("normal.effect_s", "", "normal.effect_s", "number"),
        ("normal.effect_sc", "", "normal.effect_sc", "number"),
        ("alpha_s", "0.03", "alpha_s", "at most alpha"),
        ("errors", "resampled", "errors", "residuals"),
        ("normal.prior", "(points)", "group-effects", "at least one point"),
        ("normal.engine", "vector", "normal.engine", "Choose"),
        ("monthly_cost", "2", "monthly_cost", "duration"),
    ],
)
def test_a_fault_is_shown_at_its_own_control_in_the_pages_words(id, text, place, said):
    now = filled(**{id: text})
    (fault,) = now.faults()
    assert (now.study, fault.id) == (None, place)
    assert said in fault.text
    assert not any(word in fault.text for word in ("TOML", "[", "line 1", "quotes"))


def test_the_example_fills_only_empty_fields_and_names_each_value():
    now = filled(outcome="survival", control_median="9", events="100")
    (offer,) = now.groups[0].buttons
    assert offer.label.endswith("hazard_ratio_s 0.6, hazard_ratio_sc 0.9, accrual_rate 30")
    assert kinds.fill(now.texts | offer.changes).study.scenarios[0].keys["control_median"] == 9


def test_a_path_comes_from_the_commands_study_and_never_from_the_browser(tmp_path):
    (tmp_path / "own.csv").write_text("1\n2\n4\n")
    study = (
        f"[population]\nprevalence = 0.3\nerrors = 'resampled'\nresiduals = '{tmp_path}/own.csv'\n"
        "[effects]\nprior = 'weak'\n[trial]\nn = 30\n"
    )
    (tmp_path / "s.toml").write_text(study)
    assert (
        filled(tmp_path / "s.toml").study.scenarios == st.load_study(tmp_path / "s.toml").scenarios
    )
    assert filled(errors="resampled", residuals=str(tmp_path / "own.csv")).study is None
    assert filled(tmp_path / "s.toml", residuals="another.csv").study is None
    with pytest.raises(st.InputError, match="reads no path"):
        kinds.from_upload("s.toml", study.encode())


def test_the_curves_and_the_winners_are_those_of_the_python_api():
    now = filled(**{"normal.prior": "strong", "min_power": "0.5"}, only=["classical", "enrichment"])
    for trial in now.study.scenarios:
        assert curves.over_n(trial)[300] == st.approximate(trial.replace(n=300))
    (found,) = curves.over_prevalence(now.study)
    for contest in st.optimize(now.tables).contests:
        shown = found[contest.view][0.3].best
        assert (shown.design, shown.n) == (contest.best.design, contest.best.n)


def test_sizes_and_prevalences_that_are_impossible_are_left_out_and_named():
    now = filled(only=["classical"], prevalence="0.5", prevalence_sd="0.15")
    assert "not possible with these keys at 0.1;" in told("formulas", now)["contests"]
    study = filled(STUDIES["points"], only=["classical"], events="100", case="2").study
    assert min(curves.over_n(study.scenarios[0])) > 50
    assert "event_share" in curves.why_no_contest(study)


def test_a_power_that_no_size_reaches_is_explained():
    shown = told("sizes", filled(only=["classical"], **{"normal.effect_sc": "-0.3"}))["size"]
    assert "No n gives the classical design 0.8" in shown
    with pytest.raises(st.InputError, match=r"write 0\.8"):
        told("sizes", filled(target="80"))


def test_it_warns_of_ignored_keys_and_of_a_design_without_formulas():
    assert filled().cautions == []
    (caution,) = filled(variance="estimated").cautions
    assert 'ignore variance = "estimated"' in caution
    assert "adaptive design" in " ".join(filled(STUDIES["points"]).cautions)
    assert 'ignore test = "small_sample"' in " ".join(filled(STUDIES["keep"]).cautions)


def test_the_simulation_tells_where_the_formulas_err_and_gives_the_commands_notes():
    texts = {"only": ["stratified"], "replicates": "20000", "normal.engine": "summary"}
    shown = told("simulation", filled(**texts, n="2000"))["simulated"]
    assert "tolerance" not in shown
    shown = told("simulation", filled(**texts, trial_prevalence="0.6"))["simulated"]
    assert "the tolerance for the stratified design" in shown
    shown = told("simulation", filled(**texts, **{"normal.effect_sc": "0.05"}, n="600"))[
        "simulated"
    ]
    assert "blocks an approval in F" in shown


def test_an_empty_threshold_shows_the_one_that_applies():
    now = filled(STUDIES["points"])
    hints = {one.name: one.controls[0].hint for group in now.groups for one in group.every_field}
    adaptive = now.study.scenarios[1]
    for name in ("s", "sc"):
        ratio = math.exp(-adaptive.keys[f"keep_{name}"])
        assert float(hints[f"keep_hazard_ratio_{name}"]) == pytest.approx(ratio, abs=5e-4)


def test_a_required_power_is_the_first_target():
    study = STUDIES["binary"] | {"acceptance": {"power": 0.9, "power_measure": "reject_f"}}
    assert (filled().target, filled(study).target) == ((0.8, "power"), (0.9, "reject_f"))


def test_only_what_a_result_depends_on_outdates_it():
    first = filled().versions()

    def outdated(**texts):
        return {name for name, own in filled(**texts).versions().items() if own != first[name]}

    assert outdated(n="150.0", prevalence=".3") == set()
    assert outdated(objectives="To learn", title="A plan") == {"report"}
    assert outdated(target="0.9") == {"sizes", "confirmation"}
    assert outdated(alpha="0.02") == set(first)


def test_a_note_on_a_key_that_the_form_leaves_behind_is_shown():
    study = {"population": {"prevalence": 0.3, "df": 4}, "effects": {"prior": "weak"}}
    (note,) = kinds.start_from(study | {"trial": {"n": 30}}).notes
    assert "df has no effect" in note


def test_without_the_extra_the_command_says_how_to_get_it(cli, monkeypatch):
    monkeypatch.setattr(explore, "find_spec", lambda name: None)
    ran = cli("explore")
    assert ran.status == 2
    assert '".[web]"' in ran.err
