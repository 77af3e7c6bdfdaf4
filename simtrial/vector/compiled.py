"""The vector engine for the extra ``fast``: ``plain.py``'s functions, on 16 trials at a time.

Both take their arithmetic from one place and add the same terms in the same order.
"""

import inspect
import math
import sys
import zlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numba.extending import register_jitable

from simtrial.base.arrays import Floats
from simtrial.base.jit import jit
from simtrial.vector import arithmetic, lanes, plain, sorting
from simtrial.vector.arithmetic import STRATUM_SHIFT, Values, viewed
from simtrial.vector.kernel import exercise
from simtrial.vector.lanes import every, filled, in_lanes
from simtrial.vector.values import Cells, Histories, Quantiles, Seeds, Singles, Sums

LANES = lanes.LANES
_inline = register_jitable(forceinline=True, error_model="numpy")
for _, _function in inspect.getmembers(arithmetic, inspect.isfunction):
    if _function is not viewed:
        _inline(_function)


def _kernel(function: Callable[..., None]) -> Callable[..., None]:
    """numba renews its cache only when this file changes, so a name carries the others' state."""
    function.__qualname__ += f"_{_SOURCES:x}"
    return jit(function)


_SOURCES = zlib.crc32("".join(map(inspect.getsource, (arithmetic, lanes, sorting))).encode())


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
    found: Singles = _empty((patients, seeds.size), np.float32)
    _uniforms(seeds, slot * patients, found)
    return found


@_kernel
def _uniforms(seeds: Values, first: int, found: Values) -> None:
    seed, into = in_lanes(seeds), in_lanes(found)
    for row in range(len(into)):
        for at in range(len(seed)):
            into[row, at] = arithmetic.uniform(seed[at], np.uint64(first + row))


def quantiles(uniform: Singles, cell: Cells, of: Quantiles, hazard: bool) -> Singles:
    """As ``plain.quantiles``."""
    found: Singles = _empty(uniform.shape, np.float32)
    _quantiles(uniform, cell, *of, hazard, found)
    return found


@_kernel
def _quantiles(
    uniform: Values,
    cell: Values,
    pieces: Values,
    scale: Values,
    power: float,
    hazard: bool,
    found: Values,
) -> None:
    given, cells, into = in_lanes(uniform), in_lanes(cell), in_lanes(found)
    for at in range(into.shape[1]):
        table, scales = in_lanes(pieces)[:, :, :, at], in_lanes(scale)[:, at]
        for row in range(len(into)):
            x = 0 - arithmetic.log(given[row, at]) if hazard else given[row, at]
            into[row, at] = arithmetic.quantile(x, cells[row, at], table, scales, power)


def ranks(edges: Cells, patients: int) -> Cells:
    """As ``plain.ranks``."""
    found: Cells = _empty((patients, edges.shape[1]), np.int32)
    _ranks(edges, found)
    return found


@_kernel
def _ranks(edges: Values, found: Values) -> None:
    edge, into = in_lanes(edges), in_lanes(found)
    for at in range(into.shape[1]):
        for row in range(len(into)):
            rank = filled(0, np.int32)
            for which in range(len(edge)):
                rank += (edge[which, at] <= row).astype(np.int32)
            into[row, at] = rank


@_inline  # type: ignore[untyped-decorator]
def _columns(patients: Values, at: int) -> tuple[Values, Values, Values, Values]:
    entry, event, lost, cell = patients
    return (
        in_lanes(entry)[:, at],
        in_lanes(event)[:, at],
        in_lanes(lost)[:, at],
        in_lanes(cell)[:, at],
    )


def dates(patients: Histories, population: int, counts: Sequence[int]) -> Singles:
    """As ``plain.dates``."""
    size, trials = patients.entry.shape
    found = np.empty((len(counts) + 1, trials), np.float32)
    keys = _empty(((size + 1) * LANES,), np.uint32)
    _dates(tuple(patients), population, np.array(counts, np.int64), keys, found)
    return found


@_kernel
def _dates(patients: Values, population: int, counts: Values, space: Values, found: Values) -> None:
    keys, into = in_lanes(space), in_lanes(found)
    never = filled(np.inf, np.float32)
    for at in range(into.shape[1]):
        entry, event, lost, cell = _columns(patients, at)
        last = filled(0, np.float32)
        for row in range(len(entry)):
            member = arithmetic.is_member(cell[row], population)
            leaves = entry[row] + np.minimum(event[row], lost[row])
            keys[row] = viewed(
                np.where(member & (event[row] <= lost[row]), leaves, never), np.uint32
            )
            last = np.where(member, np.maximum(last, leaves), last)
        sorting.sort(keys)
        for which, count in enumerate(counts):
            into[which, at] = viewed(keys[count - 1], np.float32) if count <= len(entry) else never
        into[len(counts), at] = last


def tally(patients: Histories, cut: Singles, cells: int, values: Singles | None = None) -> Floats:
    """As ``plain.tally``."""
    found = np.empty((1 if values is None else 3, cells, cut.size))
    seen = _empty((len(patients.entry) * LANES,), np.int32)
    _tally(tuple(patients), cut, patients.entry if values is None else values, seen, found)
    return found


