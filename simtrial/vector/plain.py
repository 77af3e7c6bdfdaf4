"""The vector engine in NumPy. ``compiled.py`` has the same functions, and gives the same bits.

Every sum adds its terms one by one from the first patient, as the compiled loops do.
"""

from collections.abc import Sequence

import numpy as np

from simtrial.base.arrays import Counts, Flags, Floats
from simtrial.vector import arithmetic
from simtrial.vector.values import (
    Cells,
    Cohorts,
    Histories,
    Marks,
    Quantiles,
    Seeds,
    Singles,
    Sums,
    never,
)

LANES = 1  # the trials of one call are a multiple of this
STRETCH = 1  # ``cohorts`` and ``sums`` can take so many times more trials, and stay in the cache


def uniforms(seeds: Seeds, slot: int, patients: int) -> Singles:
    """Two arrays with a number for each patient. Each ``slot`` is independent of the others."""
    places = np.arange(slot * patients, (slot + 1) * patients, dtype=np.uint64)
    return np.asarray(arithmetic.uniforms(seeds, places[:, None]))


def quantiles(uniform: Singles, cell: Cells, of: Quantiles, hazard: bool) -> Singles:
    """Each patient's function at the uniform number, or at the cumulative hazard that it gives."""
    x = 0 - arithmetic.log(uniform) if hazard else uniform
    place = cell * x.shape[1] + np.arange(x.shape[1]) if len(of.scale) > 1 else None

    def own(by_cell: Singles) -> Singles:
        return by_cell if place is None else by_cell.take(place)

    start, value, slope = of.pieces.transpose(2, 1, 0, 3)
    clock = x * own(slope[0])  # the first piece starts at 0
    for piece in zip(start[1:], value[1:], slope[1:], strict=True):
        clock = arithmetic.on_piece(x, True, tuple(map(own, piece)), clock)
    if of.power == 1:
        return np.asarray(clock)
    return np.asarray(own(of.scale) * arithmetic.exp(arithmetic.log(clock) * of.power))


def cells(edges: Cells, patients: int) -> Cells:
    """For each patient's number, how many of a trial's ``edges`` are at or below it."""
    return np.asarray((np.arange(patients)[:, None] >= edges[:, None]).sum(axis=0, dtype=np.int32))


def dates(patients: Histories, population: int, counts: Sequence[int]) -> Singles:
    """When a population reaches each count, which may be never; and last, when it has nobody
    left at risk."""
    entry, event, lost, cell = patients
    member = arithmetic.is_member(cell, population)
    every = np.ascontiguousarray(np.where(member & (event <= lost), entry + event, np.inf).T)
    every.sort()
    never = np.full(len(every), np.inf, np.float32)
    reached = [every[:, count - 1] if count <= len(entry) else never for count in counts]
    return np.stack([*reached, np.where(member, entry + np.minimum(event, lost), 0).max(axis=0)])


def tally(patients: Histories, cut: Singles, cells: int, values: Singles | None = None) -> Floats:
    """Those whose event is seen at the cut: their number, and the sums of any ``values`` and of
    their squares, each by cell and trial."""
    seen = arithmetic.has_happened(*patients[:3], cut)
    bins = (patients.cell * cut.size + np.arange(cut.size))[seen]
    own = None if values is None else values[seen].astype(float)
    terms = [None] if own is None else [None, own, own * own]
    sums = [np.bincount(bins, term, cells * cut.size) for term in terms]
    return np.array(sums, float).reshape(len(terms), cells, cut.size)


def rank(patients: Histories, cut: Singles, strata: int) -> tuple[Marks, Counts]:
    """The marks at a cut, stratum after stratum and in each from the latest time back; and the
    sizes of the first ``strata`` strata. Those who have not entered come last."""
    keys = np.ascontiguousarray(arithmetic.sort_key(*patients, cut).T)
    keys.sort()
    ends = [np.count_nonzero(keys <= arithmetic.last_key(s), axis=1) for s in range(strata)]
    return arithmetic.mark(keys).astype(np.int8).T, np.diff(ends, axis=0, prepend=0)


def histories(given: Cohorts) -> Histories:
    """The patients of these trials."""
    group = cells(given.edges, given.patients)
    for_entry, for_event = uniforms(given.seeds, 0, given.patients)
    entry = quantiles(for_entry, group, given.entering, False)
    event, lost = quantiles(for_event, group, given.waiting, True), never(*group.shape)
    if given.losing:
        lost = quantiles(uniforms(given.seeds, 1, given.patients)[0], group, given.losing, True)
    return Histories(entry, event, lost, group & (2 * given.strata - 1))


