"""The approximation of Ondra et al. (2016): expected counts, normal estimates, known variances."""

import numpy as np

from simtrial.analytic.approvals import Thresholds, closed_test, critical, one_test
from simtrial.analytic.laws import Laws, Stratum, normal_laws
from simtrial.analytic.scenario_arrays import ScenarioArrays
from simtrial.base.arrays import Floats, Numbers
from simtrial.inference.levels import level_f
from simtrial.model.measures import AMOUNTS, Result
from simtrial.model.scenario import Scenario, require_scenario

_LAWS: dict[str, Laws] = {"normal": normal_laws}


def approximate(scenario: Scenario) -> Result[float]:
    """A scenario's measures by the paper's formulas."""
    require_scenario(scenario)
    design = scenario.design
    found = evaluate(
        scenario,
        ScenarioArrays.of([scenario]),
        n=design.n,
        n_treated=design.n_treated,
        alpha_s=scenario.keys.get("alpha_s", 0.0),
    )
    return Result("approximation", single(scenario, found) | {"empty_cell": 0.0})


def single(scenario: Scenario, found: dict[str, Floats]) -> dict[str, float]:
    """One row's measures as numbers, without money if the scenario has no prices."""
    priced = scenario.economics is not None
    return {name: float(row[0]) for name, row in found.items() if priced or name not in AMOUNTS}


def evaluate(
    like: Scenario, rows: ScenarioArrays, *, n: Numbers, n_treated: Numbers, alpha_s: Numbers
) -> dict[str, Floats]:
    """The measures of many rows, whose design and outcome are those of ``like``.

    Sizes and levels are numbers, or columns with a row each.
    """
    design, positive = like.design, rows.positive
    found = rows.prevalence * rows.sensitivity
    strata = {
        "f": Stratum(1.0, rows.prevalence),
        "s": Stratum(positive if design.recruits_negatives else 1.0, found / positive),
    }
    if "sc" in design.strata:
        strata["sc"] = Stratum(1 - positive, (rows.prevalence - found) / (1 - positive))
    laws = _LAWS[like.outcome.name](rows, [strata[name] for name in design.strata], n, n_treated)

    patients, z = n + n_treated, critical(rows.alpha)
    screened: Numbers = 0.0
    if design.screens:
        screened = patients if design.recruits_negatives else patients / positive
    if len(laws) == 1:
        in_f = design.hypotheses == ("f",)
        mu = rows.mu_f if in_f else rows.mu_s
        approvals = one_test(laws[0].estimate, z * laws[0].se, mu, in_f=in_f)
        return rows.measures(approvals, patients, screened)

    s, sc = laws
    se_f = np.hypot(positive * s.se, (1 - positive) * sc.se)
    reach = Thresholds(
        gate_s=critical(alpha_s) * s.se,
        test_s=z * s.se,
        consistent_s=critical(rows.tau_s) * s.se,
        consistent_sc=critical(rows.tau_sc) * sc.se,
        gate_f=critical(level_f(rows.alpha, alpha_s, np.sqrt(positive))) * se_f,
        test_f=z * se_f,
    )
    approvals = closed_test(s.estimate, sc.estimate, positive, reach, rows.mu_s, rows.mu_f)
    return rows.measures(approvals, patients, screened)
