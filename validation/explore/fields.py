"""A form as fields in groups. Each field is made from a key's declaration, and reads its own text.

All that the browser holds is one flat mapping of texts, by control. It is sent with every request.
"""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias, get_args

from pydantic.fields import FieldInfo

from simtrial.base.errors import InputError
from simtrial.keys.declaring import check, options
from simtrial.study.wording import capital
from validation.explore.typed_numbers import as_text, number

Texts: TypeAlias = Mapping[str, str]
Names: TypeAlias = Mapping[str, str]  # what each row is called, by its id


@dataclass
class Control:
    """A box to type in, a menu or a box to tick."""

    id: str
    label: str = ""  # if its field has several
    hint: str = ""  # what applies while it is empty
    choices: Names | None = None
    ticked: bool | None = None  # at first, if it is a box to tick
    lines: int = 1
    is_wrong: bool = False


@dataclass
class Field:
    """One key. ``value`` is None if it is left out."""

    name: str
    label: str
    controls: list[Control]
    value: Any = None
    faults: list[str] = field(default_factory=list)

    @contextmanager
    def reading(self, control: Control) -> Iterator[None]:
        """An ``InputError`` becomes this control's fault."""
        try:
            yield
        except InputError as error:
            control.is_wrong = True
            self.faults += error.faults


class Button(NamedTuple):
    """It changes these texts. An empty one is removed."""

    id: str
    label: str
    changes: Texts


@dataclass
class Group:
    """A section of the form, or a card in one."""

    id: str
    heading: str
    fields: list[Field] = field(default_factory=list)
    more: list[Field] = field(default_factory=list)  # folded away
    cards: list["Group"] = field(default_factory=list)
    buttons: list[Button] = field(default_factory=list)
    lead: str | None = ""  # what the study's reader puts before a fault in it, if it names it
    remarks: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)

    @property
    def every_field(self) -> list[Field]:
        """Those in view, and the folded ones."""
        return [*self.fields, *self.more]

    @property
    def values(self) -> dict[str, Any]:
        """Its table of the study file."""
        return {one.name: one.value for one in self.every_field if one.value is not None}


def folded(id: str, heading: str, fields: Iterable[Field], shown: Sequence[str]) -> Group:
    """A group with the named fields in view, in that order."""
    rest = {one.name: one for one in fields}
    return Group(id, heading, [rest.pop(name) for name in shown if name in rest], [*rest.values()])


def with_cards(groups: Iterable[Group]) -> list[Group]:
    """Each group, followed by its cards."""
    return [one for group in groups for one in (group, *group.cards)]


def single(
    texts: Texts, id: str, name: str, declared: FieldInfo, choices: Names | None = None
) -> Field:
    """A key with one value: a menu if it has options, or else a box."""
    default = as_text(declared.default) if isinstance(declared.default, str | int | float) else ""
    own = ["false", "true"] if declared.annotation is bool else map(str, options(declared))
    control = Control(id, hint=default, choices=choices or {one: one for one in own} or None)
    found = Field(name, capital(declared.description or ""), [control])
    if text := texts.get(id, "").strip():
        with found.reading(control):
            found.value = _value(text, name, declared, control.choices)
    return found


def reference(texts: Texts, id: str, name: str, declared: FieldInfo, rows: Names) -> Field:
    """A key that names one of these rows, whatever that is called by now."""
    found = single(texts, id, name, declared, rows or {"": "none"})
    found.value = rows.get(found.value)
    return found


def by_row(texts: Texts, id: str, name: str, declared: FieldInfo, rows: Names) -> Field:
    """A key with a number for any of these rows."""
    found, values = Field(name, capital(declared.description or ""), []), {}
    for row, label in rows.items():
        found.controls.append(control := Control(f"{id}.{row}", label))
        if text := texts.get(control.id, "").strip():
            with found.reading(control):
                values[label] = _value(text, name, declared)
    found.value = values or None
    return found


def series(texts: Texts, id: str, name: str, declared: FieldInfo, label: str) -> Field:
    """A key with a list of numbers."""
    found = Field(name, label, [Control(id)])
    with found.reading(found.controls[0]):
        text = texts.get(id, "")  # 1,200 may be one number, but 0.2,1 is two
        parts = filter(None, re.split(r"[,;\s]+" if "." in text else r"[,;]?\s+|;", text))
        found.value = [_value(part, name, declared) for part in parts] or None
    return found


def ticks(texts: Texts, id: str, name: str, label: str, rows: Names, *, at_first: bool) -> Field:
    """A key that lists some of these rows. A box's text says that it was changed."""
    controls = [Control(f"{id}.{row}", own, ticked=at_first) for row, own in rows.items()]
    value = [one.label for one in controls if bool(texts.get(one.id)) != at_first]
    faults = [] if value or not rows else ["Tick at least one."]
    return Field(
        name, label, controls, None if at_first and len(value) == len(rows) else value, faults
    )


def rows_of(texts: Texts, id: str, most: int) -> list[str]:
    """The ids of a list's rows."""
    return list(dict.fromkeys(re.findall(r"[a-z]\d{1,4}", texts.get(id, ""))))[:most]


def unused_row(texts: Texts, letter: str) -> str:
    """An id that no text mentions."""
    taken = re.findall(rf"\b{letter}(\d{{1,4}})\b", " ".join([*texts, *texts.values()]))
    return f"{letter}{next(n for n in range(1, len(taken) + 2) if str(n) not in taken)}"


def adding(texts: Texts, id: str, label: str, row: str, first: Texts) -> Button:
    """A button for a further row, which starts with these texts."""
    own = {f"{row}.{name}": text for name, text in first.items()}
    return Button(f"add-{id}", label, {id: f"{texts.get(id, '')} {row}".strip(), **own})


def removing(texts: Texts, id: str, row: str) -> Button:
    """A button that removes a row, and whatever refers to it."""
    gone = {name: "" for name, text in texts.items() if row in name.split(".") or text == row}
    rest = " ".join(other for other in texts.get(id, "").split() if other != row)
    return Button(f"remove-{row}", "Remove", gone | {id: rest})


def _value(text: str, name: str, declared: FieldInfo, choices: Names | None = None) -> Any:
    if choices is not None and text not in choices:
        raise InputError("Choose one of the list.")
    if declared.annotation is bool:
        return text == "true"
    if str in (declared.annotation, *get_args(declared.annotation), *map(type, options(declared))):
        return text
    value = number(text, declared)
    check(name, declared, value)
    return value
