"""The one reader of tables. It tells a file's format by its content, not by its name."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from simtrial.base.errors import InputError
from simtrial.tables import sas_transport
from simtrial.tables.delimited import read_delimited
from simtrial.tables.headers import Table, Wanted, places

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "pd.DataFrame | str | os.PathLike[str]"
"""A table, its file's path, or ``"example:pilot"``."""

MOST_BYTES = 250_000_000  # of a file, and of a workbook once it is unpacked
EXAMPLE = "example:pilot"

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook",
    b"\x1f\x8b": "a compressed file, or one of R's own",
    b"%PDF": "a PDF",
    b"PAR1": "a Parquet file",
    b"$FL2": "an SPSS file",
    b"<stata_dta>": "a Stata file",
    b"**COMPRESSED**": "a file from SAS's PROC CPORT, not from its XPORT engine",
    bytes(12) + b"\xc2\xea\x81\x60": "a SAS data set (.sas7bdat)",
}


def read_table(source: Source, wanted: Wanted) -> Table:
    """The wanted columns of a DataFrame, a text file, a workbook or a SAS transport file."""
    raw = _content(source) if isinstance(source, str | os.PathLike) else None
    if raw is not None and raw.startswith(b"PK\x03\x04"):
        from simtrial.tables.workbook import read_workbook

        return read_workbook(raw, wanted, MOST_BYTES)
    if wanted.sheet is not None:
        raise InputError("--sheet is for workbooks, and this table is not one.")
    if raw is None:
        return _of_frame(source, wanted)
    if raw.startswith(sas_transport.MARK):
        return sas_transport.read_transport(raw, wanted)
    for mark, kind in _OTHER_FORMATS.items():
        if raw.startswith(mark):
            raise InputError(f"This is {kind}; save the table as CSV, .xlsx or .xpt.")
    return read_delimited(raw, wanted)


def name_of(source: Source) -> str:
    """What to call a table, without the folders that it lies in."""
    if not isinstance(source, str | os.PathLike):
        return "a DataFrame"
    return f"{EXAMPLE} (simulated)" if os.fspath(source).lower() == EXAMPLE else Path(source).name


def protect_table(source: Source, target: Path) -> None:
    """Refuse to write over the table that is being read, even if asked to overwrite."""
    is_file = isinstance(source, str | os.PathLike) and Path(source).exists()
    if is_file and target.exists() and target.samefile(str(source)):
        raise InputError(f"{target} is the table itself; choose another name.")


def _content(source: "str | os.PathLike[str]") -> bytes:
    text = os.fspath(source)
    if text.startswith("example:") and text.lower() != EXAMPLE:
        raise InputError(f"There is no table {text}. The bundled one is {EXAMPLE}.")
    example = Path(__file__).parents[1] / "data" / "simulated-pilot.csv"
    path = example if text.lower() == EXAMPLE else Path(text)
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
    table = Table({}, frame.index.tolist())
    for name, place in places(frame.columns.tolist(), wanted).items():
        column = frame.iloc[:, place]
        table.columns[name] = [
            None
            if gap
            else cell.decode("utf-8", "backslashreplace")
            if type(cell) is bytes
            else cell
            for cell, gap in zip(column.tolist(), column.isna().tolist(), strict=True)
        ]
    return table
