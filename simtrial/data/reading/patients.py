"""The patients of a real trial who are analysed, and the rows that are not."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from simtrial.base.arrays import Counts, Flags, Floats
from simtrial.base.text import counted
from simtrial.inference.normal import Cells
from simtrial.model.outcomes import OutcomeKind

_ROUNDING = 1e-14  # relative to the outcomes


class LeftOut(NamedTuple):
    """Rows of one arm that are not analysed, under the first reason that applies to them."""

    arm: str
    reason: str
    rows: int

    @property
    def sentence(self) -> str:
        """The same in words."""
        return f"Left out: {counted(self.rows, 'row')} (arm: {self.arm}; {self.reason})."


@dataclass(frozen=True)
class Patients:
    """The analysed patients. ``outcome`` is signed so that higher is better."""

    source: str
    rows: int
    subject: tuple[str, ...]  # the columns of ids, by which no patient is repeated
    ids: tuple[str, ...]  # each patient's, or none without such columns
    treated: Flags
    stratum: Counts  # 0 for S, or where there is only one; 1 for S′
    strata: int
    stage: Counts  # 1 or 2
    recruited: Counts  # by stage and stratum: those in the two arms, with an outcome or not
    kind: OutcomeKind
    outcome: Floats  # a number, a binary outcome as 1 or 0, or a time
    event: Flags | None  # whether that time ends in an event
    time_unit: str | None
    lower_is_better: bool
    meaning: tuple[str, ...]  # how each column was understood, in words
    cut_offs: tuple[str, ...]  # of those words, the values on each side of a cut-off
    left_out: tuple[LeftOut, ...]
    notes: tuple[str, ...]
    stated_path: str | None = None  # what the trial is said to have done at its interim
    extras: dict[str, Floats] = field(default_factory=dict)  # further columns' distinct numbers
    also: dict[str, Floats] = field(default_factory=dict)  # further columns, by patient
    # By id, whether each of those recruited is treated, and their stratum.
    everybody: dict[str, tuple[bool, int]] = field(default_factory=dict)

    @property
    def tested(self) -> tuple[int, int]:
        """The positives and the negatives in the two arms, with an outcome or not."""
        positives, negatives = self.recruited.sum(axis=0).tolist()[:2]
        return positives, negatives

    @property
    def sign(self) -> float:
        """What turns ``outcome`` into the one that was measured."""
        return -1.0 if self.lower_is_better else 1.0

    @property
    def cell(self) -> Counts:
        """Each patient's cell: the control arm's strata, then the treated arm's."""
        return self.treated * self.strata + self.stratum

    def of_stage(self, stage: int) -> "Patients":
        """The patients of one stage."""
        own = self.stage == stage
        return replace(
            self,
            treated=self.treated[own],
            stratum=self.stratum[own],
            stage=self.stage[own],
            outcome=self.outcome[own],
            event=None if self.event is None else self.event[own],
        )

    def tally(self, only: Flags | None = None) -> Counts:
        """The patients, or some of them, by arm and stratum, as one trial."""
        cell = self.cell if only is None else self.cell[only]
        return np.bincount(cell, minlength=2 * self.strata).reshape(2, self.strata, 1)

    def summarise(self) -> tuple[Cells, Floats]:
        """The cells, as one trial, and each patient's deviation from the mean of their cell."""
        count = np.zeros((2, self.strata, 1), np.int64)
        mean = np.full(count.shape, np.nan)
        squares = np.zeros(count.shape)
        residuals = np.zeros_like(self.outcome)
        for arm, stratum in np.ndindex(2, self.strata):
            members = (self.treated == arm) & (self.stratum == stratum)
            if (values := self.outcome[members]).size:
                count[arm, stratum], mean[arm, stratum] = values.size, values.mean()
                # Rounding must not pass for variance: it would make any difference significant.
                if np.ptp(values) > _ROUNDING * np.abs(values).max():
                    residuals[members] = values - values.mean()
                    squares[arm, stratum] = np.square(residuals[members]).sum()
        return Cells(count, mean, np.array([np.square(residuals).sum()]), squares), residuals
