"""``monitor`` on patients: it decides as the simulator does, and refuses cuts that do not fit."""

import json
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr
from sequential_cases import tangled

import simtrial as st
from simtrial.sequential.simulation.blocks import replay_patients

REAL_DATA = Path(__file__).parents[3] / "shared" / "data"


def tables_of(name):
    return tomllib.loads(st.load_study(f"example:{name}").to_toml())


def as_study(case):
    loaded = st.load_study("example:response")
    return replace(loaded, strata=case.strata, truths=(case.truth,), designs=(case.design,))


STUDIES = {
    "two-by-two": (lambda: st.load_study("example:two-by-two"), 4),
    "nested": (lambda: st.load_study("example:nested"), 2),
    "response": (lambda: st.load_study("example:response"), 6),
    "every key": (lambda: as_study(tangled()), 6),
    "pooled": (lambda: as_study(tangled(stratified=False, look_back=True)), 4),
    "parametric, with an empty stratum": (lambda: as_study(tangled(intersection="parametric")), 3),
    "small-sample tests": (lambda: as_study(tangled(test="small_sample")), 6),
}


@pytest.mark.parametrize("name", STUDIES)
def test_replayed_trials_are_decided_as_the_simulator_did(name):
    load, trials = STUDIES[name]
    study = load()
    for number in range(1, trials + 1):
        trial = st.replay(study, trial=number)
        found = st.monitor(study, cuts=trial.cuts)
        assert {n: own.claimed_at for n, own in found.hypotheses.items()} == trial.claimed_at
        assert found.decision != "continue"
        assert (found.decision == "futility") == trial.futile
        simulated = replay_patients(study.planned, seed=study.sampling.seed, number=number).trials
        for index, own in enumerate(found.hypotheses.values()):
            looks = np.array(own.looks, int) - 1
            assert own.count == simulated.counts[looks, index, 0].tolist()
            assert (own.adjusted_p <= study.planned.design.alpha) == (own.rejected_at is not None)
            assert own.p == pytest.approx(ndtr(-simulated.z[looks, index, 0]), rel=1e-3)


@pytest.mark.skipif(not (REAL_DATA / "colon.csv").exists(), reason="needs the real trials' tables")
def test_the_colon_trials_p_values_are_those_of_statsmodels():
    from statsmodels.duration.survfunc import survdiff

    survival = {"outcome": "survival", "control_median": 60, "hazard_ratio": 0.7}
    kinds, populations = {"recurrence": 1, "death": 2}, {"nodes": [1], "all": [0, 1]}
    study = {
        "kind": "sequential",
        "strata": {"nodes": 0.27, "few": 0.73},
        "endpoints": dict.fromkeys(kinds, survival),
        "trial": {"patients": 620, "accrual_time": 36},
        "looks": [{"month": 100}],
        "hypotheses": {
            f"{kind} {population}": {"endpoint": kind, "population": population, "alpha": 0.006}
            for kind in kinds
            for population in populations
        },
        "data": {"arm": "rx", "treated": "Lev+5FU", "control": "Obs", "subject": "id"}
        | {"outcome": "time", "event": "status=1", "time_unit": "days"}
        | {"strata": {"nodes": "node4=1", "few": "node4=0"}}
        | {"endpoints": {kind: {"where": {"etype": code}} for kind, code in kinds.items()}},
    }
    found, table = (
        st.monitor(study, cuts=[REAL_DATA / "colon.csv"]),
        pd.read_csv(REAL_DATA / "colon.csv"),
    )
    for name, own in found.hypotheses.items():
        kind, population = name.split()
        rows = table[(table.rx != "Lev") & (table.etype == kinds[kind])]
        rows = rows[rows.node4.isin(populations[population])]
        _, two_sided = survdiff(rows.time, rows.status, rows.rx, strata=rows.node4)
        assert (own.p, own.count) == ([pytest.approx(two_sided / 2, rel=1e-8)], [rows.status.sum()])


@pytest.fixture(scope="module")
def cuts():
    """The first two looks of a trial that goes on."""
    study = st.load_study("example:two-by-two")
    trials = (st.replay(study, trial=number) for number in range(1, 20))
    return next(trial for trial in trials if trial.looks == 3).cuts[:2]


def unmarked(cut):
    return cut.drop(columns=["LOOK", "CUTMONTH"])


def changed(cut, column, other, patient=1):
    cut, own = cut.copy(), patient == cut.USUBJID
    cut.loc[own, column] = cut.loc[own, column].map(other | {b: a for a, b in other.items()})
    return cut


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda a, b: [b, a], "Cut 1 is of look 2"),
        (lambda a, b: [a, b.assign(CUTMONTH=1)], "Cut 2 has an earlier CUTMONTH than cut 1"),
        (lambda a, b: [b], "a look is missing, repeated or out of order"),
        (lambda a, b: [unmarked(b), unmarked(a)], "The cuts are out of order"),
        (lambda a, b: [unmarked(a), unmarked(a)[::-1]], "so a look is repeated"),
        (lambda a, b: [a, b, b, b], "4 cuts, and the study has 3 looks"),
        (lambda a, b: [a, changed(b, "TRT01P", {"control": "treated"})], '"1" changes arm'),
        (lambda a, b: [a, changed(b, "STRATUM", {"positive": "negative"})], '"1" changes stratum'),
        (lambda a, b: [a.replace("negative", "neg")], "Nobody is in the stratum negative"),
        (lambda a, b: [a, b.query("PARAMCD == 'os'")], "Cut 2 (a DataFrame), pfs: [data] where"),
        (lambda a, b: [a, pd.concat([b, b[:1]])], "Cut 2"),
    ],
)
def test_cuts_that_could_give_a_wrong_decision_are_refused(cuts, spoil, cause):
    with pytest.raises(st.InputError) as refused:
        st.monitor("example:two-by-two", cuts=spoil(*cuts))
    assert cause in str(refused.value)


