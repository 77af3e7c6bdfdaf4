"""The validation report of a sequential study: its numbers, its directions and users' text."""

import dataclasses
import html
import re
import tomllib

import pandas as pd
import pypdf
import pytest

import simtrial as st
import validation
from simtrial.execution.runner import Runner
from simtrial.montecarlo.estimates import Estimate
from simtrial.montecarlo.sums import Measure
from simtrial.sequential.workflows.results import compute
from simtrial.study.examples import example
from simtrial.workflows.type_1.stopping import Maximum
from validation.sequential import comparison, findings, graph_figure, protocol_text
from validation.sequential.evidence import _until_decided

ODD = "H_S <b>#x$</b> *1*"


def tables(name):
    return tomllib.loads(example(name).read_text("utf-8"))


@pytest.fixture(scope="module")
def validated(tmp_path_factory):
    given = tomllib.loads(
        example("sequential").read_text("utf-8").replace("os_positive", f'"{ODD}"')
    )
    given["acceptance"] = {"power": 0.6, "power_measure": "os_all"}
    folder = tmp_path_factory.mktemp("sequential") / "results"
    return validation.validate(given, out=folder, replicates=2000, jobs=1), folder


def test_the_listed_study_file_does_not_claim_to_show_the_defaults(validated):
    page = (validated[1] / "report.html").read_text("utf-8")
    assert "The study file<" in page
    assert "defaults written out" not in page


def test_page_1_is_short_and_has_the_numbers_of_the_tables(validated):
    _, folder = validated
    page = " ".join(pypdf.PdfReader(folder / "report.pdf").pages[0].extract_text().split())
    assert len(page.split()) <= 350
    results = pd.read_csv(folder / "results.csv")
    rows = results.query("truth == 'planned' and method == 'simulation' and look.isna()")
    for name, value in rows.query("measure == 'reject'")[["hypothesis", "value"]].to_numpy():
        shown = re.search(rf"Power: {re.escape(name)} (?:≥ 0.6 )?([\d.]+) ±", page)[1]
        assert shown == f"{value:.{len(shown) - 2}f}"
    (error,) = pd.read_csv(folder / "type_1_error.csv").value
    shown = re.search(r"Largest type I error ≤ 0.026 ([\d.]+) ±", page)[1]
    assert shown == f"{error:.{len(shown) - 2}f}"
    assert "The power of os_all reaches 60%" in page


def test_users_names_stay_text(validated):
    _, folder = validated
    page = (folder / "report.html").read_text("utf-8")
    assert "<b>#x" not in page
    assert f"Power: {ODD}" in html.unescape(page)
    drawn = re.findall(r">([^<>]+)</text>", (folder / "figures/graph.svg").read_text("utf-8"))
    assert ODD in map(html.unescape, drawn)
    assert ODD in set(pd.read_csv(folder / "bounds.csv").hypothesis)


def with_type_1(evidence, lower, upper):
    (found,) = evidence.type_1_errors
    maximum = Maximum({found.searched[0]: (lower + upper) / 2}, lower, upper, 100_000)
    return dataclasses.replace(
        evidence, type_1_errors=(dataclasses.replace(found, maximum=maximum),)
    )


@pytest.mark.parametrize(
    ("limits", "words", "row"),
    [
        ((0.023, 0.0249), "is controlled", "met"),
        ((0.024, 0.0259), "plus the margin", "met"),
        ((0.025, 0.0261), "is undecided", "undecided"),
        ((0.0261, 0.028), "exceeds α", "not met"),
    ],
)
def test_the_verdict_follows_the_limits(validated, limits, words, row):
    evidence = with_type_1(validated[0], *limits)
    assert words in findings.verdict(evidence)
    assert findings.criteria(evidence)[-2].verdict == row
    assert any("reaches 0.027" in line for line in findings.findings(evidence)) == (
        row == "not met"
    )
    assert not (evidence.accepted and row == "not met")


def test_a_power_that_falls_short_is_said_and_not_accepted(validated):
    evidence = with_type_1(validated[0], 0.02, 0.024)
    stricter = evidence.study.acceptance.model_copy(update={"power": 0.97})
    short = dataclasses.replace(
        evidence, study=dataclasses.replace(evidence.study, acceptance=stricter)
    )
    assert "falls short of 97%" in findings.verdict(short)
    assert (evidence.accepted, short.accepted) == (True, False)


@pytest.mark.parametrize(("guess", "words"), [(0.9, "overstate"), (0.7, "understate")])
def test_an_error_of_the_formulas_has_its_direction(validated, guess, words):
    evidence = validated[0]
    item = comparison.Compared(
        evidence.study.planned,
        Measure("power"),
        guess,
        Estimate(0.8, 0.001, 10**5),
        0.005,
        "outside",
    )
    sentence = findings.accuracy(dataclasses.replace(evidence, comparison=(item,)))
    assert f"{words} the chance of any claim by 0.1 as planned" in sentence


