"""The test of a table: outside values, invariances, and tables that allow no test."""

import io

import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

from simtrial.base.errors import InputError
from simtrial.cli.app import main
from simtrial.data.analyze import analyze
from simtrial.model.scenario import Scenario
from simtrial.simulation.replaying import replay_trial

# R 4.2.2 on the bundled table: lm(outcome ~ 0 + s + s:t), confint, and for alpha_f the root of
# 1 - mvtnorm::pmvnorm(qnorm(1 - c(0.0125, alpha_f)), algorithm = TVPACK(1e-14)) = 0.025.
IN_R = {
    "patients": 154,
    "estimate_s": 3.3240229885058,
    "estimate_sc": -2.0824755989352,
    "lower_s": -0.49220089677386,
    "upper_sc": 0.92604031217662,
    "sd": 7.4165398221796,
    "p_s": 0.043650780381266,
    "p_sc": 0.91327559957444,
}


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ([], IN_R | {"estimate_f": -0.011154711539004, "p_f": 0.503715435410992}),
        ([], {"alpha_f": 0.015580641324561, "alpha_s": 0.0125}),
        (["--prevalence", 0.3], {"p_f": 0.647616567162833, "alpha_f": 0.014848087127521}),
        (["--sd", 8], {"sd": 8, "p_s": 0.05529578444893}),
    ],
)
def test_agrees_with_r(command, options, expected):
    status, found, _ = command("analyze", "example:pilot", "--json", *options)
    assert status == 0
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=1e-9)


def test_welchs_tests_agree_with_scipy(command, frame):
    found = command("analyze", "example:pilot", "--json", "--variance", "welch")[1]
    for name, label in (("s", "positive"), ("sc", "negative")):
        rows = frame[frame.biomarker == label].dropna()
        arms = [rows.outcome[rows.arm == arm] for arm in ("treated", "control")]
        one_sided = stats.ttest_ind(*arms, equal_var=False, alternative="greater")
        interval = stats.ttest_ind(*arms, equal_var=False).confidence_interval()
        assert found[f"p_{name}"] == pytest.approx(one_sided.pvalue, rel=1e-10)
        assert (found[f"lower_{name}"], found[f"upper_{name}"]) == pytest.approx(interval)


def test_the_interaction_test_agrees_with_statsmodels(frame, columns):
    fit = smf.ols("outcome ~ arm * biomarker", frame).fit()
    found = analyze(frame, **columns).readout.interaction
    assert found == pytest.approx((fit.params.iloc[-1], fit.bse.iloc[-1], fit.pvalues.iloc[-1]))


@pytest.mark.parametrize("level", ["alpha_s", "tau_sc"])
def test_a_decision_and_its_reason_turn_at_the_same_level(frame, columns, level):
    helped = frame.assign(outcome=frame.outcome + 2.5 * (frame.arm == "treated"))
    table = frame if level == "alpha_s" else helped
    plain = analyze(table, **columns)
    p = plain.p_s if level == "alpha_s" else plain.p_sc
    at, below = (
        analyze(table, **columns, alpha=0.1, **{level: value}) for value in (p, p * (1 - 1e-15))
    )
    if level == "alpha_s":
        assert at.reject_s and "The intersection test is passed" in at.readout.reason
        assert not below.reject_s and "test is not passed" in below.readout.reason
    else:
        assert at.reject_f and "meet their thresholds" in at.readout.reason
        assert not below.reject_f and "missed its threshold" in below.readout.reason


def test_negating_the_outcome_with_lower_is_better_changes_nothing(frame, columns):
    negated = analyze(frame.assign(outcome=-frame.outcome), **columns, lower_is_better=True)
    assert negated.to_dict() == analyze(frame, **columns).to_dict()
    assert "-12.48" in repr(negated)  # a cell's mean is shown as the table has it


