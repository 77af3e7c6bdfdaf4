"""``simtrial size``, for a sequential study."""

from pathlib import Path
from typing import Any

from simtrial.base.errors import InputError
from simtrial.base.files import refuse_existing, write_whole
from simtrial.base.text import listed
from simtrial.cli import terminal
from simtrial.cli.app import CHECK_FAILED, DONE
from simtrial.montecarlo.sums import Measure
from simtrial.sequential.formulas.approximation import ignored_keys
from simtrial.sequential.study.aims import in_words
from simtrial.sequential.study.reading import Source
from simtrial.sequential.workflows.size import find_size
from simtrial.sequential.workflows.size.find_size import SequentialSize, Sized
from simtrial.store.csv_files import to_csv


def size(
    study: Source,
    /,
    *,
    to: Path | None = None,
    write: Path | None = None,
    overwrite: bool = False,
    jobs: int | None = None,
    quiet: bool = False,
    **asked: Any,
) -> int:
    """Print the confirmed size, its looks, its claims and the power curve."""
    if to is not None and write is not None and to.resolve() == write.resolve():
        raise InputError(f"--to and --write both name {to}; give each its own file.")
    for path in filter(None, (to, write)):
        refuse_existing(path, overwrite=overwrite)
    found = find_size.size(study, jobs=-1 if jobs is None else jobs, progress=not quiet, **asked)
    terminal.say(repr(found), style="bold")
    if found.confirmed:
        _looks(found.confirmed)
        terminal.say()
        terminal.bullets(remarks_on(found, found.confirmed))
    _curve(found)
    for warning in found.warnings:
        terminal.tell(f"Warning: {warning}")
    for note in () if quiet else found.study.notes:
        terminal.tell(note)
    if to is not None:
        write_whole(to, to_csv(found.rows()))
    if write is not None and found.confirmed is None:
        terminal.fail([f"{write} was not written, as no size was confirmed."])
        return CHECK_FAILED
    if write is not None:
        write_whole(write, found.to_toml().encode())
        if not quiet:
            terminal.tell(f"The study at this size is {write}.")
    return DONE


def _looks(found: Sized) -> None:
    rows = [
        [str(look), ", ".join(f"{name} {n:,}" for name, n in counts.items()), f"{month:,.1f}"]
        for look, (counts, month) in enumerate(zip(found.counts, found.months, strict=True), 1)
    ]
    terminal.say()
    terminal.table(["Look", "Waits for", "Month"], rows, left=2)


def remarks_on(found: SequentialSize, confirmed: Sized) -> list[str]:
    """How sure the confirmed size is, and its type I error."""
    assert confirmed.simulation is not None and found.type_1_error is not None
    case, (low, high), level = confirmed.case, found.interval, found.type_1_error
    unit = "patients" if found.solve == "patients" else "for the largest count"
    trials = confirmed.simulation[found.measure].replicates
    ends = f"{low or confirmed.size:,} {f'to {high:,}' if high else 'or more'}"
    by_formulas = f"{found.by_formulas.size:,}" if found.by_formulas else "no size"
    ignored = f", but ignore {listed(ignored_keys(case))}" if ignored_keys(case) else ""
    remarks = [
        f"From {trials:,} simulated trials, a power of {found.target:g} needs {ends} {unit} (95% "
        f"interval; more --replicates narrow it). The formulas give {by_formulas}{ignored}.",
        f"The largest type I error found is {level}, at a one-sided α of {case.design.alpha:g}: "
        f"{level.verdict.replace('_', ' ')}.",
    ]
    if level.verdict == "undecided":
        remarks[-1] += f" Its upper limit is {level.upper:.4f}; more trials would tell."
    if level.remedy:
        remarks[-1] += (
            f" With {level.remedy.keys} it is {level.remedy.found} "
            f"({level.remedy.found.verdict.replace('_', ' ')}); make that change, and size again."
        )
    if len(case.design.names) > 1:
        powers = (
            f"{n} {confirmed.simulation[Measure('reject', n)]:.3f}" for n in case.design.names
        )
        remarks.insert(0, f"Each claim's power there: {', '.join(powers)}.")
    for look, cause in enumerate(confirmed.formulas.looks.decided_by):
        if confirmed.counts[look] and cause not in ("events", "completers"):
            remarks.append(
                f"At this size, the date of look {look + 1} is set by {cause}, and not by its "
                "count. Months are not scaled."
            )
    if len(found.study.cases) > 1:
        remarks.append(
            f"This is the design {case.design.name} under the truth {case.truth.name}; --design "
            "and --truth choose others."
        )
    return remarks


def _curve(found: SequentialSize) -> None:
    last = max((k for k, counts in enumerate(found.curve[0].counts) if counts), default=None)
    rows = [
        [
            f"{one.patients:,}",
            *([] if last is None else [f"{max(one.counts[last].values()):,}"]),
            f"{one.formulas.looks.months[-1]:,.1f}",
            f"{one.formulas.values[found.measure]:.3f}",
            str(one.simulation[found.measure]) if one.simulation else "",
        ]
        for one in found.curve
    ]
    header = ["Patients", *([] if last is None else [f"Count at look {last + 1}"]), "Last month"]
    simulated = any(one.simulation for one in found.curve)
    terminal.say()
    terminal.say(f"The {in_words(found.measure)}, by size", style="bold")
    terminal.table(
        [*header, "Formulas", *["Simulated"] * simulated],
        [row if simulated else row[:-1] for row in rows],
        left=0,
    )
