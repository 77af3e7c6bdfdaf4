"""The optimiser and the sample size against brute force."""

import numpy as np
import pytest
from helpers import DESIGNS, named, scenario, study
from hypothesis import given, settings
from hypothesis import strategies as some
from scipy import stats

import simtrial as st
from simtrial.analytic.search.best_design import Goal, best_approximate, best_exact_mean
from simtrial.analytic.search.curves_over_n import approximated
from simtrial.analytic.search.peaks import maximise
from validation.paper.claims import check_claims

VIEWS = ("sponsor", "public")
SETTINGS = some.fixed_dictionaries(
    {
        "design": some.sampled_from(["stratified", *DESIGNS]),
        "prevalence": some.floats(0.02, 0.98),
        "prior": some.sampled_from(["weak", "strong"]),
        "delta": some.floats(0, 1),
        "case": some.sampled_from([1, 2, 3]),
    },
    optional={
        "allocation": some.sampled_from([0.5, 1.3, 2]),
        "prognostic_effect": some.floats(-2, 2),
        "tau_sc": some.floats(0.05, 1),
        "mu_f": some.floats(0, 0.4),
        "patient_cost": some.floats(0.005, 0.3),
        "sensitivity": some.floats(0.6, 1),
    },
)


@settings(max_examples=30)
@given(SETTINGS, some.integers(5, 80), some.none() | some.floats(0.2, 0.75))
def test_a_dense_grid_never_beats_the_optimiser(keys, n_min, min_power):
    one = scenario(**keys)
    sizes = np.union1d(np.arange(n_min, 200), np.geomspace(200, 3000, 120).astype(int))
    levels = np.linspace(0, 0.025, 26 if keys["design"] == "stratified" else 1)
    n, alpha_s = (values.ravel() for values in np.meshgrid(sizes, levels))
    grid = approximated([one])(np.zeros_like(n), n, alpha_s)
    allowed = grid["power"] >= (min_power or 0)
    choices = best_approximate([one], Goal(VIEWS, n_min, 3000, min_power))
    for view, choice in zip(VIEWS, choices, strict=True):
        there = st.approximate(one.replace(n=choice.n, alpha_s=choice.alpha_s))
        assert choice.utility == pytest.approx(there[f"utility_{view}"])
        if allowed.any():
            assert there.power >= (min_power or 0)
            assert choice.utility >= grid[f"utility_{view}"][allowed].max() - 1e-6


@pytest.mark.parametrize(
    "keys",
    [
        {"design": "classical", "prognostic_effect": 2, "variance": "nominal"},
        {"prevalence": 0.15},
        {"prevalence": 0.15, "recruitment": "fixed"},
    ],
    ids=named,
)
def test_a_dense_grid_never_beats_the_exact_optimiser(keys):
    one = scenario(**keys, delta=1.0, patient_cost=0.6)
    levels = np.linspace(0, 0.025, 6) if "alpha_s" in one.keys else [0.0]
    grid = [st.exact(one.replace(n=n, alpha_s=a)) for n in range(10, 61) for a in levels]
    for view, choice in zip(VIEWS, best_exact_mean([one], Goal(VIEWS, 10, 60, None)), strict=True):
        there = st.exact(one.replace(n=choice.n, alpha_s=choice.alpha_s))
        assert choice.utility == pytest.approx(there[f"utility_{view}"])
        assert choice.utility >= max(found[f"utility_{view}"] for found in grid) - 1e-6


def test_a_peak_between_two_samples_beats_a_lower_one_on_a_sample():
    def score(_, x):
        return np.maximum(10.0 - x, 10.5 - (x - 54) ** 2 / 10)

    place, value = maximise(score, 1, np.arange(0, 101, 10))
    assert (place[0], value[0]) == (54, 10.5)


def test_the_winner_or_no_trial_is_marked_and_so_is_a_bound():
    """The utilities are those of the separate quadrature: all three are negative for the public."""
    table = st.optimize(study(design=DESIGNS, prior="strong", prevalence=0.1)).to_frame()
    assert table[table.best][["view", "design", "n"]].values.tolist() == [
        ["sponsor", "classical", 50]
    ]
    assert table.at_bound.tolist() == (table.n == 50).tolist()
    assert table.alpha_f.notna().tolist() == (table.design == "stratified").tolist()


