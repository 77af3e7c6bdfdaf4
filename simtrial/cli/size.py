"""``simtrial size``."""

from pathlib import Path

from simtrial.cli import terminal
from simtrial.study.kinds import by_kind, refuse_sequential


@by_kind("simtrial size")
def size(
    study: str,
    /,
    *,
    power: float,
    measure: str = "power",
    method: str = "approximation",
    solve: str | None = None,
    design: str | None = None,
    truth: str | None = None,
    write: Path | None = None,
    to: Path | None = None,
    overwrite: bool = False,
    replicates: int | None = None,
    seed: int | None = None,
    engine: str | None = None,
    jobs: int | None = None,
    quiet: bool = False,
) -> None:
    """Find the smallest n that reaches a power, in each scenario.

    Parameters
    ----------
    study
        A study file, or example:NAME. Its own n is ignored.
    power
        The target, such as 0.8.
    measure
        The probability that must reach it: power, reject_s, reject_f, reject_s_only, ... For a
        sequential study: power, power_all or a hypothesis.
    method
        approximation, whose n is then checked exactly or by simulation; exact; or simulation.
    solve
        Sequential: patients, the default, scales them and all counts; events, the counts alone.
    design
        Sequential: the design to size. Default: planned.
    truth
        Sequential: the truth under which it must have the power. Default: planned.
    write
        Sequential: save the study at the confirmed size to this file.
    to
        Also write the table to this CSV file.
    overwrite
        Replace a file that exists.
    replicates
        Trials per simulated size, in place of the study's own.
    seed
        Seed, in place of the study's own.
    engine
        patient, summary or vector. Default: the study's own, or else the fastest.
    jobs
        Number of processes. Default: all cores.
    quiet
        Show no progress.
    """
    from simtrial.base.files import refuse_existing, write_whole
    from simtrial.cli import size_text
    from simtrial.store.csv_files import to_csv
    from simtrial.workflows.size import find_size

    refuse_sequential(solve=solve, design=design, truth=truth, write=write)
    if to is not None:
        refuse_existing(to, overwrite=overwrite)
    sizes = find_size.size(
        study,
        power=power,
        measure=measure,
        method=method,
        replicates=replicates,
        seed=seed,
        engine=engine,
        jobs=-1 if jobs is None else jobs,
        progress=not quiet,
    )
    for note in () if quiet else sizes.notes:
        terminal.tell(note)
    heading = f"Smallest control arm with {measure} of at least {power:g}"
    if warning := size_text.warning(sizes):
        terminal.say(warning, style="bold")
        header, rows = size_text.remedies(sizes)
        if rows:
            terminal.table(header, rows, left=header.index("n"))
        terminal.say()
        heading += ", by the study's own test"
    terminal.say(heading, style="bold")
    terminal.table(*size_text.table(sizes), left=len(sizes.varying()))
    if remarks := size_text.remarks(sizes):
        terminal.say()
        terminal.bullets(remarks)
    if to is not None:
        write_whole(to, to_csv(sizes.rows()))
