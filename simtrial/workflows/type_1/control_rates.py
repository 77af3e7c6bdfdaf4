"""A binary trial's control rates are a guess, so its type I error is sought over a range of them.

A place from −1 to 1 multiplies a stratum's control odds by ``odds_range`` to that power.
"""

from collections.abc import Callable
from typing import TypeAlias

from simtrial.model.scenario import Scenario

Rates: TypeAlias = tuple[float, float]  # of the control arm, in S and in S′
Places: TypeAlias = tuple[float, float]
_TIE = 1e-10  # a smaller difference is rounding, which varies by processor


def rates_at(null: Scenario, odds_range: float, places: Places) -> Rates | None:
    """The control rates at these places, or None if they are the scenario's own."""

    def moved(rate: float, place: float) -> float:
        odds = rate * odds_range**place
        # Rates seed a simulation, and the last bit of a power varies by processor.
        return round(odds / (odds + 1 - rate), 9) if odds != rate else rate

    typed = null.population.controls
    rates = moved(typed[0], places[0]), moved(typed[1], places[1])
    return None if rates == typed else rates


def with_rates(null: Scenario, rates: Rates | None) -> Scenario:
    """The same protocol, where these are the true control rates."""
    if rates is None:
        return null
    return null.replace(control_rate_s=rates[0], control_rate=rates[1])


def lattice(steps: int, *, both: bool) -> list[Places]:
    """So many steps each way in S, and in S′ too if ``both`` strata enter the trial."""
    axis = [step / steps for step in range(-steps, steps + 1)]
    return [(in_s, in_sc) for in_s in axis for in_sc in (axis if both else [0.0])]


def highest(height: Callable[[Places], float], steps: int, *, both: bool) -> Places:
    """Where a function with several peaks is highest.

    From the best corner, edge or centre, each stratum's whole range is scanned in turn, in so many
    steps each way. The best place is then refined twice.
    """
    known: dict[Places, float] = {}

    def best(candidates: list[Places]) -> Places:
        known.update({places: height(places) for places in candidates if places not in known})
        top = max(known.values())
        return next(places for places, value in known.items() if value >= top - _TIE)

    def along(start: Places, axis: int, values: list[float]) -> list[Places]:
        return [(start[0], x) if axis else (x, start[1]) for x in values if abs(x) <= 1]

    found, axes = best([(0.0, 0.0), *lattice(1, both=both)]), (0, 1) if both else (0,)
    for axis in axes:
        found = best(along(found, axis, [x for x, _ in lattice(steps, both=False)]))
    for step in (0.5 / steps, 0.25 / steps):
        for axis in axes:
            found = best(along(found, axis, [found[axis] - step, found[axis] + step]))
    return found
