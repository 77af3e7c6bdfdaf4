"""Excel workbooks (.xlsx, .xlsm)."""

import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any, TypeAlias
from xml.etree.ElementTree import fromstring
from xml.parsers.expat import ExpatError

from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.stylesheet import Stylesheet

from simtrial.base.errors import InputError
from simtrial.tables.headers import (
    TITLE_ROWS,
    Record,
    Table,
    Wanted,
    find_header,
    gather,
    is_blank,
    only_column,
)
from simtrial.tables.labels import first_few, folded, quoted
from simtrial.tables.workbook_cells import sheet_rows

_Rows: TypeAlias = Iterator[tuple[int, Record]]
_STYLES = "xl/styles.xml"
# What the zip and XML libraries raise, and openpyxl on parts that it does not expect.
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, SyntaxError, RuntimeError),
    *(LookupError, TypeError, ValueError, AttributeError, ExpatError),
)


def read_workbook(raw: bytes, wanted: Wanted, most_bytes: int) -> Table:
    """The one sheet that has the wanted columns, or the sheet asked for."""
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # on styles and extensions it lacks
            _inspect(archive, most_bytes)
            return _read(_sheets(raw, archive), wanted)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"The workbook is damaged ({error}); save it again from Excel.") from None


def _inspect(archive: zipfile.ZipFile, most_bytes: int) -> None:
    unpacked = sum(part.file_size for part in archive.infolist())
    if unpacked > most_bytes:
        raise InputError(
            f"The workbook has {unpacked / 1e6:,.0f} MB unpacked, and the limit is "
            f"{most_bytes / 1e6:,.0f} MB; save the columns in use as CSV."
        )
    if not any(re.search(r"worksheets/.*\.xml$", name) for name in archive.namelist()):
        raise InputError(
            "This is an archive, or a spreadsheet other than .xlsx; unpack it, or save it as "
            ".xlsx or CSV."
        )


def _sheets(raw: bytes, archive: zipfile.ZipFile) -> dict[str, _Rows]:
    """Each sheet's rows that hold anything, to be read when asked for."""
    reader: Any = ExcelReader(io.BytesIO(raw), read_only=True)
    reader.read_manifest()
    reader.read_strings()
    reader.read_workbook()
    styles: Any = Stylesheet()
    if _STYLES in archive.namelist():
        tree: Any = fromstring(archive.read(_STYLES))
        styles = Stylesheet.from_tree(tree)

    def rows(part: str) -> _Rows:
        with archive.open(part) as xml:
            for row in sheet_rows(xml, reader.shared_strings, styles.date_formats):
                if not is_blank(row[1]):
                    yield row

    return {
        sheet.name: rows(link.target)
        for sheet, link in reader.parser.find_sheets()
        if link.Type.endswith("worksheet")
    }


def _read(sheets: dict[str, _Rows], wanted: Wanted) -> Table:
    heads = {name: list(islice(rows, TITLE_ROWS + 1)) for name, rows in sheets.items()}
    found = {name: find_header([row for _, row in head], wanted) for name, head in heads.items()}
    name = _choose({name: score for name, (score, _) in found.items()}, wanted)
    rows = chain(heads[name], sheets[name])
    if not wanted.names:
        return only_column(rows)
    _, header = next(islice(rows, found[name][1], None), (0, ()))
    table = gather(header, rows, wanted)
    table.notes.extend([f"The sheet {quoted(name)} was read."] * (len(sheets) > 1))
    return table


def _choose(scores: dict[str, tuple[int, int]], wanted: Wanted) -> str:
    if wanted.sheet is not None:
        for name in scores:
            if folded(name) == folded(wanted.sheet):
                return name
        names = first_few(map(quoted, scores), most=50)
        raise InputError(f"There is no sheet {quoted(wanted.sheet)}. The sheets are {names}.")
    fitting = [
        name for name, (hits, cells) in scores.items() if hits == len(wanted.names) and cells
    ]
    if len(fitting) > 1:
        advice = "choose one with --sheet" if wanted.names else "keep just one"
        raise InputError(f"The sheets {first_few(map(quoted, fitting))} all fit; {advice}.")
    return max(scores, key=lambda name: scores[name])
