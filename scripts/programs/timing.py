"""What the parts of the benchmark share: clocks, peers, and a line of its table."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

import simtrial as st
from simtrial.cli import terminal

_PEAK = """
import re, simtrial as st
{statement}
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
        if not self.least and self.most == float("inf"):
            target = "none"
        ratio = f"{self.ratio:,.0f}" if self.ratio >= 100 else f"{self.ratio:.3g}"
        return [
            self.what,
            self.measured,
            f"{ratio} {self.unit}",
            target,
            "yes" if self.met else "NO",
        ]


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


def rate(keys: dict[str, Any], engine: str, replicates: int, *, fast: bool = True) -> float:
    """Trials per second on one core, with every measure."""
    scenario = st.Scenario.from_keys(**keys)
    with mock.patch.dict(os.environ, {} if fast else {"SIMTRIAL_KERNEL": "numpy"}):
        st.simulate(scenario, replicates=1_000, engine=engine)  # enough to load the kernels
        run = partial(st.simulate, scenario, replicates=replicates, engine=engine, jobs=1)
        return replicates / seconds(run)


@cache
def timed_in_r(script: str, *arguments: str) -> list[str]:
    """The lines that a peer's script prints; none if R does not have the peer."""
    said = ""
    if shutil.which("Rscript"):
        program = ["Rscript", str(Path(__file__).with_name(f"time_{script}.R")), *arguments]
        said = subprocess.run(program, capture_output=True, text=True).stdout
    terminal.tell(said.strip() or f"time_{script}.R did not run, because R does not have its peer.")
    return said.splitlines()


def peer(script: str, *arguments: str, line: str = "") -> float | None:
    """A peer's trials per second, without its start-up, from the line that matches ``line``."""
    said = " ".join(text for text in timed_in_r(script, *arguments) if re.search(line, text))
    found = {key: float(value) for key, value in re.findall(r"(\w+)=([\d.]+)", said)}
    if "seconds" in found:
        return int(arguments[0]) / (found["seconds"] - found.get("startup_seconds", 0))
    return found.get("trials_per_second")


def speed(what: str, ours: float, u: float, least: float) -> Line:
    return Line(what, f"{ours:,.0f} trials/s", ours / (1e8 / 400 / u), "R", least)


def against(name: str, ours: float, theirs: float | None, least: float = 0) -> Iterator[Line]:
    if theirs:
        yield Line(f"  against {name}", f"{theirs:,.0f} trials/s", ours / theirs, "×", least)


def peak_memory(statement: str) -> float:
    """In MB, of a new process that runs a statement with ``st``."""
    program = _PEAK.format(statement=statement)
    return int(subprocess.check_output([sys.executable, "-c", program]).split()[-1]) / 1e6
