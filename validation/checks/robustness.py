"""How far each assumption moves power and utility, and whether it reorders the designs."""

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from simtrial.model.population import SHAPE_KEYS
from simtrial.model.scenario import Scenario
from simtrial.study.rivals import lineups
from simtrial.workflows.optimize.ranking import differ
from simtrial.workflows.results import Computed, Results
from validation.checks.axes import Axes, series
from validation.checks.comparison import UTILITIES
from validation.checks.estimation import CLEAR


class Movement(NamedTuple):
    """The largest change in a measure that one key causes in one design, all else being equal."""

    key: str
    design: str
    measure: str
    size: float
    clear: bool  # larger than Monte Carlo error and rounding
    low: Computed
    high: Computed


@dataclass(frozen=True)
class Ranking:
    """How the designs compare on one measure, over the settings that they share."""

    measure: str
    winners: Counter[str]  # by design; "" for settings that are too close to call
    reordered_by: list[str]  # the keys that, changed alone, reverse two designs
    misled: int  # settings in which the approximation picks another winner
    leaders: list[Scenario]  # the winner of each setting that has a clear one


class _Race(NamedTuple):
    scenario: Scenario
    ahead: set[tuple[str, str]]


def headline_measures(results: Results) -> list[str]:
    """Power, and the utilities if every scenario has prices."""
    priced = all(outcome.scenario.economics for outcome in results)
    return ["power", *(UTILITIES if priced else ())]


def assumptions(axes: Axes) -> list[str]:
    """The varied keys but the sample size. A shape counts with its kind of errors."""
    apart = {"n", *(SHAPE_KEYS if "errors" in axes.keys else ())}
    return [key for key in axes.keys if key not in apart]


def movements(results: Results, axes: Axes) -> list[Movement]:
    """One entry for each assumption, design and headline measure."""
    found: dict[tuple[str, str, str], Movement] = {}
    for key, measure in itertools.product(assumptions(axes), headline_measures(results)):
        for group in series(results, key):
            low, *_, high = sorted(group, key=lambda o: o.reference(measure).value or 0.0)
            ends = (high.reference(measure), low.reference(measure))
            size = (ends[0].value or 0.0) - (ends[1].value or 0.0)
            design = low.scenario.design.name
            new = Movement(key, design, measure, size, differ(*ends, CLEAR), low, high)
            old = found.setdefault((key, design, measure), new)
            found[key, design, measure] = max(old, new, key=lambda m: (m.clear, m.size))
    return list(found.values())


def one_size_each(scenarios: Sequence[Scenario]) -> bool:
    """Whether no design comes in two sizes."""
    sizes = {(scenario.design.name, scenario.design.n) for scenario in scenarios}
    return len(sizes) == len({design for design, _ in sizes})


def rankings(results: Results, axes: Axes) -> list[Ranking]:
    """By each utility, or by power if there are no prices. Empty if no designs share a setting."""
    outcomes = {outcome.scenario.digest: outcome for outcome in results}
    scenarios = [outcome.scenario for outcome in results]
    fields = [
        [outcomes[scenario.digest] for scenario in lineup.scenarios]
        for lineup in lineups(scenarios, ["n"] * one_size_each(scenarios))
        if len(lineup.scenarios) > 1
    ]
    measures = headline_measures(results)[1:] or ["power"]
    return [_ranking(fields, measure, axes) for measure in measures if fields]


def _ranking(fields: Sequence[list[Computed]], measure: str, axes: Axes) -> Ranking:
    winners, races, misled = Counter[str](), [], 0
    leaders = []
    for field in fields:
        values = {outcome.scenario.design.name: outcome.reference(measure) for outcome in field}
        order = sorted(values, key=lambda design: -(values[design].value or 0.0))
        ahead = {
            (a, b)
            for a, b in itertools.combinations(order, 2)
            if differ(values[a], values[b], CLEAR)
        }
        winners[order[0] if (order[0], order[1]) in ahead else ""] += 1
        if (order[0], order[1]) in ahead:
            leaders += [o.scenario for o in field if o.scenario.design.name == order[0]]
        races.append(_Race(field[0].scenario, ahead))
        if all(outcome.approximation for outcome in field):
            guess = max(field, key=lambda outcome: outcome.approximate(measure))
            if (order[0], guess.scenario.design.name) in ahead:
                misled += 1

    def reverses(group: list[_Race]) -> bool:
        pairs = set().union(*(race.ahead for race in group))
        return any((b, a) in pairs for a, b in pairs)

    keys = [key for key in axes.keys if any(map(reverses, series(races, key)))]
    return Ranking(measure, winners, keys, misled, leaders)
