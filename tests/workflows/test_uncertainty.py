"""One choice over uncertain keys, against brute force and the ordinary optima."""

from pathlib import Path

import numpy as np
import pytest
from helpers import DESIGNS, named, rows, scenario, study
from scipy import stats

import simtrial as st

GRID = {"design": DESIGNS, "prevalence": [0.15, 0.45], "prior": ["weak", "strong"]}


@pytest.fixture(scope="module")
def chosen():
    return st.optimize(study(**GRID, uncertain=["prevalence", "prior"]))


def test_with_one_value_on_each_axis_it_is_the_ordinary_optimum():
    keys = {"design": DESIGNS, "prevalence": [0.3], "prior": ["strong"]}
    ordinary = st.optimize(study(**keys)).to_frame()
    found = st.optimize(study(**keys, uncertain=["prevalence", "prior"])).to_frame()
    same = ["scenario", "design", "n", "alpha_s", "utility", "power", "best"]
    assert found[same].equals(ordinary[same])
    assert (found.worth_of_values == 0).all()


def test_there_is_one_row_for_each_view_and_design_with_one_plan(chosen):
    table = chosen.to_frame()
    assert len(table) == 6 and table.groupby("view").best.sum().tolist() == [1, 1]
    assert table[["prevalence", "prior", "trial_prevalence"]].isna().all().all()
    assert table.planned_prevalence.dropna().tolist() == [0.3, 0.3]


def test_the_utility_is_the_mean_of_the_protocols_own_at_each_value(chosen):
    """With fixed counts at the true prevalence, the exact sum has nothing left to average."""
    for contest in chosen.contests:
        stratified, measure = contest.optima[1], f"utility_{contest.view}"
        exact = np.mean([st.exact(one)[measure] for one in stratified.scenarios])
        ignoring = np.mean([st.approximate(one)[measure] for one in stratified.scenarios])
        assert abs(stratified.utility - exact) < 0.2 * abs(ignoring - exact)


def test_the_worth_of_knowing_is_the_mean_of_the_separate_optima_less_the_choice(chosen):
    separate = st.optimize(study(**GRID)).contests
    for contest in chosen.contests:
        own = [float(c.ranking[0][1]) for c in separate if c.view == contest.view]
        worth = np.mean(own) - contest.best.utility
        assert contest.doubt.worth_of_values == pytest.approx(worth) and worth > 0
        yields = [float(there.utility) for there in contest.doubt.at_values]
        assert np.mean(yields) == pytest.approx(contest.best.utility)
        assert float(contest.doubt.worst.utility) == min(yields)


def test_the_worth_of_the_effects_is_that_of_the_textbook_trial():
    def utility(n, effect):
        power = stats.norm.cdf(effect * np.sqrt(n / 2) - stats.norm.isf(0.025))
        return 500 * (effect - 0.1) * power - 1 - 0.1 * n

    n = np.arange(50, 2000)
    knowing = 0.2 * max(0, utility(n, 0).max()) + 0.8 * utility(n, 0.3).max()
    blind = (0.2 * utility(n, 0) + 0.8 * utility(n, 0.3)).max()
    keys = {"design": "enrichment", "prevalence": [0.4, 0.6], "view": "public"}
    (contest,) = st.optimize(study(**keys, uncertain="prevalence")).contests
    assert contest.best.utility == pytest.approx(blind)
    assert contest.doubt.worth_of_effects == pytest.approx(knowing - blind)


@pytest.mark.parametrize(
    "keys",
    [
        {"prevalence": [0.1, 0.7], "prior": "strong"},  # a wrong plan can pay the sponsor
        {"delta": [0.1, 0.4], "min_power": 0.4},
        {"patient_cost": [0.02, 0.5], "prevalence": [0.2, 0.6]},
        {"sensitivity": [0.7, 1], "variance": "estimated"},
    ],
    ids=named,
)
def test_knowing_is_never_worth_less_than_nothing(keys):
    uncertain = next(iter(keys))
    found = st.optimize(study(design=DESIGNS, **keys, uncertain=[uncertain], n_max=600))
    assert found.uncertainty_frame().shortfall.min() >= 0
    assert min(min(c.doubt.worth_of_values, c.doubt.worth_of_effects) for c in found.contests) >= 0


