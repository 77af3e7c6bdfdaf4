"""A user's own modules in the working folder are never run. The page's server is started in such
a folder too, in conftest.py."""

import os
import subprocess
import sys

import pytest

from simtrial.execution import cores


@pytest.fixture
def folder(tmp_path, monkeypatch):
    for name in ("validation", "random", "numpy", "signal"):
        (tmp_path / f"{name}.py").write_text(f"open('ran-{name}', 'w').close()\n")
    monkeypatch.chdir(tmp_path)
    yield
    assert list(tmp_path.glob("ran-*")) == []


def test_python_dash_m_does_not_run_them(folder):
    command = [sys.executable, "-m", "simtrial", "validate", "--help"]
    ran = subprocess.run(command, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr


def test_a_worker_does_not_run_them(folder):
    before = dict(os.environ)
    pool = cores._new_pool(1)
    try:
        cores._Workers(pool, cores.deque(), 1).start(None)
        assert pool.submit(os.getpid).result() != os.getpid()
    finally:
        pool.shutdown(kill_workers=True)
    assert dict(os.environ) == before
