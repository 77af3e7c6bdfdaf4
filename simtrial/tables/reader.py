"""The one reader of tables. It tells a file's format by its content, not by its name."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from simtrial.base.errors import InputError
from simtrial.base.files import refuse_existing
from simtrial.tables import dataset_json, sas_transport, statistical
from simtrial.tables.delimited import read_delimited
from simtrial.tables.headers import places
from simtrial.tables.labels import tidy
from simtrial.tables.table import Table, Wanted
from simtrial.tables.workbooks.reader import XLS_MARK, ZIP_MARK, read_workbook

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "pd.DataFrame | str | os.PathLike[str]"
"""A table, or its file's path."""

MOST_BYTES = 250_000_000  # of a file, and of a workbook once it is unpacked

_OTHER_FORMATS = {
    b"\x1f\x8b": "a compressed file, or one of R's own",
    b"RDX": "one of R's own files",
    b"\xfd7zXZ": "a compressed file, or one of R's own",
    b"BZh9": "a compressed file, or one of R's own",
    b"ARROW1": "an Arrow or Feather file",
    b"SQLite format": "a database",
    b"%PDF": "a PDF",
    b"PAR1": "a Parquet file",
    b"{\\rtf": "an RTF document",
    b"**COMPRESSED**": "a file from SAS's PROC CPORT, not from its XPORT engine",
}


@contextmanager
def within_memory(source: Source) -> Iterator[None]:
    """Turn a lack of memory while a table is read into advice."""
    try:
        yield
    except MemoryError:
        raise InputError(
            f"There is not enough memory for {name_of(source)}; keep only the rows and columns in "
            "use."
        ) from None


def read_table(source: Source, wanted: Wanted) -> Table:
    """The wanted columns of a DataFrame, a text file, a workbook or a statistical data set."""
    with within_memory(source):
        return _read(source, wanted)


def _read(source: Source, wanted: Wanted) -> Table:
    raw = _content(source) if isinstance(source, str | os.PathLike) else None
    if raw is not None and raw.startswith((ZIP_MARK, XLS_MARK)):
        return read_workbook(raw, wanted, MOST_BYTES)
    if wanted.sheet is not None:
        raise InputError("--sheet is for workbooks, and this table is not one.")
    if raw is None:
        return _of_frame(source, wanted)
    if raw.startswith(sas_transport.MARK):
        return sas_transport.read_transport(raw, wanted)
    if program := statistical.program_of(raw):
        return statistical.read_data_set(raw, program, wanted)
    if dataset_json.is_json(raw):
        return dataset_json.read_dataset_json(raw, wanted, MOST_BYTES)
    for mark, kind in _OTHER_FORMATS.items():
        if raw.startswith(mark):
            raise InputError(f"This is {kind}; save the table as CSV, .xlsx or .xpt.")
    return read_delimited(raw, wanted)


def name_of(source: Source) -> str:
    """What to call a table, without the folders that it lies in."""
    return Path(source).name if isinstance(source, str | os.PathLike) else "a DataFrame"


def check_target(target: Path, tables: Iterable["Source | None"], *, overwrite: bool) -> None:
    """Refuse to write over a file. A table that is being read is safe even from ``overwrite``."""
    for source in tables:
        is_file = isinstance(source, str | os.PathLike) and Path(source).exists()
        if is_file and target.exists() and target.samefile(str(source)):
            raise InputError(f"{target} is the table itself; choose another name.")
    refuse_existing(target, overwrite=overwrite)


def _content(source: "str | os.PathLike[str]") -> bytes:
    text = os.fspath(source)
    path = Path(text)
    try:
        with path.open("rb") as file:
            fits = path.stat().st_size <= MOST_BYTES
            raw = file.read(MOST_BYTES + 1) if fits else b""
    except OSError as error:
        raise InputError(f"Cannot read {text}: {error.strerror}.") from None
    if not fits or len(raw) > MOST_BYTES:
        raise InputError(
            f"{text} is larger than the limit of {MOST_BYTES / 1e6:,.0f} MB; keep only the "
            "columns in use."
        )
    return raw


def _of_frame(frame: object, wanted: Wanted) -> Table:
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"The table must be a DataFrame or a path, not a {type(frame).__name__}.")
    # An index with a name, such as the patients' ids, is a column too.
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    header = tuple(map(tidy, [*frame.columns, *levels]))
    table = Table({}, frame.index.tolist(), header=header)
    for name, place in places(header, wanted).items():
        if place < frame.shape[1]:
            column = frame.iloc[:, place]
        else:
            column = frame.index.to_frame()[levels[place - frame.shape[1]]]
        single = str(column.dtype).lower() == "float32"
        table.columns[name] = [
            None if gap else _plain(cell, single=single)
            for cell, gap in zip(column.tolist(), column.isna().tolist(), strict=True)
        ]
    return table


def _plain(cell: Any, *, single: bool) -> object:
    if type(cell) is bytes:
        return cell.decode("utf-8", "backslashreplace")
    return statistical.as_typed(cell) if single else cell
