"""Speed and memory, as ratios to NumPy's own speed on the same machine in the same run.

U is the time that NumPy's default generator takes for 10^8 standard normals, drawn in pieces that
stay in the cache. R is the trials per second which that could feed, at 400 draws a trial. A timing
of under ten seconds is the best of three. A machine's speed drifts, so U is timed anew before each
part. Name parts on the command line to run only those.
"""

import compileall
import os
import platform
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from benchmark_survival import SURVIVAL, sequential, studies, vector
from timing import Line, against, command, peak_memory, peer, rate, seconds, speed, unit

import simtrial as st
from simtrial.base.provenance import instruction_set
from simtrial.cli import terminal
from simtrial.sequential.formulas.approximation import approximate as approximate_sequential
from simtrial.simulation.engines import kernel

TRIAL = {"design": "stratified", "n": 200, "prevalence": 0.3, "effect_s": 0.3, "effect_sc": 0.15}
REALISTIC = TRIAL | {"dropout": 0.1, "sensitivity": 0.9, "specificity": 0.9}
REALISTIC |= {"variance": "estimated", "levels": "observed"}
ADAPTIVE = TRIAL | {"design": "adaptive"}
BINARY = TRIAL | {"outcome": "binary", "control_rate": 0.3, "effect_s": 0.2, "effect_sc": 0.1}
BINARY |= {"case": 2}
WEAK = {"n": 200, "prevalence": 0.3, "prior": "weak"}
ROOT = Path(__file__).parents[2]
FAULTS = ROOT / "tests" / "checks" / "studies"
ONE_SCENARIO = """
population = { prevalence = 0.3 }
effects = { prior = "weak" }
trial = { design = "stratified", n = 200 }
"""


def normal(u: float) -> Iterator[Line]:
    yield speed("patient engine, NumPy only", rate(TRIAL, "patient", 400_000, fast=False), u, 0.65)
    ours = rate(TRIAL, "patient", 1_000_000)
    yield speed("patient engine, fast", ours, u, 2)
    yield from against("Mediana", ours, peer("mediana", "2000"), 2_000)
    yield speed("  realistic", rate(REALISTIC, "patient", 500_000), u, 1.5)
    yield speed("  t errors", rate(TRIAL | {"errors": "t"}, "patient", 200_000), u, 0.5)
    ours = rate(TRIAL, "summary", 10_000_000)
    yield speed("summary engine", ours, u, 15)
    yield from against("rpact's subgroup simulator", ours, peer("rpact", "10000"), 1_500)
    yield from against("rpact's C++ simulator", ours, peer("rpact_compiled", line="normal"))
    yield speed("  realistic", rate(REALISTIC, "summary", 2_000_000), u, 5)


def outcomes(u: float) -> Iterator[Line]:
    ours = rate(BINARY, "summary", 4_000_000)
    yield speed("binary, summary engine", ours, u, 5)
    yield from against("rpact's C++ simulator", ours, peer("rpact_compiled", line="binary"), 15)
    ours = rate(BINARY, "patient", 600_000)
    yield speed("binary, patient engine", ours, u, 1)
    small = rate(BINARY | {"test": "small_sample"}, "patient", 600_000)
    yield Line("  small-sample test, its time", f"{small:,.0f} trials/s", ours / small, "×", most=5)
    ours = rate(SURVIVAL, "patient", 150_000)
    yield speed("survival, patient engine, fast", ours, u, 0.3)
    yield from against("rpact's C++ simulator", ours, peer("rpact_compiled", line="survival"), 8)
    one_step = rate(SURVIVAL | {"estimator": "one_step"}, "patient", 150_000)
    yield Line(
        "  against one-step estimates", f"{one_step:,.0f} trials/s", ours / one_step, "×", 0.7
    )
    small = rate(SURVIVAL | {"test": "small_sample"}, "patient", 60_000)
    yield Line("  small-sample test, its time", f"{small:,.0f} trials/s", ours / small, "×", most=5)
    yield speed("survival, NumPy only", rate(SURVIVAL, "patient", 40_000, fast=False), u, 0.05)


