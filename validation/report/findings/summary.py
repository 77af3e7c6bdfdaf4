"""What a cross-check found, in sentences. Each is computed from the results."""

import itertools
import math

from simtrial.base.text import counted, listed
from simtrial.model.measures import MEASURES
from simtrial.study.describing import value_text
from simtrial.study.rivals import lineups
from simtrial.study.wording import capital, money, the_key, value_words
from simtrial.workflows.results import Computed
from simtrial.workflows.run import uncovered
from simtrial.workflows.type_1.study_errors import gravest_first
from validation.checks.axes import level
from validation.checks.evidence import Evidence
from validation.checks.robustness import Movement, Ranking, headline_measures, one_size_each
from validation.report.findings import acceptance
from validation.report.findings.accuracy import accuracy_text, undecided_scenarios
from validation.report.findings.advice import advice
from validation.report.findings.estimation import estimation
from validation.report.findings.headlines import course
from validation.report.findings.type_1 import type_1_text
from validation.report.outcome_words import words_for

_MOST_LISTED = 6


def summary(evidence: Evidence) -> list[str]:
    """The findings, and what to do about them, for a terminal or a notebook."""
    return [*findings(evidence), *filter(None, [advice(evidence)])]


def findings(evidence: Evidence) -> list[str]:
    """Everything that was found, the conclusion first."""
    parts = (_conclusion, type_1_text, _cautions, estimation, largest_movement, ranking, months)
    found = (part(evidence) for part in (*parts, accuracy_text, sufficient_size, verification))
    return [sentence for sentence in found if sentence]


def _conclusion(evidence: Evidence) -> str:
    """With the first page's values of power."""
    planned, required = evidence.study.planned, evidence.study.acceptance.power
    if not planned:
        if required is None:
            return ""
        lowest = min(evidence.powers, key=lambda power: float(power.value))
        value = acceptance.power_text(lowest.value, required)
        where = evidence.axes.words(lowest.scenario)
        return f"{acceptance.power_of_grid(evidence)} Its lowest is {value} ({where})."
    sentences = [acceptance.conclusion(evidence)]
    for scenario in planned:
        power = acceptance.power_criterion(evidence, scenario)
        whose = f"the {scenario.design.name} design's " if len(planned) > 1 else ""
        text = f"{whose}{power.name} is {power.planned.text} as planned"
        if power.worst.where:
            text += f", and {power.worst.text} at worst ({power.worst.where})"
        sentences.append(f"{capital(text)}.")
    return " ".join(sentences)


def _cautions(evidence: Evidence) -> str:
    sentences = course(evidence)
    if acceptance.follows_prevalence(evidence):
        sentences.append(
            "Each scenario's protocol is written for its own true prevalence, so the worst case "
            "leaves out what a wrong guess costs."
        )
    return " ".join(sentences)


def verification(evidence: Evidence) -> str:
    """Whether the simulation agrees with the exact method, and how far that method reaches."""
    if not words_for(evidence.scenarios[0]).exact:
        return "There is no exact method for this outcome, so the verdicts rest on the simulation."
    if not evidence.comparison.checked:
        return " ".join([*uncovered(evidence.scenarios), "The verdicts rest on the simulation."])
    text = agreement(evidence)
    if others := sum(outcome.exact is None for outcome in evidence.results):
        text += f" The exact method does not cover {counted(others, 'other scenario')}."
    return text


def agreement(evidence: Evidence) -> str:
    """Whether the simulation agrees with the exact method, where that applies."""
    checked, wrong = evidence.comparison.checked, evidence.comparison.disagreements
    if wrong:
        return (
            f"The simulation DISAGREES with the exact method in {len(wrong):,} of "
            f"{counted(len(checked), 'comparison')}, first in the {MEASURES[wrong[0].measure]} "
            f"({evidence.axes.words(wrong[0].scenario)}). Chance does that to one study in 1,000: "
            "if another seed does too, the program is at fault and no result should be used."
        )
    return f"The simulation agrees with the exact method in all {len(checked):,} comparisons."


