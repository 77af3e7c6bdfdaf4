"""Data sets of SAS (.sas7bdat), SPSS (.sav, .zsav, .por) and Stata (.dta), through pyreadstat."""

import io
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from simtrial.base.errors import InputError
from simtrial.tables.decoding import decode, encoding_of
from simtrial.tables.headers import places, refuse_cut_short
from simtrial.tables.labels import quoted
from simtrial.tables.table import Table, Wanted
from simtrial.tables.variables import as_shown, variable_of

# Each program's files by their first bytes, and pyreadstat's reader of them.
_FORMATS = {
    "SAS": (re.compile(rb"\0{12}\xc2\xea\x81\x60"), "read_sas7bdat"),
    "SPSS": (re.compile(rb"\$FL[23]"), "read_sav"),
    "SPSS portable": (re.compile(rb"(?s).{200,480}S\s*P\s*S\s*S\s*P\s*O\s*R\s*T"), "read_por"),
    "Stata": (re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01"), "read_dta"),
}


def program_of(raw: bytes) -> str | None:
    """The program whose data set this is, if any."""
    return next((name for name, (mark, _) in _FORMATS.items() if mark.match(raw)), None)


def read_data_set(raw: bytes, program: str, wanted: Wanted) -> Table:
    """The wanted variables as they are stored, with their labels and formats beside them."""
    try:
        return _table(raw, program, wanted, {})
    except UnicodeError:  # Latin-1 keeps every byte, so each text can then be decoded by itself
        table = _table(raw, program, wanted, {"encoding": "LATIN1"})
    table.note(
        f"Some text is not in the encoding that the {program} file declares, and was read in the "
        "code page cp1252."
    )
    return table


def _table(raw: bytes, program: str, wanted: Wanted, options: dict[str, object]) -> Table:
    text: Callable[[Any], Any] = _decoded if options else lambda cell: cell
    _, about = _read(raw, program, metadataonly=True, **options)
    stored = about.column_names
    header = tuple(map(text, stored))
    found = places(header, wanted)
    options = {"usecols": list({stored[place] for place in found.values()}), **options}
    try:
        data, _ = _read(raw, program, **options)
    except OverflowError:  # a date beyond the calendar; its format still says that it is one
        data, _ = _read(raw, program, disable_datetime_conversion=True, **options)
    rows = len(next(iter(data.values()), ()))
    refuse_cut_short(program, about.number_rows or 0, rows)
    table = Table({}, range(1, rows + 1), header=header)
    for name, place in found.items():
        own = stored[place]
        if stored.count(own) > 1 or len(data.get(own, ())) != rows:
            raise _damaged(program, f"the variable {quoted(own)} cannot be read")
        cells = list(map(text, data[own]))
        if about.readstat_variable_types[own] == "float":
            cells = [as_typed(cell) if isinstance(cell, float) else cell for cell in cells]
        label, shown_as = about.column_labels[place], about.original_variable_types[own]
        table.variables[name] = variable_of(program.split()[0], text(label), shown_as)
        table.columns[name] = as_shown(cells, table.variables[name])
        labels = about.variable_value_labels.get(own, {})
        table.value_labels[name] = {text(code): text(words) for code, words in labels.items()}
    return table


def as_typed(single: float) -> float:
    """A single-precision number as it was typed, so that 0.1 is not above a cut-off of 0.1."""
    return float(str(np.float32(single)))


def _read(raw: bytes, program: str, **options: object) -> tuple[dict[str, Any], Any]:
    import pyreadstat

    reader = getattr(pyreadstat, _FORMATS[program][1])
    try:
        data, about = reader(io.BytesIO(raw), output_format="dict", **options)
    except Exception as error:  # a damaged file can make it raise anything
        is_encoding = isinstance(error, UnicodeError) or "encoding" in str(error)
        if is_encoding and "encoding" not in options and program != "SPSS portable":
            raise UnicodeError from None
        is_date = isinstance(error, OverflowError) or "out of range" in str(error)
        if is_date and "usecols" in options and "disable_datetime_conversion" not in options:
            raise OverflowError from None
        if isinstance(error, MemoryError):
            raise
        raise _damaged(program, error) from None
    return data, about


def _decoded(cell: object) -> object:
    if not isinstance(cell, str) or cell.isascii():
        return cell
    raw = cell.encode("latin-1", "replace")
    return decode(raw, encoding_of(b" " + raw, ()))


def _damaged(program: str, cause: object) -> InputError:
    return InputError(f"The {program} file is damaged or cut short ({cause}); export it again.")
