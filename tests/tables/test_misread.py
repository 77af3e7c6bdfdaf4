"""Made-up tables that gave a wrong result or wrong advice, each through the command.

misread/ holds the files. The right numbers come from R; percent-format.xls is xlwt 1.3.0's copy.
"""

import json
import shlex
from pathlib import Path

import pytest

from simtrial.study.study import load_study

FILES = Path(__file__).with_name("misread")
ADAM = "--arm TRT01P --treated Drug --biomarker BMK --positive POS"
TIMES = f"{ADAM} --outcome AVAL --event CNSR=0"
RESPONSE = f"{ADAM} --outcome AVALC --success CR --success PR"
PLAIN = "--arm arm --treated drug --biomarker marker --positive pos --outcome y"
CUT = "--arm arm --treated drug --outcome y --biomarker"
IN_F, IN_S, NONE = ({"decision": d} for d in ("Approval in F", "Approval in S only", "No approval"))
OS = IN_F | {"events": 69, "hazard_ratio_s": "0.4061", "p_s": "0.008421", "p_f": "0.002295"}
FORTY = {"patients": 40, "estimate_s": "5.066", "p_s": "0.05455"}
AGES = {"patients": 82, "events": 45, "p_s": "0.04174", "p_f": "0.01585"}
AGES |= {"reject_f": True, "reject_s": False}
IHC = {"in_s": 53, "estimate_s": "7.386", "p_s": "0.0004579"}
TPS_50 = IN_S | {"in_s": 48, "estimate_s": "7.290", "p_s": "0.0007383"}


@pytest.fixture
def run(cli):
    def run(line, command="analyze"):
        name, *options = shlex.split(line)
        last = ["--json"] if command == "analyze" else ["--to", "study.toml"]
        return cli(command, FILES / name, *options, *last)

    return run


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (f"response-missing.csv {RESPONSE} --missing-as failure",
         NONE | {"patients": 120, "estimate_s": "0.1667", "p_s": "0.09215", "p_f": "0.06241"}),
        (f"no-complete-response.csv {RESPONSE}",
         IN_S | {"estimate_s": "0.3600", "p_s": "0.003606", "p_sc": "0.3664", "p_f": "0.01231"}),
        (f"overrun.csv {PLAIN} --stage stage --interim-choice enriched",
         IN_S | {"p_s": "0.0005822", "p_intersection": "0.001206", "left": 4}),
        (f"censor-flag.csv {TIMES}", OS),
        (f"censor-flag.csv {ADAM} --outcome AVAL --event EVENT=1", OS),
        (f"near-ties.csv {TIMES}",
         NONE | {"p_s": "0.01296", "p_f": "0.1794", "hazard_ratio_s": "0.4536"}),
        (f"unit-column.csv {TIMES} --time-unit days", OS),
        (f"extreme-rates.csv {PLAIN.replace(' y', ' response')} --success yes",
         {"lower_s": "0.4733", "upper_s": "0.9548", "lower_sc": "-0.1355", "upper_sc": "0.1355"}),
        (f"date-as-time.xpt {TIMES}", OS),
        (f"two-parameters.csv {TIMES} --where PARAMCD=OS", OS),
        (f"population-flag.csv {TIMES} --where ITTFL=Y", OS),
        (f"age-range.csv {TIMES} --where 'AGE=>=18' --where 'AGE=<65'", AGES),
        (f"age-range.csv {TIMES} --where 'AGE>=18' --where 'AGE<65'", AGES),
        (f"age-range.csv {TIMES} --where '18<=AGE<65'", AGES),
        (f"ihc-labels.sav {CUT} ihc --positive '>=2+'", IHC),
        (f"percent-format.xlsx {CUT} tps --positive '>=1'",
         IN_S | {"in_s": 85, "estimate_s": "4.546", "p_s": "0.005946", "p_sc": "0.4769"}),
        (f"percent-format.xlsx {CUT} tps --positive '>=50'", TPS_50),
        (f"percent-format.xlsx {CUT} tps --positive '>=50%'", TPS_50),
        (f"percent-format.xls {CUT} tps --positive '>=50'", TPS_50),
        (f"far-date.dta {PLAIN} --where week=8", {"patients": 40}),
        (f"latin1-label.sav {PLAIN}", FORTY),
        (f"dataset.json {PLAIN}", FORTY),
        (f"portable.por {PLAIN}", FORTY),
        (f"event-y-or-blank.csv {ADAM} --outcome AVAL --event DTHFL=Y --missing-as censoring", OS),
        (f"success-y-or-blank.csv {ADAM} --outcome CRIT1FL --success Y --missing-as failure",
         IN_F | {"estimate_s": "0.4000", "p_s": "0.001946", "p_f": "0.001712"}),
        (f"plus-marker.csv {CUT} level --positive '>=5'",
         {"in_s": 32, "estimate_s": "7.294", "p_s": "0.005125"}),
    ],
)  # fmt: skip
def test_gives_the_result_of_r_without_a_warning(run, line, expected):
    status, out, said = run(line)
    assert status == 0 and "Warning" not in said
    assert shown(json.loads(out), expected) == expected


def shown(found, expected):
    """The same keys, with each number to four digits."""
    found["in_s"] = sum(c["patients"] for c in found["cells"] if c["population"] == "s")
    found["left"] = sum(group["rows"] for group in found["left_out"])
    return {k: f"{v:#.4g}" if isinstance(v := found[k], float) else v for k in expected}


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (f"ihc-labels.sav {CUT} ihc --positive '>=2'", IHC),
        (f"percent-format.xlsx {CUT} tps --positive '>=0.5'", TPS_50),
    ],
)
def test_a_cut_off_with_two_readings_says_which_it_took(run, options, expected):
    _, out, said = run(options)
    assert shown(json.loads(out), expected) == expected and "Warning" in said


