"""Three published trials against R 4.2.2's lm, whose results lie beside the tables."""

import csv
from pathlib import Path

import pytest

from simtrial.data.analysis import analyze
from simtrial.data.piloting import pilot
from simtrial.study.study import load_study

DATA = Path(__file__).parents[3] / "shared" / "data"
pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="the real trials' tables are not here")

NAMES = ("arm", "treated", "control", "biomarker", "positive", "outcome", "lower_is_better")
TRIALS = {
    "ACTG175.txt": ("arms", 1, 0, "str2", 1, "cd420", False),
    "opt.csv": ("Group", "T", None, "Black", "Yes", "V5.PD.avg", True),
    "BtheB.csv": ("treatment", "BtheB", None, "length", ">6m", "bdi.2m", True),
}


def options(name):
    return dict(zip(NAMES, TRIALS[name], strict=True))


def from_r(name):
    rows = csv.DictReader((DATA / "expected.csv").read_text("utf-8").splitlines())
    row = next(row for row in rows if row.pop("file") == name)
    return {key: float(value) for key, value in row.items()}


@pytest.mark.parametrize("name", TRIALS)
def test_analysis_agrees_with_r(name):
    found = analyze(DATA / name, **options(name), weights="precision").to_dict()
    means = {(cell["population"], cell["arm"]): cell["signed_mean"] for cell in found["cells"]}
    found |= {
        "estimate_f_precision": found["estimate_f"],
        "t_s": found["statistic_s"],
        "t_sc": found["statistic_sc"],
        "prognostic_effect": means["s", "control"] - means["sc", "control"],
    }
    expected = from_r(name)
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=1e-8, abs=0)


@pytest.mark.parametrize("name", TRIALS)
def test_pilot_writes_a_study_with_the_prognostic_effect_from_r(name, tmp_path):
    pilot(DATA / name, **options(name), to=tmp_path / "study.toml")
    found = load_study(tmp_path / "study.toml").scenarios[0].population.prognostic_effect
    assert found == pytest.approx(from_r(name)["prognostic_effect"], rel=5e-6)  # six digits


def test_three_spaces_are_a_missing_biomarker_and_not_a_negative_one():
    rows = list(csv.DictReader((DATA / "opt.csv").read_text("utf-8").splitlines()))
    result = analyze(DATA / "opt.csv", **options("opt.csv") | {"biomarker": "Hisp"})
    unknown = sum(group.rows for group in result.left_out if group.reason == "biomarker missing")
    assert unknown == sum(row["Hisp"] == "   " for row in rows) > 0


CIBIC = ("--arm", "TRTP", "--treated", "Xanomeline High Dose", "--control", "Placebo")
CIBIC += ("--biomarker", "SEX", "--positive", "F", "--outcome", "AVAL")
WEEK_24 = ("--where", "AVISITN=24", "--where", "ANL01FL=Y", "--where", "EFFFL=Y")


def test_an_adam_data_set_is_refused_until_it_has_a_row_per_patient(cli):
    status, _, said = cli("analyze", DATA / "adqscibc.xpt", *CIBIC)
    assert status == 2 and "476 rows for 155 patients" in said and "AVISITN" in said
    for more in ([], ["--join", DATA / "adsl.xpt", "--where", "SAFFL=Y"]):
        status, out, _ = cli("analyze", DATA / "adqscibc.xpt", *CIBIC, *WEEK_24, *more)
        assert status == 0 and "730 rows of adqscibc.xpt: 153 analysed, 577 left out" in out
