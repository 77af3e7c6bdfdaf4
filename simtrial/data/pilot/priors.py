"""A pilot's estimates as the keys of a study's ``[effects]``."""

import math
from typing import Any

import numpy as np
from scipy import special

from simtrial.data.pilot.estimates import STRATA, Estimates, Normal, rounded
from simtrial.inference.readout import ratio_of, symbol

PRIORS = ("points", "normal")
_NODES = 5  # for each effect
_WEIGHT_DIGITS = 8
_RATES = ("control_rate_s", "control_rate")


def prior_keys(found: Estimates, prior: str, *, censored: bool) -> tuple[dict[str, Any], list[str]]:
    """Two independent normal laws, or Gauss-Hermite points for them; and any warnings."""
    names = [f"{'hazard_ratio' if censored else 'effect'}_{name}" for name in STRATA]
    if prior == "normal":
        keys: dict[str, Any] = {"prior": "normal"}
        for name, effect in zip(names, found.effects, strict=True):
            keys[name] = _typed(effect, 0.0, censored=censored)
        for name, effect in zip(STRATA, found.effects, strict=True):
            keys[f"effect_{name}_sd"] = rounded(effect.sd)
        return keys, []
    nodes, weights = special.roots_hermitenorm(_NODES)
    values = [
        [_typed(e, node, censored=censored) for node in nodes.tolist()] for e in found.effects
    ]
    warnings = _keep_rates_valid(values, found)
    weights = weights / weights.sum()
    shares = np.outer(weights, weights).round(_WEIGHT_DIGITS)
    middle = _NODES // 2
    shares[middle, middle] = round(shares[middle, middle] + 1 - shares.sum(), _WEIGHT_DIGITS)
    points = [
        {names[0]: values[0][i], names[1]: values[1][j], "weight": float(shares[i, j])}
        for i, j in np.ndindex(shares.shape)
    ]
    return {"points": points}, warnings


def _typed(effect: Normal, node: float, *, censored: bool) -> float:
    """An effect so many SDs from its mean, as a study file gives it."""
    value = effect.mean + effect.sd * node
    if censored:
        return rounded(ratio_of(value))
    return round(value, 5 - math.floor(math.log10(effect.sd))) + 0.0


def _keep_rates_valid(values: list[list[float]], found: Estimates) -> list[str]:
    """Move each effect that would give a rate outside [0, 1] to that limit, and say so."""
    warnings = []
    for effects, name, key in zip(values, STRATA, _RATES, strict=True):
        if (control := found.population.get(key)) is None:
            continue
        valid = [round(min(max(effect, -control), 1 - control), 14) + 0.0 for effect in effects]
        if valid != effects:
            effects[:] = valid
            warnings.append(
                f"Some of the prior's points in {symbol(name)} were moved, so that the treated "
                "arm's rate stays within 0 and 1."
            )
    return warnings
