"""What size and optimize recommend keeps its level and its power in trials drawn afresh."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from helpers import rows, study
from scipy import stats

import simtrial as st
import validation

FAULTS = Path(__file__).parent / "faults"
# The z-test takes sd = 1, but the treated arm has 2: 1 − Φ(1.96 / √2.5) = 0.108.
WRONG_SD = {"variance": "nominal", "sd_treated": 2, "effect_s": 0.5, "effect_sc": 0.5}


def tables(name):
    return tomllib.loads((FAULTS / f"{name}.toml").read_text())


def test_a_size_that_breaks_the_level_is_led_by_one_that_keeps_it(cli):
    ran = cli("size", FAULTS / "size-breaks-level.toml", "--power", 0.8, "--to", "s.csv")
    (row,) = rows(Path("s.csv"))
    assert (row["n_checked"], row["type_1_verdict"]) == ("19", "exceeded")
    assert float(row["type_1_error"]) == pytest.approx(0.0313, abs=4 * np.hypot(0.0003, 0.00055))
    assert ran.out.startswith(f"Use n = {row['n_valid']} with {row['remedy']}")
    assert "EXCEEDS its level" in ran.out and "suffices for the trial" not in ran.out
    keys = tomllib.loads(row["remedy"].replace(" and ", "\n")) | {"n": int(row["n_valid"])}
    own = tables("size-breaks-level")
    own["trial"]["n"] = 19
    trial = st.load_study(own).scenario().replace(**keys)
    null = st.simulate(trial.at_benefits(0, 0), replicates=200_000, seed=2).power
    power = st.simulate(trial, replicates=20_000, seed=2).power
    assert null.value < 0.026 + 3 * null.mcse and power.value > 0.8 - 4 * power.mcse


def test_a_size_that_keeps_the_level_states_it_and_needs_no_remedy(cli):
    Path("s.toml").write_text(st.load_study(study(design="enrichment", effect_s=0.5)).to_toml())
    ran = cli("size", "s.toml", "--power", 0.8, "--to", "s.csv")
    (row,) = rows(Path("s.csv"))
    assert (float(row["type_1_error"]), row["remedy"]) == (pytest.approx(0.025), "")
    assert ran.out.startswith("Smallest") and "0.02500" in ran.out and "EXCEED" not in ran.out
    assert "Use n_checked" in ran.out and "falls short" not in ran.out


def test_the_size_with_a_remedy_is_the_t_tests_and_only_those_in_need_get_one(cli):
    own = study(**WRONG_SD | {"sd_treated": [1, 2], "replicates": 20_000}, design="enrichment")
    sound, broken = st.size(own, power=0.8)
    assert sound.valid is None and sound.level.verdict == "controlled"
    assert broken.level.value == pytest.approx(stats.norm.sf(1.959964 / 2.5**0.5), abs=1e-5)
    needed = 5 * ((stats.norm.isf(0.025) + stats.norm.ppf(0.8)) / 0.5) ** 2 + 1
    assert broken.valid.checked.n == pytest.approx(needed, rel=0.03)
    assert str(broken).startswith(f"n = {broken.valid.checked.n} with variance = ")
    Path("s.toml").write_text(st.load_study(own).to_toml())
    assert cli("size", "s.toml", "--power", 0.8).out.startswith(
        "The test EXCEEDS its level in 1 of 2 scenarios"
    )


def test_a_default_threshold_that_makes_the_size_is_named(cli):
    flags = ("--power", 0.8, "--measure", "reject_f", "--replicates", 2000, "--to", "s.csv")
    ran = cli("size", FAULTS / "hidden-threshold.toml", *flags)
    (row,) = rows(Path("s.csv"))
    assert int(row["n_checked"]) == pytest.approx(1318, rel=0.1)
    assert int(row["n_without_thresholds"]) == pytest.approx(360, rel=0.1)
    assert "tau_sc = 0.3 at the default" in ran.out
    assert f"n is about {row['n_without_thresholds']} and not" in ran.out


@pytest.mark.parametrize(
    ("keys", "named"),
    [({}, True), ({"tau_s": 0.3, "tau_sc": 0.3}, False), ({"effect_sc": 0.3}, False)],
    ids=["untyped", "typed", "harmless"],
)
def test_only_a_threshold_that_is_untyped_and_matters_is_named(keys, named):
    own = study(**{"prevalence": 0.7, "effect_s": 0.3, "effect_sc": 0.1} | keys)
    (found,) = st.size(own, power=0.8, measure="reject_f")
    assert bool(found.n_without_thresholds) == named == ("default" in str(found))


def test_an_adaptive_optimum_fills_its_cells_and_is_ranked_with_random_counts():
    (choice,) = st.optimize(tables("adaptive-winner")).choices
    best, adaptive = choice.best, choice.optima[-1]
    assert (best.design, choice.ranked_by) == ("stratified", "simulation")
    assert float(choice.power_of(best)) == pytest.approx(0.953, abs=0.002)
    assert choice.utility == pytest.approx(271, abs=0.5)
    stage = adaptive.n * min(adaptive.rule["interim"], 1 - adaptive.rule["interim"])
    assert 2 * stats.binom.pmf(0, round(stage), 0.1) <= 0.01
    fresh = st.simulate(adaptive.scenario, engine="summary", seed=2)
    ranked = choice.utility_of(adaptive)
    assert abs(fresh.utility_sponsor.value - ranked.value) < 4 * 2**0.5 * ranked.mcse
    assert fresh.power.value == pytest.approx(adaptive.power, abs=0.03)


def test_the_worth_of_the_effects_is_within_a_percent_under_a_normal_prior():
    own = tables("worth-of-effects")
    own["optimize"]["view"] = "sponsor"
    (choice,) = st.optimize(own).choices
    assert choice.doubt.worth_of_effects == pytest.approx(5.33, rel=0.01)


def test_a_winner_that_breaks_the_level_gives_way_to_the_best_design_that_keeps_it():
    keys = WRONG_SD | {"design": ["classical", "enrichment"], "view": "public", "case": 2}
    found = validation.optimize(study(**keys, replicates=20_000), report=False)
    (choice,) = found.optima.choices
    valid = choice.valid.best
    assert choice.best.level.exceeded and valid.remedy.keys() == {"variance"}
    null = st.simulate(valid.scenario.at_benefits(0, 0), engine="summary", seed=2).power
    assert null.value < 0.026 + 3 * null.mcse
    (sound,) = st.optimize(study(**keys | valid.remedy, replicates=20_000)).choices
    assert (sound.best.design, sound.best.n, sound.valid) == (valid.design, valid.n, None)
    row = found.to_frame().query("best").iloc[0]
    assert (row.n, row.n_valid, row.design_valid) == (choice.best.n, valid.n, valid.design)
    first = repr(found).splitlines()[0]
    assert "among tests that keep their level" in first and f"n = {valid.n}" in first
    assert "EXCEEDS its level" in repr(found)


def test_no_trial_is_recommended_where_only_a_broken_test_pays():
    keys = WRONG_SD | {"design": "classical", "view": "public", "case": 2, "sd_treated": 6}
    found = validation.optimize(study(**keys, reward_f=60, replicates=20_000), report=False)
    (choice,) = found.optima.choices
    assert choice.best.level.exceeded and choice.valid.best is None
    assert repr(found).startswith("- For the public, among tests that keep their level, no trial")
