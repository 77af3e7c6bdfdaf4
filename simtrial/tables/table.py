"""What is asked of a file, and what every format is read into."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from simtrial.tables.labels import quoted
from simtrial.tables.variables import Variable

ONLY = ""  # the key of a file's only column


class Caution(str):
    """A note which says that the result may be wrong, and is printed as a warning."""


@dataclass(frozen=True)
class Wanted:
    """The columns to read. With no ``names``, the file's only column, header and all."""

    names: tuple[str, ...] = ()
    extras: tuple[str, ...] = ()  # read if they are there
    labels: tuple[str, ...] = ()  # expected in the cells; they tell code pages and layouts apart
    sheet: str | None = None
    like: re.Pattern[str] | None = None  # also read the first column, and those with such a name
    partial: bool = False  # another table may have some of the names


@dataclass(frozen=True)
class Table:
    """Columns as they were saved, under the names they were asked for by."""

    columns: dict[str, Sequence[object]]
    rows: Sequence[object]  # each row's number in a spreadsheet, or its index in a DataFrame
    separator: str = ""  # of a text file; it hints at the decimal mark
    notes: list[str] = field(default_factory=list)
    header: tuple[str, ...] = ()  # every column's name, read or not
    repeated_headers: int = 0  # rows that only say the header again, and are not among ``rows``
    value_labels: dict[str, Mapping[object, str]] = field(default_factory=dict)  # SPSS's, Stata's
    joined: dict[str, "Table"] = field(default_factory=dict)  # where a column has come from
    variables: dict[str, Variable] = field(default_factory=dict)  # where the format has them

    def variable(self, name: str) -> Variable:
        """A column's label and format, which most files leave empty."""
        return self.variables.get(name, Variable())

    def note(self, text: str) -> None:
        """Say something about the reading, once."""
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        """Say that the table may not have been read as it was meant."""
        self.note(Caution(text))

    def where(self, name: str, place: int) -> str:
        """One cell in words, for a message."""
        column = f", column {quoted(name)}" if name else ""
        row = self.joined.get(name, self).rows[place]
        return f"row {row}{column}: {quoted(self.columns[name][place])}"
