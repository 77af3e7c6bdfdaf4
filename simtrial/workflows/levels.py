"""The type I error of a trial that is about to be recommended, and a remedy if it is exceeded."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from simtrial.base.text import listed
from simtrial.execution.runner import Runner
from simtrial.execution.steps import side_by_side
from simtrial.keys.declaring import shown
from simtrial.model.measures import Method
from simtrial.model.scenario import Scenario
from simtrial.study.shared_keys import Acceptance, Sampling
from simtrial.workflows.type_1.largest_error import TypeOne, largest_error
from simtrial.workflows.type_1.null_region import Region
from simtrial.workflows.type_1.remedies import find_remedy
from simtrial.workflows.with_every_key import fastest

MOST_REMEDIES = 3
"""A remedy changes the best n, where it may no longer suffice. So many are tried in a row."""

_MOST_TRIALS = 400_000  # for an undecided verdict; validate takes more
_TRIALS_FOR_A_REMEDY = 200_000  # with fewer, noise would often reject a sound one for a lower α


class Level(NamedTuple):
    """The largest type I error of a trial's test."""

    method: Method
    value: float
    text: str  # the value, with its Monte Carlo error if it has one
    verdict: str
    too_high: bool  # it is known to lie above α
    held_fixed: str = ""  # what the search took to be as assumed

    @classmethod
    def of(cls, item: TypeOne) -> "Level":
        """What a search found."""
        held = item.region.held_fixed
        return cls(item.method, item.value, str(item), item.verdict, item.too_high, held)

    @property
    def exceeded(self) -> bool:
        """Whether it is known to lie above α by more than the margin."""
        return self.verdict == "exceeded"


class LevelCheck(NamedTuple):
    """A study's rules for judging a type I error, and who does the work."""

    sampling: Sampling
    acceptance: Acceptance
    runner: Runner

    def errors(self, trials: Sequence[tuple[Scenario, float]]) -> list[TypeOne]:
        """Each trial's, against the α that is paired with it: a remedy may test at a lower one."""
        searches = []
        for trial, alpha in trials:
            region = Region.of([trial], self.acceptance)
            region = replace(region, level=alpha, margin=self.acceptance.margin_at(alpha))
            searches.append(largest_error(region, fastest(self.sampling, trial), self._most))
        return side_by_side(searches, self.runner, "Seeking the type I error of")

    def remedies(self, items: Sequence[TypeOne]) -> list[dict[str, Any]]:
        """For each excess the keys that remove it, if any do. The caller chooses n again."""
        most = max(self._most, _TRIALS_FOR_A_REMEDY)
        searches = [find_remedy(i, fastest(self.sampling, i.scenario), most) for i in items]
        found = side_by_side(searches, self.runner, "Trying remedies in")
        return [{k: v for k, v in one.keys.items() if k != "n"} if one else {} for one in found]

    @property
    def _most(self) -> int:
        allowed = self.sampling.most_replicates(self.acceptance)
        return min(allowed, max(self.sampling.replicates, _MOST_TRIALS))


def keys_text(keys: dict[str, Any]) -> str:
    """Keys as a study file spells them."""
    return listed(f"{name} = {shown(value)}" for name, value in keys.items())


def held_fixed(levels: Iterable[Level | None]) -> str:
    """A sentence on what these verdicts take for granted, if they take anything."""
    held = max((level.held_fixed for level in levels if level), key=len, default="")
    return f"The search for the type I error holds {held} as assumed." if held else ""
