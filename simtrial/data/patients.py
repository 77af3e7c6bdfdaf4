"""The patients of a real trial who are analysed, and the rows that are not."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simtrial.base.arrays import Counts, Flags, Floats
from simtrial.base.text import counted
from simtrial.inference.normal import Cells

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
    treated: Flags
    stratum: Counts  # 0 for S, or where there is only one; 1 for S′
    strata: int
    tested: tuple[int, int]  # positives and negatives in the two arms, with an outcome or not
    outcome: Floats
    lower_is_better: bool
    meaning: tuple[str, ...]  # how each column was understood, in words
    left_out: tuple[LeftOut, ...]
    notes: tuple[str, ...]
    extras: dict[str, Floats]  # the distinct numbers of further columns that were asked for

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
