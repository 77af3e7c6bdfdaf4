"""``simtrial pilot``."""

from dataclasses import asdict
from pathlib import Path

from simtrial.base.shell import argument
from simtrial.cli import terminal
from simtrial.cli.columns import ColumnOptions


def pilot(
    data: str,
    /,
    *,
    columns: ColumnOptions,
    to: Path,
    prior: str = "points",
    overwrite: bool = False,
) -> None:
    """Estimate a study file from a real trial's table.

    Parameters
    ----------
    data
        A table with a row per patient (text, a workbook, or a SAS, SPSS or Stata file), or
        example:pilot.
    to
        The study file to write. A continuous outcome's residuals go in NAME-residuals.csv.
    prior
        points, for 25 that stand for the effects' normal distribution, or normal, for that
        distribution itself.
    overwrite
        Replace those files if they exist.
    """
    from simtrial.cli.readout import print_blocks, print_notes
    from simtrial.data.pilot.pilot_study import pilot

    result = pilot(data, **asdict(columns), prior=prior, to=to, overwrite=overwrite)
    print_blocks(result.blocks())
    print_notes(result.notes)
    terminal.tell(
        f"Wrote {' and '.join(map(str, reversed(result.files(to))))}. Edit the values marked "
        f"PLACEHOLDER, then run: simtrial validate {argument(to)}"
    )
