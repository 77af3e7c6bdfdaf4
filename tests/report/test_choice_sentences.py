"""Each sentence on a choice of design that has a winner or a direction, and its opposite."""

from dataclasses import replace

import pytest
from helpers import DESIGNS, scenario, study

import simtrial as st
from simtrial.workflows.levels import Level
from simtrial.workflows.optimize.best_of_design import Checked, Optimum
from simtrial.workflows.optimize.ranking import AtValue, Doubt, Regret
from validation.report.optimisation import summary
from validation.report.optimisation.setting_grid import Slices


def at(design, utility, mcse=0.0, n=100, **more):
    """An optimum whose utility, as it will be run, is given."""
    found = st.Estimate(float(utility), mcse, 10_000 if mcse else 0)
    checked = Checked("simulation" if mcse else "exact", found, st.Estimate(0.8, 0.0, 0))
    one = scenario(design=design, n=n)
    return replace(Optimum(one, "approximation", utility, 0.8, True, (), checked=checked), **more)


def stated(*lineups, keys=None, **fields):
    """A search with these optima in settings of rising prevalence."""
    own = {"prevalence": [0.2, 0.4, 0.6][: len(lineups)], "design": "classical"} | (keys or {})
    found = st.optimize(study(**own, view="sponsor"))
    pairs = zip(found.choices, lineups, strict=True)
    fields = {"formula_winner": None, "timeless": None} | fields
    return replace(found, choices=tuple(replace(c, optima=tuple(o), **fields) for c, o in pairs))


def said(*lineups, **more):
    return " ".join(summary.findings(stated(*lineups, **more), None))


@pytest.mark.parametrize(("first", "second"), [DESIGNS[:2], DESIGNS[1::-1]])
def test_the_higher_utility_wins_and_leads_by_the_difference(first, second):
    text = said([at(second, 40), at(first, 50)])
    assert f"the {first} design is best" in text and f"runner-up, {second}, by 10.00" in text


@pytest.mark.parametrize(("utility", "pays"), [(5, True), (-5, False)])
def test_a_trial_that_loses_money_is_not_recommended(utility, pays):
    text = said([at("classical", utility)])
    assert ("classical design is best" in text, "no trial is best" in text) == (pays, not pays)


@pytest.mark.parametrize(("mcse", "tie"), [(0.1, False), (1.0, True)])
def test_a_lead_within_the_noise_is_a_tie(mcse, tie):
    lineup = [at("classical", 51, mcse), at("stratified", 50, mcse)]
    text = said(lineup)
    assert ("a tie between classical and stratified" in text) == tie
    assert ("is best" in text) == ("leads" in text) == ("tells the winner" in text) == (not tie)
    found = stated(lineup)
    header, (row,) = summary.winners(found, Slices(found))
    assert row[header.index("Lead")] == ("tie" if tie else "1.00")
    assert found.to_frame().tied.tolist() == [tie, tie]
    many = said([at("classical", 60, mcse), at("stratified", 50, mcse)], lineup)
    assert ("classical design is best in every setting" in many) == (not tie)
    assert ("a tie between classical and stratified at prevalence 0.4" in many) == tie


def test_a_tie_with_no_trial_is_no_recommendation_either_way():
    for utility in (0.5, -0.5):
        text = said([at("classical", utility, 1.0)])
        assert "a tie between classical and no trial" in text and "is best" not in text


@pytest.mark.parametrize(
    ("utility", "verb"), [(60, "beats"), (40, "loses to"), (51, "ties with"), (49, "ties with")]
)
def test_an_interim_beats_loses_or_ties(utility, verb):
    text = said([at("stratified", 50), at("adaptive", utility, 1.0)])
    assert text.count("an interim") == 1 and f"an interim {verb} the best one-stage" in text
    assert ("by 20.0% (10.00 in utility)" in text) == (verb != "ties with")


def test_an_interims_largest_gain_is_relative_and_its_losses_are_counted_apart():
    ahead = [at("stratified", 160), at("adaptive", 240)]
    text = said(ahead, [at("stratified", 400), at("adaptive", 500)])
    assert "beats the best one-stage design in 2 of 2" in text and "design nowhere" in text
    assert "the largest difference is 50.0% (80.00 in utility) at prevalence 0.2" in text
    text = said(ahead, [at("stratified", 400), at("adaptive", 300)])
    assert "loses to the best one-stage design in 1 of 2 settings, by 25.0%" in text


