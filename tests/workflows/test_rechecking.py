"""Optima as the trials will be run: their winner, their power and their level."""

from pathlib import Path

import pytest
from helpers import DESIGNS, rows, study

import simtrial as st
import validation

FAULTS = Path(__file__).parent / "faults"
DILUTED = {
    "design": "classical", "prevalence": 0.5, "effect_s": 0.4, "effect_sc": 0,
    "trial_prevalence": 0.35, "view": "sponsor", "min_power": 0.8, "case": 1,
}  # fmt: skip


def test_a_winner_that_rests_on_an_ignored_key_is_replaced(cli):
    ran = cli("optimize", FAULTS / "wrong-winner.toml", "--no-report", "--out", "o")
    expected = ["ignore trial_prevalence", "47.59", "reaches only 38.57", "enrichment wins"]
    assert [text for text in expected if text not in ran.out] == []
    (best,) = (row for row in rows(Path("o/optima.csv")) if row["best"] == "true")
    assert (best["design"], best["best_by"]) == ("enrichment", "exact")
    assert cli("verify", "o").status == 0


def test_without_an_exact_sum_the_ignored_keys_are_simulated():
    keys = {"design": DESIGNS, "prevalence": 0.4, "prior": "strong", "view": "sponsor"}
    found = st.optimize(study(**keys, trial_prevalence=0.2, dropout=0.01, replicates=50_000))
    (contest,) = found.contests
    assert (contest.formula_winner, contest.best.design) == ("stratified", "enrichment")
    for optimum in contest.optima:
        nearly = st.exact(optimum.scenario.replace(dropout=0)).utility_sponsor
        assert abs(optimum.checked.utility.value - nearly) < 4 * optimum.checked.utility.mcse + 0.5
    assert "the formulas alone choose stratified" in repr(found)


def test_a_study_without_such_keys_is_left_to_the_formulas():
    found = st.optimize(study(design=DESIGNS)).to_frame()
    assert found.checked_by.isna().all() and set(found.best_by) == {"approximation"}


@pytest.mark.parametrize("method", ["approximation", "simulation"])
def test_a_winner_that_misses_min_power_is_resized(method):
    found = validation.optimize(study(**DILUTED), method=method, report=False)
    best = found.optima.contests[0].best
    powers = [st.exact(best.scenario.replace(n=n)).power for n in (best.n - 1, best.n)]
    assert powers[0] < 0.8 <= powers[1] and best.resized_from < best.n
    assert f"from n = {best.resized_from} to {best.n}" in repr(found)


def test_a_winner_that_cannot_be_resized_within_n_max_does_not_win():
    found = validation.optimize(study(**DILUTED, n_max=500), report=False)
    assert found.optima.contests[0].best is None
    assert "No design reaches min_power" in repr(found)


def test_a_design_that_reaches_min_power_only_as_it_will_be_run_competes():
    keys = DILUTED | {"trial_prevalence": 0.8, "n_max": 300}
    best = st.optimize(study(**keys)).contests[0].best
    assert st.approximate(best.scenario).power < 0.8 <= st.exact(best.scenario).power


@pytest.mark.parametrize("dropout", [0, 0.05])
def test_a_winner_whose_test_exceeds_its_level_says_so_without_a_report(dropout):
    keys = {"design": "classical", "view": "sponsor", "dropout": dropout, "replicates": 20_000}
    found = validation.optimize(study(**keys, variance="nominal", sd_treated=2), report=False)
    (row,) = found.to_frame().itertuples()
    assert row.type_1_error > 0.1 and "exceeds its level" in row.note  # 1 − Φ(1.96 / √2.5) = 0.108
    assert "EXCEEDS its level" in repr(found)


def test_a_winner_whose_test_keeps_its_level_is_not_accused():
    found = validation.optimize(study(design="enrichment", variance="estimated"), report=False)
    assert "No winner's test was found to exceed" in repr(found)
