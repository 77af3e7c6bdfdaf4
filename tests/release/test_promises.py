"""Programs, study files and results folders of a release keep working in every later one."""

import dataclasses
import inspect
import re
import runpy
from pathlib import Path

import pytest
from helpers import rows

import simtrial as st
import validation
from simtrial.cli.app import _COMMANDS, main
from simtrial.keys.declaring import Value, table_of
from simtrial.study.reading import FIELDS

HERE = Path(__file__).parent
STORED = sorted((HERE / "format-1").iterdir())


def arguments(name, function):
    """A positional argument is pinned with its place, and one with a default as optional."""
    for place, given in enumerate(inspect.signature(function).parameters.values()):
        where = f"{place}: " * (given.kind != given.KEYWORD_ONLY)
        yield f"{name}({where}{given.name}{'=' * (given.default is not given.empty)})"


def python_names():
    for package in (st, validation):
        for name in package.__all__:
            found, full = getattr(package, name), f"{package.__name__}.{name}"
            yield full
            if inspect.isfunction(found):
                yield from arguments(full, found)
            elif issubclass(found, Value):
                yield from (f"{full}.{field}" for field in found.model_fields)
            elif dataclasses.is_dataclass(found) and found is not st.Study:
                yield from (f"{full}.{field.name}" for field in dataclasses.fields(found))
    methods = [st.Prior.weak, st.Prior.strong, st.Prior.point, st.Prior.custom, st.Economics.case]
    for method in [*methods, st.Scenario.from_keys, st.Scenario.replace, st.Study.scenario]:
        yield from arguments(f"simtrial.{method.__qualname__}", method)


def public_names(capsys):
    yield from python_names()
    yield from (f"[{table_of(field)}] {name}" for name, field in FIELDS.items())
    for command in _COMMANDS:
        main([command, "--help"])
        flags = re.findall(r"^\W+(--[\w-]+)", capsys.readouterr().out, re.M)
        yield from (f"simtrial {command} {flag}" for flag in flags)


def test_no_public_name_is_lost_or_added_unawares(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "400")
    pinned = set((HERE / "public-names.txt").read_text().splitlines())
    present = set(public_names(capsys))
    assert pinned - present == set(), "released names must keep working"
    assert present - pinned == set(), "add these lines to public-names.txt"


@pytest.mark.parametrize("folder", STORED, ids=lambda folder: folder.name)
def test_a_folder_of_format_1_verifies(folder):
    found = validation.verify(folder)
    assert found.passed, found
    assert sum("The rerun reproduces" in note for note in found.notes) == len(
        [*folder.glob("*.csv")]
    )


@pytest.mark.parametrize("folder", STORED, ids=lambda folder: folder.name)
def test_a_folder_of_format_1_replays_the_trials_that_it_counted(folder):
    row = next(r for r in rows(folder / "results.csv") if r["mcse"] and r["measure"] == "power")
    numbers = range(1, int(row["replicates"]) + 1)
    readouts = [st.replay(folder, scenario=row["scenario"], trial=k).readout for k in numbers]
    assert sum(r.reject_s or r.reject_f for r in readouts) / len(numbers) == float(row["value"])


@pytest.mark.parametrize("program", sorted(HERE.glob("programs/*.py")), ids=lambda path: path.stem)
def test_a_program_prints_what_its_release_printed(program, capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(program))
    assert capsys.readouterr().out == program.with_suffix(".txt").read_text("utf-8")
