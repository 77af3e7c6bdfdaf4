"""What a file says of a column besides its values: its label, and how its numbers are shown."""

import datetime
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from simtrial.tables.labels import DATE, tidy

UNREAD = "unread"  # in place of a format that the file has, but that cannot be read


class Percent(float):
    """A number that is shown as a percentage: 0.5 as 50%."""

    __slots__ = ()


class Calendar(NamedTuple):
    """How a program counts its dates."""

    origin: int  # the day that is 0, as ``date.toordinal`` numbers it
    per_day: float


class Variable(NamedTuple):
    """A column's label and format. Only a column of dates has a calendar."""

    label: str = ""
    format: str = ""
    calendar: Calendar | None = None


_1960, _1582 = datetime.date(1960, 1, 1).toordinal(), datetime.date(1582, 10, 14).toordinal()
_SECONDS = 86_400
# Each program's formats of dates, by how they start. Durations, such as TIME8., are numbers.
_CALENDARS: dict[str, dict[str, tuple[int, float]]] = {
    "SAS": {
        r"DATETIME|DATEAMPM|MDYAMPM|DT[DMWY]|[BEI]S?8601(D[TNZX]|LX)|NLDATM": (_1960, _SECONDS),
        r"DATE|DDMMYY|MMDDYY|MMYY|YYMM|YYMON|YYQ|MONYY|WEEKDAT|WORDDAT|JULIAN|[BEI]S?8601DA"
        r"|NLDATE|EURDFD[DE]|MINGUO|NENGO": (_1960, 1),
    },
    "SPSS": {r"[AEJS]?DATE|YMDHMS|MOYR|QYR|WKYR": (_1582, _SECONDS)},
    "Stata": {
        r"%-?t?d": (_1960, 1),
        r"%-?tc": (_1960, 1000 * _SECONDS),
        r"%-?t[wmqhy]": (_1960, math.nan),  # weeks and longer periods, which are no one day
    },
}
_ISO_DATE = re.compile(rf"(?:{DATE} \()?(\d{{4}}-\d\d-\d\d)(?:[ T)].*)?")


def variable_of(program: str, label: str | None, shown_as: str | None) -> Variable:
    """A variable of SAS, SPSS or Stata."""
    shown_as = shown_as or ""
    calendars = (
        Calendar(*counted)
        for start, counted in _CALENDARS[program].items()
        if re.match(start, shown_as, re.IGNORECASE)
    )
    return Variable(tidy(label), shown_as, next(calendars, None))


def as_shown(cells: Sequence[object], variable: Variable) -> Sequence[object]:
    """The cells, marked if SAS shows them times 100. SPSS's PCT shows what it stores."""
    if not variable.format.upper().startswith(("PERCENT", "NLPCT")):
        return cells
    return [Percent(cell) if isinstance(cell, float | int) else cell for cell in cells]


def day_of(cell: object, calendar: Calendar | None = None) -> float:
    """A date's day, as ``date.toordinal`` numbers it, or NaN if the cell is no date."""
    if isinstance(cell, datetime.date):
        return cell.toordinal()
    if isinstance(cell, float | int):
        return math.nan if calendar is None else calendar.origin + cell // calendar.per_day
    found = _ISO_DATE.fullmatch(tidy(cell))
    try:
        return datetime.date.fromisoformat(found[1]).toordinal() if found else math.nan
    except ValueError:
        return math.nan
