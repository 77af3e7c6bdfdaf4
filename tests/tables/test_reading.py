"""Every ordinary way of saving a table gives the same result, or a message with the cause."""

import io
import math
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont

from simtrial.base.errors import InputError
from simtrial.data.analyze import analyze
from simtrial.tables import reader
from simtrial.tables.decimals import read_numbers
from simtrial.tables.residuals import read_residuals
from simtrial.tables.table import Table, Wanted

HERE = Path(__file__).parent
HEADER = "arm,biomarker,outcome\n"
ROWS = "treated,positive,1\ncontrol,positive,2\ntreated,negative,3\ncontrol,negative,4\n"


def text(table, **options):
    return table.to_csv(index=False, lineterminator="\n", **options)


def workbook(sheets, **options):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer, engine="openpyxl") as writer:
        for name, table in sheets.items():
            table.to_excel(writer, sheet_name=name, index=False, **options)
    return buffer.getvalue()


EMPTY_VALUE = b"<v></v>" if openpyxl.LXML else b"<v />"


def rewritten(book, old, new):
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(book)) as source, zipfile.ZipFile(buffer, "w") as target:
        assert any(old in source.read(name) for name in source.namelist())
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new))
    return buffer.getvalue()


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "table"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


WAYS = {
    "byte-order mark": lambda t: text(t.iloc[:, 1:]).encode("utf-8-sig"),
    "UTF-16 tabs": lambda t: text(t, sep="\t").encode("utf-16"),
    "UTF-16 unmarked": lambda t: text(t).encode("utf-16-be"),
    "Windows": lambda t: text(t.assign(site="Köln")).replace("\n", "\r\n").encode("cp1252"),
    "old Mac": lambda t: text(t).replace("\n", "\r"),
    "decimal commas": lambda t: "sep=;\n" + text(t, sep=";", decimal=","),
    "quoted decimal commas": lambda t: text(t, decimal=","),
    "aligned": lambda t: t.to_string(index=False),
    "R's write.table": lambda t: t.to_csv(sep=" ", na_rep="NA", quoting=2, index_label=False),
    "titles": lambda t: '"Phase II" outcome by arm and biomarker\n,,,\n\n' + text(t),
    "empty rows": lambda t: text(t).replace("\n", "\n,,,\n\n"),
    "padded": lambda t: text(t, quoting=1).replace(",", " , ").replace("tive", "tive\u00a0"),
    "letter case": lambda t: text(t).upper().replace("TREATED", "Treated", 5),
    "ending separators": lambda t: text(t).replace("\n", ",\n").replace("outcome,", "outcome"),
    "short rows": lambda t: text(t).replace(",\n", "\n"),
    "line breaks in cells": lambda t: text(t.assign(remark="a,\nb")),
    **{f"missing as {m!r}": lambda t, m=m: text(t, na_rep=m) for m in ("   ", "NA", "n/a", ".")},
    "workbook": lambda t: workbook({"Notes": t[["patient"]], "Data": t}, startrow=3, startcol=1),
    "workbook of text": lambda t: workbook({"Data": t.map(lambda c: str(c).replace(".", ","))}),
    "wrong dimensions": lambda t: rewritten(workbook({"Data": t}), b"A1:D161", b"A1:D9"),
}


@pytest.mark.parametrize("way", WAYS)
def test_each_way_of_saving_gives_the_same_result(way, frame, columns, saved):
    expected = analyze(frame, **columns).to_dict()
    assert analyze(saved(WAYS[way](frame)), **columns).to_dict() == expected


@pytest.mark.parametrize(
    ("label", "page"), [("Vérum", "cp1252"), ("Léčba", "cp1250"), ("Препарат", "cp1251")]
)
def test_the_code_page_is_the_one_in_which_the_label_appears(label, page, columns, saved):
    table = saved((HEADER + ROWS).replace("treated", label).encode(page))
    result = analyze(table, **columns | {"treated": label})
    assert result.estimate_s == -1 and page in result.notes[0]


def test_one_is_one_point_zero_and_a_dash_is_a_label(columns, saved):
    table = saved(HEADER + "1,+,5\n1.0,-,7\n0,+,1\n0.0,-,2\n")
    result = analyze(table, **columns | {"treated": 1.0, "positive": "+"})
    assert (result.estimate_s, result.estimate_sc) == (4, 5)


