"""How a key is declared, and how a wrong value for one is explained.

A key is a field of a ``Value``. Its type, default, bounds, meaning and table in the study file are
stated there once; the file's reader, the error messages and the reports all look them up.
"""

import difflib
import json
import re
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Annotated, Any, Literal, get_args, get_origin

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError, field_validator
from pydantic.fields import FieldInfo

from simtrial.base.errors import InputError
from simtrial.keys.foreign import foreign_answer, means_another_thing

_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


def key(table: str, meaning: str, **field: Any) -> Any:
    """Declare a key of the study file's ``table``; ``field`` holds its default and bounds."""
    return Field(description=meaning, json_schema_extra={"table": table}, **field)


def table_of(field: FieldInfo) -> str:
    """The study file's table that holds a key; empty for the top level."""
    assert isinstance(field.json_schema_extra, dict)
    return str(field.json_schema_extra["table"])


class Value(BaseModel):
    """A frozen group of keys, which raises ``InputError`` with every fault at once."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, arbitrary_types_allowed=True
    )

    def __init__(self, **keys: Any) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise InputError(*_explain(type(self), keys, error)) from None

    @field_validator("*", mode="before")
    @classmethod
    def _tidy_key(cls, value: Any, info: Any) -> Any:
        return _tidy(cls.model_fields[info.field_name], value)


def check(name: str, field: FieldInfo, value: Any) -> Any:
    """One key's value in its proper type, or an ``InputError`` that says what is allowed."""
    try:
        return _adapter(field).validate_python(_tidy(field, value))
    except ValueError:
        raise InputError(_fault(name, field, value)) from None


def unknown(name: str, known: Iterable[str], kind: str = "key") -> str:
    """Say that a name is unknown, and suggest the nearest."""
    if kind == "key" and (answer := foreign_answer(name)):
        return answer
    names = sorted(known)
    typed = name.strip().lower()
    alike = [other for other in names if kind != "key" or not means_another_thing(typed, other)]
    near = difflib.get_close_matches(typed, alike, n=1, cutoff=0.6)
    if near and near != difflib.get_close_matches(typed, names, n=1):
        near = []  # the second nearest is no better a guess
    hint = f"did you mean {near[0]}?" if near else f"the {kind}s are {', '.join(names)}"
    return f"{name}: unknown {kind}; {hint}"


def shown(value: Any) -> str:
    """A value as the study file spells it, cut short if it is long."""
    text = (
        str(value)
        if isinstance(value, float)
        else json.dumps(value, ensure_ascii=False, default=str)
    )
    return text if len(text) <= 80 else text[:77] + "..."


def allowed(field: FieldInfo) -> str:
    """What a key may be, in words."""
    if own := options(field):
        choices = ", ".join(shown(option) for option in own)
        return f"one of {choices}" if len(own) > 1 else choices
    if field.annotation is bool:
        return "true or false, without quotes"
    kinds = {field.annotation, *get_args(field.annotation)}
    kind = "text in quotes" if str in kinds else "a whole number" if int in kinds else "a number"
    bounds = [
        f"{_BOUNDS[name]} {bound:,}" if isinstance(bound, int) else f"{_BOUNDS[name]} {bound:g}"
        for name, bound in _bounds(field).items()
    ]
    return ", ".join([kind, " and ".join(bounds)]) if bounds else kind


@cache
def _adapter(field: FieldInfo) -> TypeAdapter[Any]:
    kind: Any = Annotated[field.annotation, Field(**_bounds(field))]
    return TypeAdapter(kind, config=ConfigDict(allow_inf_nan=False))


@cache
def options(field: FieldInfo) -> tuple[Any, ...]:
    """The values that a key may have, if it has a list of them."""
    kinds = (field.annotation, *get_args(field.annotation))
    return next((get_args(kind) for kind in kinds if get_origin(kind) is Literal), ())


def _bounds(field: FieldInfo) -> dict[str, Any]:
    return {
        name: getattr(rule, name)
        for name in _BOUNDS
        for rule in field.metadata
        if hasattr(rule, name)
    }


def _tidy(field: FieldInfo, value: Any) -> Any:
    """Forgive what cannot change the meaning: NumPy scalars, -0.0 and an option's letter case."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, bool) != (field.annotation is bool):
        raise ValueError("true and false are not numbers, and nothing else is true or false")
    if isinstance(value, str) and options(field):
        return value.strip().lower()
    return value + 0.0 if isinstance(value, float) else value


def _fault(name: str, field: FieldInfo, value: Any) -> str:
    fault = f"{name} = {shown(value)}: must be {allowed(field)}"
    bounds = _bounds(field)
    is_share = bounds.get("le", bounds.get("lt", 2)) <= 1
    if isinstance(value, str) and re.fullmatch(r"\s*-?\d+,\d+\s*", value):
        return f"{fault}; write the decimal comma as a point: {value.replace(',', '.')}"
    if isinstance(value, str) and (words := [o for o in options(field) if isinstance(o, str)]):
        near = difflib.get_close_matches(value.lower(), words, n=1)
        return f"{fault}; did you mean {shown(near[0])}?" if near else fault
    if is_share and type(value) in (int, float) and 1 < value <= 100:
        return f"{fault}; for {value:g}%, write {value / 100:g}"
    return fault


def _explain(cls: type[Value], keys: Mapping[str, Any], error: ValidationError) -> list[str]:
    faults: list[str] = []
    for problem in error.errors():
        cause = problem.get("ctx", {}).get("error")
        name = str(problem["loc"][0]) if problem["loc"] else ""
        if isinstance(cause, InputError):
            faults.extend(cause.faults)
        elif problem["type"] == "extra_forbidden":
            faults.append(unknown(name, cls.model_fields))
        elif problem["type"] == "missing":
            faults.append(f"{name}: missing; give {allowed(cls.model_fields[name])}")
        elif name in keys:
            faults.append(_fault(name, cls.model_fields[name], keys[name]))
    return list(dict.fromkeys(faults))
