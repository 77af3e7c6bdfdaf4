"""Telling scenarios apart, in words."""

from collections.abc import Iterable
from typing import Any

from simtrial.model.scenario import KEYS, Scenario


def varying_keys(scenarios: Iterable[Scenario]) -> list[str]:
    """The keys but the design that were chosen to differ, not those that only follow another."""
    values: dict[str, set[Any]] = {name: set() for name in KEYS}
    choices: dict[str, set[Any]] = {name: set() for name in KEYS}
    for scenario in scenarios:
        for name, value in scenario.columns.items():
            if value is not None and name != "scenario":
                values[name].add(value)
                choices[name].add(value if name in scenario.chosen else None)
        if "prior" not in scenario.keys and "points" not in scenario.keys:
            values["prior"].add(None)
            choices["prior"].add(None)
    mixed = len(values["prior"]) > 1 and None in values["prior"]
    return [
        name
        for name in KEYS
        if (len(values[name]) > 1 and len(choices[name]) > 1 and name != "design")
        or (mixed and name in ("effect_s", "effect_sc"))
    ]


def describe(scenario: Scenario, keys: Iterable[str]) -> str:
    """Some of a scenario's keys in words: "stratified, prevalence 0.3, n 50"."""
    values = {name: scenario.columns[name] for name in keys if scenario.columns[name] is not None}
    return ", ".join(
        value if name == "design" else f"{name} {value_text(value)}"
        for name, value in values.items()
    )


def value_text(value: Any) -> str:
    """A key's value for display; empty where the key is not used."""
    return "" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)
