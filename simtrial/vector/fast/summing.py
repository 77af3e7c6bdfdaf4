"""From ranked patients to the log-rank sums and Cox's model, as ``plain.sums``."""

import numpy as np

from simtrial.vector import arithmetic
from simtrial.vector.arithmetic import Values
from simtrial.vector.fast.compiling import inline, kernel
from simtrial.vector.fast.lanes import LANES, every, filled, in_lanes


@kernel
def sums(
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


@inline
def _scan(
    marks: Values, start: Values, stop: Values, shares: Values, found: Values, fits: int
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
    found[2], found[3] = events.astype(np.float64), treated.astype(np.float64)
    found[0], found[1], found[4], found[5] = expected - found[3], variance, qp, qq


@inline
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


@inline
def _moments(shares: Values, ratio: Values) -> tuple[Values, Values, Values, Values]:
    expected = variance = qp = qq = filled(0, np.float64)
    for share in shares:
        p = arithmetic.tilted(share, ratio)
        q = p * (1 - p)
        expected, variance, qp, qq = expected + p, variance + q, qp + q * p, qq + q * q
    return expected, variance, qp, qq
