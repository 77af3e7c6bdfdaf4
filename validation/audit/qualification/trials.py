"""Checks of the simulator and the test procedure.

The seed is fixed. For any other seed, each statistical check would fail a correct installation
with probability at most 0.1%.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special

from simtrial.execution.runner import Runner
from simtrial.model.measures import METHODS
from simtrial.model.scenario import Scenario
from simtrial.simulation.replaying import replay_trial
from simtrial.study.describing import describe
from simtrial.study.shared_keys import Acceptance, Engine, Sampling
from simtrial.workflows.results import compute
from simtrial.workflows.run import simulate
from validation.audit.qualification import references
from validation.audit.qualification.declaring import Check, Reading, close
from validation.audit.qualification.peers import rejection_rates
from validation.checks.agreement import FALSE_ALARM_RATE, agrees
from validation.checks.comparison import judge

_BASE = {
    "design": "stratified",
    "prevalence": 0.3,
    "n": 50,
    "prior": "weak",
    "delta": 0.5,
    "case": 3,
}
_CHANGES: list[dict[str, Any]] = [
    {},
    {"prevalence": 0.05},
    {"recruitment": "blocked", "allocation": 1.5, "weights": "precision", "tau_s": 0.1},
    {"recruitment": "fixed", "planned_prevalence": 0.4, "variance": "estimated", "n": 12},
    {"prevalence_sd": 0.1, "weights": "observed", "levels": "observed", "alpha_s": 0.02},
    {"trial_prevalence": 0.5, "sd_treated": 1.5, "variance": "nominal", "mu_f": 0.5, "mu_s": 0.7},
    {"design": "classical", "prognostic_effect": 2.0},
    {"design": "classical", "prognostic_effect": 1.0, "variance": "estimated", "n": 15},
    {"design": "enrichment", "prevalence_sd": 0.1, "variance": "estimated", "n": 20},
]
_HEADLINES = ("power", "utility_sponsor")
_BINOMIAL = "exact binomial test"


def _against_exact(engine: Engine, replicates: int) -> Iterator[Reading]:
    scenarios = [Scenario.from_keys(**(_BASE | changes)) for changes in _CHANGES]
    results = compute(scenarios, METHODS, Sampling(replicates=replicates, engine=engine), Runner())
    comparison = judge(results, Acceptance())
    for scenario, changes in zip(scenarios, _CHANGES, strict=True):
        items = [item for item in comparison.checked if item.scenario is scenario]
        case = describe(scenario, ["design", *changes])
        for item in (
            item for item in items if item.measure in _HEADLINES or not item.simulation_agrees
        ):
            assert item.exact is not None and item.simulation.value is not None
            criterion = (
                "Bernstein bound" if item.measure.startswith(("utility", "cost")) else _BINOMIAL
            )
            passed = bool(item.simulation_agrees)
            yield Reading(
                f"{item.measure}, {case}", item.exact, item.simulation.value, criterion, passed
            )
        agreeing = sum(bool(item.simulation_agrees) for item in items)
        yield close(f"measures that agree, {case}", len(items), agreeing, 0)


def _against_rpact() -> Iterator[Reading]:
    keys = {"design": "stratified", "recruitment": "fixed", "tau_s": 1, "tau_sc": 1}
    return rejection_rates(references.RPACT_SIMULATION, keys, "n prevalence effect_s")


def _against_closed_forms() -> Iterator[Reading]:
    """Enrichment is one z-test, whose power given the counts is a normal tail."""
    n, effect, z = 12, 1.0, float(special.ndtri(0.975))
    base = Scenario.from_keys(
        design="enrichment", prevalence=0.3, n=n, effect_s=effect, effect_sc=0.0
    )
    counts = np.arange(n + 1)

    def binomial(share: float) -> Any:
        return special.comb(n, counts) * share**counts * (1 - share) ** (n - counts)

    kept = binomial(0.7)[1:]
    se = np.sqrt(1 / counts[1:, None] + 1 / counts[1:])
    truly = 0.3 * 0.8 / (0.3 * 0.8 + 0.7 * 0.1)
    threshold = z * math.sqrt((2 + truly * (1 - truly) * effect**2) / n)
    powers: dict[str, tuple[dict[str, float], float]] = {
        "dropout": ({"dropout": 0.3}, (np.outer(kept, kept) * special.ndtr(effect / se - z)).sum()),
        "imperfect assay": (
            {"sensitivity": 0.8, "specificity": 0.9},
            (
                binomial(truly) * special.ndtr((effect * counts / n - threshold) / math.sqrt(2 / n))
            ).sum(),
        ),
    }
    for name, (keys, power) in powers.items():
        found = simulate(base.replace(**keys), replicates=400_000).power
        passed = agrees(base, "power", power, found, FALSE_ALARM_RATE / len(powers))
        yield Reading(f"power with {name}", float(power), found.value or 0.0, _BINOMIAL, passed)


def _against_least_squares() -> Iterator[Reading]:
    scenario = Scenario.from_keys(**_BASE, variance="estimated", errors="gamma")
    trial = replay_trial(scenario, 7, seed=1, engine="patient")
    positive, treated = (
        np.array([row[column] == value for row in trial.rows], float)
        for column, value in (("biomarker", "positive"), ("arm", "treated"))
    )
    model = np.column_stack([positive, 1 - positive, positive * treated, (1 - positive) * treated])
    fit, (squares,), *_ = np.linalg.lstsq(model, [row["outcome"] for row in trial.rows])
    df = len(trial.rows) - 4
    covariance = squares / df * np.linalg.inv(model.T @ model)
    for name, weight in {"s": 1.0, "sc": 0.0, "f": 0.3}.items():
        contrast, found = np.array([0, 0, weight, 1 - weight]), trial.readout.effects[name]
        t = contrast @ fit / math.sqrt(contrast @ covariance @ contrast)
        yield close(f"estimate_{name}", float(contrast @ fit), found.estimate or 0.0, 1e-10)
        yield close(f"p_{name}", float(special.stdtr(df, -t)), found.p_value, 1e-10)


def _across_processes() -> Iterator[Reading]:
    scenario = Scenario.from_keys(**(_BASE | {"n": 200}))
    one, two = (simulate(scenario, replicates=600_000, jobs=jobs) for jobs in (1, 2))
    for measure in _HEADLINES:
        yield close(measure, one[measure].value or 0.0, two[measure].value or 0.0, 0)


_EXACT = "simtrial's exact sum, which shares no decision or reward code with the simulator"
CHECKS = [
    Check(
        "The patient engine is right",
        "Every exact measure in nine scenarios",
        _EXACT,
        lambda: _against_exact("patient", 400_000),
    ),
    Check(
        "The summary engine is right",
        "Those measures by cell summaries",
        _EXACT,
        lambda: _against_exact("summary", 1_000_000),
    ),
    Check(
        "The closed test matches a peer's",
        "Rejection rates",
        "Simulations by R, rpact 3.3.4",
        _against_rpact,
    ),
    Check(
        "Dropout and the assay are modelled rightly",
        "Power of enrichment",
        "Binomial sums of normal tails",
        _against_closed_forms,
    ),
    Check(
        "A trial is analysed rightly",
        "A replayed trial's tests",
        "Least squares by NumPy",
        _against_least_squares,
    ),
    Check(
        "No result depends on the cores",
        "Two processes against one",
        "The run in one process",
        _across_processes,
    ),
]
