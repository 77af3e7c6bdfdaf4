"""Checks of the binary and survival outcomes."""

import math
from collections.abc import Iterator
from itertools import product

from scipy import special

from simtrial.analytic.approximation import approximate
from simtrial.workflows.run import simulate
from validation.audit.qualification import outcome_references as references
from validation.audit.qualification.declaring import Check, Reading, close
from validation.audit.qualification.formulas import RPACT, case_of, scenario_of
from validation.audit.qualification.peers import rejection_rates, same_rate
from validation.checks.agreement import FALSE_ALARM_RATE

_ONE_TEST = {"design": "enrichment", "prevalence": 0.3}
_SURVIVAL_CASE = "n allocation hazard_ratio_s shape delay dropout"
_FROM_SCHOENFELD = 0.003  # at equal allocation
_FROM_EVEN_ENTRY = 0.15  # months


def _binary_power() -> Iterator[Reading]:
    for row in references.BINARY_POWER:
        found = approximate(scenario_of(row, outcome="binary", **_ONE_TEST)).power
        yield close(case_of(row, "n allocation control_rate effect_s"), row["power"], found, 1e-9)


def _binary_trials() -> Iterator[Reading]:
    keys = {"outcome": "binary", "design": "stratified", "recruitment": "fixed"}
    analysis = {"levels": "planned", "tau_s": 1, "tau_sc": 1}
    return rejection_rates(references.BINARY_SIMULATION, keys | analysis, "n prevalence effect_s")


def _survival_formulas() -> Iterator[Reading]:
    for row in references.SURVIVAL_FORMULAS:
        found = approximate(scenario_of(row, outcome="survival", **_ONE_TEST))
        case = case_of(row, _SURVIVAL_CASE)
        yield close(f"duration, {case}", row["duration"], found.duration, 1e-5)
        if row["allocation"] == 1:
            yield close(f"power, {case}", row["power_schoenfeld"], found.power, _FROM_SCHOENFELD)


def _survival_quadrature() -> Iterator[Reading]:
    for row in references.SURVIVAL_QUADRATURE:
        found = approximate(scenario_of(row, outcome="survival"))
        for measure in ("reject_s", "reject_f", "power", "duration"):
            case = f"{measure}, {case_of(row, 'design n control_median_s delay')}"
            yield close(case, row[measure], found[measure], 1e-5)


def _survival_trials() -> Iterator[Reading]:
    runs = list(product(references.SURVIVAL_SIMULATION, ("patient", "vector")))
    level = FALSE_ALARM_RATE / (2 * len(runs))
    for row, engine in runs:
        scenario = scenario_of(row, outcome="survival", **_ONE_TEST)
        found = simulate(scenario, replicates=row["replicates"], engine=engine)
        case = f"{engine} engine, {case_of(row, _SURVIVAL_CASE)}"
        yield same_rate(f"power, {case}", row["power"], found.power, level)
        noise = -special.ndtri(level / 2) * math.sqrt(2) * (found.duration.mcse or 0.0)
        reach = _FROM_EVEN_ENTRY + noise
        yield close(f"duration, {case}", row["duration"], float(found.duration), reach)


CHECKS = [
    Check("The formula for rates is right", "Power for a binary outcome", RPACT, _binary_power),
    Check(
        "Binary trials match a peer's",
        "Rejection rates for a binary outcome",
        f"Simulations by {RPACT}",
        _binary_trials,
    ),
    Check(
        "The formulas for survival match a peer's",
        "Duration, and power against Schoenfeld's",
        RPACT,
        _survival_formulas,
    ),
    Check(
        "The formulas for survival suit all designs",
        "Probabilities and duration",
        "A separate computation, made for this project",
        _survival_quadrature,
    ),
    Check(
        "Survival trials match a peer's",
        "Power of the log-rank test, and duration",
        f"Simulations by {RPACT}, whose patients enter at even steps",
        _survival_trials,
    ),
]
