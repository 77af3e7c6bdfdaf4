"""The joint distribution of the subgroup's counts in the two arms.

It is written as that of the total, times that of its split between the arms. The total is
binomial, or beta-binomial if the prevalence drifts. Under simple randomisation the split is
hypergeometric whatever the prevalence; under blocking it has two points.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from simtrial.base.arrays import Counts, Floats
from simtrial.model.designs import TwoStrata
from simtrial.model.scenario import Scenario

_NEGLIGIBLE = 1e-15  # of one pair of counts; all that is left out is below about 1e-10
_NEGLIGIBLE_IN_SEARCH = 1e-9
_PAIRS_AT_A_TIME = 100_000


class Pairs(NamedTuple):
    """Patients in S in each arm, and the probability of each such pair."""

    control: Counts
    treated: Counts
    probability: Floats


def pairs(scenario: Scenario, *, thinned: bool = False) -> Iterator[Pairs]:
    """Every pair of counts that is not negligible, in parts of bounded size.

    ``thinned`` keeps only about one count per standard deviation. A smooth sum over a bell-shaped
    distribution hardly notices, so searches use it; no reported value does.
    """
    design = scenario.design
    recruitment = scenario.keys.get("recruitment", "binomial")
    if recruitment == "fixed" or not design.recruits_negatives:
        control, treated = (
            scenario.quotas(design.arms) if design.recruits_negatives else design.arms
        )
        yield Pairs(np.array([control]), np.array([treated]), np.ones(1))
        return

    negligible = _NEGLIGIBLE_IN_SEARCH if thinned else _NEGLIGIBLE
    totals, weights = _totals(scenario, negligible)
    if thinned:
        nearest_edge = min(totals[0], design.patients - totals[-1])
        step = max(1, int((nearest_edge * (1 - nearest_edge / design.patients)) ** 0.5))
        if recruitment == "blocked" and step > 1:
            step -= 1 - step % 2  # odd, so that even and uneven splits both keep their share
        totals, weights = totals[::step], weights[::step] / weights[::step].sum()
    rows = max(1, _PAIRS_AT_A_TIME // _split_width(scenario))
    for start in range(0, totals.size, rows):
        total = totals[start : start + rows, None]
        if recruitment == "blocked":
            whole, remainder = np.divmod(total * design.n_treated, design.patients)
            treated = whole + np.arange(2)
            chance = np.hstack([design.patients - remainder, remainder]) / design.patients
        else:
            treated, chance = _split(total, design.n, design.n_treated, thinned)
        probability = weights[start : start + rows, None] * chance
        kept = probability > negligible
        yield Pairs((total - treated)[kept], treated[kept], probability[kept])


def pairs_expected(scenario: Scenario) -> int:
    """About how many pairs there are, without listing them."""
    design = scenario.design
    if not design.recruits_negatives or scenario.keys.get("recruitment") == "fixed":
        return 1
    mean, size = scenario.trial_prevalence, design.patients
    sd = (size * mean * (1 - mean) + (size * design.prevalence_sd) ** 2) ** 0.5
    return int(min(size + 1, 15 * sd + 10)) * _split_width(scenario)


def _split_width(scenario: Scenario) -> int:
    """About how many ways of splitting one total are not negligible."""
    design = scenario.design
    if isinstance(design, TwoStrata) and design.recruitment == "blocked":
        return 2
    mean = scenario.trial_prevalence
    sd = (mean * (1 - mean) * design.n * design.n_treated / design.patients) ** 0.5
    return int(min(design.n + 1, design.n_treated + 1, 13 * sd + 10))


def _totals(scenario: Scenario, negligible: float) -> tuple[Counts, Floats]:
    """The chances of each number in S in both arms, from the ratios of neighbouring probabilities,
    which stay accurate where log-gamma functions of huge beta shapes would not."""
    size, mean = scenario.design.patients, scenario.trial_prevalence
    if scenario.beta_shapes is None:
        reach = 9 * (size * mean * (1 - mean)) ** 0.5 + 30
        totals = np.arange(
            max(0, int(size * mean - reach)), min(size, int(size * mean + reach)) + 1
        )
        odds = np.full(totals.size - 1, mean / (1 - mean))
    else:
        totals = np.arange(size + 1)
        odds = (scenario.beta_shapes[0] + totals[:-1]) / (
            scenario.beta_shapes[1] + size - totals[1:]
        )
    logs = np.append(0.0, np.log(odds * (size - totals[:-1]) / totals[1:]).cumsum())
    weights = np.exp(logs - logs.max())
    weights /= weights.sum()
    kept = weights > negligible
    return totals[kept], weights[kept]


def _split(total: Counts, control: int, treated: int, thinned: bool) -> tuple[Counts, Floats]:
    """For each total (a column), the treated arm's counts and their hypergeometric chances."""
    size = control + treated
    sd = np.sqrt(total * (1 - total / size) * control * treated / size**2)
    centre = np.rint(total * treated / size).astype(np.int64)
    step = np.ones_like(total)
    if thinned:
        low, high = np.maximum(total - control, 0), np.minimum(total, treated)
        clear = np.minimum(centre - low, high - centre) > 6 * sd
        step = np.where(clear, np.maximum(sd.astype(np.int64), 1), 1)
    reach = int(((9 * sd + 12) / step).max())
    count = centre + step * np.arange(-reach, reach + 1)
    cells = (count, treated - count, total - count, control - total + count)
    logs = -sum(special.gammaln(np.maximum(cell, 0) + 1) for cell in cells)
    logs = np.where(np.minimum.reduce(cells) < 0, -np.inf, logs)
    chance = np.exp(logs - logs.max(axis=1, keepdims=True))
    return count, chance / chance.sum(axis=1, keepdims=True)
