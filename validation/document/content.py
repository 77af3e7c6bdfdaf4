"""What a report is made of. It is plain data, which the templates lay out and never evaluate."""

import itertools
import re
import string
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from matplotlib.figure import Figure

from simtrial.base.text import visible
from simtrial.plots.style import render
from validation.document.formulas import Formula, drawn

MOST_ROWS = 200

# Our own symbols, such as α_S. Quotations, titles and code are never searched for them.
_SYMBOL = re.compile(r"(?<![\w=])(α|δ|τ|μ|σ|π|p|m|H|se|r|n)_(S′|S|F|T|C|I)(?![\w′])")
_UNBROKEN = re.compile(r"\b(n|α|α_S|α_F) = (?=\d)")
_MINUS = re.compile(r"^-(?=\d)")
_ALARMS = {"outside", "exceeded", "disagrees", "FAIL", "does not hold", "not met"}
_DOUBTS = {"undecided", "holds partly"}
_Pieces: TypeAlias = Callable[[str], list[str]]


@dataclass(frozen=True)
class Text:
    """A run of text. ``kind`` says how it is set."""

    text: str
    kind: str = "paragraph"  # or "heading", "conclusion", "excerpt", "quotation", "code"
    tone: str = ""  # of a conclusion: "good", "doubt" or "alarm"


@dataclass(frozen=True)
class Bullets:
    """A list."""

    items: Sequence[str]


@dataclass(frozen=True)
class Table:
    """A numbered table. Its first ``left`` columns, and those in ``wrapped``, are text."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    left: int = 1
    wrapped: Sequence[int] = ()

    def without_empty_columns(self) -> "Table":
        """The table, less the columns in which no row has anything."""
        kept = [i for i in range(len(self.header)) if any(row[i] for row in self.rows)]
        return Table(
            self.caption,
            [self.header[i] for i in kept],
            [[row[i] for i in kept] for row in self.rows],
            sum(i < self.left for i in kept),
            [kept.index(i) for i in self.wrapped if i in kept],
        )


@dataclass(frozen=True)
class Picture:
    """A numbered figure, which is also saved as ``figures/NAME.svg``."""

    name: str
    caption: str
    svg: str = field(repr=False)

    @classmethod
    def of(cls, name: str, figure: Figure, caption: str) -> "Picture":
        """Draw a figure."""
        return cls(name, caption, render(figure).decode())


Block: TypeAlias = str | Text | Bullets | Table | Picture | Formula
"""A plain string is a paragraph, and an empty one is left out."""


@dataclass(frozen=True)
class Document:
    """A report. Its first section shares the first page with the title."""

    kind: str
    title: str
    byline: Sequence[str]
    sections: dict[str, list[Block]]
    paper_size: str = "letter"
    author: str = ""
    appendices: dict[str, list[Block]] = field(default_factory=dict)
    cover: bool = False  # the first section has that page to itself
    symbols: bool = True  # whether H_S and the like get subscripts; not where users choose names

    @property
    def pictures(self) -> list[Picture]:
        """The figures, in order."""
        blocks = (block for part in (self.sections | self.appendices).values() for block in part)
        return [block for block in blocks if isinstance(block, Picture)]

    def as_data(self) -> dict[str, Any]:
        """JSON data. Styled text is a list of pieces, of which every second is a subscript."""
        pieces = _with_subscripts if self.symbols else _plain
        letters = (f"Appendix {letter}" for letter in string.ascii_uppercase)
        return {
            "kind": self.kind,
            "title": visible(self.title),
            "byline": [visible(part) for part in self.byline if part],
            "author": visible(self.author),
            "paper_size": self.paper_size,
            "cover": self.cover,
            "sections": [
                *_numbered(self.sections, map(str, itertools.count(1)), pieces),
                *_numbered(self.appendices, letters, pieces),
            ],
        }


def _numbered(
    sections: dict[str, list[Block]], numbers: Iterator[str], pieces: _Pieces
) -> list[dict[str, Any]]:
    """The sections that have something to say."""
    return [
        {
            "number": next(numbers),
            "title": title,
            "anchor": re.sub(r"\W+", "-", title.lower()),
            "blocks": [_data(block, pieces) for block in blocks if block],
        }
        for title, blocks in sections.items()
        if any(blocks)
    ]


def capped(
    rows: Sequence[Any], most: int, file: str, order: str = "first"
) -> tuple[Sequence[Any], str]:
    """At most ``most`` rows, and the sentence that a caption then needs."""
    if len(rows) <= most:
        return rows, ""
    return rows[:most], f" These are the {most} {order} of {len(rows):,} rows; {file} has all."


def _joined(found: re.Match[str]) -> str:
    return found[0].replace(" ", "\N{NO-BREAK SPACE}")


def _plain(text: str) -> list[str]:
    return [_UNBROKEN.sub(_joined, visible(text))]


def _with_subscripts(text: str) -> list[str]:
    parts = _SYMBOL.split(_plain(text)[0])
    pieces = [parts[0]]
    for symbol, subscript, after in zip(parts[1::3], parts[2::3], parts[3::3], strict=True):
        pieces[-1] += symbol
        pieces += [subscript, after]
    return pieces


def _cells(texts: Iterable[str], pieces: _Pieces) -> list[dict[str, Any]]:
    return [{"text": pieces(_MINUS.sub("−", text)), "tone": _tone(text)} for text in texts]


def _tone(text: str) -> str:
    if text in _ALARMS:
        return "alarm"
    return "doubt" if text in _DOUBTS else ""


def _data(block: Block, pieces: _Pieces) -> dict[str, Any]:
    if isinstance(block, str):
        block = Text(block)
    if isinstance(block, Text):
        verbatim = block.kind in ("quotation", "code")
        return {
            "kind": block.kind,
            "tone": block.tone,
            "text": [visible(block.text)] if verbatim else pieces(block.text),
        }
    if isinstance(block, Formula):
        source = block.source
        return {"kind": "formula", "source": source, "alt": block.text, "svg": drawn(source)}
    if isinstance(block, Bullets):
        return {"kind": "bullets", "entries": [pieces(item) for item in block.items]}
    if isinstance(block, Picture):
        size = re.search(r'width="([\d.]+)pt" height="([\d.]+)pt"', block.svg)
        assert size is not None
        return {
            "kind": "picture",
            "caption": pieces(block.caption),
            "svg": block.svg,
            "points": float(size[1]),
            "height": float(size[2]),
        }
    return {
        "kind": "table",
        "caption": pieces(block.caption),
        "numeric": [i >= block.left and i not in block.wrapped for i in range(len(block.header))],
        "header": _cells(block.header, pieces),
        "rows": [_cells(row, pieces) for row in block.rows],
    }
