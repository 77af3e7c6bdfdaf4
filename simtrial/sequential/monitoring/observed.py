"""What is known of a running trial, and the counts that its protocol plans."""

from dataclasses import dataclass

import numpy as np

from simtrial.base.arrays import Flags, Floats
from simtrial.data.reading.patients import Patients
from simtrial.sequential.formulas.expected import counts_by_stratum, expected_looks
from simtrial.sequential.inference.evidence import Evidence, pairs
from simtrial.sequential.model.case import Case

Cut = dict[int, Patients]
"""The patients at one look, by endpoint."""


@dataclass(frozen=True)
class Observed:
    """The looks so far of one trial."""

    evidence: Evidence
    source: str  # in words
    month: float | None = None  # of the latest look
    cuts: tuple[Cut, ...] = ()
    se: Floats | None = None  # of the estimates, by look and hypothesis; it needs the patients
    omitted: Flags | None = None  # by look and hypothesis: rows left out after a claim
    notes: tuple[str, ...] = ()


def in_both(case: Case, counts: Floats, i: int, j: int) -> Floats | None:
    """By look, the count in two populations, if their own counts give it: not if they overlap."""
    first, second = ({*case.design.hypotheses[index].population.strata} for index in (i, j))
    if first == second:
        return np.fmin(counts[:, i], counts[:, j])
    if first <= second or second <= first:
        return counts[:, i if first <= second else j]
    return None if first & second else np.zeros_like(counts[:, i])


def as_planned(case: Case) -> Evidence:
    """Every look at its planned counts, without results. Counts that none plans are expected."""
    expected, hypotheses = expected_looks(case), case.design.hypotheses
    counts = expected.counts.T[..., None].copy()
    for index, one in enumerate(hypotheses):
        counts[list(one.looks), index, 0] = one.planned
    shared = {}
    for i, j in pairs(case):
        both = in_both(case, counts, i, j)
        if both is None:
            strata = sorted({*hypotheses[i].population.strata} & {*hypotheses[j].population.strata})
            by_stratum = counts_by_stratum(case, case.endpoint(hypotheses[i]), expected.months)
            share = by_stratum[strata].sum(axis=0) / np.maximum(expected.counts[[i, j]], 1e-300)
            both = np.minimum(share[0] * counts[:, i, 0], share[1] * counts[:, j, 0])[:, None]
        shared[i, j] = both
    unknown = np.full(counts.shape, np.nan)
    return Evidence(unknown, counts, unknown, {}, shared)


def continued(evidence: Evidence, planned: Evidence) -> Evidence:
    """The looks so far, and then the planned counts. One that has been passed already gives way
    to the planned growth from here."""

    def joined(seen: Floats, plan: Floats) -> Floats:
        whole = plan.copy()
        whole[: len(seen)] = np.where(np.isnan(seen), plan[: len(seen)], seen)
        now, ahead = whole[: len(seen)].max(axis=0), plan[len(seen) :]
        grown = now + np.maximum(ahead - plan[len(seen) - 1], 0)
        whole[len(seen) :] = np.maximum.accumulate(np.where(ahead > now, ahead, grown), axis=0)
        return whole

    p = planned.p.copy()
    p[: evidence.looks] = evidence.p
    shared = {pair: joined(evidence.shared[pair], plan) for pair, plan in planned.shared.items()}
    return Evidence(p, joined(evidence.counts, planned.counts), planned.benefit, {}, shared)
