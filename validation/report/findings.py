"""What a cross-check found, in sentences. Each is computed from the results."""

import itertools
import math

from simtrial.base.text import counted, listed
from simtrial.model.measures import MEASURES, amount_text
from simtrial.model.scenario import Scenario
from simtrial.study.describing import value_text
from simtrial.workflows.run import uncovered
from validation.checks.axes import level
from validation.checks.evidence import Evidence
from validation.checks.robustness import Movement, Ranking
from validation.checks.type_1 import gravest_first
from validation.report.accuracy_findings import accuracy as accuracy
from validation.report.type_1_findings import type_1_error as type_1_error

_MOST_LISTED = 6


def summary(evidence: Evidence) -> list[str]:
    """The findings that a reader needs first."""
    parts = (verification, accuracy, sufficient_size, type_1_error, largest_movement, ranking)
    return [sentence for part in parts if (sentence := part(evidence))]


def verification(evidence: Evidence) -> str:
    """Whether the simulation agrees with the exact method."""
    checked, wrong = evidence.comparison.checked, evidence.comparison.disagreements
    others = sum(outcome.exact is None for outcome in evidence.results)
    if not checked:
        return " ".join([*uncovered(evidence.scenarios), "The verdicts rest on the simulation."])
    if wrong:
        return (
            f"The simulation DISAGREES with the exact method in {len(wrong):,} of "
            f"{counted(len(checked), 'comparison')}, first in the {MEASURES[wrong[0].measure]} "
            f"({evidence.axes.words(wrong[0].scenario)}). Chance does that to one study in 1,000: "
            "if another seed does too, the program is at fault and no result should be used."
        )
    text = f"The simulation agrees with the exact method in all {len(checked):,} comparisons."
    if others:
        text += f" The exact method does not cover {counted(others, 'other scenario')}."
    return text


def sufficient_size(evidence: Evidence) -> str:
    """From which n the approximation can be trusted."""
    sizes = evidence.sufficient_sizes()
    one_each = len({(s.design.name, s.design.n) for s in evidence.scenarios}) == len(
        evidence.designs
    )
    if one_each or all(item.verdict == "within" for item in evidence.worst):
        return ""
    spans: dict[int | None, list[str]] = {}
    for n, run in itertools.groupby(sizes, key=sizes.__getitem__):
        values = [value_text(prevalence) for prevalence in run]
        spans.setdefault(n, []).extend(
            values if len(values) < 3 else [f"{values[0]} to {values[-1]}"]
        )
    parts = [
        f"{f'from n = {n:,}' if n else 'at no n in the grid'} for prevalence {listed(spans[n])}"
        for n in sorted(spans, key=lambda n: n or math.inf)
    ]
    if len(parts) > _MOST_LISTED:
        parts[_MOST_LISTED - 2 : -1] = ["as the report's table says for others"]
    return f"The approximation stays within tolerance {'; '.join(parts)}."


def largest_movement(evidence: Evidence) -> str:
    """Which assumption matters most."""
    if not evidence.movements:
        return ""
    largest: dict[str, Movement] = {}
    for movement in sorted(evidence.movements, key=lambda m: -m.size):
        if movement.clear:
            largest.setdefault(movement.measure, movement)
    if not largest:
        return "No assumption that was varied clearly moves power or utility."
    by_key: dict[str, list[str]] = {}
    for measure in (measure for measure in MEASURES if measure in largest):
        movement = largest[measure]
        size = (
            f"{movement.size:.3f}"
            if measure == "power"
            else money(movement.size, movement.low.scenario)
        )
        by_key.setdefault(movement.key, []).append(f"{_the(measure)} by up to {size}")
    if len({movement.key for movement in evidence.movements}) == 1:
        return " ".join(f"Varying {key} moves {listed(moves)}." for key, moves in by_key.items())
    parts = [f"{key}, which moves {listed(moves)}" for key, moves in by_key.items()]
    return f"The assumption that matters most is {'; and '.join(parts)}."


def ranking(evidence: Evidence) -> str:
    """Whether the designs' order changes."""
    if not evidence.rankings:
        return ""
    keys = list(dict.fromkeys(key for found in evidence.rankings for key in found.reordered_by))
    settings = evidence.rankings[0].winners.total()
    text = f"The ranking of the designs changes with {listed(keys)}. " if keys else ""
    if not keys and settings > 1:
        text = "No single key reverses the ranking of the designs. "
    text += " ".join(map(_winners, evidence.rankings)) + _winners_over_level(evidence)
    if misled := max(found.misled for found in evidence.rankings):
        text += f" The approximation picks another winner in {counted(misled, 'setting')}."
    return text


def span(movement: Movement) -> str:
    """From which value of its key to which a measure rises."""
    low, high = (value_text(level(o.scenario, movement.key)) for o in (movement.low, movement.high))
    return f"{low} to {high}"


def money(amount: float, scenario: Scenario) -> str:
    """An amount with its unit."""
    return f"{amount_text(amount)} {scenario.keys.get('unit', '')}".strip()


def _winners(found: Ranking) -> str:
    total, ties = found.winners.total(), found.winners[""]
    wins = [(design, number) for design, number in found.winners.most_common() if design]
    subject = _the(found.measure).capitalize()
    if not wins:
        return f"{subject} does not tell the best design from the next."
    if wins[0][1] == total:
        highest = "always highest" if total > 1 else "highest"
        return f"{subject} is {highest} for the {wins[0][0]} design."
    parts = [f"{design} in {number:,}" for design, number in wins]
    parts[0] += f" of {total:,} settings"
    close = f"; {ties:,} too close to call" if ties else ""
    return f"{subject} is highest for {listed(parts)}{close}."


def _winners_over_level(evidence: Evidence) -> str:
    """A design can win by approving too readily, and a ranking must not hide that."""
    leaders = {s.digest: s for found in evidence.rankings for s in found.leaders}.values()
    errors = [evidence.type_1_error_of(leader) for leader in leaders]
    if not (high := gravest_first(error for error in errors if error and error.too_high)):
        return ""
    worst = max(high, key=lambda error: round(error.excess, 9))
    designs = listed(dict.fromkeys(error.scenario.design.name for error in high))
    where = "" if len(high) == len(errors) else f" in {len(high):,} of {len(errors):,} cases"
    return (
        f" But the winner's test exceeds its level{where} ({designs}), with a type I error of up "
        f"to {worst} against α = {worst.region.level:g}."
    )


def _the(measure: str) -> str:
    return f"the {MEASURES[measure]}" if measure == "utility_sponsor" else MEASURES[measure]


class ToldEvidence(Evidence):
    """Evidence that prints itself as its findings."""

    def __repr__(self) -> str:
        return "\n".join(f"- {sentence}" for sentence in summary(self))
