"""The vector engine for the extra ``fast``: ``plain.py``'s functions, on 16 trials at a time.

Both take their arithmetic from one place and add the same terms in the same order.
"""

import math
import sys
from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from simtrial.base.arrays import Counts, Flags, Floats
from simtrial.base.jit import jit
from simtrial.vector import plain
from simtrial.vector.arithmetic import Values
from simtrial.vector.fast import drawing, lanes, summing
from simtrial.vector.kernel import exercise
from simtrial.vector.values import Cells, Cohorts, Histories, Marks, Quantiles, Seeds, Singles, Sums

LANES, STRETCH = lanes.LANES, 16


def _empty(shape: tuple[int, ...], dtype: type) -> Any:
    """An array that starts where a cache line does."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    space = np.empty(size + 64, np.uint8)
    return np.ndarray(shape, dtype, space, -_address(space) % 64)


@jit
def _address(array: Values) -> int:
    return array.ctypes.data  # type: ignore[no-any-return]


def uniforms(seeds: Seeds, slot: int, patients: int) -> Singles:
    """As ``plain.uniforms``."""
    found: Singles = _empty((2, patients, seeds.size), np.float32)
    drawing.uniforms(seeds, slot * patients, found)
    return found


def quantiles(uniform: Singles, cell: Cells, of: Quantiles, hazard: bool) -> Singles:
    """As ``plain.quantiles``."""
    found: Singles = _empty(uniform.shape, np.float32)
    drawing.quantiles(uniform, cell, *of, hazard, _empty((len(cell) * LANES,), np.float32), found)
    return found


def dates(patients: Histories, population: int, counts: Sequence[int]) -> Singles:
    """As ``plain.dates``."""
    size, trials = patients.entry.shape
    found = np.empty((len(counts) + 1, trials), np.float32)
    space = _empty(((size + -size % 4) * LANES,), np.int32)
    drawing.dates(tuple(patients), population, np.array(counts, np.int64), space, found)
    return found


def tally(patients: Histories, cut: Singles, cells: int, values: Singles | None = None) -> Floats:
    """As ``plain.tally``."""
    found = np.empty((1 if values is None else 3, cells, cut.size))
    seen = _empty((len(patients.entry) * LANES,), np.int32)
    drawing.tally(tuple(patients), cut, patients.entry if values is None else values, seen, found)
    return found


def rank(patients: Histories, cut: Singles, strata: int) -> tuple[Marks, Counts]:
    """As ``plain.rank``."""
    marks, sizes = np.empty(patients.cell.shape, np.int8), np.empty((strata, cut.size), np.int32)
    drawing.rank(tuple(patients), cut, _empty(((len(marks) + 1) * LANES,), np.uint32), marks, sizes)
    return marks, sizes.astype(np.int64)


def cohorts(given: Cohorts, earliest: Singles, target: int) -> tuple[Singles, Marks, Counts]:
    """As ``plain.cohorts``."""
    size, groups = given.patients, earliest.size // LANES

    def grouped(values: Any) -> Any:
        return (
            values.reshape(-1, groups, LANES)
            .swapaxes(0, 1)
            .copy()
            .reshape(groups, *values.shape[:-1], LANES)
        )

    times = [given.entering, given.waiting, given.losing or given.entering]
    arrays = given.seeds, given.edges, earliest, *(part for one in times for part in one[:2])
    powers = np.array([one.power for one in times[: 3 if given.losing else 2]], float)
    pair, space = _empty((2, size, LANES), np.float32), _empty((size * LANES,), np.float32)
    entry, event, lost = _empty((3, size, LANES), np.float32)
    lost.fill(np.inf)
    cell, bits = _empty((size, LANES), np.int32), _empty(((size + -size % 4) * LANES,), np.int32)
    keys, reached = _empty(((size + 1) * LANES,), np.uint32), np.empty((2, LANES), np.float32)
    months, marks = np.empty((groups, LANES), np.float32), np.empty((groups, size, LANES), np.int8)
    sizes = np.empty((groups, given.strata, LANES), np.int32)
    spaces = pair, entry, event, lost, cell, space, bits, keys, reached
    counts = np.array([target] if target else [], np.int64)
    drawing.cohorts(tuple(map(grouped, arrays)), powers, counts, spaces, (months, marks, sizes))
    by_patient = np.ascontiguousarray(marks.view(np.complex128)[..., 0].T)  # 16 marks at a time
    return (
        months.ravel(),
        by_patient.view(np.int8),
        sizes.swapaxes(0, 1).reshape(given.strata, -1).astype(np.int64),
    )


def sums(marks: Marks, sizes: Counts, members: Flags) -> Sums:
    """As ``plain.sums``."""
    strata, trials = sizes.shape
    found, fits = np.empty((strata, 6, trials)), np.empty((len(members), 3, trials))
    shares, ends = _empty((strata * len(marks) * LANES,), float), np.zeros(strata + 1, np.int64)
    edges = np.array(list(accumulate(sizes, initial=0 * sizes[0])), np.int32)
    given = np.ascontiguousarray(marks), edges, np.ascontiguousarray(members, np.int32)
    summing.sums(*given, shares, ends, found, fits)
    return Sums(found[:, :4], fits)


def matches_numpy() -> bool:
    """Whether every function here repeats its NumPy twin."""
    ours = exercise(sys.modules[__name__], 70, 3)
    return all(map(np.array_equal, ours, exercise(plain, 70, 3)))
