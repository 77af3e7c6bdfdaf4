"""A time to an event by the vector engine: the same model as ``survival.py``, from other draws."""

import math
from collections.abc import Iterator
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from simtrial.base.arrays import Floats
from simtrial.inference.survival import RankedTimes, compare_hazards
from simtrial.simulation.draws import Cutoff, Observed
from simtrial.simulation.survival import SurvivalDraws
from simtrial.stats.ranks import Ranks
from simtrial.vector import plain
from simtrial.vector.kernel import kernel_for, pieces
from simtrial.vector.values import Cohorts, Quantiles


class VectorDraws(SurvivalDraws):
    """A trial's patients stand by true status, then by stratum, then by arm."""

    def observe(self, effects: Floats, cutoff: Cutoff) -> Observed:
        given, earliest = self._cohorts(effects), np.full(self.trials, cutoff.earliest)
        kernel, rounded = kernel_for(given.patients, self.trials), earliest.astype(np.float32)
        cut, marks = np.empty_like(rounded), np.empty((given.patients, self.trials), np.int8)
        sizes = self.recruits.analysed.sum(axis=(0, 2))
        for trials in pieces(kernel, given.patients // kernel.STRETCH, np.arange(self.trials)):
            own = slice(trials[0], trials[-1] + 1)
            found = kernel.cohorts(given.at(trials), rounded[trials], cutoff.events)
            cut[own], marks[:, own], sizes[:, own] = (x[..., : own.stop - own.start] for x in found)
        months = np.where(cut > rounded, cut, earliest)
        ranks = Ranks(marks, sizes)
        samples = RankedTimes(ranks) if self.scenario.needs_samples else None
        count, sums = self.recruits.analysed.sum(axis=2), ranks.sums()
        return Observed(
            compare_hazards(count, sums.events, sums.score, sums.variance, samples), months
        )

    def last_patients(self, effects: Floats, cutoff: Cutoff) -> Iterator[dict[str, Any]]:
        given = self._cohorts(effects).at(np.array([self.trials - 1]))
        earliest, last = np.ravel(cutoff.earliest)[-1:].astype(np.float32), plain.histories(given)
        time, event = plain.as_counted(last, plain.cohorts(given, earliest, cutoff.events)[0])
        counts = self.recruits.analysed[..., -1]
        group = np.arange(counts.size).reshape(counts.shape).T.ravel().repeat(counts.T.ravel())
        for patient in np.argsort(group, kind="stable"):
            yield {
                "outcome": time[patient].item(),
                "event": int(event[patient].item()),
                "entry": last.entry[patient].item(),
            }

    def _cohorts(self, effects: Floats) -> Cohorts:
        dropout = self.scenario.design.dropout
        return Cohorts(
            patients=self.cohort.patients,
            strata=len(self.cohort.strata),
            seeds=self.rewound().bit_generator.random_raw(self.trials),
            edges=np.array(list(accumulate(_in_rows(self.recruits.analysed)[:-1])), np.int32),
            entering=Quantiles.of([1.0], scale=self.accrual),
            waiting=self._times(effects),
            losing=Quantiles.of([-math.log1p(-dropout) / 12]) if dropout else None,
        )

    def _times(self, effects: Floats) -> Quantiles:
        """On the clock (months / control median)^shape, hazards change only at the delay."""
        population = self.scenario.population

        def by_row(control: Floats, treated: Floats) -> Floats:
            return _in_rows(np.stack([np.broadcast_to(control, treated.shape), treated]))

        # NumPy's own exponential and power differ in their last bit between instruction sets.
        ratio = special.exp2(self.by_group(*effects) / -math.log(2))
        median, rate = self.by_group(*population.controls), math.log(2) * by_row(np.ones(1), ratio)
        scale, power = by_row(median, median), 1 / population.shape
        if not population.delay:
            return Quantiles.of([rate], (), scale, power)
        onset = self.by_group(
            *((population.delay / m) ** population.shape for m in population.controls)
        )
        return Quantiles.of([math.log(2), rate], [by_row(onset, onset)], scale, power)


def _in_rows(by_group: NDArray[Any]) -> NDArray[Any]:
    """From arm, stratum, status and trial to the patients' order and trial."""
    return by_group.transpose(2, 1, 0, 3).reshape(-1, by_group.shape[-1])
