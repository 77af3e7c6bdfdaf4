"""Another processor rounds otherwise. An honest folder still verifies there, and no other does."""

import shutil

import numpy as np
import pytest
from helpers import forge_manifest, forge_table, rows, scenario, study

import simtrial as st
import validation
from simtrial.analytic.adaptive.approximation import Plan
from simtrial.analytic.adaptive.search import AdaptiveChoice, if_as_good
from simtrial.analytic.search.best_design import Goal
from simtrial.store.manifest import Manifest
from simtrial.study.shared_keys import Acceptance
from simtrial.workflows.optimize import search_jobs as searches
from simtrial.workflows.type_1.null_region import Region

# Two plans for this trial whose utilities differ by a thousandth, so rounding can swap them.
TRIAL = {"design": "adaptive", "prevalence": 0.9, "case": 2}
ONE, OTHER = Plan(194, 0.0174, 0.73, 0.09, -0.07), Plan(195, 0.0174, 0.73, 0.09, -0.06)
POOR = ONE._replace(n=170, interim=0.6)


def as_choice(plan, *trials):
    keys = plan._asdict()
    del keys["whole"]
    found = [st.approximate(trial.replace(**keys)) for trial in trials]
    utility, power = np.mean([(one.utility_sponsor, one.power) for one in found], axis=0).tolist()
    return AdaptiveChoice(**keys, utility=utility, power=power, tight=False)


def search_ends_on(monkeypatch, plan):
    def search(entry, goal):
        return [as_choice(plan, *entry)]

    monkeypatch.setattr(searches, "best_adaptive", search)


def optimized(folder, plan, **keys):
    with pytest.MonkeyPatch.context() as patch:
        search_ends_on(patch, plan)
        tables = study(**TRIAL | keys, view="sponsor", engine="summary")
        validation.optimize(tables, out=folder, report=False, jobs=1)
    return folder


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return optimized(tmp_path_factory.mktemp("adaptive"), ONE)


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "copy")


@pytest.mark.parametrize("plan", [ONE, OTHER], ids=["same", "neighbour"])
def test_an_equally_good_plan_verifies_and_is_told(folder, monkeypatch, plan):
    search_ends_on(monkeypatch, plan)
    found = validation.verify(folder, jobs=1)
    assert found.passed, found
    assert ("another plan for 1 adaptive design" in repr(found)) == (plan == OTHER)


def test_so_do_the_plans_for_each_uncertain_value(tmp_path, monkeypatch):
    optimized(tmp_path, ONE, setup_cost=[1, 2], uncertain=["setup_cost"])
    assert {row["design_knowing"] for row in rows(tmp_path / "uncertainty.csv")} == {"adaptive"}
    search_ends_on(monkeypatch, OTHER)
    found = validation.verify(tmp_path, jobs=1)
    assert found.passed and "another plan for 3 adaptive designs" in repr(found), found


def test_a_poor_plan_does_not_verify_even_if_its_tables_follow(tmp_path, monkeypatch):
    optimized(tmp_path, POOR)
    search_ends_on(monkeypatch, OTHER)
    assert "Changed result: optima.csv" in validation.verify(tmp_path, jobs=1).problems[0]


def test_an_edited_utility_is_still_caught(folder, monkeypatch):
    forge_table(folder, "optima.csv", lambda own: [row | {"utility": "129.88"} for row in own])
    search_ends_on(monkeypatch, OTHER)
    assert "utility is 129.88" in validation.verify(folder, jobs=1).problems[0]


@pytest.mark.parametrize(
    "change", [{"n": 0}, {"n": 10**9}, {"alpha_s": 0.5}, {"interim": 1.0}, {"keep_s": np.nan}]
)
def test_an_impossible_recorded_plan_is_not_used(folder, monkeypatch, change):
    (name,) = Manifest.read(folder).plans
    forge_manifest(folder, "plans", {name: ONE._replace(**change)[:5]})
    search_ends_on(monkeypatch, OTHER)
    assert "Changed result: optima.csv" in validation.verify(folder, jobs=1).problems[0]


def test_a_plan_that_misses_the_least_power_is_not_as_good():
    trial = scenario(**TRIAL)
    best = as_choice(OTHER, trial)  # power 0.6570, against 0.6553
    for least, accepted in ((0.65, True), (0.656, False), (0.9, False)):
        goal = Goal(("sponsor",), 50, 1000, least)
        assert (if_as_good(ONE, best, [trial], goal) is not None) == accepted


def test_the_null_points_do_not_depend_on_a_last_bit(monkeypatch):
    region = Region.of([scenario(design="adaptive", n=805, prevalence=0.1)], Acceptance())
    here, places = region.grid(), Region.places
    monkeypatch.setattr(Region, "places", lambda *given: np.nextafter(places(*given), 0))
    assert region.grid() == here
