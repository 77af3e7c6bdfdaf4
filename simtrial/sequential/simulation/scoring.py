"""What each simulated sequential trial contributes to each measure."""

from collections.abc import Iterator
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from scipy import special
from scipy.optimize import brentq

from simtrial.base.arrays import Flags, Floats
from simtrial.model.economics import Economics
from simtrial.montecarlo.sums import Measure
from simtrial.sequential.formulas.at_risk import flows
from simtrial.sequential.formulas.expected import expected_looks
from simtrial.sequential.inference.decisions import NEVER, Decisions
from simtrial.sequential.inference.evidence import Evidence, pairs
from simtrial.sequential.model.case import Case
from simtrial.sequential.model.truth import Endpoint
from simtrial.sequential.simulation.looks import conditions
from simtrial.sequential.simulation.statistics import Trials
from simtrial.simulation.scoring import time_factor

Columns: TypeAlias = Iterator[tuple[Measure, Flags | Floats]]

DECIDED_BY = "decided_by_"
"""How the measures start that say which condition set a look's date."""


def evidence_of(case: Case, trials: Trials) -> Evidence:
    """What the tests see of simulated trials."""
    hypotheses, shared = case.design.hypotheses, {}
    for i, j in pairs(case):
        both = sorted({*hypotheses[i].population.strata} & {*hypotheses[j].population.strata})
        shared[i, j] = trials.strata_counts[:, hypotheses[i].endpoint, both].sum(1, dtype=float)
    thresholds = {
        index: special.ndtr(-np.stack(z, axis=1)) for index, z in enumerate(trials.threshold_z) if z
    }
    p = special.ndtr(-trials.z)
    return Evidence(p, trials.counts.astype(float), trials.estimate, thresholds, shared)


def score(case: Case, trials: Trials, decisions: Decisions, estimates: bool) -> Columns:
    """Each measure, with its value in every trial that counts towards it."""
    names, looks = case.design.names, range(len(case.design.looks))
    claimed, ended = decisions.claimed_at < NEVER, decisions.ended_at
    for name, claimed_at in zip(names, decisions.claimed_at, strict=True):
        yield Measure("reject", name), claimed_at < NEVER
        yield from ((Measure("reject", name, look + 1), claimed_at <= look) for look in looks)
    yield Measure("power"), np.asarray(claimed.any(axis=0))
    yield Measure("power_all"), np.asarray(claimed.all(axis=0))
    yield Measure("false_approval"), claimed[np.array(case.true_nulls)].any(axis=0)

    yield from ((Measure("stopped", None, look + 1), ended == look) for look in looks)
    for look in (look for look in looks[:-1] if case.design.looks[look].futility):
        yield Measure("futile", None, look + 1), decisions.futile & (ended == look)
    each = np.arange(ended.size)
    duration, randomised = trials.months[ended, each], trials.randomised[ended, each].astype(float)
    yield Measure("duration"), duration
    yield Measure("randomised"), randomised
    if case.economics is not None:
        cost = _cost(case, case.economics, duration, randomised)
        yield Measure("cost"), cost
        yield Measure("utility"), _reward(case, case.economics, trials, decisions) - cost

    yield from _looks(case, trials)
    if estimates:
        yield from _estimation(case, trials, decisions)


def _looks(case: Case, trials: Trials) -> Columns:
    """As if no trial had stopped."""
    names = case.design.names
    for look, stated in enumerate(case.design.looks):
        yield Measure("month", None, look + 1), trials.months[look]
        for name, counts in zip(names, trials.counts[look], strict=True):
            yield Measure("count", name, look + 1), counts.astype(float)
        for place, condition in enumerate(conditions(case, look)):
            key, hypothesis = condition.replace(" ", "_"), None
            if place < len(stated.counts):
                key, hypothesis = condition.split(" ", 1)
            yield Measure(DECIDED_BY + key, hypothesis, look + 1), trials.decided_by[look] == place
        for index, _ in stated.counts:
            yield Measure("out_of_reach", names[index], look + 1), trials.out_of_reach[look, index]


