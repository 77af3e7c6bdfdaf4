"""From a sequential study to the form and back."""

import re
import tomllib
from pathlib import Path

import pytest

import simtrial as st
from simtrial.sequential.study import keys
from simtrial.study.examples import example

pytest.importorskip("htmltools")

from validation.explore import kinds, layout
from validation.explore.fields import with_cards

RARE_KEYS = """
kind = "sequential"
seed = 7
[strata]
"a b.c" = 0.25
h1 = 0.75
[populations]
both = ["h1", "a b.c"]
[endpoints.score]
outcome = "Normal"
effect = { all = 0.4 , h1 = 0.3 }
control_mean = 3
[endpoints.os]
outcome = "survival"
control_median = 10
hazard_ratio = 0.7
shape = 1.2
[trial]
patients = 300
accrual_rate = [{ months = 2, rate = 5 }, { months = 3, rate = 10 }, { rate = 20 }]
[[looks]]
month = 12
futility = { first = -0.1 }
[[looks]]
gap = 8
latest = 40
[hypotheses.first]
endpoint = "score"
population = "both"
spending = [0.25, 1]
planned = [150, 300]
reward = 100
[hypotheses.second]
endpoint = "os"
population = "h1"
spending = "power"
spending_parameter = 2
looks = 2
[hypotheses.third]
endpoint = "os"
population = "all"
spends_with = "second"
looks = [2]
[analysis]
sequence = ["second", "first", "third"]
stop_when = "first"
stratified = false
spending_time = "lesser"
test = "small_sample"
[economics]
monthly_cost = 0.5
[acceptance]
power = 0.8
power_measure = "second"
[report]
paper_size = "A4"
[designs.smaller]
patients = 320
"""
EXAMPLES = ("sequential", "two-by-two", "nested", "response", "keynote-189", "merck-optimised")
STUDIES = {"rare": RARE_KEYS} | {name: example(name).read_text("utf-8") for name in EXAMPLES}


def opened(name):
    return kinds.from_upload("s.toml", STUDIES[name].encode()).texts


def pressed(texts, id):
    buttons = (one for group in with_cards(kinds.fill(texts).groups) for one in group.buttons)
    return texts | next(one for one in buttons if one.id == id).changes


@pytest.mark.parametrize("name", STUDIES)
def test_the_untouched_form_downloads_the_same_study(name):
    now, whole = kinds.fill(opened(name)), st.load_study(tomllib.loads(STUDIES[name]))
    assert now.faults() == []
    got = st.load_study(tomllib.loads(now.study.written(now.tables)))
    assert [case.id for case in got.cases] == [case.id for case in whole.cases]
    for part in ("title", "sampling", "acceptance", "report", "extras", "notes"):
        assert getattr(got, part) == getattr(whole, part)


def test_every_declared_key_has_a_field_and_no_two_things_share_an_id():
    forms = [kinds.fill(opened(name)) for name in ("rare", "response", "two-by-two")]
    shown = {one.name for now in forms for g in with_cards(now.groups) for one in g.every_field}
    tables = [kind for name, kind in vars(keys).items() if name.endswith("Keys")]
    assert len(tables) >= 7
    declared = {name for kind in tables for name in kind.model_fields}
    assert {*declared, *keys.COST_KEYS, *keys.ACCEPTANCE_KEYS} <= shown
    frame = (Path(kinds.__file__).parent / "static" / "index.html").read_text("utf-8")
    for now in [*forms, kinds.fill(kinds.from_template("survival").texts)]:
        html = frame + str(layout.form(now.groups, now.texts)) + str(layout.fields(now.aim.fields))
        ids = re.findall(r' id="([^"]*)"', html)
        assert sorted(ids) == sorted(set(ids))


