"""Long work that both kinds of study share: how it tells its progress, and the report."""

import base64
import io
import shutil
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stderr
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from htmltools import TagList, tags

from simtrial.execution.cores import processes
from simtrial.execution.runner import Job, Runner
from validation.explore.background import Tell
from validation.explore.filled import Filled
from validation.explore.markup import box

_JOBS_PER_CORE = 5  # in a round; with fewer, the runner would not find them worth sharing


@dataclass(frozen=True, kw_only=True)
class TellingRunner(Runner):
    """A runner that tells how far it is after each round of jobs."""

    tell: Tell

    def run(self, label: str, work: Sequence[Job]) -> dict[str, Any]:
        done: dict[str, Any] = {}
        at_a_time = processes(self.jobs or -1) * _JOBS_PER_CORE
        for first in range(0, len(work), at_a_time):
            self.tell("progress", f"Simulating, {first / len(work):.0%} done")
            done |= super().run(label, work[first : first + at_a_time])
        return done


class _Steps(io.StringIO):
    def __init__(self, tell: Tell) -> None:
        super().__init__()
        self._pass_on = tell

    def write(self, text: str) -> int:
        if step := text.strip(" .\n"):
            self._pass_on("progress", step)
        return len(text)


@contextmanager
def telling_steps(tell: Tell) -> Iterator[list[warnings.WarningMessage]]:
    """Pass on the lines that announce each step, and collect the warnings."""
    with redirect_stderr(_Steps(tell)), warnings.catch_warnings(record=True) as warned:
        yield warned


def report(tell: Tell, filled: Filled[Any], jobs: int) -> None:
    """The findings and the files of ``simtrial validate``."""
    from validation.workflows.validate import validate

    out = Path(tempfile.mkdtemp()) / "results"
    with telling_steps(tell) as warned:
        evidence = validate(filled.checked, out=out, overwrite=True, jobs=jobs, progress=True)
    archive = Path(shutil.make_archive(str(out), "zip", out.parent, out.name))
    files = {p.suffix[1:]: p.read_bytes() for p in (*out.glob("report.*"), archive)}
    findings = tags.ul(*map(tags.li, evidence.sentences()))
    tell("findings", TagList(findings, box("caution", (str(one.message) for one in warned))))
    tell("files", {kind: base64.b64encode(content).decode() for kind, content in files.items()})
