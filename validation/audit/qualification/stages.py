"""Checks of the adaptive design, and of the gates other than Spiessens and Debois's."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy import special

from simtrial.inference.contrasts import Contrast, Strata
from simtrial.inference.decisions import decide
from simtrial.inference.normal import Cells, compare_means
from simtrial.inference.two_stages import CONTINUED, decide_in_stages
from simtrial.model.designs import Adaptive, Stratified
from validation.audit.qualification import stage_references as references
from validation.audit.qualification.declaring import Check, Reading, close
from validation.audit.qualification.formulas import RPACT, case_of
from validation.audit.qualification.peers import rejection_rates

_NO_THRESHOLDS: dict[str, Any] = {"tau_s": 1, "tau_sc": 1}
_RPACT_GATES: dict[str, dict[str, Any]] = {
    "SpiessensDebois": {"intersection": "spiessens_debois", "alpha_s": 0.0136821322037},
    "Simes": {"intersection": "simes", "alpha_s": 0.0125},
    "Bonferroni": {"intersection": "bonferroni", "alpha_s": 0.0125},
}
_MEDIANA_GATES: dict[str, Any] = {"Holm": "bonferroni", "Hochberg": "simes"}
_SHARE_IN_S = 0.3
_FOUR_ERRORS = 2 * float(special.ndtr(-4))  # the chance of a gap of four standard errors
_HALVINGS = 50


def _adaptive_trials() -> Iterator[Reading]:
    keys = {"design": "adaptive", "recruitment": "fixed", **_NO_THRESHOLDS}
    return rejection_rates(references.SIMULATION, keys, "intersection prevalence", _FOUR_ERRORS)


def _adaptive_analysis() -> Iterator[Reading]:
    for name, gate in _RPACT_GATES.items():
        first, second = (row for row in references.ANALYSIS if row["intersection"] == name)
        design = Adaptive(n=200, interim=0.5, **gate, **_NO_THRESHOLDS)
        path = np.array([CONTINUED])
        _, found = decide_in_stages(design, path, _stage(first), _stage(second), _SHARE_IN_S)
        for row, stage in zip((first, second), found.stages, strict=True):
            p_values = {f"p_{own}": stage.contrasts[own].p_value for own in ("s", "f")}
            p_values["p_intersection"] = stage.p_intersection(np.array([0]))
            for column, p in p_values.items():
                case = f"{column}, {case_of(row, 'intersection stage')}"
                yield close(case, row[column], p[0], 1e-8)
        tests = {"s": found.tests["s"], "f": found.tests["f"]}
        for own, test in (tests | {"intersection": found.intersection_test()}).items():
            column = f"combined_{own}"
            yield close(f"{column}, {name}", second[column], test.statistic[0], 1e-8)
        for column in ("reject_s", "reject_f"):
            yield close(f"{column}, {name}", second[column], int(getattr(found, column)[0]), 0)


def _stage(row: Mapping[str, Any]) -> Strata:
    def by_cell(what: str) -> Any:
        return np.array([[[row[f"{own}_{what}_{arm}"]] for own in ("s", "sc")] for arm in "ct"])

    return compare_means(Cells(by_cell("n").astype(int), by_cell("mean"), None), 1.0, welch=False)


def _adjusted_p_values() -> Iterator[Reading]:
    for row in references.ADJUSTED_P:
        for own in ("s", "f"):
            case = f"adjusted_{own}, {case_of(row, 'procedure weight_s p_s p_f')}"
            yield close(case, row[f"adjusted_{own}"], _least_level(row, own), 1e-12)


def _least_level(row: Mapping[str, Any], hypothesis: str) -> float:
    """The smallest α at which the closed test rejects: that is the adjusted p-value."""
    z_s, z_f = -special.ndtri([row["p_s"], row["p_f"]])
    z_sc = np.sqrt(2) * z_f - z_s  # two equal strata then give z_f
    contrasts = [Contrast(np.array([z]), np.ones(1), None) for z in (z_s, z_sc)]
    strata = Strata(contrasts, np.full((2, 2, 1), 2), np.zeros((2, 2, 1)))
    design = Stratified(n=4, intersection=_MEDIANA_GATES[row["procedure"]], **_NO_THRESHOLDS)
    low, high = 0.0, 1.0
    for _ in range(_HALVINGS):
        alpha = (low + high) / 2
        # A copy is not validated, so α may pass the 0.5 that a study allows.
        tried = design.model_copy(update={"alpha": alpha, "alpha_s": row["weight_s"] * alpha})
        rejected = getattr(decide(tried, strata, 0.5), f"reject_{hypothesis}")[0]
        low, high = (low, alpha) if rejected else (alpha, high)
    return high


CHECKS = [
    Check(
        "Adaptive trials match a peer's",
        "Rejection rates and interim decisions",
        f"Simulations by {RPACT}",
        _adaptive_trials,
    ),
    Check(
        "Two stages are combined rightly",
        "One trial's p-values and decisions",
        RPACT,
        _adaptive_analysis,
    ),
    Check(
        "The Bonferroni and Simes intersection tests are right",
        "Adjusted p-values",
        "R, Mediana 1.0.8",
        _adjusted_p_values,
    ),
]
