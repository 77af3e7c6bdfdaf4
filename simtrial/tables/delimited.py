"""Text tables: cells separated by commas, semicolons, tabs, bars or spaces."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice
from typing import TypeAlias

from simtrial.base.errors import InputError
from simtrial.tables.decoding import code_page_notes, decode, encoding_of
from simtrial.tables.headers import (
    TITLE_ROWS,
    find_header,
    gather,
    is_blank,
    likeness,
    only_column,
    places,
    too_far_down,
)
from simtrial.tables.labels import folded
from simtrial.tables.table import Table, Wanted

_Rows: TypeAlias = Iterable[tuple[int, list[str]]]

_MARKUP = re.compile(r"\s*(<(\?xml|!doctype|html|table|meta|head|div|style)\b|mime-version:)", re.I)
_R_ROW_NAME = re.compile(r'"\d+".(.*[\t,;|])?-?[\d.]+([\t,;|]|$)')  # in quotes, unlike a number
_ROW_NAMES = "Each row has one cell more than the header; the first is taken as its name."
_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_ADVICE = {
    ",": "A decimal comma, or a comma in a text, needs quotes around its cell.",
    "\t": "Every column needs a name; in R, write with row.names = FALSE.",
    " ": "Write a missing value as NA, and put quotes around a text with spaces.",
}


class _OpenQuote(InputError):
    """A quotation mark that does not end where its cell does."""


def read_delimited(raw: bytes, wanted: Wanted) -> Table:
    """The separator and the header are those under which the wanted names appear."""
    encoding = encoding_of(raw, (*wanted.names, *wanted.labels))
    text = decode(raw.removeprefix(b"\xef\xbb\xbf"), encoding).rstrip("\0\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"line {line} has a NUL byte, so the file is damaged, or is in no format that is "
            "read; save the table as CSV."
        )
    if _MARKUP.match(text):
        raise InputError(
            "This is an HTML or XML page, whatever its name ends in. Open it in Excel, and save "
            "it as .xlsx or CSV."
        )
    lines = re.split(r"\r*\n|\r", text) if "\r" in text else text.split("\n")
    table = _with_either_escape(lines, wanted) if wanted.names else _single_column(lines)
    table.notes.extend(code_page_notes(encoding))
    return table


def _with_either_escape(lines: list[str], wanted: Wanted) -> Table:
    """A quotation mark within quotes is doubled, or else follows a backslash, as R writes it."""
    try:
        return _named_columns(lines, wanted)
    except InputError:
        if any('\\"' in line for line in lines):
            with suppress(_OpenQuote):
                return _named_columns([line.replace('\\"', '""') for line in lines], wanted)
        raise


def _named_columns(lines: list[str], wanted: Wanted) -> Table:
    heads = {separator: _head(lines, separator) for separator in _SEPARATORS}
    found = {s: find_header([record for _, record in head], wanted) for s, head in heads.items()}
    # Spaces split any title into many cells, so they win only by finding more of the names.
    separator = max(found, key=lambda s: (found[s][0][0], s != " " and found[s][0][1] > 1))
    if not found[separator][0][0]:
        separator = max(found, key=lambda s: (s != " " and found[s][0][1] > 1, found[s][0][1]))
    (hits, _), place = found[separator]
    if hits < len(wanted.names) and not wanted.partial:
        _refuse_late_header(lines, wanted)
    end, header = heads[separator][place] if heads[separator] else (0, [])
    places(header, wanted)  # a missing column is named before any fault in the rows
    notes: list[str] = []
    records: _Rows = _records(lines[end:], separator, place + 2, notes)
    if separator != " ":
        first_line = next((line for line in lines[end:] if line.strip()), "")
        records = _without_row_names(records, header, separator, first_line, wanted, notes)
    records = _regular(records, header, separator, wanted, notes)
    above = [(row, record) for row, (_, record) in enumerate(heads[separator][:place], start=1)]
    if separator == " ":  # a title's words are no cells
        above = [(row, record) for row, record in above if abs(len(record) - len(header)) <= 1]
    table = gather(above, (place + 1, header), records, wanted)
    return replace(table, separator=separator, notes=[*notes, *table.notes])


def _refuse_late_header(lines: list[str], wanted: Wanted) -> None:
    names = {name.casefold() for name in wanted.names}
    for number, line in enumerate(lines[TITLE_ROWS + 1 :], start=TITLE_ROWS + 2):
        text = line.casefold()
        if all(name in text for name in names):
            cells = {cell.strip(' "') for cell in re.split(r"[,;\t|]", text)}
            if names <= cells or names <= {*text.replace('"', "").split()}:
                raise too_far_down(number)


def _without_row_names(
    records: _Rows,
    header: list[str],
    separator: str,
    first_line: str,
    wanted: Wanted,
    notes: list[str],
) -> _Rows:
    """The rows, without the names that R's write.table puts before them under no header."""
    rest = iter(records)
    first = list(islice(rest, 1))
    if not first or len(first[0][1]) != len(header) + 1:
        return chain(first, rest)
    rows = [*first, *rest]
    cells = [record for _, record in rows]
    if {*map(len, cells)} != {len(header) + 1} or len({row[0] for row in cells}) < len(cells):
        return rows
    like_r = _R_ROW_NAME.match(first_line) is not None
    if is_blank([row[-1] for row in cells]):  # a separator may just end every line
        plain, shifted = (_fit(cells, header, wanted, shift) for shift in (0, 1))
        if plain > shifted or shifted < 0:
            return rows
        if plain == shifted and not like_r:
            raise InputError(
                "Each row has one cell more than the header, and its last cell is empty. Either "
                "the first cell is the row's name, as R writes it, or a separator ends each line. "
                "Give every column a name."
            )
    elif separator == "," and not like_r:  # as a decimal comma in every row would
        return rows
    notes.append(_ROW_NAMES)
    return [(number, record[1:]) for number, record in rows]


def _fit(cells: list[list[str]], header: list[str], wanted: Wanted, shift: int) -> int:
    """How many of the named columns hold an expected label, or -1 if one of them is empty."""
    labels = {folded(label) for label in wanted.labels} - {""}
    columns = [
        {*map(folded, {row[place + shift] for row in cells})}
        for name, place in places(header, wanted).items()
        if name in wanted.names
    ]
    if {""} in columns:
        return -1
    return sum(not labels.isdisjoint(column) for column in columns)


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
        raise _OpenQuote(
            f"row {number + 1}: a quotation mark is not closed where its cell ends ({error})."
        ) from None


def _regular(
    records: _Rows, header: list[str], separator: str, wanted: Wanted, notes: list[str]
) -> Iterator[tuple[int, list[str]]]:
    """The rows, unless their lengths show that cells have slipped into the wrong column."""
    width, first_width, short = len(header), 0, []
    names = likeness(header, wanted)[0]
    for number, record in records:
        size = len(record)
        if size not in (width, first_width) and likeness(record, wanted)[0] >= names > 1:
            header, width, first_width = record, size, 0  # a second header, over other rows
            yield number, record
            continue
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
        notes.append(_ROW_NAMES)
    if short:
        notes.append(
            f"Rows with fewer cells than the header: {len(short):,}, the first being row "
            f"{short[0]}. Their last cells are taken as empty."
        )
