"""CDISC's Dataset-JSON: version 1.1, also line by line (.ndjson) or compressed (.dsjc), and 1.0."""

import json
import re
import zlib
from typing import Any

from simtrial.base.errors import InputError
from simtrial.tables.decoding import code_page_notes, decode, encoding_of
from simtrial.tables.headers import places, refuse_cut_short
from simtrial.tables.labels import tidy
from simtrial.tables.table import Table, Wanted
from simtrial.tables.variables import as_shown, variable_of

_START = re.compile(r'\ufeff?\s*((```|//|/\*).*\n\s*)?(\{\s*"|\[\s*[\[{])')
_COMPRESSED = (b"\x1f\x8b", b"\x78\x01", b"\x78\x5e", b"\x78\x9c", b"\x78\xda")  # gzip and zlib
_SPACE = re.compile(r"\s*")
_HEAD = 2000  # bytes
_NOT_A_DATA_SET = (
    "This is JSON, but not CDISC's Dataset-JSON, which has columns and rows. Save the table as "
    "CSV, .xlsx or .xpt."
)


def is_json(raw: bytes) -> bool:
    """Whether a file, once it is unpacked, starts as JSON does."""
    try:
        head = _unpacked(raw, _HEAD)[:_HEAD]
    except zlib.error:
        return False
    return _START.match(head.decode(encoding_of(head, ()), "replace")) is not None


def read_dataset_json(raw: bytes, wanted: Wanted, most_bytes: int) -> Table:
    """The wanted columns of the file's one data set."""
    try:
        raw = _unpacked(raw, most_bytes + 1)
        if len(raw) > most_bytes:
            raise InputError(
                f"Unpacked, the file is above the limit of {most_bytes / 1e6:,.0f} MB."
            )
        encoding = encoding_of(raw, wanted.labels)
        values = _values(decode(raw, encoding).removeprefix("\ufeff"))
    except (json.JSONDecodeError, zlib.error, RecursionError) as error:
        raise InputError(
            f"The JSON file is damaged or cut short ({error}); export it again."
        ) from None
    try:
        table = _table(*_parts(values), wanted)
    except InputError:
        raise
    except (LookupError, TypeError, AttributeError, ValueError, OverflowError):
        raise InputError(_NOT_A_DATA_SET) from None
    table.notes.extend(code_page_notes(encoding))
    return table


def _unpacked(raw: bytes, most: int) -> bytes:
    if not raw.startswith(_COMPRESSED):
        return raw
    return zlib.decompressobj(zlib.MAX_WBITS | 32).decompress(raw, most)  # with either header


def _values(text: str) -> list[Any]:
    """The one value of a JSON file, or that of each line. Every number is a float."""
    decoder, values, end = json.JSONDecoder(parse_int=_whole), [], 0
    while (start := _SPACE.match(text, end).end()) < len(text):  # type: ignore[union-attr]
        value, end = decoder.raw_decode(text, start)
        values.append(value)
    return values


def _whole(digits: str) -> float | str:
    """A number, unless it is so long, as an id can be, that a float would round it."""
    return float(digits) if len(digits) <= 15 else digits


def _parts(values: list[Any]) -> tuple[list[Any], list[Any], object]:
    """The columns, the rows, and how many rows the file says that it has."""
    first, *lines = values
    if "columns" in first:
        return first["columns"], [*first.get("rows", ()), *lines], first.get("records")
    sets = (first.get("clinicalData") or first["referenceData"])["itemGroupData"]
    if len(sets) > 1 or lines:
        raise InputError("The Dataset-JSON file holds several data sets; export just one.")
    (data,) = sets.values()
    return data["items"], data["itemData"], data.get("records")


def _table(columns: list[Any], rows: list[Any], records: object, wanted: Wanted) -> Table:
    header = tuple(tidy(column["name"]) for column in columns)
    stated = int(records) if isinstance(records, float) and records.is_integer() else 0
    refuse_cut_short("Dataset-JSON", stated, len(rows))
    for number, row in enumerate(rows, start=1):
        if type(row) is not list or len(row) != len(header):
            raise InputError(f"row {number} is not a list of {len(header)} values, one a column.")
    table = Table({}, range(1, len(rows) + 1), separator=",", header=header)
    if 0 < stated < len(rows):
        table.warn(f"The file states {stated:,} records, but holds {len(rows):,}. All are read.")
    for name, place in places(header, wanted).items():
        column, cells = columns[place], [row[place] for row in rows]
        if {list, dict} & set(map(type, cells)):
            raise InputError(_NOT_A_DATA_SET)
        if column.get("dataType") == "decimal":  # written as text, to keep every digit
            cells = [_decimal(cell) for cell in cells]
        variable = variable_of("SAS", column.get("label"), column.get("displayFormat"))
        table.columns[name], table.variables[name] = as_shown(cells, variable), variable
    return table


def _decimal(cell: object) -> object:
    return float(cell) if type(cell) is str and re.fullmatch(r"-?\d*\.?\d+", cell) else cell
