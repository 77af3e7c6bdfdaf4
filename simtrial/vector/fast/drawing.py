"""From seeds to ranked patients. ``plain.py`` says what each function gives.

A ``space`` is a column of lanes to work in.
"""

import numpy as np

from simtrial.vector import arithmetic
from simtrial.vector.arithmetic import Values, viewed
from simtrial.vector.fast import sorting
from simtrial.vector.fast.compiling import inline, kernel
from simtrial.vector.fast.lanes import every, filled, in_lanes


@kernel
def uniforms(seeds: Values, first: int, found: Values) -> None:
    seed, into = in_lanes(seeds), in_lanes(found)
    for row in range(into.shape[1]):
        for at in range(len(seed)):
            into[0, row, at], into[1, row, at] = arithmetic.uniforms(
                seed[at], np.uint64(first + row)
            )


@kernel
def quantiles(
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
        given, own_cell, into = (
            in_lanes(uniform)[:, at],
            in_lanes(cell)[:, at],
            in_lanes(found)[:, at],
        )
        for row in range(len(x)):
            x[row] = 0 - arithmetic.log(given[row]) if hazard else given[row]
            into[row] = x[row] * table[0, 0, 2, at]
        for own in range(len(table)):
            for which in range(own == 0, table.shape[1]):
                piece = table[own, which, 0, at], table[own, which, 1, at], table[own, which, 2, at]
                for row in range(len(x)):
                    mine = (own_cell[row] == own) | (own == 0)
                    into[row] = arithmetic.on_piece(x[row], mine, piece, into[row])
        if power != 1:
            for row in range(len(x)):
                x[row] = arithmetic.log(into[row]) * power
            for row in range(len(x)):
                x[row] = arithmetic.exp(x[row])
            for own, factor in enumerate(scales[:, at]):
                for row in range(len(x)):
                    mine = (own_cell[row] == own) | (own == 0)
                    into[row] = np.where(mine, factor * x[row], into[row])


@kernel
def cells(edges: Values, found: Values) -> None:
    edge, into = in_lanes(edges), in_lanes(found)
    for at in range(into.shape[1]):
        for row in range(len(into)):
            rank = filled(0, np.int32)
            for which in range(len(edge)):
                rank += (edge[which, at] <= row).astype(np.int32)
            into[row, at] = rank


@inline
def _columns(patients: Values, at: int) -> tuple[Values, Values, Values, Values]:
    entry, event, lost, cell = patients
    return (
        in_lanes(entry)[:, at],
        in_lanes(event)[:, at],
        in_lanes(lost)[:, at],
        in_lanes(cell)[:, at],
    )


@kernel
def dates(patients: Values, population: int, counts: Values, space: Values, found: Values) -> None:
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


@inline
def _at_most(bits: Values, limit: Values) -> Values:
    """Four counts run side by side, so that none waits for the last addition."""
    a = b = c = d = filled(0, np.int32)
    for step in range(len(bits) >> 2):
        a += (bits[4 * step] > limit).astype(np.int32)
        b += (bits[4 * step + 1] > limit).astype(np.int32)
        c += (bits[4 * step + 2] > limit).astype(np.int32)
        d += (bits[4 * step + 3] > limit).astype(np.int32)
    return len(bits) - (a + b + c + d)


@kernel
def tally(patients: Values, cuts: Values, values: Values, space: Values, found: Values) -> None:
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


@kernel
def rank(patients: Values, cuts: Values, space: Values, marks: Values, sizes: Values) -> None:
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


@kernel
def cohorts(given: Values, powers: Values, counts: Values, spaces: Values, found: Values) -> None:
    """All steps for 16 trials after another, so that their patients never leave the cache.

    The arrays that are ``given`` and ``found`` have one more axis in front, for those groups.
    """
    seeds, edges, earliest, entering, entry_scale, waiting, wait_scale, losing, loss_scale = given
    pair, entry, event, lost, cell, space, bits, keys, reached = spaces
    (months, marks, sizes), patients = found, (entry, event, lost, cell)
    # numba would compile a function again for each literal that it is given.
    constants: Values = np.int64(0), np.int64(0xFF), np.bool_(0), np.bool_(1)
    first, everybody, plain, hazard = constants
    for at in range(len(seeds)):
        cells(edges[at], cell)
        uniforms(seeds[at], first, pair)
        quantiles(pair[0], cell, entering[at], entry_scale[at], powers[0], plain, space, entry)
        quantiles(pair[1], cell, waiting[at], wait_scale[at], powers[1], hazard, space, event)
        if len(powers) > 2:
            uniforms(seeds[at], len(cell), pair)
            quantiles(pair[0], cell, losing[at], loss_scale[at], powers[2], hazard, space, lost)
        if edges.shape[1] >= 2 * sizes.shape[1]:
            for row, group in enumerate(in_lanes(cell)[:, 0]):
                in_lanes(cell)[row, 0] = group & (2 * sizes.shape[1] - 1)
        cut = in_lanes(earliest[at])[0]
        if len(counts):
            dates(patients, everybody, counts, bits, reached)
            cut = np.maximum(cut, np.minimum(in_lanes(reached)[0, 0], in_lanes(reached)[1, 0]))
        in_lanes(months[at])[0] = cut
        rank(patients, months[at], keys, marks[at], sizes[at])
