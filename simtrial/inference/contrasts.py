"""Estimates, standard errors and one-sided tests: what every outcome reduces a trial to.

Arrays run over trials along their last axis. What does not exist (the mean of an empty cell, and
all that follows from it) is NaN, which passes no test and has a p-value of 1.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol, Self, TypeAlias

import numpy as np
from scipy import special

from simtrial.base.arrays import Counts, Flags, Floats, Numbers
from simtrial.model.designs import Design

CONTROL, TREATED = 0, 1
_LEAST_LEVEL = 1e-100  # far below it, SciPy's t quantile overflows with the wrong sign
_NEAR = 1e-7  # a statistic so near its critical value is judged by its p-value


Pick: TypeAlias = Callable[[Any, Any, float], Any]
"""From two arrays, and what stands for nothing in them, to one."""


class SmallSample:
    """A costly test's Φ⁻¹(1 − p), which is solved only where its limits leave a doubt."""

    def __init__(self, low: Floats, high: Floats, solve: Callable[[Counts], Floats]) -> None:
        self.low, self.high, self._solve = low, high, solve
        self._z = np.where(high > -np.inf, np.nan, -np.inf)  # no test has a p-value of 1

    def z(self, trials: Counts) -> Floats:
        """Its value in some of the trials."""
        if (due := trials[np.isnan(self._z[trials])]).size:
            self._z[due] = self._solve(due)
        return np.asarray(self._z[trials])

    def reaches(self, critical: float, among: Flags | bool = True) -> Flags:
        """Whether each trial is ``among`` some, and has a value of at least ``critical``."""
        passed = (self.low >= critical) & among
        doubtful = np.flatnonzero(~passed & (self.high >= critical) & among)
        passed[doubtful] = self.z(doubtful) >= critical
        return passed


@dataclass(frozen=True)
class Contrast:
    """Treated minus control in one population, per trial, in the outcome's units."""

    estimate: Floats
    se: Floats
    df: Counts | Floats | None  # None for a z-test; not whole for Welch's
    interval_se: Floats | None = None  # where the interval's is not the test's
    small_sample: SmallSample | None = None  # the test that takes the place of the z-test

    @cached_property
    def statistic(self) -> Floats:
        """The z- or t-statistic; for a small-sample test, Φ⁻¹(1 − p)."""
        if self.small_sample is not None:
            return self.small_sample.z(np.arange(self.estimate.size))
        with np.errstate(invalid="ignore", divide="ignore"):
            return self.estimate / self.se

    @property
    def se_of_interval(self) -> Floats:
        """The standard error that the interval uses."""
        return self.se if self.interval_se is None else self.interval_se

    @property
    def p_value(self) -> Floats:
        """The one-sided p-value; small values speak for a benefit."""
        z = self.statistic
        p = special.ndtr(-z) if self.df is None else special.stdtr(self.df, -z)
        return np.where(np.isnan(p), 1.0, p)

    def only(self, trials: Counts) -> "Contrast":
        """The test in some of the trials."""
        if self.small_sample is not None:
            return Contrast(self.small_sample.z(trials), np.ones(trials.size), None)
        df = None if self.df is None else self.df[trials]
        return Contrast(self.estimate[trials], self.se[trials], df)

    def at_worst(self, trials: Counts) -> "Contrast":
        """A quick test in some of the trials, whose p-values are no smaller."""
        if self.small_sample is None:
            return self.only(trials)
        return Contrast(self.small_sample.low[trials], np.ones(trials.size), None)

    def passes(self, level: Numbers) -> Flags:
        """Whether p ≤ level. A level of 0 never passes, even where p underflows to 0.

        A p-value is costly, so it is computed only where critical values leave a doubt.
        """
        if isinstance(level, np.ndarray):
            return (self.p_value <= level) & (level > 0)
        if level == 0:
            return np.zeros(self.estimate.shape, bool)
        if level == 1:
            return np.ones(self.estimate.shape, bool)
        if self.small_sample is not None:
            return self.small_sample.reaches(-float(special.ndtri(level)))
        low, high = self._critical_range(level)
        passed = self.statistic >= low
        doubtful = np.flatnonzero(passed & (self.statistic <= high))
        if doubtful.size:
            passed[doubtful] = self.only(doubtful).p_value <= level
        return passed

    def passes_among(self, trials: Flags, level: float) -> Flags:
        """``trials & passes(level)``, without solving for the others."""
        if self.small_sample is None or level in (0, 1):
            return trials & self.passes(level)
        return self.small_sample.reaches(-float(special.ndtri(level)), trials)

    def critical_value(self, level: float) -> Numbers:
        """The statistic whose p-value is ``level``."""
        if self.df is None or level in (0.5, 1):
            return -float(special.ndtri(level))
        level = max(level, _LEAST_LEVEL)
        if self.df.dtype.kind == "f":
            return np.asarray(-special.stdtrit(self.df, level))
        return _tabulated(lambda df: -special.stdtrit(df, level), np.asarray(self.df, np.int64))

    @property
    def has_interval(self) -> Flags:
        """Whether each trial has a confidence interval."""
        return np.asarray(~np.isnan(self.estimate + self.se_of_interval))

    def limits(self, alpha: float) -> tuple[Floats, Floats]:
        """Those of the last trial's two-sided 1 − 2α interval; NaN if it has none."""
        se = self.se_of_interval
        reach = self.critical_value(alpha) * np.where(se > 0, se, np.nan)
        return (self.estimate - reach)[-1:], (self.estimate + reach)[-1:]

    def covers(self, truth: Floats, alpha: float) -> Flags:
        """Whether the two-sided 1 − 2α interval holds ``truth``; see ``has_interval``."""
        return ~Contrast(np.abs(self.estimate - truth), self.se_of_interval, self.df).passes(alpha)

    @cached_property
    def _df_range(self) -> tuple[float, float]:
        """The fewest and most degrees of freedom. A trial with a test has at least one."""
        assert self.df is not None
        fewest, most = np.fmin.reduce(self.df), np.fmax.reduce(self.df)
        return float(np.fmax(fewest, 1)), float(np.fmax(most, 1))

    def _critical_range(self, level: float) -> tuple[float, float]:
        """Limits between which every trial's critical value lies."""
        if self.df is None:
            ends = [-float(special.ndtri(level))]
        elif level < _LEAST_LEVEL:
            return -float(special.ndtri(level)), np.inf
        else:
            ends = [-float(special.stdtrit(df, level)) for df in self._df_range]
        margin = _NEAR * (1 + max(map(abs, ends)))
        return min(ends) - margin, max(ends) + margin


