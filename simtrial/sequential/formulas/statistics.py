"""The joint normal distribution of every statistic that a trial's decisions read.

A statistic is ΣU/√ΣV over its population's strata, and has variance 1. Two statistics are
correlated through the expected counts that they share.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from simtrial.base.arrays import Floats
from simtrial.sequential.formulas.at_risk import flows, shared_events
from simtrial.sequential.formulas.expected import completers
from simtrial.sequential.model.case import Case
from simtrial.sequential.model.protocol import Hypothesis, Population

_TINY = 1e-300


class Statistic(NamedTuple):
    """The test of an endpoint in some strata at a look."""

    endpoint: int
    strata: tuple[int, ...]
    look: int

    @classmethod
    def of(cls, hypothesis: Hypothesis, look: int, other: Population | None = None) -> "Statistic":
        """A hypothesis's own statistic, or that of another population on its endpoint."""
        strata = (other or hypothesis.population).strata
        return cls(hypothesis.endpoint, tuple(sorted(strata)), look)


class Moments(NamedTuple):
    """Of one endpoint in one population, by look."""

    score: Floats  # U
    variance: Floats  # V

    @property
    def mean(self) -> Floats:
        """Of the statistic. Without information it is −∞, which gives p = 1."""
        mean = self.score / np.sqrt(np.maximum(self.variance, _TINY))
        return np.where(self.variance > 0, mean, -np.inf)


@dataclass(frozen=True)
class JointNormal:
    """The statistics' means and correlations."""

    rows: dict[Statistic, int]
    mean: Floats
    correlation: Floats
    futility: dict[tuple[int, int], float]  # by hypothesis and look, its bound as a statistic


def joint_normal(case: Case, months: Floats) -> JointNormal:
    """For looks in these months.

    The statistics are in order of look, shared count and mean. That order does not depend on the
    names or the order of anything in the study, and so neither does any integral.
    """
    levels = needed_statistics(case)
    statistics = list(levels)
    means = {test: moments(case, *test, months).mean for test in {one[:2] for one in statistics}}
    mean = np.array([means[one[:2]][one.look] for one in statistics])
    covariance = _covariance(case, statistics, months)
    size = np.diag(covariance)
    looks = [statistic.look for statistic in statistics]
    order = np.lexsort(np.array([list(levels.values()), mean.round(6), size.round(6), looks]))
    root = np.sqrt(np.maximum(size, _TINY))
    correlation = covariance / root / root[:, None]
    np.fill_diagonal(correlation, 1)
    rows = {statistics[place]: row for row, place in enumerate(order)}
    return JointNormal(
        rows, mean[order], correlation[np.ix_(order, order)], _futility_bounds(case, months)
    )


def needed_statistics(case: Case) -> dict[Statistic, float]:
    """Those of the tests, the thresholds and futility, each with the first level that it tests."""
    needed: dict[Statistic, float] = {}
    for hypothesis in case.design.hypotheses:
        for look in hypothesis.looks:
            own = Statistic.of(hypothesis, look)
            needed[own] = needed.get(own, 0.0) + hypothesis.alpha
            for population, _ in hypothesis.thresholds:
                needed.setdefault(Statistic.of(hypothesis, look, population), 0.0)
    for look, conditions in enumerate(case.design.looks):
        for place, _ in conditions.futility:
            needed.setdefault(Statistic.of(case.design.hypotheses[place], look), 0.0)
    return needed


def _futility_bounds(case: Case, months: Floats) -> dict[tuple[int, int], float]:
    """An estimate is better than a bound if the score at that bound is positive. That score is
    taken to vary with the statistic, as it does exactly at a hazard ratio of 1."""
    found = {}
    for look, conditions in enumerate(case.design.looks):
        for place, bound in conditions.futility:
            hypothesis = case.design.hypotheses[place]
            test, benefit = (
                Statistic.of(hypothesis, look)[:2],
                case.endpoint(hypothesis).benefit_of(bound),
            )
            at_zero, at_bound = (moments(case, *test, months, b).mean[look] for b in (0, benefit))
            found[place, look] = float(at_zero - at_bound) if np.isfinite(at_bound) else np.inf
    return found


