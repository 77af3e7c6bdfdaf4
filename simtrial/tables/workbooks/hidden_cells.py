"""What python-calamine does not tell of a cell: that it is an error, or a formula that was never
calculated, both of which it gives as empty or 0; and that it is shown as a percentage."""

import io
import re
from collections.abc import Iterator
from typing import TypeAlias
from xml.etree.ElementTree import Element, fromstring
from zipfile import ZipFile

from simtrial.tables.variables import Percent
from simtrial.tables.workbooks.parts import BOOK, attributes, local, read, sheet_part, xlsx_cells

Corrections: TypeAlias = Iterator[tuple[int, int, object]]  # row and column from 0, and the cell

_MAY_BE_FAULTY = re.compile(rb"""t=["']e["']|<f[ >/]|:f[ >/]""")
_PERCENT_FORMATS = {"9", "10"}  # the built-in 0% and 0.00% (ECMA-376, part 1, 18.8.30)
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')  # a % among these multiplies nothing


class Uncalculated(str):
    """The text of a formula that has no result."""


class FormatsUnread(Exception):
    """A workbook's values can be read, but not its number formats."""


def in_xlsx(raw: bytes, sheet: str) -> Corrections:
    """Such cells of one sheet of an Excel workbook."""
    with ZipFile(io.BytesIO(raw)) as archive:
        book, xml = fromstring(read(archive, BOOK)), sheet_part(archive, sheet)
        percent = _percent_styles(archive)
    if not percent and not _MAY_BE_FAULTY.search(xml):
        return
    # Programs that cannot calculate store 0, and ask Excel to calculate when it opens the file.
    stale = any(e.get("fullCalcOnLoad") in ("1", "true") for e in book.iterfind("{*}calcPr"))
    for row, column, cell in xlsx_cells(xml):
        parts = {local(part.tag): part.text or "" for part in cell}
        value, kind = parts.get("v", ""), cell.get("t", "n")
        no_result = (not value and kind != "str") or (stale and value == "0")
        if kind == "e":
            yield row, column, value or "#ERROR"
        elif "f" in parts and "is" not in parts and no_result:
            yield row, column, Uncalculated(f"={parts['f']}")
        elif value and kind == "n" and cell.get("s", "0") in percent:
            yield row, column, Percent(value)


def in_ods(raw: bytes, sheet: str) -> Corrections:
    """Such cells of one sheet of an OpenDocument spreadsheet."""
    with ZipFile(io.BytesIO(raw)) as archive:
        xml = archive.read("content.xml")
    if b":formula=" not in xml and b'"percentage"' not in xml:
        return
    tables = fromstring(xml).iterfind(".//{*}table")
    table = next(t for t in tables if attributes(t).get("name") == sheet)
    row = 0
    for element in table.iterfind(".//{*}table-row"):
        height, column = int(attributes(element).get("number-rows-repeated", 1)), 0
        for cell in element:
            width = int(attributes(cell).get("number-columns-repeated", 1))
            if (found := _ods_cell(cell)) is not None:
                for down in range(height):
                    yield from ((row + down, column + across, found) for across in range(width))
            column += width
        row += height


def in_xls(raw: bytes, sheet: str) -> Corrections:
    """The percentages of one sheet of an Excel 97 workbook."""
    import xlrd

    try:
        book = xlrd.open_workbook(
            file_contents=raw, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
        formats = [book.format_map[style.format_key].format_str for style in book.xf_list]
        rows = list(book.sheet_by_name(sheet).get_rows())
    except Exception:  # xlrd is stricter than the reader of the values, and raises anything
        raise FormatsUnread from None
    percent = {number for number, code in enumerate(formats) if _is_percent(code)}
    for row, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            if cell.ctype == xlrd.XL_CELL_NUMBER and cell.xf_index in percent:
                yield row, column, Percent(cell.value)


def _percent_styles(archive: ZipFile) -> set[str]:
    try:
        styles = fromstring(read(archive, "xl/styles.xml"))
    except KeyError:
        return set()
    formats = _PERCENT_FORMATS | {
        own.get("numFmtId")
        for own in styles.iterfind("{*}numFmts/{*}numFmt")
        if _is_percent(own.get("formatCode"))
    }
    used = enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
    return {str(number) for number, style in used if style.get("numFmtId") in formats}


def _is_percent(format_code: str | None) -> bool:
    return "%" in _LITERAL.sub("", format_code or "")


def _ods_cell(cell: Element) -> object:
    kinds = [value for name, value in cell.items() if local(name) == "value-type"]
    if "percentage" in kinds:
        return Percent(attributes(cell)["value"])
    formula = attributes(cell).get("formula")
    if formula is None:
        return None
    shown = "".join(cell.itertext()).strip()
    if "error" in kinds or re.fullmatch(r"#[A-Z/0]+[!?]?|Err:\d+", shown):
        return shown or "#ERROR"
    if not kinds and not len(cell):
        return Uncalculated("=" + formula.partition("=")[2])
    return None