def test_a_dataframes_own_types_are_read(frame, columns):
    typed = frame.assign(arm=frame.arm.astype("category"), biomarker=frame.biomarker == "positive")
    found = analyze(typed.convert_dtypes(), **columns | {"positive": True})
    assert found.to_dict() == analyze(frame, **columns).to_dict()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (HEADER + ROWS + "low,positive,5", 'row 6, column "arm": "low" is a third arm.*--control'),
        (HEADER + ROWS + "treated,unclear,5", 'row 6.*"unclear" is a third biomarker level'),
        ("Title\n\n" + HEADER + ROWS + "treated,positive,<5", 'row 8, column "outcome": "<5"'),
        (HEADER + ROWS + "treated,positive,inf", 'row 6.*"inf"'),
        (HEADER + ROWS + "treated,positive,1e999", 'row 6.*"1e999"'),
        (HEADER + ROWS + "treated,positive,1_0", 'row 6.*"1_0"'),
        (HEADER + ROWS + 'treated,positive,"1,234"', 'row 6.*"1,234" can be read two ways'),
        (HEADER + ROWS + "treated,positive,1,5", "row 6 has 4 cells.*decimal comma"),
        (HEADER + ROWS + 'treated,"positive,1\n' + ROWS, "row 6: a quotation mark"),
        ((HEADER + ROWS + "treated,5").replace(",", " "), "row 6 has 2 cells"),
        ("arm,marker,outcome\n" + ROWS, 'no column "biomarker".*are "arm", "marker", "outcome"'),
        ("Title\na;b;c\n" + ROWS.replace(",", ";"), 'are "a", "b", "c"'),
        ("arm,biomarker,outcome,outcome\n" + ROWS, "Columns 3, 4 are all named"),
        (HEADER + ROWS.replace("treated", "drug"), 'Its labels are "drug", "control"'),
        (HEADER + ROWS.replace("positive", "pos"), 'Its labels are "pos", "negative"'),
        (HEADER + "treated,pos,1\ncontrol,pos,2", 'Its labels are "pos"'),
        (HEADER + "treated,positive,1", "one arm only"),
        (HEADER, "no rows"),
        ("", "empty"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), "damaged or has a password"),
        (b"PK\x03\x04 and no more", "damaged"),
        ((HEADER + ROWS).encode("utf-16")[:-1], "cut short"),
        ((HERE / "version-5.xpt").read_bytes()[:-30], "cut short"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) or "\n" in value else value,
)
def test_a_fault_is_named(content, message, columns, saved):
    with pytest.raises(InputError, match=message):
        analyze(saved(content), **columns)


@pytest.mark.parametrize(
    ("rows", "note"),
    [
        ("treated,positive,-999", "code for a missing value"),
        ("treated,positive", "fewer cells"),
        ("Treated,positive,1", "count as one label"),
    ],
)
def test_what_is_assumed_is_said(rows, note, columns, saved):
    assert note in analyze(saved(HEADER + ROWS + rows), **columns).notes[0]


def numbers(cells, separator, decimal=None):
    table = Table({"y": cells}, range(len(cells)), separator)
    return read_numbers(table, "y", np.ones(len(cells), bool), decimal).tolist()


@pytest.mark.parametrize(
    ("cells", "separator", "decimal", "expected"),
    [
        (["1.234", "7"], ",", None, [1.234, 7]),
        (["1.234", "0.5"], ";", None, [1.234, 0.5]),
        (["1,234", "0,5"], "\t", None, [1.234, 0.5]),
        (["1,234", "2,000"], ";", None, [1.234, 2]),
        (["1,234", "2,000.5"], ",", None, [1234, 2000.5]),
        (["1.234", "2.000,5"], ";", None, [1234, 2000.5]),
        (["1,234", "7"], ",", ".", [1234, 7]),
        (["1,234", "7"], ",", ",", [1.234, 7]),
        (["−1\u202f234,5", "1E-2"], ";", None, [-1234.5, 0.01]),
    ],
)
def test_a_number_is_read_where_one_reading_is_ruled_out(cells, separator, decimal, expected):
    assert numbers(cells, separator, decimal) == expected


@pytest.mark.parametrize(
    ("cells", "separator"),
    [
        (["1.234", "987"], ";"),
        (["1,234", "987"], ";"),
        (["1.234", "2.345"], ";"),
        (["1.234", "987"], "\t"),
        (["1,234", "0.5"], ","),
        (["1.234", "0,5"], ";"),
        (["1.5", "0,5"], ";"),
    ],
)
def test_a_number_is_refused_where_it_is_not(cells, separator):
    with pytest.raises(InputError, match=f'row 0, column "y": "{cells[0]}"'):
        numbers(cells, separator)


@given(
    st.lists(st.integers(-(10**9), 10**9), min_size=1, max_size=6),
    st.integers(0, 4),
    st.sampled_from([(".", ""), (".", ","), (",", ""), (",", "."), (",", " ")]),
)
def test_numbers_are_read_back_when_their_decimal_mark_is_given(wholes, digits, marks):
    plain = [f"{whole / 10**digits:_.{digits}f}" for whole in wholes]
    cells = [cell.replace(".", marks[0]).replace("_", marks[1]) for cell in plain]
    assert numbers(cells, ";", marks[0]) == [float(cell) for cell in plain]