def moments(
    case: Case, endpoint: int, strata: tuple[int, ...], months: Floats, benefit: float = 0.0
) -> Moments:
    """U and V at the expected counts, summed over the strata or with the strata pooled.

    They are those of the test that the treatment has no more than ``benefit``.
    """
    is_survival = case.truth.endpoints[endpoint].is_survival
    by_stratum = (_log_rank if is_survival else _difference)(
        case, endpoint, [*strata], months, benefit
    )
    return Moments(*(values.sum(axis=0) for values in by_stratum))


def _cells(case: Case, values: Floats) -> tuple[Floats, Floats]:
    """Sums by stratum and arm, as the test groups them: the control arm's, then the treated's."""
    grouped = values if case.design.stratified else values.sum(axis=0, keepdims=True)
    return grouped[:, 0], grouped[:, 1]


def _log_rank(
    case: Case, endpoint: int, strata: list[int], months: Floats, benefit: float
) -> Moments:
    """U = ∫ (y₁d₀ − y₀d₁)/(y₀ + y₁) and V = ∫ y₀y₁(d₀ + d₁)/(y₀ + y₁)², with y at risk and d
    events. For Cox's score at a hazard ratio, y₁ is multiplied by it."""
    found = flows(case, case.truth.endpoints[endpoint], months)
    (y0, y1), (d0, d1) = _cells(case, found.at_risk[strata]), _cells(case, found.events[strata])
    y1 = y1 * np.exp(-benefit)
    treated = y1 / np.maximum(y0 + y1, _TINY)
    variance = (treated * (1 - treated) * (d0 + d1)).sum(axis=-1)
    return Moments((treated * d0 - (1 - treated) * d1).sum(axis=-1), variance)


def _difference(
    case: Case, place: int, strata: list[int], months: Floats, benefit: float
) -> Moments:
    """Cochran's (1954) test or the pooled t-test, with the weights n₀n₁/(n₀ + n₁)."""
    endpoint = case.truth.endpoints[place]
    control, effect = np.array(endpoint.control), np.array(endpoint.effect)
    means = np.column_stack([control, control + effect])[strata, :, None]
    if endpoint.outcome == "normal":
        means = means - means.mean()  # which keeps the digits of the squares below
    counts = completers(case, endpoint, months)[strata]
    (n0, n1), (sum0, sum1) = _cells(case, counts), _cells(case, counts * means)
    mean0, mean1 = sum0 / np.maximum(n0, _TINY), sum1 / np.maximum(n1, _TINY)
    total = np.maximum(n0 + n1, _TINY)
    if endpoint.outcome == "binary":
        spread = (sum0 + sum1) / total * (1 - (sum0 + sum1) / total)
    else:  # pooled strata add the variance between their means
        between = np.add(*_cells(case, counts * means**2)) - n0 * mean0**2 - n1 * mean1**2
        spread = endpoint.sd**2 + between / total
    weight = n0 * n1 / total
    return Moments(weight * (endpoint.benefit_of(1.0) * (mean1 - mean0) - benefit), weight * spread)


def _covariance(case: Case, statistics: list[Statistic], months: Floats) -> Floats:
    """Up to each statistic's scale: what the strata in both have gathered by the earlier look."""
    endpoints = np.array([statistic.endpoint for statistic in statistics])
    looks = np.array([statistic.look for statistic in statistics])
    inside = np.array([[s in one.strata for s in range(len(case.strata))] for one in statistics])
    gathered = np.zeros((*[len(case.truth.endpoints)] * 2, months.size, len(case.strata)))
    for first, second in combinations_with_replacement(sorted(set(endpoints.tolist())), 2):
        gathered[first, second] = gathered[second, first] = _shared(case, first, second, months).T
    pairs = gathered[endpoints[:, None], endpoints, np.minimum.outer(looks, looks)]
    return np.asarray((pairs * inside * inside[:, None]).sum(axis=-1))


def _shared(case: Case, first: int, second: int, months: Floats) -> Floats:
    """By stratum and look: shared events, completers of a normal endpoint, or a binary one's V."""
    one, other = case.truth.endpoints[first], case.truth.endpoints[second]
    if one.is_survival and other.is_survival:
        return shared_events(case, first, second, months)
    if first != second:
        return np.zeros((len(case.strata), months.size))
    if one.outcome == "normal":
        return np.asarray(completers(case, one, months).sum(axis=1))
    strata = range(len(case.strata))
    return np.array([moments(case, first, (stratum,), months).variance for stratum in strata])
