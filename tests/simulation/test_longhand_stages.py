"""Double programming of the binary and survival outcomes, the gates, time and the interim."""

import longhand_stages as longhand
import numpy as np
import pytest
from helpers import named
from scipy import stats

import simtrial as st
from simtrial.analytic.exact.exact_sum import why_not_exact

PRICES = {
    "reward_s": 900, "reward_f": 700, "public_reward_s": 500, "public_reward_f": 1100,
    "mu_s": 0.3, "mu_f": 0.2, "setup_cost": 2.0, "patient_cost": 0.1, "biomarker_cost": 3.0,
    "screening_cost": 0.2, "design": "stratified", "n": 14, "prevalence": 0.45,
}  # fmt: skip
POINTS = [(0.0, 0.5, 0.2), (1.4, 0.0, 0.3), (1.2, 0.9, 0.4), (0.55, -0.45, 0.1)]
NORMAL = PRICES | {"points": POINTS, "prognostic_effect": 1.0}
BINARY = PRICES | {"outcome": "binary", "control_rate": 0.2, "control_rate_s": 0.35}
BINARY["points"] = [(0.4 * s, 0.4 * sc, weight) for s, sc, weight in POINTS]
SURVIVAL = PRICES | {"outcome": "survival", "control_median": 9, "control_median_s": 5}
SURVIVAL |= {"points": POINTS, "accrual_rate": 2}
ASSAY = {"sensitivity": 0.8, "specificity": 0.7}
TIME = {"accrual_rate": 1.5, "follow_up": 4, "discount_rate": 0.2, "public_discount_rate": 0.05}
TIME |= {"patent_life": 4, "monthly_cost": 0.3, "approval_reward_s": 300, "approval_reward_f": 80}
ADAPTIVE = {"design": "adaptive", "n": 20}
HARM = {"lower_is_better": True, "control_rate": 0.7, "control_rate_s": 0.6}
HARM["points"] = [(-s, -sc, weight) for s, sc, weight in BINARY["points"]]


def normal_prior(base, scale):
    keys = {name: value for name, value in base.items() if name != "points"}
    spread = {"effect_s_sd": 0.6 * scale, "effect_sc_sd": 0.4 * scale, "correlation": -0.6}
    return keys | {"prior": "normal", "effect_s": 0.9, "effect_sc": 0.3} | spread


CASES = [
    (NORMAL, {"intersection": "bonferroni", "alpha_s": 0.005}),
    (NORMAL, {"intersection": "simes", "alpha_s": 0.004, "variance": "estimated", "mu_s": 1.3}),
    (NORMAL, {"design": "enrichment", **TIME, "prevalence_sd": 0.05}),
    (NORMAL, {"design": "classical", "accrual_time": 20, "discount_rate": 0.1}),
    (normal_prior(NORMAL, 1), {"n": 8}),
    (BINARY, {}),
    (BINARY, {"n": 4, "tau_sc": 1, "tau_s": 0.5, "allocation": 2}),
    (BINARY, {"levels": "planned", "weights": "population", "planned_prevalence": 0.3, **TIME}),
    (BINARY, {"recruitment": "blocked", "weights": "observed", "intersection": "simes"}),
    (BINARY, {"recruitment": "fixed", "allocation": 0.5, "intersection": "bonferroni", **HARM}),
    (BINARY, {**ASSAY, "dropout": 0.2, "prevalence_sd": 0.15, "trial_prevalence": 0.6}),
    (BINARY, {"design": "classical", "prevalence_sd": 0.2, "control_rate_s": 0.0}),
    (BINARY, {"design": "enrichment", **TIME, **HARM}),
    (BINARY, {"design": "enrichment", **ASSAY, "prevalence_sd": 0.05, "dropout": 0.1}),
    (SURVIVAL, {"events": 20}),
    (SURVIVAL, {"n": 4, "prevalence": 0.2}),
    (SURVIVAL, {"shape": 1.7, "delay": 3, "allocation": 2, "event_share": 0.6, **TIME}),
    (SURVIVAL, {"shape": 0.6, "dropout": 0.3, "events": 14, "intersection": "simes"}),
    (SURVIVAL, {**ASSAY, "recruitment": "blocked", "weights": "population", "levels": "planned"}),
    (SURVIVAL, {"design": "classical", "prevalence_sd": 0.2, "follow_up": 8, "delay": 1}),
    (SURVIVAL, {"design": "enrichment", **ASSAY, "accrual_rate": None, "accrual_time": 9}),
    (normal_prior(SURVIVAL, 0.8), {"design": "enrichment", "events": 22, "prevalence_sd": 0.05}),
    (NORMAL, {**ADAPTIVE, **TIME, "keep_s": 0.4, "keep_sc": 0.3}),
    (NORMAL, {**ADAPTIVE, **ASSAY, "interim": 0.3, "levels": "observed", "weights": "precision"}),
    (NORMAL, {**ADAPTIVE, "variance": "estimated", "dropout": 0.2, "intersection": "simes"}),
    (NORMAL, {**ADAPTIVE, "variance": "welch", "errors": "t", "df": 4, "recruitment": "blocked"}),
    (NORMAL, {**ADAPTIVE, "n": 7, "allocation": 1.5, "prevalence_sd": 0.06, "accrual_time": 9}),
    (BINARY, {**ADAPTIVE, "keep_sc": 0.1, "keep_s": 0.2, "tau_sc": 1}),
    (BINARY, {**ADAPTIVE, **HARM, **TIME, "intersection": "bonferroni", "recruitment": "fixed"}),
    (SURVIVAL, {**ADAPTIVE, **TIME, "events": 29, "interim": 0.6, "keep_s": 0.3}),
    (SURVIVAL, {**ADAPTIVE, **ASSAY, "accrual_rate": None, "accrual_time": 30, "dropout": 0.1}),
    (SURVIVAL, {**ADAPTIVE, "events": 35, "interim": 0.8, "accrual_rate": 8}),  # stage 1 ends last
]
# Over all cases, three methods and up to 34 measures, correct code fails once in 1,000 seeds.
Z = stats.norm.isf(0.001 / 2 / (len(CASES) * 3 * 34))
IDS = [f"{base.get('outcome', 'normal')} {named(own)}" for base, own in CASES]


