"""Conditions on rows, as ``--where`` takes them: labels, comparisons and ranges."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np

from simtrial.base.arrays import Flags
from simtrial.base.errors import InputError
from simtrial.base.text import listed
from simtrial.tables.cut_offs import CutOff, cut_off_of, sides_of
from simtrial.tables.labels import folded, quoted
from simtrial.tables.levels import Levels
from simtrial.tables.table import Table

Conditions: TypeAlias = str | Iterable[str] | Mapping[str, object]
"""``"COL=VALUE"``, ``"COL!=VALUE"``, ``"COL>=18"`` or ``"18<=COL<65"``; several of them; or a
mapping from a column to one value or several."""

_SIGN = re.compile(r"([<>]=?|[≤≥])")
_MIRRORED = str.maketrans("<>≤≥", "><≥≤")


@dataclass
class Condition:
    """What is asked of one column: any of ``values``, none of ``excluded``, and every limit."""

    values: list[object] = field(default_factory=list)  # labels, or cut-offs as in "AGE=>=65"
    excluded: list[object] = field(default_factory=list)
    limits: list[CutOff] = field(default_factory=list)


class Met(NamedTuple):
    """The rows that meet a column's condition."""

    rows: Flags
    words: str  # what the column is in those rows
    cut_offs: list[str]  # the values on each side of its cut-offs


def several(given: object) -> list[object]:
    """An option that may be left out, or given once or several times, as a list."""
    if isinstance(given, Iterable) and not isinstance(given, str | bytes):
        return list(given)
    return [] if given is None else [given]


def conditions_of(given: Conditions | None) -> dict[str, Condition]:
    """The condition on each column that is named."""
    if isinstance(given, Mapping):
        return {str(k): Condition([v] if v is None else several(v)) for k, v in given.items()}
    found: dict[str, Condition] = {}
    for text in map(str, several(given)):
        name, own = _parsed(text)
        name = next((known for known in found if folded(known) == folded(name)), name.strip())
        condition = found.setdefault(name, Condition())
        condition.values += own.values
        condition.excluded += own.excluded
        condition.limits += own.limits
    return found


def rows_meeting(
    table: Table,
    name: str,
    condition: Condition,
    among: Flags,
    decimal: str | None,
    *,
    may_lack: bool = False,
) -> Met:
    """The rows that meet a condition. Unless ``may_lack``, a label that nobody has is refused."""
    levels = Levels(table, name, [*condition.values, *condition.excluded])
    levels.present(among)
    words, cut_offs = [], []

    def having(label: object) -> Flags:
        code = levels.find(label) if may_lack else levels.code("where", label)
        return np.isin(levels.codes, [] if code is None else [code])

    def passing(limits: list[CutOff], rows: Flags) -> Flags:
        sides = sides_of(table, name, limits, rows, decimal)
        cut_offs.append(
            f"In {quoted(name)}, {listed(limit.text for limit in limits)} holds for "
            f"{sides.within}, and not for {sides.beyond}."
        )
        return sides.yes

    labels = [value for value in condition.values if levels.cut_off(value) is None]
    ranges = list(_ranges([limit for v in condition.values if (limit := levels.cut_off(v))]))
    named, barred = (
        np.any([np.zeros_like(among), *map(having, own)], axis=0)
        for own in (labels, condition.excluded)
    )
    rows = ~barred
    if condition.values:
        rows &= np.any([named, *(passing(r, among & rows & ~named) for r in ranges)], axis=0)
        spelled = (listed(quoted(limit.text) for limit in limits) for limits in ranges)
        words.append(listed([*map(quoted, labels), *spelled], "or"))
    if condition.limits:
        rows &= passing(condition.limits, among & rows)
        words += [limit.text for limit in condition.limits]
    if condition.excluded:
        words.append(f"other than {listed(map(quoted, condition.excluded), 'or')}")
    return Met(rows, listed(words), cut_offs)


def _ranges(limits: list[CutOff]) -> Iterator[list[CutOff]]:
    """Cut-offs given as values all hold, unless none can: "<18" and ">=65" are the two tails."""
    lower = [limit for limit in limits if ">" in limit.sign]
    upper = [limit for limit in limits if "<" in limit.sign]
    if any(
        not (a.holds(np.array(b.limit)) and b.holds(np.array(a.limit)))
        for a in lower
        for b in upper
    ):
        yield from (upper, lower)
    elif limits:
        yield limits


def _parsed(text: str) -> tuple[str, Condition]:
    name, equals, value = text.partition("=")
    if equals and name.rstrip("! ") and not name.endswith(("<", ">")):
        if name.endswith("!"):
            return name[:-1], Condition(excluded=[value])
        return name, Condition(values=[value.removeprefix("=")])
    parts = [part.strip() for part in _SIGN.split(text)]
    limits: list[CutOff | None] = []
    if len(parts) == 5 or (len(parts) == 3 and cut_off_of(parts[1] + parts[2]) is None):
        limits.append(cut_off_of(parts[1].translate(_MIRRORED) + parts[0]))  # 18<=AGE
        parts = parts[2:]
    if len(parts) == 3:
        limits.append(cut_off_of(parts[1] + parts[2]))
    if not limits or None in limits or not parts[0]:
        raise InputError(
            f"--where {quoted(text)}: must be COLUMN=VALUE, COLUMN!=VALUE, a comparison with a "
            'number or a date, such as "AGE>=18", or a range, such as "18<=AGE<65".'
        )
    return parts[0], Condition(limits=[limit for limit in limits if limit])
