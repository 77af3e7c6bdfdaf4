"""The benchmark's parts for the vector engine and for simulated sequential trials."""

import os
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from timing import Line, against, command, peak_memory, peer, rate, seconds, speed

import simtrial as st
from simtrial.base.provenance import instruction_set
from simtrial.simulation.totals import simulate_trials

SURVIVAL = {"design": "stratified", "n": 200, "prevalence": 0.3, "outcome": "survival", "case": 2}
SURVIVAL |= {"effect_s": 0.5, "effect_sc": 0.15, "control_median": 12}
SURVIVAL |= {"accrual_time": 24, "events": 280}
AVX2 = {
    "NUMBA_CPU_NAME": "haswell",
    "NUMBA_CPU_FEATURES": "+avx2,+fma,+bmi,+bmi2",
    "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
}
"""What holds numba and NumPy to AVX2 on a processor that has more."""


def three_looks(patients: int) -> dict[str, Any]:
    """The trial that the peers simulate. Each of ours finds its own bounds as well."""
    return {
        "kind": "sequential",
        "endpoints": {"os": {"outcome": "survival", "control_median": 12, "hazard_ratio": 0.7}},
        "trial": {"patients": patients, "accrual_time": 24},
        "looks": [{"events": {"os": patients * 7 * look // 30}} for look in (1, 2, 3)],
        "hypotheses": {"os": {"endpoint": "os", "population": "all", "alpha": 0.025}},
    }


def _peers(ours: float, rpact: str, others: str) -> Iterator[Line]:
    yield from against("rpact's C++ simulator", ours, peer("rpact_compiled", line=rpact))
    for package in ("FastSurvival", "lrstat"):
        yield from against(package, ours, peer("sequential", line=f"{package} .* {others}"))


def _memory(name: str, statement: str, replicates: int) -> Iterator[Line]:
    base, more = (peak_memory(statement.replace("COUNT", str(k * replicates))) for k in (1, 10))
    yield Line(f"peak memory, {name}", f"{base:.0f} MB", base, "MB", most=400)
    yield Line("  at ten times the replicates", f"{more:.0f} MB", more / base, "×", most=1.1)


def vector(u: float) -> Iterator[Line]:
    ours, widest = rate(SURVIVAL, "vector", 1_000_000), instruction_set()
    least = 1.8 if widest == "AVX-512" else 1.0
    yield speed(f"survival, vector engine, {widest}", ours, u, least)
    yield from _peers(ours, "survival", "one_look")
    one = st.Scenario.from_keys(**SURVIVAL)
    bare = seconds(partial(simulate_trials, one, 1, "vector", range(1_000_000), estimates=False))
    yield speed("  without estimates", 1_000_000 / bare, u, least)
    if widest == "AVX-512":
        program = f"from timing import rate; print(rate({SURVIVAL}, 'vector', 1_000_000))"
        said = subprocess.check_output(
            [sys.executable, "-c", program], cwd=Path(__file__).parent, env=os.environ | AVX2
        )
        yield speed("  held to AVX2", float(said), u, 1.0)
    yield speed("  NumPy only", rate(SURVIVAL, "vector", 50_000, fast=False), u, 0.05)
    scenario = f"st.Scenario.from_keys(**{SURVIVAL})"
    statement = f"st.simulate({scenario}, replicates=COUNT, engine='vector')"
    yield from _memory("vector engine", statement, 200_000)


def sequential(u: float) -> Iterator[Line]:
    """With every measure, by ``run``."""

    def pace(source: Any, replicates: int) -> float:
        study = st.load_study(source, replicates=replicates)
        return replicates * len(study.cases) / seconds(partial(st.run, study, jobs=1))

    ours, larger = pace(three_looks(600), 300_000), pace(three_looks(6_000), 30_000)
    yield speed("sequential, 600 patients and three looks", ours, u, 0.2)
    yield from _peers(ours, "three_looks", "three_looks")
    measured = f"{larger:,.0f} trials/s"
    yield Line("  time at ten times the patients", measured, ours / larger, "×", most=14)
    yield speed("sequential, two-by-two", pace("example:two-by-two", 30_000), u, 0.1)
    statement = "st.run('example:two-by-two', replicates=COUNT, jobs=1)"
    yield from _memory("two-by-two", statement, 20_000)


def studies(u: float) -> Iterator[Line]:
    for name, most in (("two-by-two", 120), ("survival", 150), ("adaptive-survival", 150)):
        spent = command("validate", f"example:{name}", "--jobs", "2")
        yield Line(f"validate {name}, two cores", f"{spent:.0f} s", spent / u, "U", most=most)
