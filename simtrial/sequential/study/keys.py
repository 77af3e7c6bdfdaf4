"""The keys of a sequential study, table by table. A key that takes a table or a list is declared
with the type and bounds of one of its values; ``SHAPES`` says how those are held."""

import re
from typing import Literal

from simtrial.keys.declaring import Value, key
from simtrial.model import limits
from simtrial.model.population import AMOUNT, MONTHS
from simtrial.sequential.model.case import MOST_LOOKS
from simtrial.sequential.model.protocol import SpendingName
from simtrial.study import shared_keys

_SPAN = {"ge": 1e-3, "le": 1e6}
_COUNT = {"ge": 1, "le": limits.PATIENTS_PER_ARM}
_CHANCE = {"ge": 0, "le": 1}


class StratumKeys(Value):
    """What each name in ``[strata]`` is given."""

    share: float = key("strata", "share of the patients", ge=1e-6, le=1)


class EndpointKeys(Value):
    """``[endpoints.NAME]``."""

    outcome: Literal["survival", "binary", "normal"] = key("endpoints", "kind of outcome")
    control_median: float = key("endpoints", "median months to the event on control", **_SPAN)
    hazard_ratio: float = key("endpoints", "treated over control", ge=1e-3, le=1e3)
    shape: float = key("endpoints", "Weibull shape", default=1.0, ge=0.2, le=10)
    delay: float = key("endpoints", "months before the treatment acts", default=0.0, **MONTHS)
    includes: str | None = key("endpoints", "endpoint whose event counts here too", default=None)
    control_rate: float = key("endpoints", "chance of the outcome on control", **_CHANCE)
    control_mean: float = key("endpoints", "mean outcome on control", default=0.0, **AMOUNT)
    effect: float = key("endpoints", "treated minus control", **AMOUNT)
    sd: float = key("endpoints", "SD within a stratum and arm", default=1.0, ge=1e-9, le=1e12)
    lower_is_better: bool = key("endpoints", "a lower outcome is a benefit", default=False)
    measured_at: float = key("endpoints", "months from entry to the outcome", default=0.0, **MONTHS)


OUTCOME_KEYS = {
    "survival": ("control_median", "hazard_ratio", "shape", "delay", "includes"),
    "binary": ("control_rate", "effect", "lower_is_better", "measured_at"),
    "normal": ("control_mean", "effect", "sd", "lower_is_better", "measured_at"),
}
"""Each outcome's keys. The first is its control value, and the second its effect."""


class TrialKeys(Value):
    """``[trial]``."""

    patients: int = key("trial", "patients in both arms", ge=4, le=limits.PATIENTS_PER_ARM)
    allocation: float = key("trial", "treated patients per control", default=1.0, ge=0.01, le=100)
    accrual_time: float | None = key("trial", "months of accrual", default=None, **_SPAN)
    accrual_rate: float | None = key("trial", "patients a month", default=None, **_SPAN)
    dropout: float = key("trial", "chance of being lost within 12 months", default=0.0, ge=0, lt=1)
    prevalence_sd: float = key(
        "trial", "SD of the first stratum's share between trials", default=0.0, ge=0, lt=0.5
    )
    concordance: float = key(
        "trial", "chance of one quantile in all endpoints", default=0.0, **_CHANCE
    )


SIZE_KEYS = ("patients", "allocation")
"""The keys of ``[trial]`` that belong to a design. The others belong to a truth."""


class RampKeys(Value):
    """One step of an ``accrual_rate`` that is a list."""

    months: float | None = key("trial", "length of the step", default=None, **_SPAN)
    rate: float = key("trial", "patients a month", **_SPAN)


class LookKeys(Value):
    """``[[looks]]``."""

    events: int | None = key("looks", "events of a hypothesis", default=None, **_COUNT)
    completers: int | None = key("looks", "patients with its outcome", default=None, **_COUNT)
    month: float | None = key("looks", "months since the start", default=None, **_SPAN)
    follow_up: float | None = key("looks", "months since accrual ended", default=None, **MONTHS)
    gap: float | None = key("looks", "months since the look before", default=None, **_SPAN)
    latest: float | None = key("looks", "month by which it is held anyway", default=None, **_SPAN)
    futility: float | None = key("looks", "estimate that must be beaten", default=None, **AMOUNT)


