"""The cells of one sheet of a workbook.

openpyxl's own reader of sheets takes twice as long, trusts the sheet's stated size, and
gives a formula without a saved result as an empty cell.
"""

from collections.abc import Container, Iterator, Sequence
from functools import cache
from typing import IO
from xml.parsers import expat

from openpyxl.utils import column_index_from_string

_PIECE = 1 << 16  # bytes parsed at a time


def sheet_rows(
    xml: IO[bytes], strings: Sequence[str], date_styles: Container[int]
) -> Iterator[tuple[int, list[object]]]:
    """Each row with its number. A date is given as text, so that it cannot pass for a number."""
    done: list[tuple[int, list[object]]] = []
    row: list[object] = []
    text: list[str] = []
    cell: dict[str, str] = {}
    number, value, formula, phonetic = 0, "", "", False

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row, cell, number, value, formula, phonetic
        text.clear()
        tag = _local(tag)
        if tag == "c":
            cell, value, formula, phonetic = attributes, "", "", False
        elif tag == "row":
            number, row = int(attributes.get("r", number + 1)), []
        elif tag == "rPh":
            phonetic = True

    def end(tag: str) -> None:
        nonlocal value, formula
        tag = _local(tag)
        if tag == "v" or (tag == "t" and not phonetic):
            value += "".join(text)
        elif tag == "c":
            if "r" in cell and (gap := _column(cell["r"].rstrip("0123456789")) - len(row)):
                if gap < 0:
                    raise ValueError(f"cell {cell['r']} is out of order")
                row.extend([None] * gap)
            kind = cell.get("t", "n")
            if not value:
                row.append(formula if kind != "str" else "")
            elif kind == "s":
                row.append(strings[int(value)])
            elif kind == "n":
                is_date = int(cell.get("s", 0)) in date_styles
                row.append(f"a date or time ({value})" if is_date else float(value))
            else:
                row.append(value == "1" if kind == "b" else value)
        elif tag == "row":
            done.append((number, row))
        elif tag == "f":
            formula = "=" + "".join(text)

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = text.append
    piece = b" "
    while piece:
        piece = xml.read(_PIECE)
        parser.Parse(piece, not piece)
        yield from done
        done.clear()


@cache
def _local(tag: str) -> str:
    return tag.rpartition(":")[2]


@cache
def _column(letters: str) -> int:
    return column_index_from_string(letters) - 1
