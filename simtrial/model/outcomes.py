"""The kinds of outcome, each with the facts that the layers ask for."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from simtrial.base.text import listed
from simtrial.model.scales import DIFFERENCE, HAZARD_RATIO, Scale


@dataclass(frozen=True)
class OutcomeKind:
    """What is measured on a patient."""

    name: str
    keys: tuple[str, ...]  # those that not every outcome has
    baseline: str  # the key that describes a control patient in S′
    prognostic: str  # the key that sets control patients in S apart
    summary: str  # what describes an arm: "mean", "rate" or "median"
    tests: str  # how the arms are compared
    axis: str  # the label of an axis of estimates
    small_sample_tests: str = ""  # the same with ``test = "small_sample"``
    scale: Scale = DIFFERENCE
    engines: tuple[str, ...] = ("patient", "summary")
    null_in_f: tuple[str, ...] = ("f",)  # H_F is true if none of these groups benefits
    work: int = 1  # what simulating a patient takes, in normal draws
    dropout_period: str = ""  # the words that follow a share of dropouts
    censored: bool = False  # it is a time to an event, so the analysis depends on when it is made
    defaults: Mapping[str, Any] = field(default_factory=dict)  # where they are not the declared


# Information does not follow patients here, so planned weights and levels would fail.
_STRATIFIED_TESTS = {"weights": "precision", "levels": "observed"}

NORMAL = OutcomeKind(
    "normal",
    keys=(
        *("prognostic_effect", "sd", "sd_treated", "errors", "df", "skewness", "residuals"),
        *("variance", "lower_is_better"),
    ),
    baseline="sd",
    prognostic="prognostic_effect",
    summary="mean",
    tests="z-tests or t-tests",
    axis="Benefit of treatment in the outcome's units",
    defaults={"weights": "population", "levels": "planned"},
)
BINARY = OutcomeKind(
    "binary",
    keys=("control_rate", "control_rate_s", "lower_is_better", "test"),
    baseline="control_rate",
    prognostic="control_rate_s",
    summary="rate",
    tests="score tests of rates",
    small_sample_tests="exact tests of rates (Boschloo's in one stratum, conditional over two)",
    axis="Benefit of treatment as a difference of rates",
    defaults=_STRATIFIED_TESTS,
)
SURVIVAL = OutcomeKind(
    "survival",
    keys=(
        *("control_median", "control_median_s", "shape", "delay"),
        *("hazard_ratio_s", "hazard_ratio_sc", "events", "event_share"),
        *("test", "estimator", "keep_hazard_ratio_s", "keep_hazard_ratio_sc"),
    ),
    baseline="control_median",
    prognostic="control_median_s",
    summary="median",
    tests="log-rank tests",
    small_sample_tests="permutation log-rank tests",
    axis="Hazard ratio, treated over control",
    scale=HAZARD_RATIO,
    engines=("patient", "vector"),
    null_in_f=("s", "sc"),  # a mixture has no single hazard ratio
    work=8,
    dropout_period=" within 12 months",
    censored=True,
    defaults=_STRATIFIED_TESTS,
)
OUTCOMES = {kind.name: kind for kind in (NORMAL, BINARY, SURVIVAL)}

_OTHERS_KEYS = {
    name: frozenset(key for other in OUTCOMES.values() for key in other.keys) - {*kind.keys}
    for name, kind in OUTCOMES.items()
}


def others_keys(outcome: str) -> frozenset[str]:
    """The keys that only other outcomes have."""
    return _OTHERS_KEYS[outcome]


def misplaced(given: Iterable[str], outcome: str) -> list[str]:
    """A fault for each of the ``given`` keys that belongs to another outcome."""
    return [_misplaced(name, OUTCOMES[outcome]) for name in sorted(others_keys(outcome) & {*given})]


def _misplaced(name: str, kind: OutcomeKind) -> str:
    owners = [other for other in OUTCOMES.values() if name in other.keys]
    if name == owners[0].baseline:
        instead = f"use {kind.baseline}"
    elif name == owners[0].prognostic:
        instead = f"use {kind.prognostic}"
    elif name.startswith("hazard_ratio"):
        instead = f"use {name.replace('hazard_ratio', 'effect')}"
    elif name.startswith("keep_"):
        instead = f"use {name.replace('hazard_ratio_', '')}"
    elif name == "test":
        instead = 'for t-tests use variance = "estimated"'
    elif name == "lower_is_better":
        instead = "leave it out, as a hazard ratio below 1 is the benefit"
    else:
        instead = "leave it out"
    return (
        f"{name}: a key of {listed(other.name for other in owners)} outcomes, but this one is "
        f'{kind.name}; {instead}, or set outcome = "{owners[0].name}" in [population]'
    )
