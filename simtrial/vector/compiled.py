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

from simtrial.base.arrays import Counts, Flags, Floats
from simtrial.base.jit import jit
from simtrial.vector import arithmetic, lanes, plain, sorting
from simtrial.vector.arithmetic import Values, viewed
from simtrial.vector.kernel import exercise
from simtrial.vector.lanes import every, filled, in_lanes
from simtrial.vector.values import Cells, Histories, Marks, Quantiles, Seeds, Singles, Sums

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
    found: Singles = _empty((2, patients, seeds.size), np.float32)
    _uniforms(seeds, slot * patients, found)
    return found


@_kernel
def _uniforms(seeds: Values, first: int, found: Values) -> None:
    seed, into = in_lanes(seeds), in_lanes(found)
    for row in range(into.shape[1]):
        for at in range(len(seed)):
            into[0, row, at], into[1, row, at] = arithmetic.uniforms(
                seed[at], np.uint64(first + row)
            )


def quantiles(uniform: Singles, cell: Cells, of: Quantiles, hazard: bool) -> Singles:
    """As ``plain.quantiles``."""
    found: Singles = _empty(uniform.shape, np.float32)
    _quantiles(uniform, cell, *of, hazard, _empty((len(cell) * LANES,), np.float32), found)
    return found


@_kernel
def _quantiles(
    uniform: Values,
    cell: Values,
    pieces: Values,
    scale: Values,
    power: float,
    hazard: bool,
    space: Values,
    found: Values,
) -> None:
    x, table, scales = in_lanes(space), in_lanes(pieces), in_lanes(scale)
    for at in range(table.shape[3]):
        given, cells, into = in_lanes(uniform)[:, at], in_lanes(cell)[:, at], in_lanes(found)[:, at]
        first = table[0, 0, 0, at], table[0, 0, 1, at], table[0, 0, 2, at]
        for row in range(len(x)):
            x[row] = 0 - arithmetic.log(given[row]) if hazard else given[row]
            into[row] = arithmetic.on_piece(x[row], True, first, x[row])
        for own in range(len(table)):
            for which in range(own == 0, table.shape[1]):
                piece = table[own, which, 0, at], table[own, which, 1, at], table[own, which, 2, at]
                for row in range(len(x)):
                    mine = (cells[row] == own) | (own == 0)
                    into[row] = arithmetic.on_piece(x[row], mine, piece, into[row])
        if power != 1:
            for row in range(len(x)):
                x[row] = arithmetic.log(into[row]) * power
            for row in range(len(x)):
                x[row] = arithmetic.exp(x[row])
            for own, factor in enumerate(scales[:, at]):
                for row in range(len(x)):
                    mine = (cells[row] == own) | (own == 0)
                    into[row] = np.where(mine, factor * x[row], into[row])


def cells(edges: Cells, patients: int) -> Cells:
    """As ``plain.cells``."""
    found: Cells = _empty((patients, edges.shape[1]), np.int32)
    _cells(edges, found)
    return found


@_kernel
def _cells(edges: Values, found: Values) -> None:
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
    space = _empty(((size + -size % 4) * LANES,), np.int32)
    _dates(tuple(patients), population, np.array(counts, np.int64), space, found)
    return found


@_kernel
def _dates(patients: Values, population: int, counts: Values, space: Values, found: Values) -> None:
    """Positive singles are in the order of their bits, so a count's date is found by bisection."""
    bits, into = in_lanes(space), in_lanes(found)
    never = filled(np.inf, np.float32)
    for at in range(into.shape[1]):
        entry, event, lost, cell = _columns(patients, at)
        first, last = never, filled(0, np.float32)
        for row in range(len(entry)):
            member = arithmetic.is_member(cell[row], population)
            leaves = entry[row] + np.minimum(event[row], lost[row])
            bits[row] = viewed(
                np.where(member & (event[row] <= lost[row]), leaves, never), np.int32
            )
            first, last = np.minimum(first, leaves), np.maximum(last, np.where(member, leaves, 0))
        for row in range(len(entry), len(bits)):
            bits[row] = viewed(never, np.int32)
        for which, count in enumerate(counts):
            low, high = viewed(first, np.int32) - 1, viewed(last, np.int32)
            reached = _at_most(bits, high)
            while not every((reached <= count) | (high - low <= 1)):
                middle = high - ((high - low) >> 1)
                there = _at_most(bits, middle)
                enough = there >= count
                low, high = np.where(enough, low, middle), np.where(enough, middle, high)
                reached = np.where(enough, there, reached)
            date = filled(0, np.int32)
            for row in range(len(bits)):
                date = np.maximum(date, np.where(bits[row] <= high, bits[row], 0))
            into[which, at] = np.where(reached >= count, viewed(date, np.float32), never)
        into[len(counts), at] = last


