"""The keys of a scenario that change its trials, but not what the approximation says of them."""

import math
from typing import Any

from simtrial.analytic.expected_trial import follows_protocol
from simtrial.model.scenario import Scenario


def ignored_keys(scenario: Scenario, *, counts: bool = False) -> dict[str, Any]:
    """Each key whose value the approximation ignores, with the value that it assumes instead.

    ``scenario.replace(**ignored_keys(scenario))`` has the same approximation as ``scenario``.
    The formulas also take every count at its mean. With ``counts``, that is listed too, as
    ``recruitment = "fixed"``, where the design has this key.
    """
    population = scenario.population
    assumed: dict[str, Any] = {
        "errors": "normal",
        "trial_prevalence": population.prevalence,
        "prevalence_sd": 0.0,
        "variance": "known",
        "test": "asymptotic",
        "weights": "population",
        "levels": "planned",
        "planned_prevalence": population.testing_positive,
    }
    if follows_protocol(scenario):
        for name in ("weights", "levels", "planned_prevalence"):
            del assumed[name]
    if counts:
        assumed["recruitment"] = "fixed"
    keys = scenario.keys
    return {
        name: value
        for name, value in assumed.items()
        if keys.get(name) is not None and not _same(keys[name], value)
    }


def _same(given: Any, assumed: Any) -> bool:
    if isinstance(assumed, float):
        return math.isclose(given, assumed, rel_tol=1e-9)
    return bool(given == assumed)
