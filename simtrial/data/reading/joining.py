"""A trial's columns from one table, or from two that share the patients' ids."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simtrial.base.arrays import Flags
from simtrial.base.errors import InputError
from simtrial.base.text import counted, listed, visible
from simtrial.data.reading import neighbours
from simtrial.data.reading.columns import Columns, located
from simtrial.data.reading.subjects import ID_NAME, id_columns, ids_of
from simtrial.data.reading.units import ANY_UNIT, unit_names
from simtrial.tables.headers import places
from simtrial.tables.labels import folded, quoted
from simtrial.tables.reader import Source, read_table
from simtrial.tables.table import Table, Wanted


class Rows(NamedTuple):
    """A table, and who its rows are."""

    table: Table
    subject: list[str]  # the columns of ids; none if there are none
    ids: list[str]
    unmatched: dict[str, Flags]  # the rows that the joined table lacks, under that reason
    meaning: list[str]
    absent: int = 0  # the joined table's patients who have no row


def read_rows(
    source: Source, columns: Columns, names: tuple[str, ...], extras: tuple[str, ...]
) -> Rows:
    """The named columns, with those that the table lacks taken from ``columns.join``."""
    wanted = _wanted(columns, names, extras)
    table = read_table(source, wanted)
    if not table.rows:
        raise InputError("The table has a header, but no rows.")
    if columns.join is not None:
        return _joined(table, columns, wanted)
    subject = columns.subjects
    if subject is None:
        usual = [name for name in id_columns(table.columns) if name not in names[:1]]
        subject = next(([name] for name in usual if any(ids_of(table, [name]))), [])
    return Rows(table, subject, ids_of(table, subject), {}, [])


def read_whole(source: Source, columns: Columns, names: tuple[str, ...]) -> Table:
    """The same rows of the first table, with every column."""
    return read_table(source, replace(_wanted(columns, names, ()), like=re.compile(".+")))


def _wanted(columns: Columns, names: tuple[str, ...], extras: tuple[str, ...]) -> Wanted:
    needed = tuple(dict.fromkeys((*names, *columns.filters, *(columns.subjects or ()))))
    partial = columns.join is not None
    like = "|".join([ID_NAME.pattern, neighbours.NAMES, ANY_UNIT, unit_names(*names)])
    return Wanted(needed, extras, columns.labels, columns.sheet, re.compile(like, re.I), partial)


def _joined(table: Table, columns: Columns, wanted: Wanted) -> Rows:
    assert columns.join is not None
    source, called = located(columns.join)
    called = visible(called)
    keys = columns.subjects if columns.subjects is not None else id_columns(table.columns)
    places(table.header, Wanted(tuple(keys)))
    lacking = [name for name in wanted.names if name not in table.columns]
    try:
        other = read_table(source, replace(wanted, names=(*lacking, *keys), sheet=None))
        places(other.header, Wanted((*lacking, *(columns.subjects or ()))))
    except InputError as error:
        raise InputError(*(f"--join {called}: {fault}" for fault in error.faults)) from None
    subject = columns.subjects or [name for name in keys if name in other.columns][:1]
    if not subject:
        raise InputError(
            f"--join {called} needs a column of patients' ids that both tables have; name it "
            "with --subject."
        )
    ids, place_of = ids_of(table, subject), _one_row_each(other, subject, called)
    matches = [place_of.get(id_) for id_ in ids]
    if all(match is None for match in matches):
        raise InputError(
            f"--join {called} has none of the table's ids in {listed(map(quoted, subject))}, such "
            f"as {quoted(table.columns[subject[0]][0])}."
        )
    rows = [f"{'?' if match is None else other.rows[match]} of {called}" for match in matches]
    present = {*map(folded, table.header)}
    flags = [name for name in other.columns if neighbours.is_population(name)]
    units = [n for n in other.columns if lacking and re.fullmatch(unit_names(*lacking), n, re.I)]
    further = (*flags, *units, *(name for name in wanted.extras if name in other.columns))
    for name in (*lacking, *(name for name in further if folded(name) not in present)):
        cells = other.columns[name]
        table.columns[name] = [None if match is None else cells[match] for match in matches]
        table.joined[name] = Table({}, rows, other.separator)
        table.value_labels[name] = other.value_labels.get(name, {})
        table.variables[name] = other.variable(name)
    table.notes.extend(type(note)(f"{called}: {note}") for note in other.notes)
    if absent := len(place_of.keys() - {*ids}):
        table.notes.append(
            f"{called} has {counted(absent, 'patient')} without any row in the table, who are "
            "not analysed."
        )
    if not lacking:
        table.notes.append(f"Nothing is taken from {called}: the table has all the columns.")
        return Rows(table, subject, ids, {}, [], absent)
    unmatched = {f"not in {called}": np.array([match is None for match in matches])}
    return Rows(
        table, subject, ids, unmatched, [f"From {called}: {listed(map(quoted, lacking))}."], absent
    )


def _one_row_each(other: Table, subject: list[str], called: str) -> dict[str, int]:
    place_of: dict[str, int] = {}
    for place, id_ in enumerate(ids_of(other, subject)):
        if id_ in place_of:
            raise InputError(
                f"--join {called} must have one row per patient, but "
                f"{other.where(subject[-1], place)} is also in row {other.rows[place_of[id_]]}."
            )
        if id_:
            place_of[id_] = place
    return place_of
