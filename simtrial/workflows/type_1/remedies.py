"""What a sponsor could write into the protocol to bring a type I error down to its level.

No remedy needs what nobody knows, such as the true variance or the true prevalence. Each is checked
by the same search that found the excess.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from scipy import special

from simtrial.base.text import listed
from simtrial.execution.runner import Runner
from simtrial.execution.steps import Steps
from simtrial.keys.declaring import shown
from simtrial.model.scenario import Scenario
from simtrial.study.shared_keys import Sampling
from simtrial.workflows.references import best_values, changed, with_trials
from simtrial.workflows.type_1.exact_search import searches_exactly
from simtrial.workflows.type_1.largest_error import PowerCost, TypeOne, largest_error
from simtrial.workflows.type_1.null_region import Region, true_nulls

Keys = dict[str, Any]
SMALL_SAMPLE = "small_sample"
_CONTROLLED, _WITHIN_MARGIN, _PLAUSIBLE, _NO_REMEDY = range(4)
_TRIALS_FOR_A_KEY = 30_000  # at least; most keys fail at once
_TRIALS_FOR_A_LEVEL = 100_000  # at least; the next level is worked out from this value
_LEVELS_TRIED, _LOWEST_ALPHA = 6, 1e-8
_FLATTEST_SLOPE = 0.2  # of the error's z-value against that of the nominal level
_SCENARIOS_PRICED = 5
_ORDER = ("test", "levels", "weights", "variance", "allocation")


@dataclass(frozen=True)
class Remedy:
    """Changes to the protocol, and the type I error with them."""

    keys: Keys
    after: TypeOne

    def __str__(self) -> str:
        return listed(f"{name} = {shown(value)}" for name, value in self.keys.items())


def find_remedy(item: TypeOne, sampling: Sampling, most: int) -> Steps[Remedy | None]:
    """The fewest changes to the protocol that remove an excess.

    If none does, the nominal α is lowered, for the analysis that comes nearest.
    """
    best, best_rank, nearest = None, _rank(item), Remedy({}, item)
    for keys in candidates(item):
        # A simulation cannot show more than that a value near α is within the margin.
        if best_rank == _WITHIN_MARGIN and not searches_exactly(item.scenario.replace(**keys)):
            continue
        tried = yield from _try(item, keys, _at_most(sampling, _TRIALS_FOR_A_KEY), most)
        if (rank := _rank(tried.after)) < best_rank:
            best, best_rank = tried, rank
        if best_rank == _CONTROLLED:
            break
        if tried.after.value and tried.after.upper + item.region.margin < nearest.after.value:
            nearest = tried
    if best_rank == _NO_REMEDY:
        return (yield from _lower_level(nearest, _at_most(sampling, _TRIALS_FOR_A_LEVEL), most))
    return best


def candidates(item: TypeOne) -> list[Keys]:
    """Changes that remove a known cause of excess: each alone, and then together."""
    options = [[{}, *changes] for changes in _alternatives(item)]
    combined = [
        {name: value for change in changes for name, value in change.items()}
        for changes in itertools.product(*options)
    ]
    possible = [keys for keys in combined if keys and changed(item.scenario, keys)]
    return sorted(possible, key=_intrusion)


def _intrusion(keys: Keys) -> tuple[int, list[int]]:
    """Few changes come before many, and one to the analysis before one to the randomisation."""
    places = [place for place, name in enumerate(_ORDER) if name in keys]
    return len(places), places


def _alternatives(item: TypeOne) -> Iterator[list[Keys]]:
    """For each part of the protocol that could be at fault, what could stand in its place."""
    scenario, keys = item.scenario, item.scenario.keys
    if keys.get("test", SMALL_SAMPLE) != SMALL_SAMPLE and scenario.format >= 3:
        yield [{"test": SMALL_SAMPLE}]
    if keys.get("levels") == "planned":
        yield [{"levels": "observed"}]
    if "weights" in keys:
        yield [{"weights": kind} for kind in _sound_weights(item.region) if kind != keys["weights"]]
    if "variance" not in keys:
        # A test of rates or of hazards is skewed where the arms differ in size.
        if keys["allocation"] != 1:
            yield [{"allocation": 1.0, "n": math.ceil(scenario.design.patients / 2)}]
    elif keys["variance"] == "estimated":
        yield [{"variance": "welch"}]
    # A known variance is at fault only where a skewed outcome takes the test past the margin.
    elif keys["variance"] != "known" or item.verdict == "exceeded":
        yield [{"variance": kind} for kind in ("estimated", "welch") if kind != keys["variance"]]


def _sound_weights(region: Region) -> list[str]:
    """Fixed weights are wrong if the plan is, and random ones are more variable than they seem."""
    scenario = region.null
    if region.mixes_hazards:
        return ["precision"]
    if scenario.keys["weights"] != "population":
        return ["population"]
    if "planned_prevalence" not in scenario.chosen:
        return []
    return ["observed" if "variance" in scenario.keys else "precision"]


def power_costs(
    remedies: Sequence[tuple[Remedy, Sequence[Scenario]]], sampling: Sampling, runner: Runner
) -> list[PowerCost | None]:
    """Each remedy's largest loss of power, among a few of the scenarios that it would change."""
    pairs = [
        [(old, new) for old in _with_a_benefit(scenarios) if (new := changed(old, remedy.keys))]
        for remedy, scenarios in remedies
    ]
    needed = [scenario for own in pairs for pair in own for scenario in pair]
    found = best_values([(s, sampling) for s in needed], runner, "Pricing the remedies in")

    def largest_cost(own: list[tuple[Scenario, Scenario]]) -> PowerCost | None:
        costs = (PowerCost(p[0], *(found[s.digest].reference("power") for s in p)) for p in own)
        return max(costs, key=lambda c: round(float(c.before) - float(c.after), 9), default=None)

    return [largest_cost(own) for own in pairs]


