"""The n that really suffices, against values that share no code with the search."""

from pathlib import Path

import numpy as np
import pytest
from helpers import rows, scenario, study
from scipy import stats

import simtrial as st

FAULTS = Path(__file__).parent / "faults"


def sized(cli, name, *flags):
    ran = cli("size", name, "--to", "sizes.csv", "--overwrite", "--jobs", 1, *flags)
    assert ran.status == 0
    (row,) = rows(Path("sizes.csv"))
    return ran, row


def test_a_trial_with_fewer_positives_and_dropout_gets_the_n_that_has_the_power(cli):
    ran, row = sized(cli, FAULTS / "size-too-small.toml", "--power", 0.9)
    assert (row["n"], row["checked_by"]) == ("395", "simulation")
    assert "ignore trial_prevalence" in ran.out and "falls short" in ran.out
    n = int(row["n_checked"])
    assert int(row["n_low"]) <= n <= int(row["n_high"]) < 1.03 * int(row["n_low"])
    # Dropout only thins the trial, so the exact sum without it is nearly the truth.
    thinned = st.load_study(FAULTS / "size-too-small.toml").scenario().replace(dropout=0)
    assert st.exact(thinned.replace(n=round(0.95 * n))).power == pytest.approx(0.9, abs=0.004)


def test_a_t_test_needs_two_patients_an_arm(cli):
    _, row = sized(cli, FAULTS / "size-of-one.toml", "--power", 0.8)
    assert (row["n"], row["n_checked"], row["checked_by"]) == ("1", "2", "exact")
    power = stats.nct.sf(stats.t.isf(0.025, 2), 2, 7)
    assert float(row["value_checked"]) == pytest.approx(power) == pytest.approx(0.9128, abs=5e-5)


def test_negative_effects_name_the_sign_and_the_key_that_turns_it(cli):
    ran, row = sized(cli, FAULTS / "lower-is-better.toml", "--power", 0.8)
    assert row["n_checked"] == "" and "No point of the prior is a benefit" in ran.err
    assert "effects are negative" in ran.out and "lower_is_better = true" in ran.out
    text = (FAULTS / "lower-is-better.toml").read_text()
    Path("turned.toml").write_text(text.replace("sd = 12", "sd = 12\nlower_is_better = true"))
    ran, row = sized(cli, "turned.toml", "--power", 0.8)
    assert (row["n"], row["n_checked"]) == ("252", "252") and "benefit" not in ran.err


def test_an_enrichment_study_needs_no_effect_outside_the_subgroup(cli):
    text = (FAULTS / "size-of-one.toml").read_text().replace("effect_sc = 0\n", "")
    Path("s.toml").write_text(text)
    assert sized(cli, "s.toml", "--power", 0.8)[1]["n_checked"] == "2"
    for command in (["run"], ["optimize", "--no-report"]):
        Path("s.toml").write_text(text.replace("[trial]", "[trial]\nn = 5"))
        assert cli(*command, "s.toml", "--replicates", 100, "--out", command[0]).status == 0


def test_the_interval_of_a_simulated_n_covers_the_textbooks():
    one = scenario(design="enrichment", effect_s=0.2, effect_sc=0)
    needed = np.ceil(2 * ((stats.norm.isf(0.025) + stats.norm.ppf(0.8)) / 0.2) ** 2)
    found = [
        st.size(one, power=0.8, method="simulation", replicates=4000, seed=seed)[0]
        for seed in range(30)
    ]
    low, high = np.array([size.checked.interval for size in found]).T
    assert np.mean((low <= needed) & (needed <= high)) >= 0.85
    assert np.mean([size.n for size in found]) == pytest.approx(needed, rel=0.015)
    assert np.mean(high - low) < 0.1 * needed


def test_a_simulation_finds_the_first_n_of_a_measure_that_rises_and_falls():
    one = scenario(effect_s=0.9, effect_sc=0.2)
    exact, simulated = (
        st.size(one, power=0.15, measure="reject_s_only", method=method, replicates=20_000)[0]
        for method in ("exact", "simulation")
    )
    assert abs(simulated.n - exact.n) <= 1


def test_the_check_overrules_the_formulas_on_whether_there_is_an_n():
    keys = {"design": "classical", "effect_s": 1, "effect_sc": -1, "variance": "estimated"}
    (none,) = st.size(scenario(**keys, prevalence=0.7, trial_prevalence=0.4), power=0.8)
    assert none.n and none.n_checked is None and "no benefit in F" in none.note
    (some,) = st.size(scenario(**keys, prevalence=0.4, trial_prevalence=0.7), power=0.8)
    assert some.n is None and some.n_checked and "ignore trial_prevalence" in some.note


def test_a_target_at_the_ceiling_is_not_taken_as_reached_by_chance():
    one = scenario(design="enrichment", dropout=0.1)
    assert st.approximate(one.replace(n=10**5)).power == pytest.approx(0.805)  # 0.8 + 0.2 α
    (found,) = st.size(one, power=0.805, method="simulation", replicates=500)
    assert found.checked.value.value > 0.805, "some size seemed to reach it"
    assert found.n is None and found.note.startswith("undecided")