@_inline  # type: ignore[untyped-decorator]
def _at_most(bits: Values, limit: Values) -> Values:
    """Four counts run side by side, so that none waits for the last addition."""
    a = b = c = d = filled(0, np.int32)
    for step in range(len(bits) >> 2):
        a += (bits[4 * step] > limit).astype(np.int32)
        b += (bits[4 * step + 1] > limit).astype(np.int32)
        c += (bits[4 * step + 2] > limit).astype(np.int32)
        d += (bits[4 * step + 3] > limit).astype(np.int32)
    return len(bits) - (a + b + c + d)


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


def rank(patients: Histories, cut: Singles, strata: int) -> tuple[Marks, Counts]:
    """As ``plain.rank``."""
    marks, sizes = np.empty(patients.cell.shape, np.int8), np.empty((strata, cut.size), np.int32)
    _rank(tuple(patients), cut, _empty(((len(marks) + 1) * LANES,), np.uint32), marks, sizes)
    return marks, sizes.astype(np.int64)


@_kernel
def _rank(patients: Values, cuts: Values, space: Values, marks: Values, sizes: Values) -> None:
    keys = in_lanes(space)
    for at, cut in enumerate(in_lanes(cuts)):
        (entry, event, lost, cell), into = _columns(patients, at), in_lanes(marks)[:, at]
        for row in range(len(into)):
            keys[row] = arithmetic.sort_key(entry[row], event[row], lost[row], cell[row], cut)
        sorting.sort(keys)
        for row in range(len(into)):
            into[row] = arithmetic.mark(keys[row]).astype(np.int8)
        whole, before = 0, filled(0, np.int32)  # rows that every trial has passed
        for stratum in range(len(sizes)):
            last = arithmetic.last_key(stratum)
            while every(keys[whole] <= last):
                whole += 1
            row, end = whole, filled(whole, np.int32)
            while not every(keys[row] > last):
                row, end = row + 1, end + (keys[row] <= last).astype(np.int32)
            in_lanes(sizes)[stratum, at], before = end - before, end


def sums(marks: Marks, sizes: Counts, members: Flags) -> Sums:
    """As ``plain.sums``."""
    strata, trials = sizes.shape
    found, fits = np.empty((strata, 6, trials)), np.empty((len(members), 3, trials))
    shares, ends = _empty((strata * len(marks) * LANES,), float), np.zeros(strata + 1, np.int64)
    edges = np.zeros((strata + 1, trials), np.int32)
    np.cumsum(sizes, axis=0, out=edges[1:])
    given = np.ascontiguousarray(marks), edges, np.ascontiguousarray(members, np.int32)
    _sums(*given, shares, ends, found, fits)
    return Sums(found[:, :4], fits)


