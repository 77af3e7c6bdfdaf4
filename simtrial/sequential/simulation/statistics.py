"""What the tests need of simulated trials, look by look, as if no trial stopped."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simtrial.base.arrays import Counts, Flags, Floats
from simtrial.sequential.model.case import Case
from simtrial.sequential.simulation.contrasts import Test, cochran, pooled_t, score_test
from simtrial.sequential.simulation.looks import hold_looks
from simtrial.sequential.simulation.patients import Patients, Source, cell_means
from simtrial.stats.ranks import fits_of
from simtrial.vector.kernel import Kernel, kernel_for, pieces
from simtrial.vector.values import Histories, Singles, Sums, bit_set

Strata = tuple[int, ...]  # a population
_Gathered = dict[tuple[object, ...], NDArray[Any]]


@dataclass(frozen=True)
class Trials:
    """Arrays run by look first and by trial last. Unless stated, hypotheses are in between."""

    months: Floats  # by look and trial
    randomised: Counts  # the same
    decided_by: NDArray[np.int8]  # the same; an index into ``looks.conditions``
    out_of_reach: Flags  # the look's count for that hypothesis
    strata_counts: Counts  # events or completers, by look, endpoint, stratum and trial
    counts: Counts
    z: Floats  # Φ⁻¹(1 − p); NaN at a look where the hypothesis is not tested
    threshold_z: list[list[Floats]]  # by hypothesis and threshold, then look and trial
    estimate: Floats  # of the benefit; NaN where it was not asked for, or without information
    se: Floats
    df: Floats  # of the interval
    no_maximum: Flags  # the estimate is the stand-in for Cox's
    steps: dict[tuple[int, int, Strata], Floats]  # of each test, by look, endpoint and population


@dataclass(frozen=True)
class _Request:
    """What one look wants of one endpoint."""

    look: int
    endpoint: int
    populations: tuple[Strata, ...]  # that are tested or estimated
    estimated: tuple[Strata, ...]


def measure(source: Source, trials: Counts, estimates: bool) -> Trials:
    """These trials of a block. Without ``estimates``, only futility bounds get theirs."""
    case, design = source.case, source.case.design
    requests, kernel = _requests(case, estimates), kernel_for(design.patients, trials.size)
    sums: _Gathered = {}
    done = 0
    for piece in pieces(kernel, design.patients, trials):
        own = slice(done, min(done + piece.size, trials.size))
        for name, part in _gather(case, kernel, source.patients(kernel, piece), requests).items():
            if not done:
                sums[name] = np.empty((*part.shape[:-1], trials.size), part.dtype)
            sums[name][..., own] = part[..., : own.stop - done]
        done = own.stop
    return _trials(case, requests, sums)


def _requests(case: Case, estimates: bool) -> list[_Request]:
    design, requests = case.design, []
    for look, endpoint in np.ndindex(len(design.looks), len(case.truth.endpoints)):
        futile = dict(design.looks[look].futility)
        own = {i: one for i, one in enumerate(design.hypotheses) if one.endpoint == endpoint}
        estimated = {one.population.strata for i, one in own.items() if estimates or i in futile}
        tested = [one for one in own.values() if look in one.looks]
        populations = estimated | {one.population.strata for one in tested}
        populations |= {population.strata for one in tested for population, _ in one.thresholds}
        requests.append(_Request(look, endpoint, (*sorted(populations),), (*sorted(estimated),)))
    return requests


def _gather(case: Case, kernel: Kernel, patients: Patients, requests: list[_Request]) -> _Gathered:
    """All that takes the patients themselves."""
    schedule, strata = hold_looks(case, kernel, patients), len(case.strata)
    cuts = schedule.months.astype(np.float32)
    found: _Gathered = {(name,): array for name, array in schedule._asdict().items()}
    found["randomised",] = np.array([_entered(case, patients.entry, cut) for cut in cuts])
    for request in requests:
        name, cut = (request.look, request.endpoint), cuts[request.look]
        histories, values = patients.endpoints[request.endpoint], patients.values[request.endpoint]
        if values is None and request.populations and case.design.stratified:
            ranked, members = (
                kernel.rank(histories, cut, strata),
                _members(request.estimated, strata, cut.size),
            )
            found[*name, "strata"], found[*name, "fits"] = kernel.sums(*ranked, members)
            continue
        found[*name, "cells"] = kernel.tally(histories, cut, 2 * strata, values)
        for population in request.populations if values is None else ():
            members = np.ones((int(population in request.estimated), 1, cut.size), bool)
            sums = kernel.sums(*kernel.rank(pooled(histories, population), cut, 1), members)
            found[*name, "strata", population], found[*name, "fits", population] = sums
    return found


def _entered(case: Case, entry: Singles, cut: Singles) -> Counts:
    if cut.min() > case.accrual.duration * (1 + 1e-6):
        return np.full(cut.size, len(entry))
    return np.asarray((entry <= cut).sum(axis=0, dtype=np.int32), np.int64)


@lru_cache(maxsize=64)
def _members(populations: tuple[Strata, ...], strata: int, trials: int) -> Flags:
    members = np.zeros((len(populations), strata, trials), bool)
    for own, population in zip(members, populations, strict=True):
        own[list(population)] = True
    return members


def pooled(patients: Histories, population: Strata) -> Histories:
    """With the population as the first stratum, and everybody else as the second."""
    outside = ~bit_set(population) >> (patients.cell >> 1) & 1
    return patients._replace(cell=2 * outside + (patients.cell & 1))


def _trials(case: Case, requests: list[_Request], sums: _Gathered) -> Trials:
    design, months = case.design, sums["months",]
    looks, size = months.shape
    by_stratum = np.empty((looks, len(case.truth.endpoints), len(case.strata), size), np.int64)
    tests: dict[tuple[int, int, Strata], Test] = {}
    for request in requests:
        name = (request.look, request.endpoint)
        cells = sums.get((*name, "cells"))
        by_stratum[name] = (
            sums[*name, "strata"][:, 2] if cells is None else cells[0, ::2] + cells[0, 1::2]
        )
        for population in request.populations:
            tests[*name, population] = _test(case, request, population, sums)

    z, estimate, se, df, stand_in = np.full((5, looks, len(design.hypotheses), size), np.nan)
    counts, thresholds = np.empty(z.shape, np.int64), []
    untested = Test(np.full(size, np.nan))
    for index, one in enumerate(design.hypotheses):
        counts[:, index] = by_stratum[:, one.endpoint, list(one.population.strata)].sum(axis=1)
        thresholds.append([np.full(months.shape, np.nan) for _ in one.thresholds])
        for look in range(looks):
            test, at = (
                tests.get((look, one.endpoint, one.population.strata), untested),
                (look, index),
            )
            estimate[at], se[at], df[at], stand_in[at] = test[2:]
            if look in one.looks:
                z[at] = test.z
                for own, (other, _) in zip(thresholds[-1], one.thresholds, strict=True):
                    own[look] = tests[look, one.endpoint, other.strata].z
    schedule = (sums["randomised",], sums["decided_by",], sums["out_of_reach",])
    steps = {name: np.broadcast_to(test.step, size) for name, test in tests.items()}
    return Trials(
        months, *schedule, by_stratum, counts, z, thresholds, estimate, se, df, stand_in > 0, steps
    )


def _test(case: Case, request: _Request, population: Strata, sums: _Gathered) -> Test:
    name, endpoint = (request.look, request.endpoint), case.truth.endpoints[request.endpoint]
    stratified, members = case.design.stratified, list(population)
    if endpoint.is_survival:
        own = () if stratified else (population,)
        found = Sums(sums[*name, "strata", *own], sums[*name, "fits", *own])
        members = members if stratified else [0]
        test = score_test(found.score[members], found.variance[members])
        if population not in request.estimated:
            return test
        place = request.estimated.index(population) if stratified else 0
        benefit, se, no_maximum = fits_of(found.fits[place])
        return Test(test.z, test.step, benefit, se, np.inf, no_maximum.astype(float))

    cells = sums[*name, "cells"]
    count, total, squares = cells.reshape(3, -1, 2, cells.shape[-1])[:, members].swapaxes(1, 2)
    sign = endpoint.benefit_of(1.0)
    if endpoint.outcome == "binary":
        if not stratified:
            count, total = count.sum(axis=1, keepdims=True), total.sum(axis=1, keepdims=True)
        return cochran(count, total, sign)
    error = total / np.maximum(count, 1)
    mean = cell_means(endpoint).reshape(-1, 2).T[:, members, None] + endpoint.sd * error
    squares = np.where(count > 1, endpoint.sd**2 * (squares - total * error), 0)
    if not stratified:
        everybody = count.sum(axis=1, keepdims=True)
        overall = (count * mean).cumsum(axis=1)[:, -1:] / np.maximum(everybody, 1)
        squares = (squares + count * (mean - overall) ** 2).cumsum(axis=1)[:, -1:]
        count, mean = everybody, overall
    return pooled_t(count, mean, squares, sign)
