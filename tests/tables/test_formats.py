"""Workbooks and statistical data sets: their values, and what their libraries would hide."""

import gzip
import io
import json
import zlib
from pathlib import Path
from zipfile import ZipFile

import openpyxl
import pandas as pd
import pyreadstat
import pytest
from table_writers import Markup, as_ods, as_xlsx

from simtrial.base.errors import InputError
from simtrial.data.analyze import analyze
from simtrial.tables import reader

HERE = Path(__file__).parent
REFERENCE = pd.read_csv(HERE / "faults" / "reference.csv")
ROWS = [list(REFERENCE), *REFERENCE.to_numpy().tolist()]
OPTIONS = {"arm": "arm", "treated": "drug", "biomarker": "marker", "positive": "pos"}
OPTIONS["outcome"] = "y"
EXPECTED = analyze(REFERENCE, **OPTIONS).to_dict()


@pytest.fixture
def analyse(tmp_path):
    def run(content, **options):
        (tmp_path / "table").write_bytes(content)
        return analyze(tmp_path / "table", **OPTIONS | options)

    return run


@pytest.mark.parametrize("name", ["reference.xls", "reference.sas7bdat"])
def test_files_of_other_programs_give_the_reference_result(name):
    """xlwt 1.3.0 and R's haven::write_sas made them from reference.csv."""
    assert analyze(HERE / name, **OPTIONS).to_dict() == EXPECTED


