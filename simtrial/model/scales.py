"""The scales on which users state an effect. Inside, every effect is a benefit: more is better."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

_MOST_LOG = 700  # its exponential is still a number


def ratio_of(benefit: float) -> float:
    """The hazard ratio that a benefit stands for."""
    return math.exp(-min(max(benefit, -_MOST_LOG), _MOST_LOG))


@dataclass(frozen=True)
class Scale:
    """How an effect is typed and read."""

    noun: str  # of a true effect
    estimate: str  # of an estimate, and of what it is compared with
    short: str  # the same in a narrow column
    better: str  # the side of a threshold on which a better estimate lies
    direction: str  # what to tell a user whose effects all count as harm
    stated: Callable[[float], float]  # from treated minus control, or minus the log hazard ratio
    keys: Mapping[str, str] = field(default_factory=dict)  # each that restates a key of a benefit

    @property
    def neutral(self) -> float:
        """No effect."""
        return self.stated(0.0)


DIFFERENCE = Scale(
    "effect",
    "benefit",
    "Benefit",
    "above",
    "the effects are negative, and a higher outcome counts as better. If a lower one is, write "
    "lower_is_better = true in [population]",
    float,
)
HAZARD_RATIO = Scale(
    "hazard ratio",
    "hazard ratio",
    "HR",
    "below",
    "a hazard ratio is treated over control, so a benefit lies below 1",
    ratio_of,
    {"effect_s": "hazard_ratio_s", "effect_sc": "hazard_ratio_sc"},
)