def _cost(case: Case, prices: Economics, duration: Floats, randomised: Floats) -> Floats:
    """As in Ondra et al. (2016). With more than one stratum, every patient is screened."""
    cost = prices.setup_cost + prices.patient_cost * randomised + prices.monthly_cost * duration
    screening = prices.biomarker_cost + prices.screening_cost * randomised
    return cost + screening if len(case.strata) > 1 else cost


def _reward(case: Case, prices: Economics, trials: Trials, decisions: Decisions) -> Floats:
    """Each stratum earns the largest reward among the claims that hold it, from that claim's date.
    Of equal rewards, the earliest counts."""
    rewards = np.array([one.reward for one in case.design.hypotheses])[:, None]
    claimed, each = decisions.claimed_at < NEVER, np.arange(decisions.ended_at.size)
    years = trials.months[np.where(claimed, decisions.claimed_at, 0), each] / 12
    worth = rewards * time_factor(years, prices.discount_rate, prices.patent_life)
    total = np.zeros(each.size)
    for stratum, share in enumerate(case.truth.shares):
        holds = np.array([stratum in one.population.strata for one in case.design.hypotheses])
        offers = np.where(claimed & holds[:, None], rewards, 0.0)
        total += share * np.where((offers == offers.max(axis=0)) & (offers > 0), worth, 0).max(0)
    return total


def _estimation(case: Case, trials: Trials, decisions: Decisions) -> Columns:
    """Of the benefit's estimate when a trial ends, and its two-sided 1 − 2α interval."""
    ended, each = decisions.ended_at, np.arange(decisions.ended_at.size)
    for index, name in enumerate(case.design.names):
        at = ended, index, each
        error = trials.estimate[at] - true_benefits(case)[index, ended]
        reach = np.full(each.size, -special.ndtri(case.design.alpha))
        if (by_t := np.isfinite(trials.df[at])).any():
            df, place = np.unique(trials.df[at][by_t], return_inverse=True)
            reach[by_t] = -special.stdtrit(df, case.design.alpha)[place]
        reach *= trials.se[at]
        yield Measure("bias", name), error[~np.isnan(error)]
        yield Measure("coverage", name), (np.abs(error) <= reach)[~np.isnan(error + reach)]


@lru_cache(maxsize=16)
def true_benefits(case: Case) -> Floats:
    """By hypothesis and look, the share-weighted mean of the benefits in its strata.

    With a delay, a stratum's is the average that a Cox model finds at the look's expected date.
    """
    shares, found = np.array(case.truth.shares), []
    for one in case.design.hypotheses:
        endpoint, strata = case.endpoint(one), list(one.population.strata)
        benefits = np.tile(endpoint.benefits, (len(case.design.looks), 1))
        if endpoint.is_survival and endpoint.delay:
            benefits = _cox_averages(case, endpoint)
        found.append(benefits[:, strata] @ shares[strata] / max(shares[strata].sum(), 1e-300))
    return np.array(found)


def _cox_averages(case: Case, endpoint: Endpoint) -> Floats:
    """By look and stratum, the root of the expected score (Struthers and Kalbfleisch 1986)."""
    at_risk, events = flows(case, endpoint, expected_looks(case).months)

    def expected_score(benefit: float, stratum: int, look: int) -> float:
        (control, treated), happen = at_risk[stratum, :, look], events[stratum, :, look]
        treated = treated * np.exp(-benefit)
        share = treated / np.maximum(control + treated, 1e-300)
        return float((happen[1] - share * happen.sum(axis=0)).sum())

    found = np.zeros((len(case.design.looks), len(case.strata)))
    for look, stratum in np.ndindex(found.shape):
        reach = abs(endpoint.benefits[stratum]) + 1
        found[look, stratum] = brentq(expected_score, -reach, reach, args=(stratum, look))
    return found
