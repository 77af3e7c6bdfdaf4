"""A cut-off, applied to the values that the user sees: value labels, percentages and dates.

A cell stands for an interval, which for a plain number is one point. "<0.5", "17.2+" and "1-49%"
are therefore placed wherever the cut-off does not run through them.
"""

import math
import operator
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from simtrial.base.arrays import Flags, Floats
from simtrial.base.errors import InputError
from simtrial.base.text import listed
from simtrial.tables.decimals import read_days, read_numbers
from simtrial.tables.labels import folded, quoted, tidy
from simtrial.tables.table import Table
from simtrial.tables.variables import UNREAD, Percent, day_of

_SIGNS = {">=": operator.ge, ">": operator.gt, "<=": operator.le, "<": operator.lt}
_NUMBER = r"[-+]?\d*[.,]?\d+(?:e[-+]?\d+)?"
_CUT_OFF = re.compile(rf"([<>]=?) ?(?:(\d{{4}}-\d\d-\d\d)|({_NUMBER}) ?([%+]?))", re.ASCII)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_INTERVAL = rf"([<>]=?)? ?({_NUMBER}) ?%?(?: ?(?:-|–|to) ?({_NUMBER}) ?%?)?(\+?)"
_CELL = re.compile(_INTERVAL, re.ASCII)
_LABEL = re.compile(rf"(?:[a-z]\w*[ :]+)*?{_INTERVAL}(?:[ :][^\d]*)?", re.ASCII)  # "Grade 2 (mild)"
_MARKED = re.compile(r"[<>≤≥%]|\+\s*$|\d ?(-|–|to) ?\d")
_LIMIT_WORDS = re.compile(r"\b(under|over|below|above|than|or|and|up|least|most|from|max|min)\b")
_UNKNOWN = re.compile(r"unk|missing|\bnot (done|ev|ass|av|app|kn|test)|^n[/.]?[ade]\.?$|no data")
_GRADES = {1, 2, 3, 4}  # as in a stain's 1+, 2+ and 3+
_MOST_LISTED = 6


class CutOff(NamedTuple):
    """A comparison with a number or a date, such as >=5, >=2+, <50% or <=2021-06-30."""

    sign: str
    limit: float
    mark: str  # "%", "+", "date" or none
    text: str

    def holds(self, values: Floats) -> Flags:
        """Where it is true. It never is of a missing value."""
        return np.asarray(_SIGNS[self.sign](values, self.limit))


class Sides(NamedTuple):
    """The rows that pass and those that fail, each with its values in words."""

    yes: Flags
    no: Flags
    within: str
    beyond: str


def cut_off_of(label: object) -> CutOff | None:
    """The cut-off that a text spells, if it is one."""
    found = _CUT_OFF.fullmatch(_plain(label))
    if found is None:
        return None
    if found[2]:
        if math.isnan(day := day_of(found[2])):
            raise InputError(f"The cut-off {quoted(label)} is no date; write YYYY-MM-DD.")
        return CutOff(found[1], day, "date", tidy(label))
    if _THOUSANDS.fullmatch(found[3]):
        raise InputError(f"The cut-off {quoted(label)} can be read two ways; use no comma.")
    return CutOff(found[1], float(found[3].replace(",", ".")), found[4], tidy(label))


def sides_of(
    table: Table,
    name: str,
    cut_offs: Sequence[CutOff],
    among: Flags,
    decimal: str | None,
    advice: str = "write a missing value as NA",
) -> Sides:
    """Which of some rows pass every cut-off. ``advice`` is for a cell that holds a word."""
    if any(cut_off.mark == "date" for cut_off in cut_offs):
        if not all(cut_off.mark == "date" for cut_off in cut_offs):
            raise InputError(f"Write each limit of {quoted(name)} as a date, YYYY-MM-DD.")
        ends = np.tile(read_days(table, name, among), (2, 1))
    else:
        ends = _ends(table, name, among, decimal, advice)
        cut_offs = _on_percent_scale(table, name, cut_offs, ends)
    yes, no, undecided = _decide(cut_offs, ends)
    if undecided.any():
        raise InputError(
            f"{table.where(name, int(np.argmax(undecided)))} gives only a limit or a range (a + "
            f"marks a lower limit), and can lie on either side of {_spelled(cut_offs)}. Write the "
            "number that your analysis plan prescribes for it. Leaving it out would bias the "
            "result."
        )
    sides = _described(table, name, yes, no, ends)
    return _by_labels(table, name, cut_offs, ends, sides) if table.value_labels.get(name) else sides


