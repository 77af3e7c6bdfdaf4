"""Runs of text and tables as WordprocessingML. Every string is escaped, and none is a field."""

from collections.abc import Sequence
from typing import Any
from xml.sax.saxutils import escape

from validation.document.word.styles import TABLE_POINTS, xml

_TONES = {"alarm": "Alarm", "doubt": "Emphasis"}
_TWIPS_PER_POINT, _PADDING = 20, 190
_NARROW = set("ijlrtf.,:;()' ′\N{NO-BREAK SPACE}")
_WIDER_FONT = 1.25
_LONGEST_WORD = 2400  # twips; a longer one, such as a hash, is broken


def runs(pieces: Sequence[str], style: str = "") -> list[str]:
    """Styled text, of which every second piece is a subscript."""
    found = []
    for place, piece in enumerate(pieces):
        look = f'<w:rStyle w:val="{style}"/>' * bool(style)
        look += '<w:vertAlign w:val="subscript"/>' * (place % 2)
        text = f'<w:t xml:space="preserve">{escape(piece)}</w:t>'
        for mark, element in (("\n", "<w:br/>"), ("\t", "<w:tab/>")):
            text = text.replace(mark, f'</w:t>{element}<w:t xml:space="preserve">')
        found += [f"<w:r><w:rPr>{look}</w:rPr>{text}</w:r>"] * bool(piece)
    return found


def table(block: dict[str, Any], room: int) -> Any:
    """A table at most ``room`` twips wide. Its header repeats, and a short one stays whole."""
    widths, rows = _widths(block, room), [block["header"], *block["rows"]]
    lines = []
    for place, row in enumerate(rows):
        kept = place < len(rows) - 1 and (place < 2 or len(rows) <= 8)
        cells = "".join(
            _cell(cell, wide, numeric=numeric, heading=place == 0, kept=kept)
            for cell, wide, numeric in zip(row, widths, block["numeric"], strict=True)
        )
        lines.append(
            f"<w:tr><w:trPr><w:cantSplit/>{'<w:tblHeader/>' * (place == 0)}</w:trPr>{cells}</w:tr>"
        )
    grid = "".join(f'<w:gridCol w:w="{wide}"/>' for wide in widths)
    return xml(
        f'<w:tbl><w:tblPr><w:tblStyle w:val="ReportTable"/>'
        f'<w:tblW w:w="{sum(widths)}" w:type="dxa"/>'
        '<w:tblLook w:val="0420" w:firstRow="1" w:noHBand="0" w:noVBand="1"/></w:tblPr>'
        f"<w:tblGrid>{grid}</w:tblGrid>{''.join(lines)}</w:tbl>"
    )


def _cell(cell: dict[str, Any], wide: int, *, numeric: bool, heading: bool, kept: bool) -> str:
    text = "".join(runs(cell["text"], "Strong" if heading else _TONES.get(cell["tone"], "")))
    layout = "<w:keepNext/>" * kept + '<w:jc w:val="right"/>' * numeric
    low = '<w:vAlign w:val="bottom"/>' * heading
    return (
        f'<w:tc><w:tcPr><w:tcW w:w="{wide}" w:type="dxa"/>{low}</w:tcPr>'
        f'<w:p><w:pPr><w:pStyle w:val="TableText"/>{layout}</w:pPr>{text}</w:p></w:tc>'
    )


def _widths(block: dict[str, Any], room: int) -> list[int]:
    """Each column gets its longest word or number, and a share of what else it could fill."""
    least, most = [], []
    for place, numeric in enumerate(block["numeric"]):
        heading, *texts = ("".join(row[place]["text"]) for row in [block["header"], *block["rows"]])
        words = [word for text in texts for word in ([text] if numeric else text.split(" "))]
        unbroken = [*map(_length, words), *(_length(word, 1.1) for word in heading.split(" "))]
        least.append(min(_LONGEST_WORD, max(unbroken)) + _PADDING)
        most.append(max([_length(heading, 1.1), *map(_length, texts)]) + _PADDING)
    if sum(least) >= room:
        return [wide * room // sum(least) for wide in least]
    if sum(most) <= room:  # what is to spare allows for a wider font
        return [int(wide * min(_WIDER_FONT, room / sum(most))) for wide in most]
    share = (room - sum(least)) / (sum(most) - sum(least))
    return [int(low + share * (high - low)) for low, high in zip(least, most, strict=True)]


def _length(text: str, weight: float = 1.0) -> int:
    """About a text's width in Times, in twips, and rather more than less."""
    ems = sum(
        0.32 if letter in _NARROW else 0.8 if letter.isupper() or letter in "mw%" else 0.52
        for letter in text
    )
    return int(weight * ems * TABLE_POINTS * _TWIPS_PER_POINT)
