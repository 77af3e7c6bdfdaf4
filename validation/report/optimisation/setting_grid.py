"""Cutting a search's settings along its axes, to choose what each figure shows."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from simtrial.base.errors import InputError
from simtrial.base.text import listed, visible
from simtrial.model.scenario import KEYS
from simtrial.study.describing import value_text
from simtrial.study.rivals import Lineup
from simtrial.study.wording import phrase
from simtrial.workflows.optimize.ranking import DesignChoice
from simtrial.workflows.optimize.result_tables import Optima
from validation.checks.axes import Axes, follows

VIEW_TITLES = {"sponsor": "Sponsor's view", "public": "Public view"}
WHOSE = {"sponsor": "For the sponsor", "public": "For the public"}


class Slices:
    """The axes of a search for the best design. A slice holds some keys at given values."""

    def __init__(self, optima: Optima) -> None:
        self.choices = optima.choices
        self.axes = Axes(optima.study.scenarios, without=_without(optima))
        values = {key: self.axes.values(key) for key in self.axes.keys}
        ranked = sorted(values, key=lambda key: (key != "prevalence", -len(values[key])))
        long = [key for key in ranked if len(values[key]) > 2 and key != "case"]
        numeric = [key for key in long if not isinstance(values[key][0], str)]
        self.main_key = next(iter(numeric or long or ranked), None)
        self.map_keys = (numeric[0], numeric[1]) if len(numeric) > 1 else None
        self._places = {c.setting.id: self._place(c.setting) for c in self.choices}

    def across(self, free: Iterable[str]) -> list[dict[str, Any]]:
        """Every slice in which just the keys in ``free`` vary."""
        keys = [key for key in self.axes.keys if key not in {*free}]
        found = dict.fromkeys(tuple(place[key] for key in keys) for place in self._places.values())
        return [dict(zip(keys, values, strict=True)) for values in found]

    def curves(self) -> list[dict[str, Any]]:
        """The slices along the main key; where there is a map, those through its middle."""
        found = self.across([self.main_key]) if self.main_key else []
        if self.map_keys:
            key = self.map_keys[1]
            found = [held for held in found if held[key] == self.axes.centre[key]] or found
        return [held for held in found if len({c.setting.id for c in self.where(held)}) > 1]

    def typical(self, given: Mapping[str, Any], free: Iterable[str] = ()) -> dict[str, Any]:
        """The slice with the ``given`` values whose other keys are most typical."""
        found = [held for held in self.across(free) if given.items() <= held.items()]
        if not found:
            values = {k: ", ".join(map(value_text, self.axes.values(k))) for k in self.axes.keys}
            varying = listed(f"{key} ({text})" for key, text in values.items()) or "none"
            raise InputError(f"No setting has {words(given)}; the keys that vary are {varying}.")
        return min(
            found, key=lambda h: sum(v not in (None, self.axes.centre[k]) for k, v in h.items())
        )

    def where(self, held: Mapping[str, Any]) -> list[DesignChoice]:
        """The choices in a slice."""
        return [
            choice
            for choice in self.choices
            if all(
                value in (self._places[choice.setting.id][key], choice.setting.columns[key])
                for key, value in held.items()
            )
        ]

    def place(self, setting: Lineup) -> dict[str, Any]:
        """A setting's value on each axis."""
        return self._places[setting.id]

    def text(self, choice: DesignChoice, *, view: bool = False) -> str:
        """A choice's setting in words, and its view if asked."""
        parts = words(self.place(choice.setting)), f"{choice.view} view" if view else ""
        return ", ".join(filter(None, parts))

    def table(
        self, header: Sequence[str], rows: Iterable[tuple[DesignChoice, Sequence[str]]]
    ) -> tuple[list[str], list[list[str]]]:
        """A table whose rows start with their choice's view, and its setting if there are many."""
        first = 0 if self.axes.keys else 1
        body = [[self.text(choice), choice.view, *cells][first:] for choice, cells in rows]
        return ["Setting", "View", *header][first:], body

    def _place(self, setting: Lineup) -> dict[str, Any]:
        """None stands for a default that follows another key, as ``sd_treated`` follows ``sd``."""
        chosen = {key for scenario in setting.scenarios for key in scenario.chosen}
        return {
            key: setting.columns[key] if key in chosen or not follows(key) else None
            for key in self.axes.keys
        }


def _without(optima: Optima) -> list[str]:
    """The keys in which no setting has one value: those that are sought, or are not known."""
    settings = [choice.setting for choice in optima.choices]
    return [key for key in KEYS if all(setting.columns[key] is None for setting in settings)]


def words(held: Mapping[str, Any]) -> str:
    """Keys and their values in words."""
    return visible(", ".join(phrase(k, v) for k, v in held.items() if v is not None))
