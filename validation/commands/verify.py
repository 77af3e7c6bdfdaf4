"""``simtrial verify``."""

from pathlib import Path

from simtrial.cli import terminal
from simtrial.cli.app import CHECK_FAILED, DONE
from simtrial.cli.options import WORKING, Working


def verify(folder: Path, /, *, working: Working = WORKING) -> int:
    """Check a results folder's hashes, rerun its study, and compare. Nothing is written.

    Parameters
    ----------
    folder
        A results folder.
    """
    from validation.audit import verify as verifying

    found = verifying.verify(folder, **working.keywords())
    terminal.say(found.conclusion, style="bold", wrap=False)
    terminal.bullets([*found.problems, *found.notes])
    return DONE if found.passed else CHECK_FAILED
