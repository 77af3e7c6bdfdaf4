"""The designs: whom each recruits, which hypotheses it tests, and the keys that say how.

Other code asks a design for these facts, and not for its class.
"""

import math
from typing import Any, ClassVar, Literal, Self

from pydantic import model_validator

from simtrial.base.errors import InputError
from simtrial.base.text import listed
from simtrial.model import limits
from simtrial.model.keys import Value, key
from simtrial.model.population import SHARE


def round_half_up(value: float) -> int:
    """Round after removing floating-point dust: 0.29 × 100 is 29, and 0.05 × 50 gives 3."""
    return math.floor(round(value, 8) + 0.5)


class Design(Value):
    """The keys of ``[trial]`` and ``[analysis]`` that every design has."""

    name: ClassVar[str]
    ignores: ClassVar[tuple[str, ...]] = ()  # keys of the population and the economics
    strata: ClassVar[tuple[str, ...]]  # the groups in which the arms are compared
    hypotheses: ClassVar[tuple[str, ...]]  # "s" for the subgroup, "f" for the full population
    screens: ClassVar[bool] = True  # people are tested for the biomarker
    recruits_negatives: ClassVar[bool] = True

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
    dropout: float = key("trial", "chance that an outcome is missing", default=0.0, ge=0, le=0.99)
    alpha: float = key("analysis", "one-sided significance level", default=0.025, ge=1e-8, lt=0.5)
    variance: Literal["known", "nominal", "estimated", "welch"] = key(
        "analysis", "variance that the test uses", default="known"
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
        *("reward_s", "public_reward_s", "mu_s"),
    )


class Enrichment(Design):
    """Screen people, recruit only those who test positive, and test the effect in S."""

    name = "enrichment"
    strata = hypotheses = ("s",)
    recruits_negatives = False
    ignores = ("reward_f", "public_reward_f", "mu_f")


class TwoStrata(Design):
    """The keys of a design that compares the arms in S and in S′, and tests S and F at a gate."""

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

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        if self.alpha_s > self.alpha:
            raise InputError(f"alpha_s = {self.alpha_s:g}: must be at most alpha = {self.alpha:g}")
        return self


class Stratified(TwoStrata):
    """Recruit everyone, and test S and F by the modified Spiessens-Debois test."""

    name = "stratified"


DESIGNS: dict[str, type[Design]] = {kind.name: kind for kind in (Classical, Stratified, Enrichment)}
DESIGN_KEYS = {name: f for kind in DESIGNS.values() for name, f in kind.model_fields.items()}
"""Every key that some design has."""


def _owners(name: str) -> str:
    owners = [design for design, kind in DESIGNS.items() if name in kind.model_fields]
    return f"the {listed(owners)} {'design has' if len(owners) == 1 else 'designs have'}"


class DesignName(Value):
    """The key that chooses among the designs."""

    design: Literal["classical", "stratified", "enrichment"] = key("trial", "trial design")
