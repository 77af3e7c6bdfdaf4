"""A sentence or a caption claims no more than its numbers show."""

from helpers import study

import validation
from validation.document.content import Bullets, Picture
from validation.report.findings import summary as findings
from validation.report.findings.type_1 import type_1_text
from validation.report.sections import checks as sections
from validation.report.sections.example_trials import example_trials


def test_an_undecided_size_is_not_called_too_small():
    # At n = 3 the t-test has far less power than the formulas' z-test.
    keys = {"design": "enrichment", "effect_s": 1.5, "dropout": 0.01, "variance": "estimated"}
    evidence = validation.validate(study(n=[3, 15], **keys))
    assert {item.scenario.design.n: item.verdict for item in evidence.worst} == {
        3: "outside",
        15: "undecided",
    }
    assert "largest n shown to be enough" in findings.sufficient_size(evidence)
    assert sections.accuracy(evidence)[-1].caption.endswith("does not, or is undecided.")


def test_a_panel_of_flat_lines_is_left_out_and_named():
    # A stratified test does not feel a prognostic effect.
    evidence = validation.validate(study(prevalence=[0.05, 0.3], prognostic_effect=[0, 1], n=50))
    picture = next(block for block in sections.accuracy(evidence) if isinstance(block, Picture))
    assert "Prevalence" in picture.svg
    assert "Prognostic effect" not in picture.svg
    assert picture.caption.endswith("no panel for the prognostic effect, where the lines are flat.")
    assert len(validation.accuracy_plot(evidence).axes) == 2


def test_a_rare_empty_cell_is_not_said_to_occur_in_none():
    tables = study(prevalence=[0.2, 0.5], n=50, replicates=200_000) | {"engine": "summary"}
    evidence = validation.validate(tables)
    empty = round(evidence.results.outcomes[0].simulation.empty_cell.value * 200_000)
    assert 0 < empty < 20  # 2 × 0.8⁵⁰ of the trials is 6
    assert f"in one scenario was {empty} of 200,000" in sections.simulation(evidence)[-1]


def test_an_adaptive_example_tells_its_path_once():
    evidence = validation.validate(study(design="adaptive", recruitment="fixed", n=60))
    stories = next(block for block in example_trials(evidence) if isinstance(block, Bullets))
    said = " ".join(stories.items)
    for path in ("went on in F", "went on in S alone", "stopped at the interim"):
        assert said.count(path) == 1


def test_with_an_imperfect_assay_the_null_group_is_those_who_test_positive():
    # Here the true positives may benefit while those who test positive do not.
    keys = {"specificity": 0.7, "variance": "estimated", "n": 100, "replicates": 50_000}
    evidence = validation.validate(study(**keys) | {"engine": "summary"})
    assert "the group that tests positive has no benefit" in type_1_text(evidence)
