"""A survival trial's expected events by calendar month."""

import math

import numpy as np

from simtrial.base.arrays import Floats
from simtrial.model.scenario import Scenario

_STEPS = 2000


def accrual_months(scenario: Scenario) -> float:
    """How long accrual is expected to take, if nobody who is wanted is turned away."""
    design = scenario.design
    if design.accrual_rate is None:
        return design.accrual_time or 0.0
    positive = scenario.population.positive_among(scenario.trial_prevalence)
    return design.patients / (1.0 if design.recruits_negatives else positive) / design.accrual_rate


def expected_events(scenario: Scenario, months: Floats) -> Floats:
    """By stratum of the design and month. Under a normal prior, they are those at its means."""
    design, population = scenario.design, scenario.population
    edges = np.linspace(0, 1, _STEPS + 1) ** 2 * months.max()  # of the time on study
    time = (edges[1:] + edges[:-1]) / 2
    entered = np.clip((months[:, None] - time) / accrual_months(scenario), 0, 1)
    followed = entered * (1 - design.dropout) ** (time / 12)
    clock = edges**population.shape
    acting = np.maximum(clock - population.delay**population.shape, 0)

    by_status = np.zeros((2, months.size))  # if every patient were in S, or in S′
    for status, median in enumerate(population.controls):
        for point in scenario.benefits:
            for patients, ratio in zip(design.arms, (1, math.exp(-point[status])), strict=True):
                alive = 0.5 ** ((clock + (ratio - 1) * acting) / median**population.shape)
                by_status[status] += point.weight * patients * followed @ -np.diff(alive)
    positive = population.positive_among(scenario.trial_prevalence)
    shares = [positive, 1 - positive] if len(design.strata) == 2 else [1.0]
    in_s = scenario.truly_positive(scenario.trial_prevalence)
    mixes = [[share * own, share * (1 - own)] for share, own in zip(shares, in_s, strict=True)]
    return np.asarray(np.array(mixes) @ by_status)