def sufficient_size(evidence: Evidence) -> str:
    """From which n the approximation can be trusted."""
    sizes = evidence.sufficient_sizes()
    if one_size_each(evidence.scenarios) or all(
        item.verdict != "outside" for item in evidence.worst
    ):
        return ""
    spans: dict[int | None, list[str]] = {}
    for n, run in itertools.groupby(sizes, key=sizes.__getitem__):
        values = [value_text(prevalence) for prevalence in run]
        spans.setdefault(n, []).extend(
            values if len(values) < 3 else [f"{values[0]} to {values[-1]}"]
        )
    open_verdicts = undecided_scenarios(evidence)
    if {*spans} == {None}:
        enough = "shown to be enough" if open_verdicts else "enough"
        return f"At no prevalence is the grid's largest n {enough} for the approximation."
    parts = [
        f"{f'from n = {n:,}' if n else 'at no n in the grid'} for prevalence {listed(spans[n])}"
        for n in sorted(spans, key=lambda n: n or math.inf)
    ]
    if len(parts) > _MOST_LISTED:
        parts[_MOST_LISTED - 2 : -1] = ["as the report's table says for others"]
    stays = "is shown to stay" if open_verdicts else "stays"
    return f"The approximation {stays} within tolerance {'; '.join(parts)}."


def largest_movement(evidence: Evidence) -> str:
    """Which assumption matters most."""
    if not evidence.movements:
        return ""
    largest: dict[str, Movement] = {}
    for movement in sorted(evidence.movements, key=lambda m: -m.size):
        if movement.clear:
            largest.setdefault(movement.measure, movement)
    if not largest:
        moved = "power or utility" if len(headline_measures(evidence.results)) > 1 else "power"
        return f"No assumption that was varied clearly moves {moved}."
    by_key: dict[str, list[str]] = {}
    for measure in (measure for measure in MEASURES if measure in largest):
        movement = largest[measure]
        size = (
            f"{movement.size:.3f}"
            if measure == "power"
            else money(movement.size, movement.low.scenario)
        )
        by_key.setdefault(the_key(movement.key), []).append(f"{_the(measure)} by up to {size}")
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
    text = f"The ranking of the designs changes with {listed(map(the_key, keys))}. " if keys else ""
    if not keys and settings > 1:
        text = "No single assumption reverses the ranking of the designs. "
    text += " ".join(map(_winners, evidence.rankings)) + _winners_over_level(evidence)
    if misled := max(found.misled for found in evidence.rankings):
        text += f" The approximation picks another winner in {counted(misled, 'setting')}."
    return text


def span(movement: Movement) -> str:
    """From which value of its key to which a measure rises."""
    ends = (level(outcome.scenario, movement.key) for outcome in (movement.low, movement.high))
    low, high = (value_words(movement.key, end) for end in ends)
    return f"{low} to {high}"


def months(evidence: Evidence) -> str:
    """What it costs in time to recruit positives alone, against a design that takes everyone."""
    timed = [scenario for scenario in evidence.scenarios if scenario.design.timed]
    own_sizes = ["n", "events"] if one_size_each(timed) else []
    pairs = []
    for lineup in lineups(timed, own_sizes):
        field = [evidence.outcome_of(s) for s in lineup.scenarios if s.design.stages == 1]
        narrow = [o for o in field if not o.scenario.design.recruits_negatives]
        broad = [o for o in field if o.scenario.design.recruits_negatives]
        if narrow and broad:
            pairs.append((narrow[0], broad[-1]))
    if not pairs:
        return ""
    pairs.sort(key=lambda pair: _duration(pair[0]) - _duration(pair[1]))
    ends = list(dict.fromkeys(_extra_months(evidence, *pair) for pair in (pairs[0], pairs[-1])))
    narrow_name, broad_name = (outcome.scenario.design.name for outcome in pairs[0])
    span = ends[0] if len(ends) == 1 else f"from {ends[0]} to {ends[1]}"
    return f"Against the {broad_name} design, the {narrow_name} design takes {span}."


def _duration(outcome: Computed) -> float:
    return float(outcome.reference("duration"))


def _extra_months(evidence: Evidence, narrow: Computed, broad: Computed) -> str:
    own, other = _duration(narrow), _duration(broad)
    setting = evidence.axes.setting(narrow.scenario)
    where = f"; {setting}" if setting else ""
    way = "more" if own >= other else "less"
    return f"{abs(own - other):.1f} months {way} ({own:.1f} against {other:.1f}{where})"


def _winners(found: Ranking) -> str:
    total, ties = found.winners.total(), found.winners[""]
    wins = [(design, number) for design, number in found.winners.most_common() if design]
    subject = capital(_the(found.measure))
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

    def sentences(self) -> list[str]:
        """The findings."""
        return summary(self)

    def __repr__(self) -> str:
        return "\n".join(f"- {sentence}" for sentence in self.sentences())
