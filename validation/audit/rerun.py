"""Comparing a stored table with its rerun."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from simtrial.store.csv_files import Row, cell

ROUNDING = 1e-9  # another platform's last bits, after a long sum
_SMALLEST_SCALE = 1e-3

Stored: TypeAlias = Mapping[str, str]
Fresh: TypeAlias = Mapping[str, Any]
Judge: TypeAlias = Callable[[Stored, Fresh], str | None]
"""Gives the column in which a stored row is wrong, if there is one."""


@dataclass
class Match:
    """How a stored table differs from its rerun."""

    differences: list[str] = field(default_factory=list)
    exactly: bool = True  # every stored cell is the same to the last digit


def unequal_column(old: Stored, new: Fresh, skipping: Iterable[str] = ()) -> str | None:
    """The first column that differs by more than rounding."""
    # An error or a regret is a difference, and carries the rounding of what was subtracted.
    scale = max(_SMALLEST_SCALE, abs(new.get("exact") or new.get("utility_exact") or 0.0))
    skipped = set(skipping)
    for name, text in old.items():
        if name not in skipped and not (name in new and _rounded(text, new[name], scale)):
            return name
    return None


def compare(
    stored: Iterable[Stored],
    rows: Iterable[Row],
    columns: Sequence[str] | None,
    judge: Judge = unequal_column,
) -> Match:
    """The stored table must have ``columns``, or by default all those of the rerun."""
    fresh = {identity({**lead, **own}): (lead, own) for lead, own in rows}
    match = Match()
    for line, old in enumerate(stored, start=2):
        lead, own = fresh.pop(identity(old), ({}, {}))
        new = {**lead, **own}
        if absent := [name for name in columns or new if name not in old]:
            return Match([f"it lacks the column {absent[0]}"], exactly=False)
        if all(name in new and cell(new[name]) == text for name, text in old.items()):
            continue
        match.exactly = False
        if not new:
            match.differences.append(f"line {line:,} is not in the rerun")
        elif None in old:
            match.differences.append(f"line {line:,} has more cells than the header")
        elif (wrong := judge(old, new)) is not None:
            was, now = old[wrong] or "empty", cell(new.get(wrong)) or "empty"
            match.differences.append(f"line {line:,}: {wrong} is {was}, and {now} in the rerun")
    if fresh:
        match.differences.append(f"it lacks {len(fresh):,} of the rerun's rows")
    return match


def identity(row: Fresh) -> tuple[str, ...]:
    """What names a row. An optimum goes by its setting, as its α_S may differ in the last bit."""
    names: tuple[str, ...] = ("scenario", "method", "measure")
    if "case_number" in row:
        names = ("setting", "view", "case_number")
    elif "setting" in row:
        names = ("setting", "view", "design")
    return tuple(cell(row.get(name)) for name in names)


def _rounded(text: str, value: Any, scale: float) -> bool:
    if cell(value) == text:
        return True
    try:
        return isinstance(value, float) and math.isclose(
            float(text), value, rel_tol=ROUNDING, abs_tol=ROUNDING * scale
        )
    except ValueError:
        return False
