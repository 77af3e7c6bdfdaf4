"""``simtrial qualify``."""

from pathlib import Path

from simtrial.cli import terminal
from simtrial.cli.app import CHECK_FAILED, DONE


def qualify(
    *, out: Path = Path("results", "qualification"), overwrite: bool = False, quiet: bool = False
) -> int:
    """Check this installation against reference values, and write a report.

    Parameters
    ----------
    out
        The folder for the report.
    overwrite
        Replace other results in that folder.
    quiet
        Show no progress and no messages.
    """
    from validation.audit import qualify as qualifying

    found = qualifying.qualify(out=out, overwrite=overwrite, progress=not quiet)
    rows = ([requirement, values, verdict] for requirement, *_, values, verdict in found.overview())
    terminal.table(["Requirement", "Values", "Verdict"], rows)
    terminal.say(repr(found), style="bold")
    if not quiet:
        terminal.tell(f"The report is {out / 'qualification.html'}, with a PDF beside it.")
    return DONE if found.passed else CHECK_FAILED
