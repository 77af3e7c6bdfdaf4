"""Pieces of HTML that both kinds of study use. Every string goes in as text, which tags escape."""

import base64
import json
from collections.abc import Iterable, Sequence

from htmltools import Tag, TagChild, TagList, tags

from validation.explore.fields import Button
from validation.explore.filled import plainly


def box(kind: str, lines: Iterable[str]) -> TagList:
    """Notes, cautions or faults."""
    return TagList(*(tags.p(plainly(line), class_=f"box {kind}") for line in lines if line))


def aside(*sentences: str) -> Tag:
    """Small print."""
    return tags.p(plainly(" ".join(filter(None, sentences))), class_="aside")


def bullets(lines: Iterable[str]) -> Tag:
    """A list."""
    return tags.ul(*(tags.li(plainly(line)) for line in lines))


def button(own: Button) -> Tag:
    """A button that changes the form."""
    return tags.button(own.label, type="button", id=own.id, data_changes=json.dumps(own.changes))


def table(id: str, header: Sequence[str], rows: Iterable[Sequence[TagChild]], left: int = 1) -> Tag:
    """Numbers, after ``left`` columns of names."""
    head = (
        tags.th(text, scope="col", class_="name" * (place < left) or None)
        for place, text in enumerate(header)
    )
    body = (
        tags.tr(
            *(tags.th(cell, scope="row", class_="name") for cell in row[:left]),
            *map(tags.td, row[left:]),
        )
        for row in rows
    )
    return tags.div(
        tags.table(tags.thead(tags.tr(*head)), tags.tbody(*body), id=id), class_="scroll"
    )


def picture(svg: bytes, description: str) -> Tag:
    """A figure."""
    return tags.img(
        src="data:image/svg+xml;base64," + base64.b64encode(svg).decode(), alt=description
    )
