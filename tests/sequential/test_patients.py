"""Simulated patients have the stated distributions. Each check has a false-alarm rate of 10⁻⁵."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from sequential_cases import awkward

from simtrial.montecarlo.streams import stream
from simtrial.sequential.simulation.blocks import simulate_block
from simtrial.sequential.simulation.patients import Source
from simtrial.vector import plain

RARELY = 1e-5


def patients_of(case, trials=500):
    return Source(case, stream(case.digest, 1, 0), trials).patients(plain, np.arange(trials))


def survives(endpoint, stratum, treated, months):
    clock, onset = months**endpoint.shape, endpoint.delay**endpoint.shape
    ratio = endpoint.effect[stratum] if treated else 1
    hazard = np.minimum(clock, onset) + ratio * np.maximum(clock - onset, 0)
    return 0.5 ** (hazard / endpoint.control[stratum] ** endpoint.shape)


@pytest.mark.parametrize("concordance", [0, 0.5, 1])
def test_every_endpoint_keeps_its_distribution_in_every_cell(concordance):
    case = awkward(patients=400, concordance=concordance)
    drawn, (os, pfs, harm, _) = patients_of(case), case.truth.endpoints
    assert np.all(drawn.endpoints[1].event <= drawn.endpoints[0].event)
    for stratum, treated in np.ndindex(3, 2):
        own = drawn.cell == 2 * stratum + treated
        for endpoint, histories in zip((os, pfs), drawn.endpoints, strict=False):
            left = survives(endpoint, stratum, treated, histories.event[own].astype(float))
            assert stats.kstest(left, "uniform").pvalue > RARELY
        rate = harm.control[stratum] + treated * harm.effect[stratum]
        assert (
            stats.binomtest(int(drawn.values[2][own].sum()), int(own.sum()), rate).pvalue > RARELY
        )
        assert stats.kstest(drawn.values[3][own], "norm").pvalue > RARELY


@pytest.mark.parametrize("concordance", [0, 0.3, 1])
def test_a_concordant_patient_is_as_well_off_in_every_endpoint(concordance):
    case = awkward((1.0,), 400, concordance=concordance)
    drawn = patients_of(case)
    control = drawn.cell == 0
    long_life, good_score = drawn.endpoints[0].event[control] > 14, drawn.values[3][control] > 0
    for good in (good_score, drawn.values[2][control] == 0):
        agree = np.mean(good == long_life)
        assert agree == pytest.approx((1 + concordance) / 2, abs=4.5 * 0.5 / good.size**0.5)


def test_entry_loss_and_stratum_are_as_stated_and_independent():
    drawn = patients_of(awkward(patients=450))  # 10 a month for 6 months, then 30 for 13
    entry, event, lost, cell = (column.ravel() for column in drawn.endpoints[0])
    assert (
        stats.kstest(np.where(entry < 6, 10 * entry, 30 * entry - 120) / 450, "uniform").pvalue
        > RARELY
    )
    assert stats.kstest(0.85 ** (lost / 12), "uniform").pvalue > RARELY
    assert (
        stats.chisquare(np.bincount(cell // 2), cell.size * np.array([0.3, 0.6, 0.1])).pvalue
        > RARELY
    )
    assert np.all((drawn.cell % 2).sum(axis=0) == 270)
    own = cell == 2
    for pair in ((entry, cell), (entry, lost), (entry[own], event[own]), (lost[own], event[own])):
        assert stats.spearmanr(*pair).pvalue > RARELY


def test_random_shares_are_dirichlet():
    drawn, size = patients_of(awkward(patients=50, prevalence_sd=0.15), 6000), 0.21 / 0.15**2 - 1
    for stratum, share in enumerate((0.3, 0.6, 0.1)):
        count, exact = (
            (drawn.cell // 2 == stratum).sum(axis=0),
            stats.betabinom(50, size * share, size * (1 - share)),
        )
        edges = np.unique([-1, *exact.ppf(np.arange(1, 10) / 10), 50])
        observed = np.histogram(count, edges + 0.5)[0]
        assert stats.chisquare(observed, 6000 * np.diff(exact.cdf(edges))).pvalue > RARELY


def test_cases_with_one_digest_share_their_random_numbers():
    case = awkward(patients=200)
    os, pfs, harm, score = case.truth.endpoints
    endpoints = (os, pfs, harm, replace(score, effect=(0.0,) * 3))
    null = replace(case, truth=replace(case.truth, endpoints=endpoints))
    ours, shared, apart = (
        simulate_block(one, seed=1, index=0, trials=20, digest=digest)
        for one, digest in ((case, None), (null, case.digest), (null, None))
    )
    np.testing.assert_array_equal(ours.z[:, :4], shared.z[:, :4])
    assert shared.estimate[3, 5] == pytest.approx(ours.estimate[3, 5] - 1.6)
    assert not math.isclose(ours.z[3, 0, 0], apart.z[3, 0, 0])
