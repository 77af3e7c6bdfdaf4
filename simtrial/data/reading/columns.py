"""Where in a table the trial is: the options that ``analyze`` and ``pilot`` share."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any, Self, TypeAlias

from simtrial.base.errors import InputError
from simtrial.base.text import listed
from simtrial.model.outcomes import BINARY, NORMAL, SURVIVAL, OutcomeKind
from simtrial.tables.decimals import MARKS
from simtrial.tables.labels import folded, quoted, tidy
from simtrial.tables.reader import Source, name_of

EXAMPLE = "example:pilot"
_SUCH_AS = {"where": 'AVISITN=24, or with a cut-off "AGE=>=65"', "event": "CNSR=0"}
MONTHS_IN = {"days": 12 / 365.25, "weeks": 7 * 12 / 365.25, "months": 1.0, "years": 12.0}

Conditions: TypeAlias = str | Iterable[str] | Mapping[str, object]
"""``"COL=VALUE"``, several of them, or a mapping from a column to one value or several."""


@dataclass(frozen=True, kw_only=True)
class Columns:
    """Which columns, labels and rows of a table hold the trial."""

    arm: str
    treated: object
    control: object = None
    biomarker: str | None
    positive: object
    negative: object = None
    outcome: str
    lower_is_better: bool = False
    success: object = None
    event: Conditions | None = None
    time_unit: str | None = None
    stage: str | None = None
    subject: str | Iterable[str] | None = None
    where: Conditions | None = None
    join: "Source | None" = None
    decimal: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.successes and self.events:
            raise InputError(
                "Give --success for a binary outcome or --event for survival, not both."
            )
        if len(self.events) > 1:
            raise InputError(f"--event names {listed(map(quoted, self.events))}; give one column.")
        if self.time_unit not in (None, *MONTHS_IN):
            raise InputError(
                f"--time-unit {quoted(self.time_unit)}: must be {listed(MONTHS_IN, 'or')}."
            )

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Self:
        """The columns that some of a function's arguments describe."""
        return cls(**{f.name: arguments[f.name] for f in fields(cls) if f.name in arguments})

    @property
    def kind(self) -> OutcomeKind:
        """The kind of outcome that the options describe."""
        if self.events:
            return SURVIVAL
        return BINARY if self.successes else NORMAL

    @cached_property
    def successes(self) -> list[object]:
        """The labels of a good binary outcome, or a cut-off."""
        return [] if self.success is None else _several(self.success)

    @cached_property
    def events(self) -> dict[str, list[object]]:
        """The column that marks an event, with the values that do."""
        return _conditions("event", self.event)

    @cached_property
    def negatives(self) -> list[object]:
        """The labels of S′, if they are named."""
        return [] if self.negative is None else _several(self.negative)

    @cached_property
    def subjects(self) -> list[str] | None:
        """The columns that together identify a patient, or None to look for the usual ones."""
        names = [] if self.subject is None else _several(self.subject)
        return [str(name) for name in names if name != ""] if names else None

    @cached_property
    def filters(self) -> dict[str, list[object]]:
        """The values that a row may have in each filtered column."""
        return _conditions("where", self.where)

    @cached_property
    def mark(self) -> str | None:
        """The decimal mark, if it is given."""
        if self.decimal is None:
            return None
        mark = MARKS.get(folded(self.decimal), self.decimal)
        if mark not in MARKS.values():
            raise InputError(f"--decimal {quoted(self.decimal)}: must be point or comma.")
        return mark

    @property
    def labels(self) -> tuple[str, ...]:
        """All the labels that the user expects in the cells."""
        kept = [value for values in self.filters.values() for value in values] + self.successes
        return tuple(map(tidy, (self.treated, self.control, self.positive, *self.negatives, *kept)))


def located(source: Source) -> tuple[Source, str]:
    """A table and what to call it. ``example:pilot`` is the bundled one."""
    text = os.fspath(source) if isinstance(source, str | os.PathLike) else ""
    if text.lower() == EXAMPLE:
        return Path(__file__).with_name("simulated-pilot.csv"), f"{EXAMPLE} (simulated)"
    if text.startswith("example:"):
        raise InputError(f"There is no table {text}. The bundled one is {EXAMPLE}.")
    return source, name_of(source)


def _several(given: object) -> list[object]:
    if isinstance(given, Iterable) and not isinstance(given, str | bytes):
        return list(given)
    return [given]


def _conditions(option: str, given: Conditions | None) -> dict[str, list[object]]:
    if isinstance(given, Mapping):
        return {str(name): _several(values) for name, values in given.items()}
    found: dict[str, list[object]] = {}
    for condition in [] if given is None else _several(given):
        name, equals, value = str(condition).partition("=")
        if not equals or not name.strip() or name.endswith(("<", ">", "!")):
            raise InputError(
                f"--{option} {quoted(condition)}: must be COLUMN=VALUE, such as {_SUCH_AS[option]}."
            )
        same = [known for known in found if folded(known) == folded(name)]
        found.setdefault(same[0] if same else name.strip(), []).append(value)
    return found
