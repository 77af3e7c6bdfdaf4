"""``simtrial size``."""

from pathlib import Path

from simtrial.cli import terminal


def size(
    study: str,
    /,
    *,
    power: float,
    measure: str = "power",
    method: str = "approximation",
    to: Path | None = None,
    overwrite: bool = False,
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
        The probability that must reach it: power, reject_s, reject_f, reject_s_only, ...
    method
        approximation or exact.
    to
        Also write the table to this CSV file.
    overwrite
        Replace that file if it exists.
    jobs
        Number of processes. Default: all cores.
    quiet
        Show no progress.
    """
    from simtrial.base.files import refuse_existing, write_whole
    from simtrial.model.measures import measure_text
    from simtrial.store.csv_files import to_csv
    from simtrial.study.describing import value_text
    from simtrial.workflows import size as sizing

    if to is not None:
        refuse_existing(to, overwrite=overwrite)
    jobs = -1 if jobs is None else jobs
    sizes = sizing.size(
        study, power=power, measure=measure, method=method, jobs=jobs, progress=not quiet
    )
    keys, values = sizes.varying(), ["value", *["exact"] * (sizes.method != "exact")]
    terminal.say(f"Smallest control arm with {measure} of at least {power:g}", style="bold")
    terminal.table(
        [*keys, "n", "patients", sizes.method, *values[1:], "ceiling"],
        (
            [
                *(value_text(found.scenario.columns[name]) for name in keys),
                f"{found.n:,}" if found.n else found.note.split(":")[0],
                f"{found.scenario.design.patients:,}" if found.n else "",
                *(measure_text(measure, getattr(found, name)) for name in [*values, "ceiling"]),
            ]
            for found in sizes
        ),
        left=len(keys),
    )
    if any(found.exact is not None and found.exact < power for found in sizes):
        terminal.say("Where the exact value falls short, --method exact finds the n that suffices.")
    if any(found.n and found.exact is None for found in sizes):
        terminal.say("Where there is no exact value, check that n with `simtrial validate`.")
    if to is not None:
        write_whole(to, to_csv(sizes.rows()))
