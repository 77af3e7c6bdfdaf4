"""``simtrial pilot``."""

from dataclasses import asdict
from pathlib import Path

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
        points, for 25 that stand for the effects' normal law, or normal, for that law itself.
    overwrite
        Replace those files if they exist.
    """
    from simtrial.cli.readout import print_blocks
    from simtrial.data.pilot.pilot_study import pilot

    result = pilot(data, **asdict(columns), prior=prior, to=to, overwrite=overwrite)
    print_blocks(result.blocks())
    for note in result.analysis.notes:
        terminal.tell(f"Note: {note}")
    for warning in result.warnings:
        terminal.tell(f"Warning: {warning}", style="yellow")
    terminal.tell(
        f"Wrote {' and '.join(map(str, reversed(result.files(to))))}. Edit the values marked "
        f"PLACEHOLDER, then run: simtrial validate {to}"
    )