@pytest.mark.parametrize("lower_is_better", [False, True])
def test_harm_is_never_a_benefit(frame, columns, lower_is_better):
    shift = (frame.arm == "treated") * (30 if lower_is_better else -30)
    harmed = frame.assign(outcome=frame.outcome + shift)
    result = analyze(harmed, **columns, lower_is_better=lower_is_better)
    assert max(result.estimate_s, result.estimate_sc, result.estimate_f) < 0
    assert min(result.p_s, result.p_sc, result.p_f) > 0.999
    assert not result.reject_s and not result.reject_f
    assert "did worse than controls in S, S′ and F" in repr(result)


def test_a_blocked_approval_says_that_the_complement_missed_its_threshold(frame, columns):
    helped = (frame.arm == "treated") & (frame.biomarker == "positive")
    result = analyze(frame.assign(outcome=frame.outcome + 20 * helped), **columns)
    assert (result.reject_s, result.reject_f) == (True, False)
    assert "but the complement missed its threshold" in result.readout.reason


@pytest.mark.parametrize(
    ("change", "statement"),
    [
        (
            lambda t: t[(t.arm == "treated") | (t.biomarker == "negative")],
            "Nobody is analysed in the control arm of S",
        ),
        (lambda t: t.assign(outcome=0.1), "The outcome is constant"),
        (lambda t: t.assign(outcome=0.1 + 0.2 * (t.arm == "treated")), "The outcome is constant"),
        (lambda t: t.dropna().groupby(["arm", "biomarker"]).head(1), "No degrees of freedom"),
        (lambda t: t.assign(outcome=None), "Nobody is analysed"),
    ],
)
def test_a_table_without_a_test_gets_a_statement(command, frame, change, statement):
    change(frame).to_csv("table.csv", index=False)
    status, text, _ = command("analyze", "table.csv", "--plot", "forest.svg")
    assert status == 0 and statement in text and "nan" not in text.lower()
    found = command("analyze", "table.csv", "--json")[1]
    assert (found["p_s"], found["p_f"], found["reject_s"]) == (1, 1, False)


def test_rows_are_left_out_by_the_three_columns_only_and_counted_by_arm(columns):
    text = """arm,biomarker,outcome,other
        treated,positive,1,\ntreated,negative,2,\ncontrol,positive,3,\ncontrol,negative,4,
        treated,,5,x\ntreated,NA,,x\ncontrol,positive,.,x\n,positive,6,x\nlow dose,negative,7,x"""
    table = pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False)
    result = analyze(table, **columns, control="control")
    assert [cell.mean for cell in result.readout.cells] == [3, 1, 4, 2]
    assert result.left_out == (
        ("unknown", "arm missing", 1),
        ('"low dose"', "arm not compared", 1),
        ("treated", "biomarker missing", 2),
        ("control", "outcome missing", 1),
    )


@pytest.mark.parametrize("variance", ["known", "nominal", "estimated", "welch"])
@pytest.mark.parametrize(
    "keys",
    [
        {"design": "classical"},
        {"design": "classical", "lower_is_better": True},
        {"design": "stratified", "lower_is_better": True, "specificity": 0.8},
        {"design": "enrichment", "specificity": 0.8},
        {"design": "stratified", "sensitivity": 0.9, "planned_prevalence": 0.4},
        {"design": "stratified", "weights": "precision", "levels": "observed", "n": 4},
        {"design": "stratified", "prevalence": 1e-6},
        {"design": "stratified", "prevalence": 1 - 1e-6},
    ],
)
def test_a_replayed_trial_gives_the_simulators_result(keys, variance, columns, tmp_path):
    shared = {"n": 40, "prevalence": 0.3, "prior": "weak", "delta": 1.0, "dropout": 0.1}
    shared |= {"prognostic_effect": 0.5, "sd_treated": 1.3, "allocation": 1.5}
    scenario = Scenario.from_keys(**shared | keys, variance=variance)
    for number in range(1, 9):
        trial = replay_trial(scenario, number, seed=1, engine="patient")
        trial.to_frame().to_csv(tmp_path / "trial.csv", index=False)
        found = analyze(tmp_path / "trial.csv", **columns, scenario=scenario).readout
        assert found.decision == trial.readout.decision
        assert {name: e.p_value for name, e in found.effects.items()} == pytest.approx(
            {name: e.p_value for name, e in trial.readout.effects.items()}, rel=1e-9, abs=0
        )