def test_every_template_of_the_menu_is_a_study_without_other_truths():
    frame = (Path(kinds.__file__).parent / "static" / "index.html").read_text("utf-8")
    names = re.findall(r'<option value="([^"]+)"', frame)
    assert len(names) == 9
    for name in names:
        now = kinds.fill(kinds.from_template(name).texts)
        assert (now.faults(), "scenarios" in now.tables) == ([], False)


def test_a_removed_row_takes_its_references_along_and_leaves_nothing_to_a_new_one():
    texts = pressed(kinds.from_template("two-by-two").texts, "remove-h4")
    assert "passes_to" not in kinds.fill(texts).tables["hypotheses"]["os_positive"]
    assert kinds.fill(texts).faults() == []
    now = kinds.fill(pressed(texts, "add-hypotheses"))
    assert now.tables["hypotheses"]["hypothesis_4"] == {}
    assert [fault.id for fault in kinds.fill(pressed(texts, "remove-e1")).faults()] == [
        "h3.endpoint"
    ]


@pytest.mark.parametrize(
    ("id", "text", "place", "said"),
    [
        ("patients", "1.000", "patients", "Type 1000"),
        ("accrual_time", "12", "group-trial", "accrual_rate"),
        ("accrual_rate", "", "accrual_rate", "after the steps"),
        ("r1.rate", "", "r1.rate", "Type a number"),
        ("s2.share", "0.5", "group-strata", "add up to 1.1"),
        ("s2.name", "", "s2.name", "Give it a name"),
        ("e2.hazard_ratio.s2", "0", "e2.hazard_ratio.s2", "at least"),
        ("e2.hazard_ratio.all", "0.5", "e2.hazard_ratio.s1", "Contradicts itself"),
        ("e2.control_median.s1", "30", "group-e2", "slower than os"),
        ("h1.alpha", "0.01", "group-hypotheses", "add up to 0.03"),
        ("h1.passes_to.h3", "0.5", "h1.passes_to.h2", "add up to 1.5"),
        ("h3.spending", "power", "h3.spending_parameter", "needs its ρ"),
        ("h3.planned", "100, 200", "h3.planned", "a count for each"),
        ("k2.events.h1", "900", "k2.events.h1", "only about 480"),
        ("k1.events.h1", "", "group-k1", "no condition"),
        ("k1.gap", "3", "k1.gap", "first look"),
        ("alpha", "2.5", "alpha", "write 0.025"),
        ("further", "[scenarios.x]\nendpoints.dfs.delay = 1", "further", "dfs"),
        ("further", "[trial]\npatients = 5", "further", "go here"),
    ],
)
def test_a_fault_is_shown_at_its_own_control(id, text, place, said):
    (fault,) = kinds.fill(kinds.from_template("two-by-two").texts | {id: text}).faults()
    assert fault.id == place
    assert said in fault.text


def test_two_rows_of_one_name_are_refused_and_not_merged():
    now = kinds.fill(kinds.from_template("sequential").texts | {"h2.name": "os_positive"})
    assert [fault.id for fault in now.faults()] == ["h1.name", "h2.name"]


def test_an_effect_that_looks_like_a_rate_is_questioned_and_stays_with_its_outcome():
    texts = kinds.from_template("response").texts
    assert not any("difference of rates" in line for line in kinds.fill(texts).cautions)
    rates = {"e1.binary.effect.s1": "0.42", "e1.binary.effect.s2": "0.41"}
    assert any("0.62 against 0.2 in carrier" in line for line in kinds.fill(texts | rates).cautions)
    (fault,) = kinds.fill(texts | {"e1.outcome": "normal"}).faults()
    assert fault.id == "e1.normal.effect.s1"


def test_the_formulas_say_what_they_ignore_and_which_count_is_out_of_reach():
    assert "ignore prevalence_sd" in kinds.fill(kinds.from_template("nested").texts).cautions[-1]
    texts = kinds.from_template("keynote-189").texts | {"dropout": "0.5"}
    told = {}
    kinds.perform(told.__setitem__, "formulas", kinds.fill(texts), 1)
    assert "416 events" in told["numbers"]
