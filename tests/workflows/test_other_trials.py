"""Optima for an interim, for other outcomes and for a price on time, and what is said of them."""

import numpy as np
import pytest
from helpers import DESIGNS, named, scenario, study

import simtrial as st
import validation
from simtrial.workflows.optimize.ranking import name_of
from validation.report.optimisation import summary

SURVIVAL = {
    "outcome": "survival", "control_median": 12, "hazard_ratio_s": 0.4, "hazard_ratio_sc": 0.9,
    "accrual_rate": 25, "event_share": 0.7, "reward_s": 300, "reward_f": 300, "n_max": 300,
}  # fmt: skip
BINARY = {
    "outcome": "binary", "control_rate": 0.3, "effect_s": 0.3, "effect_sc": 0.1, "mu_s": 0.05,
    "mu_f": 0.05, "n_max": 300,
}  # fmt: skip


@pytest.mark.parametrize("keys", [BINARY, SURVIVAL | {"patent_life": 10}], ids=named)
def test_a_grid_does_not_beat_the_optimum_of_another_outcome(keys):
    (contest,) = st.optimize(study(**keys, design=DESIGNS, view="sponsor")).contests
    for optimum in contest.optima:
        sizes = np.geomspace(50, 300, 12).astype(int)
        grid = [st.approximate(optimum.scenario.replace(n=n)).utility_sponsor for n in sizes]
        assert max(grid) <= optimum.utility + 1e-9
        assert optimum.utility == pytest.approx(st.approximate(optimum.scenario).utility_sponsor)


def test_the_exact_binary_optimum_is_the_highest_tooth():
    tables = study(**BINARY | {"n_min": 20, "n_max": 150}, design="enrichment", view="public")
    best = st.optimize(tables, method="exact").contests[0].best
    values = {n: st.exact(best.scenario.replace(n=n)).utility_public for n in range(20, 151)}
    assert best.n == max(values, key=values.get)


def test_the_price_of_time_is_said_to_change_the_winners_that_it_changes():
    keys = {"design": DESIGNS, "prior": "weak", "prevalence": [0.35, 0.9], "view": "sponsor"}
    free = st.optimize(study(**keys))
    found = st.optimize(study(**keys, accrual_rate=20, patent_life=12, discount_rate=0.1))
    before, after = ([name_of(c.best) for c in each.contests] for each in (free, found))
    assert before[0] != after[0] and before[1] == after[1]
    assert found.to_frame().best_without_time.tolist() == list(np.repeat(before, 3))
    text = " ".join(summary.findings(found, None))
    assert "changes 1 of the 2" in text
    assert f"{before[0]} gives way to {after[0]} at prevalence 0.35." in text


def test_an_interim_is_sought_priced_against_one_stage_reported_and_replayed(tmp_path):
    keys = {"design": ["classical", "enrichment", "adaptive"], "view": "public", "interim": 0.77}
    tables = study(**keys, effect_s=0.5, effect_sc=0.2, n_max=250, replicates=500)
    found = validation.optimize(tables, out=tmp_path)
    table = found.to_frame().set_index("design")
    row = table.loc["adaptive"]
    assert row.interim != 0.77
    assert row.gain == pytest.approx(
        row.utility_checked - table.utility_checked.drop("adaptive").max()
    )
    rule = {name: row[name] for name in ("n", "alpha_s", "interim", "keep_s", "keep_sc")}
    there = scenario(design="adaptive", effect_s=0.5, effect_sc=0.2, **rule)
    assert (there.id, st.approximate(there).utility_public) == (
        row.scenario,
        pytest.approx(row.utility),
    )
    assert abs(row.gain) < row.mcse_checked and "an interim ties with the best" in repr(found)
    report = (tmp_path / "report.html").read_text("utf-8")
    assert "What an interim adds" in report and (tmp_path / "figures/firmness.svg").is_file()
    assert st.replay(tmp_path, scenario=row.scenario, trial=1).scenario.id == row.scenario


def test_an_interim_that_always_stops_is_no_contender():
    tables = study(design=["classical", "adaptive"], effect_s=0, effect_sc=0, n_max=60)
    tables["optimize"]["view"] = "public"
    (contest,) = st.optimize(tables).contests
    assert (contest.best, contest.leader.design, contest.runner_up) == (None, *["classical"] * 2)


def test_an_adaptive_survival_trial_keeps_its_rule_and_is_simulated():
    keys = SURVIVAL | {"design": ["enrichment", "adaptive"], "interim": 0.4, "view": "sponsor"}
    found = st.optimize(study(**keys, replicates=1000))
    row = found.to_frame().set_index("design").loc["adaptive"]
    assert (row.interim, row.method, row.best_by) == (0.4, "simulation", "simulation")
    trial = found.contests[0].optima[1].scenario
    assert row.utility == st.simulate(trial, replicates=1000, engine="vector").utility_sponsor.value
    assert "has no approximation" in " ".join(summary.findings(found, None))
