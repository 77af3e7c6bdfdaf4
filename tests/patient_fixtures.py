import json
from pathlib import Path

import pandas as pd
import pytest

import simtrial.data
from simtrial.cli.app import main


@pytest.fixture
def columns():
    return {
        "arm": "arm",
        "treated": "treated",
        "biomarker": "biomarker",
        "positive": "positive",
        "outcome": "outcome",
    }


@pytest.fixture
def frame():
    """The bundled table, as pandas reads it."""
    return pd.read_csv(
        Path(simtrial.data.__file__).parent / "reading/simulated-pilot.csv", skiprows=1
    )


@pytest.fixture
def command(columns, capsys, tmp_path, monkeypatch):
    """Run analyze or pilot in an empty folder: the status, what it printed, and its messages."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        options = [word for name, value in columns.items() for word in (f"--{name}", value)]
        capsys.readouterr()
        status = main([*map(str, words), *options])
        out, err = capsys.readouterr()
        return status, json.loads(out) if "--json" in words and out else " ".join(out.split()), err

    return run
