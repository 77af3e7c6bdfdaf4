"""The search of the null region, its verdicts and its remedies."""

import numpy as np
import pytest
from helpers import named, scenario, study
from scipy import stats

import simtrial as st
import validation
from validation.checks.null_region import largest_exact, under_null
from validation.checks.type_1 import verdict


def found_in(**keys):
    evidence = validation.validate(study(**keys))
    (item,) = evidence.type_1_errors
    return item, repr(evidence)


def test_an_excess_from_planned_levels_is_found_and_mended():
    item, said = found_in(prevalence=0.9, alpha_s=0.02)
    assert item.value == pytest.approx(0.025414, abs=5e-7)  # by the separate quadrature
    assert (item.verdict, item.method) == ("within_margin", "exact")
    assert (item.mend, item.mended.verdict) == ('levels = "observed"', "controlled")
    assert "exceeds α" in said and "global null" in said and 'levels = "observed"' in said


def test_an_excess_at_opposite_effects_is_found_and_mended():
    item, said = found_in(prevalence=0.5, n=200, weights="observed", tau_s=1, tau_sc=1)
    assert item.value == pytest.approx(0.03976, abs=5e-6)
    assert item.worst.prior.points[0][:2] == (1, -1)
    assert (item.verdict, item.mend) == ("exceeded", 'weights = "population"')
    assert "NOT controlled" in said


def test_an_excess_from_ignoring_the_mixture_is_found_and_mended():
    item, _ = found_in(design="classical", prognostic_effect=2, variance="nominal")
    assert item.value > 0.074 and item.verdict == "exceeded"
    assert item.mend.startswith("variance = ") and item.mended.verdict != "exceeded"


@pytest.mark.parametrize(
    "keys",
    [
        {"weights": "observed", "trial_prevalence": 0.6, "n": 100},
        {"planned_prevalence": 0.6, "prevalence": 0.2},
        {"design": "classical", "prognostic_effect": -1, "variance": "estimated", "n": 12},
    ],
    ids=named,
)
def test_no_point_of_a_dense_grid_beats_the_search(keys):
    null = under_null(scenario(**keys))
    share, (_, value) = null.population.prevalence, largest_exact(null, 1.0)
    places = np.linspace(-1, 1, 41)
    points = [(0, x) for x in places] + [(x, -x * share / (1 - share)) for x in places]
    rates = [st.exact(null.replace(effect_s=s, effect_sc=sc)).false_approval for s, sc in points]
    assert max(rates) - 1e-6 <= value <= max(rates) * 1.02


def test_without_an_exact_method_it_is_simulated_with_an_upper_limit():
    item, said = found_in(design="enrichment", dropout=0.1, replicates=10_000)
    hits = round(item.value * 10_000)
    assert item.upper == pytest.approx(stats.binomtest(hits, 10_000).proportion_ci().high)
    assert item.method == "simulation"
    assert "does not cover dropout" in said


def test_a_simulated_excess_is_exceeded():
    item, _ = found_in(sd_treated=2, variance="nominal", dropout=0.1)
    assert (item.method, item.verdict) == ("simulation", "exceeded")


def test_an_imperfect_assays_null_is_that_of_those_who_test_positive():
    keys = {"design": "enrichment", "specificity": 0.7, "trial_prevalence": 0.6}
    item, _ = found_in(**keys)
    effect_s, effect_sc, _ = item.worst.prior.points[0]
    assert 0.3 * effect_s + 0.7 * 0.3 * effect_sc == pytest.approx(0, abs=1e-12)
    assert effect_s > 0 and item.verdict == "exceeded"


@pytest.mark.parametrize(
    ("lower", "upper", "expected"),
    [
        (0.025, 0.025, "controlled"),
        (0.02501, 0.02501, "within_margin"),
        (0.024, 0.0259, "within_margin"),
        (0.0259, 0.0261, "undecided"),
        (0.02601, 0.03, "exceeded"),
    ],
)
def test_verdicts_follow_alpha_and_the_margin(lower, upper, expected):
    assert verdict(lower, upper, 0.025, 0.001) == expected


def test_priors_and_prices_do_not_multiply_the_rows():
    evidence = validation.validate(study(prior=["weak", "strong"], case=[1, 2], n=[20, 30]))
    assert (len(evidence.results), len(evidence.type_1_frame())) == (8, 2)
