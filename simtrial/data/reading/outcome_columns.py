"""From the outcome's column, and those beside it, to each row's outcome."""

import difflib
from typing import NamedTuple

import numpy as np

from simtrial.base.arrays import Flags, Floats
from simtrial.base.errors import InputError
from simtrial.base.text import counted, listed
from simtrial.data.reading import outcome_notes, units
from simtrial.data.reading.columns import Columns
from simtrial.data.reading.event_flags import check_event_values
from simtrial.data.reading.groups import Split
from simtrial.model.outcomes import OutcomeKind
from simtrial.tables.cut_offs import sides_of
from simtrial.tables.decimals import read_numbers
from simtrial.tables.labels import first_few, folded, quoted, tidy
from simtrial.tables.levels import MISSING, Levels
from simtrial.tables.table import Table
from simtrial.tables.variables import Percent

_SIDES = {"success": ("success", "failure"), "event": ("an event", "censoring")}
_ROUNDING = float(np.finfo(float).eps) ** 0.5
# Scales of response. A trial may well have nobody in the categories that count as a success.
_SCALES = (
    {"scr", "cr", "cri", "vgpr", "pr", "mr", "sd", "non-cr/non-pd", "pd", "ne"},
    {"complete response", "partial response", "stable disease", "progressive disease"},
    {"responder", "non-responder", "nonresponder"},
)


class Outcomes(NamedTuple):
    """Each row's outcome as measured, with NaN for a missing one: a number, 1 or 0, or a time."""

    values: Floats
    words: str
    event: Split | None = None
    time_unit: str | None = None
    is_cut: bool = False  # the words give the values on each side of a cut-off


class Among(NamedTuple):
    """The rows whose outcomes are read."""

    read: Flags
    kept: Flags  # of those, the ones that are analysed if they have an outcome
    treated: Flags
    is_running: bool = False  # the trial is, so nobody may have had an event or a success yet

    def by_arm(self, some: Flags) -> str:
        """Some of them in words."""
        treated, control = np.sum(some & self.treated), np.sum(some & ~self.treated)
        return f"{counted(int(some.sum()), 'patient')} ({treated:,} treated, {control:,} control)"


def read_outcomes(table: Table, columns: Columns, kind: OutcomeKind, rows: Among) -> Outcomes:
    """The outcomes of some rows, with notes on those that are analysed."""
    read, no = _READERS[kind.name]
    if columns.time_unit is not None and read is not _survival:
        raise InputError("--time-unit is for a time to an event, which needs --event COL=VALUE.")
    if columns.missing_as not in (None, "excluded", no):
        needed = "--success" if columns.missing_as == "failure" else "--event"
        raise InputError(f"--missing-as {columns.missing_as} is for an outcome with {needed}.")
    return read(table, columns, rows)


def tied(times: Floats) -> Floats:
    """Times that differ only by rounding, made equal, by the rule of R's survival::aeqSurv."""
    distinct, place = np.unique(times, return_inverse=True)
    if distinct.size < 2:
        return times
    starts = np.r_[True, np.diff(distinct) > _ROUNDING * max(1.0, distinct.mean())]
    return np.asarray(distinct[starts][np.cumsum(starts) - 1][place])


def _continuous(table: Table, columns: Columns, rows: Among) -> Outcomes:
    name = str(columns.outcome)
    advice = "write a missing value as NA, or for a binary outcome give --success"
    better = "higher is better, so benefit is treated minus control"
    if columns.lower_is_better:
        better = "lower is better, so benefit is control minus treated"
    units.refuse_dates(table, name)
    values = read_numbers(table, name, rows.read, columns.mark, advice)
    analysed = np.where(rows.kept, values, np.nan)
    table.notes.extend(outcome_notes.far_values(table, name, analysed))
    table.notes.extend(outcome_notes.other_kinds(table, name, analysed))
    units.check_one_unit(table, name, ~np.isnan(analysed))
    units.check_day_numbers(table, name, analysed, are_times=False)
    if Percent in set(map(type, table.columns[name])):
        table.note(f"{quoted(name)} has a percent format, and is analysed as stored: 50% as 0.5.")
    return Outcomes(values, f"Outcome {quoted(name)}: {better}.")


def _binary(table: Table, columns: Columns, rows: Among) -> Outcomes:
    name = str(columns.outcome)
    if columns.successes:
        if columns.lower_is_better:
            raise InputError("--success names the good outcome, so leave out --lower-is-better.")
        good = _split(table, name, "success", columns.successes, rows, columns)
    else:
        good = _ones_and_zeros(table, columns, rows.read)
    good = _settle_missing(table, name, "success", good, rows, columns)
    ones = good.no if columns.lower_is_better else good.yes
    values = np.where(rows.read & (good.yes | good.no), ones, np.nan)
    return Outcomes(values, f"Outcome {quoted(name)}: {good.words}.", is_cut=good.is_cut)


def _ones_and_zeros(table: Table, columns: Columns, among: Flags) -> Split:
    """A study's binary outcome, as a replay writes it."""
    name, advice = str(columns.outcome), "name the good outcome with --success"
    values = read_numbers(table, name, among, columns.mark, advice)
    if (wrong := ~np.isin(values, (0, 1)) & ~np.isnan(values)).any():
        raise InputError(f"{table.where(name, int(np.argmax(wrong)))} is not 1 or 0; {advice}.")
    good, meaning = (0, "a bad event") if columns.lower_is_better else (1, "a success")
    return Split(values == good, values == 1 - good, f"as in the study, 1 is {meaning}")


