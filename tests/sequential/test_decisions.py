"""The closed test, claims and stopping: against a longhand twin, and by their properties."""

import math
from collections import Counter
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from longhand_sequential import TooClose, Twin, statistics_of
from scipy.special import ndtr
from sequential_cases import awkward, tangled

import simtrial as st
from simtrial.sequential.inference import bonferroni, parametric
from simtrial.sequential.inference.decisions import NEVER, decide, rejections
from simtrial.sequential.inference.evidence import Evidence
from simtrial.sequential.model.protocol import Hypothesis, Look, Population
from simtrial.sequential.simulation.blocks import replay_patients, simulate_block
from simtrial.sequential.simulation.scoring import evidence_of


def decided(decisions, place):
    claims = decisions.claimed_at[:, place].tolist()
    claimed = {index: look for index, look in enumerate(claims) if look != NEVER}
    return claimed, decisions.ended_at[place], decisions.futile[place]


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"look_back": True, "spending_time": "lesser"},
        {"stratified": False, "spending_time": "planned"},
    ],
    ids=str,
)
def test_a_longhand_twin_decides_replayed_trials_identically(keys):
    case, seen, trials = tangled(**keys), Counter(), 25
    block = simulate_block(case, seed=3, index=0, trials=trials)
    decisions = decide(case, evidence_of(case, block))
    for place in range(trials):
        trial = replay_patients(case, seed=3, number=place + 1)
        claimed, ended, futile = Twin(case, *statistics_of(trial)).decide()
        assert decided(decisions, place) == (claimed, ended, futile), place
        seen.update(
            {
                "a look during accrual": not trial.cut(1).entered.all(),
                "an empty stratum": 2 not in trial.stratum,
                "a count out of reach": block.out_of_reach[: ended + 1, :, place].any(),
                "futility": futile,
                "claims at several looks": len({*claimed.values()}) > 1,
            }
        )
    assert min(seen.values()) > 0, seen


def test_the_twin_decides_parametric_trials_that_bonferroni_bounds_decide_otherwise():
    case = st.load_study("example:nested").planned
    plain = replace(case, design=replace(case.design, intersection="bonferroni"))
    evidence = evidence_of(case, simulate_block(case, seed=1, index=0, trials=150))
    decisions, compared = decide(case, evidence), 0
    differ = (decisions.claimed_at != decide(plain, evidence).claimed_at).any(axis=0)
    for place in [*np.flatnonzero(differ)[:4], 0, 1]:
        with suppress(TooClose):
            trial = replay_patients(case, seed=1, number=place + 1)
            assert decided(decisions, place) == Twin(case, *statistics_of(trial)).decide()
            compared += 1
    assert differ.sum() >= 4
    assert compared >= 5


def random_trials(seed, trials=300):
    """A random graph with random looks and spending, and p-values that are often near bounds."""
    random, size, looks = np.random.default_rng(seed), 2 + seed % 4, 1 + seed % 5
    shares = random.random((size, size)) * (random.random((size, size)) < 0.6) * (1 - np.eye(size))
    shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1e-9) * random.choice([1, 1, 1.25])
    levels = random.random(size) * (np.arange(size) % 3 != 1)
    families = [("obrien-fleming", None), ("pocock", None), ("hwang-shih-decani", -4), ("power", 2)]
    hypotheses = []
    for index in range(size):
        own = tuple(np.flatnonzero(random.random(looks) < 0.8).tolist()) or (0,)
        hypotheses.append(
            Hypothesis(
                f"h{index}", index, Population("all", (0,)), 0.025 * levels[index] / levels.sum(),
                tuple(shares[index].tolist()), own, *families[random.integers(4)],
                planned=tuple(40.0 * (look + 1) for look in own),
            )
        )  # fmt: skip
    case = awkward((1.0,))
    design = replace(
        case.design, looks=(Look(month=1),) * looks, hypotheses=tuple(hypotheses),
        stop_when=tuple(range(size)), look_back=seed % 2 == 1,
    )  # fmt: skip
    truth = replace(case.truth, endpoints=case.truth.endpoints[:1] * size)
    new = random.poisson(random.choice([0.3, 40, 40, 40, 70], (looks, size, trials)))
    scores = (0.24 * new + np.sqrt(new) * random.standard_normal(new.shape)).cumsum(axis=0)
    counts = new.cumsum(axis=0).astype(float)
    p = np.where(counts > 0, ndtr(-scores / np.sqrt(np.maximum(counts, 1))), 1.0)
    return replace(case, design=design, truth=truth), Evidence(p, counts, p * math.nan, {}, {})


@pytest.mark.parametrize("seed", range(20))
def test_the_shortcut_equals_the_full_closure(seed):
    case, evidence = random_trials(seed)
    left = bonferroni.standing(case.design, evidence)
    assert (left == parametric.standing(case, evidence)).all()
    assert len(np.unique(left)) > 1
    decisions = decide(case, evidence)
    for place in range(4):
        p, count = (
            lambda endpoint, _, look, own=values[..., place]: own[look, endpoint]
            for values in (evidence.p, evidence.counts)
        )
        assert decided(decisions, place) == Twin(case, p, count).decide()


@pytest.mark.parametrize("seed", range(20))
def test_more_alpha_never_loses_or_delays_a_claim(seed):
    case, evidence = random_trials(seed)
    raised = list(case.design.hypotheses)
    raised[seed % 2] = replace(raised[seed % 2], alpha=raised[seed % 2].alpha + 0.01)
    richer = replace(case, design=replace(case.design, hypotheses=tuple(raised)))
    before, after = (rejections(one, evidence)[1] for one in (case, richer))
    assert (after <= before).all()
    assert (after < before).any()


def test_rough_parametric_steps_decide_as_accurate_bounds_do():
    """Every trial whose decision changes when its p-values move by 0.5% may go either way."""
    case = st.load_study("example:nested").planned
    evidence = evidence_of(case, simulate_block(case, seed=2, index=0, trials=1000))

    def left(trials, factor, *errors):
        shared = {pair: counts[:, trials] for pair, counts in evidence.shared.items()}
        p, counts = evidence.p[..., trials] * factor, evidence.counts[..., trials]
        return parametric.standing(case, Evidence(p, counts, p, {}, shared), *errors)

    near = (left(slice(None), 0.97, (0.03,)) != left(slice(None), 1.03, (0.03,))).any(axis=0)
    found, generous, strict = left(near, 1), left(near, 0.995, (1e-3,)), left(near, 1.005, (1e-3,))
    assert (found & generous == generous).all()
    assert (found & strict == found).all()
    assert (generous != strict).any()
