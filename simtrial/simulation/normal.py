"""A normal outcome: each cell's mean and scatter, from its true mean and its errors."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from simtrial.base.arrays import Floats
from simtrial.inference.normal import Cells, compare_means
from simtrial.inference.variances import assumed_variance
from simtrial.model.scenario import Scenario
from simtrial.simulation.draws import Cutoff, Draws, Observed
from simtrial.simulation.engines import ErrorSums, Squares, draw_patients, draw_summaries, errors
from simtrial.simulation.recruitment import Recruits

_SQUARES: dict[str, Squares] = {"estimated": "by arm", "welch": "by cell"}


class NormalDraws(Draws):
    """An effect only shifts cell means, so the errors are drawn once for any effects."""

    @cached_property
    def _sums(self) -> ErrorSums:
        squares = _SQUARES.get(self.scenario.design.variance, "none")
        if self.engine == "summary":
            return draw_summaries(self.rewound(), self.whole_block.analysed, squares=squares)
        counts, population = self.recruits.analysed, self.scenario.population
        return draw_patients(self.rewound(), counts, population, squares=squares)

    def observe(self, effects: Floats, cutoff: Cutoff) -> Observed:
        cells = _summarise(self.scenario, effects, self.recruits, self._sums)
        variance = assumed_variance(self.scenario, effects[0], effects[1])
        if variance is not None:
            variance = variance[:, : len(self.cohort.strata)]
        welch = self.scenario.design.variance == "welch"
        return Observed(compare_means(cells, variance, welch=welch), cutoff.earliest)

    def last_patients(self, effects: Floats, cutoff: Cutoff) -> Iterator[dict[str, Any]]:
        population, recruits, rng = self.scenario.population, self.recruits, self.rewound()
        for _ in errors(rng, population, int(recruits.analysed[..., :-1].sum())):
            pass  # the errors of the block's earlier trials
        analysed = recruits.analysed[..., -1]
        drawn = np.concatenate([np.empty(0), *errors(rng, population, int(analysed.sum()))])
        means = _true_means(self.scenario, effects[:, -1:], recruits.in_s)
        sds = np.repeat([population.sd, population.sd_treated], analysed.sum(axis=(1, 2)))
        outcomes = np.repeat(means.ravel(), analysed.ravel()) + sds * drawn
        return self.with_dropouts(iter((population.sign * outcomes).tolist()))


def _true_means(scenario: Scenario, effects: Floats, in_s: Floats) -> Floats:
    """Each group's mean outcome, by arm, stratum, status and trial."""
    status = in_s[:, :, None]
    control = status * scenario.population.prognostic_benefit
    treated = control + status * effects[0] + (1 - status) * effects[1]
    return np.stack([np.broadcast_to(control, treated.shape), treated])


def _summarise(scenario: Scenario, effects: Floats, recruits: Recruits, drawn: ErrorSums) -> Cells:
    counts = recruits.analysed
    trials = counts.shape[-1]
    sd = np.array([scenario.population.sd, scenario.population.sd_treated])
    totals = sd[:, None, None, None] * drawn.total[..., :trials]
    totals += counts * _true_means(scenario, effects, recruits.in_s)
    count, total = counts[:, :, 0], totals[:, :, 0]
    between: Floats | None = None  # the gap between a cell's two groups is scatter within the cell
    if counts.shape[2] == 2:
        count, total = count + counts[:, :, 1], total + totals[:, :, 1]
        if drawn.squares is not None:
            means = totals / np.maximum(counts, 1)
            weight = counts[:, :, 0] * counts[:, :, 1] / np.maximum(count, 1)
            between = weight * (means[:, :, 0] - means[:, :, 1]) ** 2
    with np.errstate(invalid="ignore"):
        mean = total / count
    if drawn.squares is None:
        return Cells(count, mean, None)
    within = sd[:, None, None] ** 2 * drawn.squares[..., :trials]
    squares = within.sum(axis=(0, 1))
    if between is not None:
        squares += between.sum(axis=(0, 1))
    if scenario.design.variance != "welch":
        return Cells(count, mean, squares)
    return Cells(count, mean, squares, within if between is None else within + between)