def cohorts(given: Cohorts, earliest: Singles, target: int) -> tuple[Singles, Marks, Counts]:
    """The cut, and ``rank`` there. It is at any ``target`` event, or if that never comes at the
    last exit; but not before ``earliest``."""
    patients, cut = histories(given), earliest
    if target:
        cut = np.maximum(cut, dates(patients, 0xFF, [target]).min(axis=0))
    return cut, *rank(patients, cut, given.strata)


def sums(marks: Marks, sizes: Counts, members: Flags) -> Sums:
    """Each stratum's log-rank sums, and Cox's model in some populations.

    ``members`` marks their strata, by population, stratum and trial.
    """
    found, shares = np.empty((len(sizes), 6, sizes.shape[1])), []
    for own, size, end in zip(found, sizes, sizes.cumsum(axis=0), strict=True):
        start, stop = (end - size).min(), end.max()
        # Going back in time, everyone of the stratum who has been passed is at risk.
        at_risk = np.arange(start + 1, stop + 1, dtype=np.int32)[:, None] - (end - size).astype(
            np.int32
        )
        mark = marks[start:stop] * ((at_risk > 0) & (at_risk <= size.astype(np.int32)))
        arm, event = mark >> 1, mark & 1
        shares.append(arm.cumsum(axis=0, dtype=np.int32) * event / np.maximum(at_risk, 1))
        own[[0, 1, 4, 5]] = _moments(shares[-1], every=len(members) > 0)
        own[2], own[3] = (
            event.sum(axis=0, dtype=np.int32),
            (event & arm).sum(axis=0, dtype=np.int32),
        )
        own[0] -= own[3]
    fits = [_cox(shares, found, own) for own in members]
    return Sums(found[:, :4], np.reshape(fits, (len(members), 3, sizes.shape[1])))


def _cox(shares: list[Floats], strata: Floats, members: Flags) -> tuple[Floats, ...]:
    """Each trial steps until it has converged itself, so its neighbours change none of its bits."""
    own = np.flatnonzero(members.any(axis=1))
    score, q, _, treated, qp, qq = np.asarray(sum(members[:, None] * strata))
    target = treated.copy()
    # Without a maximum, each event adds at least its variance to the score's size.
    if (far := np.flatnonzero(np.abs(score) >= 0.999 * q)).size:
        least = sum(members[s, far] * (shares[s][:, far] == 1).sum(axis=0) for s in own)
        most = sum(members[s, far] * (shares[s][:, far] > 0).sum(axis=0) for s in own)
        target[far] = arithmetic.attainable(treated[far], least, most)
    excess = target - treated - score
    ratio, information, done = arithmetic.cox_step(np.ones(q.size), excess, q, qp, qq)
    for _ in range(arithmetic.MOST_STEPS):
        if not (going := np.flatnonzero(~done)).size:
            break
        total = np.zeros((4, going.size))
        for s in own:
            p = arithmetic.tilted(shares[s].take(going, axis=1), ratio[going])
            total += members[s, going] * _moments(p)
        step = arithmetic.cox_step(ratio[going], target[going] - total[0], *total[1:])
        ratio[going], information[going], done[going] = step
    return ratio, information, target != treated


def _moments(p: Floats, *, every: bool = True) -> Floats:
    """Σp, and with q = p(1 − p), Σq; and if ``every`` one is wanted, Σqp and Σq²."""
    q, found = p * (1 - p), np.zeros((4, p.shape[1]))
    for into, terms in zip(found, (p, q, q * p, q * q) if every else (p, q), strict=False):
        if terms.shape[1] > 1:
            np.ascontiguousarray(terms).sum(axis=0, out=into)
        elif terms.size:  # NumPy would add a lone column in pairs
            into[:] = terms.cumsum()[-1]
    return found


def as_counted(patients: Histories, cut: Singles) -> tuple[Floats, Flags]:
    """Each patient's months on study, or NaN before entry, and whether they end in an event.

    The digits that a key drops are filled so that the times have the keys' order, without ties.
    """
    keys = arithmetic.sort_key(*patients, cut)
    time = ((~keys >> 2 & arithmetic.TIME_BITS) << 4).view(np.float32).astype(float)
    within = (3 - (keys & 3) + np.arange(len(keys))[:, None] / len(keys)) / 4
    entered = keys != arithmetic.IDLE
    return np.where(entered, time * (1 + within * 2.0**-20), np.nan), entered & (keys & 2 > 0)
