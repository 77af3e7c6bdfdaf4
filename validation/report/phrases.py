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


def how_to_decide(evidence: Evidence) -> str:
    """What would give an undecided verdict more trials."""
    if evidence.study.most_replicates > evidence.study.sampling.replicates:
        return "a larger max_replicates allows more"
    return "validate takes more if replicates is left out"


def unfair_sample(scenario: Scenario) -> str:
    """The cause of a bias or an excess, if the trial's prevalence is not the population's."""
    unfair = scenario.chosen.keys() & {"trial_prevalence", "prevalence_sd"}
    return "The trial's patients are not a fair sample of the population." if unfair else ""