@_kernel
def _tally(patients: Values, cuts: Values, values: Values, space: Values, found: Values) -> None:
    seen, into = in_lanes(space), in_lanes(found)
    for at, cut in enumerate(in_lanes(cuts)):
        entry, event, lost, cell = _columns(patients, at)
        for row in range(len(seen)):
            happened = arithmetic.has_happened(entry[row], event[row], lost[row], cut)
            seen[row] = np.where(happened, cell[row], -1)
        for own in range(into.shape[1]):
            count = filled(0, np.int32)
            for row in range(len(seen)):
                count += (seen[row] == own).astype(np.int32)
            into[0, own, at] = count.astype(np.float64)
            if len(into) > 1:
                total = squares = filled(0, np.float64)
                for row, given in enumerate(in_lanes(values)[:, at]):
                    value = np.where(seen[row] == own, given, 0).astype(np.float64)
                    total, squares = total + value, squares + value * value
                into[1, own, at], into[2, own, at] = total, squares


def log_rank(patients: Histories, cut: Singles, strata: int, fits: Sequence[int] = ()) -> Sums:
    """As ``plain.log_rank``."""
    size = len(patients.entry) + 1
    sums, fitted = np.empty((strata, 8, cut.size)), np.empty((len(fits), 3, cut.size))
    keys, shares = _empty((size * LANES,), np.uint32), _empty((size * LANES,), np.float64)
    rows = np.empty((strata, 2), np.int64)
    _log_rank(tuple(patients), cut, np.array(fits, np.int64), keys, shares, rows, sums, fitted)
    return Sums(sums[:, :4], fitted)


@_kernel
def _log_rank(
    patients: Values,
    cuts: Values,
    fits: Values,
    key_space: Values,
    share_space: Values,
    rows: Values,
    sums: Values,
    fitted: Values,
) -> None:
    """``rows`` holds the stretch of the sorted keys in which some trial has each stratum."""
    keys, shares = in_lanes(key_space), in_lanes(share_space)
    for at, cut in enumerate(in_lanes(cuts)):
        entry, event, lost, cell = _columns(patients, at)
        size, by_stratum = len(entry), in_lanes(sums)[:, :, at]
        for row in range(size):
            keys[row] = arithmetic.sort_key(entry[row], event[row], lost[row], cell[row], cut)
        sorting.sort(keys)
        start = stop = 0
        for stratum in range(len(rows)):
            while start < size and every(keys[start] >> STRATUM_SHIFT < stratum):
                start += 1
            while stop < size and not every(keys[stop] >> STRATUM_SHIFT > stratum):
                stop += 1
            rows[stratum, 0], rows[stratum, 1] = start, stop
            _scan(keys[start:stop], shares[start:stop], stratum, by_stratum[stratum])
        for which, population in enumerate(fits):
            _cox(keys, shares, rows, population, by_stratum, in_lanes(fitted)[which, :, at])


@_inline  # type: ignore[untyped-decorator]
def _scan(keys: Values, shares: Values, stratum: int, sums: Values) -> None:
    """A stratum's sums. It keeps the treated share of those at risk at each event, and else 0."""
    at_risk = passed = events = treated = least = most = filled(0, np.int32)
    expected = variance = qp = qq = filled(0, np.float64)
    for row, key in enumerate(keys):
        member = key >> STRATUM_SHIFT == stratum
        arm, counted = member & arithmetic.is_treated(key), member & arithmetic.is_event(key)
        at_risk, passed = at_risk + member.astype(np.int32), passed + arm.astype(np.int32)
        numerator = np.where(counted, passed, 0)
        share = numerator.astype(np.float64) / np.maximum(at_risk, 1).astype(np.float64)
        shares[row] = np.where(member, share, shares[row])
        q = share * (1 - share)
        expected, variance, qp, qq = expected + share, variance + q, qp + q * share, qq + q * q
        events, treated = (
            events + counted.astype(np.int32),
            treated + (counted & arm).astype(np.int32),
        )
        least += (counted & (passed == at_risk)).astype(np.int32)
        most += (numerator > 0).astype(np.int32)
    sums[2], sums[3] = events.astype(np.float64), treated.astype(np.float64)
    sums[0], sums[1], sums[4], sums[5] = expected - sums[3], variance, qp, qq
    sums[6], sums[7] = least.astype(np.float64), most.astype(np.float64)


@_inline  # type: ignore[untyped-decorator]
def _cox(
    keys: Values, shares: Values, rows: Values, population: int, sums: Values, fit: Values
) -> None:
    zero = filled(0, np.float64)
    score = q = treated = qp = qq = least = most = zero
    for stratum, own in enumerate(sums):
        if population >> stratum & 1:
            score, q, treated, qp = score + own[0], q + own[1], treated + own[3], qp + own[4]
            qq, least, most = qq + own[5], least + own[6], most + own[7]
    target = arithmetic.attainable(treated, least, most)
    ratio, information, done = arithmetic.cox_step(zero + 1, target - treated - score, q, qp, qq)
    for _ in range(arithmetic.MOST_STEPS):
        if every(done):
            break
        expected = variance = qp = qq = zero
        for stratum in range(len(rows)):
            if population >> stratum & 1:
                for row in range(rows[stratum, 0], rows[stratum, 1]):
                    share = np.where(keys[row] >> STRATUM_SHIFT == stratum, shares[row], 0)
                    p = arithmetic.tilted(share, ratio)
                    q = p * (1 - p)
                    expected, variance, qp, qq = expected + p, variance + q, qp + q * p, qq + q * q
        stepped, there, near = arithmetic.cox_step(ratio, target - expected, variance, qp, qq)
        ratio, information = np.where(done, ratio, stepped), np.where(done, information, there)
        done |= near
    fit[0], fit[1], fit[2] = ratio, information, (target != treated).astype(np.float64)


def matches_numpy() -> bool:
    """Whether every function here repeats its NumPy twin."""
    ours = exercise(sys.modules[__name__], 70, 3)
    return all(map(np.array_equal, ours, exercise(plain, 70, 3)))
