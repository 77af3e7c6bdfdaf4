"""From cells to numbers. A column has one decimal mark, and a number has one reading."""

import math
import re
from numbers import Real

import numpy as np

from simtrial.base.arrays import Flags, Floats
from simtrial.base.errors import InputError
from simtrial.tables.labels import DATE, is_error, is_missing, tidy
from simtrial.tables.table import Table
from simtrial.tables.variables import day_of

MARKS = {"point": ".", "comma": ","}
_OTHER = {".": ",", ",": "."}
_LARGEST = 1e100  # squares of larger numbers could overflow
_MOST_FAULTS = 5
_BEYOND_A_LIMIT = re.compile(r"[<>≤≥]|(blq|bql|bloq|bld|[lu]?loq|lod)\b|below|above", re.IGNORECASE)
_MAY_GO_ON = re.compile(r"[\d.,]+ ?[+*]|[\d.,]+ ?\(?cens\w*\.?\)?", re.IGNORECASE)

_PLAIN = re.compile(r"[+-]?(?:\d+(?:([.,])\d*)?|([.,])\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_TWO_WAYS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([., '’])\d{3}(?:\2\d{3})*)(?:(?!\2)([.,])(\d*))?")


def read_numbers(
    table: Table,
    name: str,
    among: Flags,
    decimal: str | None = None,
    advice: str = "write a missing value as NA",
) -> Floats:
    """A column as numbers, with NaN for the missing and outside the rows ``among``.

    1,234 and 1.234 each have two readings. They are read only where ``decimal`` (a mark), the
    column's other numbers or the file's separator rule one of the two out. ``advice`` is for a cell
    that holds a word.
    """
    cells = table.columns[name]
    values: list[float] = []
    shown: dict[str, int] = {}  # each decimal mark that a number proves, or "" for none, and where
    grouping: set[str] = set()  # the marks that a number proves to separate thousands
    doubtful: list[tuple[int, int, str]] = []
    texts: list[int] = []
    for place in np.flatnonzero(among).tolist():
        cell, value = cells[place], math.nan
        if type(cell) is not str and isinstance(cell, float | Real) and type(cell) is not bool:
            values.append(float(cell))
            if abs(values[-1]) > _LARGEST:
                texts.append(place)
            continue
        plain = _PLAIN.fullmatch(cell) if type(cell) is str else None
        text = plain[0] if plain else tidy(cell).replace("−", "-")
        if plain := plain or _PLAIN.fullmatch(text):
            value = float(text.replace(",", "."))
            if len(text) < 9 and _TWO_WAYS.fullmatch(text):
                doubtful.append((len(values), place, text))
            else:
                shown.setdefault(plain[1] or plain[2] or "", place)
        elif grouped := _GROUPED.fullmatch(text):
            value = float(f"{grouped[1].replace(grouped[2], '')}.{grouped[4] or 0}")
            shown.setdefault(grouped[3] or _OTHER.get(grouped[2], ""), place)
            grouping.add(grouped[2])
        if not abs(value) <= _LARGEST and not is_missing(cell):
            texts.append(place)
        values.append(value)
    if texts:
        raise InputError(*_not_numbers(table, name, texts, advice))
    mark = _decimal_mark(table, name, shown, decimal)
    separator = table.joined.get(name, table).separator
    customary = "," if separator == ";" else "."
    # Among whole numbers, 1.234 may well be one too, unless commas separate the cells.
    if mark is None and doubtful and (separator == "," or "" not in shown):
        mark = customary
        if separator != ",":
            table.notes.append(f"{table.where(name, doubtful[0][1])} is read as a decimal number.")
    for index, place, text in doubtful:
        if text[-4] == mark:
            continue
        thousands = text[:-4] + text[-3:]
        if decimal is None and text[-4] not in grouping:
            option = ", or give --decimal point or --decimal comma" if name else ""
            raise InputError(
                f"{table.where(name, place)} can be read two ways, as {thousands} or as "
                f"{text.replace(',', '.')}. Save the numbers with one decimal mark and no "
                f"thousands separator{option}."
            )
        values[index] = float(thousands)
    numbers = np.full(len(cells), np.nan)
    numbers[among] = values
    return numbers


def read_days(table: Table, name: str, among: Flags) -> Floats:
    """A column of dates as day numbers, with NaN for the missing and outside the rows ``among``."""
    cells, calendar = table.columns[name], table.variable(name).calendar
    days = {cell: day_of(cell, calendar) for cell in set(cells)}
    values = np.where(among, [days.get(cell, math.nan) for cell in cells], np.nan)
    for place in np.flatnonzero(among & np.isnan(values)).tolist():
        if not is_missing(cells[place]):
            raise InputError(f"{table.where(name, place)} is no date; write it as YYYY-MM-DD.")
    return values


def _decimal_mark(table: Table, name: str, shown: dict[str, int], given: str | None) -> str | None:
    words = {mark: word for word, mark in MARKS.items()}
    proved = [mark for mark in shown if mark]
    if given is not None and _OTHER[given] in shown:
        raise InputError(
            f"{table.where(name, shown[_OTHER[given]])} does not fit --decimal {words[given]}."
        )
    if len(proved) > 1:
        first, second = (f"{table.where(name, shown[m])} has a decimal {words[m]}" for m in proved)
        raise InputError(f"{second}, but {first}. Use one of the two throughout.")
    return given or next(iter(proved), None)


def _not_numbers(table: Table, name: str, places: list[int], otherwise: str) -> list[str]:
    faults, given = [], set()
    for place in places[:_MOST_FAULTS]:
        advice = _advice(name, tidy(table.columns[name][place]), otherwise)
        said = f"{table.where(name, place)} is not a usable number"
        faults.append(f"{said}, likewise." if advice in given else f"{said}; {advice}.")
        given.add(advice)
    if len(places) > _MOST_FAULTS:
        faults.append(f"{len(places) - _MOST_FAULTS:,} more cells are not numbers.")
    return faults


def _advice(name: str, text: str, otherwise: str) -> str:
    if not name:
        return "the file must hold one column of them"
    if text.startswith("="):
        return "it is a formula without a result, so open the file in Excel and save it"
    if is_error(text):
        return "correct the formula that gave it"
    if text.startswith(DATE) or not math.isnan(day_of(text)):
        return (
            "it is a date. For a time to an event, give the days since randomisation. If Excel "
            "made a date of a number, type that number again"
        )
    if _MAY_GO_ON.fullmatch(text):
        return (
            "a + or * after a time usually marks censoring, and after a measurement a lower limit. "
            "For times, put the number here, mark the events in another column, and name that "
            "with --event COL=VALUE. For a limit, write what your analysis plan prescribes"
        )
    if _BEYOND_A_LIMIT.match(text):
        return (
            "it is a measurement beyond a limit, so write the number that your analysis plan "
            "prescribes for it. Leaving it out would bias the result. For a time without an event, "
            "write the time, and mark the events in a column for --event"
        )
    if any(map(str.isdigit, text)):
        return "write one finite number, and move any unit or remark to a column of its own"
    return otherwise
