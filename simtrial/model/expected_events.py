"""A survival trial in which everything happens as expected: its events, its date, and the average
effect that it estimates if the treatment acts late.

That average is the limit of Cox's estimate in a subgroup, the root of its expected score (Struthers
and Kalbfleisch 1986). It depends on how long patients are followed.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from simtrial.base.arrays import Floats
from simtrial.model.designs import Cohort, Design
from simtrial.model.population import Population
from simtrial.stats.gauss_legendre import gauss_legendre

_EDGES = np.append(0, 3.0 ** np.arange(-13, 1))  # of panels, as shares of a stretch of follow-up
_ORDER = 5
_LONGEST = 1e9  # months
_HALVINGS = 40


@dataclass(frozen=True)
class ExpectedTrial:
    """One cohort, at many pairs of benefits. Results have a value for each pair."""

    design: Design
    population: Population
    cohort: Cohort
    benefits: Floats  # by subgroup (S, S′) and pair

    @classmethod
    def in_one_stage(
        cls, design: Design, population: Population, benefits: Floats
    ) -> "ExpectedTrial":
        """The whole trial; one with an interim as if it had none."""
        whole = Cohort(design.arms, design.strata, 1.0, design.target_events)
        return cls(design, population, whole, benefits)

    @property
    def accrual(self) -> float:
        """The months that recruiting the cohort takes."""
        if self.design.accrual_rate is None:
            return (self.design.accrual_time or 0.0) * self.cohort.share
        entering = self.population.testing_positive if self.cohort.positives_only else 1.0
        return self.cohort.patients / entering / self.design.accrual_rate

    @cached_property
    def months(self) -> Floats:
        """The date of the analysis."""
        earliest = np.full(self.benefits.shape[1], self.accrual + self.design.follow_up)
        late = self.events(earliest) < self.cohort.events
        if not late.any():
            return earliest
        low, high = np.log(earliest), np.full(earliest.size, math.log(_LONGEST))
        found = _root(lambda log: self.events(np.exp(log)) - self.cohort.events, low, high)
        return np.where(late, np.exp(found), earliest)

    def events(self, months: Floats) -> Floats:
        """The events by these dates, which lie after accrual."""
        in_s, assay = self.population.prevalence, self.population
        if self.cohort.positives_only:
            in_s *= assay.sensitivity / assay.testing_positive
        by_subgroup = self._flows(months)[1].sum(axis=(0, -1))
        return np.asarray(in_s * by_subgroup[0] + (1 - in_s) * by_subgroup[1])

    def average_benefits(self) -> Floats:
        """Minus the average log hazard ratio, by subgroup and pair."""
        log_odds, (control, treated) = self._flows(self.months)

        def excess(benefit: Floats) -> Floats:
            share = special.expit(log_odds - benefit[..., None])
            return np.asarray((treated - share * (control + treated)).sum(axis=-1))

        return _root(excess, np.minimum(self.benefits, 0), np.maximum(self.benefits, 0))

    def _flows(self, months: Floats) -> tuple[Floats, Floats]:
        """If all patients were of one subgroup: the log odds that one at risk is treated, by
        subgroup, pair and node; and the events there, by arm first."""
        shape, end = self.population.shape, months[:, None] ** self.population.shape
        # On the clock months^shape, hazards are constant before the delay and after it.
        onset = np.minimum(self.population.delay**shape, end)
        all_followed = (months[:, None] - self.accrual).clip(0) ** shape
        edges = np.sort(np.hstack([onset * _EDGES, onset + (end - onset) * _EDGES, all_followed]))
        nodes = gauss_legendre(edges[:, :-1], edges[:, 1:], _ORDER)
        clock, weights = (values.reshape(months.size, -1) for values in nodes)
        time = clock ** (1 / shape)
        weights = weights * np.clip((months[:, None] - time) / self.accrual, 0, 1)
        weights *= (1 - self.design.dropout) ** (time / 12)

        rate = math.log(2) / np.array(self.population.controls)[:, None, None] ** shape
        ratio, acting = np.exp(-self.benefits)[..., None], np.maximum(clock - onset, 0)
        spared, (n, n_treated) = rate * (1 - ratio) * acting, self.cohort.arms
        control = n * rate * np.exp(-rate * clock)
        treated = n_treated * rate * np.where(acting > 0, ratio, 1) * np.exp(spared - rate * clock)
        return math.log(n_treated / n) + spared, np.stack([control, treated]) * weights


def _root(rising: Callable[[Floats], Floats], low: Floats, high: Floats) -> Floats:
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        below = rising(middle) < 0
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return (low + high) / 2
