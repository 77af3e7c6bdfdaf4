"""The cross-check fails when the simulator is wrong, and only then."""

import numpy as np
import pytest
from helpers import named, scenario
from scipy import stats

import simtrial as st
import validation
from simtrial.inference import decisions
from simtrial.model.measures import METHODS, Result
from simtrial.montecarlo.estimates import Estimate
from simtrial.simulation import courses, normal, recruitment
from simtrial.workflows.results import Computed, Results
from validation.audit import qualify as qualifying
from validation.checks.agreement import agrees
from validation.checks.comparison import judge


def without_thresholds(design, *rest):
    return decisions.decide(design.model_copy(update={"tau_s": 1, "tau_sc": 1}), *rest)


FAULTS = {
    "no consistency rule": (
        (courses, "decide", without_thresholds),
        {},
    ),
    "fixed counts": (
        (recruitment, "_positives", lambda *given: np.full((2, given[-1]), 3)),
        {"prevalence": 0.06},
    ),
    "no mixture variance": (
        (normal, "assumed_variance", lambda *_: np.ones((1, 1, 1))),
        {"design": "classical", "prognostic_effect": 1.0},
    ),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_planted_fault_is_caught(fault, monkeypatch):
    patch, keys = FAULTS[fault]
    assert not validation.compare(scenario(**keys), replicates=20_000).disagreements
    monkeypatch.setattr(*patch)
    assert validation.compare(scenario(**keys), replicates=20_000).disagreements


def test_a_planted_fault_fails_validate(cli, study_file, monkeypatch):
    monkeypatch.setattr(*FAULTS["no consistency rule"][0])
    ran = cli("validate", study_file, "--jobs", 1)
    assert ran.status == 1
    assert "DISAGREES" in ran.out


def test_a_fault_in_the_test_procedure_fails_qualify(cli, monkeypatch, tmp_path):
    engines = [check for check in qualifying.CHECKS if "patient engine" in check.requirement]
    monkeypatch.setattr(qualifying, "CHECKS", [qualifying.CHECKS[0], *engines])
    monkeypatch.setattr(*FAULTS["no consistency rule"][0])
    ran = cli("qualify", "--out", "q")
    assert ran.status == 1
    assert "FAILS 1 of 2 checks: “The patient engine is right”" in ran.out
    page = (tmp_path / "q" / "qualification.html").read_text("utf-8")
    assert "FAIL" in page and "does not replace it" in page


SEEDS = 60
EXTREMES = [
    {"prevalence": 0.05},
    {"design": "classical", "effect_s": 1.2, "effect_sc": 1.2},  # all but 3 in 100,000 approved
    {"design": "enrichment", "effect_s": 1.1, "effect_sc": 0, "case": 3},
    {"effect_s": -0.5, "effect_sc": -0.3},  # nearly none approved
    {"design": "classical", "effect_s": -0.4, "effect_sc": -0.4, "case": 1},
]


@pytest.mark.parametrize("keys", EXTREMES, ids=named)
def test_correct_code_passes_over_many_seeds(keys):
    """All seeds count as one study, so that this test's own false-alarm rate is 0.1%."""
    one = scenario(**keys)
    formulas = st.approximate(one), st.exact(one)
    runs = (st.simulate(one, replicates=3000, seed=seed) for seed in range(SEEDS))
    found = judge(
        Results(tuple(Computed(one, *formulas, r) for r in runs)), validation.Acceptance()
    )
    assert len(found.checked) == len(formulas[1]) * SEEDS
    assert not found.disagreements


@pytest.mark.parametrize("engine", ["patient", "summary"])
def test_monte_carlo_errors_are_calibrated(engine):
    one = scenario(n=20, delta=0.8, variance="estimated")
    exact = st.exact(one)
    runs = [st.simulate(one, replicates=2000, seed=seed, engine=engine) for seed in range(200)]
    for measure in ("power", "utility_sponsor", "utility_public"):
        z = [(run[measure].value - exact[measure]) / run[measure].mcse for run in runs]
        assert stats.kstest(z, "norm").pvalue > 0.001 / 6


@pytest.mark.parametrize("hits", [0, 12, 25, 27, 50, 73, 75, 77, 90])
def test_a_probability_takes_scipys_exact_binomial_tails(hits):
    tails = stats.binom.cdf(hits, 1000, 0.05), stats.binom.sf(hits - 1, 1000, 0.05)
    found = Estimate(hits / 1000, None, 1000)
    assert agrees(scenario(), "power", 0.05, found, 0.001) == (min(tails) > 0.0005)


def test_a_utility_that_is_off_by_ten_standard_errors_disagrees():
    one = scenario(design="enrichment", n=200)
    found = st.simulate(one, engine="summary", replicates=1_000_000).utility_sponsor
    for errors, agreed in ((3, True), (10, False), (-10, False)):
        exact = found.value + errors * found.mcse
        assert agrees(one, "utility_sponsor", exact, found, 0.001) == agreed


def test_the_approximation_is_flagged_in_a_small_subgroup():
    found = {item.measure: item for item in validation.compare(scenario(prevalence=0.05))}
    power, empty = found["power"], found["empty_cell"]
    assert (power.approximation, power.exact) == pytest.approx((0.0748, 0.0631), abs=5e-5)
    assert (power.verdict, power.simulation_agrees) == ("outside", True)
    assert power.error == power.approximation - power.exact
    assert empty.exact == pytest.approx(1 - (1 - 0.95**50 - 0.05**50) ** 2)
    assert (round(empty.exact, 3), empty.verdict, empty.simulation_agrees) == (0.148, None, True)


@pytest.mark.parametrize(
    ("measure", "approximation", "exact", "verdict"),
    [
        ("power", 0.5049, 0.5, "within"),
        ("power", 0.5051, 0.5, "outside"),
        ("power", 0.4949, 0.5, "outside"),
        ("false_approval", 0.5009, 0.5, "within"),
        ("false_approval", 0.5011, 0.5, "outside"),
        ("utility_public", -50.69, -50, "within"),  # 1% of 50 + 20
        ("utility_public", -50.71, -50, "outside"),
        # The simulated 0.5 has the interval 0.4990 to 0.5010.
        ("power", 0.5039, None, "within"),
        ("power", 0.5041, None, "undecided"),
        ("power", 0.4941, None, "undecided"),
        ("power", 0.5061, None, "outside"),
        ("power", 0.4939, None, "outside"),
        ("blocked_f", 0.9, 0.5, None),
    ],
)
def test_verdicts_follow_the_tolerances(measure, approximation, exact, verdict):
    values = [approximation, exact, Estimate(0.5, 0.0005, 1_000_000, proportion=True)]
    halves = [0.5, 0.5, values[2]]
    costs = [25.0, 20.0, Estimate(20.0, 0.0, 1_000_000)]
    results = (
        None if value is None else Result(method, {"power": half, measure: value, "cost": cost})
        for method, value, cost, half in zip(METHODS, values, costs, halves, strict=True)
    )
    found = judge(Results((Computed(scenario(), *results),)), validation.Acceptance())
    assert {item.measure: item.verdict for item in found}[measure] == verdict


def test_a_utility_is_not_called_outside_for_want_of_a_rare_approval():
    """The approximation is within 0.02 of the truth here, and the tolerance is 0.22."""
    keys = {"design": "enrichment", "prevalence": 0.5, "n": 100, "dropout": 0.01, "case": 1}
    one = scenario(**keys, effect_s=-0.22, effect_sc=0)
    runs = [validation.compare(one, replicates=2000, seed=k, engine="summary") for k in range(20)]
    items = [item for run in runs for item in run if item.measure == "utility_public"]
    assert any(item.simulation.mcse == 0 for item in items)
    assert "outside" not in {item.verdict for item in items}
