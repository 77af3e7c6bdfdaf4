"""One design at its best, and what the checks found about it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from simtrial.analytic.expected_level import expected_level
from simtrial.inference.levels import planned_level_f
from simtrial.model.designs import TwoStrata
from simtrial.model.measures import Method
from simtrial.model.scenario import Scenario
from simtrial.montecarlo.estimates import Estimate
from simtrial.study.settings import INTERIM_RULE, Entry
from simtrial.workflows.levels import Level


class Checked(NamedTuple):
    """What an optimum yields as it will be run, with the keys that the formulas ignore."""

    method: Method
    utility: Estimate
    power: Estimate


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
    # The keys that were changed so that it keeps its level.
    remedy: dict[str, Any] = field(default_factory=dict, hash=False)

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
        """α_S and the α_F that its trials use, if it has an intersection test."""
        design = self.scenario.design
        if not isinstance(design, TwoStrata):
            return None
        if design.levels == "observed" and self.scenario.format >= 3:
            return design.alpha_s, expected_level(self.scenario).alpha_f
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
