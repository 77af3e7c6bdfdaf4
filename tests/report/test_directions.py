"""Each sentence that has a sign, a direction or a winner, on a case and on its opposite."""

import re

import pytest
from helpers import study

import validation
from simtrial.execution.runner import Runner
from validation.checks.featured import featured
from validation.report.findings import acceptance
from validation.report.findings.headlines import headlines
from validation.report.sections.operating import interim_decision
from validation.report.sections.robustness import robustness

QUICK = {"engine": "summary", "replicates": 5000}
SURVIVAL = {"outcome": "survival", "control_median": 12, "accrual_time": 12, "replicates": 600}
RATES = {"outcome": "binary", "control_rate": 0.5, "control_odds_range": 1, "n": 400, **QUICK}
BOTH = {"design": ["classical", "enrichment"], "sd": 2, **QUICK}


def validated(**keys):
    return validation.validate(study(**keys), jobs=1)


def said(**keys):
    evidence = validated(**keys)
    return " ".join([repr(evidence), *headlines(evidence)])


@pytest.mark.parametrize(("planned", "way"), [(0.45, "overstates"), (0.15, "understates")])
@pytest.mark.parametrize(
    "keys",
    [
        {"effect_s": 0.8, "effect_sc": 0, "n": 200, **QUICK},
        {"effect_s": -0.8, "effect_sc": 0, "n": 200, "lower_is_better": True, **QUICK},
        {
            "effect_s": -0.4,
            "effect_sc": 0,
            "lower_is_better": True,
            "weights": "population",
            **RATES,
        },
    ],
    ids=["higher", "lower", "rates"],
)
def test_too_much_weight_on_the_subgroup_that_benefits_overstates(keys, planned, way):
    ways = re.findall(r"(\w+) the benefit by", said(**keys, planned_prevalence=planned))
    assert ways == [way, way]


@pytest.mark.parametrize(("median_s", "way"), [(1, "overstates"), (30, "understates")])
def test_so_does_a_subgroup_that_benefits_and_has_most_events(median_s, way):
    text = said(**SURVIVAL, hazard_ratio_s=0.3, hazard_ratio_sc=1, control_median_s=median_s, n=100)
    assert re.findall(r"(\w+) the benefit by", text) == [way, way] and "by their events" in text


@pytest.mark.parametrize(("sd_treated", "way"), [(0.5, "overstates"), (2, "understates")])
def test_the_formulas_error_has_its_sign(sd_treated, way):
    # The test assumes an SD of 1, so it rejects too rarely if the true one is less.
    keys = {"design": "enrichment", "effect_s": 0.3, "variance": "nominal", **QUICK}
    assert f"The approximation {way} power" in said(**keys, sd_treated=sd_treated)


@pytest.mark.parametrize(
    ("effect_sc", "words"),
    [
        (0, "Power is highest for the enrichment design"),
        (1.5, "Power is highest for the classical design"),
        (0.8, "Power does not tell the best design from the next"),
        ([0, 0.8, 1.5], "in 1; 1 too close to call"),
    ],
)
def test_the_winner_and_a_tie(effect_sc, words):
    text = said(**BOTH, effect_s=0.8, effect_sc=effect_sc)
    assert words in text and ("depends on the setting" in text) == isinstance(effect_sc, list)


@pytest.mark.parametrize(("n", "words"), [(50, "10.0 months more"), (10, "6.0 months less")])
def test_enrichment_takes_more_or_fewer_months(n, words):
    keys = {"design": "classical", "accrual_rate": 10, "prevalence": 0.5, **QUICK}
    assert words in said(**keys, also=[{"design": "enrichment", "n": n}])


