"""Where an estimate is notably biased, or its interval covers too rarely."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from simtrial.model.scenario import Scenario
from simtrial.montecarlo.estimates import FEW_TRIALS, Estimate, clopper_pearson
from simtrial.workflows.results import Computed

NOTABLE_BIAS = 0.1  # of the estimate's own standard deviation
NOTABLE_SHORTFALL = 0.01  # of coverage below its nominal level
CLEAR = 3.5  # standard errors; a grid offers many values to pick the worst from
_CLEAR_TAIL = math.erfc(CLEAR / math.sqrt(2)) / 2


class Flaw(NamedTuple):
    """A notable bias or coverage, in S ("s") or in F ("f")."""

    scenario: Scenario
    population: str
    value: Estimate
    size: float  # a bias in the estimate's standard deviations, or a shortfall of coverage


def nominal_coverage(scenario: Scenario) -> float:
    """That of the two-sided intervals."""
    return 1 - 2 * scenario.design.alpha


def biases(outcomes: Iterable[Computed]) -> list[Flaw]:
    """The notable biases that are beyond Monte Carlo error, the largest first."""
    found = []
    for scenario, population, bias in _estimates(outcomes, "bias"):
        if bias.mcse and abs(float(bias)) > CLEAR * bias.mcse:
            size = abs(float(bias)) / (bias.mcse * math.sqrt(bias.replicates))
            found.append(Flaw(scenario, population, bias, size))
    return _notable(found, NOTABLE_BIAS)


def undercoverages(outcomes: Iterable[Computed]) -> list[Flaw]:
    """The notable shortfalls of coverage that are beyond Monte Carlo error, the largest first."""
    found = []
    for scenario, population, covered in _estimates(outcomes, "coverage"):
        nominal = nominal_coverage(scenario)
        if clopper_pearson(float(covered), covered.replicates, _CLEAR_TAIL)[1] < nominal:
            found.append(Flaw(scenario, population, covered, nominal - float(covered)))
    return _notable(found, NOTABLE_SHORTFALL)


def _estimates(outcomes: Iterable[Computed], kind: str) -> list[tuple[Scenario, str, Estimate]]:
    return [
        (outcome.scenario, population, value)
        for outcome in outcomes
        for population in outcome.scenario.design.hypotheses
        if (value := outcome.reference(f"{kind}_{population}")).replicates >= FEW_TRIALS
    ]


def _notable(flaws: list[Flaw], least: float) -> list[Flaw]:
    return sorted((flaw for flaw in flaws if flaw.size >= least), key=lambda flaw: -flaw.size)