def _with_a_benefit(scenarios: Sequence[Scenario]) -> list[Scenario]:
    """A few scenarios, from first to last, in which some approval would be right."""
    right = [
        scenario
        for scenario in scenarios
        if any(_deserves_approval(scenario, *point[:2]) for point in scenario.benefits)
    ]
    return right[:: max(1, math.ceil(len(right) / _SCENARIOS_PRICED))]


def _deserves_approval(scenario: Scenario, in_s: float, in_sc: float) -> bool:
    return len(true_nulls(scenario, in_s, in_sc)) < len(scenario.design.hypotheses)


def _try(item: TypeOne, keys: Keys, sampling: Sampling, most: int) -> Steps[Remedy]:
    region = replace(item.region, null=item.scenario.replace(**keys))
    return Remedy(keys, (yield from largest_error(region, sampling, most)))


def _lower_level(start: Remedy, sampling: Sampling, most: int) -> Steps[Remedy | None]:
    """A nominal α of two digits at which the type I error is the study's α, or a little less.

    On the scale of z-values the error is nearly linear in the nominal level, so secants find it.
    """
    item = start.after
    target = special.ndtri(item.region.level)
    nominal, error, slope = target, special.ndtri(item.value), 1.0
    for _ in range(_LEVELS_TRIED):
        guess = float(special.ndtr(nominal - (error - target) / slope))
        if not guess >= _LOWEST_ALPHA:
            return None
        keys = start.keys | _at_level(item.scenario.keys, _rounded_down(guess))
        tried = yield from _try(item, keys, sampling, most)
        enough = _PLAUSIBLE if tried.after.simulated else _CONTROLLED
        if _rank(tried.after) <= enough:
            return tried
        now, left = special.ndtri(keys["alpha"]), special.ndtri(tried.after.value)
        if not (now < nominal and left > target):
            return None
        nominal, error, slope = now, left, max(_FLATTEST_SLOPE, (error - left) / (nominal - now))
    return None


def _at_level(keys: Mapping[str, Any], alpha: float) -> Keys:
    """A lower α. The level for S keeps its share of it."""
    if "alpha_s" not in keys:
        return {"alpha": alpha}
    return {"alpha": alpha, "alpha_s": float(f"{alpha * keys['alpha_s'] / keys['alpha']:.3g}")}


def _rounded_down(level: float) -> float:
    unit = 10.0 ** (math.floor(math.log10(level)) - 1)
    return float(f"{math.floor(level / unit) * unit:.2g}")


def _rank(item: TypeOne) -> int:
    """How well a design holds its level; less is better."""
    if item.value == 0:
        return _NO_REMEDY  # a test that is left without degrees of freedom never rejects
    if item.verdict == "undecided" and item.value <= item.region.limit:
        return _PLAUSIBLE
    return {"controlled": _CONTROLLED, "within_margin": _WITHIN_MARGIN}.get(
        item.verdict, _NO_REMEDY
    )


def _at_most(sampling: Sampling, trials: int) -> Sampling:
    return with_trials(sampling, min(sampling.replicates, trials))
