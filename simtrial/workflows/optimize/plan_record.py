"""The plans that the adaptive searches end on, so that an audit can check the very same ones.

Utility has flat ridges. Along one, another processor's rounding or another release of SciPy can
end the search on a neighbouring plan, whose trials and tables are all different.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

from simtrial.analytic.adaptive.approximation import Plan
from simtrial.analytic.adaptive.search import AdaptiveChoice, if_as_good
from simtrial.analytic.search.best_design import Goal
from simtrial.study.settings import Entry, ids_of

Stated: TypeAlias = tuple[int, float, float, float, float]
"""n, alpha_s, interim, keep_s and keep_sc."""


@dataclass
class PlanRecord:
    """Plans by view and scenario ids. ``earlier`` are those of the folder that is being checked."""

    earlier: Mapping[str, Stated] = field(default_factory=dict)
    chosen: dict[str, Stated] = field(default_factory=dict)
    kept: set[str] = field(default_factory=set)  # where an earlier plan stands in for another

    def settle(self, entry: Entry, goal: Goal, found: AdaptiveChoice) -> AdaptiveChoice:
        """The earlier plan if it is as good as the one just found, and else that one."""
        name = " ".join([*goal.views, ids_of(entry)])
        earlier = self.earlier.get(name)
        if earlier is not None and earlier != _stated(found):
            same = if_as_good(Plan(*earlier), found, entry, goal)
            if same is not None:
                found = same
                self.kept.add(name)
        self.chosen[name] = _stated(found)
        return found


def _stated(choice: AdaptiveChoice) -> Stated:
    return choice.n, choice.alpha_s, choice.interim, choice.keep_s, choice.keep_sc
