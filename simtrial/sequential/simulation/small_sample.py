"""Small-sample tests in place of the asymptotic ones. They are slow, so few are solved.

Each lies between limits that the asymptotic test gives, and a larger z never loses a claim. So a
trial that is decided alike at all its lower and at all its upper limits needs none.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from simtrial.base.arrays import Counts, Flags, Floats
from simtrial.sequential.inference.decisions import Decisions, decide
from simtrial.sequential.inference.evidence import Evidence
from simtrial.sequential.model.case import Case
from simtrial.sequential.simulation.patients import Source
from simtrial.sequential.simulation.scoring import evidence_of
from simtrial.sequential.simulation.statistics import Strata, Trials, pooled
from simtrial.stats.exact_rates import small_sample_p
from simtrial.stats.permutation import z_bounds
from simtrial.stats.ranks import Ranks
from simtrial.vector.kernel import kernel_for, pieces


class _Test(NamedTuple):
    hypothesis: int
    threshold: int | None  # which of its thresholds, if it is one
    look: int
    endpoint: int
    population: Strata

    def z_in(self, trials: Trials) -> Floats:
        """A view, which can be written to."""
        if self.threshold is None:
            return np.asarray(trials.z[self.look, self.hypothesis])
        return np.asarray(trials.threshold_z[self.hypothesis][self.threshold][self.look])


def with_small_samples(source: Source, places: Counts, trials: Trials, *, every: bool) -> Trials:
    """The trials at these places of a block, with ``every`` test solved or all that decide."""
    case, tests = source.case, list(_tests(source.case))
    found, low, high = (_copy(trials) for _ in range(3))
    unsolved = np.array([np.isfinite(test.z_in(trials)) for test in tests])
    for test, own in zip(tests, unsolved, strict=True):
        step = trials.steps[test.look, test.endpoint, test.population]
        test.z_in(low)[own], test.z_in(high)[own] = z_bounds(test.z_in(trials)[own], step[own])
    doubtful = np.flatnonzero(unsolved.any(axis=0))
    while doubtful.size:
        due = unsolved.copy()
        if not every:
            due[:] = False
            due[:, doubtful] = _due(case, tests, (low, high), doubtful, unsolved[:, doubtful])
        for test, own in zip(tests, due, strict=True):
            if own.any():
                z = _solve(source, test, places[own], trials.months[test.look, own])
                test.z_in(found)[own] = test.z_in(low)[own] = test.z_in(high)[own] = z
        unsolved &= ~due
        doubtful = np.flatnonzero(due.any(axis=0) & unsolved.any(axis=0))
    return found


def _tests(case: Case) -> Iterator[_Test]:
    """As in a trial with one look, a threshold on a rate keeps its asymptotic test."""
    for index, one in enumerate(case.design.hypotheses):
        endpoint = case.endpoint(one)
        for look in one.looks if endpoint.outcome != "normal" else ():
            yield _Test(index, None, look, one.endpoint, one.population.strata)
            for which, (population, _) in enumerate(one.thresholds if endpoint.is_survival else ()):
                yield _Test(index, which, look, one.endpoint, population.strata)


def _copy(trials: Trials) -> Trials:
    thresholds = [[z.copy() for z in own] for own in trials.threshold_z]
    return replace(trials, z=trials.z.copy(), threshold_z=thresholds)


def _due(
    case: Case, tests: list[_Test], limits: tuple[Trials, Trials], own: Counts, unsolved: Flags
) -> Flags:
    """By test, in some trials: the likeliest causes of a doubt, or all once those are solved."""
    worst, best = (decide(case, _only(evidence_of(case, one), own), False) for one in limits)
    differs = (worst.rejected_at != best.rejected_at) | (worst.claimed_at != best.claimed_at)
    likely = unsolved & np.array([_is_suspect(test, worst, best) for test in tests])
    return np.asarray(np.where(likely.any(axis=0), likely, unsolved & differs.any(axis=0)))


def _only(evidence: Evidence, own: Counts) -> Evidence:
    return Evidence(
        evidence.p[..., own],
        evidence.counts[..., own],
        evidence.benefit[..., own],
        {key: values[..., own] for key, values in evidence.threshold_p.items()},
        {key: values[..., own] for key, values in evidence.shared.items()},
    )


def _is_suspect(test: _Test, worst: Decisions, best: Decisions) -> Flags:
    own = test.hypothesis
    if test.threshold is None:
        late, early, rejected = worst.rejected_at[own], best.rejected_at[own], True
    else:
        late, early = worst.claimed_at[own], best.claimed_at[own]
        rejected = worst.rejected_at[own] <= test.look
    return np.asarray((early == test.look) & (late > early) & rejected)


def _solve(source: Source, test: _Test, places: Counts, months: Floats) -> Floats:
    """The patients are drawn again, which costs less than keeping them."""
    case, found = source.case, []
    kernel, strata = kernel_for(case.design.patients, places.size), len(case.strata)
    members = list(test.population) if case.design.stratified else [0]
    for piece in pieces(kernel, case.design.patients, np.arange(places.size)):
        patients, cut = source.patients(kernel, places[piece]), months[piece].astype(np.float32)
        histories, values = patients.endpoints[test.endpoint], patients.values[test.endpoint]
        if not case.design.stratified:
            histories = pooled(histories, test.population)
        if values is None:
            weights = np.zeros((strata, piece.size))
            weights[members] = 1
            ranks = Ranks(*kernel.rank(histories, cut, strata))
            found.append(ranks.permutation_z(weights, np.arange(piece.size)))
            continue
        cells = kernel.tally(histories, cut, 2 * strata, values)[:2].astype(np.int64)
        count, successes = cells.reshape(2, strata, 2, -1)[:, members].swapaxes(1, 2)
        if case.truth.endpoints[test.endpoint].lower_is_better:
            successes = count - successes
        found.append(-special.ndtri(small_sample_p(count, successes)))
    return np.concatenate(found)[: places.size]
