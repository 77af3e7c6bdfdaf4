"""Ids, filters, joins and labels: each row is analysed, counted as left out, or refused."""

import pandas as pd
import pytest

from simtrial.base.errors import InputError
from simtrial.data.analyze import analyze
from simtrial.data.pilot.pilot_study import pilot


@pytest.fixture
def visits(frame):
    """Two visits for each patient; the outcome at week 12 is the bundled one."""
    early = frame.assign(week=4, outcome=frame.outcome * 2)
    return pd.concat([early, frame.assign(week=12)], ignore_index=True)


@pytest.mark.parametrize("function", [analyze, pilot])
@pytest.mark.parametrize("name", ["USUBJID", "subjid", "record_id", "ID", "Patient ID", "pidnum"])
def test_a_repeated_patient_is_refused_under_any_usual_name(visits, columns, function, name):
    table = visits.rename(columns={"patient": name})
    for given in (table, table.set_index(name)):
        with pytest.raises(InputError, match=r"320 rows for 160 patients.*--where week=4"):
            function(given, **columns)


def test_other_ids_are_named_and_their_absence_is_said(visits, columns):
    table = visits.rename(columns={"patient": "who"})
    with pytest.raises(InputError, match="A patient is repeated"):
        analyze(table, **columns, subject="who")
    result = analyze(table, **columns)
    assert "no column of ids" in repr(result) and '"week" suggests several rows' in result.notes[0]


def test_a_site_and_a_number_can_make_the_id(frame, columns):
    table = frame.assign(site=frame.patient // 50, patient=frame.patient % 50)
    with pytest.raises(InputError, match="repeat that option for a site"):
        analyze(table, **columns)
    assert analyze(table, **columns, subject=["site", "patient"]).patients == 154


@pytest.mark.parametrize(
    ("title", "id_", "message"),
    [
        ("patient", None, 'no id in "patient": 160'),
        ("patient", "Total", "summary.*160"),
        ("Nr", "Mean, treated", "summary.*160"),
        ("Nr", "SD", "summary.*160"),
    ],
)
def test_a_row_that_is_nobody_is_refused(frame, columns, title, id_, message):
    frame = frame.astype({"patient": object})
    frame.loc[160] = [id_, "treated", "positive", 12.0]
    with pytest.raises(InputError, match=message):
        analyze(frame.rename(columns={"patient": title}), **columns)


def test_a_first_column_of_labels_may_say_average(frame, columns):
    frame.insert(0, "risk", ["low", "average"] * 80)
    assert analyze(frame.drop(columns="patient"), **columns).patients == 154


@pytest.mark.parametrize("where", ["week=12", ["WEEK=12.0"], {"week": 12}, "week=>4"])
def test_a_filter_keeps_rows_and_counts_the_others(visits, frame, columns, where):
    result = analyze(visits, **columns, where=where)
    assert result.readout == analyze(frame, **columns).readout
    assert result.patients + sum(group.rows for group in result.left_out) == 320


def test_values_of_one_column_are_alternatives_and_columns_are_not(frame, columns):
    table = frame.assign(site=frame.patient % 3, old=frame.patient > 40)
    result = analyze(table, **columns, where=["site=0", "site=1", "old=true"])
    assert result.readout == analyze(table[(table.site < 2) & table.old], **columns).readout
    assert "That leaves 80 patients without a row" in " ".join(repr(result).split())


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("week", "must be COLUMN=VALUE"),
        ("week>=four", "must be COLUMN=VALUE"),
        ("week=8", 'Its labels are "4", "12"'),
        ("weak=4", 'did you mean "week"'),
        ("week=>12", "keeps no row"),
    ],
)
def test_a_wrong_filter_is_explained(visits, columns, where, message):
    with pytest.raises(InputError, match=message):
        analyze(visits, **columns, where=where)


def test_a_join_takes_the_missing_columns_by_id(command, visits, frame, columns):
    visits[["patient", "week", "outcome"]].to_csv("visits.csv", index=False)
    frame.drop(columns="outcome").assign(itt="Y")[::-1].to_csv("people.csv", sep=";", index=False)
    options = ["--join", "people.csv", "--where", "week=12", "--where", "itt=Y"]
    found = command("analyze", "visits.csv", *options, "--json")[1]
    assert found["cells"] == analyze(frame, **columns).to_dict()["cells"]
    status, _, said = command("pilot", "visits.csv", *options, "--to", "people.csv", "--overwrite")
    assert status == 2 and "the table itself" in said


def test_patients_on_one_side_of_a_join_are_counted(frame, columns):
    people = frame[["patient", "biomarker"]].replace("negative", "")
    result = analyze(frame.drop(columns="biomarker")[3:], **columns, join=people[:-2], negative="")
    assert result.readout == analyze(frame[3:-2], **columns).readout
    assert sum(g.rows for g in result.left_out if g.reason == "not in a DataFrame") == 2
    assert "3 patients without any row" in result.notes[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: pd.concat([t, t[:1]]), "must have one row per patient"),
        (lambda t: t.drop(columns="patient"), "needs a column of patients' ids"),
        (lambda t: t.assign(patient=t.patient + 1000), "none of the table's ids"),
        (lambda t: t.drop(columns="biomarker"), '--join a DataFrame: There is no column "biom'),
        (lambda t: t.assign(biomarker=["x", *t.biomarker[1:]]), "row 0 of a DataFrame"),
    ],
)
def test_a_wrong_join_is_explained(frame, columns, change, message):
    with pytest.raises(InputError, match=message):
        analyze(frame.drop(columns="biomarker"), **columns, join=change(frame))


def test_several_labels_can_be_negative_and_any_other_is_counted(frame, columns):
    table = frame.copy()
    table.loc[(table.biomarker == "negative") & (table.index < 80), "biomarker"] = "low"
    both = analyze(table, **columns, negative=["negative", "low"])
    assert both.readout == analyze(frame, **columns).readout
    one = analyze(table, **columns, negative="negative")
    assert one.readout == analyze(table[table.biomarker != "low"], **columns).readout
    assert '"low", so those rows are left out' in one.notes[0]


@pytest.mark.parametrize(
    ("positive", "negative", "options"),
    [
        (5, 4.99, {"positive": ">=5"}),
        (5.01, 5, {"positive": "> 5"}),
        (-1, 0, {"positive": "≤-1"}),
        (">=5", "<5", {"positive": ">=5"}),
        (7, "<1", {"positive": ">=5", "negative": "<1"}),
        ("Aa", "aa", {"positive": "Aa"}),
        ("Mut", "mut", {"positive": "Mut"}),
    ],
)
def test_cut_offs_and_labels_that_look_like_them(frame, columns, positive, negative, options):
    table = frame.assign(
        biomarker=frame.biomarker.map({"positive": positive, "negative": negative})
    )
    assert analyze(table, **columns | options).readout == analyze(frame, **columns).readout


def test_patients_above_the_header_are_not_taken_for_titles(frame, columns, tmp_path):
    first = frame[:9].rename(columns={"outcome": "y"}).to_csv(index=False)
    (tmp_path / "table.csv").write_text(first + frame[9:].to_csv(index=False))
    with pytest.raises(InputError, match="row 3 looks like data, but stands above the header"):
        analyze(tmp_path / "table.csv", **columns)


@pytest.mark.parametrize("codes", [[-77], [555, 556], [99, 9999]])
def test_any_outcome_far_from_the_rest_gets_a_note(frame, columns, codes):
    assert analyze(frame, **columns).notes == ()
    frame.loc[1 : len(codes), "outcome"] = codes
    assert f"({len(codes)} in all" in analyze(frame, **columns).notes[0]
