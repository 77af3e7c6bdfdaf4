"""The type I error of each size, and where it is exceeded the size for a test that keeps it."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from simtrial.model.scenario import Scenario
from simtrial.workflows.levels import MOST_REMEDIES, Level, LevelCheck
from simtrial.workflows.with_every_key import CheckedSize, Wanted


class Remedied(NamedTuple):
    """The smallest trial that reaches the target once ``keys`` are written into the protocol."""

    keys: dict[str, Any]
    scenario: Scenario  # with those keys, at that n
    checked: CheckedSize
    level: Level


def levels_and_remedies(
    wanted: Sequence[Wanted],
    sizes: Sequence[CheckedSize],
    check: LevelCheck,
    sized: Callable[[list[Wanted]], list[CheckedSize]],
) -> tuple[dict[int, Level], dict[int, Remedied]]:
    """Both by the place of the request. ``sized`` answers further requests."""
    found = dict(enumerate(sizes))
    keys: dict[int, dict[str, Any]] = {place: {} for place in found}
    levels, remedied = dict[int, Level](), dict[int, Remedied]()
    for tried in range(MOST_REMEDIES + 1):
        trials = {
            place: wanted[place].scenarios[0].replace(**keys[place], n=size.n)
            for place, size in found.items()
            if size.n
        }
        alphas = (wanted[place].scenarios[0].design.alpha for place in trials)
        errors = check.errors(list(zip(trials.values(), alphas, strict=True)))
        high = {}
        for place, item in zip(trials, errors, strict=True):
            level = Level.of(item)
            levels.setdefault(place, level)
            if level.exceeded and tried < MOST_REMEDIES:
                high[place] = item
            elif keys[place] and not level.exceeded:
                remedied[place] = Remedied(keys[place], trials[place], found[place], level)
        again = {}
        for place, remedy in zip(high, check.remedies(list(high.values())), strict=True):
            if remedy:
                keys[place] = keys[place] | remedy
                changed = trials[place].replace(**remedy)
                again[place] = wanted[place]._replace(scenarios=(changed,), guess=found[place].n)
        found = dict(zip(again, sized(list(again.values())), strict=True))
    return levels, remedied
