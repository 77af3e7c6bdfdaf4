"""Stored folders of format 2, with each outcome and an interim, verify and replay."""

from pathlib import Path

import pytest
from helpers import rows

import simtrial as st
import validation

STORED = sorted((Path(__file__).parent / "format-2").iterdir())


@pytest.mark.parametrize("folder", STORED, ids=lambda folder: folder.name)
def test_it_verifies(folder):
    found = validation.verify(folder)
    assert found.passed, found
    reproduced = sum("The rerun reproduces" in note for note in found.notes)
    assert reproduced == len([*folder.glob("*.csv")])


@pytest.mark.parametrize("folder", STORED, ids=lambda folder: folder.name)
def test_it_replays_the_trials_that_it_counted(folder):
    row = next(r for r in rows(folder / "results.csv") if r["mcse"] and r["measure"] == "power")
    numbers = range(1, int(row["replicates"]) + 1)
    readouts = [st.replay(folder, scenario=row["scenario"], trial=k).readout for k in numbers]
    assert sum(r.reject_s or r.reject_f for r in readouts) / len(numbers) == float(row["value"])