@pytest.mark.parametrize("design", ["classical", "stratified", "enrichment"])
def test_run_replay_and_analyze_agree_on_the_command_line(command, design, tmp_path, capsys):
    (tmp_path / "study.toml").write_text(
        f'replicates = 10\n[population]\nprevalence = 0.3\n[effects]\nprior = "weak"\n'
        f'[trial]\ndesign = "{design}"\nn = 30\n'
    )
    assert main(["run", "study.toml", "--out", "out", "--jobs", "1", "--quiet"]) == 0
    assert main(["replay", "out", "--trial", "3", "--to", "trial.csv"]) == 0
    replayed = " ".join(capsys.readouterr().out.split()).partition("Population Arm")[2]
    for study in ("out", "study.toml"):
        status, text, _ = command("analyze", "trial.csv", "--study", study)
        assert status == 0 and "One-sided p" in replayed and replayed in text


def test_a_known_variance_that_needs_the_true_effects_asks_for_them(frame, columns):
    scenario = Scenario.from_keys(design="classical", n=80, prevalence=0.3, prior="weak")
    with pytest.raises(InputError, match="depends on the true effects"):
        analyze(frame, **columns, scenario=scenario)


def test_cells_from_the_summary_engine_are_not_taken_for_patients(columns):
    scenario = Scenario.from_keys(design="stratified", n=80, prevalence=0.3, prior="weak")
    cells = replay_trial(scenario, 1, seed=1, engine="summary").to_frame()
    with pytest.raises(InputError, match="summary engine"):
        analyze(cells, **columns | {"outcome": "mean"}, scenario=scenario)


def test_an_enrichment_design_leaves_out_the_negatives(frame, columns):
    scenario = Scenario.from_keys(design="enrichment", n=30, prevalence=0.3, prior="weak")
    result = analyze(frame, **columns, scenario=scenario)
    assert (result.patients, result.estimate_f) == (59, None)
    assert result.estimate_s == pytest.approx(IN_R["estimate_s"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--prevalence", 30], "for 30%, write 0.3"),
        (["--weights", "population"], "needs --prevalence"),
        (["--levels", "planed"], 'did you mean "planned"'),
        (["--alpha-s", 0.05], "must be at most alpha"),
        (["--sd", 0], "sd = 0"),
        (["--variance", "welch", "--sd", 1], "leave out --sd"),
        (["--variance", "known"], "needs --sd"),
        (["--scenario", "s"], "needs --study"),
        (["--study", "example:quickstart"], "choose one with --scenario"),
        (["--plot", "forest.docx"], ".png, .svg or .pdf"),
        (["--control", "treated"], "the same arm"),
    ],
)
def test_a_wrong_option_is_explained(command, options, message):
    status, _, said = command("analyze", "example:pilot", *options)
    assert status == 2 and message in said


def test_a_scenario_takes_no_other_analysis_options(frame, columns):
    scenario = Scenario.from_keys(design="stratified", n=80, prevalence=0.3, prior="weak")
    with pytest.raises(InputError, match="leave out --tau-s"):
        analyze(frame, **columns, scenario=scenario, tau_s=0.5)


def test_labels_stay_text_in_a_notebook(frame, columns):
    shown = analyze(frame.replace("control", "<b>\x1b[2J"), **columns)._repr_html_()
    assert r"&lt;b&gt;\x1b[2J" in shown and "<b>" not in shown
