"""Binary and survival tables against statsmodels, and replayed trials read back."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.duration.survfunc import SurvfuncRight, survdiff
from statsmodels.stats.proportion import confint_proportions_2indep, proportions_ztest

from simtrial.base.errors import InputError
from simtrial.data.analyze import analyze
from simtrial.data.pilot.pilot_study import pilot
from simtrial.data.readout_text import readout_blocks
from simtrial.model.scenario import Scenario
from simtrial.plots.forest import forest_plot
from simtrial.simulation.replaying import replay_trial
from simtrial.study.study import load_study

SURVIVAL, BINARY = {"event": "status=dead"}, {"success": "yes"}
LABELS = {"s": ["positive"], "sc": ["negative"], "f": ["positive", "negative"]}


@pytest.fixture
def times(frame):
    """Whole weeks, so that there are many ties, also of events with censoring."""
    rng = np.random.default_rng(1)
    scale = np.where((frame.arm == "treated") & (frame.biomarker == "positive"), 20, 10)
    weeks = np.ceil(scale * rng.weibull(1.4, 160))
    return frame.assign(outcome=weeks, status=rng.choice(["dead", "alive"], 160, p=[0.7, 0.3]))


@pytest.fixture
def responses(frame):
    return frame.assign(outcome=np.where(frame.outcome > 11, "yes", "no"))


def chi_squared(rows, event, strata=None):
    return survdiff(rows.outcome, event.astype(int), rows.arm, strata=strata)[0]


@pytest.mark.parametrize("name", LABELS)
def test_log_rank_and_cox_agree_with_statsmodels(times, columns, name):
    found = analyze(times, **columns, **SURVIVAL).to_dict()
    rows = times[times.biomarker.isin(LABELS[name])]
    dead, treated = rows.status == "dead", (rows.arm == "treated").astype(float)
    expected = chi_squared(rows, dead, rows.biomarker)
    assert found[f"statistic_{name}"] ** 2 == pytest.approx(expected, rel=1e-10)
    fit = PHReg(rows.outcome, treated, dead, strata=rows.biomarker, ties="efron").fit()
    keys = ("hazard_ratio", "hazard_ratio_lower", "hazard_ratio_upper")
    assert [found[f"{key}_{name}"] for key in keys] == pytest.approx(
        np.exp([fit.params[0], *fit.conf_int()[0]]), rel=1e-7
    )
    assert (found[f"statistic_{name}"] > 0) == (fit.params[0] < 0)


def test_the_interaction_is_that_of_the_stratified_cox_model(times, columns):
    treated = (times.arm == "treated").to_numpy(float)
    covariates = np.column_stack([treated, treated * (times.biomarker == "positive")])
    model = PHReg(
        times.outcome, covariates, times.status == "dead", strata=times.biomarker, ties="efron"
    )
    found = analyze(times, **columns, **SURVIVAL).readout.interaction
    assert found.p_value == pytest.approx(model.fit().pvalues[1], rel=1e-6)


def test_the_curves_are_statsmodels_and_are_drawn_by_stratum(times, columns):
    result = analyze(times, **columns, **SURVIVAL, time_unit="weeks")
    panels = forest_plot(result).axes
    for place, label in enumerate(("positive", "negative")):
        steps = [line for line in panels[place].lines if line.get_label() in ("control", "treated")]
        assert len(steps) == 2 and panels[place].get_xlabel() == "Weeks"
        for line in steps:
            rows = times[(times.biomarker == label) & (times.arm == line.get_label())]
            expected = SurvfuncRight(rows.outcome, rows.status == "dead")
            drawn = dict(line.get_xydata())
            assert [drawn[t] for t in expected.surv_times] == pytest.approx(expected.surv_prob)
    assert result.readout.curves[-1].median == expected.quantile(0.5)
    assert panels[2].get_xscale() == "log"
    assert panels[2].lines[2].get_xdata()[0] == result.hazard_ratio_s


def test_rates_agree_with_statsmodels(responses, columns):
    result = analyze(responses, **columns, **BINARY)
    for name in ("s", "sc"):
        arms = responses[responses.biomarker.isin(LABELS[name])].groupby("arm").outcome
        yes, size = (
            arms.agg(lambda o: (o == "yes").sum())[::-1].tolist(),
            arms.size()[::-1].tolist(),
        )
        effect = result.readout.effects[name]
        assert effect.p_value == pytest.approx(
            proportions_ztest(yes, size, alternative="larger")[1]
        )
        wald = confint_proportions_2indep(yes[0], size[0], yes[1], size[1], method="wald")
        assert 2 * 1.959964 * effect.se == pytest.approx(wald[1] - wald[0])


def test_a_success_is_a_label_several_or_a_cut_off(frame, columns):
    known = frame.dropna()
    grades = known.assign(outcome=pd.cut(known.outcome, [-99, 5, 11, 20, 99], labels=[*"DCBA"]))
    by_labels = analyze(grades, **columns, success=["A", "B"])
    assert by_labels.readout == analyze(frame, **columns, success=">11").readout
    assert "counts as failure" in by_labels.notes[0]


@pytest.mark.parametrize(
    ("options", "change", "statement"),
    [
        (SURVIVAL, lambda t: t.assign(status=t.status.where(t.biomarker == "positive", "alive")),
         "No event in S′ tells the arms apart"),
        ({"event": "status=1"}, lambda t: t.assign(status=0), "No event in S tells"),
        (SURVIVAL, lambda t: t.assign(status=t.status.where(t.arm == "control", "alive")),
         "Approval in F"),
        ({"success": ">0"}, lambda t: t, "All outcomes in S are equal"),
    ],
)  # fmt: skip
def test_a_table_without_an_estimate_gets_a_statement(times, columns, options, change, statement):
    result = analyze(change(times), **columns, **options)
    assert statement in " ".join(repr(result).split()) and "nan" not in repr(result).lower()
    assert result.hazard_ratio_sc is None and forest_plot(result)._repr_png_()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (SURVIVAL | BINARY, "not both"),
        ({"event": "status"}, "such as CNSR=0"),
        ({"event": "status=died"}, "Its labels are"),
        (SURVIVAL | {"lower_is_better": True}, "leave out --lower-is-better"),
        ({"success": ">3", "lower_is_better": True}, "leave out --lower-is-better"),
        (SURVIVAL | {"sd": 1}, "for a continuous outcome"),
        (SURVIVAL | {"time_unit": "d"}, "days, weeks, months or years"),
        ({"time_unit": "days"}, "needs --event"),
        ({"interim": 0.4}, "needs --stage"),
        ({"stage": "patient"}, "marked 1 and 2"),
    ],
)
def test_a_wrong_option_is_explained(times, columns, options, message):
    with pytest.raises(InputError, match=message):
        analyze(times, **columns, **options)


def test_no_censored_patient_or_missing_code_is_lost_silently(times, columns):
    with pytest.raises(InputError, match="Nobody is censored"):
        analyze(times.replace("alive", ""), **columns, **SURVIVAL)
    times.loc[0, "status"] = None
    assert analyze(times, **columns, **SURVIVAL).left_out == (
        ("control", "event status missing", 1),
    )
    times.loc[1, "outcome"] = -9
    with pytest.raises(InputError, match=r"row 1.*negative time"):
        analyze(times, **columns, **SURVIVAL)


OUTCOMES = {
    "z": {"prior": "weak", "delta": 0.8, "specificity": 0.9, "prognostic_effect": 0.5},
    "t": {"effect_s": -0.7, "effect_sc": -0.1, "variance": "estimated", "lower_is_better": True},
    "welch": {"effect_s": 0.7, "effect_sc": 0.1, "variance": "welch"},
    "normal prior": {"prior": "normal", "effect_s": 0.7, "effect_sc": 0.1}
    | {"effect_s_sd": 0.3, "effect_sc_sd": 0.3},
    "binary": {"outcome": "binary", "control_rate": 0.3, "effect_s": 0.35, "effect_sc": 0.05},
    "bad event": {"outcome": "binary", "control_rate": 0.5, "lower_is_better": True}
    | {"effect_s": -0.3, "effect_sc": -0.05},
    "survival": {"outcome": "survival", "control_median": 9, "accrual_rate": 5, "event_share": 0.6}
    | {"hazard_ratio_s": 0.4, "hazard_ratio_sc": 0.9},
}


@pytest.mark.parametrize("outcome", OUTCOMES)
@pytest.mark.parametrize(
    "keys",
    [
        {"design": "classical"},
        {"design": "enrichment"},
        {"design": "stratified", "intersection": "simes"},
        {"design": "adaptive", "keep_s": 0.2, "interim": 0.4},
        {"design": "adaptive", "intersection": "bonferroni", "n": 4, "prevalence": 0.7},
    ],
    ids=lambda keys: "-".join(map(str, keys.values())),
)
def test_a_replayed_trial_is_read_back_to_the_same_decision(outcome, keys, columns, tmp_path):
    shared = {"n": 40, "prevalence": 0.4, "dropout": 0.1}
    scenario = Scenario.from_keys(**shared | OUTCOMES[outcome] | keys)
    for number in range(1, 9):
        trial = replay_trial(scenario, number, seed=1, engine="patient")
        rows, simulated = trial.to_frame(), trial.readout
        rows.to_csv(tmp_path / "trial.csv", index=False)
        result = analyze(tmp_path / "trial.csv", **columns, scenario=scenario)
        found = result.readout
        assert (found.decision, found.reason, found.path) == (
            simulated.decision,
            simulated.reason,
            trial.path,
        )
        assert not any("rule" in note for note in result.notes)
        for name, effect in simulated.effects.items():
            numbers = np.array([found.effects[name], effect], float)  # None becomes NaN
            np.testing.assert_allclose(*numbers, rtol=1e-8, atol=1e-12)
        assert "nan" not in str(readout_blocks(simulated)).lower()
        if outcome == "survival" and trial.path is None:
            strata = rows.biomarker if scenario.design.screens else None
            statistic = simulated.effects[scenario.design.hypotheses[-1]].statistic
            assert statistic**2 == pytest.approx(chi_squared(rows, rows.event, strata), rel=1e-9)


def test_a_survival_trial_is_replayed_and_analysed_on_the_command_line(cli, command, tmp_path):
    (tmp_path / "study.toml").write_text(
        'replicates = 10\n[population]\noutcome = "survival"\nprevalence = 0.4\n'
        "control_median = 9\n[effects]\nhazard_ratio_s = 0.4\nhazard_ratio_sc = 0.8\n"
        '[trial]\ndesign = "adaptive"\nn = 60\naccrual_rate = 10\nevents = 80\n'
    )
    assert cli("run", "study.toml", "--out", "out", "--jobs", 1, "--quiet").status == 0
    shown = cli("replay", "out", "--trial", 2, "--to", "trial.csv").out
    assert "true hazard ratios 0.4 in S" in shown and "Cox" in shown and "months" in shown
    found = command("analyze", "trial.csv", "--study", "out", "--json")[1]
    assert f"{found['decision']}. {found['reason']}" in shown
    status, _, said = command("analyze", "trial.csv", "--study", "out", "--success", 1)
    assert status == 2 and "leave out --success" in said


def test_a_pilots_medians_are_those_of_the_likeliest_weibull_laws(times, columns):
    cell = times.groupby(["arm", "biomarker"]).ngroup()  # control S′ first, then control S
    months, dead = times.outcome * 7 / 30.4375, times.status == "dead"

    def minus_log_likelihood(logs):
        law = stats.weibull_min(np.exp(logs[4]), scale=np.exp(logs[cell]))
        return -np.where(dead, law.logpdf(months), law.logsf(months)).sum()

    *scales, shape = np.exp(optimize.minimize(minus_log_likelihood, [1, 1, 1, 1, 0]).x)
    found = pilot(times, **columns, **SURVIVAL, time_unit="weeks").scenario.population
    expected = [*stats.weibull_min(shape, scale=scales[:2]).median(), shape]
    assert [found.control_median, found.control_median_s, found.shape] == pytest.approx(
        expected, rel=1e-4
    )
    with pytest.raises(InputError, match="Give --time-unit"):
        pilot(times, **columns, **SURVIVAL)


@pytest.mark.parametrize("prior", ["points", "normal"])
@pytest.mark.parametrize("outcome", ["normal", "binary", "survival"])
def test_a_pilots_file_holds_its_estimates(
    frame, times, responses, columns, outcome, prior, tmp_path
):
    table, options = {
        "normal": (frame, {}),
        "binary": (pd.concat([responses] * 10), BINARY | {"subject": ""}),
        "survival": (times, SURVIVAL | {"time_unit": "weeks"}),
    }[outcome]
    plan = pilot(table, **columns, **options, prior=prior, to=tmp_path / "next.toml")
    scenario = load_study(tmp_path / "next.toml").scenario(plan.scenario.id)
    assert (tmp_path / "next-residuals.csv").exists() == (outcome == "normal")
    *effects, weights = np.array(scenario.benefits).T
    means = np.average(effects, axis=1, weights=weights)
    sds = scenario.prior.spread or np.sqrt(np.cov(effects, aweights=weights, ddof=0).diagonal())
    found = analyze(table, **columns, **options).readout
    for place, name in enumerate(("s", "sc")):
        expected = found.cox[name] if found.cox else found.effects[name][:2]
        assert (means[place], sds[place]) == pytest.approx(expected, abs=2e-5)
    if outcome == "binary":
        controls = table[table.arm == "control"]
        rates = (controls.outcome == "yes").groupby(controls.biomarker).mean()
        assert scenario.population.controls == pytest.approx(rates[::-1].tolist(), abs=1e-6)


def test_a_binary_pilots_prior_stays_within_the_rates(responses, columns):
    responses.loc[(responses.arm == "treated") & (responses.biomarker == "positive"), "outcome"] = (
        "yes"
    )
    plan = pilot(responses, **columns, **BINARY)
    highest = max(point.effect_s for point in plan.scenario.benefits)
    assert highest + plan.scenario.population.control_rate_s == pytest.approx(1, abs=1e-12)
    assert any("were moved" in warning for warning in plan.warnings)
    with pytest.raises(InputError, match="--prior points"):
        pilot(responses, **columns, **BINARY, prior="normal")


def test_success_is_the_good_outcome_also_where_the_study_counts_a_bad_one(columns):
    scenario = Scenario.from_keys(
        design="stratified", n=40, prevalence=0.4, **OUTCOMES["bad event"]
    )
    trial = replay_trial(scenario, 1, seed=1, engine="patient")
    result = analyze(trial.to_frame(), **columns, scenario=scenario, success=0)
    assert result.p_s == pytest.approx(trial.readout.effects["s"].p_value)
    assert "a bad event" in result.notes[-1]
