"""Whole simulated trials against other programs, and the commands ``run`` and ``replay``."""

import math
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import contents, forge_table, rows

import simtrial as st
from simtrial.montecarlo.sums import Measure
from simtrial.sequential.simulation import totals
from validation.audit.qualification.sequential_tables import reference, vector

LIMIT = 4.4  # standard errors: one false alarm in 300 runs of these 300 comparisons


def tables_of(name):
    return tomllib.loads(st.load_study(f"example:{name}").to_toml())


@pytest.mark.parametrize("name", ["two-by-two", "nested", "response"])
def test_a_separate_program_simulates_the_same_values(name):
    found = {one.case.truth.name: one for one in st.run(f"example:{name}", replicates=8000)}
    for row in rows(Path(__file__).parent / "studies" / f"{name}.csv"):
        look = int(row["look"]) if row["look"] else None
        ours = found[row["truth"]].value(row["measure"], row["hypothesis"] or None, look)
        theirs, error = float(row["simulation"]), float(row["simulation_se"])
        allowed = LIMIT * error * math.sqrt(1 + 100_000 / 8000) + 1e-4 * theirs + 2 / 8000
        assert ours.value == pytest.approx(theirs, abs=allowed), row


@pytest.mark.parametrize("design", range(1, 10))
def test_dates_and_power_are_those_that_rpact_simulates(design):
    looks = reference("sequential_power").query("design == @design")
    first, trials = looks.iloc[0], 10_000
    pace = zip(np.diff(vector(first.accrual_breaks)), vector(first.accrual_rates), strict=True)
    ramp = [{"months": float(months), "rate": float(rate)} for months, rate in pace]
    del ramp[-1]["months"]
    own = {"endpoint": "os", "population": "all", "alpha": first.alpha, "spending": first.spending}
    own |= {} if np.isnan(first.parameter) else {"spending_parameter": first.parameter}
    effects = {"control_median": int(first.control_median), "hazard_ratio": first.hazard_ratio}
    sizes = {"patients": int(first.patients), "allocation": int(first.allocation)}
    case = st.load_study(
        {
            "kind": "sequential",
            "endpoints": {"os": {"outcome": "survival", **effects}},
            "trial": {**sizes, "accrual_rate": ramp, "dropout": first.dropout},
            "looks": [{"events": {"os": events}} for events in looks.events.tolist()],
            "hypotheses": {"os": own},
        }
    ).planned
    (values,) = totals.columns(case, totals.Draw(seed=1), range(trials))
    going = np.ones(trials, bool)
    for row in looks.itertuples():
        # rpact's patients enter at even steps, and its dates are of the trials that go on.
        months = values[Measure("month", None, row.look)][going]
        error = months.std() * math.sqrt(1.5 / months.size)
        assert months.mean() == pytest.approx(row.simulated_time, abs=LIMIT * error + 0.05)
        first_crossing = values[Measure("reject", "os", row.look)] & going
        variance = row.simulated_reject * (1 - row.simulated_reject) * (1 / trials + 1 / row.trials)
        allowed = LIMIT * math.sqrt(variance)
        assert first_crossing.mean() == pytest.approx(row.simulated_reject, abs=allowed)
        going &= ~first_crossing


@pytest.mark.parametrize(
    ("endpoint", "keys", "look"),
    [
        (
            {"outcome": "normal", "effect": {"s": 0.4, "rest": 0.12}},
            {"effect_s": 0.4, "effect_sc": 0.12, "variance": "estimated"},
            {"follow_up": 0},
        ),
        (
            {"outcome": "survival", "control_median": 9, "hazard_ratio": {"s": 0.6, "rest": 0.85}},
            {"outcome": "survival", "control_median": 9, "events": 200}
            | {"hazard_ratio_s": 0.6, "hazard_ratio_sc": 0.85},
            {"events": {"f": 200}},
        ),
    ],
    ids=["normal", "survival"],
)
def test_one_look_at_two_strata_is_the_stratified_design(endpoint, keys, look):
    prices = {"discount_rate": 0.08, "patent_life": 9, "screening_cost": 0.01}
    scenario = st.Scenario.from_keys(
        design="stratified", n=150, prevalence=0.4, alpha_s=0.0125, intersection="bonferroni",
        tau_s=0.3, tau_sc=0.3, accrual_time=20, reward_s=0, reward_f=0, approval_reward_s=400,
        approval_reward_f=700, **prices, **keys,
    )  # fmt: skip
    both = {"endpoint": "y", "alpha": 0.0125}
    in_f = {"population": "all", "thresholds": {"s": 0.3, "rest": 0.3}}
    (found,) = st.run(
        {
            "kind": "sequential",
            "replicates": 10_000,
            "strata": {"s": 0.4, "rest": 0.6},
            "endpoints": {"y": endpoint},
            "trial": {"patients": 300, "accrual_time": 20},
            "looks": [look],
            "hypotheses": {
                "s": both | {"population": "s", "passes_to": {"f": 1}, "reward": 400},
                "f": both | in_f | {"passes_to": {"s": 1}, "reward": 700},
            },
            "economics": prices,
        }
    )
    wanted = st.simulate(scenario, replicates=10_000)
    pairs = {"reject_s": ("reject", "s"), "reject_f": ("reject", "f"), "bias_s": ("bias", "s")}
    pairs |= {"coverage_s": ("coverage", "s"), "utility_sponsor": ("utility",), "cost": ("cost",)}
    for name, measure in pairs.items():
        ours, theirs = found.value(*measure), wanted[name]
        allowed = LIMIT * math.hypot(ours.mcse, theirs.mcse) + 1e-9
        assert ours.value == pytest.approx(theirs.value, abs=allowed), name