@_kernel
def _sums(
    marks: Values,
    edges: Values,
    members: Values,
    space: Values,
    ends: Values,
    found: Values,
    fits: Values,
) -> None:
    """A stratum is scanned over all rows in which some trial has it. Its shares are kept between
    two of the ``ends``."""
    shares = in_lanes(space)
    for at in range(edges.shape[1] // LANES):
        edge, strata = in_lanes(edges)[:, at], in_lanes(found)[:, :, at]
        for stratum, own in enumerate(strata):
            start, stop = len(marks), 0
            for trial in range(at * LANES, (at + 1) * LANES):
                start, stop = (
                    min(start, edges[stratum, trial]),
                    max(stop, edges[stratum + 1, trial]),
                )
            stop = min(stop, len(marks))
            ends[stratum + 1] = ends[stratum] + stop - start
            rows, kept = in_lanes(marks)[start:stop, at], shares[ends[stratum] : ends[stratum + 1]]
            _scan(rows, edge[stratum] - start, edge[stratum + 1] - start, kept, own, len(fits))
        for which in range(len(fits)):
            _cox(
                shares, ends, in_lanes(members)[which, :, at], strata, in_lanes(fits)[which, :, at]
            )


@_inline  # type: ignore[untyped-decorator]
def _scan(
    marks: Values, start: Values, stop: Values, shares: Values, sums: Values, fits: int
) -> None:
    """A stratum's sums. It keeps the treated share of those at risk at each event, and else 0."""
    passed = events = treated = filled(0, np.int32)
    at_risk, size = 0 - start, stop - start
    for row in range(len(marks)):
        at_risk += 1
        mark = np.where((at_risk > 0) & (at_risk <= size), marks[row].astype(np.int32), 0)
        arm, event = mark >> 1, mark & 1
        passed, events, treated = passed + arm, events + event, treated + (event & arm)
        counted = (passed & (0 - event)).astype(np.float64)
        shares[row] = counted / np.maximum(at_risk, 1).astype(np.float64)
    expected = variance = qp = qq = filled(0, np.float64)
    for share in shares:
        expected, variance = expected + share, variance + share * (1 - share)
    for share in shares[: len(shares) if fits else 0]:
        q = share * (1 - share)
        qp, qq = qp + q * share, qq + q * q
    sums[2], sums[3] = events.astype(np.float64), treated.astype(np.float64)
    sums[0], sums[1], sums[4], sums[5] = expected - sums[3], variance, qp, qq


@_inline  # type: ignore[untyped-decorator]
def _cox(shares: Values, ends: Values, members: Values, strata: Values, fit: Values) -> None:
    score = q = treated = qp = qq = least = most = zero = filled(0, np.float64)
    for stratum, own in enumerate(strata):
        weight = members[stratum].astype(np.float64)
        score, q, treated = score + weight * own[0], q + weight * own[1], treated + weight * own[3]
        qp, qq = qp + weight * own[4], qq + weight * own[5]
    target = treated
    # Without a maximum, each event adds at least its variance to the score's size.
    if not every(np.maximum(score, 0 - score) < 0.999 * q):
        for stratum, member in enumerate(members):
            for share in shares[ends[stratum] : ends[stratum + 1]]:
                least += ((share == 1) & (member == 1)).astype(np.float64)
                most += ((share > 0) & (member == 1)).astype(np.float64)
        target = arithmetic.attainable(treated, least, most)
    ratio, information, done = arithmetic.cox_step(zero + 1, target - treated - score, q, qp, qq)
    for _ in range(arithmetic.MOST_STEPS):
        if every(done):
            break
        expected = q = qp = qq = zero
        for stratum, member in enumerate(members):
            if not every(member == 0):
                a, b, c, d = _moments(shares[ends[stratum] : ends[stratum + 1]], ratio)
                weight = member.astype(np.float64)
                expected, q = expected + weight * a, q + weight * b
                qp, qq = qp + weight * c, qq + weight * d
        stepped, there, near = arithmetic.cox_step(ratio, target - expected, q, qp, qq)
        ratio, information = np.where(done, ratio, stepped), np.where(done, information, there)
        done |= near
    fit[0], fit[1], fit[2] = ratio, information, (target != treated).astype(np.float64)


@_inline  # type: ignore[untyped-decorator]
def _moments(shares: Values, ratio: Values) -> tuple[Values, Values, Values, Values]:
    expected = variance = qp = qq = filled(0, np.float64)
    for share in shares:
        p = arithmetic.tilted(share, ratio)
        q = p * (1 - p)
        expected, variance, qp, qq = expected + p, variance + q, qp + q * p, qq + q * q
    return expected, variance, qp, qq


def matches_numpy() -> bool:
    """Whether every function here repeats its NumPy twin."""
    ours = exercise(sys.modules[__name__], 70, 3)
    return all(map(np.array_equal, ours, exercise(plain, 70, 3)))
