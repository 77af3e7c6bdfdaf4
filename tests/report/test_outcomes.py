"""A report describes its own outcome and design, and nothing of the others."""

import html
import re

import pytest
from helpers import study

import simtrial as st
import validation
from simtrial.model.scenario import KEYS
from validation.document.formulas import drawn
from validation.report import formulas

BINARY = {"outcome": "binary", "control_rate": 0.4, "effect_s": -0.25, "effect_sc": -0.05}
SURVIVAL = {"outcome": "survival", "control_median": 6, "accrual_rate": 10, "event_share": 0.7}
SURVIVAL |= {"hazard_ratio_s": 0.5, "hazard_ratio_sc": 0.9}
OF_NORMAL = ["standard deviation", "t-test", "difference of two means", "continuous", "sd = 1"]


def read(folder, **keys):
    evidence = validation.validate(study(**{"replicates": 300} | keys), out=folder)
    page = (folder / "report.html").read_text("utf-8").split("<main>")[1]
    page = re.sub(r'<pre>.*?</pre>|src="[^"]*"', "", page, flags=re.S)
    return evidence, page, html.unescape(re.sub(r"</?sub>", "", page))


def prose(text):
    return " ".join(re.findall(r"<(?:p|li|figcaption)\b[^>]*>(.*?)</(?:p|li|figcaption)>", text))


@pytest.fixture(scope="module")
def adaptive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("adaptive")
    return folder, *read(folder, **SURVIVAL, design="adaptive", keep_sc=0.1, n=40)


def test_a_binary_report_speaks_of_rates(tmp_path):
    keys = {"lower_is_better": True, "control_rate_s": [0.4, 0.6], "n": 20}
    _, _, text = read(tmp_path, **BINARY, **keys, design="classical")
    assert "A lower outcome is better" in text and "difference of two rates" in text
    assert re.search(r"is −0.25 \((15|35)% against [46]0%\) in biomarker-positive", text)
    assert "−0.05 (35% against 40%) in biomarker-negative" in text
    assert [word for word in [*OF_NORMAL, "hazard", "survival", "months"] if word in text] == []
    assert [key for key in KEYS if "_" in key and key in prose(text)] == []


def test_a_survival_report_speaks_of_hazard_ratios_events_and_months(adaptive):
    text = adaptive[3]
    assert "a control median of 6 months" in text and "waits for 56 events" in text
    assert "hazard ratio is below 0.905" in text
    assert "There is no approximation for 1 scenario" in text
    assert not re.search("|".join([*OF_NORMAL, "binary outcome", r"\b[Uu]tility"]), prose(text))


def test_the_interim_has_its_pictures_chances_and_a_trial_for_each_path(adaptive):
    folder, evidence, page, text = adaptive
    figures = {path.stem for path in (folder / "figures").iterdir()}
    assert figures >= {"interim-rule", "interim-decisions"} and "errors" not in figures
    found = evidence.results.outcomes[0].simulation
    assert f"{found.enriched:.1%} go on in S alone and {found.stopped:.1%} stop" in text
    null = st.simulate(evidence.scenarios[0].at_benefits(0, 0), replicates=300)
    assert re.search(rf"At the global null, .*? and {null.stopped:.1%} stop", text)
    assert f"{found.coverage_s_enriched:.1%}" in text.split("by decision")[1]
    numbers = re.findall(r"<li>Trial (\d+)\. ", page)
    paths = [st.replay(folder, trial=int(number)).path for number in numbers]
    assert paths == ["continued", "enriched", "stopped"]


def test_enrichment_is_priced_in_months():
    keys = {"design": ["classical", "enrichment"], "accrual_rate": 10, "prevalence": 0.25}
    found = repr(validation.validate(study(**keys, engine="summary")))
    assert "the enrichment design takes 30.0 months more (40.0 against 10.0)" in found


def test_prices_of_time_and_a_normal_prior_are_described(tmp_path):
    prior = {"prior": "normal", "effect_s": 0.4, "effect_s_sd": 0.1}
    prices = {"accrual_time": 24, "patent_life": 10, "discount_rate": 0.1}
    _, _, text = read(tmp_path, design="enrichment", **prior, **prices)
    assert "a normal prior, around 0.4, with SD 0.1" in text and formulas.PATENT.text in text
    assert "monthly_cost" not in text and "approval_reward" not in text


@pytest.mark.parametrize("name", [name for name in vars(formulas) if name.isupper()])
def test_each_formula_is_drawn_without_fonts(name):
    picture = drawn(getattr(formulas, name).source)
    assert "<path" in picture and "<text" not in picture
