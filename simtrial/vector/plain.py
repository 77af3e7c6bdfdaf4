"""The vector engine in NumPy. ``compiled.py`` has the same functions, and gives the same bits.

Every sum is taken by ``bincount``, which adds its terms one by one, as the compiled loops do.
"""

from collections.abc import Sequence

import numpy as np

from simtrial.base.arrays import Counts, Floats
from simtrial.vector import arithmetic
from simtrial.vector.values import Cells, Histories, Quantiles, Seeds, Singles, Sums

LANES = 1  # the trials of one call are a multiple of this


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


def ranks(edges: Cells, patients: int) -> Cells:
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


def log_rank(patients: Histories, cut: Singles, strata: int, fits: Sequence[int] = ()) -> Sums:
    """The sums of the first ``strata`` strata at a cut, and Cox's model in the ``fits``."""
    keys = np.ascontiguousarray(arithmetic.sort_key(*patients, cut).T)
    keys.sort()
    (trials, size), keys = keys.shape, keys.ravel()
    stratum_of = keys >> arithmetic.STRATUM_SHIFT
    opens = np.ones(keys.size, bool)
    opens[1:], opens[::size] = stratum_of[1:] != stratum_of[:-1], True
    place = np.flatnonzero(arithmetic.event_of(keys) & (stratum_of < strata))
    first = np.flatnonzero(opens)[opens.cumsum(dtype=np.int32)[place] - 1]

    # Going back in time, everyone of the stratum who has been passed is at risk.
    arm = arithmetic.arm_of(keys)
    passed = arm.cumsum(dtype=np.int32)
    share = (passed[place] - passed[first] + arm[first]) / (place - first + 1)
    trial, stratum, q = place // size, stratum_of[place].astype(np.int64), share * (1 - share)
    terms = (share, q, q * share, q * q, None, arm[place], share == 1, share > 0)
    bins = stratum * trials + trial
    sums = np.array([np.bincount(bins, term, strata * trials) for term in terms], float)
    sums = sums.reshape(-1, strata, trials)
    sums[0] -= sums[5]

    found = np.empty((len(fits), 3, trials))
    for fit, population in zip(found, fits, strict=True):
        own = (population >> stratum) & 1 == 1
        total = sum(sums[:, s] for s in range(strata) if population >> s & 1)
        fit[:] = _cox(share[own], trial[own], np.asarray(total))
    return Sums(sums[[0, 1, 4, 5]].swapaxes(0, 1), found)


def _cox(share: Floats, trial: Counts, sums: Floats) -> tuple[Floats, ...]:
    """Each trial steps until it has converged itself, so its neighbours change none of its bits."""
    score, q, qp, qq, _, treated, least, most = sums
    target = arithmetic.attainable(treated, least, most)
    excess = target - treated - score
    ratio, information, done = arithmetic.cox_step(np.ones(q.size), excess, q, qp, qq)
    for _ in range(arithmetic.MOST_STEPS):
        going = ~done[trial]
        share, trial = share[going], trial[going]
        if not trial.size:
            break
        p = arithmetic.tilted(share, ratio[trial])
        q = p * (1 - p)
        expected, *moments = (np.bincount(trial, t, done.size) for t in (p, q, q * p, q * q))
        stepped, there, near = arithmetic.cox_step(ratio, target - expected, *moments)
        ratio, information = np.where(done, ratio, stepped), np.where(done, information, there)
        done |= near
    return ratio, information, target != treated


def as_counted(patients: Histories, cut: Singles) -> tuple[Floats, Counts]:
    """Each patient's months on study, and 1 if they end in an event.

    The digits that a key drops are filled so that the times have the keys' order, without ties.
    """
    keys = arithmetic.sort_key(*patients, cut)
    time = ((~keys >> 2 & arithmetic.TIME_BITS) << 4).view(np.float32).astype(float)
    within = (3 - (keys & 3) + np.arange(len(keys))[:, None] / len(keys)) / 4
    return time * (1 + within * 2.0**-20), arithmetic.event_of(keys).astype(np.int64)