def _survival(table: Table, columns: Columns, rows: Among) -> Outcomes:
    if columns.lower_is_better:
        raise InputError(
            "With --event, a hazard ratio below 1 is the benefit, so leave out --lower-is-better."
        )
    name = str(columns.outcome)
    units.refuse_dates(table, name)
    times = read_numbers(table, name, rows.read, columns.mark, "write a missing time as NA")
    if (times < 0).any():
        raise InputError(
            f"{table.where(name, int(np.argmax(times < 0)))} is a negative time. If it is a code "
            "for a missing value, write NA."
        )
    ((status, values),) = columns.events.items()
    rows = rows._replace(kept=rows.kept & ~np.isnan(times))
    event = _split(table, status, "event", values, rows, columns)
    check_event_values(table, status, values, event.yes, rows.kept)
    event = _settle_missing(table, status, "event", event, rows, columns)
    kept = rows.kept & (event.yes | event.no)
    unit = units.time_unit_of(table, name, columns.time_unit, kept)
    units.check_day_numbers(table, name, times[kept], are_times=True)
    table.notes.extend(outcome_notes.far_values(table, name, np.where(kept, times, np.nan)))
    words = f"time to an event{f', in {unit}' if unit else ''}. In {quoted(status)}, {event.words}."
    as_read, times[kept] = times[kept], tied(times[kept])
    if (as_read != times[kept]).any():
        words += " Times that differ only by rounding are tied."
    return Outcomes(times, f"Outcome {quoted(name)}: {words}", event, unit, event.is_cut)


def _settle_missing(
    table: Table, name: str, option: str, split: Split, rows: Among, columns: Columns
) -> Split:
    """Count a missing value as a no, or else say how to. A column of yes and blank must say."""
    no = _SIDES[option][1]
    missing = rows.kept & ~split.yes & ~split.no
    if not missing.any() or columns.missing_as == "excluded":
        return split
    if columns.missing_as == no:
        words = f"{split.words}. A missing value is {no} too, in {rows.by_arm(missing)}"
        return split._replace(no=split.no | missing, words=words)
    said = f"{quoted(name)} is missing in {rows.by_arm(missing)}"
    if (rows.read & split.yes).any() and not (rows.read & split.no).any():
        nobody = "Nobody is censored" if option == "event" else "Nobody has a failure"
        raise InputError(
            f"{nobody}, but {said}. If a blank means {no}, give --missing-as {no}: leaving them "
            "out would bias the result. If it means not known, give --missing-as excluded."
        )
    how = "as failures (intention to treat)" if option == "success" else "as censored at their time"
    table.warn(
        f"{said}, who are left out. That can bias the result. To count them {how}, give "
        f"--missing-as {no}."
    )
    return split


def _split(
    table: Table, name: str, option: str, labels: list[object], rows: Among, columns: Columns
) -> Split:
    """The rows with one of some labels, or within a cut-off, and those with any other value."""
    yes, no = _SIDES[option]
    levels, among = Levels(table, name, labels), rows.read
    if any(map(levels.cut_off, labels)):
        if len(labels) > 1 or (cut_off := levels.cut_off(labels[0])) is None:
            raise InputError(f"Give --{option} one cut-off, or else labels.")
        sides = sides_of(table, name, [cut_off], among, columns.mark)
        units.check_one_unit(table, name, sides.yes | sides.no)
        words = f"{yes} is {tidy(labels[0])} ({sides.within}), {no} is the rest ({sides.beyond})"
        return Split(sides.yes, sides.no, words, is_cut=True)
    codes = _codes(levels, option, labels, may_lack=rows.is_running or not levels.texts)
    others = [levels.label(code) for code in levels.present(among) if code not in codes]
    if len(others) > 1:
        table.note(f"In {quoted(name)}, each of {first_few(others)} counts as {no}.")
    named = listed([*map(levels.label, codes)] or map(quoted, labels), "or")
    words = f"{yes} is {named}, {no} is {first_few(others) or 'any other label'}"
    chosen = np.isin(levels.codes, codes)
    return Split(chosen, ~chosen & (levels.codes != MISSING), words)


def _codes(levels: Levels, option: str, labels: list[object], *, may_lack: bool) -> list[int]:
    """The codes of the labels that occur. If none does, that must not look like a typing slip."""
    codes = [code for label in labels if (code := levels.find(label)) is not None]
    others = {folded(text): text for code, text in enumerate(levels.texts) if code not in codes}
    scales = [scale for scale in _SCALES if scale & others.keys()]
    declared = levels.table.value_labels.get(levels.name, {})
    expected = {*map(folded, [*declared, *declared.values()])}.union(*scales)
    for label in labels:
        if levels.find(label) is not None:
            continue
        if not codes and not may_lack and folded(label) not in expected:
            levels.code_if_it_occurs(option, label, either_way=True)  # refuses any other
        said = f"--{option} {quoted(label)} does not occur in {quoted(levels.name)}"
        near = difflib.get_close_matches(folded(label), others, n=1, cutoff=0.75)
        if near and codes and folded(label) not in expected:
            levels.table.warn(f"{said}, but {quoted(others[near[0]])} does. Did you mean that?")
        elif not codes:
            levels.table.warn(f"{said}, so there is no {option}.")
        else:
            levels.table.note(f"{said}.")
    return codes


_READERS = {
    "normal": (_continuous, None),
    "binary": (_binary, "failure"),
    "survival": (_survival, "censoring"),
}