def test_a_clean_cut_gets_no_note_and_a_lost_patient_or_skipped_look_a_warning(cuts):
    assert not st.monitor("example:two-by-two", cuts=cuts).notes
    fewer = st.monitor("example:two-by-two", cuts=[cuts[0], cuts[1].query("USUBJID != 7")])
    assert any('1 patient with a row in cut 1 had none in cut 2: "7"' in n for n in fewer.notes)
    skipped = st.monitor("example:two-by-two", cuts=[unmarked(cuts[1])])
    assert any("that is more like look 2" in note for note in skipped.notes)


def test_a_sponsors_folders_give_the_same_as_the_replayed_cuts(cuts, tmp_path):
    """Days, other labels, a cut-off on a score, a table for each endpoint, and arms in another."""
    tables = tables_of("two-by-two")
    tables["data"] = {"arm": "ARM", "treated": "Drug", "join": "adsl.csv", "where": "ITTFL=Y"}
    tables["data"]["strata"] = {"positive": "TPS>=50", "negative": "TPS<50"}
    tables["data"]["endpoints"] = {name: {"file": f"{name}.csv"} for name in ("os", "pfs")}
    for look, cut in enumerate(cuts):
        (folder := tmp_path / str(look)).mkdir()
        people = cut.drop_duplicates("USUBJID")
        arms = people.TRT01P.map({"treated": "Drug", "control": "Placebo"})
        scores = people.STRATUM.map({"positive": 50, "negative": 49})
        people[["USUBJID"]].assign(ARM=arms, TPS=scores, ITTFL="Y").to_csv(
            folder / "adsl.csv", index=False
        )
        for name, rows in cut.groupby("PARAMCD"):
            days = rows[["USUBJID", "CNSR"]].assign(AVAL=rows.AVAL * 30.4375, AVALU="DAYS")
            days.to_csv(folder / f"{name}.csv", index=False)
    found = st.monitor(tables, cuts=[tmp_path / "0", tmp_path / "1"]).hypotheses
    for name, own in st.monitor("example:two-by-two", cuts=cuts).hypotheses.items():
        assert (found[name].p, found[name].claimed_at) == (pytest.approx(own.p), own.claimed_at)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ({"arms": "ARM"}, "did you mean arm?"),
        ({"arm": 3}, "must be text"),
        ({"strata": {"positive": "A=1"}}, "say which rows are negative"),
        ({"endpoints": {"so": {}}}, "unknown endpoint"),
        ({"endpoints": {"os": {"success": "CR"}}}, "success: is for a binary endpoint"),
        ({"success": "CR"}, "success: is for a binary endpoint"),
        ({"time_unit": "moons"}, "time_unit"),
        (
            {"outcome": "T", "endpoints": {"os": {"where": "A=1"}, "pfs": {"where": "A=1"}}},
            "the same",
        ),
    ],
)
def test_a_wrong_table_of_columns_is_refused(data, cause):
    with pytest.raises(st.InputError, match=cause):
        st.load_study(tables_of("two-by-two") | {"data": data})


def test_the_forecast_follows_a_trial_that_is_slower_than_planned():
    tables = tables_of("keynote-189")
    tables["scenarios"] = {"slow": {"endpoints": {"os": {"control_median": 19, "hazard_ratio": 1}}}}
    study, errors, covered = st.load_study(tables), [], 0
    for number in range(1, 13):
        first, second, *_ = st.replay(study, scenario="slow", trial=number).cuts
        found, month = st.monitor(study, cuts=[first]).forecast, second.CUTMONTH[0]
        errors.append(found.month - month)
        covered += found.earliest <= month <= found.latest
    assert abs(np.mean(errors)) < 1 < abs(found.planned - month)
    assert covered >= 9


def test_the_committees_report_has_the_decision_and_curves_and_keeps_names_as_text(cli):
    name, tables = "<b>=os & $x$", tables_of("keynote-189")
    tables["endpoints"], tables["strata"] = (
        {"=os": tables["endpoints"]["os"]},
        {"-a": 0.5, "NA": 0.5},
    )
    tables["hypotheses"] = {name: tables["hypotheses"]["os"] | {"endpoint": "=os"}}
    tables["looks"] = [{"events": {name: look["events"]["os"]}} for look in tables["looks"]]
    del tables["vary"]
    Path("study.toml").write_text(st.load_study(tables).to_toml())
    cli("run", "study.toml", "--replicates", 5, "--jobs", 1, "--out", "out")
    cli("replay", "out", "--trial", 2, "--to", "cut.csv")
    words = ["monitor", "study.toml", "--cut", "cut-1.csv", "--out", "dmc"]
    found = json.loads(cli(*words, "--json").out)
    assert (found["hypotheses"][name]["count"], found["notes"]) == ([240], [])
    page = Path("dmc/committee.html").read_text("utf-8")
    for part in (
        "Look 1 of 3",
        "one-sided",
        "Kaplan-Meier curves of =os",
        "&lt;b&gt;=os &amp; $x$",
    ):
        assert part in page
    assert Path("dmc/committee.pdf").read_bytes().startswith(b"%PDF")
    assert "already exists" in cli(*words).err
