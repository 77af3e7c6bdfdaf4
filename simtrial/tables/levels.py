"""A column of labels, and the rows that a label or a cut-off picks from it."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from simtrial.base.arrays import Counts, Flags
from simtrial.base.errors import InputError
from simtrial.tables.cut_offs import CutOff, cut_off_of
from simtrial.tables.labels import first_few, folded, is_error, is_missing, quoted, tidy
from simtrial.tables.table import Table

MISSING = -1  # the code of a row without a label

_GENOTYPE = re.compile(r"([a-z])[/|]?\1")
_MOST_NOTES = 5
_OPPOSITES = {
    ("positive", "negative"), ("pos", "neg"), ("+", "-"), ("yes", "no"), ("y", "n"), ("1", "0"),
    ("true", "false"),
}  # fmt: skip


class Levels:
    """A column's distinct labels. ``codes`` gives each row's, or ``MISSING``.

    A label in ``named`` is one even if it is spelled like a missing value, or is blank.
    """

    def __init__(self, table: Table, name: str, named: Iterable[object]) -> None:
        self.table, self.name = table, name
        # True and 1 are one key of a dict, and two labels.
        cells = [str(cell) if type(cell) is bool else cell for cell in table.columns[name]]
        try:
            texts = {cell: tidy(cell) for cell in dict.fromkeys(cells)}
        except TypeError:
            raise InputError(f"Column {quoted(name)} must hold one label in each cell.") from None
        meant = [tidy(self._stored(label)) for label in named]
        keys = {*map(folded, meant)}
        labels = [text for text in texts.values() if folded(text) in keys or not is_missing(text)]
        self._exact = _case_matters(labels, meant)
        self._codes: dict[str, int] = {}
        spellings: dict[int, dict[str, None]] = {}
        code_of = {}
        for text in labels:
            code_of[text] = self._codes.setdefault(self._key(text), len(self._codes))
            spellings.setdefault(code_of[text], {})[text] = None
        by_cell = {cell: code_of.get(text, MISSING) for cell, text in texts.items()}
        self.codes: Counts = np.array([by_cell[cell] for cell in cells], np.int64)
        self.texts = [next(iter(alike)) for alike in spellings.values()]
        merged = [alike for alike in spellings.values() if len(alike) > 1]
        for alike in merged[:_MOST_NOTES]:
            table.note(f"In {quoted(name)}, {first_few(map(quoted, alike))} count as one label.")
        if self._exact:
            table.note(f"In {quoted(name)}, labels that differ in letter case are kept apart.")

    def label(self, code: int) -> str:
        """A label for a message, with its value label if it has one."""
        for value, words in self.table.value_labels.get(self.name, {}).items():
            if folded(value) == folded(self.texts[code]):
                return f"{quoted(value)} ({quoted(words)})"
        return quoted(self.texts[code])

    def find(self, label: object) -> int | None:
        """The code of a label, if the column has it."""
        return self._codes.get(self._key(self._stored(label)))

    def code(self, option: str, label: object) -> int:
        """The code of a label that the user names."""
        code = self.find(label)
        if code is None:
            present = first_few(map(self.label, range(len(self.texts))), most=30) or "all missing"
            raise InputError(
                f"--{option} {quoted(label)} is not in column {quoted(self.name)}. "
                f"Its labels are {present}."
            )
        return code

    def code_if_it_occurs(
        self, option: str, label: object, *, either_way: bool = False
    ) -> int | None:
        """The same, or None if the column holds only its usual opposite: that is no typing slip."""
        pair = (folded(label), *map(folded, self.texts))
        if pair in _OPPOSITES or (either_way and pair[::-1] in _OPPOSITES):
            return None
        return self.code(option, label)

    def cut_off(self, label: object) -> CutOff | None:
        """The cut-off that ``label`` spells, unless it is a label in the column."""
        return cut_off_of(label) if self.find(label) is None else None

    def present(self, among: Flags) -> list[int]:
        """The codes of some rows, the commonest first. A spreadsheet's error is refused."""
        counts = np.bincount(self.codes[among & (self.codes != MISSING)], minlength=1)
        codes = [int(code) for code in np.argsort(-counts, kind="stable") if counts[code]]
        for code in codes:
            if is_error(self.texts[code]):
                raise InputError(
                    f"{self._first(code, among)} is an error and no label; correct the formula "
                    "that gave it."
                )
        return codes

    def other(self, code: int | None, among: Flags, kind: str, advice: str) -> int | None:
        """The one label besides ``code``, if any. With more, the rarest is named as the fault."""
        present = self.present(among)
        others = [found for found in present if found != code]
        if len(others) > 1:
            counts = np.bincount(self.codes[among & (self.codes != MISSING)])
            tally = first_few(f"{self.label(c)} ({counts[c]:,})" for c in sorted(present))
            raise InputError(
                f"{self._first(others[-1], among)} is a third {kind}. The labels and their "
                f"rows are {tally}. {advice}"
            )
        return others[0] if others else None

    def _first(self, code: int, among: Flags) -> str:
        return self.table.where(self.name, int(np.argmax(among & (self.codes == code))))

    def _key(self, label: object) -> str:
        return tidy(label) if folded(label) in self._exact else folded(label)

    def _stored(self, label: object) -> object:
        """The value that a value label stands for; any other label as it is."""
        value_labels = self.table.value_labels.get(self.name, {})
        values = [value for value, words in value_labels.items() if folded(words) == folded(label)]
        if not values:
            return label
        if len(values) > 1 or folded(label) in {*map(folded, value_labels)} - {folded(values[0])}:
            raise InputError(
                f"In column {quoted(self.name)}, {quoted(label)} could stand for more than one "
                "value; give the values distinct labels."
            )
        return values[0]


def _case_matters(labels: Sequence[str], meant: Sequence[str]) -> set[str]:
    """The named labels, folded, whose spellings in other letter case are other labels.

    "Pos" among "pos" and "neg" is a slip of typing. "aa" beside "AA" is not: it is a genotype, or
    the column would have no second label, or the user names both.
    """
    alone = len({*map(folded, labels)}) == 1
    exact = set()
    for label in {*meant}.intersection(labels):
        key = folded(label)
        others = {text for text in labels if text != label and text.lower() == label.lower()}
        if others and (alone or _GENOTYPE.fullmatch(key) or others.intersection(meant)):
            exact.add(key)
    return exact