@pytest.mark.parametrize(("base", "own"), CASES, ids=IDS)
def test_every_method_agrees_with_the_longhand_simulation(base, own):
    scenario = st.Scenario.from_keys(**(base | own))
    results = [st.simulate(scenario, replicates=50_000)]
    if "summary" in scenario.outcome.engines and "errors" not in own:
        results.append(st.simulate(scenario, replicates=50_000, engine="summary", seed=2))
    if not why_not_exact(scenario):
        results.append(st.exact(scenario))
    expected = longhand.simulate(base | own, 15_000, seed=1)
    assert expected.keys() <= results[0].keys()
    for measure, values in expected.items():
        if values.size < 100:
            continue  # too few for a normal limit; the chance of being one is compared instead
        mean, se = values.mean(), max(values.std() / values.size**0.5, 1e-9)
        if values.dtype == bool:  # a count near 0 is not normal; this is wider than Poisson's limit
            se = max(se, 3 / values.size)
        for result in (result for result in results if measure in result):
            found = result[measure]
            value, mcse = getattr(found, "value", found), getattr(found, "mcse", 0)
            assert abs(value - mean) <= Z * np.hypot(se, mcse), (result.method, measure)


ONE_STAGE = [place for place, (_, own) in enumerate(CASES) if own.get("design") != "adaptive"]


@pytest.mark.parametrize("place", ONE_STAGE, ids=IDS.__getitem__)
def test_replayed_patients_give_the_runs_own_decisions(place):
    """The same draws, so there is no Monte Carlo slack."""
    keys = CASES[place][0] | CASES[place][1]
    scenario, k = st.Scenario.from_keys(**keys), longhand.complete(keys)
    trials = [st.replay(scenario, trial=number, seed=5) for number in range(1, 13)]

    def column(name):
        return np.array([[row.get(name) for row in trial.rows] for trial in trials])

    effects = column("effect_s")[:, 0], column("effect_sc")[:, 0]
    people = column("arm") == "treated", column("biomarker") == "positive"
    outcome, seen = column("outcome").astype(float), column("event") == 1
    found = longhand.analyse(k, *people, outcome, seen, effects)
    for name, p in found.p.items():
        assert [trial.readout.effects[name].p_value for trial in trials] == pytest.approx(p)
    run = st.simulate(scenario, replicates=len(trials), seed=5)
    for measure, flags in longhand.one_stage_test(k, found).items():
        assert run[measure].value == flags.mean()
