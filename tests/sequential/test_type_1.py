"""The search for the familywise type I error, where its verdict must pass and where it must not."""

import dataclasses
import tomllib

import pytest

import simtrial as st
from simtrial.execution.runner import Runner
from simtrial.sequential.model.variants import with_effects
from simtrial.sequential.workflows import null_configurations as nulls
from simtrial.sequential.workflows import type_1
from simtrial.stats import parametric
from simtrial.study.examples import example

RUNNER = Runner(jobs=1)


def two_populations(share=0.5, analysis=None, **endpoint):
    """One look at a normal score, whose t-test is exact: Bonferroni's test keeps its level."""
    both = {"endpoint": "score", "alpha": 0.05}
    return st.load_study({
        "kind": "sequential",
        "strata": {"s": share, "rest": 1 - share},
        "endpoints": {"score": {"outcome": "normal", "effect": 0.5, **endpoint}},
        "trial": {"patients": 100, "accrual_time": 10},
        "looks": [{"follow_up": 1}],
        "hypotheses": {
            "in_s": both | {"population": "s", "passes_to": {"in_all": 1}},
            "in_all": both | {"population": "all", "passes_to": {"in_s": 1}},
        },
        "analysis": {"alpha": 0.1, **(analysis or {})},
        "acceptance": {"type_1_margin": 0.01},
    })  # fmt: skip


def searched(study, **options):
    (found,) = type_1.search(study.cases, study, RUNNER, **options)
    return found


def test_the_worst_case_is_the_partial_null_that_gets_all_of_alpha():
    found = searched(two_populations())
    assert found.verdict == "within_margin"
    assert found.true_hypotheses == ["in_s"]
    assert found.value == pytest.approx(0.1, abs=4 * found.estimate.mcse)  # errs once in 16,000
    assert found.maximum.peaks[found.searched[0]] < 0.085  # Bonferroni, at a correlation of 0.71


def test_parametric_bounds_with_too_high_a_correlation_are_exceeded(monkeypatch):
    study = two_populations(share=0.25, analysis={"intersection": "parametric"})
    assert searched(study).verdict == "within_margin"
    real = parametric.correlations
    monkeypatch.setattr(parametric, "correlations", lambda shared: 0.1 * real(shared) + 0.9)
    found = searched(two_populations(share=0.26, analysis={"intersection": "parametric"}))
    assert found.verdict == "exceeded"
    assert found.true_hypotheses == ["in_s", "in_all"]


def test_a_fault_that_only_a_partial_null_shows_is_exceeded():
    study = two_populations()
    in_s, in_all = study.planned.design.hypotheses
    modest = dataclasses.replace(in_s, alpha=0.02)
    generous = dataclasses.replace(in_all, passes_to=(2.5, 0.0))  # passes on more than it has
    design = dataclasses.replace(study.planned.design, hypotheses=(modest, generous))
    (found,) = type_1.search([dataclasses.replace(study.planned, design=design)], study, RUNNER)
    assert found.maximum.peaks[found.searched[0]] < 0.1
    assert (found.verdict, found.true_hypotheses) == ("exceeded", ["in_s"])


def test_unstratified_parametric_bounds_fail_with_a_prognostic_marker_and_are_remedied():
    analysis = {"intersection": "parametric", "stratified": False}
    study = two_populations(0.7, analysis=analysis, control_mean={"s": 0, "rest": 8})
    found = searched(study, remedies=True)
    assert found.verdict == "exceeded"
    assert (found.remedy.keys, found.remedy.found.verdict) == ("stratified = true", "within_margin")
    (row,) = (own for _, own in type_1.rows([found]))
    assert row["configuration"] == "score: no effect"
    assert row["power_mended"] > row["power"]  # the strata explain most of the variance


def test_a_small_survival_trial_is_first_offered_the_small_sample_test():
    study = st.load_study({
        "kind": "sequential",
        "replicates": 20_000,
        "endpoints": {"os": {"outcome": "survival", "control_median": 6, "hazard_ratio": 0.4}},
        "trial": {"patients": 40, "allocation": 4, "accrual_time": 6},
        "looks": [{"events": {"os": 25}}],
        "hypotheses": {"os": {"endpoint": "os", "population": "all", "alpha": 0.025}},
        "acceptance": {"type_1_margin": 0.005},
    })  # fmt: skip
    found = searched(study, remedies=True)
    assert (found.verdict, found.remedy.keys) == ("exceeded", 'test = "small_sample"')
    assert found.remedy.found.upper < 0.03
    assert float(found.remedy.powers[1]) < float(found.remedy.powers[0])


def test_truths_that_differ_only_in_their_effects_share_a_search():
    study = st.load_study("example:two-by-two")
    settings = [nulls.setting_of(case, study.planned) for case in study.cases]
    assert [settings.index(one) for one in settings] == [0, 1, 0, 0]


def test_the_largest_effect_keeps_pfs_no_slower_than_os():
    tables = tomllib.loads(example("two-by-two").read_text("utf-8"))
    del tables["scenarios"]
    truth = with_effects(st.load_study(tables).planned.truth, [(1, 1), (0.001, 0.9)])
    assert truth.endpoints[1].effect == pytest.approx((7 / 18, 0.9))


def test_many_strata_are_searched_without_every_combination():
    tables = tomllib.loads(example("sequential").read_text("utf-8"))
    del tables["scenarios"]
    tables["strata"] = {f"s{number}": 0.125 for number in range(8)}
    tables["populations"] = {"positive": ["s0", "s1", "s2", "s3"]}
    tables["endpoints"]["os"]["hazard_ratio"] = 0.7
    setting = st.load_study(tables).planned
    found = [nulls.configured(setting, one).true_nulls for one in nulls.worst_few(setting)]
    assert found == [(True, True), (True, False)]
