"""A binary outcome: from each cell's count of outcomes to the tests of two rates."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from simtrial.base.arrays import Counts, Flags, Floats
from simtrial.inference.contrasts import CONTROL, TREATED, Contrast, Mixture, Pick, Strata
from simtrial.model.designs import Design
from simtrial.stats import rate_intervals
from simtrial.stats.exact_rates import rate_z_bounds, small_sample_p


def compare_rates(
    count: Counts, with_outcome: Counts, sign: float = 1.0, *, wald: bool = False
) -> Strata:
    """Each stratum's difference of rates, times the ``sign`` that makes it a benefit.

    Both counts run by arm, stratum and trial. The score test takes the pooled variance. Where all
    outcomes are equal that is 0, and p is 1. Intervals are Miettinen and Nurminen's, or with
    ``wald`` those of the unpooled variance.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        inverse = 1 / count
        rate = with_outcome / count
        pooled = with_outcome.sum(axis=0) / count.sum(axis=0)
        se = np.sqrt(pooled * (1 - pooled) * inverse.sum(axis=0))
        unpooled = np.sqrt((rate * (1 - rate) * inverse).sum(axis=0))
    mean = sign * rate + 0.0
    estimate = mean[TREATED] - mean[CONTROL]
    contrasts = [Contrast(e, s, None, u) for e, s, u in zip(estimate, se, unpooled, strict=True)]
    tables = Tables(count, with_outcome if sign > 0 else count - with_outcome)
    return Strata(contrasts, count, mean, samples=None if wald else tables)


@dataclass(frozen=True)
class Tables:
    """The ``Samples`` of a binary outcome, by arm, stratum and trial."""

    count: Counts
    successes: Counts  # patients with the better outcome

    def estimates(self, design: Design, wanted: Mapping[str, Mixture]) -> dict[str, Contrast]:
        found: dict[str, Contrast] = {}
        for name, mixture in wanted.items():
            own, usual = mixture.members.any(axis=1), mixture.combined
            tables = Tables(self.count[:, own], self.successes[:, own])
            parts = usual.estimate, usual.se, None, usual.interval_se
            found[name] = RateDifference(*parts, tables=tables, weights=mixture.weights[own])
        return found

    def small_sample_z(self, weights: Floats, trials: Counts) -> Floats:
        own = weights[:, trials].any(axis=1)
        count, successes = (part[:, own][..., trials] for part in (self.count, self.successes))
        return np.asarray(-special.ndtri(small_sample_p(count, successes, weights[own][:, trials])))

    def z_bounds(self, usual: Contrast, strata: Strata, weights: Floats) -> tuple[Floats, Floats]:
        return rate_z_bounds(usual.statistic, usual.se, self.count, weights)

    def tests(self, population: str) -> bool:
        return population != "sc"  # its p-value only meets a threshold, and spends no α

    def merged(self, other: Self, pick: Pick) -> Self:
        return type(self)(
            pick(self.count, other.count, 0), pick(self.successes, other.successes, 0)
        )

    def with_empty_stratum(self) -> Self:
        return self.followed_by(self.merged(self, lambda x, _, nothing: np.full_like(x, nothing)))

    def followed_by(self, later: Self) -> Self:
        return self.merged(later, lambda x, y, _: np.concatenate([x, y], axis=1))


@dataclass(frozen=True, kw_only=True)
class RateDifference(Contrast):
    """A weighted mean of the strata's differences, with Miettinen and Nurminen's interval."""

    tables: Tables
    weights: Floats

    def limits(self, alpha: float) -> tuple[Floats, Floats]:
        if not self.has_interval[-1]:
            return self.estimate[-1:], self.estimate[-1:]
        count, successes = self.tables.count[..., -1:], self.tables.successes[..., -1:]
        return rate_intervals.limits(count, successes, self.weights[:, -1:], alpha)

    def covers(self, truth: Floats, alpha: float) -> Flags:
        tables = self.tables
        return rate_intervals.covers(tables.count, tables.successes, self.weights, truth, alpha)