class HypothesisKeys(Value):
    """``[hypotheses.NAME]``."""

    endpoint: str = key("hypotheses", "endpoint that is tested")
    population: str = key("hypotheses", "population that is tested")
    alpha: float = key("hypotheses", "first one-sided level", default=0.0, ge=0, lt=0.5)
    passes_to: float | None = key("hypotheses", "share passed on", default=None, **_CHANCE)
    looks: int | None = key(
        "hypotheses", "looks at which it is tested", default=None, ge=1, le=MOST_LOOKS
    )
    spending: SpendingName = key("hypotheses", "spending function", default="obrien-fleming")
    spending_parameter: float | None = key("hypotheses", "its γ or ρ", default=None, ge=-40, le=40)
    spends_with: str | None = key("hypotheses", "whose spending time it takes", default=None)
    planned: float | None = key("hypotheses", "planned counts", default=None, **_COUNT)
    thresholds: float | None = key(
        "hypotheses", "largest p in another population", default=None, gt=0, le=1
    )
    reward: float = key("hypotheses", "whole-market worth of the claim", default=0.0, ge=0, le=1e18)


class AnalysisKeys(Value):
    """``[analysis]``."""

    alpha: float = key("analysis", "familywise one-sided level", default=0.025, ge=1e-6, lt=0.5)
    sequence: str | None = key("analysis", "hypotheses in a fixed sequence", default=None)
    intersection: Literal["bonferroni", "parametric"] = key(
        "analysis", "intersection test", default="bonferroni"
    )
    look_back: bool = key("analysis", "earlier looks count at a new level", default=False)
    spending_time: Literal["observed", "planned", "lesser"] = key(
        "analysis", "count that gives the spending time", default="observed"
    )
    stratified: bool = key("analysis", "tests are stratified", default=True)
    test: Literal["asymptotic", "small_sample"] = key(
        "analysis", "test of a survival or binary endpoint", default="asymptotic"
    )
    stop_when: str | None = key("analysis", "claims that end the trial", default=None)


class Acceptance(shared_keys.Acceptance):
    """``[acceptance]``, where power may be that of any claim."""

    power_measure: str = key(  # type: ignore[assignment]
        "acceptance", "power, power_all or a hypothesis", default="power"
    )


ACCEPTANCE_KEYS = (
    "probability",
    "utility",
    "type_1_margin",
    "max_replicates",
    "power",
    "power_measure",
)
COST_KEYS = (
    "case",
    "setup_cost",
    "patient_cost",
    "biomarker_cost",
    "screening_cost",
    "monthly_cost",
    "discount_rate",
    "patent_life",
    "unit",
)

Shape = Literal["by population", "by hypothesis", "thresholds", "list"]
SHAPES: dict[type[Value], dict[str, Shape]] = {
    EndpointKeys: dict.fromkeys(
        ("control_median", "hazard_ratio", "control_rate", "control_mean", "effect"),
        "by population",
    ),
    LookKeys: dict.fromkeys(("events", "completers", "futility"), "by hypothesis"),
    HypothesisKeys: {
        "passes_to": "by hypothesis",
        "thresholds": "thresholds",
        "looks": "list",
        "planned": "list",
    },
    AnalysisKeys: {"sequence": "list", "stop_when": "list"},
}
"""A key "by population" takes one number too."""

_ANSWERS = {
    "a sequential trial does not select a population at a look; the adaptive design of a study "
    "without kind does": "select selection selectpopulation enrich enrichment keeps keepsc interim",
    "a sequential trial does not re-estimate its size": "reestimate reestimation ssr "
    "samplesizereestimation reestimatesize conditionalpower promisingzone maxpatients",
    "futility never binds: the bounds and the type I error ignore it": "binding bindingfutility",
    "write patients in [trial], for both arms together": "n samplesize",
    "give each stratum's share in [strata]": "prevalence",
    "each table [designs.NAME] is a further design": "design",
    "give each claim's worth as reward in [hypotheses.NAME]": "rewards rewardf approvalrewards "
    "approvalrewardf publicrewards publicrewardf mus muf",
    "power is a result; `simtrial size --power 0.9` finds the size that reaches one": "power "
    "targetpower beta",
    "write lower_is_better = true in the endpoint's table": "direction higherisbetter",
}


def answer_for(name: str) -> str | None:
    """What to say of a key that asks for something else than this kind of study has."""
    plain = re.sub(r"[\W_]", "", name.lower())
    return next((answer for answer, names in _ANSWERS.items() if plain in names.split()), None)
