"""The expected numbers at risk and the expected events of a survival endpoint.

Integrals run over the clock x = (months since entry)^shape, on which hazards are constant before
the delay and after it. Arrays are by stratum, arm, calendar month and node.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simtrial.base.arrays import Floats
from simtrial.sequential.model.case import Case
from simtrial.sequential.model.truth import Endpoint
from simtrial.stats.gauss_legendre import gauss_legendre

_ORDER = 6
_GROWTH = 2.5  # each panel is so much longer than the last
_FIRST_PANEL = 1e-3  # as a cumulative hazard
_GONE = 40.0  # a cumulative hazard after which nobody is left
_ENTRY_NODES = 48


class Flows(NamedTuple):
    """At each node of the time since entry, for a look in each month."""

    at_risk: Floats
    events: Floats  # times the node's weight


def cell_sizes(case: Case) -> Floats:
    """The expected patients of the whole trial, by stratum and arm."""
    return np.outer(case.truth.shares, case.design.arms)


def flows(case: Case, endpoint: Endpoint, months: Floats) -> Flows:
    """Who is at risk, and who has the event, by the time since entry."""
    clock, weights, observed = _nodes(case, [endpoint], months)
    at_risk = observed * np.exp(-_cumulative_hazard(endpoint, clock))
    return Flows(at_risk, at_risk * _hazard(endpoint, clock) * weights)


def shared_events(case: Case, first: int, second: int, months: Floats) -> Floats:
    """By stratum and month, the expected events that two survival endpoints have in common.

    They are the events of the nearest endpoint that both include, in patients who have had
    neither's: for PFS and OS, the deaths without progression.
    """
    endpoints = case.truth.endpoints
    in_second = _included(endpoints, second)
    common = [place for place in _included(endpoints, first) if place in in_second]
    if not common:
        return np.zeros((len(case.strata), months.size))
    three = [endpoints[place] for place in (first, second, common[0])]
    clock, weights, observed = _nodes(case, three, months)
    one, other, both = (_cumulative_hazard(endpoint, clock) for endpoint in three)
    events = observed * np.exp(both - one - other) * _hazard(three[2], clock) * weights
    return np.asarray(events.sum(axis=(1, 3)))


def still_at_risk(case: Case, endpoint: Endpoint, month: float) -> Floats:
    """By stratum, the expected patients at risk in a month after accrual has ended."""
    quantiles, weights = gauss_legendre(np.zeros(1), np.ones(1), _ENTRY_NODES)
    followed = month - case.accrual.month_of(quantiles)
    hazard = _cumulative_hazard(endpoint, followed**endpoint.shape)
    left = (np.exp(-hazard - case.truth.dropout_hazard * followed) * weights).sum(axis=(2, 3))
    return np.asarray((cell_sizes(case) * left).sum(axis=1))


def _included(endpoints: Sequence[Endpoint], place: int) -> list[int]:
    """An endpoint, the one that it includes, the one that this includes, and so on."""
    inner = endpoints[place].includes
    return [place] if inner is None else [place, *_included(endpoints, inner)]


def _rates(endpoint: Endpoint) -> Floats:
    """The hazards by stratum and arm once the treatment acts, with axes for months and nodes."""
    return np.array([endpoint.hazards(s) for s in range(len(endpoint.control))])[..., None, None]


def _hazard(endpoint: Endpoint, clock: Floats) -> Floats:
    rates = _rates(endpoint)
    return np.where(clock > endpoint.delay**endpoint.shape, rates, rates[:, :1])


def _cumulative_hazard(endpoint: Endpoint, clock: Floats) -> Floats:
    rates, acting = _rates(endpoint), np.maximum(clock - endpoint.delay**endpoint.shape, 0)
    return np.asarray(rates[:, :1] * (clock - acting) + rates * acting)


def _nodes(
    case: Case, endpoints: Sequence[Endpoint], months: Floats
) -> tuple[Floats, Floats, Floats]:
    """The clock, its weights, and the patients who would be followed so long but for an event.

    Panels start short enough for the highest hazard, at entry and again when the treatment acts.
    They break wherever the accrual's density does.
    """
    shape, lost = endpoints[0].shape, case.truth.dropout_hazard
    rates = np.concatenate([_rates(endpoint).ravel() for endpoint in endpoints])
    onsets = {0.0, *(endpoint.delay**shape for endpoint in endpoints)}
    end = np.minimum(months**shape, max(onsets) + _GONE / rates.min())[:, None]
    first = _FIRST_PANEL * min(1 / rates.max(), case.accrual.duration**shape)
    if shape != 1:  # months are then no smooth function of the clock near 0
        first *= _FIRST_PANEL
    panels = math.ceil(math.log(1 + end.max() / first, _GROWTH))
    steps = np.append(0, first * _GROWTH ** np.arange(panels))
    fixed = [onset + steps for onset in onsets]
    if lost * months.max() > 1:
        fixed.append((2.0 ** np.arange(-1, 6) / lost) ** shape)
    breaks = np.maximum(months[:, None] - case.accrual.months, 0) ** shape
    edges = np.hstack([np.tile(np.concatenate(fixed), (months.size, 1)), breaks])
    edges = np.sort(np.minimum(edges, end))
    nodes = gauss_legendre(edges[:, :-1], edges[:, 1:], _ORDER)
    clock, weights = (values.reshape(months.size, -1) for values in nodes)
    time = clock ** (1 / shape)
    followed = case.accrual.entered_by(months[:, None] - time) * np.exp(-lost * time)
    return clock, weights, cell_sizes(case)[..., None, None] * followed
