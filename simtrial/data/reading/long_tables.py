"""Exports with a row for each visit, which give a patient's arm and biomarker only once."""

from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np

from simtrial.base.arrays import Flags
from simtrial.base.errors import InputError
from simtrial.base.text import counted, listed
from simtrial.data.reading.joining import Rows
from simtrial.data.reading.neighbours import is_about_one_row
from simtrial.tables.labels import first_few, is_missing, quoted
from simtrial.tables.table import Table

_FEWEST_GAPS = 3  # between patients, which rows of totals do not explain
_SHARE_OF_PATIENTS = 0.2  # who are followed by such a gap


def filled(cells: Sequence[object]) -> Flags:
    """Where a column has a value."""
    try:
        blank = {cell for cell in set(cells) if cell == cell and is_missing(cell)}
    except TypeError:  # cells that are no labels, which their own reader refuses
        return np.ones(len(cells), bool)
    return np.array([cell == cell and cell not in blank for cell in cells], bool)


def spread_to_visits(rows: Rows, own: Sequence[str], outcomes: Collection[str]) -> Flags:
    """Give a patient's other rows what only one of them says, and return those that lacked an arm.

    ``own`` are the arm's column and those of the strata. Any other column but the ``outcomes`` is
    spread only if it stands in rows that have the arm, as the rest of a first visit's form does.
    """
    table, ids = rows.table, rows.ids
    gained = np.zeros(len(ids), bool)
    if len(set(ids) - {""}) == len(ids) - ids.count(""):
        return gained
    has_arm, spread = filled(table.columns[own[0]]), []
    for name, cells in list(table.columns.items()):
        if name in outcomes or name in rows.subject:
            continue
        if name not in own and (has_arm.all() or is_about_one_row(name)):
            continue
        given = filled(cells)
        places = [place for place in np.flatnonzero(given).tolist() if ids[place]]
        value_of = {ids[place]: cells[place] for place in places}
        if len(value_of) < len(places) or (name not in own and (given & ~has_arm).any()):
            continue
        lacking = ~given & np.array([id_ in value_of for id_ in ids], bool)
        if lacking.any():
            table.columns[name] = [value_of.get(i, c) for i, c in zip(ids, cells, strict=True)]
            gained |= lacking & (name == own[0])
            spread.append(name)
    if spread:
        table.note(
            f"Each patient has {listed(map(quoted, spread))} in one row only, which is taken to "
            "hold for all of that patient's rows."
        )
    return gained


def idle_visits(ids: list[str], idle: Flags, among: Flags) -> Flags:
    """Those of the ``idle`` rows whose patient has another row ``among`` those that are not."""
    if not (idle & among).any():
        return idle & among
    present = {ids[place] for place in np.flatnonzero(among & ~idle).tolist()}
    rows, first = Counter[str](), np.zeros(len(ids), bool)
    for place in np.flatnonzero(idle & among).tolist():
        rows[ids[place]] += 1
        first[place] = rows[ids[place]] == 1 and ids[place] not in present
    return idle & among & ~first


def check_unnamed_visits(rows: Rows, arm: str, outcome: str) -> None:
    """Look for rows with an outcome but no arm and no id, under many of the patients' rows."""
    table = rows.table
    has_arm = filled(table.columns[arm])
    if has_arm.all():
        return
    orphans = ~has_arm & filled(table.columns[outcome])
    if rows.subject:
        orphans &= np.array([not id_ for id_ in rows.ids], bool)
    either = orphans[orphans | has_arm]
    gaps = np.count_nonzero(either[1:] & ~either[:-1])
    if gaps < max(_FEWEST_GAPS, _SHARE_OF_PATIENTS * has_arm.sum()):
        return
    said = (
        f"{counted(int(orphans.sum()), 'row')} ({_numbers(table, orphans)}) have an outcome, but "
        "no arm and no id. They look like further visits of the patient above, whose first row"
    )
    advice = "Give every row its patient's id, and keep one visit with --where."
    if rows.subject:
        raise InputError(f"{said} alone would be analysed. {advice}")
    table.warn(f"{said} alone is analysed. {advice} Name the ids' column with --subject.")


def _numbers(table: Table, rows: Flags) -> str:
    return first_few((str(table.rows[place]) for place in np.flatnonzero(rows).tolist()), most=4)
