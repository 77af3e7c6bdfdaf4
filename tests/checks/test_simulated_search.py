"""The simulated search against the exact one, and the confidence that it states."""

import math

import numpy as np
import pytest
from helpers import scenario
from scipy import stats

from simtrial.execution.runner import Runner
from simtrial.execution.steps import side_by_side
from simtrial.study.shared_keys import Acceptance, Sampling
from simtrial.workflows.type_1 import simulated_search as searching
from simtrial.workflows.type_1.exact_search import exact_search
from simtrial.workflows.type_1.largest_error import TypeOne
from simtrial.workflows.type_1.null_region import Region
from simtrial.workflows.type_1.stopping import TAIL, milestones, search_maximum

REASSURING = ("controlled", "within_margin")


def random_setting(rng):
    prevalence = round(rng.uniform(0.1, 0.6), 2)
    keys = {
        "design": rng.choice(["stratified", "classical", "enrichment"], p=[0.7, 0.25, 0.05]),
        "prevalence": prevalence,
        "n": int(rng.integers(15, 60)),
        "prognostic_effect": rng.choice([0, 1.0]),
        "variance": rng.choice(["known", "nominal", "estimated"], p=[0.5, 0.4, 0.1]),
        "weights": rng.choice(["population", "observed", "precision"], p=[0.6, 0.2, 0.2]),
        "levels": rng.choice(["planned", "observed"], p=[0.8, 0.2]),
        "tau_sc": rng.choice([0.3, 1]),
        "lower_is_better": bool(rng.random() < 0.3),
    }
    if rng.random() < 0.5:
        keys["planned_prevalence"] = round(prevalence + rng.uniform(-0.08, 0.19), 2)
    if rng.random() < 0.15:
        keys["trial_prevalence"] = round(prevalence + rng.uniform(-0.05, 0.05), 2)
    return scenario(**{k: v.item() if isinstance(v, np.generic) else v for k, v in keys.items()})


def both_searches(settings, acceptance, least, most):
    regions = [Region.of([setting], acceptance) for setting in settings]
    sampling = Sampling(replicates=least, engine="summary")
    exact = side_by_side([exact_search(region) for region in regions], Runner(), "")
    forced = [searching.simulated_search(region, sampling, most) for region in regions]
    simulated = side_by_side(forced, Runner(), "")
    return [
        (TypeOne(r, a), TypeOne(r, b)) for r, a, b in zip(regions, exact, simulated, strict=True)
    ]


def test_it_never_reassures_where_the_exact_search_finds_an_excess():
    """The margin is wide, so that few trials decide most verdicts either way."""
    rng = np.random.default_rng(1)
    settings = [random_setting(rng) for _ in range(50)]
    pairs = both_searches(settings, Acceptance(type_1_margin=0.004), 10_000, 60_000)
    exceeded = [found.verdict for exact, found in pairs if exact.verdict == "exceeded"]
    others = [found.verdict for exact, found in pairs if exact.verdict != "exceeded"]
    assert len(exceeded) >= 10 and not {*exceeded} & {*REASSURING}
    assert "exceeded" not in others
    assert sum(found.verdict == "undecided" for _, found in pairs) <= 10
    for exact, found in pairs:
        assert abs(found.value - exact.value) < 4 * found.simulated.mcse
    missed = sum(found.upper < exact.value for exact, found in pairs)
    assert missed <= stats.binom.isf(0.001, len(pairs), TAIL)


@pytest.mark.parametrize("early", [True, False])
@pytest.mark.parametrize(
    ("least", "most", "block"),
    [(500, 500, 10_000), (400_000, 400_000, 10_000), (100_000, 4_000_000, 6666), (1, 10**9, 7)],
)
def test_the_looks_share_the_tail_and_end_blocks(least, most, block, early):
    sizes, tails = zip(*milestones(least, most, block, early=early), strict=True)
    assert math.fsum(tails) == pytest.approx(TAIL)
    assert [*sizes] == sorted({*sizes}) and sizes[-1] == most
    assert all(size % block == 0 for size in sizes[:-1])


@pytest.mark.parametrize("peaks", [1, 1000], ids=["one peak", "a plateau"])
def test_its_limits_cover_the_search_and_the_looks(peaks, monkeypatch):
    """The truth lies on the limit, and the points' counts are independent, the worst case."""
    rng = np.random.default_rng(2)
    region = Region.of([scenario(n=10)], Acceptance())
    highest = set(region.grid()[-peaks:])

    def count(null, points, sampling, series, trials):
        yield []
        rates = [region.limit if point in highest else 0.01 for point in points]
        return dict(zip(points, rng.binomial(len(trials), rates).tolist(), strict=True))

    monkeypatch.setattr(searching, "count", count)
    runs = [searching.simulated_search(region, Sampling(), 4_000_000) for _ in range(300)]
    found = side_by_side(runs, Runner(), "")
    most = stats.binom.isf(0.001, len(found), TAIL)
    assert sum(maximum.upper <= region.limit for maximum in found) <= most
    assert sum(maximum.lower > region.limit for maximum in found) <= most


def searched(truths, runs, **options):
    """Searches of independent binomial counts in three parts, and the trials that each drew."""
    rng, drawn = np.random.default_rng(3), []

    def count(points, series, trials):
        yield []
        drawn.append(len(points) * len(trials))
        counts = rng.binomial(len(trials), [truths[point] for point in points])
        return dict(zip(points, counts.tolist(), strict=True))

    parts = {point: str(point and 1 + point % 2) for point in range(len(truths))}
    rule = {"level": 0.025, "limit": 0.026, "least": 100_000, "most": 4_000_000, "block": 10_000}
    searches = [search_maximum(parts, count, **rule, **options) for _ in range(runs)]
    return side_by_side(searches, Runner(), ""), sum(drawn) / runs


@pytest.mark.parametrize("top", [0.0245, 0.0256, 0.026, 0.0264, 0.028])
def test_its_value_is_not_inflated_and_its_verdict_decided_unless_near_the_limit(top):
    found, _ = searched([top - 0.0004, top, top - 0.001, top - 0.0002, 0.02, 0.01], 400)
    most = stats.binom.isf(0.001, len(found), TAIL)
    assert sum(one.upper < top for one in found) <= most
    assert sum(one.lower > top for one in found) <= most
    errors = [(one.peaks[max(one.peaks, key=one.peaks.get)] - top) for one in found]
    # A search can settle on the runner-up, which lies 0.0002 lower.
    assert -0.0002 < np.mean(errors) < 0.5 * np.mean([(top / one.trials) ** 0.5 for one in found])
    undecided = [max(one.peaks.values()) for one in found if one.lower <= 0.026 < one.upper]
    assert np.mean(np.abs(np.array([0.026, *undecided]) - 0.026) > 0.0003) < 0.01
    assert (len(undecided) > 300) == (top == 0.026)


def test_a_close_verdict_takes_far_fewer_trials_than_with_a_whole_second_series():
    truths = [0.0256, 0.025, 0.024, 0.02, 0.01]
    assert searched(truths, 100)[1] < 0.5 * searched(truths, 100, anew=True)[1]
