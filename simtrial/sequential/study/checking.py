"""Checking one table's keys and names, so that many faults are found in one pass."""

import difflib
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from simtrial.base.errors import InputError
from simtrial.keys.declaring import Value, allowed, check, shown, table_of
from simtrial.keys.foreign import foreign_answer
from simtrial.sequential.study import keys

_LONGEST_NAME = 80
_HOMES = {
    name: table_of(field)
    for kind in (keys.EndpointKeys, keys.HypothesisKeys, keys.LookKeys, keys.TrialKeys)
    for name, field in (keys.AnalysisKeys.model_fields | kind.model_fields).items()
}
_HEADINGS = {
    "endpoints": "[endpoints.NAME]",
    "hypotheses": "[hypotheses.NAME]",
    "looks": "[[looks]]",
}


class Faults:
    """What is wrong so far, each with the table in which it stands."""

    def __init__(self, found: Iterable[str] = ()) -> None:
        self.found = list(found)
        self._where = ""

    def add(self, fault: str) -> None:
        """Note a fault of the present table."""
        self.found.append(self._where + fault)

    @contextmanager
    def within(self, where: str = "") -> Iterator[None]:
        """Lead faults with ``where``. An ``InputError`` ends the block, and is noted."""
        outer = self._where
        self._where += f"{where} " * bool(where)
        try:
            yield
        except InputError as error:
            for fault in error.faults:
                self.add(fault)
        finally:
            self._where = outer

    def stop_if_any(self) -> None:
        """Raise them, since later checks would only echo them."""
        if self.found:
            raise InputError(*dict.fromkeys(self.found))


@contextmanager
def collecting() -> Iterator[Faults]:
    """Faults that are all raised when the block ends."""
    faults = Faults()
    with faults.within():
        yield faults
    faults.stop_if_any()


def unknown(name: str, known: Collection[str], kind: str) -> str:
    """Say that a name is unknown, and suggest the nearest, whatever its letter case."""
    if kind in ("key", "table"):
        if answer := keys.answer_for(name):
            return f"{name}: not a key; {answer}"
        if name in _HOMES:
            return f"{name}: belongs in {_HEADINGS.get(_HOMES[name], f'[{_HOMES[name]}]')}"
        if answer := foreign_answer(name):
            return answer
    folded = {one.lower(): one for one in known}
    near = difflib.get_close_matches(name.strip().lower(), folded, n=1)
    hint = f"did you mean {folded[near[0]]}?" if near else f"there is only {', '.join(known)}"
    return f"{name}: unknown {kind}; {hint}"


def place(name: str, known: Iterable[str], kind: str, key: str = "") -> int:
    """Where a name stands among the known ones."""
    names = list(known)
    if name not in names:
        raise InputError(f"{key}: " * bool(key) + unknown(name, names, kind))
    return names.index(name)


def table(name: str, given: Any) -> dict[str, Any]:
    """What must be a table."""
    if not isinstance(given, Mapping):
        raise InputError(f"{name} = {shown(given)}: must be a table, headed [{name}]")
    return dict(given)


def with_trial_keys(given: Mapping[str, Any]) -> dict[str, Any]:
    """A scenario's or a design's keys, where those of ``[trial]`` may also stand alone."""
    own = dict(given)
    trial = table("trial", own.pop("trial", {}))
    if twice := [name for name in trial if name in own]:
        raise InputError(*(f"{name} and trial.{name} are one key; give it once" for name in twice))
    return own | trial


def named(name: str, given: Any, most: int) -> dict[str, Any]:
    """A table whose keys are the user's own names."""
    found = table(name, given)
    if len(found) > most:
        raise InputError(f"[{name}] has {len(found):,} entries, and may have at most {most:,}")
    for own in found:
        if not own.strip() or own != own.strip() or len(own) > _LONGEST_NAME:
            raise InputError(
                f"[{name}] {shown(own)}: a name has 1 to {_LONGEST_NAME} characters, and no space "
                "at either end"
            )
    return found


def read(
    kind: type[Value], given: Mapping[str, Any], wanted: Collection[str] | None = None
) -> dict[str, Any]:
    """The checked values of a table's keys, with defaults. ``wanted`` narrows its keys."""
    fields = {n: f for n, f in kind.model_fields.items() if wanted is None or n in wanted}
    values = {name: field.default for name, field in fields.items()}
    with collecting() as faults:
        for name, value in given.items():
            with faults.within():
                if name not in fields:
                    raise InputError(unknown(name, fields, "key"))
                values[name] = _shaped(kind, name, value)
        for name, field in fields.items():
            misspelt = any(f"did you mean {name}?" in fault for fault in faults.found)
            if field.is_required() and name not in given and not misspelt:
                faults.add(f"{name}: missing; give the {field.description}, as {allowed(field)}")
    return values


def _shaped(kind: type[Value], name: str, value: Any) -> Any:
    field, shape = kind.model_fields[name], keys.SHAPES.get(kind, {}).get(name)
    if shape == "list":
        values = value if isinstance(value, list) else [value]
        if not values:
            raise InputError(f"{name} = []: give at least one, or leave it out")
        return [check(name, field, one) for one in values]
    if shape and isinstance(value, Mapping):
        return {inner: check(f"{name}.{inner}", field, one) for inner, one in value.items()}
    if shape in ("by hypothesis", "thresholds"):
        entry = "HYPOTHESIS" if shape == "by hypothesis" else "POPULATION"
        raise InputError(f"{name} = {shown(value)}: must be a table, as {{ {entry} = number }}")
    if isinstance(value, list):
        raise InputError(
            f"{name} = {shown(value)}: takes no list. Other truths go in [vary] or "
            "[scenarios.NAME], and other protocols in [designs.NAME]"
        )
    return check(name, field, value)