def test_a_design_that_was_not_entered_neither_loses_nor_is_beaten():
    text = said([at("adaptive", 50, 1.0)])
    assert "Only the adaptive design was entered" in text and "one-stage" not in text
    text = said([at(design, 50 - k) for k, design in enumerate(DESIGNS)])
    assert "entered" not in text and "interim" not in text and "adaptive" not in text


@pytest.mark.parametrize(
    ("utility", "words"),
    [(60, "changes no winner."), (40, "winner CHANGES"), (49.5, "though it leaves a tie")],
)
def test_the_formulas_winner_stands_falls_or_ties(utility, words):
    lineup = [at("classical", utility, 1.0), at("stratified", 50)]
    text = said(lineup, formula_winner="classical", ignored=("variance",))
    assert words in text and ("stratified wins" in text) == (utility == 40)


@pytest.mark.parametrize(
    ("value", "verdict", "words"),
    [
        (0.025, "controlled", "No winner's test was found to exceed"),
        (0.0255, "within_margin", "slightly exceeds its level, within the margin"),
        (0.04, "exceeded", "EXCEEDS its level"),
        (0.026, "undecided", "1 winner undecided"),
    ],
)
def test_a_level_is_stated_and_only_a_decided_one_reassures(value, verdict, words):
    level = Level("exact", value, str(value), verdict, verdict in ("within_margin", "exceeded"))
    text = said([at("classical", 50, level=level)])
    assert words in text and f"its type I error {value}" in text
    assert ("No winner's test" in text) == (verdict == "controlled")
    assert "was not sought" in said([at("classical", 50)]) and "not sought" not in text


@pytest.mark.parametrize(("rival", "words"), [(49.9, "is within 1%"), (40, "is not within 1%")])
def test_a_runner_up_is_close_or_not(rival, words):
    lineup = [at("classical", 50), at("stratified", rival)]
    assert words in said(lineup, lineup)


@pytest.mark.parametrize(
    ("chosen", "loss", "words"),
    [("classical", 0.0, "nothing, and does not change"), ("stratified", 10.0, "USD, and changes")],
)
def test_trusting_the_approximation_costs_something_or_nothing(chosen, loss, words):
    regret = Regret(at(chosen, 50), 50 - loss, loss, meets_power=True)
    assert words in said([at("classical", 50), at("stratified", 40)], regret=regret)


@pytest.mark.parametrize(
    ("design", "n", "words"),
    [
        ("classical", 200, "becomes 50%"),
        ("classical", 50, "becomes 200%"),
        ("stratified", 100, "stratified gives way to classical"),
    ],
)
def test_the_price_of_time_shrinks_grows_or_replaces_the_trial(design, n, words):
    (free,) = stated([at(design, 60, n=n)]).choices
    keys = {"accrual_rate": 20, "discount_rate": 0.1}
    text = said([at("classical", 50)], keys=keys, timeless=free, formula_winner="classical")
    assert words in text and ("changes no winner" in text) == (design == "classical")


@pytest.mark.parametrize(("low", "high"), [(0.2, 0.4), (0.4, 0.2)])
def test_the_worst_case_and_the_largest_shortfall_lie_where_they_are(low, high):
    values = [
        AtValue({"prevalence": low}, st.Estimate(10.0, 0.0, 0), "classical", 90, 11.0),
        AtValue({"prevalence": high}, st.Estimate(90.0, 0.0, 0), "enrichment", 70, 99.0),
    ]
    keys = {"prevalence": [0.2, 0.4], "uncertain": "prevalence"}
    text = said([at("classical", 50)], keys=keys, doubt=Doubt(tuple(values), 8.0, "exact", low / 4))
    assert f"a utility of 10.00, at prevalence {low}." in text and "worth 5.00" in text
    assert f"shortfall is 9.00, at prevalence {high}, where enrichment" in text
    assert ("from its integration" in text) == (low / 4 > 0.08)


@pytest.mark.parametrize("before", [80, 120])
def test_a_resized_winner_goes_from_the_formulas_n_to_its_own(before):
    text = said([at("classical", 50, resized_from=before)], keys={"min_power": 0.5})
    assert f"from n = {before} to 100" in text
