"""From a study to the form and back, and what the page asks of the library. No browser is used."""

import pytest

import simtrial as st
from simtrial.study import resolving
from simtrial.study.reading import FIELDS
from validation.commands import explore
from validation.explore import form, work
from validation.explore.start import start_from

pytest.importorskip("shiny")

from validation.explore import layout, results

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


def filled(source=None, **texts):
    start = start_from(source)
    return form.fill(form.first_texts(start) | texts, start)


def told(function, *arguments):
    found = {}
    function(found.__setitem__, *arguments)
    return found


@pytest.mark.parametrize("name", STUDIES)
def test_the_untouched_form_downloads_scenarios_of_the_study_and_says_if_not_all(name, tmp_path):
    start = start_from(STUDIES[name])
    now = form.fill(form.first_texts(start), start)
    assert now.faults == []
    (tmp_path / "got.toml").write_text(resolving.to_toml(now.tables), "utf-8")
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
    start = start_from("example:quickstart", last.id)
    assert last in form.fill(form.first_texts(start), start).study.scenarios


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
    study = filled(design=["classical", "adaptive"]).study
    found = told(work.formulas, study)
    assert found["curves"]["adaptive"][150] == st.approximate(study.scenarios[1])
    assert "adaptive design is left out" in str(results.contests(study, found["contests"]))
    assert "too slow" in work.why_no_contest(filled(design=["adaptive"]).study)


def test_every_key_has_a_field_but_for_paths_and_those_that_the_page_sets():
    html = str(layout.page(start_from(None)))
    without = {name for name in FIELDS if f'id="key_{name}"' not in html}
    assert without <= {"format", "view", "residuals", "planned", "uncertain"}


@pytest.mark.parametrize(
    ("name", "text", "said"),
    [
        ("prevalence", "0,3", "decimal comma"),
        ("prevalence", "30%", "write 30% as 0.3"),
        ("prevalence", "", "missing"),
        ("prevalence", "high", "must be a number"),
        ("prevalence", "nan", "must be a number"),
        ("prevalence", "[0.2, 0.3]", "one value"),
        ("n", "1,000", "thousands separator"),
        ("n", "50\nseed = 3", "not valid"),
        ("alpha_s", "0.03", "at most alpha"),
        ("design", (), "at least one"),
        ("errors", "resampled", "needs residuals"),
        ("prior", "(points)", "effects: missing"),
    ],
)
def test_a_fault_is_shown_at_its_field(name, text, said):
    now = filled(**{name: text})
    assert now.study is None
    assert said in now.faults_by_field()[name]


def test_a_path_comes_from_the_study_and_never_from_the_browser(tmp_path):
    (tmp_path / "own.csv").write_text("1\n2\n4\n")
    (tmp_path / "other.csv").write_text("1\n2\n9\n")
    (tmp_path / "s.toml").write_text(
        "[population]\nprevalence = 0.3\nerrors = 'resampled'\nresiduals = 'own.csv'\n"
        "[effects]\nprior = 'weak'\n[trial]\nn = 30\n"
    )
    sent = str(tmp_path / "other.csv")
    assert filled(errors="resampled", residuals=sent).study is None
    study = filled(tmp_path / "s.toml", residuals=sent).study
    assert study.scenarios == st.load_study(tmp_path / "s.toml").scenarios


def test_the_curves_and_the_winners_are_those_of_the_python_api():
    now = filled(prior="strong", min_power="0.5")
    found = told(work.formulas, now.study)
    for trial in now.study.scenarios:
        assert found["curves"][trial.design.name][300] == st.approximate(trial.replace(n=300))
    for contest in st.optimize(now.tables).contests:
        shown = found["contests"][contest.view][0.3].best
        assert (shown.design, shown.n) == (contest.best.design, contest.best.n)


def test_sizes_and_prevalences_that_are_impossible_are_left_out_and_named():
    study = filled(design=["classical"], prevalence="0.5", prevalence_sd="0.15").study
    html = str(results.contests(study, told(work.formulas, study)["contests"]))
    assert "not possible with these keys at 0.1;" in html
    study = filled(STUDIES["points"], design=["classical"], events="100", case="2").study
    assert min(told(work.formulas, study)["curves"]["classical"]) > 50
    assert "event_share" in work.why_no_contest(study)


def test_it_warns_of_ignored_keys_and_of_a_design_without_formulas():
    assert results.cautions(filled().study) == []
    (caution,) = results.cautions(filled(variance="estimated").study)
    assert 'ignore variance = "estimated"' in caution
    (caution,) = results.cautions(filled(STUDIES["points"]).study)
    assert "adaptive design" in caution


def test_the_simulation_tells_where_the_formulas_err():
    texts = {"design": ["stratified"], "replicates": "20000", "engine": "summary"}
    assert told(work.simulation, filled(**texts, n="2000").study, 1)["outside"] == {}
    outside = told(work.simulation, filled(**texts, trial_prevalence="0.6").study, 1)["outside"]
    assert "the stratified design" in results.misled(outside)[0]


def test_a_note_on_a_key_that_the_form_leaves_behind_is_shown():
    study = {"population": {"prevalence": 0.3, "df": 4}, "effects": {"prior": "weak"}}
    html = str(layout.page(start_from(study | {"trial": {"n": 30}})))
    assert "df has no effect" in html


def test_without_the_extra_the_command_says_how_to_get_it(cli, monkeypatch):
    monkeypatch.setattr(explore, "find_spec", lambda name: None)
    ran = cli("explore")
    assert ran.status == 2
    assert '".[web]"' in ran.err
