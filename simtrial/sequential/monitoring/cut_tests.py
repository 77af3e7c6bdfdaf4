"""The p-values, counts and estimates of a running trial's patients, whose times can be tied."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from simtrial.base.arrays import Counts, Flags, Floats
from simtrial.data.reading.patients import Patients
from simtrial.sequential.inference.evidence import Evidence, pairs
from simtrial.sequential.model.case import Case
from simtrial.sequential.monitoring.observed import Cut
from simtrial.sequential.simulation.contrasts import Test, cochran, pooled_t, score_test
from simtrial.stats.exact_rates import small_sample_p
from simtrial.stats.permutation import permutation_z
from simtrial.stats.time_to_event import cox, log_rank, log_rank_scores, risk_sets

_ROUNDING = 1e-14  # outcomes that differ by less, relatively, have no variance


def tally(patients: Patients) -> Counts:
    """The events or completers in each stratum."""
    counted = patients.stratum if patients.event is None else patients.stratum[patients.event]
    return np.bincount(counted, minlength=patients.strata)


def evidence_from(case: Case, cuts: Sequence[Cut]) -> tuple[Evidence, Floats]:
    """What the tests need, and the estimates' standard errors by look and hypothesis."""
    hypotheses, looks = case.design.hypotheses, len(cuts)
    p, counts, benefit, se = np.full((4, looks, len(hypotheses), 1), np.nan)
    thresholds = {
        i: np.full((looks, len(h.thresholds), 1), np.nan) for i, h in enumerate(hypotheses)
    }
    shared = {pair: np.full((looks, 1), np.nan) for pair in pairs(case)}
    for look, cut in enumerate(cuts):
        for index, one in enumerate(hypotheses):
            if (patients := cut.get(one.endpoint)) is None:
                continue
            counts[look, index] = tally(patients)[list(one.population.strata)].sum()
            if look in one.looks or index in dict(case.design.looks[look].futility):
                test = _test(case, patients, one.population.strata)
                benefit[look, index], se[look, index] = test.estimate, test.se
            if look in one.looks:
                p[look, index] = ndtr(-test.z)
                for place, (population, _) in enumerate(one.thresholds):
                    thresholds[index][look, place] = ndtr(
                        -_test(case, patients, population.strata, is_threshold=True).z
                    )
        for (i, j), both in shared.items():
            if (patients := cut.get(hypotheses[i].endpoint)) is not None:
                strata = {*hypotheses[i].population.strata} & {*hypotheses[j].population.strata}
                both[look] = tally(patients)[sorted(strata)].sum()
    return Evidence(p, counts, benefit, thresholds, shared), se[..., 0]


def _test(
    case: Case, patients: Patients, strata: tuple[int, ...], is_threshold: bool = False
) -> Test:
    members: list[Flags] = [patients.stratum == stratum for stratum in strata]
    if not case.design.stratified:
        members = [np.isin(patients.stratum, strata)]
    is_small = case.design.test == "small_sample"
    if patients.event is not None:
        return _log_rank(patients.outcome, patients.event, patients.treated, members, is_small)
    arms = (~patients.treated, patients.treated)
    cells = [[patients.outcome[own & arm] for own in members] for arm in arms]
    count, total, squares = (
        np.array([[[summary(cell)] for cell in arm] for arm in cells], float)
        for summary in (len, np.sum, _squares)
    )
    if patients.kind.name == "binary":  # a bad outcome is −1
        successes = total + count * patients.lower_is_better
        test = cochran(count, successes, 1.0)
        if is_small and not is_threshold:
            p = small_sample_p(count.astype(np.int64), successes.astype(np.int64))
            return test._replace(z=-ndtri(p))
        return test
    return pooled_t(count, total / np.maximum(count, 1), squares, 1.0)


def _squares(values: Floats) -> float:
    if not values.size or np.ptp(values) <= _ROUNDING * np.abs(values).max():
        return 0.0
    return float(np.square(values - values.mean()).sum())


def _log_rank(
    time: Floats, event: Flags, treated: Flags, members: list[Flags], is_small: bool
) -> Test:
    sets = [risk_sets(time[own], event[own], treated[own]) for own in members]
    score, variance = np.array([log_rank(one) for one in sets]).T[..., None]
    z, fit = score_test(score, variance).z, cox(sets)
    if is_small and variance.sum() > 0:
        scores = np.concatenate([log_rank_scores(time[own], event[own]) for own in members])
        arms = np.concatenate([treated[own] for own in members])
        z = permutation_z(scores, arms, np.array([[own.sum()] for own in members]))
    if fit is not None:
        return Test(z, estimate=fit.benefit, se=fit.se)
    # Without a maximum, the hazard ratio is 0 or infinite.
    return Test(z, estimate=np.copysign(np.inf, score.sum()) if variance.sum() > 0 else np.nan)
