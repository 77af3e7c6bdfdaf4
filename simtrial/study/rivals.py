"""Settings: the scenarios that differ in nothing but their design."""

import hashlib
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from simtrial.model.designs import DESIGNS
from simtrial.model.scenario import KEYS, Scenario, short_id, unused_keys
from simtrial.study.shared_keys import SEARCHED


@dataclass(frozen=True)
class Lineup:
    """The designs that compete in one setting. The first scenario uses the most keys."""

    scenarios: tuple[Scenario, ...]

    @cached_property
    def id(self) -> str:
        """A short, stable name."""
        digests = b"".join(scenario.digest for scenario in self.scenarios)
        return short_id("x", hashlib.sha256(digests).digest())

    @cached_property
    def columns(self) -> dict[str, Any]:
        """The setting's keys as a table row, without those that a search is to find."""
        row = dict(self.scenarios[0].columns)
        for scenario in self.scenarios[1:]:
            row |= {name: value for name, value in scenario.columns.items() if row[name] is None}
        return row | dict.fromkeys(["design", *SEARCHED]) | {"scenario": self.id}

    def in_order(self) -> list[Scenario]:
        """The scenarios in the designs' usual order."""
        return sorted(self.scenarios, key=lambda s: list(DESIGNS).index(s.design.name))


def lineups(scenarios: Sequence[Scenario], ignore: Collection[str] = ()) -> list[Lineup]:
    """Join the scenarios that agree on every key which both use, but for those in ``ignore``."""
    found: list[tuple[Scenario, ...]] = []
    for design in sorted(DESIGNS, key=lambda name: len(unused_keys(name))):
        own = [scenario for scenario in scenarios if scenario.design.name == design]
        joined, used = [], set()
        for first in dict.fromkeys(group[0].design.name for group in found):
            apart = {"design", *ignore} | unused_keys(design) | unused_keys(first)
            shared = [name for name in KEYS if name not in apart]
            partners: dict[tuple[Any, ...], list[Scenario]] = {}
            for scenario in own:
                partners.setdefault(_values(scenario, shared), []).append(scenario)
            for group in (group for group in found if group[0].design.name == first):
                matches = partners.get(_values(group[0], shared), [])
                joined += [(*group, match) for match in matches] or [group]
                used |= {match.digest for match in matches}
        found = joined + [(scenario,) for scenario in own if scenario.digest not in used]
    return [Lineup(group) for group in found]


def _values(scenario: Scenario, keys: list[str]) -> tuple[Any, ...]:
    return tuple(scenario.columns[name] for name in keys)
