"""What the vector engine's two paths take and give. Trials run along the last axis."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from simtrial.base.arrays import Counts, Floats, Numbers

Singles: TypeAlias = NDArray[np.float32]
Cells: TypeAlias = NDArray[np.int32]  # 2 × stratum + 1 if treated
Marks: TypeAlias = NDArray[np.int8]  # 2 if treated, plus 1 for an event
Seeds: TypeAlias = NDArray[np.uint64]  # one for each trial

NEVER = 1e30  # stands for infinity wherever that might be multiplied by 0


class Histories(NamedTuple):
    """One endpoint, by patient and trial."""

    entry: Singles  # months from the start
    event: Singles  # months from entry to the event, or to the measurement
    lost: Singles  # months from entry to being lost; infinite without dropout
    cell: Cells


class Quantiles(NamedTuple):
    """For each cell, a rising function scale · clock^power, whose clock is piecewise linear."""

    pieces: Singles  # by cell, piece, (where it starts, the clock there, its slope) and trial
    scale: Singles  # by cell and trial; with a power of 1 it is already in the pieces
    power: float

    @classmethod
    def of(
        cls,
        rates: Sequence[Numbers],
        changes: Sequence[Numbers] = (),
        scale: Numbers = 1.0,
        power: float = 1.0,
    ) -> "Quantiles":
        """The inverse of a sum that grows at these rates, which change at these clock readings.

        The sum is a cumulative hazard, or a share recruited. All broadcast to cell and trial.
        """
        pieces, reached, start = [], np.zeros((1, 1)), np.zeros((1, 1))
        for rate, end in zip(rates, (*changes, NEVER), strict=True):
            pieces += [reached, start, 1 / np.maximum(rate, 1 / NEVER)]
            reached = np.minimum(reached + rate * (np.minimum(end, NEVER) - start), NEVER)
            start = np.asarray(np.minimum(end, NEVER))
        *columns, scales = np.broadcast_arrays(*pieces, scale)
        table = np.stack(columns, axis=1).reshape(len(scales), len(rates), 3, -1)
        if power == 1:
            table[:, :, 1:] = np.minimum(table[:, :, 1:] * scales[:, None, None], NEVER)
        return cls(table.astype(np.float32), scales.astype(np.float32), power)

    def at(self, trials: Counts) -> "Quantiles":
        """With a column for each of these trials."""
        parts = (part.take(trials, axis=-1, mode="clip") for part in (self.pieces, self.scale))
        return Quantiles(next(parts), next(parts), self.power)


class Cohorts(NamedTuple):
    """What decides the patients of trials with one endpoint, whose groups are counted beforehand.

    A group's number is its cell's, plus any multiple of the number of cells.
    """

    patients: int
    strata: int  # 1 or 2
    seeds: Seeds
    edges: Cells  # the first patient of each group after the first
    entering: Quantiles
    waiting: Quantiles  # for the event, by group
    losing: Quantiles | None

    def at(self, trials: Counts) -> "Cohorts":
        """Some of the trials."""
        return self._replace(
            seeds=self.seeds[trials],
            edges=self.edges.take(trials, axis=1),
            entering=self.entering.at(trials),
            waiting=self.waiting.at(trials),
            losing=self.losing.at(trials) if self.losing else None,
        )


class Sums(NamedTuple):
    """The log-rank test's sums in each stratum, and Cox's model in each population asked for."""

    strata: Floats  # by stratum, (score, variance, events, treated events) and trial
    fits: Floats  # by population, (hazard ratio, information, 1 without a maximum) and trial

    @property
    def score(self) -> Floats:
        """The treated arm's expected minus observed events."""
        return self.strata[:, 0]

    @property
    def variance(self) -> Floats:
        """Of the score."""
        return self.strata[:, 1]

    @property
    def events(self) -> Counts:
        """By arm, stratum and trial."""
        both, treated = self.strata[:, 2], self.strata[:, 3]
        return np.stack([both - treated, treated]).astype(np.int64)


@lru_cache(maxsize=2)
def never(patients: int, trials: int) -> Singles:
    """The times of loss without dropout. Callers share it, and must not write to it."""
    return np.full((patients, trials), np.inf, np.float32)


def bit_set(strata: Sequence[int]) -> int:
    """A population as one number, with a bit for each of its strata."""
    return sum(1 << stratum for stratum in strata)
