"""What a cross-check found, in sentences. Each is computed from the results."""

import itertools
import math
from collections import Counter

from simtrial.base.text import counted, listed
from simtrial.model.measures import MEASURES, amount_text, measure_text
from simtrial.model.scenario import Scenario
from simtrial.study.describing import value_text
from simtrial.workflows.run import uncovered
from validation.checks.axes import level
from validation.checks.comparison import Compared
from validation.checks.evidence import Evidence
from validation.checks.robustness import Movement, Ranking
from validation.checks.type_1 import VERDICTS, TypeOne, gravest_first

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
    rest = f" The exact method does not cover {counted(others, 'other scenario')}." * bool(others)
    return f"The simulation agrees with the exact method in all {len(checked):,} comparisons.{rest}"


def accuracy(evidence: Evidence) -> str:
    """Where the approximation fails, and by how much."""
    worst, total = evidence.worst, len(evidence.worst)
    verdicts = Counter(item.verdict for item in worst)
    if total == 1:
        state = {"undecided": "neither clearly within nor outside"}.get(str(worst[0].verdict))
        opening = f"The approximation is {state or worst[0].verdict} tolerance."
    elif verdicts["outside"]:
        which = _designs(evidence, [item.scenario for item in worst if item.verdict == "outside"])
        opening = (
            f"The approximation is outside tolerance in {verdicts['outside']:,} of {total:,} "
            f"scenarios{which}."
        )
    else:
        some = (
            _all(total) if verdicts["within"] == total else f"{verdicts['within']:,} of {total:,}"
        )
        opening = f"The approximation is within tolerance in {some} scenarios."
    if verdicts["undecided"] and total > 1:
        opening += f" In {verdicts['undecided']:,} the simulation is too imprecise to tell."

    powers = [item for item in evidence.comparison if item.measure == "power"]
    power = max(powers, key=lambda item: round(abs(item.share), 9))
    if abs(power.error or 0) < 5e-5 and worst[0].verdict == "within":
        return f"{opening} Its power is right to four decimals."
    where = f"The error in power is largest for {evidence.axes.words(power.scenario)}:"
    text = f"{opening} {where if total > 1 else 'It gives a power of'} {_against(power)}"
    if (empty := power.outcome.reference("empty_cell").value or 0) >= 0.005:
        text += f", and {empty:.1%} of those trials have an empty cell"
    if worst[0].verdict == "outside" and power.verdict != "outside":
        where = f" ({evidence.axes.words(worst[0].scenario)})" * (total > 1)
        text += f". The worst is the {MEASURES[worst[0].measure]}{where}: {_against(worst[0])}"
    return text + "."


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


def type_1_error(evidence: Evidence) -> str:
    """Whether type I error is controlled, and what would mend it."""
    items = gravest_first(evidence.type_1_errors)
    by_verdict = {name: [item for item in items if item.verdict == name] for name in VERDICTS}
    high = [item for item in items if item.too_high]

    def among(some: list[TypeOne]) -> str:
        which = _designs(evidence, [item.scenario for item in some])
        return f" in {len(some):,} of {len(items):,} settings{which}" * (len(items) > 1)

    if exceeded := by_verdict["exceeded"]:
        text = f"Type I error is NOT controlled: it exceeds α plus the margin{among(exceeded)}."
    elif high:
        text = f"Type I error exceeds α{among(high)}, but by less than the margin."
    elif by_verdict["undecided"]:
        text = "Type I error is nowhere shown to exceed α plus the margin."
    elif by_verdict["within_margin"]:
        text = "Type I error is shown to stay below α plus the margin."
    else:
        text = f"Type I error is controlled{f' in {_all(len(items))} settings' * (len(items) > 1)}."
    worst = (high or items)[0]
    where = f"{evidence.null_axes.words(worst.scenario)}; " * (len(items) > 1) + null_point(worst)
    text += f" It reaches {worst} against α = {worst.scenario.design.alpha:g} ({where})."
    if worst.mended:
        text += f" Setting {worst.mend} brings that to {worst.mended}."
    elif worst.verdict == "exceeded":
        text += " No change to the variance, weights, levels or planned prevalence mends that."
        if worst.scenario.chosen.keys() & {"trial_prevalence", "prevalence_sd"}:
            text += " Its patients are not a fair sample of the population that the null concerns."
    if undecided := by_verdict["undecided"]:
        text += f" It is undecided{among(undecided)}, for want of replicates."
    return text


def null_point(item: TypeOne) -> str:
    """Where a type I error lies."""
    effect_s, effect_sc, _ = item.worst.prior.points[0]
    if effect_s == effect_sc == 0:
        return "global null"
    return f"effects {effect_s:.3g} in S and {effect_sc:.3g} in S′"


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
    text += " ".join(map(_winners, evidence.rankings))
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
        return f"{subject} is {'always ' * (total > 1)}highest for the {wins[0][0]} design."
    parts = [f"{design} in {number:,}" for design, number in wins]
    parts[0] += f" of {total:,} settings"
    close = f"; {ties:,} too close to call" * bool(ties)
    return f"{subject} is highest for {listed(parts)}{close}."


def _designs(evidence: Evidence, scenarios: list[Scenario]) -> str:
    """Which designs some scenarios have, in brackets, if the study has several."""
    counts = Counter(scenario.design.name for scenario in scenarios)
    which = listed(f"{number:,} {design}" for design, number in counts.most_common())
    if len(counts) == 1:
        which = "all " * (len(scenarios) > 1) + scenarios[0].design.name
    return f" ({which})" * (len(evidence.designs) > 1)


def _all(number: int) -> str:
    return "both" if number == 2 else f"all {number:,}"


def _the(measure: str) -> str:
    return "the " * (measure == "utility_sponsor") + MEASURES[measure]


def _against(item: Compared) -> str:
    source = "a simulated" if item.exact is None else "an exact"
    reference = measure_text(item.measure, item.simulation if item.exact is None else item.exact)
    return f"{measure_text(item.measure, item.approximation)} against {source} {reference}"


class ToldEvidence(Evidence):
    """Evidence that prints itself as its findings."""

    def __repr__(self) -> str:
        return "\n".join(f"- {sentence}" for sentence in summary(self))