def test_regret_is_what_the_approximations_choice_gives_up_exactly():
    tables = study(design=DESIGNS, prevalence=0.1, prior="strong", delta=1.0, n_min=10, n_max=80)
    tables["analysis"] = {"variance": "estimated"}
    tables["economics"] = {"patient_cost": 1.0}
    tables["trial"]["design"] = ["classical", "enrichment"]
    guessed, found = st.optimize(tables), st.optimize(tables, method="exact")
    regrets = found.regret_frame().regret
    for guess, contest, regret in zip(guessed.contests, found.contests, regrets, strict=True):
        best, chosen = (
            st.exact(c.best.scenario)[f"utility_{c.view}"] if c.best else 0
            for c in (contest, guess)
        )
        assert regret == pytest.approx(best - chosen, abs=1e-9)
        assert contest.leader.simulated.replicates == 2000
    assert regrets.min() >= 0 and regrets.max() > 0


def test_without_an_exact_method_the_simulation_ranks_and_admits_a_tie():
    keys = {"design": DESIGNS, "prevalence": 0.95, "dropout": 0.1, "view": "public"}
    found = st.optimize(study(**keys, replicates=200), method="exact")
    (contest,), table = found.contests, found.to_frame()
    assert table.simulation.idxmax() == table.best.idxmax() and table.mcse.gt(0).all()
    assert contest.tied and table.note.str.contains("cannot tell it from").any()
    assert found.regret_frame().regret.isna().all()


def test_a_power_that_no_n_reaches_gives_no_optimum():
    table = st.optimize(study(min_power=0.9)).to_frame()
    assert table.n.isna().all() and not table.best.any()
    assert table.note.str.contains("No n reaches min_power").all()


def test_optimize_asks_for_prices_with_another_sd():
    with pytest.raises(st.InputError, match=r"\[economics\]: missing"):
        st.optimize(study(sd=8))


def test_the_papers_claims_come_out_as_the_separate_quadrature_found():
    claims = check_claims(deltas=[0, 0.2, 0.3, 1])
    doubts = {k: claim.verdict for k, claim in enumerate(claims, 1) if claim.verdict != "holds"}
    assert doubts == {6: "holds partly", 14: "does not hold", 15: "does not hold"}
    facts = {1: "0.05 to 0.15", 7: "342 of 342", 14: "2.87 (sponsor) and 7.65 (public)"}
    assert [k for k, fact in facts.items() if fact not in claims[k - 1].found] == []


def test_size_agrees_with_the_textbook_formula():
    needed = 2 * ((stats.norm.isf(0.025) + stats.norm.ppf(0.8)) / 0.3) ** 2
    one = scenario(design="enrichment", effect_s=0.3, effect_sc=0)
    assert st.size(one, power=0.8)[0].n == np.ceil(needed) == 175
    # R's power.t.test(delta = 0.3, power = 0.8) gives n = 175.4.
    assert st.size(one.replace(variance="estimated"), power=0.8, method="exact")[0].n == 176


@pytest.mark.parametrize(
    ("keys", "measure", "target", "method"),
    [
        ({"delta": 0.9, "prevalence": 0.1}, "power", 0.6, "exact"),
        ({"delta": 0.9, "recruitment": "fixed"}, "reject_s", 0.5, "exact"),
        ({"effect_s": 0.9, "effect_sc": 0.2, "allocation": 0.3}, "reject_s_only", 0.15, None),
    ],
)
def test_no_smaller_n_reaches_the_target(keys, measure, target, method):
    one, by = scenario(**keys), st.exact if method else st.approximate
    (found,) = st.size(one, power=target, measure=measure, method=method or "approximation")
    reached = [by(one.replace(n=n))[measure] >= target for n in range(2, found.n + 1)]
    assert reached == [False] * (found.n - 2) + [True]


def test_the_ceiling_of_a_measure_that_rises_and_falls_is_its_peak():
    one = scenario(effect_s=0.9, effect_sc=0.2)
    peak = max(st.approximate(one.replace(n=n)).reject_s_only for n in range(1, 300))
    (found,) = st.size(one, power=0.5, measure="reject_s_only")
    assert (found.n, found.ceiling) == (None, pytest.approx(peak))


@pytest.mark.parametrize(
    ("keys", "measure", "ceiling"),
    [
        ({"design": "enrichment"}, "power", 0.8 + 0.2 * 0.025),  # the prior's null has weight 0.2
        ({"effect_s": 0.3, "effect_sc": 0}, "reject_f", 0.3),  # S′ meets τ by chance alone
    ],
)
def test_an_unreachable_target_gives_its_ceiling_and_no_number(keys, measure, ceiling):
    (found,) = st.size(scenario(**keys), power=0.9, measure=measure)
    assert found.n is None and found.note.startswith("unreachable")
    assert found.ceiling == pytest.approx(ceiling, abs=1e-6)
