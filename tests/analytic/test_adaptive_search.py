"""The search for an adaptive design's optimum, against brute force."""

from itertools import product
from statistics import fmean

import pytest
from helpers import scenario

import simtrial as st
from simtrial.analytic.adaptive.approximation import Plan, approximate_plan
from simtrial.analytic.adaptive.search import best_adaptive
from simtrial.analytic.search.best_design import Goal

POINTS = [
    {"effect_s": 0.35, "effect_sc": 0.3, "weight": 0.4},
    {"effect_s": 0.35, "effect_sc": -0.05, "weight": 0.6},
]


def adaptive(**keys):
    return scenario(design="adaptive", **keys)


@pytest.fixture(scope="module")
def brute_force():
    trial = adaptive(points=POINTS)
    grid = product((100, 200, 400), (0.008, 0.02), (0.25, 0.5), (-0.1, 0.1), (-0.2, 0.1, 0.5))
    return trial, [approximate_plan(trial, Plan(*keys)) for keys in grid]


@pytest.mark.parametrize(("view", "min_power"), [("sponsor", None), ("public", 0.94)])
def test_no_plan_on_a_grid_is_better(brute_force, view, min_power):
    trial, grid = brute_force
    (choice,) = best_adaptive([trial], Goal((view,), 100, 400, min_power))
    found = st.approximate(trial.replace(**choice.keys))
    assert (choice.utility, choice.power) == (found[f"utility_{view}"], found.power)
    rivals = [one[f"utility_{view}"][0] for one in grid if one["power"][0] >= (min_power or 0)]
    assert choice.utility >= max(rivals)
    assert choice.power >= (min_power or 0)
    assert choice.tight == (min_power is not None)
    assert all(value == round(value, 4) for value in choice.keys.values())


def test_one_plan_serves_several_prevalences_best_on_average():
    keys = {"effect_s": 0.4, "effect_sc": 0.05, "planned_prevalence": 0.4, "case": 3}
    trials = [adaptive(prevalence=share, **keys) for share in (0.1, 0.7)]
    goal = Goal(("public",), 150, 200, None)

    def mean_utility(choice):
        plan = Plan(**choice.keys)
        found = [approximate_plan(trial, plan, as_planned=True) for trial in trials]
        return fmean(one["utility_public"][0] for one in found)

    (joint,) = best_adaptive(trials, goal)
    (alone,) = best_adaptive([trials[0]] * 2, goal)
    assert joint.utility == pytest.approx(mean_utility(joint))
    assert joint.utility > mean_utility(alone)


def test_a_power_out_of_reach_gives_the_nearest_plan():
    trial = adaptive(effect_s=0.3, effect_sc=0)
    (choice,) = best_adaptive([trial], Goal(("sponsor",), 50, 60, 0.9))
    enrichment = st.approximate(trial.replace(design="enrichment", n=60)).power
    assert choice.n == 60
    earliest = trial.replace(n=60, interim=0.25, alpha_s=0.025, keep_s=-9, keep_sc=9)  # 15 patients
    assert st.approximate(earliest).power - 1e-4 < choice.power < enrichment


def test_the_smallest_trials_keep_a_patient_for_each_stage():
    trial = adaptive(effect_s=0, effect_sc=0)
    (choice,) = best_adaptive([trial], Goal(("public",), 1, 3, None))
    assert st.approximate(trial.replace(**choice.keys)).stopped > 0.99
    with pytest.raises(st.InputError, match="a patient in each stage"):
        best_adaptive([trial], Goal(("public",), 1, 1, None))
