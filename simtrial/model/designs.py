"""The designs: whom each recruits, which hypotheses it tests, and the keys that say how.

Other code asks a design for these facts, and not for its class.
"""

import math
from collections.abc import Callable
from typing import Any, ClassVar, Literal, NamedTuple, Self

from pydantic import model_validator

from simtrial.base.errors import InputError
from simtrial.base.text import listed
from simtrial.keys.declaring import Value, key
from simtrial.model import limits
from simtrial.model.effects import RATIO, effect_of
from simtrial.model.measures import PATHS
from simtrial.model.population import AMOUNT, MONTHS, SHARE

NEEDS_DURATION = "needs the trial's duration; give accrual_rate or accrual_time in [trial]"
KEEP_RATIOS = {"keep_s": "keep_hazard_ratio_s", "keep_sc": "keep_hazard_ratio_sc"}
"""A survival study may type each of the interim's thresholds as a hazard ratio instead."""


def round_half_up(value: float) -> int:
    """Round after removing floating-point dust: 0.29 × 100 is 29, and 0.05 × 50 gives 3."""
    return math.floor(round(value, 8) + 0.5)


class Cohort(NamedTuple):
    """Patients who are recruited in one way and analysed together."""

    arms: tuple[int, int]  # control, treated
    strata: tuple[str, ...]
    share: float  # of the trial's patients
    events: int  # that its analysis waits for; 0 for none

    @property
    def patients(self) -> int:
        """Patients in both arms."""
        return sum(self.arms)

    @property
    def positives_only(self) -> bool:
        """Whether people who test negative are turned away."""
        return self.strata == ("s",)