def _ends(table: Table, name: str, among: Flags, decimal: str | None, advice: str) -> Floats:
    """The least and the greatest value that each cell can stand for, as stored."""
    cells = table.columns[name]
    marked = (cell for cell in set(cells) if type(cell) is str and _MARKED.search(cell))
    comma = decimal == "," or table.joined.get(name, table).separator == ";"
    intervals = _intervals(marked, _CELL, thousands="[.,]" if comma else ",")
    special = np.array([cell in intervals for cell in cells]) & among
    ends = np.tile(read_numbers(table, name, among & ~special, decimal, advice), (2, 1))
    if special.any():
        places = np.flatnonzero(special).tolist()
        ends[:, special] = np.transpose([intervals[cells[place]] for place in places])
    return ends


def _intervals(
    texts: Iterable[str], pattern: re.Pattern[str], thousands: str = ","
) -> dict[object, tuple[float, float]]:
    """The texts that are a number, a limit or a range, each with its two ends."""
    two_ways = re.compile(rf"(?<![\d.,])[1-9]\d{{0,2}}{thousands}\d{{3}}(?!\d)")
    matches = {
        t: m for t in texts if (m := pattern.fullmatch(_plain(t))) and not two_ways.search(t)
    }
    pluses = {float(found[2].replace(",", ".")) for found in matches.values() if found[4]}
    are_grades = len(pluses) > 1 and pluses <= _GRADES
    intervals: dict[object, tuple[float, float]] = {}
    for text, found in matches.items():
        low, high = (float(number.replace(",", ".")) for number in (found[2], found[3] or found[2]))
        if sign := found[1]:
            far = math.inf if ">" in sign else -math.inf
            low, high = sorted((low if "=" in sign else math.nextafter(low, far), far))
        elif found[4] and not are_grades:
            high = math.inf
        if low <= high and not (found[1] and found[3]):
            intervals[text] = low, high
    return intervals


def _on_percent_scale(
    table: Table, name: str, cut_offs: Sequence[CutOff], ends: Floats
) -> Sequence[CutOff]:
    """Put ``ends`` on the scale that the cells show, and give the cut-offs on that scale."""
    cells, known = table.columns[name], ~np.isnan(ends[0])
    percent = np.array([type(cell) is Percent for cell in cells]) & known
    if not percent.any():
        if not table.value_labels.get(name) and not any("%" in str(c) for c in set(cells)):
            _check_fractions(table, name, cut_offs, ends[0, known])
        return cut_offs
    stored = np.abs(ends[0, percent]).max()
    ends[:, percent] = np.round(100 * ends[:, percent], 10)  # 100 × 0.07 is not 7
    if (plain := known & ~percent & (np.abs(ends[0]) > 0) & (ends[0] == ends[1])).any():
        table.warn(
            f"{table.where(name, int(np.argmax(plain)))} lacks the percent format of other cells "
            "in its column. Each cell counts as it is shown: 0.5 as 0.5%, and 50% as 50%."
        )
    scaled = []
    for cut_off in cut_offs:
        said = f"{quoted(name)} has a percent format, and the cut-off {cut_off.text} is read as"
        if not cut_off.mark and 0 < abs(cut_off.limit) < 1:
            cut_off = cut_off._replace(limit=round(100 * cut_off.limit, 10))
            table.warn(
                f"{said} the stored fraction, {cut_off.limit:g}%. To leave no doubt, write "
                f'"{cut_off.sign}{cut_off.limit:g}%" or "{cut_off.text}%".'
            )
        elif not cut_off.mark and 0 < abs(cut_off.limit) <= stored:
            table.note(f'{said} {cut_off.limit:g}%. To leave no doubt, write "{cut_off.text}%".')
        scaled.append(cut_off)
    return scaled


def _check_fractions(table: Table, name: str, cut_offs: Sequence[CutOff], values: Floats) -> None:
    """Percentages that have lost their format, as in a CSV file, are fractions."""
    if table.variable(name).format == UNREAD and (values[np.isfinite(values)] % 1).any():
        table.warn(
            f"This workbook's formats cannot be read, so a cell of {quoted(name)} that shows 50% "
            "counts as 0.5. Save it as .xlsx to have a percent format count."
        )
    if not (np.abs(values) <= 1).all() or not (values % 1).any():
        return
    for cut_off in cut_offs:
        said = (
            f"No value of {quoted(name)} is above 1. If they are fractions that a percent format "
            f'shows times 100, {cut_off.limit:g}% is "{cut_off.sign}{cut_off.limit / 100:g}"'
        )
        if cut_off.mark == "%":
            raise InputError(f'{said}. If not, write "{cut_off.sign}{cut_off.limit:g}".')
        if abs(cut_off.limit) >= 1:
            table.warn(f"{said}.")


