"""A report's first page, which gives the verdict in a few seconds, whatever the kind of study."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from validation.document.content import Block, Bullets, Picture, Table, Text

MOST_WORDS = 350
_FRAME_WORDS = 22  # the headings, the date and version, the captions' numbers and the footer
_MORE = "Further findings are in the next section."


class Row(NamedTuple):
    """A criterion. A verdict is "met", "undecided" or "not met", or empty if none is asked for."""

    name: str
    required: str
    value: str
    verdict: str = ""
    worst: str = ""  # over the other assumptions, if any were examined
    worst_verdict: str = ""


def criteria_table(caption: str, rows: Sequence[Row], value: str = "As planned") -> Table:
    """Each criterion with its value. ``value`` heads the column of values."""
    header = ["Criterion", "Required", value, "Verdict", "At worst", "Verdict"]
    return Table(caption, header, rows, left=2, wrapped=[3, 5]).without_empty_columns()


def tone_of(rows: Sequence[Row]) -> str:
    """The colour of the gravest verdict."""
    verdicts = {verdict for row in rows for verdict in (row.verdict, row.worst_verdict)}
    if "not met" in verdicts:
        return "alarm"
    return "doubt" if "undecided" in verdicts else "good"


def first_page(
    *,
    heading: str,
    trial: str,
    verdict: str,
    tone: str,
    table: Table | None,
    findings: Sequence[str],
    picture: Picture | None,
) -> list[Block]:
    """The page, within ``MOST_WORDS``. ``heading`` is the title, the sponsor and the author.

    ``findings`` are a line each, the gravest first. The next section must have them all, as the
    page refers to it for those that do not fit.
    """
    top: list[Block] = [trial, Text(verdict, "conclusion", tone), table or ""]
    cells = [cell for row in (table.header, *table.rows) for cell in row] if table else []
    drawn = re.findall(r">([^<>]+)</text>", picture.svg) if picture else []
    captions = [part.caption for part in (table, picture) if part]
    fixed = " ".join([heading, heading[:80], trial, verdict, *cells, *drawn, *captions])
    room = MOST_WORDS - _FRAME_WORDS - len(fixed.split())

    shown = lines = [line for line in findings if line]
    for kept in reversed(range(len(lines))):
        if sum(1 + len(line.split()) for line in shown) <= room:
            break
        shown = [*lines[:kept], _MORE]
    return [*top, Bullets(shown) if shown else "", picture or ""]
