"""The type I errors of a study's designs, with remedies for those that are too high."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from simtrial.execution.runner import Runner
from simtrial.execution.steps import side_by_side
from simtrial.model.scenario import Scenario
from simtrial.store import csv_files
from simtrial.study.study import Study
from simtrial.workflows.references import best_values
from simtrial.workflows.type_1.cancelling import approvals_at_opposite_effects
from simtrial.workflows.type_1.largest_error import TypeOne, largest_error
from simtrial.workflows.type_1.null_region import PARTS, Region, under_null
from simtrial.workflows.type_1.remedies import find_remedy, power_costs
from simtrial.workflows.type_1.stopping import VERDICTS


def largest_errors(
    scenarios: Iterable[Scenario], study: Study, runner: Runner, *, most: int | None = None
) -> list[TypeOne]:
    """One entry for each distinct design and setting among ``scenarios``, without remedies.

    An undecided verdict takes up to ``most`` trials, or as many as the study allows.
    """
    regions = [Region.of(group, study.acceptance) for group in _by_null(scenarios).values()]
    most = most or study.most_replicates
    searches = [largest_error(region, study.sampling, most) for region in regions]
    return side_by_side(searches, runner, "Searching the null region of")


def type_1_errors(scenarios: Iterable[Scenario], study: Study, runner: Runner) -> list[TypeOne]:
    """``largest_errors``, with what would remove each excess, and at what cost in power."""
    scenarios = list(scenarios)
    groups = _by_null(scenarios)
    found = {item.scenario.digest: item for item in largest_errors(scenarios, study, runner)}
    high = {digest: item for digest, item in found.items() if item.too_high}
    searches = [find_remedy(item, study.sampling, study.most_replicates) for item in high.values()]
    answers = side_by_side(searches, runner, "Trying remedies in")
    remedies = {digest: remedy for digest, remedy in zip(high, answers, strict=True) if remedy}
    changes = [(remedy, groups[digest]) for digest, remedy in remedies.items()]
    costs = power_costs(changes, study.sampling, runner)
    for (digest, remedy), cost in zip(remedies.items(), costs, strict=True):
        found[digest] = replace(found[digest], mend=str(remedy), mended=remedy.after, cost=cost)
    items = list(found.values())
    for add in (_with_causes, _with_stops, _with_opposite_effects):
        items = add(items, study, runner)
    return items


def gravest_first(items: Iterable[TypeOne]) -> list[TypeOne]:
    """By verdict, and then by the excess over α."""
    return sorted(items, key=lambda item: (-VERDICTS.index(item.verdict), -round(item.excess, 9)))


def rows(items: Iterable[TypeOne]) -> Iterator[csv_files.Row]:
    """The rows of ``type_1_error.csv``."""
    for item in items:
        own: dict[str, Any] = {
            "method": item.method,
            "value": item.value,
            "upper": item.upper,
            "verdict": item.verdict,
            "mcse": item.simulated and item.simulated.mcse,
            "replicates": item.simulated and item.simulated.replicates,
            "mend": item.mend,
            "value_mended": item.mended and item.mended.value,
            "lower": item.maximum.lower,
            "margin": item.region.margin,
            **{str(part): item.largest_in(part) for part in PARTS},
            "verdict_mended": item.mended and item.mended.verdict,
            "alpha_mended": item.mended and item.mended.scenario.design.alpha,
            "power": item.cost and item.cost.before.value,
            "power_mended": item.cost and item.cost.after.value,
            "value_with_stop": item.with_stop and item.with_stop.value,
            "reject_f_opposite": item.cancelling and item.cancelling.chance.value,
            **_control_rates(item),
            "held_fixed": item.region.held_fixed,
        }
        typed = ("scenario", "control_rate", "control_rate_s")
        yield item.worst.columns | {name: item.scenario.columns[name] for name in typed}, own


def _control_rates(item: TypeOne) -> dict[str, float | None]:
    moves = item.region.odds_range > 1
    in_s, in_sc = item.worst.population.controls if moves else (None, None)
    typed = item.at_typed_rates if moves else None
    return {"worst_control_rate": in_sc, "worst_control_rate_s": in_s, "value_typed_rates": typed}


def _with_causes(items: list[TypeOne], study: Study, runner: Runner) -> list[TypeOne]:
    """Whether an excess is due to a trial prevalence that is not the population's: it is if more
    than half of it clearly goes with the population's own."""
    fair = {
        item.scenario.digest: item.worst.replace(trial_prevalence=None, prevalence_sd=0.0)
        for item in items
        if item.too_high and item.scenario.chosen.keys() & {"trial_prevalence", "prevalence_sd"}
    }
    wanted = [(scenario, study.sampling) for scenario in fair.values()]
    found = best_values(wanted, runner, "Tracing the excess of")

    def unfair(item: TypeOne) -> bool:
        if (scenario := fair.get(item.scenario.digest)) is None:
            return False
        left = found[scenario.digest].reference("false_approval")
        noise = math.hypot(left.mcse or 0, item.simulated.mcse or 0 if item.simulated else 0)
        return item.value - float(left) > max(item.excess / 2, 2 * noise)

    return [replace(item, unfair_sample=unfair(item)) for item in items]


def _with_stops(items: list[TypeOne], study: Study, runner: Runner) -> list[TypeOne]:
    """The search ignores a stop for futility. This adds the value of a trial that obeys it."""
    wanted = [(item.worst, study.sampling) for item in items if item.scenario.design.paths]
    found = best_values(wanted, runner, "Obeying the stop for futility in")
    stops = {digest: outcome.reference("false_approval") for digest, outcome in found.items()}
    return [replace(item, with_stop=stops.get(item.worst.digest)) for item in items]


def _with_opposite_effects(items: list[TypeOne], study: Study, runner: Runner) -> list[TypeOne]:
    places = [place for place, item in enumerate(items) if item.region.cancelling()]
    searches = [approvals_at_opposite_effects(items[k].region, study.sampling) for k in places]
    answers = side_by_side(searches, runner, "Trying opposite effects in")
    found = dict(zip(places, answers, strict=True))
    return [replace(item, cancelling=found.get(place)) for place, item in enumerate(items)]


def _by_null(scenarios: Iterable[Scenario]) -> dict[bytes, list[Scenario]]:
    """The scenarios that differ only in their effects and prices."""
    groups: dict[bytes, list[Scenario]] = {}
    for scenario in scenarios:
        groups.setdefault(under_null(scenario).digest, []).append(scenario)
    return groups