def _by_labels(
    table: Table, name: str, cut_offs: Sequence[CutOff], codes: Floats, by_code: Sides
) -> Sides:
    """The sides by the value labels, where those are numbers which the cut-offs divide."""
    labels = {
        code: label
        for code, label in table.value_labels[name].items()
        if isinstance(code, float | int) and (codes[0] == code).any()
    }
    numeric = _intervals((t for t in labels.values() if not _LIMIT_WORDS.search(folded(t))), _LABEL)
    for label in labels.values():
        if _UNKNOWN.search(folded(label)):
            table.warn(
                f"In {quoted(name)}, the code of {quoted(label)} is compared with "
                f"{_spelled(cut_offs)} like a measurement. Declare it a missing value."
            )
    shown = codes.copy()
    for code, label in labels.items():
        if label in numeric:
            shown[:, codes[0] == code] = np.array(numeric[label])[:, None]
    yes, no, undecided = _decide(cut_offs, shown)
    by_label = _described(table, name, yes, no, shown)
    are_numbers = not undecided.any() and numeric.keys() >= {*labels.values()}
    if not numeric or (are_numbers and np.array_equal(yes, by_code.yes)):
        return by_code
    is_marked = any(cut_off.mark for cut_off in cut_offs)
    if is_marked and not are_numbers:
        unplaced = [quoted(label) for label in labels.values() if label not in numeric]
        unplaced += [_shown(table, name, int(np.argmax(undecided)))] if undecided.any() else []
        raise InputError(
            f"In {quoted(name)}, {_spelled(cut_offs)} does not say on which side "
            f"{listed(unplaced)} lies. Name it with --negative, or cut the stored codes."
        )
    if is_marked:
        return by_label
    use_labels = are_numbers and yes.any() and no.any()
    sides = by_label if use_labels else by_code
    taken = "value labels, not its codes" if use_labels else "stored codes, not its value labels"
    if not np.array_equal(shown, codes, equal_nan=True):
        table.warn(
            f"In {quoted(name)}, {_spelled(cut_offs)} is applied to its {taken}. It holds for "
            f"{sides.within}, and not for {sides.beyond}."
        )
    return sides


def _decide(cut_offs: Sequence[CutOff], ends: Floats) -> tuple[Flags, Flags, Flags]:
    """The rows that pass all the cut-offs, those that fail one, and those that may do either."""
    known, holds = ~np.isnan(ends[0]), np.array([cut_off.holds(ends) for cut_off in cut_offs])
    yes, no = holds.all(axis=(0, 1)), known & ~holds.any(axis=1).all(axis=0)
    return np.asarray(yes), no, known & ~yes & ~no


def _described(table: Table, name: str, yes: Flags, no: Flags, ends: Floats) -> Sides:
    def values(side: Flags) -> list[str]:
        places = np.flatnonzero(side)[np.unique(ends[0, side], return_index=True)[1]].tolist()
        if len(places) > _MOST_LISTED:
            return [f"{_shown(table, name, places[0])} to {_shown(table, name, places[-1])}"]
        return [_shown(table, name, place) for place in places]

    below = no & (ends[0] < ends[0, yes].min(initial=math.inf))
    within, beyond = values(yes), [*values(below), *values(no & ~below)]
    return Sides(yes, no, ", ".join(within) or "no value", ", ".join(beyond) or "no value")


def _shown(table: Table, name: str, place: int) -> str:
    cell = table.columns[name][place]
    if (label := table.value_labels.get(name, {}).get(cell)) is not None:
        return f"{quoted(label)} (code {tidy(cell)})"
    if isinstance(cell, Percent):
        return f"{100 * cell:.6g}%"
    day = day_of(cell, table.variable(name).calendar)
    if 1 <= day <= day_of("9999-12-31"):
        return str(np.datetime64("0001-01-01") + int(day) - 1)
    return f"{cell:.10g}" if isinstance(cell, float) else quoted(cell)[1:-1]


def _plain(text: object) -> str:
    return folded(text).replace("≥", ">=").replace("≤", "<=")


def _spelled(cut_offs: Sequence[CutOff]) -> str:
    return listed(cut_off.text for cut_off in cut_offs)
