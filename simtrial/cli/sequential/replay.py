"""``simtrial replay``, for a sequential study."""

import sys
from pathlib import Path

from simtrial.base.errors import InputError
from simtrial.base.files import refuse_existing, write_whole
from simtrial.base.text import listed
from simtrial.cli.options import Working
from simtrial.cli.readout import print_blocks
from simtrial.sequential.workflows import replay as replaying
from simtrial.store.csv_files import to_csv


def replay(
    folder: Path,
    *,
    trial: int,
    scenario: str | None,
    to: Path | None,
    overwrite: bool,
    working: Working,
) -> None:
    """Write a cut for each look that the trial held, and print what the simulator decided."""
    found = replaying.replay(folder, scenario=scenario, trial=trial, **working.keywords())
    looks = range(1, found.looks + 1)
    if to is None:
        lines = to_csv(({}, row) for look in looks for row in found.cut_rows(look))
        sys.stdout.writelines(line.decode() for line in lines)
        sys.stdout.flush()
        print_blocks(found.blocks(), stderr=True)
        working.tell("For monitor, write a file for each look with --to FOLDER.")
        return
    every = [_cut_path(to, look) for look in range(1, len(found.case.design.looks) + 1)]
    for path in every:
        refuse_existing(path, overwrite=overwrite)
    for look, path in enumerate(every, 1):
        if look in looks:
            write_whole(path, to_csv(({}, row) for row in found.cut_rows(look)))
        else:  # another trial's later cut must not pass for this one's
            path.unlink(missing_ok=True)
    print_blocks(found.blocks())
    working.tell(f"Wrote {listed(map(str, every[: found.looks]))}.")


def _cut_path(to: Path, look: int) -> Path:
    if to.suffix.lower() == ".csv":
        return to.with_stem(f"{to.stem}-{look}")
    if to.is_file():
        raise InputError(f"{to} is a file; --to needs a folder, or a name that ends in .csv.")
    return to / f"cut-{look}.csv"
