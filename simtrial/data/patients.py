"""From a table's three columns to the patients who are analysed, and those who are not."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simtrial.base.arrays import Counts, Flags, Floats
from simtrial.base.errors import InputError
from simtrial.base.text import counted
from simtrial.inference.normal import Cells
from simtrial.tables.decimals import MARKS, read_numbers
from simtrial.tables.headers import Table, Wanted
from simtrial.tables.labels import first_few, folded, is_missing, quoted, tidy
from simtrial.tables.reader import Source, name_of, read_table

# A table with only the second label of a pair has no positives; the first is then no typing slip.
_OPPOSITES = {"positive": "negative", "pos": "neg", "+": "-", "yes": "no", "y": "n", "1": "0"}
_OPPOSITES |= {"true": "false"}
_MISSING_CODES = (99, 999, 9999, 99999)


@dataclass(frozen=True, kw_only=True)
class Columns:
    """Which columns and labels of a table hold the trial."""

    arm: str
    treated: object
    control: object = None
    biomarker: str | None
    positive: object
    outcome: str
    lower_is_better: bool = False
    decimal: str | None = None
    sheet: str | None = None


class LeftOut(NamedTuple):
    """Rows of one arm that are not analysed, under the first reason that applies to them."""

    arm: str
    reason: str
    rows: int

    @property
    def sentence(self) -> str:
        """The same in words."""
        return f"Left out: {counted(self.rows, 'row')} (arm: {self.arm}; {self.reason})."


@dataclass(frozen=True)
class Patients:
    """The analysed patients. ``outcome`` is signed so that higher is better."""

    source: str
    rows: int
    treated: Flags
    stratum: Counts  # 0 for S, or where there is only one; 1 for S′
    strata: int
    tested: tuple[int, int]  # positives and negatives in the two arms, with an outcome or not
    outcome: Floats
    lower_is_better: bool
    meaning: tuple[str, ...]  # how each column was understood, in words
    left_out: tuple[LeftOut, ...]
    notes: tuple[str, ...]
    extras: dict[str, Floats]  # the distinct numbers of further columns that were asked for

    def summarise(self) -> tuple[Cells, Floats]:
        """The cells, as one trial, and each patient's deviation from the mean of their cell."""
        count = np.zeros((2, self.strata, 1), np.int64)
        mean = np.full(count.shape, np.nan)
        residuals = np.zeros_like(self.outcome)
        for arm, stratum in np.ndindex(2, self.strata):
            members = (self.treated == arm) & (self.stratum == stratum)
            if (values := self.outcome[members]).size:
                count[arm, stratum], mean[arm, stratum] = values.size, values.mean()
                # Rounding must not pass for variance: it would make any difference significant.
                if np.ptp(values) > 1e-14 * np.abs(values).max():
                    residuals[members] = values - values.mean()
        return Cells(count, mean, np.array([np.square(residuals).sum()])), residuals


class _Levels:
    """A column's distinct labels. ``codes`` gives each row's, or -1 for a missing one."""

    def __init__(self, table: Table, name: str, named: list[object]) -> None:
        self.table, self.name = table, name
        # A label that the user names is one, even if it is spelled like a missing value.
        meant = {folded(label) for label in named} - {""}
        cells = [
            cell if type(cell) is str else str(cell) if type(cell) is bool else cell
            for cell in table.columns[name]
        ]
        self.keys: dict[str, int] = {}
        spellings: dict[int, dict[str, None]] = {}
        code_of: dict[object, int] = {}
        try:
            distinct = dict.fromkeys(cells)
        except TypeError:
            raise InputError(f"Column {quoted(name)} must hold one label in each cell.") from None
        for cell in distinct:
            code_of[cell] = -1
            if (key := folded(cell)) in meant or not is_missing(cell):
                code_of[cell] = self.keys.setdefault(key, len(self.keys))
                spellings.setdefault(code_of[cell], {})[tidy(cell)] = None
        self.codes: Counts = np.array([code_of[cell] for cell in cells], np.int64)
        self.labels = [quoted(next(iter(texts))) for texts in spellings.values()]
        if merged := [
            first_few(map(quoted, texts)) for texts in spellings.values() if len(texts) > 1
        ]:
            table.notes.extend(f"In {quoted(name)}, {m} count as one label." for m in merged[:5])

    def code(self, option: str, label: object) -> int:
        """The code of a label that the user names."""
        if folded(label) not in self.keys:
            present = first_few(self.labels, most=30) or "all missing"
            raise InputError(
                f"--{option} {quoted(label)} is not in column {quoted(self.name)}. "
                f"Its labels are {present}."
            )
        return self.keys[folded(label)]

    def other(self, code: int, among: Flags, kind: str, advice: str) -> int | None:
        """The one label besides ``code``, if any. With more, the rarest is named as the fault."""
        counts = np.bincount(self.codes[among & (self.codes >= 0)], minlength=1)
        others = [int(c) for c in np.argsort(-counts, kind="stable") if counts[c] and c != code]
        if len(others) > 1:
            place = int(np.argmax(among & (self.codes == others[-1])))
            tally = first_few(f"{self.labels[c]} ({counts[c]:,})" for c in np.flatnonzero(counts))
            raise InputError(
                f"{self.table.where(self.name, place)} is a third {kind}. The labels and their "
                f"rows are {tally}. {advice}"
            )
        return others[0] if others else None


