"""Results as rows of text, for the terminal and the notebook alike."""

import html
import math
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from simtrial.base.text import counted, visible
from simtrial.data.reading.patients import Patients
from simtrial.tables.table import Caution

NONE = "-"


class Rows(NamedTuple):
    """A table whose first ``left`` columns are words, and the others numbers."""

    header: Sequence[str]
    body: Sequence[Sequence[str]]
    left: int = 1


Block: TypeAlias = str | Rows


class Printable(ABC):
    """A result that shows itself in a terminal and in a notebook. Users' text stays text."""

    @abstractmethod
    def blocks(self) -> list[Block]:
        """The result in paragraphs and tables."""

    @property
    @abstractmethod
    def notes(self) -> tuple[str, ...]:
        """What its reader should be warned of."""

    def __repr__(self) -> str:
        return "\n\n".join(map(_text, self._with_notes()))

    def _repr_html_(self) -> str:
        # The classes keep MathJax from reading a user's "$x$" as a formula.
        body = "".join(map(_html, self._with_notes()))
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'

    def _with_notes(self) -> list[Block]:
        return [*self.blocks(), *map(headed, self.notes)]


def headed(note: str) -> str:
    """A note under the word that says how much it matters."""
    return f"{'Warning' if isinstance(note, Caution) else 'Note'}: {note}"


def patient_blocks(patients: Patients) -> list[Block]:
    """How the table was understood, and which of its rows were left out."""
    analysed = patients.outcome.size
    counts = (
        f"Read {counted(patients.rows, 'row')} of {visible(patients.source)}: "
        f"{analysed:,} analysed, {patients.rows - analysed:,} left out."
    )
    body = [(group.reason, group.arm, f"{group.rows:,}") for group in patients.left_out]
    left_out = [Rows(("Left out", "Arm", "Rows"), body, left=2)] if body else []
    return ["\n".join([counts, *patients.meaning]), *left_out]


def amount(value: float | None, se: float | None) -> str:
    """A number to the third digit of the standard error that goes with it."""
    if value is None:
        return NONE
    if se is None or not 1e-6 < se < 1e9:
        return f"{value:.6g}"
    return f"{value:z.{max(0, 2 - math.floor(math.log10(se)))}f}"


def _html(block: Block) -> str:
    def line(tag: str, row: Sequence[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{html.escape(text)}</{tag}>' for text in row)}</tr>"

    if isinstance(block, str):
        return f"<p>{'<br>'.join(map(html.escape, block.splitlines()))}</p>"
    return f"<table>{line('th', block.header)}{''.join(line('td', r) for r in block.body)}</table>"


def _text(block: Block) -> str:
    if isinstance(block, str):
        return "\n".join(textwrap.fill(line, 100) for line in block.splitlines())
    return _aligned(block)


def _aligned(rows: Rows) -> str:
    widths = [max(map(len, column)) for column in zip(rows.header, *rows.body, strict=True)]
    return "\n".join(
        "  ".join(
            text.ljust(width) if place < rows.left else text.rjust(width)
            for place, (text, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in (rows.header, *rows.body)
    )
