"""The cells that python-calamine gives as empty or 0, though they are neither: errors, and
formulas that were never calculated."""

import io
import posixpath
import re
from collections.abc import Iterator
from typing import TypeAlias
from xml.etree.ElementTree import Element, fromstring, iterparse
from zipfile import ZipFile

Faults: TypeAlias = Iterator[tuple[int, int, str]]  # row and column from 0, and the cell's text

_MAY_BE_FAULTY = re.compile(rb"""t=["']e["']|<f[ >/]|:f[ >/]""")
_REFERENCE = re.compile(r"([A-Z]+)(\d+)")
_LETTERS = 26


class Uncalculated(str):
    """The text of a formula that has no result."""


def in_xlsx(archive: ZipFile, sheet: str) -> Faults:
    """The faulty cells of one sheet of an Excel workbook."""
    book_part = next(
        target for kind, target in _links(archive, "").values() if kind == "officeDocument"
    )
    book = fromstring(_read(archive, book_part))
    entry = next(e for e in book.iterfind(".//{*}sheet") if e.get("name") == sheet)
    xml = _read(archive, _links(archive, book_part)[_attributes(entry)["id"]][1])
    if not _MAY_BE_FAULTY.search(xml):
        return
    # Programs that cannot calculate store 0, and ask Excel to calculate when it opens the file.
    stale = any(e.get("fullCalcOnLoad") in ("1", "true") for e in book.iterfind("{*}calcPr"))
    row = -1
    for _, element in iterparse(io.BytesIO(xml)):
        if _local(element.tag) != "row":
            continue
        row, column = int(element.get("r", row + 2)) - 1, -1
        for cell in element:
            column = _column(cell.get("r", ""), column + 1)
            parts = {_local(part.tag): part.text or "" for part in cell}
            value = parts.get("v", "")
            if cell.get("t") == "e":
                yield row, column, value or "#ERROR"
            elif "f" in parts and "is" not in parts:
                no_result = not value and cell.get("t") != "str"
                if no_result or (stale and value == "0"):
                    yield row, column, Uncalculated(f"={parts['f']}")
        element.clear()


def in_ods(archive: ZipFile, sheet: str) -> Faults:
    """The faulty cells of one sheet of an OpenDocument spreadsheet."""
    xml = archive.read("content.xml")
    if b":formula=" not in xml:
        return
    tables = fromstring(xml).iterfind(".//{*}table")
    table = next(t for t in tables if _attributes(t).get("name") == sheet)
    row = 0
    for element in table.iterfind(".//{*}table-row"):
        height, column = int(_attributes(element).get("number-rows-repeated", 1)), 0
        for cell in element:
            width = int(_attributes(cell).get("number-columns-repeated", 1))
            if (text := _ods_fault(cell)) is not None:
                for down in range(height):
                    yield from ((row + down, column + across, text) for across in range(width))
            column += width
        row += height


def _ods_fault(cell: Element) -> str | None:
    formula = _attributes(cell).get("formula")
    if formula is None:
        return None
    kinds = [value for name, value in cell.items() if _local(name) == "value-type"]
    shown = "".join(cell.itertext()).strip()
    if "error" in kinds or re.fullmatch(r"#[A-Z/0]+[!?]?|Err:\d+", shown):
        return shown or "#ERROR"
    if not kinds and not len(cell):
        return Uncalculated("=" + formula.partition("=")[2])
    return None


def _links(archive: ZipFile, part: str) -> dict[str, tuple[str, str]]:
    """The kind and the place of each part that ``part`` refers to, by id."""
    folder, name = posixpath.split(part)
    links = fromstring(_read(archive, posixpath.join(folder, "_rels", f"{name}.rels")))
    return {
        link.attrib["Id"]: (
            posixpath.basename(link.attrib["Type"]),
            posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/"),
        )
        for link in links
    }


def _read(archive: ZipFile, part: str) -> bytes:
    names = {name.replace("\\", "/").lower(): name for name in archive.namelist()}
    return archive.read(names[part.lower()])


def _column(reference: str, otherwise: int) -> int:
    found = _REFERENCE.fullmatch(reference)
    if found is None:
        return otherwise
    number = 0
    for letter in found[1]:
        number = number * _LETTERS + ord(letter) - ord("A") + 1
    return number - 1


def _attributes(element: Element) -> dict[str, str]:
    return {_local(name): value for name, value in element.items()}


def _local(tag: str) -> str:
    return tag.rpartition("}")[2]
