"""What the formulas ask of an outcome: the moments of each stratum's estimate."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from simtrial.analytic.approvals import Normal
from simtrial.analytic.scenario_arrays import ScenarioArrays
from simtrial.base.arrays import Floats, Numbers

# A stratum without variance has p = 1: its estimate stands a hundred tiny SDs below 0.
_TINY_SD, _BELOW_ANY_LINE = 1e-11, -1e-9


class Stratum(NamedTuple):
    """Those of the randomised patients who are compared with each other."""

    share: Numbers  # of each arm
    in_s: Floats  # the share of them who are truly in S


class ExpectedCohort(NamedTuple):
    """Patients who are recruited and analysed together, at their expected counts."""

    strata: Sequence[Stratum]
    n: Numbers
    n_treated: Numbers
    accrual: Floats  # in months


class Moments(NamedTuple):
    """A stratum's estimate, with a row per scenario and a column per point of the prior."""

    estimate: Normal
    se: Numbers  # that its test uses
    precision: Numbers  # its weight, up to a factor that the strata share


class CohortMoments(NamedTuple):
    """A cohort at its analysis."""

    strata: list[Moments]
    months: Floats
    events: Floats | None = None
    cox: Callable[[Sequence[int]], Normal] | None = None  # the estimate from some of the strata


MomentsOf: TypeAlias = Callable[[ScenarioArrays, ExpectedCohort], CohortMoments]


def normal_moments(rows: ScenarioArrays, cohort: ExpectedCohort) -> CohortMoments:
    """Differences of means. A stratum that mixes S and S′ has the mixture's variance."""
    moments = []
    for share, in_s in cohort.strata:
        control, treated = rows.variances(in_s)
        per_share = control / cohort.n + treated / cohort.n_treated
        sd = np.sqrt(per_share / (share * (1 - rows.dropout)))
        moments.append(Moments(Normal(rows.effect(in_s), sd), sd, share))
    return CohortMoments(moments, cohort.accrual + rows.follow_up)


def binary_moments(rows: ScenarioArrays, cohort: ExpectedCohort) -> CohortMoments:
    """Differences of rates. They have the unpooled variance, and the test takes the pooled."""
    moments = []
    for share, in_s in cohort.strata:
        control, treated = rows.rates(in_s)
        k_c, k_t = (size * share * (1 - rows.dropout) for size in (cohort.n, cohort.n_treated))
        pooled = np.minimum((k_c * control + k_t * treated) / (k_c + k_t), 1)
        se = np.sqrt(pooled * (1 - pooled) * (1 / k_c + 1 / k_t))
        sd = np.sqrt(control * (1 - control) / k_c + treated * (1 - treated) / k_t)
        mean = np.where(se > 0, treated - control, _BELOW_ANY_LINE)
        estimate = Normal(mean, np.maximum(sd, _TINY_SD))
        moments.append(Moments(estimate, np.maximum(se, _TINY_SD), share))
    return CohortMoments(moments, cohort.accrual + rows.follow_up)
