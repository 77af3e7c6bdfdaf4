"""A study as a results folder carries it: with its defaults, and without the user's paths."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import tomlkit

from simtrial.keys.declaring import table_of
from simtrial.model.effects import companions
from simtrial.model.outcomes import others_keys
from simtrial.model.population import SHAPE_KEYS
from simtrial.model.scenario import KEYS, TIME_KEYS, Scenario
from simtrial.study.notes.idle_keys import OPT_IN_KEYS
from simtrial.study.reading import FIELDS, INPUTS, TABLES


def resolved_tables(
    flat: Mapping[str, Any],
    shared: Mapping[str, Any],
    given: Mapping[str, Any],
    scenarios: Sequence[Scenario],
) -> dict[str, Any]:
    """The file's tables, from the scenarios' keys and those that hold for the whole study."""
    resolved = {**_resolved(flat, scenarios), **shared}
    tables: dict[str, Any] = {}
    for table in ("", *TABLES):
        keys = {k: resolved[k] for k in FIELDS if k in resolved and table_of(FIELDS[k]) == table}
        tables |= {table: keys} if table and keys else keys
    if "priors" in given:
        tables["priors"] = dict(given["priors"])
    if also := given.get("also"):
        tables["also"] = [{k: _portable(k, v) for k, v in table.items()} for table in also]
    return tables


def without_open_defaults(shared: Mapping[str, Any], flat: Mapping[str, Any]) -> dict[str, Any]:
    """``shared``, less the defaults that would mean something else if they were written out.

    A given ``replicates`` is fixed, and a given ``type_1_margin`` no longer follows ``alpha``.
    """
    left_open = {"type_1_margin", "max_replicates" if "replicates" in flat else "replicates"}
    left_open.add("power_measure")  # it says nothing where no power is required
    return {name: v for name, v in shared.items() if name in flat or name not in left_open}


def to_toml(tables: Mapping[str, Any]) -> str:
    """The text of a study file."""
    document = tomlkit.document()
    for name, content in tables.items():
        if isinstance(content, dict):
            content = _toml_table(content)
        elif name == "also":
            content = tomlkit.items.AoT([_toml_table(table) for table in content])
        document.add(name, content)
    return tomlkit.dumps(document)


def _resolved(flat: Mapping[str, Any], scenarios: Sequence[Scenario]) -> dict[str, Any]:
    """The scenarios' keys as given, and the defaults that depend on no key but the outcome."""
    outcome, used = scenarios[0].outcome, {name for s in scenarios for name in s.keys}
    idle = {*SHAPE_KEYS, *others_keys(outcome.name), *({*OPT_IN_KEYS, *TIME_KEYS} - used)}
    defaults = {
        name: outcome.defaults.get(name, declared.default)
        for name, declared in KEYS.items()
        if isinstance(declared.default, str | float)
        and table_of(declared) not in ("effects", "economics")
        and name not in idle
    }
    if "prior" in flat and any("delta" in companions(prior) for prior in _priors(flat)):
        defaults["delta"] = KEYS["delta"].default
    return defaults | {name: _portable(name, flat[name]) for name in flat if name in KEYS}


def _priors(flat: Mapping[str, Any]) -> list[str]:
    priors = _portable("prior", flat["prior"])
    return priors if isinstance(priors, list) else [priors]


def _portable(name: str, value: Any) -> Any:
    """A value without a path of the user's, and with options in lower case."""
    if isinstance(value, list) and name != "points":
        return [_portable(name, inner) for inner in value]
    if name == "residuals":
        return f"{INPUTS}/{Path(value.replace(chr(92), '/')).name}"
    return value.strip().lower() if isinstance(value, str) and name != "unit" else value


def _toml_table(keys: Mapping[str, Any]) -> tomlkit.items.Table:
    def inline(value: Any) -> Any:
        if isinstance(value, Mapping):
            pairs = (f"{k} = {tomlkit.item(v).as_string()}" for k, v in value.items())
            return tomlkit.value(f"{{ {', '.join(pairs)} }}")
        if isinstance(value, list):
            array = tomlkit.array()
            array.extend(map(inline, value))
            return array.multiline(isinstance(value[0], Mapping))
        return value

    table = tomlkit.table()
    table.update({name: inline(value) for name, value in keys.items()})
    return table
