"""Double programming: every option against a person-by-person version that shares no code."""

import longhand
import numpy as np
import pytest
from helpers import named
from scipy import stats

import simtrial as st
from simtrial.analytic.exact.exact_sum import why_not_exact

BASE = {
    "design": "stratified", "n": 14, "prevalence": 0.45, "prognostic_effect": 1.0,
    "points": [(0.0, 0.5, 0.2), (1.2, 0.0, 0.3), (1.0, 0.8, 0.4), (0.55, -0.45, 0.1)],
    "reward_s": 900, "reward_f": 700, "public_reward_s": 500, "public_reward_f": 1100,
    "mu_s": 1.2, "mu_f": 0.8, "setup_cost": 2.0, "patient_cost": 0.1, "biomarker_cost": 3.0,
    "screening_cost": 0.2,
}  # fmt: skip
ASSAY = {"sensitivity": 0.8, "specificity": 0.7}
LOWER = {"lower_is_better": True, "points": [(-s, -sc, w) for s, sc, w in BASE["points"]]}
OPTIONS = [
    {},
    {"prevalence": 0.1, "tau_sc": 0.1, "tau_s": 0.6},
    {"prevalence": 0.9, "variance": "estimated", "n": 6},
    {"weights": "precision", "n": 8, "allocation": 2},
    {"recruitment": "blocked", "allocation": 1.5, "weights": "precision"},
    {"recruitment": "fixed", "planned_prevalence": 0.25, "allocation": 2},
    {"trial_prevalence": 0.7, "weights": "observed", "levels": "observed"},
    {"prevalence_sd": 0.2, "recruitment": "blocked", "variance": "estimated"},
    {"sd_treated": 2.0, "variance": "nominal", "tau_s": 0.005},
    {"sd_treated": 2.0, "sd": 0.7, "variance": "estimated", "allocation": 0.5},
    {"errors": "t", "df": 4.5, "dropout": 0.3},
    {"errors": "gamma", "skewness": -3, "allocation": 3, "n": 6, "variance": "estimated"},
    {"errors": "resampled", "residuals": [0.3, 1.1, 2.9, 3.7, 4.2, 19.0], "allocation": 2},
    {**ASSAY, "prognostic_effect": 2.0},
    {**ASSAY, "recruitment": "fixed", "trial_prevalence": 0.3, "variance": "estimated"},
    {**ASSAY, "recruitment": "blocked", "dropout": 0.2, "prevalence_sd": 0.1, "levels": "observed"},
    {"variance": "welch", "sd_treated": 2.5, "allocation": 0.5, "dropout": 0.1},
    {**ASSAY, "variance": "welch", "levels": "observed", "weights": "precision"},
    {"design": "classical", "variance": "welch", "sd_treated": 0.4, "n": 5, "allocation": 2},
    {**LOWER, **ASSAY, "errors": "gamma", "skewness": 3, "allocation": 3, "n": 6},
    {**LOWER, "errors": "resampled", "residuals": [0.3, 1.1, 2.9, 3.7, 4.2, 19.0], "allocation": 2},
    {**LOWER, "design": "classical", "prognostic_effect": 2.0},
    {"design": "classical", "prognostic_effect": 2.0, "trial_prevalence": 0.6},
    {"design": "classical", "variance": "estimated", "prevalence_sd": 0.2, "allocation": 2},
    {
        "design": "classical",
        "variance": "nominal",
        "dropout": 0.8,
        "errors": "gamma",
        "skewness": 1,
    },
    {"design": "enrichment", "prevalence_sd": 0.05, "trial_prevalence": 0.6, "sd_treated": 1.5},
    {"design": "enrichment", **ASSAY, "variance": "estimated", "dropout": 0.1},
    {"design": "enrichment", **ASSAY, "prognostic_effect": 3.0},
]
# Over all options, three methods and sixteen measures, correct code fails once in 1,000 seeds.
Z = stats.norm.isf(0.001 / 2 / (len(OPTIONS) * 3 * 16))


@pytest.mark.parametrize("options", OPTIONS, ids=named)
def test_every_method_agrees_with_the_longhand_simulation(options):
    scenario = st.Scenario.from_keys(**(BASE | options))
    results = [st.simulate(scenario, replicates=100_000)]
    if "errors" not in options:
        results.append(st.simulate(scenario, replicates=100_000, engine="summary", seed=2))
    if not why_not_exact(scenario):
        results.append(st.exact(scenario))
    for measure, values in longhand.simulate(BASE | options, 30_000, seed=1).items():
        mean, se = values.mean(), max(values.std() / values.size**0.5, 1e-12)
        if values.dtype == bool:  # a count near 0 is not normal; this is wider than Poisson's limit
            se = max(se, 3 / values.size)
        for result in (result for result in results if measure in result):
            found = result[measure]
            value, mcse = getattr(found, "value", found), getattr(found, "mcse", 0)
            assert abs(value - mean) <= Z * np.hypot(se, mcse), (result.method, measure)


@pytest.mark.parametrize("options", OPTIONS, ids=named)
def test_replaying_every_trial_gives_the_runs_own_measures(options):
    """The same draws, so there is no Monte Carlo slack: counts are equal, and means to rounding."""
    keys, seed = BASE | options, 5
    scenario, k = st.Scenario.from_keys(**keys), longhand.complete(keys)
    trials = [st.replay(scenario, trial=number, seed=seed) for number in range(1, 41)]

    def column(name):
        return np.array([[row[name] for row in trial.rows] for trial in trials])

    effects = column("effect_s")[:, 0], column("effect_sc")[:, 0]
    treated, positive = column("arm") == "treated", column("biomarker") == "positive"
    found = longhand.analyse(k, treated, positive, column("outcome").astype(float), *effects)
    for name, p in found.p.items():
        assert [trial.readout.effects[name].p_value for trial in trials] == pytest.approx(p)
    run = st.simulate(scenario, replicates=len(trials), seed=seed)
    screened = np.array([trial.screened for trial in trials])
    for measure, values in longhand.score(k, found, *effects, screened).items():
        assert run[measure].replicates == values.size
        if values.size > 1:
            mcse = values.std(ddof=values.dtype != bool) / values.size**0.5
            assert (run[measure].value, run[measure].mcse) == pytest.approx((values.mean(), mcse))


@pytest.mark.parametrize("design", ["classical", "stratified", "enrichment"])
def test_the_approximation_is_what_large_trials_approach(design):
    """With all that a planner knows. At this n, random counts matter far less than noise."""
    small = [(s / 40, sc / 40, weight) for s, sc, weight in BASE["points"]]
    keys = {"design": design, "n": 40_000, "points": small, "mu_s": 0.03, "mu_f": 0.02}
    keys |= {**ASSAY, "dropout": 0.2, "allocation": 1.5, "sd_treated": 1.4}
    scenario = st.Scenario.from_keys(**(BASE | keys))
    simulated = st.simulate(scenario, replicates=400_000, engine="summary")
    for measure, value in st.approximate(scenario).items():
        found = simulated[measure]
        assert found.value == pytest.approx(value, abs=Z * found.mcse + 1e-9), measure
