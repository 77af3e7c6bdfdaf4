"""A pilot's estimates as the keys of a study's ``[effects]``."""

import math
from typing import Any

import numpy as np
from scipy import special

from simtrial.data.pilot.estimates import STRATA, Estimates, Normal, rounded
from simtrial.inference.readout import symbol
from simtrial.model.scales import Scale

PRIORS = ("points", "normal")
_NODES = 5  # for each effect
_WEIGHT_DIGITS = 8
_RATES = ("control_rate_s", "control_rate")


def effect_key(stratum: str, scale: Scale) -> str:
    """The key under which a study gives the effect in a stratum."""
    return scale.keys.get(f"effect_{stratum}", f"effect_{stratum}")


def prior_keys(found: Estimates, prior: str, scale: Scale) -> tuple[dict[str, Any], list[str]]:
    """Two independent normal distributions, or Gauss-Hermite points for them; and any warnings."""
    names = [effect_key(name, scale) for name in STRATA]
    nodes, weights = special.roots_hermitenorm(_NODES)

    def typed(effect: Normal, node: float) -> float:
        """An effect so many SDs from its mean, as a study file gives it."""
        value = scale.stated(effect.mean + effect.sd * node)
        digits = 5 - math.floor(math.log10(effect.sd))
        return rounded(value) if scale.keys else round(value, digits) + 0.0

    if prior == "normal":
        means = {n: typed(e, 0.0) for n, e in zip(names, found.effects, strict=True)}
        sds = {f"effect_{n}_sd": rounded(e.sd) for n, e in zip(STRATA, found.effects, strict=True)}
        return {"prior": "normal", **means, **sds}, []
    values = [[typed(e, node) for node in nodes.tolist()] for e in found.effects]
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
