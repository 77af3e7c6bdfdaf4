"""``simtrial replay``."""

import sys
from pathlib import Path

import simtrial
from simtrial.cli import terminal
from simtrial.cli.options import WORKING, Working


def replay(
    folder: Path,
    /,
    *,
    trial: int,
    scenario: str | None = None,
    to: Path | None = None,
    overwrite: bool = False,
    working: Working = WORKING,
) -> None:
    """Show one simulated trial, patient by patient, with its analysis.

    The scenario is first simulated again, to prove that this is the trial that was counted.

    Parameters
    ----------
    folder
        A results folder.
    trial
        The trial's number, from 1.
    scenario
        The scenario's id, or its start. Leave it out to see the ids.
    to
        Write the patients to this CSV file. Without it they go to standard output, and the
        analysis to standard error. For a sequential study, a folder that gets a file for each look.
    overwrite
        Replace that file if it exists.
    """
    from simtrial.base.files import refuse_existing, write_whole
    from simtrial.cli.readout import print_readout
    from simtrial.store.csv_files import to_csv
    from simtrial.study.kinds import SUBGROUP, handler
    from simtrial.workflows.replay import kind_to_replay

    if (kind := kind_to_replay(folder)) != SUBGROUP:
        keywords = {"trial": trial, "scenario": scenario, "to": to, "overwrite": overwrite}
        handler(kind, "simtrial replay")(folder, **keywords, working=working)
        return
    if to is not None:
        refuse_existing(to, overwrite=overwrite)
    found = simtrial.replay(folder, scenario=scenario, trial=trial, **working.keywords())
    lines = to_csv(({}, row) for row in found.rows)
    if to is None:
        sys.stdout.writelines(line.decode() for line in lines)
        sys.stdout.flush()
    else:
        write_whole(to, lines)
    heading = f"Trial {trial:,} of scenario {found.scenario.id}, with {found.truth}"
    if found.duration is not None:
        heading += f". It took {found.duration:,.1f} months."
    terminal.say(heading, style="bold", stderr=to is None)
    print_readout(found.readout, stderr=to is None)
