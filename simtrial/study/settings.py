"""The settings in which a best design is sought. One can span the values of uncertain keys."""

import hashlib
import itertools
import statistics
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

from simtrial.analytic.approximation import why_not_approximate
from simtrial.base.errors import InputError
from simtrial.base.version import FORMAT
from simtrial.model.designs import TwoStrata
from simtrial.model.scenario import KEYS, Scenario, short_id
from simtrial.study.grid import Grid
from simtrial.study.rivals import Lineup, lineups
from simtrial.study.shared_keys import SEARCHED
from simtrial.study.study import Source, Study, read_study

INTERIM_RULE = ("interim", "keep_s", "keep_sc")
Entry: TypeAlias = tuple[Scenario, ...]
"""One design's protocol in each of a setting's equally likely cases."""


def ids_of(entry: Sequence[Scenario]) -> str:
    """What names an entry, in a job's key or a manifest."""
    return " ".join(scenario.id for scenario in entry)


class Case(NamedTuple):
    """One value of each uncertain key, and the designs as they would be planned knowing it."""

    values: dict[str, Any]
    lineup: Lineup


@dataclass(frozen=True)
class Setting(Lineup):
    """The designs among which one choice is made. ``scenarios`` are those of the first case."""

    cases: tuple[Case, ...] = ()

    @cached_property
    def entries(self) -> list[Entry]:
        """Each design's entry, in the usual order."""
        if not self.cases:
            return [(scenario,) for scenario in self.in_order()]
        by_design = zip(*(case.lineup.in_order() for case in self.cases), strict=True)
        return [_with_one_plan(versions) for versions in by_design]

    @cached_property
    def id(self) -> str:
        """A short, stable name."""
        if len(self.cases) < 2:
            return Lineup(self.scenarios).id
        digest = hashlib.sha256(" ".join(case.lineup.id for case in self.cases).encode()).digest()
        return short_id("x", digest)

    @cached_property
    def columns(self) -> dict[str, Any]:
        """The setting's keys as a table row, without those that are sought or not known."""
        rows = [case.lineup.columns for case in self.cases] or [Lineup(self.scenarios).columns]
        row = self.common(rows) | {"scenario": self.id}
        return (
            row | dict.fromkeys(INTERIM_RULE) if any(map(_has_rule_sought, self.scenarios)) else row
        )

    def common(self, rows: Sequence[dict[str, Any]]) -> dict[str, Any]:
        """What the cases' rows agree on, with nothing in the uncertain columns."""
        if not self.cases:
            return rows[0]
        return {
            name: None
            if name in self.cases[0].values or any(row[name] != value for row in rows)
            else value
            for name, value in rows[0].items()
        } | {"scenario": rows[0]["scenario"] if len(rows) == 1 else self.id}


def study_to_search(source: Source, overrides: Mapping[str, Any], format: int = FORMAT) -> Study:
    """A study without the keys that ``optimize`` finds."""
    study = read_study(source, overrides, ignore=SEARCHED, format=format)
    if (searched := searched_keys(study)) != SEARCHED:
        return read_study(source, overrides, ignore=searched, format=format)
    return study


def searched_keys(study: Study) -> tuple[str, ...]:
    """The keys that ``optimize`` finds. An interim's rule is sought only by the formulas."""
    if any(map(_has_rule_sought, study.scenarios)):
        return (*SEARCHED, *INTERIM_RULE)
    return SEARCHED


def _has_rule_sought(scenario: Scenario) -> bool:
    return INTERIM_RULE[0] in scenario.keys and not why_not_approximate(scenario)


def settings_of(study: Study) -> list[Setting]:
    """One setting for each combination of the keys that are known."""
    every, uncertain = lineups(study.scenarios), study.search.uncertain
    if not uncertain:
        return [Setting(lineup.scenarios) for lineup in every]
    (grid,) = study.grids
    known = [n for n in KEYS if len(grid.get(n, ())) > 1 and n not in (*uncertain, "design")]
    index = _Index(every, [*known, *uncertain])
    found: dict[str, Setting] = {}
    for held in _combinations(grid, known):
        cases = [Case(own, index.lineup(held | own)) for own in _combinations(grid, uncertain)]
        setting = Setting(cases[0].lineup.scenarios, tuple(cases))
        found.setdefault(setting.id, setting)
    return list(found.values())


class _Index:
    """Lineups by their place on the axes. One that has no use for a key lies at all its values."""

    def __init__(self, every: Sequence[Lineup], axes: Sequence[str]) -> None:
        self.by_used: dict[tuple[str, ...], dict[tuple[Any, ...], Lineup]] = {}
        for lineup in every:
            keys = {name: value for s in lineup.scenarios for name, value in s.keys.items()}
            used = tuple(name for name in axes if name in keys)
            self.by_used.setdefault(used, {})[tuple(keys[name] for name in used)] = lineup

    def lineup(self, place: Mapping[str, Any]) -> Lineup:
        for used, by_values in self.by_used.items():
            if found := by_values.get(tuple(place[name] for name in used)):
                return found
        raise InputError("uncertain: two values of an axis give the same scenario; remove one")


def _combinations(grid: Grid, names: Sequence[str]) -> Iterator[dict[str, Any]]:
    for values in itertools.product(*(grid[name] for name in names)):
        yield dict(zip(names, values, strict=True))


def _with_one_plan(versions: Entry) -> Entry:
    """A protocol states one prevalence: the mean, unless the study gives it."""
    planned = [scenario.planned_prevalence for scenario in versions]
    if not isinstance(versions[0].design, TwoStrata) or len(set(planned)) == 1:
        return versions
    mean = round(statistics.fmean(planned), 12)
    return tuple(scenario.replace(planned_prevalence=mean) for scenario in versions)
