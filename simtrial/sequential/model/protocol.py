"""What the protocol fixes: the size, the looks, the hypotheses and their graph."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

SpendingName = Literal["obrien-fleming", "pocock", "hwang-shih-decani", "power"]


class Population(NamedTuple):
    """Some of the strata, under the user's name for them."""

    name: str
    strata: tuple[int, ...]


@dataclass(frozen=True)
class Hypothesis:
    """That the treatment does not benefit a population on an endpoint."""

    name: str
    endpoint: int
    population: Population
    alpha: float  # its first level
    passes_to: tuple[float, ...]  # its row of the graph
    looks: tuple[int, ...]  # at which it is tested, rising
    spending: SpendingName | tuple[float, ...] = "obrien-fleming"  # or shares, by its looks
    spending_parameter: float | None = None
    spends_with: int | None = None  # that one is tested at these looks too, and follows nobody
    planned: tuple[float, ...] = ()  # its counts, by its looks
    planned_is_typed: bool = False  # if not, they follow from the planned truth
    thresholds: tuple[tuple[Population, float], ...] = ()  # each with its largest p
    reward: float = 0.0


@dataclass(frozen=True)
class Look:
    """The conditions for holding a look. Pairs start with a hypothesis."""

    counts: tuple[tuple[int, int], ...] = ()  # its events or completers
    month: float | None = None
    follow_up: float | None = None  # after the end of the accrual that the case has
    gap: float | None = None  # after the look before; the first look has none
    latest: float | None = None
    futility: tuple[tuple[int, float], ...] = ()  # a hazard ratio or a difference, as typed


@dataclass(frozen=True)
class Protocol:
    """One design of a study."""

    name: str
    patients: int
    looks: tuple[Look, ...]
    hypotheses: tuple[Hypothesis, ...]
    stop_when: tuple[int, ...]  # the hypotheses whose claims, all together, end the trial
    allocation: float = 1.0  # treated patients per control
    alpha: float = 0.025
    intersection: Literal["bonferroni", "parametric"] = "bonferroni"
    look_back: bool = False
    spending_time: Literal["observed", "planned", "lesser"] = "observed"
    stratified: bool = True
    test: Literal["asymptotic", "small_sample"] = "asymptotic"

    @property
    def arms(self) -> tuple[int, int]:
        """Control and treated patients."""
        control = math.floor(round(self.patients / (1 + self.allocation), 8) + 0.5)
        return control, self.patients - control

    @property
    def names(self) -> tuple[str, ...]:
        """Of the hypotheses."""
        return tuple(hypothesis.name for hypothesis in self.hypotheses)
