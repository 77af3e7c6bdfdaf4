"""Folders that releases wrote verify and replay, whatever has been added since."""

import shutil
from pathlib import Path

import pytest
from helpers import forge_table, rows, study

import simtrial as st
import validation
from simtrial.base.version import FORMAT
from simtrial.keys.declaring import key
from simtrial.model import measures
from simtrial.model.scenario import KEYS
from simtrial.store.formats import RELEASED
from simtrial.study.reading import FIELDS
from simtrial.workflows import replay, results

HERE = Path(__file__).parent
STORED = sorted((HERE / "format-2").iterdir())


@pytest.mark.parametrize("folder", STORED, ids=lambda folder: folder.name)
def test_it_verifies(folder):
    found = validation.verify(folder)
    assert found.passed, found
    reproduced = sum("The rerun reproduces" in note for note in found.notes)
    assert reproduced == len([*folder.glob("*.csv")])


@pytest.mark.parametrize(
    "name",
    [
        "binary",
        "binary-run",
        "optimize",
        "patent",
        "survival",
        "survival-optimize",
        "survival-priced",
    ],
)
def test_it_replays_the_trials_that_it_counted(name):
    folder = HERE / "format-2" / name
    row = next(r for r in rows(folder / "results.csv") if r["mcse"] and r["measure"] == "power")
    numbers = range(1, int(row["replicates"]) + 1)
    readouts = [st.replay(folder, scenario=row["scenario"], trial=k).readout for k in numbers]
    assert sum(r.reject_s or r.reject_f for r in readouts) / len(numbers) == float(row["value"])


def test_every_earlier_format_is_frozen_with_the_columns_of_its_folders():
    assert RELEASED.keys() >= set(range(1, FORMAT))
    for table in HERE.glob("format-2/*/*.csv"):
        assert [*rows(table)[0]] == RELEASED[2].columns[table.name]


@pytest.fixture
def later_release(monkeypatch):
    """One with another key, and another measure from the formulas and the simulation."""
    for declared in (KEYS, FIELDS):
        monkeypatch.setitem(declared, "made_up_key", key("trial", "made up", default=0.5))
    for names in (measures.MEASURES, measures.PROBABILITIES):
        monkeypatch.setitem(names, "made_up_measure", "made up")
    for name in ("estimates", "approximate"):

        def with_measure(given, own=getattr(results, name)):  # noqa: B008
            found = own(given)
            return {**found, "made_up_measure": found["power"]}

        monkeypatch.setattr(results, name, with_measure)
    replay._simulated.cache_clear()
    yield
    replay._simulated.cache_clear()


@pytest.mark.usefixtures("later_release")
class TestInALaterRelease:
    def test_a_new_folder_has_the_key_and_the_measure(self, tmp_path, monkeypatch):
        monkeypatch.delitem(RELEASED, FORMAT, raising=False)
        st.run(study(replicates=10), out=tmp_path)
        found = rows(tmp_path / "results.csv")
        assert "made_up_key" in found[0] and "made_up_measure" in {r["measure"] for r in found}

    @pytest.mark.parametrize(
        "name", ["1/run", "1/validate", "1/optimize", "2/patent", "2/binary", "2/survival-optimize"]
    )
    def test_a_stored_folder_verifies_and_replays_unless_it_is_edited(self, tmp_path, name):
        folder = shutil.copytree(HERE / f"format-{name}", tmp_path / "copy")
        assert (found := validation.verify(folder)).passed, found
        first = next(row for row in rows(folder / "results.csv") if row["mcse"])
        assert st.replay(folder, scenario=first["scenario"], trial=1).rows
        forge_table(folder, "results.csv", lambda old: [r for r in old if r["measure"] != "power"])
        assert "Changed result: results.csv, it lacks" in repr(validation.verify(folder))


@pytest.mark.parametrize(
    ("name", "table", "column"),
    [
        ("patent", "results.csv", "patent_life"),
        ("survival-priced", "results.csv", "value"),
        ("normal-prior", "optima.csv", "worth_of_effects"),
        ("survival-validate", "type_1_error.csv", "value"),
    ],
)
@pytest.mark.parametrize("dropped", [False, True], ids=["changed", "dropped"])
def test_an_edit_of_what_was_later_corrected_is_caught(tmp_path, name, table, column, dropped):
    def edited(row):
        others = {heading: text for heading, text in row.items() if heading != column}
        return others if dropped else row | {column: row[column] and float(row[column]) * 3}

    folder = shutil.copytree(HERE / "format-2" / name, tmp_path / "copy")
    forge_table(folder, table, lambda old: [*map(edited, old)])
    (problem,) = validation.verify(folder).problems
    assert problem.startswith(f"Changed result: {table}")


@pytest.mark.parametrize(
    ("name", "told"),
    [
        ("patent", "corrected: utilities under a patent and empty_cell."),
        ("survival-priced", "corrected: estimates of hazard ratios"),
        ("binary-run", "corrected: intervals for a difference of rates."),
        ("normal-prior", "corrected: worth_of_effects."),
        ("../format-1/run", None),
    ],
)
def test_the_owner_is_told_what_has_since_been_corrected(name, told):
    found = repr(validation.verify(HERE / "format-2" / name))
    assert told in found if told else "corrected" not in found
