"""Output tables: tidy CSV at full precision, which R, SAS and pandas read as it is."""

import csv
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from simtrial.base.text import visible

if TYPE_CHECKING:
    import pandas as pd

Row: TypeAlias = tuple[Mapping[str, Any], Mapping[str, Any]]
"""A scenario's columns, which many rows in a run share, and the row's own."""


def to_csv(rows: Iterable[Row]) -> Iterator[bytes]:
    """The lines of a table, header first."""
    shared, start = None, ""
    for lead, own in rows:
        if shared is None:
            yield (",".join([*lead, *own]) + "\n").encode()
        if lead is not shared:
            shared, start = lead, "".join(_quoted(value) + "," for value in lead.values())
        yield (start + ",".join(map(_quoted, own.values())) + "\n").encode()


def to_frame(rows: Iterable[Row]) -> "pd.DataFrame":
    """A table as a DataFrame."""
    import pandas as pd

    return pd.DataFrame([{**lead, **own} for lead, own in rows])


def read_csv(path: Path) -> Iterator[dict[str, str]]:
    """The rows of a table that ``to_csv`` wrote, as text."""
    with path.open(encoding="utf-8", errors="replace", newline="") as file:
        yield from csv.DictReader(file, restval="")


def cell(value: Any) -> str:
    """A value as text. An apostrophe keeps a spreadsheet from running text as a formula."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, str):
        return "'" * value.lstrip().startswith(("=", "+", "-", "@")) + visible(value)
    return repr(float(value) + 0.0) if isinstance(value, float) else str(value)


def _quoted(value: Any) -> str:
    text = cell(value)
    if isinstance(value, str) and any(mark in text for mark in ',"\n'):
        return '"' + text.replace('"', '""') + '"'
    return text
