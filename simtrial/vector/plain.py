"""The vector engine in NumPy. ``compiled.py`` has the same functions, and gives the same bits.

Every sum is taken by ``bincount``, which adds its terms one by one, as the compiled loops do.
"""

from collections.abc import Callable, Sequence
from typing import Any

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
    clock = x
    for own, pieces in enumerate(of.pieces):
        for piece in pieces:
            clock = arithmetic.on_piece(x, (cell == own) | (own == 0), tuple(piece), clock)
    if of.power == 1:
        return np.asarray(clock)
    scale = np.take_along_axis(of.scale, cell % len(of.scale), axis=0)
    return np.asarray(scale * arithmetic.exp(arithmetic.log(clock) * of.power))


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
    (strata, trials), flat = sizes.shape, marks.T.ravel()
    # In one row of all trials' patients, each trial's strata are followed by its idle patients.
    lengths = np.vstack([sizes, len(marks) - sizes.sum(axis=0)]).T.ravel()
    place = np.flatnonzero((flat & 1).view(bool))
    group = np.arange(lengths.size, dtype=np.int32).repeat(lengths)[place].astype(np.int64)
    first, arm = (lengths.cumsum() - lengths)[group], flat >> 1

    # Going back in time, everyone of the stratum who has been passed is at risk.
    passed = np.zeros(flat.size + 1, np.int32)
    np.cumsum(arm, out=passed[1:])
    share = (passed[place + 1] - passed[first]) / (place + 1 - first)

    def by_stratum(group: Counts, *terms: Any) -> Floats:
        found = np.array([np.bincount(group, term, lengths.size) for term in terms], float)
        return found.reshape(len(terms), trials, strata + 1).T[:strata].swapaxes(1, 2)

    q = share * (1 - share)
    found = by_stratum(group, share, q, None, arm[place])
    found[:, 0] -= found[:, 3]
    fits = np.empty((len(members), 3, trials))
    if len(members):
        more = by_stratum(group, q * share, q * q, share == 1, share > 0)
        for fit, own in zip(fits, members, strict=True):
            fit[:] = _cox(share, group, np.hstack([found, more]), own, by_stratum)
    return Sums(found, fits)


def _cox(
    share: Floats, group: Counts, strata: Floats, members: Flags, by_stratum: Callable[..., Floats]
) -> tuple[Floats, ...]:
    """Each trial steps until it has converged itself, so its neighbours change none of its bits."""

    def total(terms: Floats) -> Floats:
        return np.asarray(sum(np.where(members[:, None], terms, 0.0)))

    score, q, _, treated, qp, qq, least, most = total(strata)
    target = arithmetic.attainable(treated, least, most)
    excess = target - treated - score
    ratio, information, done = arithmetic.cox_step(np.ones(q.size), excess, q, qp, qq)
    for _ in range(arithmetic.MOST_STEPS):
        if done.all():
            break
        going = np.flatnonzero(np.pad(members & ~done, ((0, 1), (0, 0))).T.ravel()[group])
        share, group = share[going], group[going]
        p = arithmetic.tilted(share, ratio.repeat(len(members) + 1)[group])
        q = p * (1 - p)
        expected, *moments = total(by_stratum(group, p, q, q * p, q * q))
        stepped, there, near = arithmetic.cox_step(ratio, target - expected, *moments)
        ratio, information = np.where(done, ratio, stepped), np.where(done, information, there)
        done |= near
    return ratio, information, target != treated


def as_counted(patients: Histories, cut: Singles) -> tuple[Floats, Flags]:
    """Each patient's months on study, or NaN before entry, and whether they end in an event.

    The digits that a key drops are filled so that the times have the keys' order, without ties.
    """
    keys = arithmetic.sort_key(*patients, cut)
    time = ((~keys >> 2 & arithmetic.TIME_BITS) << 4).view(np.float32).astype(float)
    within = (3 - (keys & 3) + np.arange(len(keys))[:, None] / len(keys)) / 4
    entered = keys != arithmetic.IDLE
    return np.where(entered, time * (1 + within * 2.0**-20), np.nan), entered & (keys & 2 > 0)
