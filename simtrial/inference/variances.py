"""The variance of one outcome that a z-test takes as given."""

import numpy as np

from simtrial.base.arrays import Floats, Numbers
from simtrial.model.scenario import Scenario


def assumed_variance(scenario: Scenario, effect_s: Numbers, effect_sc: Numbers) -> Floats | None:
    """The variance by arm, stratum and trial, or None if the test estimates it.

    A stratum that mixes S and S′ has the mixture's variance, which depends on the true benefits.
    """
    population = scenario.population
    if scenario.design.estimates_variance:
        return None
    if scenario.design.variance == "nominal":
        return np.full((1, 1, 1), population.sd**2)
    within = np.array([population.sd**2, population.sd_treated**2])[:, None, None]
    share = np.array(scenario.truly_positive(population.prevalence))[None, :, None]
    mixing = share * (1 - share)
    if not mixing.any():
        return within
    treated_gap = np.atleast_1d(population.prognostic_benefit + effect_s - effect_sc)
    gap = np.stack([np.full_like(treated_gap, population.prognostic_benefit), treated_gap])
    variance: Floats = within + mixing * gap[:, None, :] ** 2
    return variance