def test_the_bias_is_against_the_average_effect_that_a_delay_leaves():
    tables = tables_of("keynote-189")
    tables["endpoints"]["os"]["delay"], tables["looks"] = 5, tables["looks"][-1:]
    del tables["vary"]
    (found,) = st.run(tables, replicates=4000)
    assert abs(found.value("bias", "os").value) < 0.01  # against ln 0.7 it would be −0.13
    assert found.value("coverage", "os").value == pytest.approx(1 - 2 * 0.0155, abs=0.012)


def test_futility_can_be_ignored_and_fresh_trials_drawn():
    case = st.load_study("example:response").case(truth="no-response-gain")
    draws = totals.Draw(1), totals.Draw(1, futility=False), totals.Draw(1, series=1)
    usual, going_on, fresh = (next(totals.columns(case, draw, range(400))) for draw in draws)
    futile, month = Measure("futile", None, 1), Measure("month", None, 1)
    assert usual[futile].any()
    assert not going_on[futile].any()
    assert (usual[month] == going_on[month]).all()
    assert (usual[month] != fresh[month]).all()


def test_the_sets_of_claims_add_up_over_jobs_that_saw_different_ones():
    case, draw = st.load_study("example:two-by-two").planned, totals.Draw(1)
    work = [*totals.jobs(case, draw, range(3)), *totals.jobs(case, draw, range(10_000, 10_300))]
    found = totals.measures(job.function(*job.arguments) for job in work)
    chances = totals.outcomes(found, case)
    assert sum(chance.value for chance in chances.values()) == pytest.approx(1)
    assert chances[case.design.names] == found[Measure("power_all")]


def test_workers_change_no_byte(cli):
    words = ["run", "example:response", "--replicates", 10_500, "--quiet"]
    assert cli(*words, "--jobs", 1, "--out", "one").status == 0
    assert cli(*words, "--jobs", 2, "--out", "two").status == 0
    one, two = contents(Path("one")), contents(Path("two"))
    assert [one[name] == two[name] for name in ("results.csv", "bounds.csv")] == [True, True]
    assert [*pd.read_csv("one/results.csv")] == [
        "scenario", "design", "truth", "method", "measure", "hypothesis", "look", "value", "mcse",
        "replicates",
    ]  # fmt: skip


def test_a_run_resumes_to_the_same_bytes(tmp_path, monkeypatch):
    def run(name):
        methods = ["simulation", "approximation"]
        st.run("example:response", methods=methods, replicates=200, out=tmp_path / name)
        return (tmp_path / name / "results.csv").read_bytes()

    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr("simtrial.sequential.workflows.run.bounds_table", lambda *_: 1 / 0)
        run("resumed")
    whole = run("whole")
    monkeypatch.delattr("simtrial.sequential.simulation.totals.simulate_block")
    assert run("resumed") == whole


def test_run_leads_with_the_answer_and_warns_of_counts_out_of_reach(cli):
    ran = cli("run", "example:two-by-two", "--replicates", 300, "--jobs", 1, "--quiet")
    assert ran.out.startswith("As planned, the chance of at least one claim is 9")
    assert "events of pfs_positive 9" in ran.out
    assert "Under the truth rarer, look 3's 330 events for os_positive cannot be reached" in ran.err
    assert "truth planned" not in ran.err
    assert "no exact sum" in cli("run", "example:nested", "--method", "exact").err


def test_replay_gives_the_trials_that_were_counted_and_refuses_others(cli):
    cli("run", "example:response", "--replicates", 30, "--jobs", 1, "--out", "out")
    trials = [st.replay("out", trial=number) for number in range(1, 31)]
    stored = pd.read_csv("out/results.csv").query("truth == 'planned' and measure == 'reject'")
    for row in stored[stored.look.isna()].itertuples():
        claims = [trial.claimed_at[row.hypothesis] is not None for trial in trials]
        assert np.mean(claims) == pytest.approx(row.value)
    assert cli("verify", "out", "--jobs", 1).status == 0

    long, short = (next(t.number for t in trials if t.looks == looks) for looks in (2, 1))
    assert cli("replay", "out", "--trial", long, "--to", "cuts").status == 0
    assert "already exists" in cli("replay", "out", "--trial", short, "--to", "cuts").err
    cli("replay", "out", "--trial", short, "--to", "cuts", "--overwrite")
    assert [path.name for path in Path("cuts").iterdir()] == ["cut-1.csv"]

    assert "from 1 to 30" in cli("replay", "out", "--trial", 31).err
    forge_table(Path("out"), "results.csv", lambda all_: [all_[0] | {"value": "0.01"}, *all_[1:]])
    assert "does not give the values" in cli("replay", "out", "--trial", 1).err
