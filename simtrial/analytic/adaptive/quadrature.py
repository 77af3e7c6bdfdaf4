"""The integral over a first stage's two estimates: that in S outside, and that in S′ inside.

Both are split into panels at the interim's thresholds, and wherever the integrand has a kink:
where another p-value takes over the intersection test, or two of the second stage's lines cross.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from simtrial.analytic.adaptive.intersection_test import z_of
from simtrial.analytic.adaptive.stages import Interim, Trial, after_continuing, after_enriching
from simtrial.analytic.approvals import Approvals, Normal
from simtrial.analytic.polygons import TERMS_AT_A_TIME, density, tail
from simtrial.base.arrays import Counts, Floats
from simtrial.stats.bivariate import FAR
from simtrial.stats.gauss_legendre import gauss_legendre

_POINTS_AT_A_TIME = 64
_STEEPEST = 8.0  # panels narrow no further than this many times, which serves an interim of 0.985
# The intersection's statistic falls to −∞ as q nears its end, so panels narrow at these shares.
_NEAR_ONE = np.array([0.8, 0.97, 0.998, 1.0])


class Rule(NamedTuple):
    """How finely the integral is taken."""

    order: int  # nodes in a panel
    width: float  # of a panel, at most, in SDs
    reach: float  # in SDs; the outermost panels stand for all that lies beyond
    kinks: bool = True  # whether panels are split at them


QUICK_FOR_MANY = Rule(order=3, width=3.5, reach=3.5, kinks=False)  # points, whose errors cancel
FINE = Rule(order=5, width=1.25, reach=5.0)


class Paths(NamedTuple):
    """For each point of the prior, each path's chance and its part in what the trial yields."""

    continued: Floats
    enriched: Floats
    stopped: Floats
    in_f: Approvals
    in_s: Approvals


def paths(trial: Trial, rule: Rule) -> Paths:
    """Integrate over the first stage."""
    s, sc = trial.first.s, trial.first.sc
    keep_s = Normal(s.mean, s.sd).standardised(trial.keep_s)
    keep_sc = Normal(sc.mean, sc.sd).standardised(trial.keep_sc)
    end = np.full(keep_s.size, FAR)
    return Paths(
        continued=tail(keep_sc),
        enriched=tail(-keep_sc) * tail(keep_s),
        stopped=tail(-keep_sc) * tail(-keep_s),
        in_f=_integral(trial, rule, _Path(after_continuing, _kinks_in_f, -end, keep_sc, end)),
        in_s=_integral(trial, rule, _Path(after_enriching, _kinks_in_s, keep_s, -end, keep_sc)),
    )


class _Path(NamedTuple):
    """A second stage, and the standardised estimates of the first that lead to it."""

    yields: Callable[[Trial, Interim], Approvals]
    kinks: Callable[[Trial, Counts, Floats], list[Floats]]
    least_s: Floats
    least_sc: Floats
    most_sc: Floats


def _integral(trial: Trial, rule: Rule, path: _Path) -> Approvals:
    points = path.least_s.size
    sums = np.zeros((len(Approvals._fields), points))
    for seen, weight in _first_stages(trial, rule, path):
        for total, values in zip(sums, path.yields(trial, seen), strict=True):
            total += np.bincount(seen.point, weight * values, points)
    return Approvals(*sums)


