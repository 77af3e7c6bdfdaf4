"""What every format is read into, and how the wanted columns are found in it."""

import difflib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from simtrial.base.errors import InputError
from simtrial.tables.labels import first_few, folded, quoted, tidy

TITLE_ROWS = 100  # how far down the header may be
ONLY = ""  # the key of a file's only column

Record: TypeAlias = Sequence[object]


@dataclass(frozen=True)
class Wanted:
    """The columns to read. With no ``names``, the file's only column, header and all."""

    names: tuple[str, ...] = ()
    extras: tuple[str, ...] = ()  # read if they are there
    labels: tuple[str, ...] = ()  # expected in the cells; they tell code pages apart
    sheet: str | None = None


@dataclass(frozen=True)
class Table:
    """Columns as they were saved, under the names they were asked for by."""

    columns: dict[str, Sequence[object]]
    rows: Sequence[object]  # each row's number in a spreadsheet, or its index in a DataFrame
    separator: str = ""  # of a text file; it hints at the decimal mark
    notes: list[str] = field(default_factory=list)

    def where(self, name: str, place: int) -> str:
        """One cell in words, for a message."""
        column = f", column {quoted(name)}" if name else ""
        return f"row {self.rows[place]}{column}: {quoted(self.columns[name][place])}"


def likeness(record: Record, wanted: Wanted) -> tuple[int, int]:
    """How like the header a row is: the wanted names in it, then its filled cells."""
    cells = [text for text in map(folded, record) if text]
    return sum(folded(name) in cells for name in wanted.names), len(cells)


def find_header(records: Sequence[Record], wanted: Wanted) -> tuple[tuple[int, int], int]:
    """The likeness and the place of the row most like the header. Among equals, the first."""
    scores = [likeness(record, wanted) for record in records] or [(0, 0)]
    return max(scores), scores.index(max(scores))


def places(header: Record, wanted: Wanted) -> dict[str, int]:
    """Where each wanted column is. An exact name wins over one that differs in letter case."""
    present = [tidy(cell) for cell in header]
    if not any(present):
        raise InputError("The table is empty.")
    found, faults = {}, []
    for name in (*wanted.names, *wanted.extras):
        alike = [place for place, text in enumerate(present) if folded(text) == folded(name)]
        exact = [place for place in alike if present[place] == tidy(name)] or alike
        if len(exact) == 1:
            found[name] = exact[0]
        elif exact and name in wanted.names:
            numbers = first_few(str(place + 1) for place in exact)
            faults.append(f"Columns {numbers} are all named {quoted(name)}; rename all but one.")
        elif name in wanted.names:
            spellings = {folded(text): text for text in present}
            near = difflib.get_close_matches(folded(name), spellings, n=1)
            hint = f"; did you mean {quoted(spellings[near[0]])}?" if near else "."
            faults.append(f"There is no column {quoted(name)}{hint}")
    if faults:
        faults[-1] += f" The columns are {first_few((quoted(t) for t in present if t), most=200)}."
        raise InputError(*faults)
    if len({found[name] for name in wanted.names}) < len(wanted.names):
        raise InputError("The arm, the biomarker and the outcome must be different columns.")
    return found


def gather(header: Record, records: Iterable[tuple[int, Record]], wanted: Wanted) -> Table:
    """The wanted columns of numbered rows. A short row ends in empty cells."""
    found = places(header, wanted)
    width = max(found.values()) + 1
    columns: dict[str, list[object]] = {name: [] for name in found}
    takers = [(columns[name].append, place) for name, place in found.items()]
    rows = []
    for number, record in records:
        rows.append(number)
        cells = record if len(record) >= width else [*record, *[None] * width]
        for take, place in takers:
            take(cells[place])
    return Table(dict(columns), rows)


def only_column(records: Iterable[tuple[int, Record]]) -> Table:
    """The one column that numbered rows fill."""
    rows, cells, first = [], [], None
    for number, record in records:
        filled = [place for place, cell in enumerate(record) if not is_blank([cell])] or [0]
        first = filled[0] if first is None else first
        if filled != [first]:
            raise InputError(f"row {number} has a second column; the file must hold just one.")
        rows.append(number)
        cells.append(record[first])
    return Table({ONLY: cells}, rows)


def is_blank(record: Record) -> bool:
    """Whether a row holds nothing but spaces."""
    for cell in record:
        if cell is not None and (not isinstance(cell, str) or cell.strip()):
            return False
    return True
