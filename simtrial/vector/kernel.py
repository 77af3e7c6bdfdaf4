"""Which of the vector engine's two paths runs, and on how many trials at a time."""

from collections.abc import Iterator, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from simtrial.base.arrays import Counts, Flags, Floats
from simtrial.base.kernels import compiled
from simtrial.vector import plain
from simtrial.vector.values import Cells, Cohorts, Histories, Marks, Quantiles, Seeds, Singles, Sums

_PATIENTS_AT_A_TIME = 1 << 16  # they stay in the processor's cache
_MOST_IN_LANES = 100_000  # patients; 16 larger trials at once would take too much memory
_WORTH_LOADING = 200_000  # patients in all; NumPy is done with fewer before numba has started

# glibc hands freed memory back to the system, and every block of trials would fault it in again,
# unless a larger block has been freed before (see M_MMAP_THRESHOLD in mallopt(3)).
np.empty(30 << 20, np.uint8)


class Kernel(Protocol):
    """``plain.py``, which says what each function does, or ``compiled.py``."""

    LANES: int
    STRETCH: int

    def uniforms(self, seeds: Seeds, slot: int, patients: int) -> Singles: ...
    def quantiles(self, uniform: Singles, cell: Cells, of: Quantiles, hazard: bool) -> Singles: ...
    def dates(self, patients: Histories, population: int, counts: Sequence[int]) -> Singles: ...
    def tally(
        self, patients: Histories, cut: Singles, cells: int, values: Singles | None = None
    ) -> Floats: ...
    def rank(self, patients: Histories, cut: Singles, strata: int) -> tuple[Marks, Counts]: ...
    def cohorts(
        self, given: Cohorts, earliest: Singles, target: int
    ) -> tuple[Singles, Marks, Counts]: ...
    def sums(self, marks: Marks, sizes: Counts, members: Flags) -> Sums: ...


def kernel_for(patients: int, trials: int) -> Kernel:
    """The quicker path for so many trials of this size. Both give the same bits."""
    if patients > _MOST_IN_LANES or patients * trials < _WORTH_LOADING:
        return plain
    kernel: Kernel = compiled("simtrial.vector.compiled") or plain
    return kernel


def piece_size(kernel: Kernel, patients: int) -> int:
    """How many trials to take at a time."""
    return max(1, _PATIENTS_AT_A_TIME // (max(patients, 1) * kernel.LANES)) * kernel.LANES


def in_whole_lanes(kernel: Kernel, values: NDArray[Any]) -> NDArray[Any]:
    """With the last trial repeated until it fills the kernel's lanes."""
    short = -values.shape[-1] % kernel.LANES
    return np.concatenate([values, values[..., -1:].repeat(short, -1)], -1) if short else values


def pieces(kernel: Kernel, patients: int, trials: Counts) -> Iterator[Counts]:
    """These trials, a few at a time, ``in_whole_lanes``."""
    step, filled = piece_size(kernel, patients), in_whole_lanes(kernel, trials)
    return (filled[start : start + step] for start in range(0, filled.size, step))


def exercise(kernel: Kernel, patients: int, strata: int) -> list[Any]:
    """All that a path gives for 32 trials with dropout, a delay and a cut during accrual."""
    trials = np.arange(32)
    seeds = np.random.SFC64(patients).random_raw(trials.size)
    edges = (kernel.uniforms(seeds, 0, 2 * strata - 1)[0] * (patients + 1)).astype(np.int32)
    cell, rates = plain.cells(edges, patients), 1 / (1 + np.arange(2 * strata)[:, None] % 3)
    times = Quantiles.of([0.1]), Quantiles.of([1.0, rates], [0.2], 4.0, 0.8), Quantiles.of([0.05])
    entry, event, lost = (
        kernel.quantiles(
            kernel.uniforms(seeds, slot, patients)[slot % 2], cell, of.at(trials), slot > 1
        )
        for slot, of in enumerate(times, start=1)
    )
    histories, everybody = Histories(entry, event, lost, cell), 2**strata - 1
    dates = kernel.dates(histories, everybody, [patients // 3 + 1, patients, patients + 1])
    cut = dates.min(axis=0)
    ranked = kernel.rank(histories, cut, strata)
    sums = kernel.sums(*ranked, np.asarray(kernel.uniforms(seeds, 9, strata) < [[[0.6]], [[1]]]))
    counted = (kernel.tally(histories, cut, 2 * strata, values) for values in (None, event))
    given = Cohorts(patients, min(strata, 2), seeds, edges, *times).at(trials)
    plainer = given._replace(losing=None)
    together = (*kernel.cohorts(given, cut, patients // 2), *kernel.cohorts(plainer, cut, 0))
    return [*histories, dates, *counted, *ranked, *sums, *together]
