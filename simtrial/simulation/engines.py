"""The two engines. Each gives the sums of a block's errors, whose variance is 1."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.random import Generator

from simtrial.base.arrays import Counts, Floats
from simtrial.base.kernels import compiled
from simtrial.model.population import Population

Kernel = Literal["numpy", "numba"]
_PIECE = 1 << 15  # errors drawn at a time: they stay in the processor's cache


@dataclass(frozen=True)
class ErrorSums:
    """What the analysis needs of the errors."""

    total: Floats  # by group, like the counts
    squares: Floats | None  # squared deviations from each group's own mean, by arm, cell and trial


Squares = Literal["none", "by arm", "by cell"]
"""Which sums of squares a test needs. Those by arm have one entry in place of the cells."""


def kernel() -> Kernel:
    """What draws patients here."""
    return "numba" if compiled("simtrial.simulation.compiled") else "numpy"


def vector_kernel() -> Kernel:
    """The same for the vector engine. Asking before workers start spares each its own compiling."""
    return "numba" if compiled("simtrial.vector.compiled") else "numpy"


def draw_summaries(rng: Generator, counts: Counts, *, squares: Squares) -> ErrorSums:
    """The summary engine: sums of normal errors straight from their exact distributions."""
    total = rng.standard_normal(counts.shape) * np.sqrt(counts)
    if squares == "none":
        return ErrorSums(total, None)
    df = _pooled(np.maximum(counts - 1, 0), squares)
    return ErrorSums(total, 2 * rng.standard_gamma(df / 2))


def draw_patients(
    rng: Generator, counts: Counts, population: Population, *, squares: Squares
) -> ErrorSums:
    """The patient engine: every patient's error, trial after trial and group after group."""
    by_trial = np.moveaxis(counts, -1, 0)
    running = _running_sums(rng, by_trial.cumsum(), population, squares != "none")
    total, excess = np.moveaxis(np.diff(running, prepend=0).reshape(2, *by_trial.shape), 1, -1)
    if squares == "none":
        return ErrorSums(total, None)
    within = excess + counts - total**2 / np.maximum(counts, 1)
    # Resampled errors can all be equal, and what is then left is rounding error.
    dust = 1e-9 * counts if population.errors == "resampled" else 0
    return ErrorSums(total, _pooled(np.where((counts > 1) & (within > dust), within, 0), squares))


def _pooled(by_group: Counts | Floats, squares: Squares) -> Floats:
    if squares == "by cell":
        return np.asarray(by_group.sum(axis=2), float)
    return np.asarray(by_group.sum(axis=(1, 2))[:, None], float)


def errors(rng: Generator, population: Population, patients: int) -> Iterator[Floats]:
    """The next ``patients`` errors, signed as benefits, in pieces that the caller may overwrite."""
    for start in range(0, patients, _PIECE):
        size = min(_PIECE, patients - start)
        if population.errors == "normal":
            yield rng.standard_normal(size)
        elif population.errors == "t":
            yield rng.standard_t(population.df, size) * (1 - 2 / population.df) ** 0.5
        elif population.errors == "gamma":
            shape = 4 / population.skewness**2
            yield (rng.standard_gamma(shape, size) - shape) * (
                population.sign * population.skewness / 2
            )
        else:
            assert population.residuals is not None
            pool = population.sign * population.residuals.standardised
            yield pool[rng.integers(pool.size, size=size)]


def _running_sums(rng: Generator, ends: Counts, population: Population, squares: bool) -> Floats:
    """The running sums of e and of e² − 1 after each number of patients in ``ends``.

    Running sums need no mask for an empty group, and fix the order of the additions, so that both
    kernels agree to the last bit. Taking 1 from each square keeps the sum, and its rounding, small.
    """
    sums = np.zeros((2, ends.size))
    if population.errors in ("normal", "t") and kernel() == "numba":
        from simtrial.simulation.compiled import running_sums

        # The generator moves only if the kernel succeeds, so NumPy can take over from any failure.
        with suppress(Exception):
            running_sums(rng, ends, sums, population.df if population.errors == "t" else None)
            return sums
        sums.fill(0)
    carried, drawn = [0.0, 0.0], 0
    for piece in errors(rng, population, int(ends[-1])):
        first, last = np.searchsorted(ends, [drawn, drawn + piece.size], side="right")
        places = ends[first:last] - (drawn + 1)
        for row, terms in enumerate([piece, piece * piece - 1] if squares else [piece]):
            terms[0] += carried[row]
            np.cumsum(terms, out=terms)
            sums[row, first:last], carried[row] = terms[places], terms[-1]
        drawn += piece.size
    return sums
