"""From what happens at each point to the chances, the expected effort and the prices."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from simtrial.base.arrays import Floats
from simtrial.model.economics import Economics
from simtrial.montecarlo.sums import Measure
from simtrial.sequential.formulas.closed_test import Course, Events
from simtrial.sequential.formulas.expected import expected_randomised
from simtrial.sequential.model.case import Case

Chance: TypeAlias = Callable[[Events], Floats]
"""The probabilities of events. It takes away their last axis."""

PROBABILITIES = ("reject", "power", "power_all", "false_approval", "stopped")


def share_of_points(events: Events) -> Floats:
    """The chances of events that are packed as bits."""
    return np.asarray(np.bitwise_count(events).sum(axis=-1) / (64 * events.shape[-1]))


def measures_of(case: Case, months: Floats, course: Course, chance: Chance) -> dict[Measure, float]:
    """All measures but the looks' dates and counts."""
    found, by_look, final = {}, chance(course.claimed), course.claimed[-1]
    for name, chances in zip(case.design.names, by_look.T, strict=True):
        found[Measure("reject", name)] = chances[-1]
        found |= {Measure("reject", name, look): p for look, p in enumerate(chances, 1)}
    found[Measure("power")] = chance(np.bitwise_or.reduce(final))
    found[Measure("power_all")] = chance(np.bitwise_and.reduce(final))
    found[Measure("false_approval")] = chance(false_claims(case, course))
    ended = chance(course.ended)
    found |= {Measure("stopped", None, look): p for look, p in enumerate(ended, 1)}
    duration, randomised = ended @ months, ended @ expected_randomised(case, months)
    found |= {Measure("duration"): duration, Measure("randomised"): randomised}
    if case.economics is not None:
        cost = _cost(case, case.economics, float(duration), float(randomised))
        found[Measure("cost")] = cost
        found[Measure("utility")] = _reward(case, case.economics, months, course, chance) - cost
    return {measure: float(value) for measure, value in found.items()}


def false_claims(case: Case, course: Course) -> Events:
    """That some true hypothesis is claimed."""
    return np.asarray(np.bitwise_or.reduce(course.claimed[-1, np.array(case.true_nulls)]))


def claim_sets(case: Case, course: Course, chance: Chance) -> dict[tuple[str, ...], float]:
    """The chance of each set of claims at the trial's end."""
    sets: dict[tuple[str, ...], Events] = {(): np.bitwise_or.reduce(course.ended)}
    for name, claimed in zip(case.design.names, course.claimed[-1], strict=True):
        without = {names: event & ~claimed for names, event in sets.items()}
        sets = without | {(*names, name): event & claimed for names, event in sets.items()}
        sets = {names: event for names, event in sets.items() if event.any()}
    return {names: float(chance(event)) for names, event in sets.items()}


def _cost(case: Case, prices: Economics, duration: float, randomised: float) -> float:
    """As in Ondra et al. (2016). Everybody is screened, unless there is only one stratum."""
    cost = prices.setup_cost + prices.patient_cost * randomised + prices.monthly_cost * duration
    if len(case.strata) > 1:
        cost += prices.biomarker_cost + prices.screening_cost * randomised
    return cost


def _reward(case: Case, prices: Economics, months: Floats, course: Course, chance: Chance) -> float:
    """Each stratum earns the largest reward of the claims that hold it, from that claim's date.
    Of equal rewards, the earliest counts."""
    hypotheses, total = case.design.hypotheses, 0.0
    left = np.array([_time_factor(prices, month / 12) for month in months])
    for stratum, share in enumerate(case.truth.shares):
        holding = [h for h, one in enumerate(hypotheses) if stratum in one.population.strata]
        unpaid = np.bitwise_or.reduce(course.ended)
        for reward in sorted({hypotheses[h].reward for h in holding} - {0.0}, reverse=True):
            equal = [h for h in holding if hypotheses[h].reward == reward]
            by_look = np.bitwise_or.reduce(course.claimed[:, equal], axis=1) & unpaid
            total += share * reward * np.diff(chance(by_look), prepend=0) @ left
            unpaid = unpaid & ~by_look[-1]
    return total


def _time_factor(prices: Economics, years: float) -> float:
    """What is left of a reward that starts so late: e^(−rT), or with a patent life L the share
    of ∫ e^(−rt) dt from 0 to L that lies after T."""
    rate, life = math.log1p(prices.discount_rate), prices.patent_life
    if life is None:
        return math.exp(-rate * years)
    protected = max(life - years, 0)
    share = math.expm1(-rate * protected) / math.expm1(-rate * life) if rate else protected / life
    return math.exp(-rate * years) * share