WARNED = [
    (f"response-missing.csv {RESPONSE}", ["17 patients (15 treated", "--missing-as failure"]),
    (f"censor-flag.csv {ADAM} --outcome AVAL --event CNSR=1 --time-unit days", ["--event CNSR=0"]),
    (f"censor-flag.csv {ADAM} --outcome AVAL --event EVENT=0 --time-unit days", ["EVENT=1"]),
    (f"unit-header.csv {ADAM} --outcome DAYS --event CNSR=0 --time-unit months", ["says days"]),
    (f"date-serials.csv {ADAM} --outcome ADT --event CNSR=0 --time-unit days", ["like dates"]),
    (f"two-parameters.csv {TIMES} --time-unit days", ['"PFS" (60)', "--where PARAMCD=OS"]),
    (f"population-flag.csv {TIMES} --time-unit days", ["20 rows", "--where ITTFL=Y"]),
    (f"ihc-labels.sav {CUT} ihc --positive '>=2'", ['"3+" (code 4), and not for "0" (code 1)']),
]  # fmt: skip


@pytest.mark.parametrize(("line", "words"), WARNED)
def test_is_warned_of(run, line, words):
    status, _, said = run(line)
    warning = said.partition("Warning: ")[2]
    assert status == 0 and [word for word in words if word not in warning] == []
    assert "Write NA" not in said


def test_a_pilot_warns_too_and_keeps_the_warning_in_its_study(run):
    status, _, said = run(WARNED[1][0], "pilot")
    assert status == 0 and "Warning: The events may be the wrong way round" in said
    assert "# WARNING: The events may be" in Path("study.toml").read_text("utf-8")


@pytest.mark.parametrize("command", ["analyze", "pilot"])
@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"unit-column.csv {TIMES} --time-unit months", ['"AVALU"', "--time-unit days"]),
        (f"unit-mixed.csv {TIMES} --time-unit days", ['"DAYS" in 60', '"MONTHS" in 60']),
        (f"date-as-time.xpt {ADAM} --outcome ADT --event CNSR=0 --time-unit days",
         ["holds dates", "--outcome AVAL"]),
        (f"far-date.dta {PLAIN}", ["A patient is repeated", "--where week="]),
        (f"far-date.dta {PLAIN.replace(' y', ' seen')} --where week=8", ["holds dates"]),
        (f"far-date.dta {PLAIN} --where 'seen>=2021-01-01'", ["A patient is repeated"]),
        (f"event-y-or-blank.csv {ADAM} --outcome AVAL --event DTHFL=Y --time-unit days",
         ["51 patients", "--missing-as censoring"]),
        (f"success-y-or-blank.csv {ADAM} --outcome CRIT1FL --success Y",
         ["64 patients", "--missing-as failure"]),
        (f"plus-times.csv {ADAM} --outcome MONTHS", ["usually marks censoring", "--event"]),
        (f"plus-marker.csv {CUT} level --positive '>=20'", ['"17.2+"', "a + marks a lower limit"]),
    ],
)  # fmt: skip
def test_is_refused_with_the_cause(run, command, line, words):
    status, _, said = run(line, command)
    assert status == 2 and [word for word in words if word not in said] == []


def test_a_success_that_nobody_has_is_a_note(run):
    assert 'Note: --success "CR" does not occur' in run(f"no-complete-response.csv {RESPONSE}").err


def test_a_pilot_in_days_gives_months(run):
    assert run(f"unit-column.csv {TIMES} --time-unit days", "pilot").status == 0
    median = load_study("study.toml").scenarios[0].population.control_median
    assert median == pytest.approx(7.9116, abs=5e-5)


def test_an_overrun_is_asked_about_unless_the_choice_is_stated(run):
    said = run(f"overrun.csv {PLAIN} --stage stage").err
    assert "Warning: Negatives fell from 50% of stage 1 to 5%" in said
    assert "Warning" not in run(f"overrun.csv {PLAIN} --stage stage --interim-choice continued").err

    Path("study.toml").write_text(
        "[population]\nprevalence = 0.5\nsd = 8\n[effects]\neffect_s = 4\neffect_sc = 0\n"
        "[trial]\ndesign = 'adaptive'\nn = 80\n[analysis]\nvariance = 'estimated'\nkeep_sc = 6\n"
        "keep_s = 0\n"
    )
    status, _, said = run(f"overrun.csv {PLAIN} --study study.toml")
    assert status == 2 and "--interim-choice enriched" in said

    first, *rest = (FILES / "overrun.csv").read_text().splitlines()
    Path("stated.csv").write_text("\n".join([f"{first},path", *(f"{r},enriched" for r in rest)]))
    for line in ("overrun.csv --interim-choice enriched", Path("stated.csv").resolve().as_posix()):
        _, out, said = run(f"{line} {PLAIN} --study study.toml")
        expected = IN_S | {"p_s": "0.0005822", "left": 4}
        assert shown(json.loads(out), expected) == expected and "Warning" not in said


def test_the_json_has_the_values_on_each_side_of_a_cut_off(run):
    found = json.loads(run(f"age-range.csv {TIMES} --where 'AGE<18'").out)
    assert found["cut_offs"] == [
        'In "AGE", <18 holds for 12, 13, 14, 15, 17, and not for 18 to 85.'
    ]


def test_formats_that_cannot_be_read_are_said(run, monkeypatch):
    monkeypatch.setattr("xlrd.open_workbook", None)
    _, out, said = run(f"percent-format.xls {CUT} tps --positive '>=0.5'")
    assert shown(json.loads(out), TPS_50) == TPS_50 and "formats cannot be read" in said
