"""``simtrial monitor``."""

from json import dumps
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

import simtrial
from simtrial.cli import terminal


def monitor(
    study: str,
    results: str | None = None,
    /,
    *,
    cut: Annotated[list[str] | None, Parameter(consume_multiple=False)] = None,
    month: float | None = None,
    design: str = "planned",
    sheet: str | None = None,
    decimal: str | None = None,
    json: bool = False,
    out: Path | None = None,
    overwrite: bool = False,
) -> None:
    """Decide a running sequential trial at its latest look. All p-values are one-sided.

    Parameters
    ----------
    study
        The trial's study file, or example:NAME.
    results
        A table with a row for each hypothesis and look so far: the columns hypothesis, look,
        count and p, and optionally estimate and month.
    cut
        Instead, the patients' table at a look. Repeat it for each look so far, in order. The
        study's [data] names the columns.
    month
        Months from the trial's start to the latest look, for the forecast of the next.
    design
        Which of the study's designs the trial follows.
    sheet
        The sheet of the results, in a workbook.
    decimal
        Their decimal mark, point or comma, where it is in doubt.
    json
        Print JSON.
    out
        Write the committee's report into this folder.
    overwrite
        Replace a report that is there.
    """
    from simtrial.cli.readout import print_blocks, print_notes

    found = simtrial.monitor(
        study, results, cuts=cut, month=month, design=design, sheet=sheet, decimal=decimal
    )
    messages = []
    if out is not None:  # before any printing, which a closed pipe would end
        from validation.sequential.committee import committee_report

        messages += committee_report(found, out=out, overwrite=overwrite)
        messages.append(f"The committee's report is {out / 'committee.html'}.")
    if json:
        print(dumps(found.to_dict(), indent=2, allow_nan=False))
    else:
        print_blocks(found.blocks())
        messages += ["For the committee's report, add --out FOLDER."] * (out is None)
    print_notes(found.notes)
    for message in messages:
        terminal.tell(message)
