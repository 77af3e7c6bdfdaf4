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
_NEAR = 1e-7  # a statistic so near its critical value is judged by its p-value


@dataclass(frozen=True)
class Cells:
    """Analysed patients by arm (control, treated), stratum (S, S′, or just one) and trial."""

    count: Counts
    mean: Floats
    squares: Floats | None  # per trial: squared deviations from each cell's own mean, summed
    cell_squares: Floats | None = None  # the same, cell by cell; Welch's test needs them


@dataclass(frozen=True)
class Contrast:
    """Treated minus control in one population, per trial, in the outcome's units."""

    estimate: Floats
    se: Floats
    df: Counts | Floats | None  # None for a z-test; not whole for Welch's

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

    def only(self, trials: Counts) -> "Contrast":
        """The contrast in some of the trials."""
        df = None if self.df is None else self.df[trials]
        return Contrast(self.estimate[trials], self.se[trials], df)

    def passes(self, level: Numbers) -> Flags:
        """Whether p ≤ level. A level of 0 never passes, even where p underflows to 0.

        A p-value is costly, so it is computed only where critical values leave a doubt.
        """
        if isinstance(level, np.ndarray):
            return (self.p_value <= level) & (level > 0)
        if level == 0:
            return np.zeros(self.estimate.shape, bool)
        if level == 1:
            return ~np.isnan(self.statistic)
        low, high = self._critical_range(level)
        passed = self.statistic >= low
        doubtful = np.flatnonzero(passed & (self.statistic <= high))
        if doubtful.size:
            passed[doubtful] = self.only(doubtful).p_value <= level
        return passed

    def critical_value(self, level: float) -> Numbers:
        """The statistic whose p-value is ``level``."""
        if self.df is None or level in (0.5, 1):
            return -float(special.ndtri(level))
        if self.df.dtype.kind == "f":
            return np.asarray(-special.stdtrit(self.df, level))
        return _tabulated(lambda df: -special.stdtrit(df, level), np.asarray(self.df, np.int64))

    def covers(self, truth: Floats, alpha: float) -> Flags:
        """Whether the two-sided 1 − 2α interval holds ``truth``, in the trials that have one."""
        distance = Contrast(np.abs(self.estimate - truth), self.se, self.df)
        return ~distance.passes(alpha)[~np.isnan(distance.statistic)]

    @cached_property
    def _df_range(self) -> tuple[float, float]:
        """The fewest and most degrees of freedom. A trial with a test has at least one."""
        assert self.df is not None
        return float(np.fmax(np.fmin.reduce(self.df), 1)), float(
            np.fmax(np.fmax.reduce(self.df), 1)
        )

    def _critical_range(self, level: float) -> tuple[float, float]:
        """Limits between which every trial's critical value lies."""
        if self.df is None:
            ends = [-float(special.ndtri(level))]
        else:
            ends = [-float(special.stdtrit(df, level)) for df in self._df_range]
        margin = _NEAR * (1 + max(map(abs, ends)))
        return min(ends) - margin, max(ends) + margin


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


def welch_strata(cells: Cells) -> list[Contrast]:
    """Each stratum's contrast with a variance per cell, and Satterthwaite's degrees of freedom.

    It has no test if a cell has fewer than two patients, or neither cell any scatter.
    """
    assert cells.cell_squares is not None
    df = np.where(cells.count > 1, cells.count - 1, np.nan)
    of_mean = cells.cell_squares / (df * cells.count)
    variance = of_mean[TREATED] + of_mean[CONTROL]
    variance[variance == 0] = np.nan
    satterthwaite = 1 / ((of_mean / variance) ** 2 / df).sum(axis=0)
    estimate = cells.mean[TREATED] - cells.mean[CONTROL]
    return [
        Contrast(*parts) for parts in zip(estimate, np.sqrt(variance), satterthwaite, strict=True)
    ]


def combined(s: Contrast, sc: Contrast, weight: Numbers) -> Contrast:
    """The contrast in F, with ``weight`` on S treated as a constant."""
    with np.errstate(invalid="ignore"):
        from_s, from_sc = (weight * s.se) ** 2, ((1 - weight) * sc.se) ** 2
        variance, df = from_s + from_sc, s.df
        if s.df is not None and sc.df is not None and s.df is not sc.df:  # separate estimates
            df = 1 / ((from_s / variance) ** 2 / s.df + (from_sc / variance) ** 2 / sc.df)
    return Contrast(weight * s.estimate + (1 - weight) * sc.estimate, np.sqrt(variance), df)


def _tabulated(function: Callable[[Counts], Floats], whole: Counts) -> Floats:
    """A costly function of whole numbers that span a short range."""
    lowest = whole.min()
    values: Floats = function(np.arange(lowest, whole.max() + 1))[whole - lowest]
    return values
