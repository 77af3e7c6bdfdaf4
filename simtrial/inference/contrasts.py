"""From the cells' summaries to estimates, standard errors and one-sided tests.

Arrays run over trials along their last axis. What does not exist (the mean of an empty cell, and
all that follows from it) is NaN, which passes no test and has a p-value of 1.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from simtrial.model.arrays import Counts, Flags, Floats, Numbers

CONTROL, TREATED = 0, 1


@dataclass(frozen=True)
class Cells:
    """Analysed patients by arm (control, treated), stratum (S, S′, or just one) and trial."""

    count: Counts
    mean: Floats
    squares: Floats | None  # per trial: squared deviations from each cell's own mean, summed


@dataclass(frozen=True)
class Contrast:
    """Treated minus control in one population, per trial, in the outcome's units."""

    estimate: Floats
    se: Floats
    df: Counts | None  # None for a z-test

    @cached_property
    def statistic(self) -> Floats:
        """The z- or t-statistic."""
        return self.estimate / self.se

    @property
    def p_value(self) -> Floats:
        """The one-sided p-value; small values speak for a benefit."""
        z = self.statistic
        p = special.ndtr(-z) if self.df is None else special.stdtr(self.df, -z)
        return np.where(np.isnan(p), 1.0, p)

    def passes(self, level: Numbers) -> Flags:
        """Whether p ≤ level. A level of 0 never passes, even where p underflows to 0."""
        if isinstance(level, np.ndarray):
            return (self.p_value <= level) & (level > 0)
        if level == 0:
            return np.zeros(self.estimate.shape, bool)
        return self.statistic >= self.critical_value(level)

    def critical_value(self, level: float) -> Numbers:
        """The statistic whose p-value is ``level``."""
        if self.df is None or level in (0.5, 1):
            return -float(special.ndtri(level))
        return _tabulated(lambda df: -special.stdtrit(df, level), self.df)


def pooled_variance(cells: Cells) -> tuple[Floats, Counts]:
    """The variance within the non-empty cells, and its degrees of freedom. It is NaN with no
    degrees of freedom left, and where no outcome differs from its cell's mean."""
    assert cells.squares is not None
    df = np.maximum(cells.count - 1, 0).sum(axis=(0, 1))
    exists = (df > 0) & (cells.squares > 0)
    return np.where(exists, cells.squares / np.maximum(df, 1), np.nan), df


def within_strata(cells: Cells, variance: Numbers, df: Counts | None) -> list[Contrast]:
    """Each stratum's contrast. ``variance``, that of one outcome, broadcasts against the cells."""
    with np.errstate(divide="ignore"):
        of_mean = variance / cells.count
    estimate = cells.mean[TREATED] - cells.mean[CONTROL]
    se = np.sqrt(of_mean[TREATED] + of_mean[CONTROL])
    return [Contrast(e, s, df) for e, s in zip(estimate, se, strict=True)]


def combined(s: Contrast, sc: Contrast, weight: Numbers) -> Contrast:
    """The contrast in F, with ``weight`` on S treated as a constant."""
    with np.errstate(invalid="ignore"):
        se = np.sqrt((weight * s.se) ** 2 + ((1 - weight) * sc.se) ** 2)
    return Contrast(weight * s.estimate + (1 - weight) * sc.estimate, se, s.df)


def _tabulated(function: Callable[[Counts], Floats], whole: Counts) -> Floats:
    """A costly function of whole numbers that span a short range."""
    lowest = whole.min()
    values: Floats = function(np.arange(lowest, whole.max() + 1))[whole - lowest]
    return values
