"""Who counts, and what a table says of itself, in other formats and under other names."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from table_writers import as_ods, as_xlsx

from simtrial.base.errors import InputError
from simtrial.data.analyze import analyze
from simtrial.data.reading.columns import Columns
from simtrial.data.reading.outcome_columns import tied
from simtrial.data.reading.selection import read_strata
from simtrial.model.scenario import Scenario
from simtrial.tables.table import Caution

RANDOM = np.random.default_rng(5)
TRIAL = pd.DataFrame(
    {
        "subject": [f"S{k}" for k in range(80)],
        "group": ["new", "old"] * 40,
        "gene": ["mut", "mut", "wild", "wild"] * 20,
        "t": RANDOM.integers(1, 30, 80).astype(float),
        "d": (RANDOM.random(80) < 0.7).astype(float),
        "score": RANDOM.normal(50, 10, 80).round(1),
    }
)
GROUPS = {"arm": "group", "treated": "new", "biomarker": "gene", "positive": "mut"}
SURVIVAL = analyze(TRIAL, **GROUPS, outcome="t", event="d=1")
SCORES = analyze(TRIAL, **GROUPS, outcome="score")
WRITERS = {
    "sav": pyreadstat.write_sav,
    "dta": pyreadstat.write_dta,
    "xpt": pyreadstat.write_xport,
    "xlsx": lambda table, path: Path(path).write_bytes(as_xlsx(cells(table))),
    "ods": lambda table, path: Path(path).write_bytes(as_ods(cells(table))),
}


def cells(table):
    return [list(table), *table.astype(object).where(table.notna(), None).to_numpy().tolist()]


def warnings(result):
    return " ".join(note for note in result.notes if isinstance(note, Caution))


@pytest.fixture
def saved(tmp_path):
    def save(kind, table, **options):
        WRITERS[kind](table, str(tmp_path / f"table.{kind}"), **options)
        return tmp_path / f"table.{kind}"

    return save


def test_missing_responses_count_as_failures_on_request(saved):
    best = TRIAL.d.where(TRIAL.index % 7 > 0)
    labels = {"best": {0: "Progression", 1: "Remission", 2: "Cure"}}
    table = saved("sav", TRIAL.assign(best=best), variable_value_labels=labels)
    options = GROUPS | {"outcome": "best", "success": ["Cure", "Remission"]}
    filled = analyze(TRIAL.assign(best=best.fillna(0)), **GROUPS, outcome="best", success=1)
    assert analyze(table, **options, missing_as="failure").readout == filled.readout
    assert "12 patients (6 treated, 6 control)" in warnings(analyze(table, **options))
    excluded = analyze(table, **options, missing_as="excluded")
    assert (excluded.patients, warnings(excluded)) == (68, "")
    with pytest.raises(InputError, match="--missing-as censoring is for an outcome with --event"):
        analyze(table, **options, missing_as="censoring")


def test_a_failure_is_the_bad_event_of_a_study():
    keys = {"outcome": "binary", "control_rate": 0.5, "lower_is_better": True, "n": 40}
    scenario = Scenario.from_keys(
        **keys, design="stratified", prevalence=0.5, effect_s=0, effect_sc=0
    )
    gaps = TRIAL.d.where(TRIAL.index % 7 > 0)
    options = GROUPS | {"outcome": "d", "scenario": scenario}
    found = analyze(TRIAL.assign(d=gaps), **options, missing_as="failure")
    assert found.readout == analyze(TRIAL.assign(d=gaps.fillna(1)), **options).readout


def test_failures_without_any_row_are_not_passed_over():
    visits = pd.concat([TRIAL.assign(week=4), TRIAL.assign(week=8)[5:]])
    options = GROUPS | {"outcome": "d", "success": 1, "missing_as": "failure"}
    assert "cannot count 5 patients" in warnings(analyze(visits, **options, where="week=8"))
    assert not warnings(analyze(visits, **options, where=["week=4", "t>3"]))


def test_a_success_that_does_not_occur_is_told_from_a_typing_slip():
    table = TRIAL.assign(best=np.where(TRIAL.d == 1, "SD", "PD"), word=["improved", "same"] * 40)
    assert "there is no success" in warnings(analyze(table, **GROUPS, outcome="best", success="CR"))
    slip = analyze(table, **GROUPS, outcome="word", success=["same", "improoved"])
    assert 'but "improved" does' in warnings(slip)
    with pytest.raises(InputError, match="Its labels are"):
        analyze(table, **GROUPS, outcome="word", success="improoved")


def test_a_few_patients_after_a_stop_do_not_reopen_the_trial(saved):
    table = saved("dta", TRIAL.assign(part=[1] * 72 + [2] * 8))
    options = GROUPS | {"outcome": "score", "stage": "part"}
    assert "--interim-choice stopped" in warnings(analyze(table, **options))
    stopped = analyze(table, **options, interim_choice="stopped")
    assert (stopped.readout.path, stopped.patients) == ("stopped", 72)
    assert not warnings(analyze(TRIAL.assign(part=[1] * 40 + [2] * 40), **options))


def test_events_that_differ_from_the_plan_are_said():
    keys = {"outcome": "survival", "control_median": 9, "design": "stratified", "n": 40}
    keys |= {"prevalence": 0.5, "effect_s": 0, "effect_sc": 0, "accrual_rate": 10}
    for planned, notes in ((SURVIVAL.events, 0), (75, 1)):
        scenario = Scenario.from_keys(**keys, events=planned)
        found = analyze(TRIAL, **GROUPS, outcome="t", event="d=1", scenario=scenario).notes
        assert len(found) == notes
    assert f"has {SURVIVAL.events} events" in found[0] and "the 75 that the study plans" in found[0]


@pytest.mark.parametrize(
    ("kind", "name", "event", "about"),
    [
        ("dta", "os_cnsr", 0, {}),
        ("dta", "isCensored", 0, {}),
        ("dta", "died", 1, {}),
        ("dta", "pfs_status", 1, {}),
        ("xpt", "IND", 0, {"column_labels": {"IND": "Censoring indicator"}}),
        ("xpt", "CENSOR", 1, {"column_labels": {"CENSOR": "Status (1=death, 0=censored)"}}),
        ("xpt", "CENSOR", 1, {"column_labels": {"CENSOR": "Indicator (0=censored)"}}),
        ("sav", "status", 0, {"variable_value_labels": {"status": {0: "Dead", 1: "Alive"}}}),
    ],
)
def test_events_the_wrong_way_round_are_warned_of(saved, kind, name, event, about):
    table = saved(kind, TRIAL.assign(**{name: TRIAL.d if event else 1 - TRIAL.d}), **about)
    right = analyze(table, **GROUPS, outcome="t", event={name: event})
    assert (right.readout, right.notes) == (SURVIVAL.readout, ())
    wrong = analyze(table, **GROUPS, outcome="t", event={name: 1 - event})
    assert f"You probably mean --event {name}={event}." in warnings(wrong)


def test_cens_alone_says_nothing_but_a_neighbour_does():
    table = TRIAL.assign(cens=TRIAL.d)
    assert [analyze(table, **GROUPS, outcome="t", event=f"cens={k}").notes for k in "01"] == [
        (),
        (),
    ]
    beside = table.assign(CNSR=1 - TRIAL.d)
    assert "--event CNSR=0" in warnings(analyze(beside, **GROUPS, outcome="t", event="cens=0"))
    assert not warnings(analyze(beside, **GROUPS, outcome="t", event="cens=1"))


@pytest.mark.parametrize(
    ("table", "name", "labels"),
    [
        (TRIAL, "t", {"t": "Follow-up (weeks)"}),
        (TRIAL.assign(os_wks=TRIAL.t), "os_wks", None),
        (TRIAL.assign(AVAL=TRIAL.t, PARAM="Survival to 2 years (Weeks)"), "AVAL", None),
    ],
)
def test_a_unit_in_a_label_or_a_name_is_evidence(saved, table, name, labels):
    options = GROUPS | {"outcome": name, "event": "d=1"}
    path = saved("sav", table, column_labels=labels)
    assert "--time-unit weeks" in warnings(analyze(path, **options, time_unit="days"))
    assert analyze(path, **options, time_unit="weeks").notes == ()


def test_a_column_of_units_is_evidence():
    options = GROUPS | {"outcome": "t", "event": "d=1"}
    assert "Median years" in repr(analyze(TRIAL.assign(t_unit="Yr"), **options))
    assert analyze(TRIAL.assign(unit=["ICU", "ward"] * 40), **options).notes == ()
    with pytest.raises(InputError, match='"d" in 40 rows and "wk" in 40 rows'):
        analyze(TRIAL.assign(time_unit=["d", "wk"] * 40), **options)
    mixed = TRIAL.assign(score_units=["mg/dL", "mmol/L"] * 40)
    assert "different units" in warnings(analyze(mixed, **GROUPS, outcome="score"))


@pytest.mark.parametrize(
    ("kind", "shown_as"), [("sav", "SDATE10"), ("dta", "%td"), ("xpt", "E8601DA10.")]
)
def test_dates_are_no_outcome_but_can_filter(saved, kind, shown_as):
    """2021-01-01 is day 22,281 since 1960, and day 160,056 since 14 October 1582."""
    seen = (160_055 + TRIAL.t) * 86_400 if kind == "sav" else 22_280 + TRIAL.t
    table = saved(kind, TRIAL.assign(seen=seen), variable_format={"seen": shown_as})
    with pytest.raises(InputError, match='"seen" holds dates'):
        analyze(table, **GROUPS, outcome="seen", event="d=1")
    found = analyze(table, **GROUPS, outcome="score", where="2021-01-05<=seen<2021-01-20")
    assert found.readout == analyze(TRIAL.query("5 <= t < 20"), **GROUPS, outcome="score").readout


def test_parameters_and_flags_are_evidence_also_in_a_joined_table(saved):
    table = saved("xlsx", TRIAL.assign(LBTESTCD=["ALT"] * 50 + ["AST"] * 30))
    assert "--where LBTESTCD=ALT" in warnings(analyze(table, **GROUPS, outcome="score"))
    people = TRIAL[["subject", "gene"]].assign(FASFL=[""] * 6 + ["Y"] * 74, PPROTFL="N")
    options = GROUPS | {"outcome": "score", "join": people}
    found = warnings(analyze(TRIAL.drop(columns="gene"), **options))
    assert '"FASFL" excludes 6 rows' in found and "PPROTFL" not in found
    assert analyze(TRIAL.drop(columns="gene"), **options, where="FASFL=Y").notes == ()


def test_a_name_alone_makes_no_flag_and_no_parameter():
    table = TRIAL.assign(FAS=TRIAL.t, endpoint=["death", "relapse"] * 40)
    assert analyze(table, **GROUPS, outcome="score").notes == ()
    pooled = analyze(TRIAL.assign(endpoint=["OS", "PFS"] * 40), **GROUPS, outcome="score")
    assert "--where endpoint=OS" in warnings(pooled)


def test_times_are_tied_as_in_r(saved):
    """aeqSurv(Surv(c(1, 1 + 1e-8, 1 + 2e-8, 2, 2 + 1e-7))) keeps three times."""
    times = np.array([1 + 2e-8, 1, 2 + 1e-7, 1 + 1e-8, 2])
    assert tied(times).tolist() == [1, 1, 2 + 1e-7, 1, 2]
    nudged = TRIAL.t.where(TRIAL.group == "old", np.nextafter(TRIAL.t, math.inf))
    found = analyze(saved("dta", TRIAL.assign(t=nudged)), **GROUPS, outcome="t", event="d=1")
    assert found.readout == SURVIVAL.readout and "only by rounding" in " ".join(repr(found).split())


def by_visit(*blank):
    """Three visits. Only the first has the ``blank`` columns, and the last has the real scores."""
    first = TRIAL.assign(visit="day 0", score=TRIAL.score[::-1].to_numpy())
    later = [TRIAL.assign(visit=f"day {k}", **dict.fromkeys(blank)) for k in (30, 60)]
    return pd.concat([first, *later]).sort_index(kind="stable")


@pytest.mark.parametrize("kind", ["ods", "xlsx"])
def test_visits_under_a_first_row_are_not_analysed_at_baseline(saved, kind):
    table = saved(kind, by_visit("group", "gene", "t"))
    with pytest.raises(InputError, match=r'240 rows for 80 patients.*--where "visit=day'):
        analyze(table, **GROUPS, outcome="score")
    found = analyze(table, **GROUPS, outcome="score", where="visit=day 60")
    assert found.readout == SCORES.readout and "in one row only" in found.notes[0]


def test_other_shapes_of_a_long_table():
    options = GROUPS | {"outcome": "score"}
    with pytest.raises(InputError, match="A patient is repeated"):  # a filter on the first row
        analyze(by_visit("group", "gene", "t"), **options, where="t>3")
    twice = pd.concat([by_visit("group", "gene"), TRIAL[:1].assign(group="other")])
    with pytest.raises(InputError, match="241 rows for 80"):
        analyze(twice, **options, control="old")
    merged = by_visit("subject", "group", "gene")
    with pytest.raises(InputError, match=r"160 rows .* further visits"):
        analyze(merged, **options)
    assert "further visits" in warnings(analyze(merged.drop(columns="subject"), **options))
    forms = pd.concat([TRIAL, TRIAL.assign(group=None, gene=None, score=None)])
    assert analyze(forms, **options).readout == SCORES.readout


def test_any_strata_are_read_without_a_design():
    table = TRIAL.assign(start=pd.Timestamp("2021-01-01"), t=TRIAL.t.where(TRIAL.index > 0))
    columns = Columns(arm="group", treated="new", outcome="t", event="d=1")
    strata = {"a": "gene=mut", "b": ["gene!=mut", "score>=50"], "c": "gene=other"}
    found = read_strata(table, columns, strata, also=("start",))
    low = TRIAL.query("gene == 'wild' and score < 50").shape[0]
    assert np.bincount(found.stratum).tolist() == [39, 40 - low]
    assert found.everybody["s0"] == (True, 0) and "s0" not in found.ids
    assert {*found.also["start"]} == {pd.Timestamp("2021-01-01").toordinal()}
    assert f"No stratum takes {low} patients" in warnings(found)
    with pytest.raises(InputError, match='in two strata, "a" and "b"'):
        read_strata(table, columns, {"a": "gene=mut", "b": "score>0"})
