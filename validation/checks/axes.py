"""Reading a study's grid: which scenarios differ in one key only, and what to call each."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, Protocol, TypeVar

from simtrial.model.population import SHAPE_KEYS
from simtrial.model.scenario import KEYS, Scenario
from simtrial.study.describing import value_text, varying_keys
from simtrial.study.wording import capital, in_words, key_name, value_words

_MOST_COLUMNS = 3


class OfScenario(Protocol):
    """Anything that belongs to one scenario."""

    @property
    def scenario(self) -> Scenario: ...


T = TypeVar("T", bound=OfScenario)


def series(items: Iterable[T], key: str) -> list[list[T]]:
    """The groups of two or more items whose scenarios differ in ``key`` alone, each in its order.

    Other keys count as equal if their values are, or if all keep their defaults, which may follow
    ``key`` as ``sd_treated`` follows ``sd``.
    """
    apart = {key, *(SHAPE_KEYS if key == "errors" else ())}
    groups: dict[tuple[Any, ...], list[T]] = {}
    using = [item for item in items if key in item.scenario.keys]
    pinned = {name for item in using for name in item.scenario.chosen}
    for item in using:
        by_value = {name: value for name, value in item.scenario.keys.items() if name in pinned}
        for way, keys in enumerate((item.scenario.chosen, by_value)):
            rest = tuple(pair for pair in keys.items() if pair[0] not in apart)
            groups.setdefault((way, rest), []).append(item)
    found, placed = [], set[int]()
    for group in sorted(groups.values(), key=lambda group: -len(group)):
        if len({level(item.scenario, key) for item in group}) > 1 and {*map(id, group)} - placed:
            placed |= {*map(id, group)}
            numeric = isinstance(level(group[0].scenario, key), int | float)
            found.append(sorted(group, key=lambda i: level(i.scenario, key)) if numeric else group)
    return found


def level(scenario: Scenario, key: str) -> Any:
    """A scenario's place on an axis. A kind of errors is named with its shape."""
    value = scenario.columns[key]
    shapes = [name for name in ("df", "skewness") if key == "errors" and name in scenario.keys]
    return f"{value} ({value_text(scenario.keys[shapes[0]])})" if shapes else value


def follows(key: str) -> bool:
    """Whether a key's default depends on another key."""
    return key in ("trial_prevalence", "planned_prevalence") or bool(KEYS[key].default_factory)


class Axes:
    """The keys that vary among some scenarios."""

    def __init__(self, scenarios: Sequence[Scenario], without: Iterable[str] = ()) -> None:
        self.scenarios, self._without = scenarios, {*without}

    @cached_property
    def keys(self) -> list[str]:
        """The keys but the design that were chosen to differ."""
        return [name for name in varying_keys(self.scenarios) if name not in self._without]

    def values(self, key: str) -> list[Any]:
        """A key's distinct values: numbers in order, and others as they come."""
        found = [v for v in dict.fromkeys(s.columns[key] for s in self.scenarios) if v is not None]
        return sorted(found) if found and not isinstance(found[0], str) else found

    @cached_property
    def centre(self) -> dict[str, Any]:
        """A typical value of each key: its default, or else the most common and central one."""
        found = {}
        for key in self.keys:
            values, counts = self.values(key), Counter(s.columns[key] for s in self.scenarios)
            common = [v for v in values if counts[v] == max(counts[v] for v in values)]
            default = KEYS[key].default
            found[key] = default if default in values else common[len(common) // 2]
        return found

    def distance(self, scenario: Scenario, besides: str = "") -> int:
        """In how many keys a scenario is not typical."""
        own = scenario.chosen.keys() | {key for key in scenario.keys if not follows(key)}
        return sum(
            scenario.columns[key] != self.centre[key] for key in own & {*self.keys} - {besides}
        )

    def setting(self, scenario: Scenario, besides: Iterable[str] = ()) -> str:
        """What sets a scenario apart, but for its design. Defaults go without saying, except in
        a full grid of few keys."""
        few = self._small_and_full
        named = [key for key in self.keys if key not in besides and (few or key in scenario.chosen)]
        return in_words(scenario, named)

    def words(self, scenario: Scenario) -> str:
        """A scenario in words. Its design goes without saying if there is only one."""
        setting = self.setting(scenario)
        if setting and self._one_design:
            return setting
        return ", ".join(filter(None, [scenario.design.name, setting]))

    @cached_property
    def _small_and_full(self) -> bool:
        if len(self.keys) > _MOST_COLUMNS:
            return False
        places = {tuple(scenario.columns[key] for key in self.keys) for scenario in self.scenarios}
        return len(places) >= math.prod(len(self.values(key)) for key in self.keys)

    @cached_property
    def _one_design(self) -> bool:
        return len({scenario.design.name for scenario in self.scenarios}) == 1

    @property
    def header(self) -> list[str]:
        """The columns that tell settings apart in a table."""
        if len(self.keys) > _MOST_COLUMNS:
            return ["Setting"]
        return [key if key == "n" else capital(key_name(key)) for key in self.keys]

    def cells(self, scenario: Scenario) -> list[str]:
        """A scenario's entries under ``header``."""
        if len(self.keys) > _MOST_COLUMNS:
            return [self.setting(scenario) or "defaults"]
        return [value_words(key, scenario.columns[key]) for key in self.keys]
