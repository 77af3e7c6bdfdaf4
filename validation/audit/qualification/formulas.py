"""Checks of the formulas and the optimiser against reference values."""

from collections.abc import Iterator, Mapping
from typing import Any

from simtrial.analytic.approximation import approximate
from simtrial.analytic.exact.exact_sum import exact
from simtrial.analytic.search.best_design import Goal, best_approximate
from simtrial.inference.levels import level_f
from simtrial.model.measures import MEASURES, PROBABILITIES
from simtrial.model.scenario import KEYS, Scenario
from validation.audit.qualification import references
from validation.audit.qualification.declaring import Check, Reading, close

_QUADRATURE = "Separate Gauss-Legendre quadrature, made for this project"
RPACT = "R, rpact 3.3.4"


def scenario_of(row: Mapping[str, Any], **more: Any) -> Scenario:
    """The scenario that a reference table's row describes."""
    return Scenario.from_keys(**{k: v for k, v in row.items() if k in KEYS}, **more)


def case_of(row: Mapping[str, Any], keys: str) -> str:
    """Some of a row's keys in words."""
    values = ((key, row[key]) for key in keys.split() if key in row)
    return ", ".join(v if isinstance(v, str) else f"{key} {v:.4g}" for key, v in values)


def _levels() -> Iterator[Reading]:
    for row in references.LEVELS:
        found = float(level_f(row["alpha"], row["alpha_s"], row["prevalence"] ** 0.5))
        yield close(case_of(row, "alpha prevalence alpha_s"), row["alpha_f"], found, 1e-10)


def _power() -> Iterator[Reading]:
    for row in references.POWER:
        case, effect = case_of(row, "n allocation effect sd"), row["effect"]
        z = scenario_of(row, design="classical", prevalence=0.3, effect_s=effect, effect_sc=effect)
        by_r = references.POWER_T_BY_R.get((row["n"], effect))
        yield close(f"z, approximation, {case}", row["power_z"], approximate(z).power, 1e-8)
        yield close(f"z, exact, {case}", row["power_z"], exact(z).power, 1e-8)
        for design in ("classical", "enrichment"):
            found = exact(z.replace(design=design, variance="estimated")).power
            label = f"{'t (R pt)' if by_r else 't'}, {design}, {case}"
            yield close(label, by_r or row["power_t"], found, 1e-8)


def _enrichment_utility() -> Iterator[Reading]:
    for row in references.ENRICHMENT_UTILITY:
        scenario = scenario_of(row, design="enrichment", effect_sc=0, case=3)
        for result in (approximate(scenario), exact(scenario)):
            for measure in ("utility_sponsor", "utility_public"):
                case = f"{measure}, {result.method}, {case_of(row, 'prevalence n')}"
                yield close(case, row[measure], result[measure], 1e-8)


def _quadrature() -> Iterator[Reading]:
    for row in references.QUADRATURE:
        result = (exact if row["method"] == "exact" else approximate)(scenario_of(row))
        for measure in (name for name in MEASURES if name in row):
            case = f"{measure}, {case_of(row, 'method design prevalence n')}"
            yield close(
                case, row[measure], result[measure], 1e-7, relative=measure not in PROBABILITIES
            )


def _optima() -> Iterator[Reading]:
    for row in references.OPTIMA:
        start = scenario_of({k: v for k, v in row.items() if k not in ("n", "alpha_s")}, n=100)
        (found,) = best_approximate([start], Goal((row["view"],), 50, 10_000, None))
        case = case_of(row, "view design prevalence")
        yield close(f"n, {case}", row["n"], found.n, 0)
        yield close(f"utility, {case}", row["utility"], found.utility, 1e-4)


def _type_1() -> Iterator[Reading]:
    for row in references.TYPE_1:
        found = exact(scenario_of(row)).false_approval
        yield close(
            case_of(row, "design prevalence n weights variance"), row["value"], found, row["within"]
        )
    mended = exact(scenario_of(references.TYPE_1[0], levels="observed")).false_approval
    yield Reading("the first, with observed levels", 0.025, mended, "at most", mended <= 0.025)


CHECKS = [
    Check("α_F spends what α_S leaves", "Solved levels", "R, mvtnorm 1.1-3", _levels),
    Check(
        "A single test has the right power",
        "Power of z- and t-tests",
        "R, rpact 3.3.4; in one case R 4.2.2's pt, from which rpact differs by 3.9e-7",
        _power,
    ),
    Check(
        "Rewards and costs follow the paper",
        "Utilities of the enrichment design",
        "R code of j0bj0rns/OptAdaptiveEnrichment, commit 658fd80",
        _enrichment_utility,
    ),
    Check(
        "Both formulas are right for all designs",
        "Probabilities and utilities",
        _QUADRATURE,
        _quadrature,
    ),
    Check("The optimiser finds the global maximum", "Optimal n and utility", _QUADRATURE, _optima),
    Check("An inflated type I error is seen", "Exact false approvals", _QUADRATURE, _type_1),
]
