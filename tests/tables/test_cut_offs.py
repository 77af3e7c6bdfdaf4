"""A cut-off or a filter applies to what the user sees, and says what lies on each side."""

import io

import openpyxl
import pandas as pd
import pyreadstat
import pytest
from table_writers import Markup, as_ods, as_xlsx

from simtrial.base.errors import InputError
from simtrial.data.analyze import analyze

OPTIONS = {"arm": "arm", "treated": "new", "biomarker": "ki67", "outcome": "y"}


def trial(values):
    """Four patients with each value."""
    rows = [(arm, value) for value in values for arm in ("new", "old") * 2]
    table = pd.DataFrame(rows, columns=["arm", "ki67"])
    return table.assign(y=table.index % 7 * 1.0)


def values_in_s(table, positive, **options):
    found = analyze(table, **OPTIONS, positive=positive, **options)
    return found.data.stratum[::4].tolist().count(0), found


def in_xlsx(path, table, code="0.0%"):
    book = openpyxl.load_workbook(io.BytesIO(as_xlsx([list(table), *table.to_numpy().tolist()])))
    for cell in book.active["B"][1:]:
        cell.number_format = code
    book.save(path)


def in_ods(path, table):
    cell = '<table:table-cell office:value-type="percentage" office:value="{}"/>'
    rows = [[arm, Markup(cell.format(value)), y] for arm, value, y in table.to_numpy().tolist()]
    path.write_bytes(as_ods([list(table), *rows]))


def in_xpt(path, table):
    pyreadstat.write_xport(table, str(path), variable_format={"ki67": "PERCENT8.1"})


@pytest.mark.parametrize("write", [in_xlsx, in_ods, in_xpt])
def test_a_percentage_counts_as_it_is_shown(write, tmp_path):
    write(tmp_path / "table", trial([0.0, 0.07, 0.14, 0.29, 0.6]))
    assert values_in_s(tmp_path / "table", ">14")[0] == 2  # 100 × 0.14 is above 14
    count, found = values_in_s(tmp_path / "table", ">=29%")  # and 100 × 0.29 below 29
    assert (count, found.notes) == (2, ())
    assert "S is >=29% (29%, 60%), S′ is the rest (0%, 7%, 14%)" in found.data.cut_offs[0]


def test_a_percent_sign_that_multiplies_nothing(tmp_path):
    in_xlsx(tmp_path / "table", trial([5, 20, 60]), '0"%"')
    pyreadstat.write_sav(
        trial([5, 20, 60]), str(tmp_path / "spss"), variable_format={"ki67": "PCT4"}
    )
    assert [values_in_s(tmp_path / name, ">=20%")[0] for name in ("table", "spss")] == [2, 2]


def test_fractions_without_their_format_are_asked_about():
    table = trial([0, 0.2, 0.6, 1])
    assert '1% is ">=0.01"' in values_in_s(table, ">=1")[1].notes[0]
    assert values_in_s(table, ">=0.5")[1].notes == ()
    with pytest.raises(InputError, match=r'50% is ">=0\.5"'):
        values_in_s(table, ">=50%")


@pytest.mark.parametrize(
    ("cells", "positive", "count"),
    [
        (["0%", "5%", "50 %"], ">=5", 2),
        (["<1%", "1-49%", "≥50%"], ">=1", 2),
        (["<0.5", "2", ">100"], ">0.5", 2),
        (["0", "1+", "2+", "3+"], ">=2+", 2),
        (["0", "1+", "2+", "3+"], "<2", 2),
    ],
)
def test_limits_and_ranges_are_placed(cells, positive, count):
    assert values_in_s(trial(cells), positive)[0] == count


@pytest.mark.parametrize("cells", [["1", "2", "3+"], ["<10", "20"], ["1-49%", "50%"]])
def test_a_cell_that_the_cut_off_runs_through_is_refused(cells):
    with pytest.raises(InputError, match="either side of >=4"):
        values_in_s(trial(cells), ">=4")


@pytest.mark.parametrize(
    ("labels", "positive", "count", "note"),
    [
        (["Grade 0", "Grade 1", "Grade 2 (strong)"], ">=2", 1, "its value labels, not its codes"),
        (["<1%", "1-49%", "50-100%"], ">=50", 1, "its value labels, not its codes"),
        (["<1%", "1-49%", "50-100%"], ">=2", 2, "its stored codes"),
        (["10 mg", "20 mg", "30 mg"], ">=2", 2, "its stored codes"),
        (["low", "middle", "not done"], ">=2", 2, "like a measurement"),
        (["low", "middle", "high"], ">=2", 2, ""),
        (["under 65", "65 or more", "over 80"], ">=2", 2, ""),
        (["1", "2", "3"], ">=2", 2, ""),
    ],
)
def test_value_labels_that_are_numbers_count(labels, positive, count, note, tmp_path):
    coded = {"ki67": dict(enumerate(labels, start=1))}
    pyreadstat.write_dta(trial([1, 2, 3]), str(tmp_path / "table"), variable_value_labels=coded)
    in_s, found = values_in_s(tmp_path / "table", positive)
    assert in_s == count and all(label in found.data.cut_offs[0] for label in labels)
    assert note in " ".join(found.notes) and bool(note) == bool(found.notes)


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("ki67>20", [30, 40]),
        ("20 < ki67", [30, 40]),
        ("40>ki67≥20", [20, 30]),
        ("ki67==20", [20]),
        (["ki67!=20", "ki67<40"], [10, 30]),
        (["ki67=<20", "ki67=>=40"], [10, 40]),
        (["ki67=10", "ki67=>20"], [10, 30, 40]),
        ({"ki67": [">10", "<=30"]}, [20, 30]),
    ],
)
def test_a_filter_takes_comparisons_and_ranges(where, kept):
    table = trial([10, 20, 30, 40])
    table = table.assign(marker=["a", "a", "b", "b"] * 4, y=table.ki67)
    found = analyze(table, **OPTIONS | {"biomarker": "marker"}, positive="a", where=where)
    assert sorted({*found.data.outcome}) == kept


def test_an_empty_subgroup_says_why():
    assert "has 10, 20, and none >=50" in values_in_s(trial([10, 20]), ">=50")[1].notes[0]
