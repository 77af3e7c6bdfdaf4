"""How many people are screened until a cohort is full of positives, with a perfect assay."""

import numpy as np
from scipy import special

from simtrial.analytic.pricing import time_factors
from simtrial.analytic.scenario_arrays import ScenarioArrays
from simtrial.base.arrays import Floats, Numbers
from simtrial.model.scenario import Scenario

_NEVER = 1e-12
_MOST_COUNTS = 100_000


def expected_screened(scenario: Scenario, patients: int) -> float:
    """The mean: the patients, times the mean of 1 over the trial's own prevalence."""
    if scenario.beta_shapes is None:
        return patients * (1 / scenario.trial_prevalence)
    a, b = scenario.beta_shapes
    return patients * ((a + b - 1) / (a - 1))


def random_time_factors(
    scenario: Scenario, rows: ScenarioArrays, patients: int, months_before: Numbers = 0.0
) -> tuple[float, float] | None:
    """The mean time factors where the search for positives sets the duration; else None.

    That duration is independent of what the trial finds.
    """
    if scenario.design.accrual_rate is None:
        return None
    screened, chance = screened_counts(scenario, patients)
    sponsor, public = time_factors(rows, months_before + rows.accrual(screened) + rows.follow_up)
    return (chance * sponsor).sum(), (chance * public).sum()


def screened_counts(scenario: Scenario, patients: int) -> tuple[Floats, Floats]:
    """The counts and their chances: negative binomial, with a beta chance if the prevalence drifts.

    Far out, where neighbours differ by less than one part in 5,000, one count stands for several.
    """
    shapes = scenario.beta_shapes
    rarest = scenario.trial_prevalence if shapes is None else special.betaincinv(*shapes, _NEVER)
    most = patients + special.gammainccinv(patients, _NEVER) / rarest
    counts = np.unique(np.geomspace(patients, most, _MOST_COUNTS).round())
    negatives = counts - patients
    logs = special.gammaln(counts) - special.gammaln(negatives + 1)
    if shapes is None:
        logs += negatives * np.log1p(-scenario.trial_prevalence)
    else:
        logs += special.betaln(shapes[0] + patients, shapes[1] + negatives)
    chance = np.exp(logs - logs.max()) * np.gradient(counts)
    return counts, chance / chance.sum()