@dataclass(frozen=True)
class Mixture:
    """How a population's estimate is made of the strata. Arrays run by stratum and trial."""

    members: Flags
    weights: Floats  # of their estimates
    combined: Contrast  # the weighted mean of those


class Samples(Protocol):
    """What the patients can tell beyond the asymptotic tests. It is worked out only if asked."""

    def estimates(self, design: Design, wanted: Mapping[str, Mixture]) -> dict[str, Contrast]:
        """The estimates and intervals that are reported."""

    def small_sample_z(self, weights: Floats, trials: Counts) -> Floats:
        """Φ⁻¹(1 − p) in some trials, for a weighted sum of the strata's scores."""

    def z_bounds(self, usual: Contrast, strata: "Strata", weights: Floats) -> tuple[Floats, Floats]:
        """Limits for that in every trial. The ``usual`` test's estimate is that same sum."""

    def tests(self, population: str) -> bool:
        """Whether a population has such a test."""

    def merged(self, other: Self, pick: Pick) -> Self:
        """Trial by trial, these patients or the others."""

    def with_empty_stratum(self) -> Self:
        """With one more stratum, which has no patients."""

    def followed_by(self, later: Self) -> Self:
        """With a later stage's strata after these."""


@dataclass(frozen=True)
class Strata:
    """All that a design's test sees of the trials, whatever their outcome."""

    contrasts: list[Contrast]  # in S and in S′, or in the design's one stratum
    count: Counts  # analysed patients by arm (control, treated), stratum and trial
    mean: Floats  # of their outcomes, in the same order
    pooled: tuple[Floats, Counts] | None = None  # a pooled variance and its degrees of freedom
    information: Floats | None = None  # by stratum and trial, where it does not follow the counts
    events: Counts | None = None  # like ``count``, for a time to an event
    samples: Samples | None = None

    @property
    def precision(self) -> Floats:
        """Each stratum's precision weight, by stratum and trial."""
        if self.information is not None:
            return self.information
        control, treated = self.count[CONTROL], self.count[TREATED]
        with np.errstate(invalid="ignore"):
            return np.asarray(control * treated / (control + treated))

    @property
    def empty(self) -> Flags:
        """By stratum and trial, whether the arms cannot be compared."""
        if self.information is not None:
            return np.asarray(self.information == 0)
        return np.asarray((self.count == 0).any(axis=0))


def combined(s: Contrast, sc: Contrast, weight: Numbers) -> Contrast:
    """The weighted mean of two independent contrasts, such as that in F from those in S and S′.

    The ``weight`` on the first is treated as a constant.
    """
    with np.errstate(invalid="ignore"):
        from_s, from_sc = (weight * s.se) ** 2, ((1 - weight) * sc.se) ** 2
        variance, df = from_s + from_sc, s.df
        if s.df is not None and sc.df is not None and s.df is not sc.df:  # separate estimates
            df = 1 / ((from_s / variance) ** 2 / s.df + (from_sc / variance) ** 2 / sc.df)
    found = Contrast(weight * s.estimate + (1 - weight) * sc.estimate, np.sqrt(variance), df)
    if s.interval_se is None:
        return found
    squares = (weight * s.se_of_interval) ** 2 + ((1 - weight) * sc.se_of_interval) ** 2
    return replace(found, interval_se=np.sqrt(squares))


def _tabulated(function: Callable[[Counts], Floats], whole: Counts) -> Floats:
    """A costly function of whole numbers that span a short range."""
    lowest = whole.min()
    values: Floats = function(np.arange(lowest, whole.max() + 1))[whole - lowest]
    return values
