"""Where in a table the trial is: the options that ``analyze`` and ``pilot`` share."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from simtrial.base.errors import InputError
from simtrial.base.text import listed
from simtrial.data.reading.conditions import Condition, Conditions, conditions_of, several
from simtrial.model.measures import PATHS
from simtrial.model.outcomes import BINARY, NORMAL, SURVIVAL, OutcomeKind
from simtrial.tables.decimals import MARKS
from simtrial.tables.labels import folded, quoted, tidy
from simtrial.tables.reader import Source, name_of

EXAMPLE = "example:pilot"
MONTHS_IN = {"days": 12 / 365.25, "weeks": 7 * 12 / 365.25, "months": 1.0, "years": 12.0}
_MISSING_AS = ("failure", "censoring", "excluded")


@dataclass(frozen=True, kw_only=True)
class Columns:
    """Which columns, labels and rows of a table hold the trial."""

    arm: str
    treated: object
    control: object = None
    biomarker: str | None = None
    positive: object = None
    negative: object = None
    outcome: str
    lower_is_better: bool = False
    success: object = None
    event: Conditions | None = None
    time_unit: str | None = None
    missing_as: str | None = None
    stage: str | None = None
    interim_choice: str | None = None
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
        choices = {"time_unit": MONTHS_IN, "missing_as": _MISSING_AS, "interim_choice": PATHS}
        for name, allowed in choices.items():
            if (given := getattr(self, name)) not in (None, *allowed):
                option = f"--{name.replace('_', '-')} {quoted(given)}"
                raise InputError(f"{option}: must be {listed(allowed, 'or')}.")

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
        return several(self.success)

    @cached_property
    def events(self) -> dict[str, list[object]]:
        """The column that marks an event, with the values that do."""
        for text in [] if isinstance(self.event, Mapping) else several(self.event):
            if not re.match(r"[^=]*[^=<>!\s]\s*=", str(text)):
                raise InputError(f"--event {quoted(text)}: must be COLUMN=VALUE, such as CNSR=0.")
        return {name: own.values for name, own in conditions_of(self.event).items()}

    @cached_property
    def negatives(self) -> list[object]:
        """The labels of S′, if they are named."""
        return several(self.negative)

    @cached_property
    def subjects(self) -> list[str] | None:
        """The columns that together identify a patient, or None to look for the usual ones."""
        names = several(self.subject)
        return [str(name) for name in names if name != ""] if names else None

    @cached_property
    def filters(self) -> dict[str, Condition]:
        """What a row must have in each filtered column."""
        return conditions_of(self.where)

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
        kept = [value for own in self.filters.values() for value in own.values] + self.successes
        return tuple(map(tidy, (self.treated, self.control, self.positive, *self.negatives, *kept)))


def located(source: Source) -> tuple[Source, str]:
    """A table and what to call it. ``example:pilot`` is the bundled one."""
    text = os.fspath(source) if isinstance(source, str | os.PathLike) else ""
    if text.lower() == EXAMPLE:
        return Path(__file__).with_name("simulated-pilot.csv"), f"{EXAMPLE} (simulated)"
    if text.startswith("example:"):
        raise InputError(f"There is no table {text}. The bundled one is {EXAMPLE}.")
    return source, name_of(source)
