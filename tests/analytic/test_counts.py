"""The subgroup's counts, as the simulator draws them and the exact method sums them, by SciPy."""

import numpy as np
import pytest
from helpers import named, scenario
from scipy import stats

from simtrial.analytic.exact.counts import pairs
from simtrial.simulation.recruitment import recruit

CONTROL, TREATED = np.indices((6, 11))  # arms of 5 and 10
TOTAL = CONTROL + TREATED
LAWS = [
    ({}, stats.binom.pmf(CONTROL, 5, 0.3) * stats.binom.pmf(TREATED, 10, 0.3)),
    (
        {"prevalence_sd": 0.1},  # beta shapes 6 and 14
        stats.betabinom.pmf(TOTAL, 15, 6, 14) * stats.hypergeom.pmf(TREATED, 15, 10, TOTAL),
    ),
    (
        {"recruitment": "blocked"},  # the nearer a whole number, the likelier
        stats.binom.pmf(TOTAL, 15, 0.3) * np.maximum(1 - np.abs(TREATED - TOTAL * 2 / 3), 0),
    ),
    ({"recruitment": "fixed", "planned_prevalence": 0.25}, 1.0 * (CONTROL == 1) * (TREATED == 3)),
]


@pytest.mark.parametrize(("keys", "law"), LAWS, ids=named)
def test_the_counts_have_their_law(keys, law):
    one, trials = scenario(n=5, allocation=2, **keys), 100_000
    summed, drawn = np.zeros(law.shape), np.zeros(law.shape, int)
    for part in pairs(one):
        summed[part.control, part.treated] += part.probability
    assert summed == pytest.approx(law, abs=1e-12)

    counts = recruit(one, np.random.default_rng(1), trials)[0].randomised[:, 0, 0]
    np.add.at(drawn, tuple(counts), 1)
    tails = np.minimum(stats.binom.cdf(drawn, trials, law), stats.binom.sf(drawn - 1, trials, law))
    assert tails.min() > 0.001 / (2 * law.size * len(LAWS))