def _first_stages(trial: Trial, rule: Rule, path: _Path) -> Iterator[tuple[Interim, Floats]]:
    """The nodes and their weights, in parts of bounded size."""
    first, (s, sc) = trial.first, (trial.first.s, trial.first.sc)
    # The later the interim, the more sharply the first stage decides the outcome.
    steepness = min(max(math.sqrt(trial.interim / (1 - trial.interim)), 1), _STEEPEST)
    width = rule.width / steepness
    half = math.ceil(rule.reach / width)
    edges = np.clip(width * np.arange(-half, half + 1), -rule.reach, rule.reach)
    for start in range(0, s.mean.size, _POINTS_AT_A_TIME):
        point = np.arange(start, min(start + _POINTS_AT_A_TIME, s.mean.size))
        kinks = []
        if rule.kinks and first.intersection.splits:
            ends = first.intersection.critical("s", _NEAR_ONE * first.intersection.most_evidence)
            kinks = [s.at(point).line(z) for z in ends]
        row, x, outer = _nodes(edges, kinks, path.least_s[point], np.full(point.size, FAR), rule)
        point = point[row]
        in_s, weight = s.mean[point] + s.sd[point] * x, first.weight[point]
        kinks = []
        if rule.kinks and first.intersection.splits:
            se_f, in_sc = first.f.se[point], Normal(sc.mean[point], sc.sd[point])
            for z_f in path.kinks(trial, point, in_s / s.se[point]):
                kinks.append(in_sc.standardised((z_f * se_f - weight * in_s) / (1 - weight)))
        row, y, inner = _nodes(edges, kinks, path.least_sc[point], path.most_sc[point], rule)
        for place in range(0, row.size, TERMS_AT_A_TIME):
            part = slice(place, place + TERMS_AT_A_TIME)
            own = point[row[part]]
            seen = Interim(own, in_s[row[part]], sc.mean[own] + sc.sd[own] * y[part])
            yield seen, outer[row[part]] * inner[part]


def _nodes(
    edges: Floats, kinks: list[Floats], low: Floats, high: Floats, rule: Rule
) -> tuple[Counts, Floats, Floats]:
    """For each row, a rule for a standard normal between two ends: rows, nodes and weights."""
    cuts = np.column_stack([np.tile(edges, (low.size, 1)), *kinks])
    cuts = np.sort(np.clip(np.clip(cuts, low[:, None], high[:, None]), edges[0], edges[-1]))
    row, place = np.nonzero(np.diff(cuts) > 0)
    left, right = cuts[row, place], cuts[row, place + 1]
    nodes, weights = gauss_legendre(left, right, rule.order)
    weights *= density(nodes)
    # Each panel gets its exact mass, so that a certain approval has the chance of its path.
    mass = tail(np.where(left > edges[0], left, low[row]))
    mass -= tail(np.where(right < edges[-1], right, high[row]))
    weights *= (mass / weights.sum(axis=1))[:, None]
    return np.repeat(row, rule.order), nodes.ravel(), weights.ravel()


def _kinks_of_intersection(trial: Trial, z_s: Floats) -> list[Floats]:
    """The statistics of F at which stage 1's intersection test has a kink, given that of S."""
    intersection = trial.first.intersection
    q = intersection.evidence("s", z_s)
    ends = _NEAR_ONE * intersection.most_evidence
    found = [np.where(q > near, intersection.critical("f", near), -np.inf) for near in ends]
    if intersection.simes:
        return [*found, intersection.critical("f", tail(z_s)), z_s, z_of(q)]
    return [*found, intersection.critical("f", q)]


def _kinks_in_s(trial: Trial, point: Counts, z_s: Floats) -> list[Floats]:
    """Those, and where the intersection starts to ask less of stage 2 than the test of S does."""
    intersection = trial.first.intersection
    return [
        *_kinks_of_intersection(trial, z_s),
        intersection.critical("f", intersection.evidence_for(point, z_s)),
    ]


def _kinks_in_f(trial: Trial, point: Counts, z_s: Floats) -> list[Floats]:
    """Those, and where the intersection's lines in stage 2 pass the others on S and on F."""
    first, second = trial.first.intersection, trial.in_f.intersection
    found = _kinks_of_intersection(trial, z_s)
    for critical in (trial.z_alpha, trial.z_tau_s):
        line = trial.second_needs(critical, z_s)
        at_intersection = trial.first_needs(second.statistic_of(point, second.evidence("s", line)))
        found.append(first.critical("f", first.evidence_for(point, at_intersection)))
    by_s = first.statistic_of(point, first.evidence("s", z_s))
    q = second.evidence_for(point, trial.second_needs(trial.z_alpha, by_s))
    return [*found, trial.first_needs(second.critical("f", q))]