class Design(Value):
    """The keys of ``[trial]`` and ``[analysis]`` that every design has."""

    name: ClassVar[str]
    ignores: ClassVar[tuple[str, ...]] = ()  # keys of the population and the economics
    strata: ClassVar[tuple[str, ...]]  # the groups in which the arms are compared
    hypotheses: ClassVar[tuple[str, ...]]  # "s" for the subgroup, "f" for the full population
    screens: ClassVar[bool] = True  # people are tested for the biomarker
    recruits_negatives: ClassVar[bool] = True  # at the start, at least
    stages: ClassVar[int] = 1
    paths: ClassVar[tuple[str, ...]] = ()  # what a trial can do at its interim
    measures: ClassVar[tuple[str, ...]] = ()  # those that only this design has
    at_most: ClassVar[str] = ""  # the words before its number of patients
    by_default: ClassVar[bool] = True  # a study that names no design has this one

    n: int = key("trial", "patients in the control arm", ge=1, le=limits.PATIENTS_PER_ARM)
    allocation: float = key(
        "trial", "treated patients per control patient", default=1.0, ge=0.01, le=100
    )
    trial_prevalence: float | None = key(
        "trial", "share in S among those who come forward", default=None, **SHARE
    )
    prevalence_sd: float = key(
        "trial", "SD of that share from trial to trial", default=0.0, ge=0, lt=0.5
    )
    dropout: float = key(
        "trial", "chance of losing an outcome (survival: in 12 months)", default=0.0, ge=0, le=0.99
    )
    alpha: float = key("analysis", "one-sided significance level", default=0.025, ge=1e-8, lt=0.5)
    variance: Literal["known", "nominal", "estimated", "welch"] = key(
        "analysis", "variance that the test uses", default="known"
    )
    test: Literal["asymptotic", "small_sample"] = key(
        "analysis", "kind of test of rates or hazards", default="asymptotic"
    )
    estimator: Literal["cox", "one_step"] = key(
        "analysis", "estimator of a hazard ratio", default="cox"
    )
    accrual_rate: float | None = key(
        "trial", "people who come forward in a month", default=None, ge=1e-3, le=1e9
    )
    accrual_time: float | None = key("trial", "months of accrual", default=None, ge=1e-3, le=1e6)
    follow_up: float = key(
        "trial", "least months from the end of accrual to the analysis", default=0.0, **MONTHS
    )
    events: int | None = key(
        "trial", "events that the analysis waits for", default=None, ge=1, le=10**9
    )
    event_share: float | None = key(
        "trial", "events to wait for, as a share of all patients", default=None, gt=0, le=1
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_others_keys(cls, keys: dict[str, Any]) -> dict[str, Any]:
        if others := sorted((keys.keys() - cls.model_fields) & DESIGN_KEYS.keys()):
            raise InputError(*(f"{name}: only {_owners(name)} it" for name in others))
        return keys

    @model_validator(mode="after")
    def _check_arms(self) -> Self:
        if not 1 <= self.n_treated <= limits.PATIENTS_PER_ARM:
            raise InputError(
                f"allocation = {self.allocation:g} with n = {self.n}: gives {self.n_treated:,} "
                f"treated patients; an arm must have 1 to {limits.PATIENTS_PER_ARM:,}"
            )
        return self

    @model_validator(mode="after")
    def _check_time(self) -> Self:
        faults = []
        if self.accrual_rate is not None and self.accrual_time is not None:
            faults.append("accrual_rate: give either this or accrual_time, not both")
        if self.follow_up and not self.timed:
            faults.append(f"follow_up = {self.follow_up:g}: {NEEDS_DURATION}")
        if self.events is not None and self.event_share is not None:
            faults.append("events: give either this or event_share, not both")
        if self.events is not None and self.events > self.patients:
            faults.append(
                f"events = {self.events:,}: more than the {self.patients:,} patients that there "
                f"are with n = {self.n}"
            )
        if faults:
            raise InputError(*faults)
        return self

    @property
    def timed(self) -> bool:
        """Whether its trials have a duration."""
        return self.accrual_rate is not None or self.accrual_time is not None

    @property
    def target_events(self) -> int:
        """The events that the analysis waits for; 0 for none."""
        return self.events or round_half_up((self.event_share or 0.0) * self.patients)

    @property
    def cohorts(self) -> tuple[Cohort, ...]:
        """Every cohort that a trial can have."""
        return (Cohort(self.arms, self.strata, 1.0, self.target_events),)

    @property
    def estimates_variance(self) -> bool:
        """Whether its tests are t-tests."""
        return self.variance in ("estimated", "welch")

    @property
    def n_treated(self) -> int:
        """Patients in the treated arm."""
        return round_half_up(self.allocation * self.n)

    @property
    def arms(self) -> tuple[int, int]:
        """Patients in the control arm and in the treated arm."""
        return self.n, self.n_treated

    @property
    def patients(self) -> int:
        """Patients in both arms."""
        return self.n + self.n_treated


class Classical(Design):
    """Recruit everyone, test nobody for the biomarker, and test the effect in F."""

    name = "classical"
    strata = hypotheses = ("f",)
    screens = False
    ignores = (
        *("sensitivity", "specificity", "biomarker_cost", "screening_cost"),
        *("reward_s", "public_reward_s", "mu_s", "approval_reward_s"),
    )


class Enrichment(Design):
    """Screen people, recruit only those who test positive, and test the effect in S."""

    name = "enrichment"
    strata = hypotheses = ("s",)
    recruits_negatives = False
    ignores = ("reward_f", "public_reward_f", "mu_f", "approval_reward_f")


class TwoStrata(Design):
    """The keys of a design that compares the arms in S and in S′, and tests both S and F."""

    strata = ("s", "sc")
    hypotheses = ("s", "f")

    recruitment: Literal["binomial", "blocked", "fixed"] = key(
        "trial", "how the subgroup's counts arise", default="binomial"
    )
    alpha_s: float = key(
        "analysis",
        "level for S in the intersection test",
        default_factory=lambda keys: keys.get("alpha", 0.025) / 2,
        ge=0,
        lt=0.5,
    )
    tau_s: float = key("analysis", "consistency threshold for p in S", default=0.3, ge=0, le=1)
    tau_sc: float = key("analysis", "consistency threshold for p in S′", default=0.3, ge=0, le=1)
    weights: Literal["population", "observed", "precision"] = key(
        "analysis", "weights of the strata in the estimate for F", default="population"
    )
    levels: Literal["planned", "observed"] = key(
        "analysis", "source of the correlation that sets the level for F", default="planned"
    )
    planned_prevalence: float | None = key(
        "analysis", "share testing positive that the protocol assumes", default=None, **SHARE
    )
    intersection: Literal["spiessens_debois", "bonferroni", "simes"] = key(
        "analysis", "test of the intersection of H_S and H_F", default="spiessens_debois"
    )

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        if self.alpha_s > self.alpha:
            raise InputError(f"alpha_s = {self.alpha_s:g}: must be at most alpha = {self.alpha:g}")
        return self


class Stratified(TwoStrata):
    """Recruit everyone, and test S and F by the modified Spiessens-Debois test."""

    name = "stratified"


def _threshold(name: str, meaning: str) -> Any:
    def default(keys: dict[str, Any]) -> float:
        return effect_of(keys.get(KEEP_RATIOS[name]) or 1.0)

    return key("analysis", meaning, default_factory=default, **AMOUNT)


class Adaptive(TwoStrata):
    """Start as a stratified trial; at an interim go on in F, narrow to S, or stop."""

    name = "adaptive"
    stages = 2
    paths = tuple(PATHS)
    measures = ("enriched", "stopped", "randomised")
    at_most = "up to "
    by_default = False

    interim: float = key("trial", "share of each arm in stage 1", default=0.5, gt=0, lt=1)
    keep_hazard_ratio_sc: float | None = key(
        "analysis", "hazard ratio in S′ below which the trial goes on in F", default=None, **RATIO
    )
    keep_hazard_ratio_s: float | None = key(
        "analysis", "hazard ratio in S below which it otherwise goes on in S", default=None, **RATIO
    )
    keep_sc: float = _threshold("keep_sc", "benefit in S′ above which the trial goes on in F")
    keep_s: float = _threshold("keep_s", "benefit in S above which it otherwise goes on in S")

    @model_validator(mode="after")
    def _check_thresholds(self) -> Self:
        for name, ratio in KEEP_RATIOS.items():
            if name in self.model_fields_set and getattr(self, ratio) is not None:
                raise InputError(f"{name}: give either this or {ratio}, not both")
        return self

    @model_validator(mode="after")
    def _check_stages(self) -> Self:
        for stage, cohort in enumerate(self.cohorts[:2], start=1):
            for arm, size in zip(("control", "treated"), cohort.arms, strict=True):
                if size < 1:
                    raise InputError(
                        f"interim = {self.interim:g}: with n = {self.n}, leaves the {arm} arm of "
                        f"stage {stage} without patients"
                    )
        return self

    @property
    def cohorts(self) -> tuple[Cohort, ...]:
        """Stage 1, stage 2 in F, and stage 2 in S alone."""
        return in_two_stages(self.arms, self.interim, self.target_events)


def in_two_stages(
    arms: tuple[Any, Any],
    interim: float,
    events: int,
    count: Callable[[float], Any] = round_half_up,
) -> tuple[Cohort, ...]:
    """The cohorts of a trial with an interim. ``count`` turns a share of an arm into patients."""
    early = count(interim * arms[0]), count(interim * arms[1])
    first = Cohort(early, Adaptive.strata, sum(early) / sum(arms), round_half_up(interim * events))
    rest = arms[0] - early[0], arms[1] - early[1]
    second = Cohort(rest, first.strata, 1 - first.share, events - first.events)
    return first, second, second._replace(strata=("s",))


DESIGNS: dict[str, type[Design]] = {
    kind.name: kind for kind in (Classical, Stratified, Enrichment, Adaptive)
}
DEFAULT_DESIGNS = [name for name, kind in DESIGNS.items() if kind.by_default]
DESIGN_KEYS = {name: f for kind in DESIGNS.values() for name, f in kind.model_fields.items()}
"""Every key that some design has."""


def _owners(name: str) -> str:
    owners = [design for design, kind in DESIGNS.items() if name in kind.model_fields]
    return f"the {listed(owners)} {'design has' if len(owners) == 1 else 'designs have'}"


class DesignName(Value):
    """The key that chooses among the designs."""

    design: Literal["classical", "stratified", "enrichment", "adaptive"] = key(
        "trial", "trial design"
    )
