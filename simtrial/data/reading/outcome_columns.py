"""From the outcome's column, and those beside it, to each row's outcome and stage."""

from typing import NamedTuple

import numpy as np

from simtrial.base.arrays import Counts, Flags, Floats
from simtrial.base.errors import InputError
from simtrial.base.text import counted, listed
from simtrial.data.reading.columns import Columns
from simtrial.data.reading.groups import Split
from simtrial.model.outcomes import OutcomeKind
from simtrial.tables.decimals import read_numbers
from simtrial.tables.labels import first_few, quoted, tidy
from simtrial.tables.levels import MISSING, Levels
from simtrial.tables.table import Table


class Outcomes(NamedTuple):
    """Each row's outcome as measured, with NaN for a missing one: a number, 1 or 0, or a time."""

    values: Floats
    words: str
    event: Split | None = None


def read_outcomes(table: Table, columns: Columns, kind: OutcomeKind, among: Flags) -> Outcomes:
    """The outcomes of some rows."""
    if columns.time_unit is not None and not kind.censored:
        raise InputError("--time-unit is for a time to an event, which needs --event COL=VALUE.")
    return _READERS[kind.name](table, columns, among)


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


def _continuous(table: Table, columns: Columns, among: Flags) -> Outcomes:
    name = str(columns.outcome)
    advice = "write a missing value as NA, or for a binary outcome give --success"
    better = "higher is better, so benefit is treated minus control"
    if columns.lower_is_better:
        better = "lower is better, so benefit is control minus treated"
    values = read_numbers(table, name, among, columns.mark, advice)
    return Outcomes(values, f"Outcome {quoted(name)}: {better}.")


def _binary(table: Table, columns: Columns, among: Flags) -> Outcomes:
    name = str(columns.outcome)
    if not columns.successes:  # a study's outcome, which is 1 or 0
        advice = "name the good outcome with --success"
        values = read_numbers(table, name, among, columns.mark, advice)
        if (wrong := ~np.isin(values, (0, 1)) & ~np.isnan(values)).any():
            raise InputError(f"{table.where(name, int(np.argmax(wrong)))} is not 1 or 0; {advice}.")
        meaning = "a bad event" if columns.lower_is_better else "a success"
        return Outcomes(values, f"Outcome {quoted(name)}: as in the study, 1 is {meaning}.")
    if columns.lower_is_better:
        raise InputError("--success names the good outcome, so leave out --lower-is-better.")
    good = _split(table, name, "success", columns.successes, among, columns.mark)
    if (among & ~good.yes).any() and not (among & good.no).any():
        table.notes.append(
            f"In {quoted(name)}, every outcome that is not missing is a success. If an empty cell "
            "means a failure, fill those cells."
        )
    values = np.where(among & (good.yes | good.no), good.yes, np.nan)
    return Outcomes(values, f"Outcome {quoted(name)}: {good.words}.")


def _survival(table: Table, columns: Columns, among: Flags) -> Outcomes:
    if columns.lower_is_better:
        raise InputError(
            "With --event, a hazard ratio below 1 is the benefit, so leave out --lower-is-better."
        )
    name = str(columns.outcome)
    times = read_numbers(table, name, among, columns.mark, "write a missing time as NA")
    if (times < 0).any():
        raise InputError(
            f"{table.where(name, int(np.argmax(times < 0)))} is a negative time. If it is a code "
            "for a missing value, write NA."
        )
    ((status, values),) = columns.events.items()
    event = _split(table, status, "event", values, among, columns.mark)
    unknown = among & ~event.yes & ~np.isnan(times)
    if unknown.any() and not (among & event.no).any():
        raise InputError(
            f"Nobody is censored, but {quoted(status)} is missing in "
            f"{counted(int(unknown.sum()), 'row')} with a time. If that means no event, fill those "
            "cells: leaving them out would bias the result."
        )
    unit = f", in {columns.time_unit}" if columns.time_unit else ""
    words = f"Outcome {quoted(name)}: time to an event{unit}. In {quoted(status)}, {event.words}."
    return Outcomes(times, words, event)


def _split(
    table: Table, name: str, option: str, labels: list[object], among: Flags, decimal: str | None
) -> Split:
    """The rows with one of some labels, or within a cut-off, and those with any other value."""
    yes, no = _SIDES[option]
    levels = Levels(table, name, labels)
    if len(labels) == 1 and (cut_off := levels.cut_off(labels[0])):
        values = read_numbers(table, name, among, decimal)
        within = cut_off.holds(values)
        words = f"{yes} is {tidy(labels[0])}, {no} is any other number"
        return Split(within, ~within & ~np.isnan(values), words)
    found = (levels.code_if_it_occurs(option, label, either_way=True) for label in labels)
    codes = [code for code in found if code is not None]
    others = [levels.label(code) for code in levels.present(among) if code not in codes]
    if len(others) > 1:
        table.notes.append(
            f"In {quoted(name)}, each of {first_few(others)} counts as {no}. Write NA for a label "
            "that means not known."
        )
    named = listed([*map(levels.label, codes)] or map(quoted, labels), "or")
    words = f"{yes} is {named}, {no} is {first_few(others) or 'any other label'}"
    chosen = np.isin(levels.codes, codes)
    return Split(chosen, ~chosen & (levels.codes != MISSING), words)


_SIDES = {"success": ("success", "failure"), "event": ("an event", "censoring")}
_READERS = {"normal": _continuous, "binary": _binary, "survival": _survival}
