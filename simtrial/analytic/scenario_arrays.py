"""Scenarios as arrays, so that one formula serves many settings, sizes and levels at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simtrial.analytic.approvals import Approvals
from simtrial.base.arrays import Counts, Floats, Numbers
from simtrial.model.prior import NULL_EFFECT
from simtrial.model.scenario import Scenario

# What a key stands at where a scenario does not use it.
_NEUTRAL = {"sensitivity": 1.0, "specificity": 1.0}


class ScenarioArrays(NamedTuple):
    """One row per setting. The last three have a column per point of the prior; the rest one.

    Effects, the prognostic one too, are signed so that a benefit is positive.
    """

    prevalence: Floats
    prognostic_effect: Floats
    sd: Floats
    sd_treated: Floats
    sensitivity: Floats
    specificity: Floats
    allocation: Floats
    dropout: Floats
    alpha: Floats
    tau_s: Floats
    tau_sc: Floats
    reward_s: Floats
    reward_f: Floats
    public_reward_s: Floats
    public_reward_f: Floats
    mu_s: Floats
    mu_f: Floats
    setup_cost: Floats
    patient_cost: Floats
    biomarker_cost: Floats
    screening_cost: Floats
    effect_s: Floats
    effect_sc: Floats
    weight: Floats

    @classmethod
    def of(cls, scenarios: Sequence[Scenario]) -> "ScenarioArrays":
        """The settings of scenarios whose priors have equally many points."""
        keys = np.array(
            [[s.keys.get(name, _NEUTRAL.get(name, 0.0)) for s in scenarios] for name in _KEYS]
        )
        keys[_KEYS.index("prognostic_effect")] = [
            s.population.prognostic_benefit for s in scenarios
        ]
        points = np.array([scenario.benefits for scenario in scenarios])
        return cls(*keys[:, :, None], *np.moveaxis(points, -1, 0))

    def rows(self, which: Counts) -> "ScenarioArrays":
        """The rows ``which``, in that order."""
        return ScenarioArrays(*(column[which] for column in self))

    @property
    def positive(self) -> Floats:
        """The share of the population that tests positive."""
        return self.prevalence * self.sensitivity + (1 - self.prevalence) * (1 - self.specificity)

    def effect(self, share: Numbers) -> Floats:
        """The effect in a group of which ``share`` is truly in S."""
        return share * self.effect_s + (1 - share) * self.effect_sc

    def variances(self, share: Numbers) -> tuple[Floats, Floats]:
        """The variance of one control and of one treated outcome in such a group."""
        treated_gap = self.prognostic_effect + self.effect_s - self.effect_sc
        return (
            self.sd**2 + share * (1 - share) * self.prognostic_effect**2,
            self.sd_treated**2 + share * (1 - share) * treated_gap**2,
        )

    def measures(self, given: Approvals, patients: Numbers, screened: Numbers) -> dict[str, Floats]:
        """Each row's measures: what each point of its prior yields, priced and averaged."""
        in_s = self.effect(self.prevalence * self.sensitivity / self.positive)
        in_f = self.effect(self.prevalence)
        null_s, null_f = in_s <= NULL_EFFECT, in_f <= NULL_EFFECT
        power = given.reject_f + given.reject_s_only
        probabilities = {
            "reject_s": given.reject_s,
            "reject_f": given.reject_f,
            "reject_s_only": given.reject_s_only,
            "power": power,
            "false_approval": np.where(
                null_s & null_f, power, null_s * given.reject_s + null_f * given.reject_f
            ),
            "blocked_f": given.blocked_f,
        }
        sponsor = self.reward_f * given.excess_f + self.positive * self.reward_s * given.excess_s
        public = (
            self.public_reward_f * (in_f - self.mu_f) * given.reject_f
            + self.positive * self.public_reward_s * (in_s - self.mu_s) * given.reject_s_only
        )
        cost = self.setup_cost + self.patient_cost * patients
        cost = (cost + self.biomarker_cost + self.screening_cost * screened)[:, 0]

        def averaged(values: Floats) -> Floats:
            return np.asarray((self.weight * values).sum(axis=-1))

        return {name: np.clip(averaged(p), 0, 1) for name, p in probabilities.items()} | {
            "cost": cost,
            "utility_sponsor": averaged(sponsor) - cost,
            "utility_public": averaged(public) - cost,
        }


_KEYS = ScenarioArrays._fields[:-3]