@pytest.mark.parametrize("write", [pyreadstat.write_sav, pyreadstat.write_dta])
def test_a_coded_column_is_named_by_its_code_or_by_its_value_label(write, tmp_path, analyse):
    coded = REFERENCE.assign(arm=REFERENCE.arm.map({"drug": 1, "placebo": 2}))
    path = tmp_path / "coded"
    write(coded, str(path), variable_value_labels={"arm": {1: "Drug", 2: "Placebo"}})
    for treated in (1, "drug"):
        result = analyze(path, **OPTIONS | {"treated": treated})
        assert result.to_dict() == EXPECTED and 'treated "1" ("Drug")' in repr(result)
    whole = path.read_bytes()
    for length in (len(whole) // 2, len(whole) - 250):
        with pytest.raises(InputError, match="cut short"):
            analyse(whole[:length])


def test_a_single_precision_number_is_not_above_itself(tmp_path):
    marker = REFERENCE.marker.map({"pos": 0.2, "neg": 0.1}).astype("float32")
    REFERENCE.assign(marker=marker).to_stata(tmp_path / "table.dta")
    for table in (tmp_path / "table.dta", REFERENCE.assign(marker=marker)):
        found = analyze(table, **OPTIONS | {"positive": ">0.1"}).to_dict()
        assert "(0.2), S′ is the rest (0.1)" in found.pop("cut_offs")[0] and found == EXPECTED


ODS_ERROR = Markup(
    '<table:table-cell table:formula="of:=1/0" office:value-type="string" office:string-value="" '
    'calcext:value-type="error"><text:p>#DIV/0!</text:p></table:table-cell>'
)
ODS_FORMULA = Markup('<table:table-cell table:formula="of:=1+2"/>')


@pytest.mark.parametrize(
    ("write", "last", "message"),
    [
        (as_xlsx, ["pos", "#DIV/0!"], 'row 14, column "y": "#DIV/0!".*correct the formula'),
        (as_xlsx, ["#REF!", 3], 'row 14, column "marker": "#REF!" is an error'),
        (as_xlsx, ["=B2", 3], 'row 14, column "marker".*never calculated'),
        (as_ods, ["pos", ODS_ERROR], 'row 14, column "y": "#DIV/0!"'),
        (as_ods, ["pos", ODS_FORMULA], 'row 14, column "y".*never calculated'),
    ],
)
def test_an_error_or_a_bare_formula_is_not_an_empty_cell(analyse, write, last, message):
    with pytest.raises(InputError, match=message):
        analyse(write([*ROWS, [13, "drug", *last]]), negative="neg")


def test_a_faulty_cell_in_another_column_does_no_harm(analyse):
    rows = [[*ROWS[0], "bmi", "ratio"], *([*row, "=1+2", "#DIV/0!"] for row in ROWS[1:])]
    assert analyse(as_xlsx(rows)).to_dict() == EXPECTED


def test_a_workbook_that_would_fill_the_memory_gets_a_message(analyse):
    book, buffer = openpyxl.load_workbook(io.BytesIO(as_xlsx(ROWS))), io.BytesIO()
    book.active["XFD1048576"] = "stray"
    book.save(buffer)
    with pytest.raises(InputError, match="not enough memory"):
        analyse(buffer.getvalue())


def test_so_does_any_other_table(analyse, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr(reader, "read_delimited", exhausted)
    with pytest.raises(InputError, match="not enough memory for table"):
        analyse(b"text")


def test_a_workbooks_late_header_names_the_limit(analyse):
    with pytest.raises(InputError, match="row 102, but the limit is 100"):
        analyse(as_xlsx([["Title"]] * 101 + ROWS))


def test_row_names_that_cannot_be_told_from_an_ending_separator_are_refused(analyse):
    text = (HERE / "faults" / "r-row-names.tsv").read_bytes().replace(b'"', b"")
    with pytest.raises(InputError, match="Either the first cell is the row's name"):
        analyse(text, treated=1, positive=1)


@pytest.mark.parametrize(
    "moves",
    [
        {"worksheets/sheet1.xml": "data.xml"},
        {"worksheets/sheet1.xml": "tabs/one.xml", "workbook.xml": "main.xml", "xl/": "book/"},
        {"styles.xml": "looks.xml", "sharedStrings.xml": "words.xml"},
    ],
)
def test_a_workbooks_parts_are_found_by_its_relationships(analyse, moves):
    def moved(text):
        for old, new in moves.items():
            text = text.replace(old, new)
        return text

    buffer = io.BytesIO()
    with ZipFile(io.BytesIO(as_xlsx(ROWS))) as source, ZipFile(buffer, "w") as target:
        for name in source.namelist():
            target.writestr(moved(name), moved(source.read(name).decode()))
    assert analyse(buffer.getvalue()).to_dict() == EXPECTED


JSON_COLUMNS = [{"name": n, "dataType": "decimal" if n == "y" else "string"} for n in ROWS[0]]
JSON_HEAD = {"datasetJSONVersion": "1.1.0", "records": 12, "columns": JSON_COLUMNS}
JSON_ROWS = [[*row[:-1], f"{row[-1]:.3f}"] for row in ROWS[1:]]
NDJSON = "\n".join(map(json.dumps, [JSON_HEAD, *JSON_ROWS])).encode()
VERSION_1 = {"IG.ADEFF": {"records": 12, "items": JSON_COLUMNS, "itemData": ROWS[1:]}}


@pytest.mark.parametrize(
    "content",
    [
        json.dumps(JSON_HEAD | {"rows": JSON_ROWS}, indent=2).encode("utf-8-sig"),
        json.dumps({"clinicalData": {"itemGroupData": VERSION_1}}).encode("utf-16"),
        NDJSON,
        zlib.compress(NDJSON),
        gzip.compress(NDJSON, mtime=0),
    ],
    ids=["1.1", "1.0", "by line", "zlib", "gzip"],
)
def test_dataset_json_gives_the_reference_result(analyse, content):
    assert analyse(content).to_dict() == EXPECTED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (NDJSON.rpartition(b"\n")[0], "states 12 rows, and it holds 11"),
        (NDJSON[:-5], "damaged or cut short"),
        (NDJSON + b"\n[1]", "row 13 is not a list of"),
        (REFERENCE.to_json(orient="records").encode(), "not CDISC's Dataset-JSON"),
        (REFERENCE.to_json(orient="split").encode(), "not CDISC's Dataset-JSON"),
        (b"[" * 100_000, "damaged"),
    ],
    ids=["a row short", "cut", "a short row", "records", "split", "deep"],
)
def test_other_json_is_refused(analyse, content, message):
    with pytest.raises(InputError, match=message):
        analyse(content)