def test_a_brute_force_grid_does_not_beat_the_choice():
    keys = {"delta": 1.0, "patient_cost": 0.6}
    tables = study(**keys, prevalence=[0.2, 0.6], uncertain=["prevalence"], n_min=10, n_max=50)
    grid = [
        [
            st.exact(scenario(**keys, n=n, alpha_s=level, prevalence=p, planned_prevalence=0.4))
            for p in (0.2, 0.6)
        ]
        for n in range(10, 51, 2)
        for level in np.linspace(0, 0.025, 6)
    ]
    for contest in st.optimize(tables, method="exact").contests:
        means = [np.mean([one[f"utility_{contest.view}"] for one in pair]) for pair in grid]
        assert max(means) <= contest.best.utility < 1.01 * max(means)


def test_a_brute_force_grid_of_the_formulas_does_not_beat_it_either():
    found = st.optimize(study(delta=[0.2, 0.5], uncertain=["delta"], view="public"))
    means = [
        np.mean(
            [st.approximate(scenario(delta=d, n=n, alpha_s=a)).utility_public for d in (0.2, 0.5)]
        )
        for n in range(50, 400, 15)
        for a in np.linspace(0, 0.025, 6)
    ]
    assert max(means) <= found.contests[0].best.utility < 1.01 * max(means)


def test_the_other_axes_each_get_a_choice_also_beside_a_prior_that_lacks_them():
    tables = study(design="classical", delta=[0.2, 0.4], prior=["weak", "mine"], uncertain="prior")
    tables["priors"] = {"mine": [{"effect_s": 0.3, "effect_sc": 0.3, "weight": 1}]}
    table = st.optimize(tables).uncertainty_frame().query("view == 'sponsor'")
    assert table.groupby("setting").prior.apply(list).tolist() == [["weak", "mine"]] * 2


def test_a_mean_power_that_falls_short_is_resized():
    keys = {"design": "classical", "effect_s": 0.5, "effect_sc": 0, "prevalence": 0.5, "case": 1}
    keys |= {"trial_prevalence": [0.3, 0.5], "uncertain": "trial_prevalence", "min_power": 0.8}
    best = st.optimize(study(**keys, view="sponsor")).contests[0].best
    power = [
        np.mean([st.exact(one.replace(n=n)).power for one in best.scenarios])
        for n in (best.n - 1, best.n)
    ]
    assert best.resized_from and power[0] < 0.8 <= power[1]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"uncertain": ["prevalence"]}, "prevalence is not an axis"),
        ({"uncertain": ["prevalance"]}, "did you mean prevalence"),
        ({"uncertain": ["alpha"], "alpha": [0.01, 0.02]}, "the protocol fixes alpha"),
        ({"uncertain": 3}, "must be a list of keys"),
        ({"uncertain": ["delta"], "delta": [0.2], "also": [{"n": 9}]}, "needs one grid"),
    ],
)
def test_a_key_that_cannot_be_uncertain_is_refused(keys, message):
    with pytest.raises(st.InputError, match=message):
        st.optimize(study(**keys))


def test_the_command_recommends_one_trial_and_its_folder_verifies_and_replays(cli):
    tables = study(prevalence=[0.15, 0.45], uncertain=["prevalence"], view="sponsor")
    Path("s.toml").write_text(st.load_study(tables).to_toml())
    ran = cli("optimize", "s.toml", "--method", "simulation", "--no-report", "--out", "o")
    expected = ["the worst case is", "Knowing the prevalence", "runner-up", "EXCEEDS its level"]
    assert [text for text in expected if text not in ran.out] == []
    assert cli("verify", "o").status == 0
    last = rows(Path("o/uncertainty.csv"))[-1]["scenario"]
    assert cli("replay", "o", "--scenario", last, "--trial", 1).status == 0
