"""Speed and memory, as ratios to NumPy's own speed on the same machine in the same run.

U is the time that NumPy's default generator takes for 10^8 standard normals, drawn in pieces that
stay in the cache. R is the trials per second which that could feed, at 400 draws a trial. A timing
of under ten seconds is the best of three. Name parts on the command line to run only those.
"""

import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import simtrial as st
from simtrial.cli import terminal
from simtrial.simulation.engines import kernel

TRIAL = {"design": "stratified", "n": 200, "prevalence": 0.3, "effect_s": 0.3, "effect_sc": 0.15}
PEAK = """
import re, simtrial as st
st.simulate(st.Scenario.from_keys(**{keys}), replicates={replicates})
try:  # getrusage would report the parent's peak on Linux
    print(int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) * 1024)
except OSError:
    import resource
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


class Line(NamedTuple):
    """One measurement, and its ratio against a target."""

    what: str
    measured: str
    ratio: float
    unit: str
    least: float = 0
    most: float = float("inf")

    @property
    def met(self) -> bool:
        return self.least <= self.ratio <= self.most

    def cells(self) -> list[str]:
        target = f"≥ {self.least:,g}" if self.least else f"≤ {self.most:,g}"
        ratio = f"{self.ratio:,.0f}" if self.ratio >= 100 else f"{self.ratio:.3g}"
        return [self.what, self.measured, f"{ratio} {self.unit}", target, ("NO", "yes")[self.met]]


def seconds(work: Callable[[], Any], tries: int = 3) -> float:
    """The best of a few timings."""
    times: list[float] = []
    while len(times) < tries and min(times, default=0) < 10:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def unit() -> float:
    """U, in seconds."""
    rng, piece = np.random.default_rng(1), np.empty(50_000)
    return seconds(lambda: [rng.standard_normal(out=piece) for _ in range(2_000)])


def command(*words: str) -> float:
    """The time of one command, in an empty folder."""

    def run() -> None:
        with tempfile.TemporaryDirectory() as folder:
            program = [sys.executable, "-m", "simtrial", *words]
            subprocess.run(program, cwd=folder, check=True, capture_output=True)

    return seconds(run)


def rate(engine: str, replicates: int, jobs: int = 1) -> float:
    """Trials per second, with every measure."""
    scenario = st.Scenario.from_keys(**TRIAL)
    st.simulate(scenario, replicates=10, engine=engine)
    return replicates / seconds(
        lambda: st.simulate(scenario, replicates=replicates, engine=engine, jobs=jobs)
    )


def peer(name: str, trials: int) -> float | None:
    """A peer's trials per second, without its start-up, if R has it."""
    script = Path(__file__).with_name(f"time_{name.lower()}.R")
    said = ""
    if shutil.which("Rscript"):
        program = ["Rscript", str(script), str(trials)]
        said = subprocess.run(program, capture_output=True, text=True).stdout
    found = {key: float(value) for key, value in re.findall(r"(\w+)=([\d.]+)", said)}
    if not found:
        terminal.tell(f"{name} is not timed, because R does not have it.")
        return None
    terminal.tell(said.strip())
    return trials / (found["seconds"] - found.get("startup_seconds", 0))


def engines(u: float) -> Iterator[Line]:
    r = 1e8 / 400 / u
    os.environ["SIMTRIAL_KERNEL"] = "numpy"
    plain = rate("patient", 400_000)
    del os.environ["SIMTRIAL_KERNEL"]
    yield Line("patient engine, NumPy only", f"{plain:,.0f} trials/s", plain / r, "R", least=0.65)
    cases = [("summary engine", "summary", 10_000_000, 15, "rpact", 10_000, 1_500)]
    if kernel() == "numba":
        cases.insert(0, ("patient engine, fast", "patient", 1_000_000, 2, "Mediana", 2_000, 2_000))
    else:
        terminal.tell("The extra `fast` is not installed, so its kernel is not timed.")
    for what, engine, replicates, least, name, trials, times in cases:
        ours = rate(engine, replicates)
        yield Line(what, f"{ours:,.0f} trials/s", ours / r, "R", least=least)
        if theirs := peer(name, trials):
            yield Line(f"  against {name}", f"{theirs:,.0f} trials/s", ours / theirs, "×", times)


def formulas(u: float) -> Iterator[Line]:
    scenario = st.Scenario.from_keys(design="stratified", n=200, prevalence=0.3, prior="weak")
    spent = seconds(lambda: st.exact(scenario))
    yield Line("exact method, n = 200", f"{spent:.3f} s", spent / u, "U", most=0.1)
    spent = seconds(lambda: st.optimize("example:paper", jobs=1))
    yield Line("the paper's 684 optima", f"{spent:.2f} s", spent / u, "U", most=5)


def cores(u: float) -> Iterator[Line]:
    """Workers take about two seconds to start, and then serve all later calls."""
    scenario, speed = st.Scenario.from_keys(**TRIAL), rate("patient", 500_000)
    for what, length, rounds in (("starting the workers", 60, 1), ("workers running", 15, 4)):
        run = partial(st.simulate, scenario, replicates=int(round(length * speed, -5)))
        # In turns, and averaged, so that a drift in the machine's speed hits both alike.
        times = [[seconds(partial(run, jobs=k), tries=1) for k in (1, 2)] for _ in range(rounds)]
        one, two = np.mean(times, axis=0).tolist()
        yield Line(f"two cores, {what}", f"{two:.1f} s for {one:.1f} s", one / two, "×", 1.8)


def commands(u: float) -> Iterator[Line]:
    spent = command("--help")
    yield Line("simtrial --help", f"{spent:.2f} s", spent / u, "U", most=0.5)
    spent = command("validate", "example:quickstart", "--jobs", "2")
    yield Line("validate quickstart, two cores", f"{spent:.1f} s", spent / u, "U", most=15)


def memory(u: float) -> Iterator[Line]:
    def peak(replicates: int, n: int) -> float:
        program = PEAK.format(keys=TRIAL | {"n": n}, replicates=replicates)
        return int(subprocess.check_output([sys.executable, "-c", program])) / 1e6

    base = peak(200_000, 200)
    yield Line("peak memory", f"{base:.0f} MB", base, "MB", most=400)
    for what, size in (("replicates", peak(2_000_000, 200)), ("n", peak(200_000, 2_000))):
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
    parts = {part.__name__: part for part in (engines, formulas, cores, commands, memory, grid)}
    if not {*names} <= parts.keys():
        terminal.fail([f"The parts are {', '.join(parts)}."])
        return 2
    lines, u = [], unit()
    terminal.say(f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores")
    terminal.say(f"U = {u:.2f} s, R = {1e8 / 400 / u:,.0f} trials/s")
    for name in names or parts:
        terminal.tell(f"Timing the {name} ...")
        lines += parts[name](u)
    terminal.table(["What", "Measured", "Ratio", "Target", "Met"], (line.cells() for line in lines))
    return 0 if all(line.met for line in lines) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
