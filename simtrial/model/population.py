"""The patients: how common the subgroup is, how outcomes scatter, and how good the assay is."""

import hashlib
from collections.abc import Iterable
from typing import Any, Literal, Self, TypeVar

import numpy as np
from pydantic import field_validator, model_validator

from simtrial.base.arrays import Floats, Numbers
from simtrial.base.errors import InputError
from simtrial.keys.declaring import Value, allowed, key
from simtrial.model.outcomes import OUTCOMES, misplaced

SHARE = {"ge": 1e-6, "le": 1 - 1e-6}
AMOUNT = {"ge": -1e15, "le": 1e15}
_Share = TypeVar("_Share", float, Numbers)
MONTHS = {"ge": 0, "le": 1e6}
_MEDIAN = {"ge": 1e-3, "le": 1e6}
_SD = {"ge": 1e-9, "le": 1e12}

# Each of these keys belongs to one kind of errors, and means nothing with another.
SHAPE_KEYS = {"df": "t", "skewness": "gamma", "residuals": "resampled"}


class Residuals:
    """Numbers to resample errors from. Two sets are equal if their numbers are."""

    def __init__(self, numbers: Iterable[float], name: str = "given") -> None:
        try:
            values = np.array(list(numbers), dtype="<f8")
        except (TypeError, ValueError):
            raise InputError("residuals: must be a sequence of numbers") from None
        usable = values.ndim == 1 and values.size > 1 and np.all(np.abs(values) < 1e100)
        if not usable or values.std() <= 1e-12 * np.abs(values).max():
            raise InputError(f"residuals ({name}): needs at least two different finite numbers")
        self.name = name
        self.digest = hashlib.sha256(values.tobytes()).hexdigest()
        self.standardised: Floats = (values - values.mean()) / values.std()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Residuals) and other.digest == self.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return f"<{self.standardised.size} residuals: {self.name}>"


class Population(Value):
    """The study file's ``[population]``. Effects and SDs are in the outcome's units."""

    prevalence: float = key("population", "share of the population in the subgroup S", **SHARE)
    prognostic_effect: float = key(
        "population", "control mean in S minus that in the complement", default=0.0, **AMOUNT
    )
    sd: float = key("population", "outcome SD within a subgroup, control arm", default=1.0, **_SD)
    sd_treated: float = key(
        "population",
        "outcome SD within a subgroup, treated arm",
        default_factory=lambda keys: keys.get("sd", 1.0),
        **_SD,
    )
    errors: Literal["normal", "t", "gamma", "resampled"] = key(
        "population", "distribution of an outcome around its mean", default="normal"
    )
    df: float = key("population", "degrees of freedom of t errors", default=5.0, gt=2)
    skewness: float = key("population", "skewness of gamma errors", default=2.0, ge=-20, le=20)
    residuals: Residuals | None = key("population", "numbers to resample errors from", default=None)
    sensitivity: float = key(
        "population", "chance that a patient in S tests positive", default=1.0, ge=0.01, le=1
    )
    specificity: float = key(
        "population", "chance that a patient outside S tests negative", default=1.0, ge=0.01, le=1
    )
    lower_is_better: bool = key("population", "a lower outcome is a benefit", default=False)
    outcome: Literal["normal", "binary", "survival"] = key(
        "population", "kind of outcome", default="normal"
    )
    control_rate: float | None = key(
        "population", "chance of the outcome for a control patient in S′", default=None, ge=0, le=1
    )
    control_rate_s: float | None = key(
        "population",
        "chance of the outcome for a control patient in S",
        default_factory=lambda keys: keys.get("control_rate"),
        ge=0,
        le=1,
    )
    control_median: float | None = key(
        "population", "median months to the event, control patient in S′", default=None, **_MEDIAN
    )
    control_median_s: float | None = key(
        "population",
        "median months to the event, control patient in S",
        default_factory=lambda keys: keys.get("control_median"),
        **_MEDIAN,
    )
    shape: float = key("population", "Weibull shape of survival", default=1.0, ge=0.2, le=10)
    delay: float = key("population", "months before the treatment acts", default=0.0, **MONTHS)

    @field_validator("residuals", mode="before")
    @classmethod
    def _wrap_numbers(cls, value: Any) -> Any:
        return value if value is None or isinstance(value, Residuals) else Residuals(value)

    @model_validator(mode="after")
    def _check(self) -> Self:
        kind = OUTCOMES[self.outcome]
        faults = misplaced(self.model_fields_set, self.outcome)
        if getattr(self, kind.baseline) is None:
            field = Population.model_fields[kind.baseline]
            faults.append(
                f"{kind.baseline}: missing from [population]. A {kind.name} outcome needs the "
                f"{field.description}; give {allowed(field)}"
            )
        elif getattr(self, kind.prognostic) is None:
            faults.append(f"{kind.prognostic} = None: give a number, or leave it out")
        if self.errors == "resampled" and self.residuals is None:
            faults.append('errors = "resampled": needs residuals, the numbers to draw from')
        if self.errors == "gamma" and abs(self.skewness) < 1e-3:
            faults.append(
                f"skewness = {self.skewness:g}: gamma errors need at least 0.001 either way; "
                'for none, use errors = "normal"'
            )
        if not 1e-3 <= self.sd_treated / self.sd <= 1e3:
            faults.append(
                f"sd_treated = {self.sd_treated:g}: must be within a factor of 1,000 of "
                f"sd = {self.sd:g}"
            )
        if faults:
            raise InputError(*faults)
        return self

    @property
    def sign(self) -> float:
        """What turns a difference in the outcome, as measured, into a benefit, and back."""
        return -1.0 if self.lower_is_better else 1.0

    @property
    def prognostic_benefit(self) -> float:
        """How much better a control patient does in S than in S′."""
        return self.sign * self.prognostic_effect + 0.0

    @property
    def controls(self) -> tuple[float, float]:
        """The control arm's rates (binary) or medians (survival), in S and in S′."""
        kind = OUTCOMES[self.outcome]
        return getattr(self, kind.prognostic), getattr(self, kind.baseline)

    @property
    def patient_sd(self) -> float:
        """One control patient's SD on the effect's scale. It is 1 for a log hazard ratio."""
        if self.control_rate is None:
            return self.sd
        in_s, in_sc = self.controls
        rate = self.prevalence * in_s + (1 - self.prevalence) * in_sc
        return float((rate * (1 - rate)) ** 0.5)

    @property
    def on_papers_scale(self) -> bool:
        """Whether effects are in the unit that the paper's prices assume."""
        return self.outcome == "normal" and self.sd == 1

    @property
    def perfect_assay(self) -> bool:
        """Whether everyone tests as what they are."""
        return self.sensitivity == 1 and self.specificity == 1

    @property
    def testing_positive(self) -> float:
        """λ*, the share of the population that tests positive."""
        return self.positive_among(self.prevalence)

    def positive_among(self, in_s: _Share) -> _Share:
        """The share that tests positive in a group of which ``in_s`` is truly in S."""
        return in_s * self.sensitivity + (1 - in_s) * (1 - self.specificity)