def adaptive(u: float) -> Iterator[Line]:
    ours = rate(ADAPTIVE, "summary", 1_000_000)
    yield speed("adaptive, summary engine", ours, u, 3)
    yield from against("rpact's two-stage simulator", ours, peer("rpact_adaptive", "2000"), 800)
    yield speed("adaptive, patient engine, fast", rate(ADAPTIVE, "patient", 500_000), u, 1.3)
    # Each timing has a size of its own, so that none finds another's work kept.
    sizes = iter(range(200, 210))
    scenario = st.Scenario.from_keys(design="adaptive", **WEAK)
    spent = seconds(lambda: st.approximate(scenario.replace(n=next(sizes))))
    yield Line("adaptive approximation, weak prior", f"{spent:.3f} s", spent / u, "U", most=0.1)
    study = {
        "population": {"prevalence": 0.3},
        "effects": {"prior": "weak"},
        "trial": {"design": "adaptive"},
        "optimize": {"view": "sponsor"},
    }
    spent = seconds(lambda: st.optimize(study, jobs=1), tries=1)
    yield Line("one adaptive optimum", f"{spent:.1f} s", spent / u, "U", most=20)


def formulas(u: float) -> Iterator[Line]:
    scenario = st.Scenario.from_keys(design="stratified", **WEAK)
    spent = seconds(lambda: st.exact(scenario))
    yield Line("exact method, n = 200", f"{spent:.3f} s", spent / u, "U", most=0.1)
    spent = seconds(lambda: st.optimize("example:paper", jobs=1))
    yield Line("the paper's 684 optima", f"{spent:.2f} s", spent / u, "U", most=2)


def sequential_planning(u: float) -> Iterator[Line]:
    cases = st.load_study("example:two-by-two").cases
    spent = seconds(lambda: [approximate_sequential(case) for case in cases]) / len(cases)
    yield Line("two-by-two: formulas, a truth", f"{spent:.3f} s", spent / u, "U", most=1)
    for words, most in (("size --power 0.9 --measure pfs_all", 30), ("optimize", 120)):
        name, *options = words.split()
        spent = command(name, "example:two-by-two", *options, "--jobs", "2")
        yield Line(f"two-by-two: {name}, two cores", f"{spent:.1f} s", spent / u, "U", most=most)
    for name, options in (("size", "power=0.9, measure='pfs_all'"), ("optimize", "")):
        call = f"st.{name}('example:two-by-two', replicates=10_000, jobs=1, {options})"
        peak = peak_memory(call)
        yield Line(f"two-by-two: {name}, peak memory", f"{peak:.0f} MB", peak, "MB", most=500)


def monitoring(u: float) -> Iterator[Line]:
    with tempfile.TemporaryDirectory() as folder:
        for name, report in (("two-by-two", []), ("two-by-two", ["--out", "dmc"]), ("nested", [])):
            cuts = st.replay(st.load_study(f"example:{name}"), trial=3).cuts
            paths = [str(Path(folder, f"{name}-{look}.csv")) for look in range(len(cuts))]
            for cut, path in zip(cuts, paths, strict=True):
                cut.to_csv(path, index=False)
            spent = command("monitor", f"example:{name}", *(f"--cut={p}" for p in paths), *report)
            what = f"{name}: monitor, {len(cuts)} cuts{' and the report' * bool(report)}"
            yield Line(what, f"{spent:.2f} s", spent / u, "U", most=3)
        peak = peak_memory(f"st.monitor('example:nested', cuts={paths})")
        yield Line("nested: monitor, peak memory", f"{peak:.0f} MB", peak, "MB", most=500)


def cores(u: float) -> Iterator[Line]:
    """Workers take about two seconds to start, and then serve all later calls."""
    scenario, pace = st.Scenario.from_keys(**TRIAL), rate(TRIAL, "patient", 500_000)
    for what, length, rounds in (("starting the workers", 60, 1), ("workers running", 15, 4)):
        run = partial(st.simulate, scenario, replicates=int(round(length * pace, -5)))
        # In turns, and averaged, so that a drift in the machine's speed hits both alike.
        times = [[seconds(partial(run, jobs=k), tries=1) for k in (1, 2)] for _ in range(rounds)]
        one, two = np.mean(times, axis=0).tolist()
        yield Line(f"two cores, {what}", f"{two:.1f} s for {one:.1f} s", one / two, "×", 1.8)


