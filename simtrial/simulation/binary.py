"""A binary outcome: how many patients of each group have it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from simtrial.base.arrays import Counts, Flags, Floats
from simtrial.inference.binary import compare_rates
from simtrial.montecarlo.inversion import binomial_quantile
from simtrial.simulation.draws import Cutoff, Draws, Observed

_PATIENTS_AT_A_TIME = 1 << 16  # they stay in the processor's cache
_MOST_TABLES = 32  # for one group; with more distinct rates, bisection is quicker


class BinaryDraws(Draws):
    """A patient has the outcome if a uniform number lies below the rate. The summary engine turns
    one such number into a whole group's count."""

    def observe(self, effects: Floats, cutoff: Cutoff) -> Observed:
        rates = self._rates(effects)
        found = self._by_groups(rates) if self.engine == "summary" else self._by_patients(rates)
        count, sign = self.recruits.analysed.sum(axis=2), self.scenario.sign
        strata = compare_rates(count, found.sum(axis=2), sign, wald=self.scenario.format < 3)
        return Observed(strata, cutoff.earliest)

    def last_patients(self, effects: Floats, cutoff: Cutoff) -> Iterator[dict[str, Any]]:
        for _, piece in self._pieces(self._rates(effects)):
            last = piece[piece.size - self.recruits.analysed[..., -1].sum() :]
        return self.with_dropouts(map(int, last))

    def _rates(self, effects: Floats) -> Floats:
        """By arm, stratum, status and trial."""
        control = self.by_group(*self.scenario.population.controls)
        treated = np.clip(control + self.scenario.sign * self.by_group(*effects), 0, 1)
        return np.stack([np.broadcast_to(control, treated.shape), treated])

    def _by_groups(self, rates: Floats) -> Counts:
        counts = self.recruits.analysed
        uniform = np.moveaxis(self.rewound().random((self.trials, *counts.shape[:-1])), 0, -1)
        found = np.empty_like(counts)
        for group in np.ndindex(counts.shape[:-1]):
            own, distinct = (uniform[group], counts[group]), np.unique(rates[group]).tolist()
            if len(distinct) == 1:
                found[group] = binomial_quantile(*own, distinct[0])
            elif len(distinct) > _MOST_TABLES:
                found[group] = binomial_quantile(*own, rates[group])
            else:
                for rate in distinct:
                    trials = np.flatnonzero(rates[group] == rate)
                    found[group][trials] = binomial_quantile(own[0][trials], own[1][trials], rate)
        return found

    def _by_patients(self, rates: Floats) -> Counts:
        found = []
        for counts, outcomes in self._pieces(rates):
            filled, sums = counts > 0, np.zeros_like(counts)
            starts = (counts.cumsum() - counts)[filled]
            sums[filled] = np.add.reduceat(outcomes, starts, dtype=np.int32)
            found.append(sums)
        groups = self.recruits.analysed.shape[:-1]
        return np.moveaxis(np.concatenate(found).reshape(self.trials, *groups), 0, -1)

    def _pieces(self, rates: Floats) -> Iterator[tuple[Counts, Flags]]:
        """A few whole trials at a time: their groups' sizes, and their patients' outcomes."""
        rng, analysed = self.rewound(), self.recruits.analysed
        counts = np.moveaxis(analysed, -1, 0)
        rates = np.moveaxis(np.broadcast_to(rates, analysed.shape), -1, 0)
        step = max(1, _PATIENTS_AT_A_TIME // self.cohort.patients)
        for start in range(0, self.trials, step):
            sizes = counts[start : start + step].ravel()
            chances = np.repeat(rates[start : start + step].ravel(), sizes)
            yield sizes, rng.random(chances.size) < chances
