"""What the patients are like. A protocol does not know it, and can be run under any."""

import math
from dataclasses import dataclass
from typing import Literal

from simtrial.sequential.model.accrual import Pace

PLANNED = "planned"  # the name of the main tables, as a truth and as a design


@dataclass(frozen=True)
class Endpoint:
    """One endpoint, with a control value and an effect in each stratum."""

    name: str
    outcome: Literal["survival", "binary", "normal"]
    control: tuple[float, ...]  # medians, rates or means
    effect: tuple[float, ...]  # hazard ratios, or treated minus control
    shape: float = 1.0  # the cumulative hazard is ln 2 · (months / median)^shape
    delay: float = 0.0  # months from entry until the hazard ratio applies
    includes: int | None = None  # an earlier endpoint, which may itself include one
    sd: float = 1.0
    lower_is_better: bool = False
    measured_at: float = 0.0

    @property
    def is_survival(self) -> bool:
        """Whether it is a time to an event, so that it counts events and not completers."""
        return self.outcome == "survival"

    @property
    def no_effect(self) -> float:
        """The effect, as it is typed, of a treatment that does nothing."""
        return 1.0 if self.is_survival else 0.0

    @property
    def benefits(self) -> tuple[float, ...]:
        """Each stratum's effect on the scale on which a benefit is positive."""
        return tuple(map(self.benefit_of, self.effect))

    def benefit_of(self, effect: float) -> float:
        """Minus the log of a hazard ratio, or a difference with the sign of a benefit."""
        if self.is_survival:
            return 0.0 - math.log(effect)
        return 0.0 - effect if self.lower_is_better else effect

    def effect_of(self, benefit: float) -> float:
        """The inverse of ``benefit_of``."""
        return math.exp(-benefit) if self.is_survival else self.benefit_of(benefit)

    def hazards(self, stratum: int) -> tuple[float, float]:
        """Per month^shape: without the treatment's effect, and with it."""
        control = math.log(2) / self.control[stratum] ** self.shape
        return control, control * self.effect[stratum]


@dataclass(frozen=True)
class Truth:
    """The strata's shares, the endpoints, and how patients come and go."""

    name: str
    shares: tuple[float, ...]
    endpoints: tuple[Endpoint, ...]
    pace: Pace
    dropout: float = 0.0  # chance of being lost within 12 months
    prevalence_sd: float = 0.0
    concordance: float = 0.0

    @property
    def dropout_hazard(self) -> float:
        """Per month."""
        return -math.log1p(-self.dropout) / 12

    @property
    def dirichlet(self) -> tuple[float, ...] | None:
        """The parameters of a trial's own shares, or None if those do not vary."""
        if not self.prevalence_sd:
            return None
        first = self.shares[0]
        size = first * (1 - first) / self.prevalence_sd**2 - 1
        return tuple(size * share for share in self.shares)
