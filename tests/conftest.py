from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from simtrial.cli.app import main

pytest_plugins = ["patient_fixtures"]

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[*HealthCheck]
)
settings.load_profile("seeded")


class Ran(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command in an empty folder. Runs of white space in its output become one space."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        capsys.readouterr()
        status = main([str(word) for word in words])
        return Ran(status, *(" ".join(text.split()) for text in capsys.readouterr()))

    return run


@pytest.fixture
def study_file(cli):
    """A small study in the command's folder."""
    Path("study.toml").write_text(
        "replicates = 2000\n[population]\nprevalence = 0.3\n[effects]\nprior = 'weak'\n"
        "delta = 0.6\n[trial]\nn = 30\n"
    )
    return Path("study.toml")
