"""Published trials against R 4.2.2, whose results lie beside the tables."""

import csv
import json
import math
import shlex
from pathlib import Path

import pytest

from simtrial.data.analyze import analyze
from simtrial.data.pilot.pilot_study import pilot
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


ADAM = "--arm TRTP --treated 'Xanomeline High Dose' --control Placebo --biomarker SEX --positive F"
STREP = "--arm arm --treated Streptomycin --biomarker baseline_condition --outcome improved"
SURVIVAL = {
    "bigKM.csv": "--arm trt --treated 1 --biomarker ki67 --positive >11 --outcome time "
    "--event event=1",
    "colon.csv": "--arm rx --treated Lev+5FU --control Obs --biomarker node4 --positive 1 "
    "--outcome time --event status=1 --where etype=2",
    "veteran.csv": "--arm trt --treated 2 --biomarker celltype --positive squamous "
    "--negative adeno --negative smallcell --negative large --outcome time --event status=1",
    "adtte.xpt": f"{ADAM} --outcome AVAL --event CNSR=0",
    "ACTG175.txt": "--arm arms --treated 1 --control 0 --biomarker str2 --positive 1 "
    "--outcome days --event cens=1",
}
BINARY = [  # in the order of the expected rows
    "--arm rx --treated 1_indomethacin --biomarker sod --positive 1_yes --outcome outcome "
    "--success 0_no",
    f"{STREP} --positive 3_Poor --negative 1_Good --negative 2_Fair --success TRUE",
    f"{STREP} --positive 1_Good --negative 2_Fair --negative 3_Poor --success TRUE",
    "--arm Group --treated T --biomarker Black --positive Yes --outcome Preg.ended...37.wk "
    "--success No",
    f"{ADAM} --outcome AVAL --success <=4 {' '.join(WEEK_24)}",
]
CLASSICAL = (
    "[population]\nprevalence = 0.5\n{}\n[effects]\neffect_s = 0\neffect_sc = 0\n"
    "[trial]\ndesign = 'classical'\nn = 100\naccrual_time = 12\n"
)


def expected_rows(name):
    return list(csv.DictReader((DATA / name).read_text("utf-8").splitlines()))


def both_analyses(cli, name, options, population, estimator=None):
    """The stratified analysis, and the unstratified one of a classical design."""
    Path("classical.toml").write_text(CLASSICAL.format(population))
    chosen = ["--estimator", estimator] if estimator else []
    if estimator:
        with Path("classical.toml").open("a") as study:
            study.write(f"\n[analysis]\nestimator = '{estimator}'\n")
    return [
        json.loads(cli("analyze", DATA / name, *shlex.split(options), "--json", *more).out)
        for more in (chosen, ["--study", "classical.toml"])
    ]


def assert_agrees(found, row, skipped):
    expected = {
        k: pytest.approx(float(v), rel=1e-7) if v else None
        for k, v in row.items()
        if k not in skipped
    }
    assert found == expected


@pytest.mark.parametrize("name", SURVIVAL)
def test_survival_agrees_with_survdiff_and_coxph(cli, name):
    population = "outcome = 'survival'\ncontrol_median = 9"
    strata, pooled = both_analyses(cli, name, SURVIVAL[name], population, "one_step")
    found = {"patients": strata["patients"], "events": strata["events"]}
    sources = {"s": strata, "sc": strata, "f_stratified": strata, "f_unstratified": pooled}
    for suffix, source in sources.items():
        own = suffix.partition("_")[0]
        found[f"logrank_z_{suffix}"] = source[f"statistic_{own}"]
        found[f"logrank_v_{suffix}"] = source[f"se_{own}"] ** -2
        found[f"cox_benefit_{suffix}"] = -math.log(source[f"hazard_ratio_{own}"])
        found[f"cox_se_{suffix}"] = source[f"cox_se_{own}"]
    (row,) = (row for row in expected_rows("expected_survival.csv") if row["file"] == name)
    assert_agrees(found, row, ("file", "positive"))


@pytest.mark.parametrize("place", range(len(BINARY)))
def test_binary_agrees_with_prop_test_and_cochran(cli, place):
    row = expected_rows("expected_binary.csv")[place]
    population = "outcome = 'binary'\ncontrol_rate = 0.5"
    strata, pooled = both_analyses(cli, row["file"], BINARY[place], population)
    found = {"patients": strata["patients"]}
    found |= {"difference_f_mh": strata["estimate_f"], "cochran_z": strata["statistic_f"]}
    for suffix, source in {"s": strata, "sc": strata, "f_unstratified": pooled}.items():
        own = suffix.partition("_")[0]
        found[f"difference_{suffix}"] = source[f"estimate_{own}"]
        found[f"wald_se_{suffix}"] = source[f"se_{own}"]
        found[f"score_z_{suffix}"] = source[f"statistic_{own}"]
    assert_agrees(found, row, ("file", "positive", "cmh_z"))


def test_big_1_98_gives_its_published_hazard_ratios_and_a_study_that_runs(cli):
    options = [*shlex.split(SURVIVAL["bigKM.csv"]), "--time-unit", "years"]
    status, out, said = cli("pilot", DATA / "bigKM.csv", *options, "--to", "big.toml")
    assert status == 0 and "hazard_ratio_s 0.53" in out and "hazard_ratio_sc 0.8056" in out
    assert "median was not reached" in said
    assert cli("run", "big.toml", "--replicates", 50, "--jobs", 1, "--quiet").status == 0
