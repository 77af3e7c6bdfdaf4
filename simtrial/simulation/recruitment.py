"""Who enters each trial. Counts are drawn before any outcome."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.random import Generator
from scipy import special

from simtrial.base.arrays import Counts, Floats, Numbers
from simtrial.model.designs import Cohort, TwoStrata
from simtrial.model.scenario import Scenario
from simtrial.montecarlo import small_binomials
from simtrial.montecarlo.inversion import Inversion

_Sampler = Generator | Inversion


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


def recruit(scenario: Scenario, rng: Generator, trials: int) -> list[Recruits]:
    """Draw the counts of ``trials`` trials, for each cohort that the design can have."""
    cohorts = scenario.design.cohorts
    # The trials of stored studies rest on NumPy's own samplers. All others do without them.
    first_kind = scenario.outcome.name == "normal" and len(cohorts) == 1
    sampler = rng if first_kind else Inversion(rng)
    prevalence: Numbers = scenario.trial_prevalence
    if scenario.beta_shapes is not None:
        prevalence = np.clip(sampler.beta(*scenario.beta_shapes, trials), 1e-10, 1 - 1e-10)
    return [_cohort(scenario, cohort, sampler, prevalence, trials) for cohort in cohorts]


def _cohort(
    scenario: Scenario, cohort: Cohort, rng: _Sampler, prevalence: Numbers, trials: int
) -> Recruits:
    design, assay = scenario.design, scenario.population
    positive = assay.positive_among(prevalence)
    arms = np.array(cohort.arms)[:, None]

    screened = np.full(trials, cohort.patients if design.screens else 0)
    if len(cohort.strata) == 2:
        in_subgroup = _positives(scenario, cohort, positive, rng, trials)
        strata = np.stack([in_subgroup, arms - in_subgroup], axis=1)
    else:
        strata = np.broadcast_to(arms[:, None], (2, 1, trials))
    if cohort.positives_only:
        screened += rng.negative_binomial(cohort.patients, positive, trials)

    width = len(cohort.strata)
    if assay.perfect_assay and design.screens:
        in_s, randomised = np.array([[1.0], [0.0]])[:width], strata[:, :, None]
    else:
        shares = np.array(scenario.truly_positive(prevalence)[:width]).reshape(width, -1)
        truly = _thinned(rng, strata, shares)
        in_s = np.tile([1.0, 0.0], (width, 1))
        randomised = np.stack([truly, strata - truly], axis=2)
    analysed = randomised
    if scenario.unanalysed:
        analysed = _thinned(rng, randomised, 1 - scenario.unanalysed)
    return Recruits(in_s, randomised, analysed, screened)


def _thinned(rng: _Sampler, counts: Counts, chance: Numbers) -> Counts:
    if isinstance(rng, Inversion):
        return rng.binomial(counts, chance)
    return small_binomials.binomial(rng, counts, chance)


def _positives(
    scenario: Scenario, cohort: Cohort, positive: Numbers, rng: _Sampler, trials: int
) -> Counts:
    """Patients who test positive, by arm and trial."""
    design = scenario.design
    assert isinstance(design, TwoStrata)
    if design.recruitment == "fixed":
        return np.repeat(scenario.quotas(cohort.arms)[:, None], trials, axis=1)
    if design.recruitment == "binomial":
        return np.stack([_binomial(rng, size, positive, trials) for size in cohort.arms])
    total = _binomial(rng, cohort.patients, positive, trials)
    whole, remainder = np.divmod(total * cohort.arms[1], cohort.patients)
    treated = whole + (rng.random(trials) * cohort.patients < remainder)
    return np.stack([total - treated, treated])


def _binomial(rng: _Sampler, size: int, share: Numbers, trials: int) -> Counts:
    """Binomial counts. With one share for all trials, inverting a table of the distribution
    function is several times faster than NumPy's sampler, which the summary engine feels."""
    if isinstance(share, np.ndarray):
        return rng.binomial(np.full(trials, size), share)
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
