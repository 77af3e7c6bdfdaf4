"""A trial's two stages, what its interim chose, and the patients who came in after that choice."""

import numpy as np

from simtrial.base.arrays import Counts, Flags
from simtrial.base.errors import InputError
from simtrial.base.text import counted
from simtrial.data.reading.columns import Columns
from simtrial.data.reading.roster import NO_STRATUM, Roster
from simtrial.model.measures import PATHS
from simtrial.tables.decimals import read_numbers
from simtrial.tables.labels import folded, is_missing, quoted
from simtrial.tables.table import Table

PATH = "path"  # the column in which a table can say what its trial did at the interim
_CHANCE = 0.01  # below which a fall in the share of negatives is not put down to chance
_FALLEN = 0.5  # of stage 1's share of negatives
_TRICKLE = 0.25  # of the size that was planned for stage 2


def read_stages(table: Table, name: str, among: Flags) -> Counts:
    """Each row's stage, 1 or 2, or 0 where it is missing."""
    stages = read_numbers(table, name, among, None, "the stages must be marked 1 and 2")
    wrong = among & ~np.isin(stages, (1, 2)) & ~np.isnan(stages)
    if wrong.any():
        raise InputError(
            f"{table.where(name, int(np.argmax(wrong)))} is no stage; they must be marked 1 and 2."
        )
    if not (stages == 1).any():
        raise InputError(f"Column {quoted(name)} has no row of stage 1.")
    return np.nan_to_num(stages).astype(np.int64)


def stated_path(table: Table, columns: Columns) -> str | None:
    """The interim's choice, if the user or the table states it."""
    cells = {folded(cell) for cell in set(table.columns.get(PATH, ())) if not is_missing(cell)}
    in_table = cells.pop() if len(cells) == 1 and cells <= PATHS.keys() else None
    if columns.interim_choice is not None and in_table not in (None, columns.interim_choice):
        raise InputError(
            f'--interim-choice is {columns.interim_choice}, but the column "path" says {in_table}.'
        )
    return columns.interim_choice or in_table


def leave_out_overrun(roster: Roster, path: str | None, stratum: Counts, stage: Counts) -> Counts:
    """Drop the patients of stage 2 whom the interim's choice excludes, and give the strata left."""
    if path not in ("enriched", "stopped"):
        return stratum
    overrun = roster.kept & (stage == 2) & ((stratum == 1) | (path == "stopped"))
    recruited = np.array(
        [[np.sum(roster.kept & (stage == k) & (stratum == j)) for j in (0, 1)] for k in (1, 2)]
    )
    before, after = _negative_shares(recruited)
    if path == "enriched" and after > _FALLEN * before:
        roster.table.warn(
            f"The interim is said to have chosen S alone, but {after:.0%} of stage 2 are negative, "
            f"against {before:.0%} of stage 1. They are left out."
        )
    roster.drop(f"came in after the interim chose to {PATHS[path]}", overrun)
    return np.where(overrun, NO_STRATUM, stratum)


def overrun_sign(recruited: Counts, interim: float) -> str | None:
    """A question, if stage 2's patients look like some who were still coming in at the choice."""
    from scipy import stats

    (first, second), negatives = recruited.sum(axis=1).tolist(), int(recruited[1, 1])
    if 0 < second < _TRICKLE * first * (1 - interim) / interim:
        choices = "stopped or --interim-choice enriched" if negatives else "stopped"
        return (
            f"Stage 2 has only {counted(second, 'patient')}, against {first:,} in stage 1. If they "
            f"overran the interim's choice, give --interim-choice {choices}. If not, give "
            f"--interim-choice {'continued' if negatives else 'enriched'}."
        )
    before, after = _negative_shares(recruited)
    if not negatives or after >= _FALLEN * before:
        return None
    if stats.fisher_exact(recruited, alternative="less").pvalue >= _CHANCE:
        return None
    return (
        f"Negatives fell from {before:.0%} of stage 1 to {after:.0%} of stage 2. If the interim "
        f"chose S alone, {counted(negatives, 'negative')} who overran it must not reopen F: give "
        "--interim-choice enriched. If it chose F, give --interim-choice continued."
    )


def _negative_shares(recruited: Counts) -> list[float]:
    return list(recruited[:, 1] / np.maximum(recruited.sum(axis=1), 1))