def commands(u: float) -> Iterator[Line]:
    """With the bytecode in place, as pip leaves it, even where Python is told to write none."""
    for package in ("simtrial", "validation"):
        compileall.compile_dir(ROOT / package, quiet=1)
    spent = command("--help")
    yield Line("simtrial --help", f"{spent:.2f} s", spent / u, "U", most=0.5)
    with tempfile.TemporaryDirectory() as folder:
        one = Path(folder, "one.toml")
        one.write_text(ONE_SCENARIO)
        spent = command("run", str(one), "--method", "approximation")
    yield Line("run one scenario by the formulas", f"{spent:.2f} s", spent / u, "U", most=0.9)
    for study, most in (
        ("example:quickstart", 15),
        (FAULTS / "missed-peak.toml", 25),
        (FAULTS / "large-trial.toml", 30),
    ):
        spent, name = command("validate", str(study), "--jobs", "2"), Path(study).stem
        yield Line(f"validate {name}, two cores", f"{spent:.1f} s", spent / u, "U", most=most)


def memory(u: float) -> Iterator[Line]:
    def peak(keys: dict[str, Any], replicates: int) -> float:
        return peak_memory(f"st.simulate(st.Scenario.from_keys(**{keys}), replicates={replicates})")

    for name, keys, replicates in (
        ("normal", TRIAL, 200_000),
        ("binary", BINARY, 200_000),
        ("survival", SURVIVAL, 50_000),
    ):
        base = peak(keys, replicates)
        yield Line(f"peak memory, {name}", f"{base:.0f} MB", base, "MB", most=400)
        larger = {"replicates": peak(keys, 10 * replicates)}
        if keys is TRIAL:
            larger["n"] = peak(keys | {"n": 2_000}, replicates)
        for what, size in larger.items():
            yield Line(f"  at ten times the {what}", f"{size:.0f} MB", size / base, "×", most=1.1)


def grid(u: float) -> Iterator[Line]:
    def run(sizes: int) -> None:
        study = {
            "replicates": 1_000,
            "population": {"prevalence": np.arange(1, 101) / 101},
            "effects": {"prior": "weak"},
            "trial": {"design": "stratified", "n": range(100, 100 + sizes)},
        }
        with tempfile.TemporaryDirectory() as folder:
            st.run(study, engine="summary", out=folder, jobs=1)

    small, large = seconds(lambda: [run(10) for _ in range(10)]), seconds(lambda: run(100))
    measured = f"{large:.1f} s for {small:.1f} s"
    yield Line("10,000 scenarios, against 10 × 1,000", measured, large / small, "×", most=1.2)


def main(names: list[str]) -> int:
    every = (
        normal,
        outcomes,
        adaptive,
        vector,
        sequential,
        formulas,
        sequential_planning,
        monitoring,
        cores,
        commands,
        studies,
        memory,
        grid,
    )
    parts = {part.__name__: part for part in every}
    if not {*names} <= parts.keys():
        terminal.fail([f"The parts are {', '.join(parts)}."])
        return 2
    lines: list[Line] = []
    terminal.say(
        f"{platform.system()} {platform.machine()} with {instruction_set()}, {os.cpu_count()} cores"
    )
    if kernel() != "numba":
        terminal.tell("The extra `fast` is not installed, so the lines that need it will miss.")
    for name in names or parts:
        u = unit()
        terminal.say(f"{name}: U = {u:.2f} s, R = {1e8 / 400 / u:,.0f} trials/s")
        lines += parts[name](u)
    terminal.table(["What", "Measured", "Ratio", "Target", "Met"], (line.cells() for line in lines))
    return 0 if all(line.met for line in lines) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
