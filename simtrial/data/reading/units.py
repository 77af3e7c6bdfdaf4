"""What a table says of a column's unit, and the signs that its numbers are dates."""

import datetime
import re

import numpy as np

from simtrial.base.arrays import Flags, Floats
from simtrial.base.errors import InputError
from simtrial.base.shell import option
from simtrial.base.text import counted, listed
from simtrial.data.reading.neighbours import tally
from simtrial.tables.labels import folded, quoted, tidy
from simtrial.tables.table import Table

_SPELLINGS = {
    "days": r"days?|dys?", "weeks": r"weeks?|wks?", "months": r"months?|mos?|mths?|mons?",
    "years": r"years?|yrs?", "hours": r"hours?|hrs?",
}  # fmt: skip
_LETTERS = {"d": "days", "w": "weeks", "y": "years", "a": "years", "h": "hours"}
ANY_UNIT = r"(time[ _.]?)?units?"
_DATE_NAME = re.compile(r".*(dtm?|date)|date.*", re.IGNORECASE)
_LEAST_DAY_NUMBER = 5_000  # since 1973 for SAS and Stata, and 1983 for R
_NARROW = 0.6  # the least of some dates over the greatest; times since randomisation start near 0


def unit_names(*names: str) -> str:
    """The pattern of the names of the columns that can give some columns' units."""
    patterns = [rf"{re.escape(tidy(name))}(u|[ _.]?units?)" for name in names]
    for name in map(folded, names):
        if name in ("base", "chg"):
            patterns.append("avalu")
        elif results := re.fullmatch(r"(\w\w(?:st|or)res)[nc]?", name):  # SDTM's LBSTRESN
            patterns.append(f"{results[1]}u")
    return "|".join(patterns)


def check_one_unit(table: Table, name: str, among: Flags) -> None:
    """Warn if a column's numbers are in several units."""
    for column in _unit_columns(table, unit_names(name)):
        counts = tally(table, column, among)
        del counts[""]
        if len({folded(unit).replace(" ", "") for unit in counts}) > 1:
            table.warn(f"{_mixed(name, column, dict(counts))} They are taken as they stand.")


def time_unit_of(table: Table, name: str, given: str | None, among: Flags) -> str | None:
    """The unit of some times: as given, else that of a column of units. A conflict is refused."""
    for column in _unit_columns(table, f"{unit_names(name)}|{ANY_UNIT}"):
        counts = tally(table, column, among)
        del counts[""]
        units = {_LETTERS.get(folded(text)) or _unit_in(text) for text in counts}
        if None in units or not units:
            continue
        if len(units) > 1:
            raise InputError(
                f"{_mixed(name, column, dict(counts))} Convert the times to one unit; a month has "
                "30.4375 days."
            )
        if (stated := units.pop()) != given and given is not None:
            raise InputError(
                f"--time-unit is {given}, but {quoted(column)} says that {quoted(name)} is in "
                f"{quoted(next(iter(counts)))}. {_instead(str(stated))}"
            )
        return None if stated == "hours" else stated
    label = table.variable(name).label
    evidence = {f"its label, {quoted(label)},": label, "its name": name}
    for column in table.columns:
        if folded(column) == "param" and folded(name) == "aval":
            evidence |= {f"{quoted(column)}, {quoted(t)},": t for t in tally(table, column, among)}
    for where, text in evidence.items():
        if given is not None and (stated := _unit_in(text)) not in (None, given):
            said = f"{quoted(name)} is taken to be in {given}, but {where} says {stated}."
            table.warn(f"{said} {_instead(str(stated))}")
            break
    return given


def refuse_dates(table: Table, name: str) -> None:
    """Refuse an outcome whose format or type is that of dates."""
    variable, cells = table.variable(name), table.columns[name]
    if variable.calendar is not None:
        why = f"its format is {variable.format.rstrip('.')}"
    elif any(issubclass(kind, datetime.date) for kind in set(map(type, cells))):
        why = "that is its type"
    else:
        return
    raise InputError(
        f"{quoted(name)} holds dates ({why}), and no outcomes. {_for_dates(table, name)}"
    )


def check_day_numbers(table: Table, name: str, values: Floats, *, are_times: bool) -> None:
    """Warn if numbers look like dates that have lost their format."""
    values = values[~np.isnan(values)]
    if values.size < 2 or values.min() < _LEAST_DAY_NUMBER:
        return
    is_named = _DATE_NAME.fullmatch(name) or re.search(
        r"\bdate\b", folded(table.variable(name).label)
    )
    if is_named or (are_times and values.min() > _NARROW * values.max()):
        table.warn(
            f"The values of {quoted(name)}, {values.min():.10g} to {values.max():.10g}, look like "
            f"dates that a spreadsheet or SAS has numbered. {_for_dates(table, name)}"
        )


def _for_dates(table: Table, name: str) -> str:
    usual = [title for title in table.header if folded(title) == "aval" != folded(name)]
    meant = f" You probably mean {option('outcome', usual[0])}." if usual else ""
    return f"A time to an event is counted from each patient's randomisation.{meant}"


def _unit_columns(table: Table, pattern: str) -> list[str]:
    return [name for name in table.columns if re.fullmatch(pattern, name, re.IGNORECASE)]


def _unit_in(text: str) -> str | None:
    """The one unit of time that a text names. With a number, as in "week 12", it names a visit."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[_.]", " ", tidy(text)).lower()
    units = [
        unit
        for unit, spelling in _SPELLINGS.items()
        if re.search(rf"(?<!\d)(?<!\d[ -])(\b({spelling})|{unit})\b(?! ?\d)", spaced)
    ]
    return units[0] if len(units) == 1 else None


def _mixed(name: str, column: str, counts: dict[str, int]) -> str:
    found = listed(f"{quoted(unit)} in {counted(rows, 'row')}" for unit, rows in counts.items())
    return f"The values of {quoted(name)} are in different units: {quoted(column)} is {found}."


def _instead(stated: str) -> str:
    if stated == "hours":
        return "Convert the times to days."
    return f"You probably mean --time-unit {stated}."
