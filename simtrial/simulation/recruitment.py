"""Who enters each trial. Counts are drawn before any outcome."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.random import Generator
from scipy import special

from simtrial.base.arrays import Counts, Floats, Numbers
from simtrial.inference.variances import truly_positive
from simtrial.model.designs import TwoStrata, round_half_up
from simtrial.model.scenario import Scenario


@dataclass(frozen=True)
class Recruits:
    """Patients by arm, stratum, true status and trial. One entry is called a group.

    A stratum is what the analysis sees: the assay's result, or everyone in the classical design.
    It has two groups (truly S, truly S′), or one where the assay is perfect.
    """

    in_s: Floats  # by stratum and status: 1 for a group that is truly in S, else 0
    randomised: Counts
    analysed: Counts
    screened: Counts  # per trial

    def first(self, trials: int) -> "Recruits":
        """The first ``trials`` trials."""
        parts = (self.randomised, self.analysed, self.screened)
        return Recruits(self.in_s, *(part[..., :trials] for part in parts))


def recruit(scenario: Scenario, rng: Generator, trials: int) -> Recruits:
    """Draw the counts of ``trials`` trials."""
    design, assay = scenario.design, scenario.population
    prevalence: Numbers = scenario.trial_prevalence
    if scenario.beta_shapes is not None:
        prevalence = np.clip(rng.beta(*scenario.beta_shapes, trials), 1e-10, 1 - 1e-10)
    positive = assay.positive_among(prevalence)
    arms = np.array([[design.n], [design.n_treated]])

    screened = np.full(trials, design.patients if design.screens else 0)
    if isinstance(design, TwoStrata):
        in_subgroup = _positives(design, scenario.planned_prevalence, positive, rng, trials)
        strata = np.stack([in_subgroup, arms - in_subgroup], axis=1)
    else:
        strata = np.broadcast_to(arms[:, None], (2, 1, trials))
        if design.screens:
            screened += rng.negative_binomial(design.patients, positive, trials)

    if assay.perfect_assay and design.screens:
        in_s, randomised = np.array([[1.0], [0.0]])[: strata.shape[1]], strata[:, :, None]
    else:
        shares = np.array(truly_positive(scenario, prevalence)).reshape(strata.shape[1], -1)
        truly = rng.binomial(strata, shares)
        in_s = np.tile([1.0, 0.0], (strata.shape[1], 1))
        randomised = np.stack([truly, strata - truly], axis=2)
    analysed = rng.binomial(randomised, 1 - design.dropout) if design.dropout else randomised
    return Recruits(in_s, randomised, analysed, screened)


def _positives(
    design: TwoStrata, planned: float, positive: Numbers, rng: Generator, trials: int
) -> Counts:
    """Patients who test positive, by arm and trial."""
    arms = (design.n, design.n_treated)
    if design.recruitment == "fixed":
        return np.stack([np.full(trials, round_half_up(planned * size)) for size in arms])
    if design.recruitment == "binomial":
        return np.stack([_binomial(rng, size, positive, trials) for size in arms])
    total = _binomial(rng, design.patients, positive, trials)
    whole, remainder = np.divmod(total * design.n_treated, design.patients)
    treated = whole + (rng.random(trials) * design.patients < remainder)
    return np.stack([total - treated, treated])


def _binomial(rng: Generator, size: int, share: Numbers, trials: int) -> Counts:
    """Binomial counts. With one share for all trials, inverting a table of the distribution
    function is several times faster than NumPy's sampler, which the summary engine feels."""
    if isinstance(share, np.ndarray):
        return rng.binomial(size, share)
    lowest, cumulative, guide = _binomial_table(size, share)
    uniform = rng.random(trials)
    place = guide[(uniform * guide.size).astype(np.int64)]
    beyond = np.flatnonzero(uniform >= cumulative[place])
    place[beyond] = np.searchsorted(cumulative, uniform[beyond], side="right")
    counts: Counts = lowest + place
    return counts


@lru_cache(maxsize=8)
def _binomial_table(size: int, share: float) -> tuple[int, Floats, Counts]:
    """The distribution function wherever a double can tell it from 0 and 1, and for each of many
    equal slices of the unit interval the first count that can fall in it."""
    reach = 9 * (size * share * (1 - share)) ** 0.5 + 30
    counts = np.arange(max(0, int(size * share - reach)), min(size, int(size * share + reach)))
    cumulative = np.append(special.betaincc(counts + 1, size - counts, share), 1.0)
    slices = 1 << (16 * cumulative.size).bit_length()
    guide = np.searchsorted(cumulative, np.arange(slices) / slices, side="right")
    return int(counts[0]), cumulative, guide
