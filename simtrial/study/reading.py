"""Checking a study's tables key by key, so that every fault is found in one pass."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from simtrial.base.errors import InputError
from simtrial.keys.declaring import Value, allowed, check, shown, table_of, unknown
from simtrial.keys.foreign import foreign_answer
from simtrial.model import limits
from simtrial.model.effects import BUILT_IN_PRIORS
from simtrial.model.population import Residuals
from simtrial.model.prior import unknown_prior
from simtrial.model.scenario import EFFECT_KEYS, KEYS, Scenario, overridden
from simtrial.study.grid import Grid, axis, combinations, designs_of, size
from simtrial.study.notes.other_keys import other_key
from simtrial.study.own_priors import Points, read_points, read_priors
from simtrial.study.shared_keys import (
    NEEDS_EVENT_SHARE,
    Acceptance,
    Heading,
    ReportText,
    Sampling,
    Search,
    ViewName,
)

FIELDS = KEYS | {
    name: field
    for kind in (Heading, Sampling, ViewName, Search, Acceptance, ReportText)
    for name, field in kind.model_fields.items()
}
"""Every key of the study file."""

TABLES = (
    "population",
    "effects",
    "trial",
    "analysis",
    "economics",
    "optimize",
    "acceptance",
    "report",
)
_OWN_SHAPES = ("also", "priors")  # tables that do not hold keys of their own
# Stand-ins for required keys that are wrong, so that the checks across keys can still run.
_STAND_INS: Grid = {"prevalence": [0.5], "n": [100]}
INPUTS = "inputs"  # the part of a results folder that holds the residuals' files

_ONE_OUTCOME = "a study has one outcome, in [population]; write a study for each"

V = TypeVar("V", bound=Value)


class Reading:
    """One pass over a study's tables. It gathers faults; the caller raises them."""

    def __init__(self, folder: Path, faults: list[str], unread: set[str]) -> None:
        self.folder = folder
        self.faults = faults
        self.wrong = unread  # keys already at fault, about which nothing more is said
        self.inputs: dict[str, bytes] = {}
        self.outcome: str = KEYS["outcome"].default
        self.priors: dict[str, Points | None] = {}
        self.has_main_grid = True
        self.in_main_grid: set[bytes] = set()  # the digests of its scenarios

    @contextmanager
    def noting(self, name: str = "", prefix: str = "") -> Iterator[None]:
        """Note an ``InputError`` as a fault of the key ``name``, and carry on."""
        try:
            yield
        except InputError as error:
            self.faults += [prefix + fault for fault in error.faults]
            self.wrong |= {name} - {""}

    def flatten(self, tables: Mapping[str, Any]) -> dict[str, Any]:
        """All known keys outside ``[[also]]``, in one mapping. The outcome and the study's own
        priors are kept, since other keys are read by them."""
        flat: dict[str, Any] = {}
        for name, content in tables.items():
            if name in TABLES and isinstance(content, Mapping):
                for inner, value in content.items():
                    self._place(flat, name, inner, value)
            elif name in TABLES:
                self.faults.append(f"{name}: must be a table, headed [{name}]")
            elif name not in _OWN_SHAPES and name not in FIELDS and _is_table(content):
                self.faults.append(
                    other_key(name) or unknown(name, (*TABLES, *_OWN_SHAPES), "table")
                )
                self.wrong |= set(content) if isinstance(content, Mapping) else set()
            elif name not in _OWN_SHAPES:
                self._place(flat, "", name, content)
        if isinstance(flat.get("outcome"), list):
            self.faults.append(f"outcome = {shown(flat['outcome'])}: {_ONE_OUTCOME}")
            self.wrong.add("outcome")
        elif "outcome" in flat:
            with self.noting("outcome"):
                self.outcome = check("outcome", KEYS["outcome"], flat["outcome"])
        self.priors, faults = read_priors(tables.get("priors", {}), self.outcome)
        self.faults += faults
        return flat

    def group(self, kind: type[V], flat: Mapping[str, Any]) -> V:
        """A group of single-valued keys; its defaults if any is wrong."""
        with self.noting():
            return kind(**{name: flat[name] for name in kind.model_fields if name in flat})
        return kind()

    def values(self, name: str, given: Any, prefix: str = "") -> list[Any]:
        """The valid values of an axis."""
        valid, before = [], len(self.faults)
        with self.noting(name, prefix):
            if name == "points":
                return [read_points(given, self.outcome)]
            for value in axis(name, given):
                with self.noting(name, prefix):
                    valid.append(self._value(name, value))
        if (more := len(self.faults) - before - 3) > 1:
            self.faults[-more:] = [f"{prefix}{name}: {more:,} more values are wrong"]
        return list(dict.fromkeys(valid))

    def grids(self, flat: Mapping[str, Any], also: Any, ignore: tuple[str, ...]) -> list[Grid]:
        """The main grid and one for each ``[[also]]``, without the keys in ``ignore``."""
        if not isinstance(also, list) or not all(isinstance(table, Mapping) for table in also):
            self.faults.append("also: must be tables, each headed [[also]] with double brackets")
            also = []
        main: Grid = {name: self.values(name, flat[name]) for name in flat if name in KEYS}
        found = {"": main}
        for number, table in enumerate(also, start=1):
            prefix = f"[[also]] {number}: "
            self.faults += [
                prefix + (other_key(name) or unknown(name, KEYS))
                for name in table
                if name not in KEYS
            ]
            if "outcome" in table:
                self.faults.append(f"{prefix}outcome: {_ONE_OUTCOME}")
                self.wrong.add("outcome")
            own = {name: self.values(name, table[name], prefix) for name in table if name in KEYS}
            found[prefix] = overridden(main, own)
        if "n" in ignore and any("events" in grid for grid in found.values()):
            self.faults.append(NEEDS_EVENT_SHARE)
            ignore = (*ignore, "events")
        required = [name for name in _STAND_INS if name not in ignore]
        if also and not (main.keys() >= {*required} and main.keys() & EFFECT_KEYS):
            del found[""]  # it only holds what the others share
            self.has_main_grid = False
        for prefix, grid in found.items():
            for name in required:
                if name not in grid and name not in self.wrong:
                    table, wanted = table_of(KEYS[name]), allowed(KEYS[name])
                    self.faults.append(f"{prefix}{name}: missing from [{table}]; give {wanted}")
        self.wrong |= {name for name in required for grid in found.values() if name not in grid}
        return [
            _STAND_INS | {n: values for n, values in grid.items() if values and n not in ignore}
            for grid in found.values()
        ]

    def scenarios(self, all_grids: list[Grid], format: int) -> list[Scenario]:
        """The distinct scenarios, noting the faults that arise between keys."""
        if (total := sum(map(size, all_grids))) > limits.SCENARIOS:
            axes = {f"{n} ({len(v):,})" for g in all_grids for n, v in g.items() if len(v) > 1}
            self.faults.append(
                f"the axes {', '.join(sorted(axes))} make {total:,} scenarios, and a study may "
                f"have at most {limits.SCENARIOS:,}"
            )
            return []
        if "outcome" in self.wrong:
            return []  # every other fault might follow from that one
        found: dict[bytes, Scenario] = {}
        faults: dict[str, list[str]] = {}
        for number, grid in enumerate(all_grids):
            if self.wrong & EFFECT_KEYS:
                grid = overridden(grid, {"effect_s": [0.0], "effect_sc": [0.0]})
            for design in designs_of(grid):
                for keys in combinations(grid, [design]):
                    try:
                        whole = {"design": design, **self._with_points(keys)}
                        scenario = Scenario.built(whole, format=format)
                        found.setdefault(scenario.digest, scenario)
                    except InputError as error:
                        for fault in error.faults:
                            faults.setdefault(re.split(r"\W", fault)[0], []).append(fault)
            if number == 0 and self.has_main_grid:
                self.in_main_grid = set(found)
        for alike in faults.values():
            distinct = [fault for fault in dict.fromkeys(alike) if not self._echoes(fault)]
            self.faults += distinct[:3]
            self.faults += [f"and {len(distinct) - 3:,} more like the last"] * (len(distinct) > 3)
        return list(found.values())

    def _value(self, name: str, given: Any) -> Any:
        if name == "residuals":
            return self._load(given)
        value = check(name, FIELDS[name], given)
        if name != "prior":
            return value
        prior = value.strip().lower()
        if prior not in (*BUILT_IN_PRIORS, *self.priors):
            raise InputError(unknown_prior(value, self.priors))
        if self.priors.get(prior, ()) is None:
            raise InputError  # its faults are noted already
        return prior

    def _with_points(self, keys: dict[str, Any]) -> dict[str, Any]:
        """A scenario's keys, with the points of the prior that they name."""
        if keys.get("prior") not in self.priors:
            return keys
        if "points" in keys:
            raise InputError("effects: has prior, points; give one of them")
        return keys | {"points": self.priors[keys["prior"]]}

    def _echoes(self, fault: str) -> bool:
        """Whether a fault between keys may only follow from one that is already noted."""
        return any(
            re.search(rf"\b{name}( = | of |, the)", fault) and not fault.startswith(f"{name} =")
            for name in self.wrong
        )

    def _place(self, flat: dict[str, Any], table: str, name: str, value: Any) -> None:
        where = f"[{table}] " if table else ""
        if name not in FIELDS:
            fault = other_key(name) or unknown(name, FIELDS)
            if meant := re.search(r"did you mean (\w+)", fault):
                self.wrong.add(meant[1])
            elif not other_key(name):
                fault = unknown(name, [n for n, f in FIELDS.items() if table_of(f) == table])
            self.faults.append(where + fault)
            return
        if (home := table_of(FIELDS[name])) != table:
            place = f"in [{home}]" if home else "at the top of the file, before the first table"
            answer = foreign_answer(name)  # power is a key only as a criterion
            fault = answer or f"{name} = {shown(value)}: belongs {place}"
            self.faults.append(where + fault)
        flat.setdefault(name, value)

    def _load(self, given: Any) -> Residuals:
        from simtrial.tables.residuals import read_residuals

        if not isinstance(given, str):
            raise InputError(f"residuals = {shown(given)}: must be a file's name, in quotes")
        path = self.folder / given.replace("\\", "/")
        with _prefixed(f"residuals = {shown(given)}: "):
            residuals = Residuals(read_residuals(path), path.name)
            content = path.read_bytes()
            if self.inputs.setdefault(f"{INPUTS}/{path.name}", content) != content:
                raise InputError("another file of residuals has the same name; rename one")
        return residuals


def _is_table(content: Any) -> bool:
    first = content[0] if isinstance(content, list) and content else content
    return isinstance(first, Mapping)


@contextmanager
def _prefixed(prefix: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(*(prefix + fault for fault in error.faults)) from None
