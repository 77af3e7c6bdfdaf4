"""Auditing the folder of any other kind of study: its command is run again, into memory."""

import csv
import io
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from simtrial.base.errors import InputError
from simtrial.execution.runner import Runner
from simtrial.store.folder import Rehearsal
from simtrial.store.manifest import Manifest
from simtrial.store.stored_results import stored_estimate
from simtrial.study.kinds import handler
from validation.audit.chance import could_agree, well_formed
from validation.audit.derived_files import check_derived, files_made
from validation.audit.rerun import ROUNDING, Judge, Match, Stored
from validation.audit.verification import Audit, named
from validation.checks.agreement import FALSE_ALARM_RATE

_JUDGED = ("results.csv", "bounds.csv")  # the other tables hold verdicts, which chance can turn
_ESTIMATE = ("value", "mcse", "replicates")
# Other scrambles move a formula's probability by its integration error, which is at most 5e-4.
_OTHER_SCRAMBLES = 0.005
_OTHER_BOUNDS = 1e-3  # relative; a parametric bound is right to 1e-4
_OTHER_NUMBERS = (
    "The rerun gives other values, as another build or processor can. Of run's and validate's "
    "results.csv and bounds.csv, simulated values were therefore compared statistically, at a "
    "false-alarm rate of 0.1%, and formulas to their integration error. That can miss a small edit."
)


def check(audit: Audit, study: Any, runner: Runner) -> None:
    """Compare every file with the one that the command writes now."""
    manifest, found = audit.manifest, audit.found
    try:
        rehearsal = _rehearsed(manifest, study, runner)
    except InputError as error:
        found.problems.append(f"The study was not rerun: {error}")
        return
    tables = {name for name in files_made(manifest) if name.endswith(".csv")}
    derived = {name for name in rehearsal.contents if name.endswith(".csv")}
    elsewhere, judged, unjudged = bool(manifest.other_machine()), [], []
    for name in audit.expect(derived, tables):
        old, new = (audit.folder / name).read_bytes(), rehearsal.contents[name]
        match = _compare(old, new, _unequal)
        if not (match.differences and elsewhere):
            audit.judge(name, match)
            continue
        audit.exactly = False
        if name not in _JUDGED or manifest.command == "optimize":  # whose winner can be another
            unjudged.append(name)
        else:
            judged.append(name)
            level = FALSE_ALARM_RATE / new.count(b"\n")
            audit.judge(
                name, _compare(old, new, partial(_within_chance, level=level)), by_chance=True
            )
    found.unchecked.extend([f"the exact content of {named(judged)}"] * bool(judged))
    found.unchecked.extend([f"the content of {named(unjudged)}"] * bool(unjudged))
    if judged or unjudged:
        found.notes.append(f"{_OTHER_NUMBERS} {manifest.how_to_match()}")
    if found.passed:
        check_derived(audit, rehearsal, files_made(manifest) - tables)


def _rehearsed(manifest: Manifest, study: Any, runner: Runner) -> Rehearsal:
    task: str = manifest.command
    own: dict[str, Any] = {"methods": manifest.methods} if task == "run" else {}
    if task == "optimize":
        task, own = "optimize and report", {"report": "report.html" in manifest.files}
    command, rehearsal = handler(manifest.kind, task), Rehearsal(manifest)
    keywords = {"jobs": runner.jobs, "cluster": runner.cluster, "progress": runner.progress}
    command(study, out=rehearsal, **keywords, **own)
    return rehearsal


def _compare(old: bytes, new: bytes, judge: Judge) -> Match:
    """Two tables, line by line."""
    if old == new:
        return Match()
    (header, *stored), (columns, *fresh) = ([*_lines(table)] or [[]] for table in (old, new))
    if header != columns:
        lacking = [name for name in columns if name not in header]
        fault = f"it lacks the column {lacking[0]}" if lacking else "it has other columns"
        return Match([fault], exactly=False)
    if len(stored) != len(fresh):
        return Match([f"it has {len(stored):,} rows, and the rerun {len(fresh):,}"], exactly=False)
    if stored == fresh:
        return Match(["its cells are right, but not their layout"], exactly=False)
    differences = []
    for line, (one, other) in enumerate(zip(stored, fresh, strict=True), start=2):
        was, now = (dict(zip(columns, cells, strict=False)) for cells in (one, other))
        if len(one) != len(other):
            differences.append(f"line {line:,} has {len(one)} cells")
        elif one != other and (wrong := judge(was, now)) is not None:
            there, here = was[wrong] or "empty", now[wrong] or "empty"
            differences.append(f"line {line:,}: {wrong} is {there}, and {here} in the rerun")
    return Match(differences, exactly=False)


def _lines(table: bytes) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(table.decode(errors="replace"), newline=""))


def _unequal(old: Stored, new: Stored) -> str | None:
    """The first column that differs by more than rounding."""
    return next((name for name in old if not _near(old[name], new[name], ROUNDING, 1e-3)), None)


def _within_chance(old: Stored, new: Stored, level: float) -> str | None:
    if "method" not in new:  # a bound
        return next((n for n in old if not _near(old[n], new[n], _OTHER_BOUNDS, 1e-3)), None)
    if wrong := _unequal({name: old[name] for name in old if name not in _ESTIMATE}, new):
        return wrong
    if new["method"] != "simulation":
        return None if _near(old["value"], new["value"], _OTHER_SCRAMBLES, 1.0) else "value"
    fresh = stored_estimate(new, proportion=True)
    assert fresh is not None
    fresh = replace(fresh, proportion=well_formed(fresh))
    stored = stored_estimate(old, proportion=fresh.proportion)
    # A mean of nothing but zeros looks like a proportion, whatever it measures.
    if stored is not None and not fresh.mcse and not well_formed(stored):
        stored, fresh = (replace(one, proportion=False) for one in (stored, fresh))
    agree = stored is not None and could_agree(None, new["measure"], stored, fresh, level)
    return None if agree else "value"


def _near(one: str, other: str, tolerance: float, least_scale: float) -> bool:
    try:
        return one == other or math.isclose(
            float(one), float(other), rel_tol=tolerance, abs_tol=tolerance * least_scale
        )
    except ValueError:
        return False
