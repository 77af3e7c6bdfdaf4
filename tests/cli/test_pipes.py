"""A reader who leaves changes neither the work nor the exit status."""

import os
import subprocess
import sys
from pathlib import Path

import simtrial as st

COMMAND = [sys.executable, "-m", "simtrial"]


def unread(*words):
    """The exit status, with both streams going to a pipe that is closed already."""
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer) as pipe:
        return subprocess.run([*COMMAND, *words], stdout=pipe, stderr=pipe).returncode


def test_a_closed_pipe_changes_neither_the_work_nor_the_status(study_file):
    assert unread("run", study_file, "--engine", "summary", "--out", "o") == 0
    table = Path("o/results.csv")
    table.write_bytes(table.read_bytes() + b"x\n")
    assert unread("verify", "o") == 1


def test_piped_output_is_utf_8_whatever_the_locale(study_file):
    st.run(study_file, out="o", engine="summary")
    words = ["replay", "o", "--scenario", "s", "--trial", "1", "--to", "trial.csv"]
    legacy = os.environ | {"PYTHONIOENCODING": "cp1252"}
    ran = subprocess.run([*COMMAND, *words], env=legacy, capture_output=True, check=True)
    assert "in S′" in ran.stdout.decode("utf-8")
