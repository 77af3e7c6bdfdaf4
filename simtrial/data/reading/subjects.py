"""Who each row is: the column of ids, and the rows that are not one more patient."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from simtrial.base.arrays import Flags
from simtrial.base.errors import InputError
from simtrial.base.shell import option
from simtrial.base.text import counted, listed
from simtrial.tables.labels import first_few, folded, is_missing, quoted, tidy
from simtrial.tables.table import Table

_NUMBERED = r"[ _.-]?(id|no|nr|num|number|code|identifier|#)\.?"
# The usual names of a column of ids. Those that most surely mean a person come first.
_ID_NAMES = (
    r"usubjid|unique subject identifier",
    rf"(subj|subject|patient|participant|person)({_NUMBERED})?|(pat|pt|sub){_NUMBERED}",
    r"pid|pidnum|mrn|randno|randid",
    rf"(record|case){_NUMBERED}|study[ _]id",
    r"id|id[ _.]?(no|nr|num|number)",
)
ID_NAME = re.compile("|".join(_ID_NAMES), re.IGNORECASE)

_VISIT_NAME = re.compile(r"a?visit.*|paramcd|time[ _.]?point|week|redcap_event_name", re.IGNORECASE)
_SUMMARY = re.compile(
    r"((grand|sub|overall|group) ?)?(means?|average|median|totals?|minimum|maximum|overall"
    r"|mittelwert|summe|gesamt|moyenne)(?![\w-])"
)
_SHORT_SUMMARY = re.compile(r"(avg|sum|sd|std|stdev|sem?|min|max|count|n)\.?$")  # or a name
_MOST_CHOICES = 8


def id_columns(names: Iterable[str]) -> list[str]:
    """Those of some columns' names that usually hold ids, the likeliest first."""
    present = list(names)
    return [n for pattern in _ID_NAMES for n in present if re.fullmatch(pattern, n, re.IGNORECASE)]


def ids_of(table: Table, subject: Sequence[str]) -> list[str]:
    """Each row's id, or "" where it has none."""
    if not subject:
        return [""] * len(table.rows)
    parts = []
    for name in subject:
        texts = list(map(folded, table.columns[name]))
        missing = {text for text in set(texts) if not text.isdigit() and is_missing(text)}
        parts.append(["" if text in missing else text for text in texts])
    if len(parts) == 1:
        return parts[0]
    return ["\t".join(row) if all(row) else "" for row in zip(*parts, strict=True)]


def refuse_summaries(table: Table, subject: Sequence[str], among: Flags) -> None:
    """Refuse rows of means or totals, which say so where the others have an id."""
    name = subject[-1] if subject else table.header[0]
    if name not in table.columns:
        return
    cells = table.columns[name]
    texts = {place: folded(cells[place]) for place in np.flatnonzero(among).tolist()}
    words = {place: text for place, text in texts.items() if text[:1].isalpha()}
    found = [p for p, text in words.items() if _SUMMARY.match(text) or _SHORT_SUMMARY.match(text)]
    if not found:
        return
    others = [texts[place] for place in texts.keys() - {*found}]
    if not all(any(map(str.isdigit, text)) for text in others):
        found = [place for place in found if _SUMMARY.match(texts[place])]
    holds_ids = bool(subject) or len({*others}) == len(others) > 0  # and not "low" or "average"
    if found and holds_ids:
        raise InputError(
            f"{table.where(name, found[0])} looks like a summary of other rows, and not like a "
            f"patient. Delete such rows: {_numbers(table, found)}."
        )


def refuse_nameless(table: Table, subject: Sequence[str], ids: list[str], among: Flags) -> None:
    """Refuse rows without an id: each may be a summary, or another visit of the patient above."""
    found = [place for place in np.flatnonzero(among).tolist() if not ids[place]]
    if found:
        raise InputError(
            f"Rows with an outcome have no id in {listed(map(quoted, subject))}: "
            f"{_numbers(table, found)}. Delete them if they are not patients, or give each an id. "
            'If the table has no ids, pass --subject="".'
        )


def refuse_repeats(
    table: Table, subject: Sequence[str], ids: list[str], among: Flags, whole: Callable[[], Table]
) -> None:
    """Refuse a patient with several rows. ``whole`` reads all columns, to advise on a choice."""
    places = [place for place in np.flatnonzero(among).tolist() if ids[place]]
    counts = Counter(ids[place] for place in places)
    if len(counts) == len(places):
        return
    first = next(place for place in places if counts[ids[place]] > 1)
    same = [place for place in places if ids[place] == ids[first]]
    who = ", ".join(f"{quoted(name)} = {quoted(table.columns[name][first])}" for name in subject)
    raise InputError(
        f"A patient is repeated: {who} is in rows {_numbers(table, same)}. There are "
        f"{len(places):,} rows for {counted(len(counts), 'patient')}, and the test needs one row "
        f"each. {_choices(whole(), ids, places)} If these are different patients, name the "
        "column of ids with --subject, or repeat that option for a site and a number."
    )


def unchecked_notes(table: Table) -> list[str]:
    """For a table without ids, a note if it seems to have a row per visit."""
    return [
        f"The column {quoted(name)} suggests several rows per patient, and no column of ids was "
        "recognised. Name it with --subject, and keep one row each with --where."
        for name in table.header
        if _VISIT_NAME.fullmatch(name)
    ][:1]


class _Choice(NamedTuple):
    """A column in which a patient's rows differ, with the value that would serve best."""

    name: str
    values: list[str]
    best: str
    patients: int  # who have exactly one row with that value
    is_enough: bool  # nobody has two


def _choices(table: Table, ids: list[str], places: list[int]) -> str:
    """Advice that names the columns which tell a patient's rows apart."""
    patients, choices = len({ids[place] for place in places}), []
    for name, cells in table.columns.items():
        pairs = Counter((ids[place], tidy(cells[place])) for place in places)
        singles = Counter(value for (_, value), rows in pairs.items() if rows == 1)
        if name and len(pairs) > patients and singles:
            values = list(dict.fromkeys(value for _, value in pairs))
            best, kept = singles.most_common(1)[0]
            is_enough = kept == sum(value == best for _, value in pairs)
            choices.append(_Choice(name, values, best, kept, is_enough))
    if not choices:
        return "No column tells the rows apart; delete the copies."
    choices.sort(key=lambda choice: (-choice.patients, not _VISIT_NAME.fullmatch(choice.name)))
    first = choices[0]
    shown = "; ".join(
        f"{choice.name} ({first_few(map(quoted, choice.values), most=4)})"
        for choice in choices[:_MOST_CHOICES]
        if 2 * choice.patients > first.patients
    )
    advice = f"A patient's rows differ in {shown}."
    if 2 * first.patients < patients:
        return f"{advice} Delete the rows that are not meant, or leave them out with --where."
    example = option("where", f"{first.name}={first.best}")
    more = "" if first.is_enough else " It takes several such options."
    return f"{advice} Keep one with --where, such as {example}.{more}"


def _numbers(table: Table, places: list[int]) -> str:
    return first_few(str(table.rows[place]) for place in places)
