"""One design at its best, and what the checks found about it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from simtrial.inference.levels import planned_level_f
from simtrial.model.designs import TwoStrata
from simtrial.model.measures import Method
from simtrial.model.scenario import Scenario
from simtrial.montecarlo.estimates import Estimate
from simtrial.study.settings import INTERIM_RULE, Entry


class Checked(NamedTuple):
    """What an optimum yields as it will be run, with the keys that the formulas ignore."""

    method: Method
    utility: Estimate
    power: Estimate


class Level(NamedTuple):
    """The largest type I error of an optimum's test."""

    method: Method
    value: float
    text: str  # the value, with its Monte Carlo error if it has one
    verdict: str
    too_high: bool  # it is known to lie above α


@dataclass(frozen=True)
class Optimum:
    """One design at its best n and α_S, in one setting and view.

    If it is not ``feasible``, no n reaches ``min_power``, and ``scenario`` comes nearest.
    """

    scenario: Scenario
    method: Method  # of the search, and of `utility` and `power`
    utility: float
    power: float
    feasible: bool
    bounds: tuple[str, ...]  # those that it lies on
    simulated: Estimate | None = None  # its utility
    simulated_power: Estimate | None = None
    misses_power: bool = False  # the cross-check shows that it falls short of min_power after all
    checked: Checked | None = None
    resized_from: int | None = None  # the formulas' n, if that does not really give min_power
    level: Level | None = None
    exactly: "Optimum | None" = None  # the exact search's, where the winner was in doubt
    others: Entry = ()  # the same protocol in the other cases of uncertain keys

    @property
    def scenarios(self) -> Entry:
        """The protocol in every case. Utility and power are means over them."""
        return self.scenario, *self.others

    @property
    def design(self) -> str:
        """The design's name."""
        return self.scenario.design.name

    @property
    def n(self) -> int:
        """Patients in the control arm."""
        return self.scenario.design.n

    @cached_property
    def levels(self) -> tuple[float, float] | None:
        """α_S and the planned α_F, in a design that has an intersection test."""
        design = self.scenario.design
        if not isinstance(design, TwoStrata):
            return None
        return design.alpha_s, float(planned_level_f(design, self.scenario.planned_prevalence))

    @property
    def rule(self) -> dict[str, float]:
        """The keys of its interim, if it has one."""
        return {
            name: self.scenario.keys[name] for name in INTERIM_RULE if name in self.scenario.keys
        }

    @property
    def idle(self) -> bool:
        """Whether it only loses least by stopping at its interim, and so is no trial either."""
        return bool(self.rule) and self.utility <= 0 and self.power < self.scenario.design.alpha
