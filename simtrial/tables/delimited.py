"""Text tables: cells separated by commas, semicolons, tabs, bars or spaces."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from simtrial.base.errors import InputError
from simtrial.tables.decoding import code_page_notes, decode, encoding_of
from simtrial.tables.headers import (
    TITLE_ROWS,
    Table,
    Wanted,
    find_header,
    gather,
    is_blank,
    only_column,
)

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_ADVICE = {
    ",": "A decimal comma, or a comma in a text, needs quotes around its cell.",
    "\t": "Every column needs a name; in R, write with row.names = FALSE.",
    " ": "Write a missing value as NA, and put quotes around a text with spaces.",
}


def read_delimited(raw: bytes, wanted: Wanted) -> Table:
    """The separator and the header are those under which the wanted names appear."""
    encoding = encoding_of(raw, (*wanted.names, *wanted.labels))
    text = decode(raw.removeprefix(b"\xef\xbb\xbf"), encoding).rstrip("\0\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"line {line} has a NUL byte, so the file is damaged, or is not text, .xlsx or .xpt; "
            "save the table as CSV."
        )
    lines = re.split(r"\r*\n|\r", text) if "\r" in text else text.split("\n")
    table = _named_columns(lines, wanted) if wanted.names else _single_column(lines)
    table.notes.extend(code_page_notes(encoding))
    return table


def _named_columns(lines: list[str], wanted: Wanted) -> Table:
    heads = {separator: _head(lines, separator) for separator in _SEPARATORS}
    found = {s: find_header([record for _, record in head], wanted) for s, head in heads.items()}
    # Spaces split any title into many cells, so they win only by finding more of the names.
    separator = max(found, key=lambda s: (found[s][0][0], s != " " and found[s][0][1] > 1))
    if not found[separator][0][0]:
        separator = max(found, key=lambda s: (s != " " and found[s][0][1] > 1, found[s][0][1]))
    place = found[separator][1]
    end, header = heads[separator][place] if heads[separator] else (0, [])
    notes: list[str] = []
    records = _records(lines[end:], separator, place + 2, notes)
    records = _regular(records, header, separator, notes)
    return replace(gather(header, records, wanted), separator=separator, notes=notes)


def _single_column(lines: list[str]) -> Table:
    records = (
        (number, [line.strip(" \t,;").removeprefix('"').removesuffix('"')])
        for number, line in enumerate(lines, start=1)
        if line.strip(" \t,;")
    )
    return replace(only_column(records), separator=",")


def _prepared(lines: list[str], separator: str) -> Iterator[str]:
    """Lines without the padding that the csv module would take for cells or for faults."""
    padding = re.compile(rf'" +(?={re.escape(separator)}|$)')
    for line in lines:
        if separator == " ":
            yield line.replace("\t", " ").strip() + "\n"
        else:
            yield (padding.sub('"', line) if '" ' in line else line) + "\n"


def _head(lines: list[str], separator: str) -> list[tuple[int, list[str]]]:
    """The first rows, each with the line on which it ends."""
    source = _prepared(lines[: 2 * TITLE_ROWS], separator)
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True)
    head = []
    with suppress(csv.Error):
        for record in islice(reader, TITLE_ROWS + 1):
            head.append((reader.line_num, record))
    return head


def _records(
    lines: list[str], separator: str, first: int, notes: list[str]
) -> Iterator[tuple[int, list[str]]]:
    source = _prepared(lines, separator)
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True, strict=True)
    number, spanning = first - 1, False
    try:
        for number, record in enumerate(reader, start=first):
            if not spanning and reader.line_num > number - first + 1:
                spanning = True  # as two stray quotes would, around the rows between them
                notes.append(f"row {number} is the first with a line break inside quotes.")
            if not is_blank(record):
                yield number, record
    except csv.Error as error:
        raise InputError(
            f"row {number + 1}: a quotation mark is not closed where its cell ends ({error})."
        ) from None


def _regular(
    records: Iterator[tuple[int, list[str]]], header: list[str], separator: str, notes: list[str]
) -> Iterator[tuple[int, list[str]]]:
    """The rows, unless their lengths show that cells have slipped into the wrong column."""
    width, first_width, short = len(header), 0, []
    for number, record in records:
        size = len(record)
        first_width = first_width or size
        if separator == " " and size == first_width == width + 1:
            yield number, record[1:]
            continue
        if separator == " ":
            slipped = size != width or size != first_width
        else:  # a separator may end every line, but not just some
            slipped = size > width and (size != first_width or not is_blank(record[width:]))
            slipped |= size == width < first_width
        if slipped:
            others = f" and the first row {first_width}" if size == width else ""
            raise InputError(
                f"row {number} has {size} cells separated by {_SEPARATORS[separator]}, but the "
                f"header has {width}{others}. {_ADVICE.get(separator, '')}".rstrip()
            )
        if size < width and not is_blank(header[size:]):
            short.append(number)
        yield number, record
    if separator == " " and first_width == width + 1:
        notes.append("Each row has one cell more than the header; the first is taken as its name.")
    if short:
        notes.append(
            f"Rows with fewer cells than the header: {len(short):,}, the first being row "
            f"{short[0]}. Their last cells are taken as empty."
        )
