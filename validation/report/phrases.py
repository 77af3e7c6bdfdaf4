"""Turns of phrase that several findings share."""

from collections import Counter

from simtrial.base.text import listed
from simtrial.model.scenario import Scenario
from validation.checks.evidence import Evidence


def which_designs(evidence: Evidence, scenarios: list[Scenario]) -> str:
    """Which designs some scenarios have, in brackets, if the study has several."""
    if len(evidence.designs) == 1:
        return ""
    counts = Counter(scenario.design.name for scenario in scenarios)
    if len(counts) > 1:
        return f" ({listed(f'{number:,} {design}' for design, number in counts.most_common())})"
    design = scenarios[0].design.name
    return f" (all {design})" if len(scenarios) > 1 else f" ({design})"


def all_of(number: int) -> str:
    """The words for every one of two or more."""
    return "both" if number == 2 else f"all {number:,}"
