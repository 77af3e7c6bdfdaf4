"""Workbooks: .xlsx, .xlsm, .xlsb, .xls and .ods."""

import datetime
import io
import os
import pickle
import subprocess
import sys
import zipfile
import zlib
from itertools import islice
from typing import TypeAlias

from simtrial.base.errors import InputError
from simtrial.tables.headers import (
    TITLE_ROWS,
    Numbered,
    find_header,
    gather,
    is_blank,
    likeness,
    only_column,
    too_far_down,
)
from simtrial.tables.labels import DATE, first_few, folded, quoted
from simtrial.tables.table import Table, Wanted
from simtrial.tables.variables import UNREAD, Variable
from simtrial.tables.workbooks import hidden_cells, parts, sheet_loader
from simtrial.tables.workbooks.hidden_cells import Uncalculated

ZIP_MARK, XLS_MARK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

_Sheet: TypeAlias = list[list[object]]
_NO_MEMORY = (
    "There is not enough memory for this workbook. A stray cell far below or beside the table can "
    "cause that; delete it, or save the columns in use as CSV."
)
_CORRECTIONS = {
    "xlsx": hidden_cells.in_xlsx,
    "ods": hidden_cells.in_ods,
    "xls": hidden_cells.in_xls,
}
_DATES = (datetime.date, datetime.time, datetime.timedelta)
# What the zip and XML libraries raise, and a search for a part that is not there.
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, SyntaxError, RuntimeError),
    *(LookupError, ValueError),
)


def read_workbook(raw: bytes, wanted: Wanted, most_bytes: int) -> Table:
    """The one sheet that has the wanted columns, or the sheet asked for."""
    try:
        kind = _kind(raw, most_bytes)
        if kind == "xlsx":
            raw = parts.in_usual_places(raw)
        sheets = _load(raw)
        name = _choose(sheets, wanted)
        has_formats = _correct(sheets[name], raw, kind, name)
    except InputError:
        raise
    except _DAMAGE as error:
        raise _damaged(error) from None
    table = _columns(sheets[name], wanted)
    if len(sheets) > 1 and wanted.names:
        table.notes.append(f"The sheet {quoted(name)} was read.")
    named = [table.columns[name] for name in wanted.names if name in table.columns]
    if kind in ("xls", "xlsb") and any("" in cells for cells in named):
        table.notes.append(
            f"In an .{kind} file, an error such as #DIV/0! and a formula without a result are "
            "read as empty cells. Save it as .xlsx to have them told apart."
        )
    if not has_formats:
        table.variables.update(dict.fromkeys(table.columns, Variable(format=UNREAD)))
    return table


def _damaged(cause: object) -> InputError:
    return InputError(
        f"The workbook is damaged or has a password ({cause}); save it again from Excel."
    )


def _kind(raw: bytes, most_bytes: int) -> str:
    if raw.startswith(XLS_MARK):
        return "xls"
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        unpacked = sum(part.file_size for part in archive.infolist())
        if unpacked > most_bytes:
            raise InputError(
                f"The workbook has {unpacked / 1e6:,.0f} MB unpacked, and the limit is "
                f"{most_bytes / 1e6:,.0f} MB; save the columns in use as CSV."
            )
        names = [name.lower() for name in archive.namelist()]
        if "content.xml" in names:
            return "ods"
        if "xl/workbook.bin" in names:
            return "xlsb"
        if parts.book_part(archive) is not None:
            return "xlsx"
    raise InputError(
        "This is an archive, or a document other than a workbook; unpack it, or save the table "
        "as .xlsx or CSV."
    )


def _load(raw: bytes) -> dict[str, _Sheet]:
    loader = subprocess.run(
        [sys.executable, "-P", sheet_loader.__file__],
        input=raw,
        capture_output=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
    )
    if loader.returncode:
        said = loader.stderr.decode(errors="replace").strip()
        if loader.returncode < 0 or "memory" in said.lower():
            raise InputError(_NO_MEMORY)
        raise _damaged(said.rpartition("\n")[2])
    sheets: dict[str, _Sheet] | str = pickle.loads(loader.stdout)
    if isinstance(sheets, str):
        raise InputError(_NO_MEMORY) if "limit exceeded" in sheets else _damaged(sheets)
    return sheets


def _choose(sheets: dict[str, _Sheet], wanted: Wanted) -> str:
    if wanted.sheet is not None:
        for name in sheets:
            if folded(name) == folded(wanted.sheet):
                return name
        names = first_few(map(quoted, sheets), most=50)
        raise InputError(f"There is no sheet {quoted(wanted.sheet)}. The sheets are {names}.")
    if not sheets:
        raise InputError("The workbook has no sheet of cells.")
    scores = {}
    for name, sheet in sheets.items():
        head = islice((row for row in sheet if not is_blank(row)), TITLE_ROWS + 1)
        scores[name] = find_header(list(head), wanted)[0]
    enough = max(max(scores.values())[0], 1) if wanted.partial else len(wanted.names)
    fitting = [name for name, (hits, cells) in scores.items() if hits == enough and cells]
    if len(fitting) > 1:
        advice = "choose one with --sheet" if wanted.names else "keep just one"
        raise InputError(f"The sheets {first_few(map(quoted, fitting))} all fit; {advice}.")
    return max(scores, key=lambda name: scores[name])


def _correct(sheet: _Sheet, raw: bytes, kind: str, name: str) -> bool:
    """Put in what the values alone do not show. False if the number formats are not known."""
    if kind not in _CORRECTIONS:
        return False
    try:
        for row, column, cell in _CORRECTIONS[kind](raw, name):
            sheet.extend([] for _ in range(row + 1 - len(sheet)))
            sheet[row].extend([""] * (column + 1 - len(sheet[row])))
            sheet[row][column] = cell
    except hidden_cells.FormatsUnread:
        return False
    return True


def _columns(sheet: _Sheet, wanted: Wanted) -> Table:
    rows: list[Numbered] = [(n, row) for n, row in enumerate(sheet, start=1) if not is_blank(row)]
    if not wanted.names:
        return _checked(only_column(rows), wanted)
    (hits, _), place = find_header([row for _, row in rows[: TITLE_ROWS + 1]], wanted)
    if hits < len(wanted.names) and not wanted.partial:
        for number, row in rows[TITLE_ROWS + 1 :]:
            if likeness([c for c in row if type(c) is str], wanted)[0] == len(wanted.names):
                raise too_far_down(number)
    header = rows[place] if rows else (0, ())
    return _checked(gather(rows[:place], header, rows[place + 1 :], wanted), wanted)


def _checked(table: Table, wanted: Wanted) -> Table:
    """The table with its dates as text. A needed column must have no formula without a result."""
    for name, cells in list(table.columns.items()):
        kinds = list(map(type, cells))
        if Uncalculated in kinds:
            if name in wanted.names or not wanted.names:
                raise InputError(
                    f"{table.where(name, kinds.index(Uncalculated))} is a formula without a "
                    f"result ({kinds.count(Uncalculated):,} in all): it was never calculated. "
                    "Open the file in Excel, let it calculate, and save it."
                )
            del table.columns[name]
        elif any(issubclass(kind, _DATES) for kind in set(kinds)):
            table.columns[name] = [f"{DATE} ({c})" if isinstance(c, _DATES) else c for c in cells]
    return table