def test_parametric_bounds_gain_whichever_the_design_has(validated):
    evidence = validated[0]
    parametric = evidence.what_if.other_intersection
    claim = Measure("reject", ODD)
    gain = parametric.approximation[claim] - evidence.planned.approximation[claim]
    assert gain > 0.002
    assert f"would gain up to {100 * gain:.1f} points" in findings.parametric_gain(evidence)
    plain = dataclasses.replace(evidence.planned, simulation=None)
    swapped = dataclasses.replace(
        evidence,
        results=dataclasses.replace(evidence.results, outcomes=(parametric,)),
        what_if=dataclasses.replace(evidence.what_if, other_intersection=plain),
    )
    assert findings.parametric_gain(swapped) == findings.parametric_gain(evidence).replace(
        "would gain", "gain"
    )


def test_a_rarer_subgroup_delays_a_trial_that_waits_for_its_events(validated):
    evidence = validated[0]
    assert re.search(r"positive is 33% of patients.*months longer", findings.wrong_guess(evidence))
    planned, *others = evidence.what_if.wrong_guesses
    commoner = next(one for one in others if "60%" in one.case.truth.name)
    assert float(commoner.value("duration")) < float(planned.value("duration"))
    harmless = dataclasses.replace(evidence.what_if, wrong_guesses=(planned, commoner))
    assert "longer" not in findings.wrong_guess(dataclasses.replace(evidence, what_if=harmless))


def test_a_prevalence_that_varies_is_named_as_the_cause_of_an_error():
    given = tables("sequential-accuracy") | {"vary": {}, "designs": {}, "replicates": 6000}
    given["trial"]["prevalence_sd"] = 0.3
    study, runner = st.load_study(given), Runner(jobs=1)
    (outcome,) = compute(study.cases, ["approximation", "simulation"], study.sampling, runner)
    items = comparison.explained(outcome, comparison.compared(outcome, study), study, runner)
    worst = comparison.worst(items)
    assert (worst.verdict, worst.causes) == ("outside", ("prevalence_sd",))
    assert worst.error > 0.05


def test_every_key_of_the_protocol_changes_its_paragraph():
    def text(path="", value=None):
        given = inner = tables("two-by-two")
        *steps, last = (int(step) if step.isdigit() else step for step in path.split("."))
        for step in steps:
            inner = inner.setdefault(step, {}) if isinstance(step, str) else inner[step]
        inner |= {last: value} if last else {}
        return protocol_text.procedure(st.load_study(given).planned)

    changes = {
        "trial.patients": 900, "trial.allocation": 2,
        "looks.0.month": 20, "looks.1.follow_up": 3, "looks.1.gap": 4, "looks.2.latest": 70,
        "looks.0.futility": {"os_all": 1.1}, "looks.0.events": {"pfs_positive": 200},
        "hypotheses.os_positive.alpha": 0.01, "hypotheses.os_all.passes_to": {"pfs_all": 1},
        "hypotheses.os_all.looks": [2, 3], "hypotheses.os_all.spending": "pocock",
        "hypotheses.pfs_all.spending": [0.3, 1], "hypotheses.os_all.spends_with": "os_positive",
        "hypotheses.os_all.planned": [200, 300, 500],
        "hypotheses.os_all.thresholds": {"negative": 0.2},
        "analysis.alpha": 0.03, "analysis.intersection": "parametric", "analysis.look_back": True,
        "analysis.spending_time": "lesser", "analysis.stratified": False,
        "analysis.test": "small_sample", "analysis.stop_when": ["os_all"],
    }  # fmt: skip
    planned = text()
    assert [path for path, value in changes.items() if text(path, value) == planned] == []


def test_no_arrow_of_the_graph_runs_through_a_box():
    figure = graph_figure.graph_figure(st.load_study("example:merck-template").planned.design)
    (axes,) = figure.axes
    boxes, arrows = axes.patches[:6], axes.patches[6:]
    assert len(arrows) == 9
    for arrow in arrows:
        points = arrow.get_path().vertices
        assert not any(box.get_bbox().padded(-0.02).count_contains(points) for box in boxes)


def test_an_undecided_verdict_goes_on_with_the_same_trials_as_one_long_run():
    given = tables("keynote-189") | {"vary": {}, "acceptance": {"max_replicates": 450_000}}
    given["endpoints"]["os"] = {"outcome": "normal", "effect": 1}
    given |= {"trial": {"patients": 20, "accrual_time": 1}, "looks": [{"month": 2}]}
    runner = Runner(jobs=1)
    (first,) = st.run(given, methods=["approximation", "simulation"], jobs=1)
    gap = first.approximation[Measure("power")] - float(first.value("power"))
    given["acceptance"]["probability"] = abs(gap)
    study = st.load_study(given)
    (longer,) = _until_decided([first], study, runner)
    power = longer.value("power")
    assert power.replicates in (400_000, 450_000)
    (once,) = st.run(given, replicates=power.replicates, jobs=1)
    assert power == once.value("power")


def test_an_excess_under_another_truth_is_not_shown_as_planned(validated):
    evidence = with_type_1(validated[0], 0.0232, 0.0249)
    (excess,) = with_type_1(evidence, 0.03, 0.032).type_1_errors
    excess = dataclasses.replace(excess, cases=evidence.study.cases[1:])
    both = dataclasses.replace(evidence, type_1_errors=(*evidence.type_1_errors, excess))
    row = findings.criteria(both)[-2]
    assert (row.value[:5], row.verdict) == ("0.024", "met")
    assert (row.worst[:5], row.worst_verdict) == ("0.031", "not met")
    assert "margin of 0.001 under “subgroup-only”." in findings.verdict(both)
