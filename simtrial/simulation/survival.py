"""A time to an event: each patient's entry, event and loss to follow-up."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from simtrial.base.arrays import Floats
from simtrial.base.kernels import compiled
from simtrial.inference.survival import RankedTimes, compare_hazards
from simtrial.montecarlo.streams import branches
from simtrial.simulation.draws import Cutoff, Draws, Observed
from simtrial.stats import log_rank
from simtrial.stats.log_rank import Histories
from simtrial.stats.ranks import Ranks

_PATIENTS_AT_A_TIME = 1 << 15  # they stay in the processor's cache


class SurvivalDraws(Draws):
    """A patient's event comes when the cumulative hazard reaches an exponential number."""

    followed_on = True

    @property
    def interim_cutoff(self) -> Cutoff:
        """Recruitment does not pause for the events."""
        return Cutoff(self.accrual, 0)

    def observe(self, effects: Floats, cutoff: Cutoff) -> Observed:
        scorer = (compiled("simtrial.stats.compiled_log_rank") or log_rank).scores
        earliest = np.full(self.trials, cutoff.earliest)
        parts = [scorer(h, earliest[trials], cutoff.events) for trials, h in self._pieces(effects)]
        joined = (np.moveaxis(np.concatenate(part), 0, -1) for part in zip(*parts, strict=True))
        months, events, score, variance, marks = joined
        count, samples = self.recruits.analysed.sum(axis=2), None
        if self.scenario.needs_samples:
            samples = RankedTimes(Ranks(marks, count.sum(axis=0)))
        return Observed(compare_hazards(count, events, score, variance, samples), months)

    def last_patients(self, effects: Floats, cutoff: Cutoff) -> Iterator[dict[str, Any]]:
        for _, piece in self._pieces(effects):
            last = Histories(piece.entry[-1:], piece.event[-1:], piece.exit[-1:], piece.cells[-1:])
        months = log_rank.analysis_months(last, np.ravel(cutoff.earliest)[-1:], cutoff.events)
        columns = (*log_rank.at_analysis(last, months), last.entry)
        for time, event, entry in zip(*(column[0].tolist() for column in columns), strict=True):
            yield {"outcome": time, "event": event, "entry": entry}

    def _pieces(self, effects: Floats) -> Iterator[tuple[slice, Histories]]:
        """A few whole trials at a time. Each kind of draw has its own stream, so that the size of
        a piece changes none."""
        entries, events, losses = branches(self.rewound(), 3)
        dropout, analysed = self.scenario.design.dropout, self.recruits.analysed
        counts = np.ascontiguousarray(np.moveaxis(analysed, -1, 0))
        cells, accrual = counts.sum(axis=3), np.full(self.trials, self.accrual)
        hazards = np.moveaxis(np.broadcast_to(self._hazards(effects), (2, *analysed.shape)), -1, 1)
        step = max(1, _PATIENTS_AT_A_TIME // self.cohort.patients)
        for start in range(0, self.trials, step):
            trials = slice(start, start + step)
            shape = (len(counts[trials]), self.cohort.patients)
            entry = entries.random(shape)
            entry *= accrual[trials, None]
            hazard = events.standard_exponential(shape)
            event = leaves = self._months(hazard, hazards[:, trials], counts[trials].ravel())
            if dropout:
                lost = losses.standard_exponential(shape) * (-12 / math.log1p(-dropout))
                event, leaves = np.where(event <= lost, event, np.inf), np.minimum(event, lost)
            yield trials, Histories(entry, event, leaves, cells[trials])

    def _hazards(self, effects: Floats) -> Floats:
        """Each group's control hazard per month^shape, and its hazard ratio."""
        population = self.scenario.population
        ratio = np.exp(-self.by_group(*effects))
        rate = math.log(2) / self.by_group(*population.controls) ** population.shape
        rates = np.broadcast_to(rate, (2, *ratio.shape))
        return np.stack([rates, np.stack([np.ones_like(ratio), ratio])])

    def _months(self, hazard: Floats, hazards: Floats, sizes: Any) -> Floats:
        """When each patient's cumulative hazard reaches ``hazard``."""
        population = self.scenario.population
        rate, ratio = hazards

        def per_patient(by_group: Floats) -> Floats:
            return np.repeat(by_group.ravel(), sizes).reshape(hazard.shape)

        # On the clock months^shape, hazards are constant before the delay and after it.
        if population.delay == 0:
            clock = hazard * per_patient(1 / (rate * ratio))
        else:
            untreated, onset = hazard / per_patient(rate), population.delay**population.shape
            after = np.maximum(untreated - onset, 0) / per_patient(ratio)
            clock = np.minimum(untreated, onset) + after
        return clock if population.shape == 1 else clock ** (1 / population.shape)
