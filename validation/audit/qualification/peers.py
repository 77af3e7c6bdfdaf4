"""Rejection rates against a table that another program simulated."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from scipy import special

from simtrial.analytic.exact.exact_sum import exact, why_not_exact
from simtrial.model.measures import PROBABILITIES
from simtrial.montecarlo.estimates import Estimate
from simtrial.workflows.run import simulate
from validation.audit.qualification.declaring import Reading, close
from validation.audit.qualification.formulas import case_of, scenario_of
from validation.checks.agreement import FALSE_ALARM_RATE, agrees

_WAYS = 3  # the exact sum and two engines


def rejection_rates(
    rows: Sequence[Mapping[str, Any]],
    keys: Mapping[str, Any],
    named: str,
    level: float | None = None,
) -> Iterator[Reading]:
    """Each row's probabilities, by both engines and by the exact sum where it applies.

    ``level`` is each value's false-alarm rate. By default the whole table shares 0.1%.
    """
    values = sum(name in PROBABILITIES for row in rows for name in row)
    level = level or FALSE_ALARM_RATE / (_WAYS * values)
    for row in rows:
        scenario, trials = scenario_of(row, **keys), row["replicates"]
        summed = None if why_not_exact(scenario) else exact(scenario)
        drawn = {e: simulate(scenario, replicates=trials, engine=e) for e in ("patient", "summary")}
        for measure in (name for name in row if name in PROBABILITIES):
            case, theirs = f"{measure}, {case_of(row, named)}", row[measure]
            if summed is not None:
                counted = Estimate(theirs, None, trials)
                passed = agrees(scenario, measure, summed[measure], counted, level)
                yield Reading(
                    f"exact {case}", theirs, summed[measure], "exact binomial test", passed
                )
            for engine, found in drawn.items():
                yield same_rate(f"{engine} engine, {case}", theirs, found[measure], level)


def same_rate(case: str, theirs: float, ours: Estimate, level: float) -> Reading:
    """Two simulations of equally many trials, at a false-alarm rate of ``level``."""
    error = math.sqrt(2 * theirs * (1 - theirs) / ours.replicates)
    return close(case, theirs, float(ours), -special.ndtri(level / 2) * error)