@pytest.mark.parametrize(("version", "name"), [(5, "outcome"), (8, "outcome_at_week_12")])
def test_a_transport_file_keeps_its_zeros_and_its_last_row(version, name):
    """pyreadstat 1.3.8's write_xport made both files from the values below."""
    found = reader.read_table(HERE / f"version-{version}.xpt", Wanted(("arm", name, "marker")))
    outcomes = [0, -1.5, 0.1, 1234.5678, math.nan, 1e-7, 3, -2, 7]
    np.testing.assert_array_equal(found.columns[name], outcomes)
    assert found.columns["arm"] == [0, 1, 0, 1, 0, 1, 0, 1, 1]
    assert [c.strip() for c in found.columns["marker"]] == [*["pos", "pos", "neg", "neg"] * 2, ""]


def test_two_fitting_sheets_need_a_choice(frame, columns, saved):
    book = saved(workbook({"All": frame, "Early": frame.head(9).fillna(0)}))
    with pytest.raises(InputError, match='"All", "Early" all fit; choose one with --sheet'):
        analyze(book, **columns)
    assert analyze(book, **columns, sheet="early").patients == 9


def test_a_formula_counts_by_its_saved_result_only(columns, saved):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for line in (HEADER + ROWS.replace("1", "=5+4")).splitlines():
        book.active.append(line.split(","))
    book.save(buffer)
    with pytest.raises(InputError, match=r"row 2.*formula without a result"):
        analyze(saved(buffer.getvalue()), **columns)
    calculated = rewritten(buffer.getvalue(), b"5+4</f>" + EMPTY_VALUE, b"5+4</f><v>9</v>")
    assert analyze(saved(calculated), **columns).estimate_s == 7
    gives_nothing = rewritten(buffer.getvalue(), b'r="C2"', b'r="C2" t="str"')
    assert analyze(saved(gives_nothing), **columns).left_out == (("treated", "outcome missing", 1),)


def test_a_sheets_cells_are_those_that_openpyxl_reads(saved):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    rich = CellRichText("a ", TextBlock(InlineFont(b=True), "bold"), " word")
    values = [0, -1.5e-9, True, False, " é & <b>\n", None, "#N/A", rich, 12345678901234]
    book.active["B2"], book.active["AC2"] = "near", "far"
    for row, pair in enumerate(zip(values, reversed(values), strict=True), start=5):
        book.active[f"B{row}"], book.active[f"AC{row}"] = pair
    book.save(buffer)
    sheet = openpyxl.load_workbook(buffer).active
    found = reader.read_table(saved(buffer.getvalue()), Wanted(("near", "far")))
    assert found.rows == list(range(5, 14))
    for name, letters in (("near", "B"), ("far", "AC")):
        expected = [sheet[f"{letters}{row}"].value for row in found.rows]
        assert [None if cell == "" else cell for cell in found.columns[name]] == expected


def test_an_outcome_that_excel_turned_into_a_date_is_refused(frame, columns, saved):
    table = frame.astype({"outcome": object})
    table.loc[3, "outcome"] = pd.Timestamp("2024-05-01")
    with pytest.raises(InputError, match=r"row 5.*a date"):
        analyze(saved(workbook({"Data": table})), **columns)


def test_a_file_past_the_limit_is_refused_and_a_workbook_by_its_unpacked_size(
    frame, columns, saved, monkeypatch
):
    book = workbook({"Data": frame})
    monkeypatch.setattr(reader, "MOST_BYTES", len(book))
    with pytest.raises(InputError, match="unpacked, and the limit"):
        analyze(saved(book), **columns)
    with pytest.raises(InputError, match="larger than the limit"):
        analyze(saved(book + b" "), **columns)


@pytest.mark.parametrize(
    "content",
    [
        "-1.5\n0\n2.125\n",
        "residual\r\n-1,5\r\n\r\n0\r\n2,125".encode("utf-16"),
        'Week 12, all patients;;\n"x";\n"-1.5";\n0;\n2.125;\n',
        workbook({"Data": pd.DataFrame({"e": [-1.5, 0, 2.125]})}, startcol=2),
    ],
    ids=["bare", "decimal commas", "title", "workbook"],
)
def test_residuals_are_read_with_or_without_a_header(content, saved):
    assert read_residuals(saved(content)).tolist() == [-1.5, 0, 2.125]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("e\n1\nNA\n2", 'row 3: "NA" is a missing value'),
        ("NA\n1\n2", "row 1.*missing value"),
        ('e\n1\n""\n2', "row 3.*missing value"),
        ("1.5x\n1\n2", 'row 1: "1.5x"'),
        ("id,e\n1,5\n2,7", "several columns"),
        ("1;0.5\n2;0.7", "one column"),
        ("e\n", "no numbers"),
    ],
)
def test_no_residual_is_dropped_or_misread(content, message, saved):
    with pytest.raises(InputError, match=message):
        read_residuals(saved(content))
