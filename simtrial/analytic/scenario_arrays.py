"""Scenarios as arrays, so that one formula serves many scenarios, sizes and levels at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simtrial.base.arrays import Counts, Floats, Numbers
from simtrial.model.scenario import Scenario

# What a key stands at where a scenario does not use it; 0 if it is not here.
_NEUTRAL = {"sensitivity": 1.0, "specificity": 1.0, "tau_s": 1.0, "tau_sc": 1.0}


def rounded_half_up(values: Floats) -> Floats:
    """``round_half_up`` of each."""
    return np.floor(np.round(values, 8) + 0.5)


class ScenarioArrays(NamedTuple):
    """One row per scenario. The last three have a column per point of the prior; the rest one.

    Effects, the prognostic one too, are signed so that a benefit is positive.
    """

    prevalence: Floats
    planned_prevalence: Floats
    prognostic_effect: Floats
    sd: Floats
    sd_treated: Floats
    control_rate: Floats
    control_rate_s: Floats
    lower_is_better: Floats
    control_median: Floats
    control_median_s: Floats
    shape: Floats
    delay: Floats
    sensitivity: Floats
    specificity: Floats
    allocation: Floats
    dropout: Floats
    accrual_rate: Floats
    accrual_time: Floats
    follow_up: Floats
    events: Floats
    event_share: Floats
    alpha: Floats
    tau_s: Floats
    tau_sc: Floats
    reward_s: Floats
    reward_f: Floats
    public_reward_s: Floats
    public_reward_f: Floats
    approval_reward_s: Floats
    approval_reward_f: Floats
    mu_s: Floats
    mu_f: Floats
    setup_cost: Floats
    patient_cost: Floats
    biomarker_cost: Floats
    screening_cost: Floats
    monthly_cost: Floats
    discount_rate: Floats
    public_discount_rate: Floats
    patent_life: Floats
    format: Floats
    effect_s: Floats
    effect_sc: Floats
    weight: Floats

    @classmethod
    def of(cls, scenarios: Sequence[Scenario]) -> "ScenarioArrays":
        """Scenarios whose priors have equally many points. A normal one stands at its means."""
        keys = np.array(
            [[s.keys.get(name, _NEUTRAL.get(name, 0.0)) for s in scenarios] for name in _KEYS],
            float,
        )
        keys[_KEYS.index("prognostic_effect")] = [
            s.population.prognostic_benefit for s in scenarios
        ]
        keys[_KEYS.index("format")] = [s.format for s in scenarios]
        points = np.array([scenario.benefits for scenario in scenarios])
        return cls(*keys[:, :, None], *np.moveaxis(points, -1, 0))

    def rows(self, which: Counts) -> "ScenarioArrays":
        """The rows ``which``, in that order."""
        return ScenarioArrays(*(column.take(which, axis=0) for column in self))

    def at(self, effect_s: Floats, effect_sc: Floats, weight: Numbers = 1.0) -> "ScenarioArrays":
        """One row, with other points."""
        points = (values[None] for values in np.broadcast_arrays(effect_s, effect_sc, weight))
        return ScenarioArrays(*self[:-3], *points)

    @property
    def positive(self) -> Floats:
        """The share of the population that tests positive."""
        return self.prevalence * self.sensitivity + (1 - self.prevalence) * (1 - self.specificity)

    def truly_in_s(self, group: str) -> Floats:
        """Among those who test positive ("s"), those who test negative ("sc"), or all ("f")."""
        found = self.prevalence * self.sensitivity
        if group == "s":
            return found / self.positive
        if group == "sc":
            return (self.prevalence - found) / (1 - self.positive)
        return self.prevalence

    def effect(self, share: Numbers) -> Floats:
        """The effect in a group of which ``share`` is truly in S."""
        return share * self.effect_s + (1 - share) * self.effect_sc

    def variances(self, share: Numbers) -> tuple[Floats, Floats]:
        """The variance of one control and of one treated normal outcome in such a group."""
        treated_gap = self.prognostic_effect + self.effect_s - self.effect_sc
        return (
            self.sd**2 + share * (1 - share) * self.prognostic_effect**2,
            self.sd_treated**2 + share * (1 - share) * treated_gap**2,
        )

    def rates(self, share: Numbers) -> tuple[Floats, Floats]:
        """The chance of the better binary outcome in such a group, untreated and treated."""
        in_s, in_sc = (
            np.where(self.lower_is_better > 0, 1 - rate, rate)
            for rate in (self.control_rate_s, self.control_rate)
        )
        treated = share * np.clip(in_s + self.effect_s, 0, 1)
        treated += (1 - share) * np.clip(in_sc + self.effect_sc, 0, 1)
        return np.minimum(share * in_s + (1 - share) * in_sc, 1), np.minimum(treated, 1)

    def accrual(self, came_forward: Numbers, share: Numbers = 1.0) -> Floats:
        """The months that it takes to recruit a ``share`` of the patients from so many people."""
        by_rate = came_forward / np.where(self.accrual_rate > 0, self.accrual_rate, np.inf)
        return np.asarray(by_rate + share * self.accrual_time)


_KEYS = ScenarioArrays._fields[:-3]
