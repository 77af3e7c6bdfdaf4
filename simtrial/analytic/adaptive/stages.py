"""A two-stage trial as the quadrature sees it, and what it yields given its first stage."""

import math
from typing import NamedTuple

import numpy as np

from simtrial.analytic.adaptive.intersection_test import IntersectionTest
from simtrial.analytic.adaptive.regions import Staircase
from simtrial.analytic.approvals import Approvals, Normal, one_test
from simtrial.base.arrays import Counts, Floats
from simtrial.stats.bivariate import FAR


class Estimate(NamedTuple):
    """One stage's estimate in one population. Each part has a value for each point of the prior."""

    mean: Floats
    sd: Floats
    se: Floats  # that its test uses
    precision: Floats  # its weight when the stages are pooled

    def at(self, point: Counts) -> "Estimate":
        """The values at these points."""
        return Estimate(*(part[point] for part in self))

    def line(self, z: Floats) -> Floats:
        """How many SDs above its mean the estimate must be for its statistic to reach ``z``."""
        return Normal(self.mean, self.sd).standardised(z * self.se)


class Stage(NamedTuple):
    """A stage that recruits from both strata."""

    s: Estimate
    sc: Estimate
    weight: Floats  # of S in the estimate for F
    intersection: IntersectionTest

    @property
    def f(self) -> Estimate:
        """The estimate in F."""
        s, sc, w = self.s, self.sc, self.weight
        return Estimate(
            w * s.mean + (1 - w) * sc.mean,
            np.hypot(w * s.sd, (1 - w) * sc.sd),
            np.hypot(w * s.se, (1 - w) * sc.se),
            1 / (w**2 / s.precision + (1 - w) ** 2 / sc.precision),
        )


class Trial(NamedTuple):
    """The distributions of all that a trial can see, and the rules that it follows."""

    first: Stage
    in_f: Stage
    in_s: Estimate  # of a second stage in S alone
    interim: float
    keep_s: float
    keep_sc: float
    z_alpha: float  # what the combined statistics must reach
    z_tau_s: float
    z_tau_sc: float
    mu_s: float
    mu_f: float

    def second_needs(self, critical: float, first: Floats) -> Floats:
        """The second stage's statistic with which the combined one reaches ``critical``."""
        return _rest(critical, first, self.interim)

    def first_needs(self, second: Floats) -> Floats:
        """The first stage's statistic with which the combined one reaches that of α."""
        return _rest(self.z_alpha, second, 1 - self.interim)


def _rest(critical: float, known: Floats, share: float) -> Floats:
    if math.isinf(critical):
        return np.full(known.shape, critical)
    return (critical - math.sqrt(share) * known) / math.sqrt(1 - share)


class Interim(NamedTuple):
    """What first stages have estimated, each at one point of the prior."""

    point: Counts
    s: Floats
    sc: Floats


def _pooled(first: Estimate, seen: Floats, second: Estimate) -> Normal:
    """The distribution of the estimate from both stages, given what the first has seen."""
    share = second.precision / (first.precision + second.precision)
    return Normal((1 - share) * seen + share * second.mean, share * second.sd)


def _seen_in_f(first: Stage, seen: Interim) -> Floats:
    weight = first.weight[seen.point]
    return weight * seen.s + (1 - weight) * seen.sc


def after_enriching(trial: Trial, seen: Interim) -> Approvals:
    """What a second stage in S alone yields. Its one statistic serves the intersection test too."""
    first, point = trial.first, seen.point
    s_1, s_2 = first.s.at(point), trial.in_s.at(point)
    z_s, z_f = seen.s / s_1.se, _seen_in_f(first, seen) / first.f.se[point]
    weaker = np.minimum(z_s, first.intersection.statistic(point, z_s, z_f))
    line = s_2.line(trial.second_needs(trial.z_alpha, weaker))
    pooled = _pooled(s_1, seen.s, s_2)
    return one_test(Normal(0.0, pooled.sd), line * pooled.sd, trial.mu_s - pooled.mean, in_f=False)


def after_continuing(trial: Trial, seen: Interim) -> Approvals:
    """What a second stage in F yields."""
    first, second, point = trial.first, trial.in_f, seen.point
    s_1, f_1 = first.s.at(point), first.f.at(point)
    s_2, sc_2, f_2 = second.s.at(point), second.sc.at(point), second.f.at(point)
    seen_f = _seen_in_f(first, seen)
    z_s, z_sc, z_f = seen.s / s_1.se, seen.sc / first.sc.se[point], seen_f / f_1.se

    free = np.full(point.size, -FAR)
    at_intersection = trial.second_needs(
        trial.z_alpha, first.intersection.statistic(point, z_s, z_f)
    )
    q = second.intersection.evidence_for(point, at_intersection)
    edges = [s_2.line(second.intersection.critical("s", q)), free]
    levels = [free, f_2.line(second.intersection.critical("f", q))]
    if second.intersection.simes:
        edges.insert(1, np.minimum(s_2.line(at_intersection), edges[0]))
        levels.insert(1, np.minimum(f_2.line(at_intersection), levels[1]))
    weight = second.weight[point]
    slopes = weight * s_2.sd / f_2.sd, (1 - weight) * sc_2.sd / f_2.sd
    passing = Staircase(np.array(edges), np.array(levels), *slopes)

    test_s = s_2.line(trial.second_needs(trial.z_alpha, z_s))
    test_f = f_2.line(trial.second_needs(trial.z_alpha, z_f))
    consistent_s = s_2.line(trial.second_needs(trial.z_tau_s, z_s))
    consistent_sc = sc_2.line(trial.second_needs(trial.z_tau_sc, z_sc))
    in_s = passing.moments(test_s, free, free)
    in_f = passing.moments(consistent_s, test_f, consistent_sc)
    s_only = in_s - passing.moments(np.maximum(test_s, consistent_s), test_f, consistent_sc)
    blocked = passing.moments(free, test_f, free)[0] - in_f[0]
    chances = in_s[0], in_f[0].copy(), s_only[0].copy(), blocked

    # An estimate below mu earns nothing. Where that can be approved, mu raises the lines.
    pooled_s, pooled_f = _pooled(s_1, seen.s, s_2), _pooled(f_1, seen_f, f_2)
    paid_s, paid_f = pooled_s.standardised(trial.mu_s), pooled_f.standardised(trial.mu_f)
    if (binds := paid_s > test_s).any():
        there, both = passing.only(binds), np.maximum(paid_s, consistent_s)[binds]
        s_only[:, binds] = there.moments(paid_s[binds], free[binds], free[binds])
        s_only[:, binds] -= there.moments(both, test_f[binds], consistent_sc[binds])
    if (binds := paid_f > test_f).any():
        lines = consistent_s[binds], paid_f[binds], consistent_sc[binds]
        in_f[:, binds] = passing.only(binds).moments(*lines)
    return Approvals(
        *chances,
        excess_s=(pooled_s.mean - trial.mu_s) * s_only[0] + pooled_s.sd * s_only[1],
        excess_f=(pooled_f.mean - trial.mu_f) * in_f[0] + pooled_f.sd * in_f[2],
    )
