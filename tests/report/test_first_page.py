"""Whether a planned design is acceptable: the criteria, the conclusion and the protocol's text."""

import re
import tomllib
from dataclasses import replace
from pathlib import Path

import pypdf
import pytest
from helpers import study
from scipy import stats

import validation
from validation.checks.estimation import biases, undercoverages
from validation.report.findings import acceptance
from validation.report.sections.protocol import paragraph

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial.md"
ENRICHED = {"design": "enrichment", "effect_s": 0.5, "effect_sc": 0, "engine": "summary"}


def power_of(n, effect=0.5):
    return stats.norm.cdf(effect * (n / 2) ** 0.5 - stats.norm.ppf(0.975))


def validated(**keys):
    return validation.validate(study(**ENRICHED | keys))


def test_the_tutorials_first_page_judges_power_and_type_1_error(tmp_path):
    page = TUTORIAL.read_text("utf-8")
    tables = tomllib.loads(re.search(r'title="final.toml"\n(.*?)```', page, re.S)[1])
    assert f" {tables['analysis']['alpha_s']}  0.605 " in page  # the optimum's own
    del tables["also"][0]  # the resampled errors, which the quick engine cannot draw
    validation.validate(tables, out=tmp_path, engine="summary", replicates=30_000)
    first = " ".join(pypdf.PdfReader(tmp_path / "report.pdf").pages[0].extract_text().split())
    assert "A stratified trial of 660 patients" in first and len(first.split()) <= 350
    row = r"Power at least 0.8 0.887 met 0.7[89]\d* ± \S+ not met"
    assert re.search(row, first) and "lowest with prevalence 0.31, 5% dropout" in first
    assert re.search(r"Type I error at most 0.026 0.02500 met 0.02\d+ ± \S+ undecided", first)
    assert "meets both criteria as planned, but NOT under every assumption" in first
    assert re.search(r"full population (over|under)states the benefit by 0.2[345]", first)
    assert re.search(r"full population covers in only 9[23]\.\d%", first)
    assert "0.0201" in (tmp_path / "report.html").read_text("utf-8")
    listing = (tmp_path / "report.html").read_text("utf-8").split("its defaults written out")[1]
    assert "[[also]]\ndropout = 0.05" in listing and "planned = " in listing
    assert "objectives" not in listing


def test_the_worst_is_sought_among_the_same_protocol_with_a_benefit():
    keys = {"n": [40, 90], "effect_s": [0, 0.45, 0.5], "planned": {"n": 90, "effect_s": 0.5}}
    evidence = validated(**keys, power=0.8)
    found = acceptance.power_criterion(evidence, evidence.study.planned[0])
    assert (found.planned.text, found.worst.text, found.worst.where) == (
        f"{power_of(90):.3f}",
        f"{power_of(90, 0.45):.3f}",
        "effect in S 0.45",
    )
    assert evidence.accepted
    assert "and under the 2 other sets of assumptions" in acceptance.conclusion(evidence)
    assert not validated(**keys, power=0.9).accepted


def test_a_power_just_short_is_not_rounded_up_to_its_target():
    evidence = validated(n=63, power=0.8014)
    assert 0.8010 < power_of(63) < 0.8014
    assert "NOT acceptable as planned: its power is 0.801." in acceptance.conclusion(evidence)
    evidence = validated(n=63, effect_s=0.499, power=0.8)
    assert f"its power is {power_of(63, 0.499):.4f}." in acceptance.conclusion(evidence)
    text = paragraph(evidence, evidence.study.planned[0], "1")
    assert f"{power_of(63, 0.499):.2%}, which is below the required 80%" in text


def test_an_undecided_verdict_is_never_met():
    evidence = validated(n=70, dropout=0.1, power=0.8, replicates=500)
    assert [power.verdict for power in evidence.powers] == ["undecided"]
    text = acceptance.conclusion(evidence)
    assert "is not shown to be acceptable" in text and "meets" not in text
    assert not evidence.accepted


def test_an_undecided_power_takes_more_trials():
    tables = study(**ENRICHED, n=70, dropout=0.1, power=0.7985, probability=0.1, type_1_margin=0.02)
    del tables["replicates"]
    tables["acceptance"]["max_replicates"] = 400_000
    assert validation.validate(tables).trials == [400_000]
    tables["acceptance"]["power"] = 0.7
    assert validation.validate(tables).trials == [100_000]


def test_an_excess_of_type_1_error_makes_a_design_unacceptable():
    evidence = validated(n=63, variance="nominal", sd_treated=1.5)
    level = stats.norm.sf(stats.norm.ppf(0.975) * (2 / 3.25) ** 0.5)
    assert f"NOT acceptable as planned: its type I error is {level:.5f}" in repr(evidence)
    assert "exceeds the limit of 0.026" in paragraph(evidence, evidence.study.planned[0], "1")


def test_a_simulation_that_disagrees_allows_no_conclusion():
    evidence = validated(n=63, power=0.8)
    wrong = tuple(replace(item, simulation_agrees=False) for item in evidence.comparison)
    broken = replace(evidence, comparison=replace(evidence.comparison, items=wrong))
    assert "meets both criteria" in acceptance.conclusion(evidence)
    assert acceptance.conclusion(broken).startswith("No conclusion")


def test_a_grid_is_judged_in_every_scenario_and_by_its_own_measure():
    assert "Power is BELOW the required 0.8 in 1 of 2" in repr(validated(n=[40, 90], power=0.8))
    assert not validated(n=90, power=0.8, power_measure="reject_f").accepted


@pytest.mark.parametrize(("power", "status"), [(0.8, 0), (0.95, 1)])
def test_strict_enforces_the_power(cli, power, status):
    Path("s.toml").write_text(
        "[population]\nprevalence = 0.3\n[effects]\neffect_s = 0.5\n"
        f'[trial]\ndesign = "enrichment"\nn = 90\n[acceptance]\npower = {power}\n'
    )
    assert cli("validate", "s.toml", "--replicates", 200, "--strict").status == status


def test_a_protocol_that_follows_the_true_prevalence_is_pointed_out():
    keys = {"prevalence": [0.3, 0.5], "planned": {"prevalence": 0.3}, "engine": "summary"}
    assert "what a wrong guess costs" in repr(validation.validate(study(**keys)))
    honest = validation.validate(study(**keys, planned_prevalence=0.3))
    assert "what a wrong guess costs" not in repr(honest)


def test_bias_is_a_finding_only_where_there_is_some():
    keys = {"effect_s": 0.8, "effect_sc": 0, "n": 200, "engine": "summary", "replicates": 20_000}
    fair = validation.validate(study(**keys))
    assert biases(fair.results) == undercoverages(fair.results) == []
    unfair = validation.validate(study(**keys, planned_prevalence=0.4))
    (bias,), (coverage,) = biases(unfair.results), undercoverages(unfair.results)
    se = (2 / 200 * (0.4**2 / 0.3 + 0.6**2 / 0.7)) ** 0.5
    assert (bias.population, bias.size) == ("f", pytest.approx(0.08 / se, abs=0.03))
    covered = stats.norm.cdf(1.96 - 0.08 / se) - stats.norm.cdf(-1.96 - 0.08 / se)
    assert float(coverage.value) == pytest.approx(covered, abs=0.01)
