"""The approximation of Ondra et al. (2016): expected counts, normal estimates, known variances."""

import numpy as np

from simtrial.analytic.approvals import Normal, Thresholds, closed_test, critical, one_test
from simtrial.analytic.settings import Settings
from simtrial.inference.levels import level_f
from simtrial.model.arrays import Floats, Numbers
from simtrial.model.measures import AMOUNTS, Result
from simtrial.model.scenario import Scenario, require_scenario


def approximate(scenario: Scenario) -> Result[float]:
    """A scenario's measures by the paper's formulas."""
    require_scenario(scenario)
    design = scenario.design
    found = evaluate(
        design.name,
        Settings.of([scenario]),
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
    design: str, rows: Settings, *, n: Numbers, n_treated: Numbers, alpha_s: Numbers
) -> dict[str, Floats]:
    """The measures of many rows. Sizes and levels are numbers, or columns with a row each."""
    positive = rows.positive
    found = rows.prevalence * rows.sensitivity

    def estimate(size: Numbers, share_in_s: Floats) -> Normal:
        control, treated = rows.variances(share_in_s)
        variance = (control / n + treated / n_treated) / (size * (1 - rows.dropout))
        return Normal(rows.effect(share_in_s), np.sqrt(variance))

    patients, z = n + n_treated, critical(rows.alpha)
    if design == "classical":
        f = estimate(1.0, rows.prevalence)
        return rows.measures(one_test(f, z * f.sd, rows.mu_f, in_f=True), patients, 0.0)
    if design == "enrichment":
        s = estimate(1.0, found / positive)
        approvals = one_test(s, z * s.sd, rows.mu_s, in_f=False)
        return rows.measures(approvals, patients, patients / positive)

    s = estimate(positive, found / positive)
    sc = estimate(1 - positive, (rows.prevalence - found) / (1 - positive))
    se_f = np.hypot(positive * s.sd, (1 - positive) * sc.sd)
    reach = Thresholds(
        gate_s=critical(alpha_s) * s.sd,
        test_s=z * s.sd,
        consistent_s=critical(rows.tau_s) * s.sd,
        consistent_sc=critical(rows.tau_sc) * sc.sd,
        gate_f=critical(level_f(rows.alpha, alpha_s, np.sqrt(positive))) * se_f,
        test_f=z * se_f,
    )
    approvals = closed_test(s, sc, positive, reach, rows.mu_s, rows.mu_f)
    return rows.measures(approvals, patients, patients)
