"""Excel workbooks (.xlsx, .xlsm)."""

import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from itertools import islice
from typing import Any

import openpyxl

from simtrial.data.headers import (
    TITLE_ROWS,
    Record,
    Table,
    Wanted,
    find_header,
    gather,
    is_blank,
    only_column,
)
from simtrial.data.labels import first_few, folded, quoted
from simtrial.model.errors import InputError

_FORMULA = re.compile(rb"</(?:\w+:)?f>")
# What the zip and XML libraries raise, and openpyxl on parts that it does not expect.
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, SyntaxError, RuntimeError),
    *(LookupError, TypeError, ValueError, AttributeError),
)


def read_workbook(raw: bytes, wanted: Wanted, most_bytes: int) -> Table:
    """The one sheet that has the wanted columns, or the sheet asked for."""
    try:
        formulas = _inspect(raw, most_bytes)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # on styles and extensions it lacks
            return _read(raw, wanted, formulas=formulas)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"The workbook is damaged ({error}); save it again from Excel.") from None


def _inspect(raw: bytes, most_bytes: int) -> bool:
    """Refuse what is too large or no workbook, and say whether any cell holds a formula."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        unpacked = sum(part.file_size for part in archive.infolist())
        if unpacked > most_bytes:
            raise InputError(
                f"The workbook has {unpacked / 1e6:,.0f} MB unpacked, and the limit is "
                f"{most_bytes / 1e6:,.0f} MB; save the columns in use as CSV."
            )
        parts = [name for name in archive.namelist() if re.search(r"worksheets/.*\.xml$", name)]
        if not parts:
            raise InputError(
                "This is an archive, or a spreadsheet other than .xlsx; unpack it, or save it as "
                ".xlsx or CSV."
            )
        return any(_FORMULA.search(archive.read(name)) for name in parts)


def _read(raw: bytes, wanted: Wanted, *, formulas: bool) -> Table:
    sheets = _sheets(raw, values=True)
    name = _choose(sheets, wanted)
    rows = sheets[name].iter_rows(values_only=True)
    if formulas:
        rows = _calculated(sheets[name], _sheets(raw, values=False)[name])
    numbered = enumerate(rows, start=1)
    if not wanted.names:
        return only_column(row for row in numbered if not is_blank(row[1]))
    head = _head(sheets[name])
    place = find_header(head, wanted)[1]
    records = (row for row in islice(numbered, place + 1, None) if not is_blank(row[1]))
    table = gather(head[place] if head else (), records, wanted)
    table.notes.extend([f"The sheet {quoted(name)} was read."] * (len(sheets) > 1))
    return table


def _sheets(raw: bytes, *, values: bool) -> dict[str, Any]:
    book: Any = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=values)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs state too few rows, and the rest would be lost
    return {sheet.title: sheet for sheet in book.worksheets}


def _head(sheet: Any) -> list[Record]:
    return list(islice(sheet.iter_rows(values_only=True), TITLE_ROWS + 1))


def _choose(sheets: dict[str, Any], wanted: Wanted) -> str:
    if wanted.sheet is not None:
        for name in sheets:
            if folded(name) == folded(wanted.sheet):
                return name
        names = first_few(map(quoted, sheets), most=50)
        raise InputError(f"There is no sheet {quoted(wanted.sheet)}. The sheets are {names}.")
    scores = {name: find_header(_head(sheet), wanted)[0] for name, sheet in sheets.items()}
    fitting = [
        name for name, (hits, cells) in scores.items() if hits == len(wanted.names) and cells
    ]
    if len(fitting) > 1:
        advice = "choose one with --sheet" if wanted.names else "keep just one"
        raise InputError(f"The sheets {first_few(map(quoted, fitting))} all fit; {advice}.")
    return max(scores, key=lambda name: scores[name])


def _calculated(values: Any, formulas: Any) -> Iterator[Record]:
    """Rows in which a formula without a saved result shows as itself, and not as missing."""
    for cells, texts in zip(values.iter_rows(), formulas.iter_rows(values_only=True), strict=True):
        yield [
            text if cell.value is None and cell.data_type != "str" else cell.value
            for cell, text in zip(cells, texts, strict=True)
        ]