@pytest.mark.parametrize(
    ("keys", "measure", "cause"),
    [
        ({"design": "enrichment"}, "power", "gives weight 0.2 to no benefit in S"),
        ({"design": "enrichment"}, "reject_f", "does not test the hypothesis in F"),
        ({"design": "classical"}, "reject_s", "does not test the hypothesis in S"),
        ({"effect_s": 0.3, "effect_sc": 0}, "reject_f", "tau_sc = 0.3 blocks F"),
        ({"effect_s": 0, "effect_sc": 0.3}, "power", "tau_s = 0.3 blocks F"),
        ({"effect_s": 0.3, "effect_sc": -0.3, "alpha_s": 0}, "power", "alpha_s = 0"),
        ({"effect_s": 0.3, "effect_sc": 0.3}, "reject_s_only", "not in S alone"),
        ({"effect_s": 1, "effect_sc": 1, "lower_is_better": True}, "power", "are positive"),
    ],
)
def test_unreachable_names_its_cause(keys, measure, cause):
    (found,) = st.size(study(**keys), power=0.9, measure=measure)
    assert found.note.startswith("unreachable") and cause in found.note


def binary_power(n, control, treated):
    """The pooled z-test's power, table by table."""
    c, t = np.arange(n + 1)[:, None], np.arange(n + 1)
    pooled = (c + t) / (2 * n)
    rejects = (t > c) & (
        (t - c) / n >= stats.norm.isf(0.025) * np.sqrt(2 * pooled * (1 - pooled) / n)
    )
    return (stats.binom.pmf(c, n, control) * stats.binom.pmf(t, n, treated) * rejects).sum()


@pytest.mark.parametrize(("control", "treated"), [(0.42, 0.58), (0.35, 0.65), (0.02, 0.2)])
def test_a_binary_size_is_the_first_from_which_the_target_stays_met(control, treated):
    keys = {"outcome": "binary", "control_rate": control, "effect_s": treated - control}
    one = scenario(design="enrichment", **keys)
    steady = 1 + max(n for n in range(1, 200) if binary_power(n, control, treated) < 0.8)
    assert st.size(one, power=0.8)[0].n_checked == steady
    assert st.size(one, power=0.8, method="exact")[0].n == steady


def test_a_simulated_binary_size_passes_over_a_tooth_that_meets_the_target():
    met = [n for n in range(1, 200) if binary_power(n, 0.35, 0.65) >= 0.8]
    steady = 1 + max(set(range(1, 200)) - set(met))
    assert met[0] < steady
    one = scenario(design="enrichment", outcome="binary", control_rate=0.35, effect_s=0.3)
    low, high = st.size(one, power=0.8, method="simulation")[0].checked.interval
    assert met[0] < low <= steady <= high


SURVIVAL = {
    "design": "enrichment", "outcome": "survival", "control_median": 12, "hazard_ratio_s": 0.5,
    "accrual_rate": 30,
}  # fmt: skip


def test_a_survival_size_gives_events_near_schoenfelds_and_the_duration(cli):
    Path("s.toml").write_text(st.load_study(study(**SURVIVAL, event_share=0.7)).to_toml())
    ran, row = sized(cli, "s.toml", "--power", 0.8, "--replicates", 10_000)
    events = 4 * ((stats.norm.isf(0.025) + stats.norm.ppf(0.8)) / np.log(2)) ** 2
    assert float(row["events_observed_checked"]) == pytest.approx(events, rel=0.08)
    assert float(row["events_observed"]) == pytest.approx(1.4 * int(row["n"]), abs=0.51)
    assert float(row["duration_checked"]) > 2 * int(row["n_checked"]) / 0.3 / 30
    events, months = (float(row[f"{name}_checked"]) for name in ("events_observed", "duration"))
    assert f" {events:.0f} {months:.1f} " in ran.out


def test_a_fixed_number_of_events_is_refused_where_n_is_sought():
    tables = study(**SURVIVAL, n=300, events=280)
    for search in (
        lambda: st.size(tables, power=0.8),
        lambda: st.size(st.load_study(tables).scenario(), power=0.8),
        lambda: st.optimize(tables),
    ):
        with pytest.raises(st.InputError, match=r"^events: a fixed number.*leave both out$"):
            search()


@pytest.mark.parametrize(
    "keys",
    [
        {"effect_s": 0.8, "effect_sc": 0.1, "interim": 0.3},
        SURVIVAL | {"hazard_ratio_s": 0.3, "hazard_ratio_sc": 0.9, "event_share": 0.8},
    ],
    ids=["normal", "survival"],
)
def test_an_adaptive_size_has_its_power_in_fresh_trials(keys):
    one = scenario(**keys | {"design": "adaptive"})
    (found,) = st.size(one, power=0.7, replicates=5000)
    fresh = st.simulate(one.replace(n=found.n_checked), replicates=10_000, seed=2)
    assert fresh.power.value == pytest.approx(0.7, abs=0.03)
    randomised = found.checked.effort["randomised"]
    assert randomised == pytest.approx(fresh.randomised.value, abs=6 * fresh.randomised.mcse)
