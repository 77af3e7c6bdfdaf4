"""The patients of some trials of one block. Arrays run by patient, controls first, then trial."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy import special

from simtrial.base.arrays import Counts, Floats
from simtrial.montecarlo.streams import branches
from simtrial.sequential.model.case import Case
from simtrial.sequential.model.truth import Endpoint, Truth
from simtrial.vector.kernel import Kernel
from simtrial.vector.values import Cells, Histories, Quantiles, Seeds, Singles, never

# Each kind of draw has its own stretch of a trial's sequence, so that no key moves another's.
_CONCORDANT, _COMMON, _STRATUM, _ENTRY, _LOSS, _FIRST_ENDPOINT = range(6)


@dataclass(frozen=True)
class Patients:
    """Everybody who would enter if the trial never stopped."""

    entry: Singles
    cell: Cells
    endpoints: list[Histories]
    values: list[Singles | None]  # 1 or 0; a normal outcome's error in SDs; None for a time


class Source:
    """What decides the patients of a block's first ``trials`` trials."""

    def __init__(self, case: Case, rng: Generator, trials: int) -> None:
        self.case = case
        for_seeds, for_shares = branches(rng, 2)
        self._seeds: Seeds = for_seeds.bit_generator.random_raw(trials)
        self._edges = _cumulative_shares(case.truth, for_shares, trials).astype(np.float32)

    def patients(self, kernel: Kernel, trials: Counts) -> Patients:
        """Those of these trials. A trial's are the same whatever others are asked for."""
        truth, seeds, size = self.case.truth, self._seeds[trials], self.case.design.patients
        pairs: dict[int, Singles] = {}

        def uniform(slot: int) -> Singles:
            if slot // 2 not in pairs:
                pairs[slot // 2] = kernel.uniforms(seeds, slot // 2, size)
            return np.asarray(pairs[slot // 2][slot % 2])

        def months(quantile: Singles, of: Quantiles, hazard: bool = True) -> Singles:
            return kernel.quantiles(quantile, cell, of.at(trials), hazard)

        cell = self._cells(uniform(_STRATUM), trials)
        entry = months(uniform(_ENTRY), self._accrual, hazard=False)
        lost = months(uniform(_LOSS), self._loss) if truth.dropout else never(*cell.shape)
        if truth.concordance:
            concordant, common = uniform(_CONCORDANT) < truth.concordance, uniform(_COMMON)

        drawn = Patients(entry, cell, [], [])
        for index, endpoint in enumerate(truth.endpoints):
            quantile = uniform(_FIRST_ENDPOINT + index)  # the smaller, the better for the patient
            if truth.concordance:
                quantile = np.where(concordant, common, quantile)
            if endpoint.is_survival:
                whole, rest = self._survival[index]
                event = months(quantile, rest)
                if endpoint.includes is not None:
                    if truth.concordance:
                        event = np.where(concordant, months(quantile, whole), event)
                    np.minimum(event, drawn.endpoints[endpoint.includes].event, out=event)
            else:
                event = np.full(cell.shape, endpoint.measured_at, np.float32)
            drawn.endpoints.append(Histories(entry, event, lost, cell))
            drawn.values.append(_values(endpoint, quantile, cell))
        return drawn

    def _cells(self, uniform: Singles, trials: Counts) -> Cells:
        cell = np.zeros(uniform.shape, np.int8)
        for edge in self._edges[:, trials]:
            cell += (uniform >= edge).view(np.int8)
        cell += cell
        cell[self.case.design.arms[0] :] += 1
        return cell.astype(np.int32)

    @cached_property
    def _accrual(self) -> Quantiles:
        months, shares = self.case.accrual
        if not months[-1]:
            return Quantiles.of([1.0], scale=0.0)
        return Quantiles.of(list(np.diff(shares) / np.diff(months)), months[1:-1])

    @cached_property
    def _loss(self) -> Quantiles:
        return Quantiles.of([self.case.truth.dropout_hazard])

    @cached_property
    def _survival(self) -> dict[int, tuple[Quantiles, Quantiles]]:
        """Each time's own distribution, and that of its events which no included endpoint has."""
        every = self.case.truth.endpoints
        return {
            index: (
                _time(one, None),
                _time(one, None if one.includes is None else every[one.includes]),
            )
            for index, one in enumerate(every)
            if one.is_survival
        }


def cell_means(endpoint: Endpoint) -> Floats:
    """A binary or normal outcome's true mean, by cell."""
    return np.column_stack([endpoint.control, np.add(endpoint.control, endpoint.effect)]).ravel()


def _values(endpoint: Endpoint, quantile: Singles, cell: Cells) -> Singles | None:
    if endpoint.is_survival:
        return None
    if endpoint.outcome == "normal":
        error: Singles = special.ndtri(quantile)
        return error if endpoint.lower_is_better else -error
    rate = cell_means(endpoint)
    if endpoint.lower_is_better:
        return (quantile >= (1 - rate).astype(np.float32).take(cell)).astype(np.float32)
    return (quantile < rate.astype(np.float32).take(cell)).astype(np.float32)


def _time(endpoint: Endpoint, less: Endpoint | None) -> Quantiles:
    """The time whose hazard is the endpoint's, less that of another of the same shape.

    Hazards are constant between the delays on the clock (months / control median)^shape.
    """
    median = np.repeat(endpoint.control, 2)[:, None]
    delays = sorted({0.0, endpoint.delay, less.delay if less else 0.0})

    def hazard(of: Endpoint | None, month: float) -> Floats:
        if of is None:
            return np.zeros(median.shape)
        by_stratum = np.array([of.hazards(stratum) for stratum in range(len(of.control))])
        return by_stratum[:, [0, int(month >= of.delay)]].reshape(median.shape)

    def on_clock(x: Floats) -> Floats:
        return np.array([[value**endpoint.shape] for value in x.ravel().tolist()])

    rates = [
        np.maximum(hazard(endpoint, d) - hazard(less, d), 0) * on_clock(median) for d in delays
    ]
    changes = [on_clock(delay / median) for delay in delays[1:]]
    return Quantiles.of(rates, changes, median, 1 / endpoint.shape)


def _cumulative_shares(truth: Truth, rng: Generator, trials: int) -> Floats:
    """Of all strata but the last, by trial. A Dirichlet share is a beta share of what is left."""
    sizes = truth.dirichlet
    if sizes is None:
        return np.repeat(np.cumsum(truth.shares)[:-1, None], trials, axis=1)
    uniform, left = rng.random((trials, len(sizes) - 1)).T, np.ones(trials)
    edges = np.empty(uniform.shape)
    for stratum, size in enumerate(sizes[:-1]):
        later = sum(sizes[stratum + 1 :])
        share = special.betaincinv(size, later, uniform[stratum]) if size and later else size > 0
        left = left * (1 - share)
        edges[stratum] = 1 - left
    return edges
