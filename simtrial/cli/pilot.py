"""``simtrial pilot``."""

from dataclasses import asdict
from pathlib import Path

from simtrial.cli import terminal
from simtrial.cli.columns import ColumnOptions


def pilot(data: str, /, *, columns: ColumnOptions, to: Path, overwrite: bool = False) -> None:
    """Estimate a study file from a real trial's table.

    Parameters
    ----------
    data
        A table with a row per patient (text, a workbook, or a SAS, SPSS or Stata file), or
        example:pilot.
    to
        The study file to write. Its residuals go beside it, in NAME-residuals.csv.
    overwrite
        Replace those two files if they exist.
    """
    from simtrial.cli.readout import print_blocks
    from simtrial.data import piloting

    result = piloting.pilot(data, **asdict(columns), to=to, overwrite=overwrite)
    files = result.files(to)
    print_blocks(result.blocks())
    for note in result.analysis.notes:
        terminal.tell(f"Note: {note}")
    for warning in result.warnings:
        terminal.tell(f"Warning: {warning}", style="yellow")
    terminal.tell(
        f"Wrote {' and '.join(map(str, reversed(files)))}. Its n and its economics are "
        f"placeholders. Edit them, then run: simtrial validate {to}"
    )