@pytest.mark.parametrize(
    ("keys", "span"), [({"effect_s": [0.2, 0.4]}, "0.2 to 0.4"), ({"sd": [1, 2]}, "2 to 1")]
)
def test_the_way_in_which_an_assumption_raises_power(keys, span):
    evidence = validated(**{"design": "enrichment", "effect_s": 0.4} | keys, **QUICK)
    assert robustness(evidence)[1].rows[0][2].endswith(f"({span})")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"power": 0.5}, "meets both criteria as planned"),
        ({"power": 0.9}, "NOT acceptable as planned: its power is too low."),
        (
            {"power": 0.5, "sd_treated": 2},
            "NOT acceptable as planned: its type I error is too high.",
        ),
    ],
)
def test_the_verdict_names_what_fails_and_which_way(keys, words):
    evidence = validated(design="enrichment", effect_s=0.5, variance="nominal", **keys, **QUICK)
    assert words in acceptance.conclusion(evidence, briefly=True)


@pytest.mark.parametrize(("power", "words"), [(0.8, "BELOW the required"), (0.5, "at least 0.5")])
def test_a_grids_power_is_below_or_above_and_its_lowest_is_named(power, words):
    text = said(design="enrichment", effect_s=0.5, n=[90, 40], power=power, **QUICK)
    assert words in text and "Its lowest is 0.609 (n = 40)" in text


@pytest.mark.parametrize(("events", "told"), [(10, True), (80, False)])
def test_an_overrun_target_of_events_is_on_the_first_page(events, told):
    text = said(design="enrichment", hazard_ratio_s=0.7, events=events, **SURVIVAL)
    assert (f"events and not {events}, as the analysis also waits" in text) == told


@pytest.mark.parametrize(("planned", "worst"), [("nominal", "estimated"), ("estimated", "nominal")])
def test_the_largest_type_1_error_is_quoted_whichever_protocol_has_it(planned, worst):
    keys = {"design": "enrichment", "effect_s": 0.5, "sd_treated": 2, "n": 20, **QUICK}
    evidence = validated(**keys, variance=[planned, worst], planned={"variance": planned})
    largest = f"reaches {evidence.type_1_frame().value.max():.5f}"
    assert largest in repr(evidence) and f"{largest} (nominal variance)" in headlines(evidence)[0]


def test_a_remedy_lowers_the_error_and_the_small_sample_test_comes_first():
    keys = {"outcome": "binary", "control_rate": 0.05, "effect_s": 0.25, "n": 45, **QUICK}
    evidence = validated(design="enrichment", **keys)
    (item,) = evidence.type_1_errors
    assert item.mend == 'test = "small_sample"' and item.mended.verdict == "controlled"
    assert f"With a small-sample test it is {item.mended}" in headlines(evidence)[0]
    assert f"from {item.cost.before:.4f} to {item.cost.after:.4f}" in repr(evidence)
    assert float(item.cost.before) > float(item.cost.after) and "small_sample" in repr(evidence)
    assert "NOT" not in repr(validated(design="enrichment", **keys, test="small_sample"))


@pytest.mark.parametrize("sign", [1, -1])
def test_selection_at_an_interim_overstates_whichever_way_is_better(sign):
    keys = {"effect_s": 0.2 * sign, "effect_sc": 0, "lower_is_better": sign < 0, **QUICK}
    evidence = validated(design="adaptive", **keys)
    blocks = interim_decision(evidence, featured(evidence, Runner(jobs=1)))
    assert re.findall(r"in ([SF]) (\w+) the benefit", blocks[2]) == [
        (g, "overstates") for g in "SF"
    ]


def test_many_planned_designs_are_grouped_by_their_verdicts():
    keys = {"design": ["classical", "stratified", "enrichment"], "effect_s": 0.7, "power": 0.8}
    for effect_sc, passed, failed in (
        (0, "enrichment", "classical and stratified"),
        (1, "classical, stratified and enrichment", ""),
    ):
        evidence = validated(**keys, effect_sc=effect_sc, planned={"n": 50}, **QUICK)
        expected = f"Acceptable: {passed}." + f" NOT acceptable: {failed}." * bool(failed)
        assert acceptance.conclusion(evidence, briefly=True) == expected


def test_a_small_known_excess_does_not_hide_an_undecided_one():
    keys = {"prevalence": 0.9, "alpha_s": 0.02, "engine": "summary"}
    assert "but by less than the margin" in said(**keys)
    text = said(**keys, dropout=[0, 0.1])
    assert text.startswith("- Type I error is undecided in 1 of 2") and "0.02541" in text
