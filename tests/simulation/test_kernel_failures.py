"""NumPy draws the same trials whenever the compiled kernel cannot."""

import os
import subprocess
import sys

import pytest
from helpers import scenario

import simtrial as st

compiled = pytest.importorskip("simtrial.simulation.compiled")

PROGRAM = """
import simtrial as st
one = st.Scenario.from_keys(design="stratified", n=50, prevalence=0.3, prior="weak")
print(st.simulate(one, replicates=500).bias_f.value)
"""


def test_a_kernel_that_fails_midway_changes_no_result(monkeypatch):
    expected = dict(st.simulate(scenario(), replicates=500))

    def failing(state, ends, sums, *_):
        state += 1
        sums += 1
        raise OSError

    monkeypatch.setattr(compiled, "_draw", failing)
    assert dict(st.simulate(scenario(), replicates=500)) == expected


def test_a_truncated_cache_changes_no_result(tmp_path):
    def run(program):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        command = [sys.executable, "-c", program]
        return subprocess.run(command, env=environment, capture_output=True, check=True).stdout

    # The name of the index is known without compiling anything.
    run(
        "from simtrial.simulation.compiled import _draw as kernel;"
        "open(kernel._cache._cache_file._index_path, 'wb').write(b'\\x80\\x05\\x95')"
    )
    assert [*tmp_path.rglob("*.nbi")]
    assert float(run(PROGRAM)) == st.simulate(scenario(), replicates=500).bias_f.value