def read_patients(
    source: Source, columns: Columns, *, design: str = "stratified", extras: tuple[str, ...] = ()
) -> Patients:
    """The patients whom a design analyses. Only the columns that it uses leave a row out."""
    biomarker = None if design == "classical" else columns.biomarker
    if design != "classical" and (biomarker is None or columns.positive is None):
        raise InputError("Give --biomarker, the column, and --positive, its label for S.")
    decimal = (
        None if columns.decimal is None else MARKS.get(folded(columns.decimal), columns.decimal)
    )
    if decimal not in (None, *MARKS.values()):
        raise InputError(f"--decimal {quoted(decimal)}: must be point or comma.")
    names = tuple(name for name in (columns.arm, biomarker, columns.outcome) if name is not None)
    labels = tuple(map(tidy, (columns.treated, columns.control, columns.positive)))
    table = read_table(source, Wanted(tuple(map(str, names)), extras, labels, columns.sheet))
    if not table.rows:
        raise InputError("The table has a header, but no rows.")

    arms = _Levels(table, str(columns.arm), [columns.treated, columns.control])
    control, treated = _two_arms(arms, columns)
    compared = (arms.codes == control) | (arms.codes == treated)
    meaning = [
        f"Arm {quoted(columns.arm)}: treated {arms.labels[treated]}, "
        f"control {arms.labels[control]}."
    ]
    reasons = {"arm missing": arms.codes < 0, "arm not compared": ~compared}
    stratum = np.zeros(len(table.rows), np.int64)
    if biomarker is not None:
        stratum, words = _strata(
            _Levels(table, str(biomarker), [columns.positive]), columns, compared
        )
        meaning.append(words)
        reasons["biomarker missing"] = stratum < 0
        if design == "enrichment":
            reasons["biomarker negative, in an enrichment design"] = stratum == 1
    places = np.flatnonzero(compared).tolist()
    outcome = np.full(len(table.rows), np.nan)
    outcome[compared] = read_numbers(table, str(columns.outcome), places, decimal)
    reasons["outcome missing"] = np.isnan(outcome)
    better = "lower is better, so benefit is control minus treated"
    if not columns.lower_is_better:
        better = "higher is better, so benefit is treated minus control"
    meaning.append(f"Outcome {quoted(columns.outcome)}: {better}.")

    roles = {-1: "unknown", control: "control", treated: "treated"}
    kept, left_out = np.ones(len(table.rows), bool), list[LeftOut]()
    for reason, applies in reasons.items():
        codes, counts = np.unique(arms.codes[kept & applies], return_counts=True)
        left_out += [
            LeftOut(roles.get(code) or arms.labels[code], reason, count)
            for code, count in sorted(
                zip(codes.tolist(), counts.tolist(), strict=True),
                key=lambda pair: roles.get(pair[0]) or arms.labels[pair[0]],
            )
        ]
        kept &= ~applies
    _note_missing_codes(table, str(columns.outcome), np.where(kept, outcome, np.nan))
    return Patients(
        source=name_of(source),
        rows=len(table.rows),
        treated=arms.codes[kept] == treated,
        stratum=stratum[kept],
        tested=(int(np.sum(stratum[compared] == 0)), int(np.sum(stratum[compared] == 1))),
        strata=2 if design == "stratified" else 1,
        outcome=(-outcome if columns.lower_is_better else outcome)[kept] + 0.0,
        lower_is_better=columns.lower_is_better,
        meaning=tuple(meaning),
        left_out=tuple(left_out),
        notes=tuple(table.notes),
        extras={
            name: np.unique(read_numbers(table, name, places, decimal))
            for name in extras
            if name in table.columns
        },
    )


def _two_arms(arms: _Levels, columns: Columns) -> tuple[int, int]:
    treated = arms.code("treated", columns.treated)
    if columns.control is not None:
        control: int | None = arms.code("control", columns.control)
    else:
        control = arms.other(treated, arms.codes >= 0, "arm", "Name the control with --control.")
    if control is None:
        raise InputError(f"Column {quoted(arms.name)} has one arm only, {arms.labels[treated]}.")
    if control == treated:
        raise InputError(f"--treated and --control are the same arm, {arms.labels[treated]}.")
    return control, treated


def _strata(levels: _Levels, columns: Columns, compared: Flags) -> tuple[Counts, str]:
    """Each row's stratum, or -1 where it is not known, and the labels' meaning in words."""
    if [*levels.keys] == [_OPPOSITES.get(folded(columns.positive))]:
        positive = len(levels.keys)
    else:
        positive = levels.code("positive", columns.positive)
    advice = "Recode the column to two labels, with NA where the status is not known."
    negative = levels.other(positive, compared, "biomarker level", advice)
    words = (
        f"Biomarker {quoted(levels.name)}: S is {quoted(columns.positive)}, "
        f"S′ is {'empty' if negative is None else levels.labels[negative]}."
    )
    return np.where(levels.codes < 0, -1, levels.codes != positive), words


def _note_missing_codes(table: Table, name: str, outcome: Floats) -> None:
    """Warn of a number such as -999 that lies far from all the other outcomes."""
    coded = np.isin(np.abs(outcome), _MISSING_CODES)
    rest = outcome[~coded & ~np.isnan(outcome)]
    if coded.any() and rest.size > 1:
        far = coded & (np.abs(outcome - rest.mean()) > np.ptp(rest))
        if far.any():
            table.notes.append(
                f"{table.where(name, int(np.argmax(far)))} looks like a code for a missing value "
                f"({far.sum():,} in all), but is analysed as a number. If it is one, write NA."
            )
