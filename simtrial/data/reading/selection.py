"""From a table to its patients. Each row is analysed, left out for a reason, or refused."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from simtrial.base.arrays import Floats
from simtrial.base.errors import InputError
from simtrial.base.text import counted, listed
from simtrial.data.reading.columns import Columns
from simtrial.data.reading.conditions import Conditions, conditions_of, rows_meeting
from simtrial.data.reading.groups import split_biomarker
from simtrial.data.reading.interim import PATH, leave_out_overrun, read_stages, stated_path
from simtrial.data.reading.patients import Patients
from simtrial.data.reading.roster import NO_STRATUM, Roster
from simtrial.model.designs import Design
from simtrial.model.outcomes import OutcomeKind
from simtrial.tables.decimals import read_days, read_numbers
from simtrial.tables.labels import quoted
from simtrial.tables.reader import Source


def read_patients(
    source: Source,
    columns: Columns,
    design: Design,
    kind: OutcomeKind,
    extras: tuple[str, ...] = (),
) -> Patients:
    """The patients whom a design analyses. Only the columns that it uses leave a row out."""
    if design.screens and (columns.biomarker is None or columns.positive is None):
        raise InputError("Give --biomarker, the column, and --positive, its label for S.")
    groups = (columns.biomarker if design.screens else None, columns.stage)
    named = tuple(str(name) for name in groups if name is not None)
    roster = Roster(source, columns, named, (*extras, PATH))
    table, compared = roster.table, roster.compared
    stratum = np.zeros(compared.size, np.int64)
    if design.screens:
        (positive, negative, words, is_cut), neither = split_biomarker(
            table, columns, compared, needs_negatives=design.recruits_negatives
        )
        roster.meaning.append(words)
        roster.cut_offs += [words] if is_cut else []
        stratum = np.select([positive, negative], [0, 1], NO_STRATUM)
        roster.drop("biomarker neither positive nor negative", neither)
        roster.drop("biomarker missing", stratum == NO_STRATUM)
        if not design.recruits_negatives:
            roster.drop("biomarker negative, in an enrichment design", negative)
    stage, path = None, None
    if columns.stage is not None:
        stage, path = read_stages(table, columns.stage, compared), stated_path(table, columns)
        roster.drop("stage missing", stage == 0)
        stratum = leave_out_overrun(roster, path, stratum, stage)
    return replace(
        roster.patients(kind, stratum, len(design.strata), stage),
        stated_path=path,
        extras={
            name: np.unique(read_numbers(table, name, compared, columns.mark)[compared])
            for name in extras
            if name in table.columns
        },
    )


def read_strata(
    source: Source,
    columns: Columns,
    strata: Mapping[str, Conditions | None],
    also: tuple[str, ...] = (),
    kind: OutcomeKind | None = None,
) -> Patients:
    """The patients of one endpoint in any strata, each given by conditions as for ``--where``.

    ``also`` names further columns of numbers or dates, which are read if the table has them.
    ``kind`` is by default the one that the columns describe.
    """
    conditions = {stratum: conditions_of(given) for stratum, given in strata.items()}
    groups = tuple(dict.fromkeys(name for own in conditions.values() for name in own))
    roster = Roster(source, columns, groups, also)
    table, compared = roster.table, roster.compared
    stratum = np.full(compared.size, NO_STRATUM)
    for number, (called, own) in enumerate(conditions.items()):
        members, words, cut_offs = compared, [], []
        for name, condition in own.items():
            met = rows_meeting(table, name, condition, compared, columns.mark, may_lack=True)
            members = members & met.rows
            words.append(f"{quoted(name)} is {met.words}")
            cut_offs += met.cut_offs
        if (twice := members & (stratum != NO_STRATUM)).any():
            place = int(np.argmax(twice))
            raise InputError(
                f"row {table.rows[place]} is in two strata, {quoted(list(strata)[stratum[place]])} "
                f"and {quoted(called)}; their conditions must exclude each other."
            )
        if not members.any():
            table.note(f"Nobody is in the stratum {quoted(called)}, where {listed(words)}.")
        stratum[members] = number
        roster.meaning.append(
            " ".join([f"Stratum {quoted(called)}: {listed(words) or 'everyone'}.", *cut_offs])
        )
        roster.cut_offs += cut_offs
    if (outside := compared & (stratum == NO_STRATUM)).any():
        first = "; ".join(table.where(name, int(np.argmax(outside))) for name in groups)
        table.warn(
            f"No stratum takes {counted(int(outside.sum()), 'patient')}, who are left out. The "
            f"first is {first}."
        )
    roster.drop("in no stratum", outside)
    patients = roster.patients(kind or columns.kind, stratum, len(strata), is_running=True)
    further = {
        name: _numbers_or_days(roster, name, columns) for name in also if name in table.columns
    }
    return replace(patients, also=further, everybody=roster.everybody(stratum))


def _numbers_or_days(roster: Roster, name: str, columns: Columns) -> Floats:
    try:
        return read_days(roster.table, name, roster.kept)[roster.kept]
    except InputError:
        return read_numbers(roster.table, name, roster.kept, columns.mark)[roster.kept]
