"""Seeded properties: no layout changes a result, and no spoiled table changes it silently."""

import tempfile
from pathlib import Path

import pandas as pd
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from table_writers import as_ods, as_text, as_xlsx

from simtrial.base.errors import InputError
from simtrial.data.analyze import analyze

TEXT = st.fixed_dictionaries(
    {
        "separator": st.sampled_from(",;\t|"),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
        "ending": st.sampled_from(["\n", "\r\n", "\r"]),
        "quote": st.booleans(),
        "mark": st.sampled_from(".,"),
    }
)
LAYOUTS = st.fixed_dictionaries(
    {
        "format": st.sampled_from(["text"] * 6 + ["xlsx", "ods"]),
        "text": TEXT,
        "titles": st.lists(
            st.sampled_from([["Outcome by arm, week 12"], [], ["Étude", 7]]), max_size=3
        ),
        "order": st.permutations(range(5)),
        "case": st.sampled_from([str, str.upper, " {} ".format]),
        "gap": st.integers(1, 30),
        "missing": st.sampled_from(["", "NA", ".", "n/a"]),
        "id": st.sampled_from(["USUBJID", "SUBJID", "record_id", "id", "Patient No."]),
    }
)
LABELS = st.sampled_from([("Vérum", "placebo", "pos", "neg"), (1, 0, 1, 0), ("A", "B", "+", "-")])
OUTCOME = st.integers(-9999, 9999).map(lambda hundredths: hundredths / 100)


@st.composite
def trials(draw):
    """Rows of id, arm, marker, outcome and a remark, and the options that read them."""
    treated, control, positive, negative = draw(LABELS)
    values = draw(st.lists(OUTCOME, min_size=8, max_size=8))
    values += draw(st.lists(OUTCOME | st.none(), max_size=8))
    rows = [
        [101 + k, (treated, control)[k % 2], (positive, negative)[k // 2 % 2], y, 'a; "b", c']
        for k, y in enumerate(values)
    ]
    options = {"arm": "arm", "treated": treated, "biomarker": "marker", "positive": positive}
    return rows, options | {"outcome": "y", "control": draw(st.sampled_from([None, control]))}


def laid_out(rows, layout):
    header = [layout["case"](name) for name in (layout["id"], "arm", "marker", "y", "remark")]
    body = [[layout["missing"] if cell is None else cell for cell in row] for row in rows]
    lines = [[row[place] for place in layout["order"]] for row in (header, *body)]
    lines.insert(layout["gap"], [])
    return lines


def read(lines, layout, options):
    lines = [*layout["titles"], *lines]
    writers = {"xlsx": as_xlsx, "ods": as_ods, "text": lambda r: as_text(r, **layout["text"])}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "table").write_bytes(writers[layout["format"]](lines))
        return analyze(Path(folder, "table"), **options)


def frame_of(rows):
    return pd.DataFrame(rows, columns=["id", "arm", "marker", "y", "remark"])


@settings(max_examples=120)
@given(trials(), LAYOUTS)
def test_a_clean_table_gives_the_same_result_in_any_layout(trial, layout):
    rows, options = trial
    found = read(laid_out(rows, layout), layout, options)
    assert found.to_dict() == analyze(frame_of(rows), **options).to_dict()


@settings(max_examples=20)
@given(trials(), st.sampled_from(["sav", "dta", "xport"]))
def test_and_as_a_statistical_data_set(trial, kind):
    rows, options = trial
    with tempfile.TemporaryDirectory() as folder:
        getattr(pyreadstat, f"write_{kind}")(frame_of(rows), f"{folder}/table")
        found = analyze(f"{folder}/table", **options)
    assert found.to_dict() == analyze(frame_of(rows), **options).to_dict()


@settings(max_examples=60)
@given(trials(), LAYOUTS, st.integers(0, 7), st.integers(0, 16), OUTCOME | st.none())
def test_a_repeated_patient_is_always_refused(trial, layout, who, place, outcome):
    rows, options = trial
    rows.insert(place, [*rows[who][:3], outcome, "again"])
    with pytest.raises(InputError, match="A patient is repeated"):
        read(laid_out(rows, layout), layout, options)


@settings(max_examples=100)
@given(trials(), LAYOUTS, st.integers(1, 7), st.none() | st.permutations(range(5)), st.booleans())
def test_a_second_header_gives_the_whole_result_or_an_error(trial, layout, cut, order, wider):
    rows, options = trial
    second = layout | {"order": order or layout["order"]}
    below = [[*line, "more"] if wider and line else line for line in laid_out(rows[cut:], second)]
    lines = [*laid_out(rows[:cut], layout), *below]
    if all(a == b for a, b in zip(second["order"], layout["order"], strict=True)):
        whole = analyze(frame_of(rows), **options)
        assert read(lines, layout, options).readout == whole.readout
    else:
        with pytest.raises(InputError, match="are both headers"):
            read(lines, layout, options)
