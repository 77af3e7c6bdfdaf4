"""What a protocol takes from the report: its levels, counts, critical effects and curves."""

import html
import math
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pypdf
import pytest
from helpers import scenario, study, typical
from scipy import optimize, stats

import simtrial as st
import validation
from simtrial.execution.runner import Runner
from simtrial.model.scenario import KEYS
from validation.checks.event_curves import expected_events
from validation.checks.featured import featured
from validation.document.first_page import first_page
from validation.report import trial_words

PRINTED_LEVEL = Path(__file__).parents[1] / "checks" / "studies" / "printed-level.toml"
Z = stats.norm.isf(0.025)


@pytest.fixture(scope="module")
def survival(tmp_path_factory):
    folder = tmp_path_factory.mktemp("survival")
    validation.validate(PRINTED_LEVEL, out=folder, replicates=2000, jobs=1)
    page = (folder / "report.html").read_text("utf-8")
    text = html.unescape(re.sub(r"<[^>]*>", "", re.sub(r"</t[dh]>", " ", page)))
    return folder, " ".join(text.split()), pypdf.PdfReader(folder / "report.pdf").pages


def surveyed(**keys):
    evidence = validation.validate(study(**keys, engine="summary", replicates=10_000), jobs=1)
    return featured(evidence, Runner(jobs=1))[0]


def lowest_text(page):
    """How far down a page its last line before the footer stands, as a share of the text area."""
    heights = []
    page.extract_text(visitor_text=lambda text, cm, tm, *_: text.strip() and heights.append(cm[5]))
    return (742 - min(height for height in heights if height > 60)) / (742 - 65)


def test_the_level_for_f_is_the_one_that_the_trials_use(survival):
    _, text, _ = survival
    # 100,000 trials put the upper end at 0.015046, and the report's own error is 0.00001.
    assert re.search(r"αF = 0.0145, and in 95% of trials it lies from 0.0141 to 0.015[01]", text)
    assert "0.5 0.025 0.0125 0.0145 0.3 0.3" in text and "αS = 0.0125 and αF = 0.0145" in text
    assert not re.search(r"αF = 0.0168|0.0125 0.0168", text)


@pytest.mark.parametrize(
    ("alpha_s", "order"),
    [(0.025, "first the subgroup, and the full"), (0, "first the full population, and the sub")],
)
def test_all_of_alpha_for_one_population_is_a_fixed_sequence(alpha_s, order):
    text = trial_words.testing(scenario(alpha_s=alpha_s))
    assert f"fixed sequence, each at α = 0.025: {order}" in text and "α_F" not in text
    assert "fixed sequence" not in trial_words.testing(scenario(alpha_s=0.02))


def test_the_first_page_is_short_names_no_key_and_has_the_tables_numbers(survival):
    folder, _, pages = survival
    first = " ".join(pages[0].extract_text().split())
    assert len(first.split()) <= 350
    assert not [key for key in KEYS if "_" in key and key in first]
    assert not re.search(r"replicates|validate|command|\.csv", first)
    found = pd.read_csv(folder / "comparison.csv").set_index("measure").simulation
    level = pd.read_csv(folder / "type_1_error.csv").value[0]
    assert f"Power none stated {found.power:.3f} ±" in first and f"0.026 {level:.3f} ±" in first
    assert f"understates the benefit by a factor of {math.exp(-found.bias_f):.3f}" in first
    assert f"covers in only {found.coverage_f:.1%}" in first


def test_one_scenario_takes_at_most_eight_well_filled_pages(survival):
    pages = survival[2]
    assert any("Appendix A" in page.extract_text() for page in pages[2:9])
    assert min(map(lowest_text, pages)) > 0.6


def test_findings_that_do_not_fit_are_pointed_to_and_the_gravest_stay():
    lines = [f"Finding {number} " + "word " * 20 for number in range(30)]
    parts = {"heading": "Title", "trial": "A trial.", "verdict": "Yes.", "tone": "good"}
    many, few = (
        first_page(**parts, table=None, picture=None, findings=some)[3].items
        for some in (lines, lines[:3])
    )
    assert few == lines[:3] and many[:-1] == lines[: len(many) - 1]
    assert "next section" in many[-1] and 290 < len(" ".join(many).split()) < 340


def test_events_and_critical_ratios_by_population(survival):
    text = survival[1]
    rows = re.findall(r"(?:Subgroup S|Complement S′|population F) (\d00) (\d+) (\d+) (\d+) ", text)
    in_s, in_sc, in_f = (int(row[1]) for row in rows[:3])
    assert in_f == 270 and abs(in_s + in_sc - 270) <= 1
    trial = st.load_study(PRINTED_LEVEL).scenarios[0]
    by_formula = expected_events(trial, np.array([st.approximate(trial).duration]))[:, 0]
    assert [in_s, in_sc] == pytest.approx(by_formula, abs=1)
    # Schoenfeld's variance; at 2:1 the events' own split moves it a little.
    ratio = float(re.search(r"population F significance by itself 0.0145 (\S+)", text)[1])
    assert ratio == pytest.approx(
        math.exp(-stats.norm.isf(0.0145) / (270 * 2 / 9) ** 0.5), abs=0.015
    )


@pytest.mark.parametrize("design", ["classical", "stratified", "enrichment"])
def test_the_curve_of_events_meets_the_formulas_analysis(design):
    keys = {"shape": 1.4, "delay": 2, "dropout": 0.1, "allocation": 2, "specificity": 0.8}
    trial = typical(design, "survival", **keys)
    found = st.approximate(trial)
    events = expected_events(trial, np.array([found.duration])).sum()
    assert events == pytest.approx(found.events_observed, rel=1e-4)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_z_tests_critical_effect_and_power_curves(sign):
    own = surveyed(design="enrichment", effect_s=0.5 * sign, lower_is_better=sign < 0)
    assert own.hurdles[0].benefit == pytest.approx(Z * (2 / 50) ** 0.5)
    points = [(50, effect, at) for effect, _, at in own.by_effect]
    for n, effect, at in points + [(size / 2, 0.5, at) for size, at in own.by_size]:
        assert at["power"] == pytest.approx(stats.norm.cdf(effect * (n / 2) ** 0.5 - Z), abs=0.02)


def test_a_critical_rate_difference_is_that_of_the_pooled_test():
    own = surveyed(design="enrichment", outcome="binary", control_rate=0.2, effect_s=0.5, n=100)
    gap = optimize.brentq(lambda d: d - Z * ((0.2 + d / 2) * (0.8 - d / 2) / 50) ** 0.5, 0, 1)
    assert own.hurdles[0].benefit == pytest.approx(gap, abs=0.005)
    assert max(effect for effect, *_ in own.by_effect) <= 0.8


def test_a_figure_of_two_points_and_an_empty_section_are_left_out(survival, tmp_path):
    assert "Robustness" not in survival[1] and "Verification" not in survival[1]
    validation.validate(study(design="enrichment", effect_s=[0.3, 0.6]), out=tmp_path, jobs=1)
    drawn = {path.stem for path in (tmp_path / "figures").iterdir()}
    assert drawn == {"power-curve", "example-trials"}
