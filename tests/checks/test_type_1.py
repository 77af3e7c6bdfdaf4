"""The search of the null region, its verdicts and its remedies."""

from pathlib import Path

import numpy as np
import pytest
from helpers import named, rows, scenario, study
from scipy import stats

import simtrial as st
import validation
from simtrial.execution.runner import Runner
from simtrial.workflows.results import exact_jobs
from simtrial.workflows.type_1.stopping import verdict
from simtrial.workflows.type_1.study_errors import largest_errors

STUDIES = Path(__file__).parent / "studies"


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
    assert "NOT controlled" in said and "provided that the planned prevalence" in said
    assert "opposite effects of 1 in S and −1 in S′, where F has no benefit" in said
    assert f"At the global null it is {st.exact(item.scenario).false_approval:.5f}" in said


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
    (item,) = largest_errors([scenario(**keys)], st.load_study(study()), Runner())
    null, value, share = item.scenario, item.value, item.scenario.population.prevalence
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


def test_a_peak_between_the_old_points_is_found_and_mended():
    evidence = validation.validate(STUDIES / "missed-peak.toml")
    (row,) = evidence.type_1_frame().to_dict("records")
    assert row["verdict"] == "exceeded" and not evidence.accepted
    assert row["value"] == pytest.approx(0.0436, abs=3 * 0.0003 * 2**0.5)
    assert (row["effect_s"], row["effect_sc"]) == pytest.approx((0.585, -0.065), rel=0.2)
    assert row["no_effect_f"] == row["value"]
    assert max(row["global_null"], row["no_effect_s"]) < 0.026
    assert "known" not in row["mend"] and "planned_prevalence" not in row["mend"]
    assert row["verdict_mended"] == "within_margin"
    assert "it ignores the planned prevalence 0.15" in repr(evidence)


def test_an_excess_at_the_end_of_a_line_is_found():
    (item,) = validation.validate(STUDIES / "missed-end.toml").type_1_errors
    assert item.verdict == "exceeded" and item.upper >= 0.0438
    assert item.value == pytest.approx(0.0438, abs=3 * 0.0005 * 2**0.5)
    assert item.at_global_null == pytest.approx(0.0312, abs=3 * 0.0004 * 2**0.5)


def test_the_default_margin_follows_a_small_alpha(cli):
    ran = cli("validate", STUDIES / "small-alpha.toml", "--strict", "--out", "o", "--jobs", 1)
    (row,) = rows(Path("o/type_1_error.csv"))
    assert (ran.status, row["verdict"], float(row["margin"])) == (1, "exceeded", 0.001 / 25)
    assert "reaches 0.00141 against α = 0.001" in ran.out
    assert validation.verify("o").passed


def test_a_large_trials_search_is_many_brief_jobs():
    class Enough(Exception):
        pass

    class Watching(Runner):
        def run(self, label, work):
            rounds.append(work)
            if len(rounds) == 2:
                raise Enough
            return super().run(label, work)

    rounds, large = [], st.load_study(STUDIES / "large-trial.toml")
    with pytest.raises(Enough):
        largest_errors(large.scenarios, large, Watching())
    assert len(rounds[0]) == 5 and len(rounds[1]) >= 20
    assert len(exact_jobs(large.scenarios[0])) >= 10


def test_a_search_whose_sums_go_in_shares_finds_the_same(monkeypatch):
    tables = study(n=200, prevalence=0.2, planned_prevalence=0.35, replicates=100)
    (whole,) = validation.validate(tables).type_1_errors
    monkeypatch.setattr("simtrial.analytic.exact.exact_sum._LONG_TERMS", 100)
    monkeypatch.setattr("simtrial.analytic.exact.exact_sum._TERMS_PER_SHARE", 1000)
    monkeypatch.setattr("simtrial.analytic.exact.normal.TERMS_AT_A_TIME", 500)
    (shared,) = validation.validate(tables).type_1_errors
    assert len(exact_jobs(shared.scenario)) > 3 and whole.verdict == "exceeded"
    assert shared.maximum.peaks == pytest.approx(whole.maximum.peaks, abs=1e-13)


def test_a_margin_as_large_as_alpha_is_flagged():
    tables = study(design="enrichment", alpha=0.001, type_1_margin=0.001)
    assert any("as large as alpha" in note for note in st.load_study(tables).notes)
    assert "does NOT mean that the level holds" in repr(validation.validate(tables))


@pytest.mark.parametrize("dropout", [0, 0.01], ids=["exact", "simulated"])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_studys_own_null_scenario_is_searched_beyond_the_range(dropout, sign):
    keys = {"design": "classical", "prevalence": 0.5, "variance": "nominal", "dropout": dropout}
    keys |= {"effect_s": 3 * sign, "effect_sc": -3 * sign, "lower_is_better": sign < 0}
    loaded = st.load_study(study(**keys, replicates=10_000, engine="summary"))
    (item,) = largest_errors(loaded.scenarios, loaded, Runner())
    assert item.worst.prior.points[0][:2] == (3 * sign, -3 * sign)
    assert item.value == pytest.approx(stats.norm.sf(1.96 / 5.5**0.5), abs=0.015)


def test_the_exact_search_gives_effects_as_they_are_typed():
    keys = {"design": "classical", "variance": "nominal", "n": 20}
    higher, _ = found_in(**keys, prognostic_effect=1)
    lower, _ = found_in(**keys, prognostic_effect=-1, lower_is_better=True)
    assert lower.value == pytest.approx(higher.value)
    assert lower.worst.prior.points[0][0] == -higher.worst.prior.points[0][0] != 0


def test_welchs_test_mends_unequal_sds_in_unequal_arms():
    keys = {"design": "enrichment", "n": 60, "allocation": 0.5, "sd_treated": 2}
    item, _ = found_in(**keys, variance="estimated", engine="summary", replicates=400_000)
    assert (item.verdict, item.mend) == ("exceeded", 'variance = "welch"')
    assert item.mended.verdict == "within_margin"


def test_where_no_key_mends_it_a_lower_alpha_does_at_a_cost_in_power():
    keys = {"design": "classical", "trial_prevalence": 0.35, "effect_s": 0.5, "effect_sc": 0.5}
    keys["variance"] = "estimated"
    item, said = found_in(**keys)
    alpha = item.mended.scenario.design.alpha
    assert item.mend == f"alpha = {alpha}" and item.mended.verdict == "controlled"
    assert 0.9 * 0.025 < st.exact(item.worst.replace(alpha=alpha)).false_approval <= 0.025
    before, after = (st.exact(scenario(**keys, alpha=a)).power for a in (0.025, alpha))
    assert f"Power then goes from {before:.4f} to {after:.4f}" in said
    assert "not a fair sample" in said


def test_a_ranking_says_when_its_winner_exceeds_its_level():
    keys = {"design": ["classical", "enrichment"], "effect_s": 0.3, "effect_sc": 0.3, "sd": 2}
    warning = "But the winner's test exceeds its level (classical)"
    for variance, warned in (("nominal", True), ("estimated", False)):
        found = validation.validate(study(**keys, prognostic_effect=4, variance=variance))
        assert (warning in repr(found)) == warned
