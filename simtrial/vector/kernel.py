"""Which of the vector engine's two paths runs, and on how many trials at a time."""

from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np

from simtrial.base.arrays import Counts, Floats
from simtrial.vector import plain
from simtrial.vector.values import Cells, Histories, Quantiles, Seeds, Singles, Sums

_PATIENTS_AT_A_TIME = 1 << 16  # they stay in the processor's cache


class Kernel(Protocol):
    """``plain.py``, which says what each function does, or ``compiled.py``."""

    LANES: int

    def uniforms(self, seeds: Seeds, slot: int, patients: int) -> Singles: ...
    def quantiles(self, uniform: Singles, cell: Cells, of: Quantiles, hazard: bool) -> Singles: ...
    def ranks(self, edges: Cells, patients: int) -> Cells: ...
    def dates(self, patients: Histories, population: int, counts: Sequence[int]) -> Singles: ...
    def tally(
        self, patients: Histories, cut: Singles, cells: int, values: Singles | None = None
    ) -> Floats: ...
    def log_rank(
        self, patients: Histories, cut: Singles, strata: int, fits: Sequence[int] = ()
    ) -> Sums: ...


def kernel_for(patients: int) -> Kernel:
    """The quicker path for trials of this size."""
    return plain


def pieces(kernel: Kernel, patients: int, trials: Counts) -> Iterator[Counts]:
    """These trials, a few at a time. The last is repeated until it fills the kernel's lanes."""
    step = max(1, _PATIENTS_AT_A_TIME // patients // kernel.LANES) * kernel.LANES
    filled = np.pad(trials, (0, -trials.size % kernel.LANES), mode="edge")
    return (filled[start : start + step] for start in range(0, filled.size, step))
