"""The keys of ``[effects]``, and which of them go together."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from simtrial.keys.declaring import Value, key
from simtrial.model.population import AMOUNT
from simtrial.model.scales import HAZARD_RATIO

PAPER_PRIORS = ("weak", "strong")
BUILT_IN_PRIORS = (*PAPER_PRIORS, "normal")
HAZARD_RATIOS = HAZARD_RATIO.keys
"""A survival study may type each effect as a hazard ratio instead."""
MEAN_KEYS = frozenset({*HAZARD_RATIOS, *HAZARD_RATIOS.values()})
SPREAD_KEYS = frozenset({"effect_s_sd", "effect_sc_sd", "correlation"})
RATIO = {"ge": 1e-3, "le": 1e3}
_SD = {"ge": 0, "le": 1e15}


class Effects(Value):
    """The keys of the study file's ``[effects]``, of which one form is given."""

    prior: str | None = key("effects", "prior on the two effects", default=None)
    delta: float = key("effects", "effect that scales the paper's priors", default=0.3, **AMOUNT)
    effect_s: float | None = key("effects", "treatment effect in S", default=None, **AMOUNT)
    effect_sc: float | None = key(
        "effects", "treatment effect in the complement S′", default=None, **AMOUNT
    )
    points: Any = key("effects", "the points of a custom prior", default=None)
    hazard_ratio_s: float | None = key("effects", "hazard ratio in S", default=None, **RATIO)
    hazard_ratio_sc: float | None = key(
        "effects", "hazard ratio in the complement S′", default=None, **RATIO
    )
    effect_s_sd: float | None = key("effects", "prior SD of the effect in S", default=None, **_SD)
    effect_sc_sd: float | None = key("effects", "prior SD of the effect in S′", default=None, **_SD)
    correlation: float = key(
        "effects", "prior correlation of the two effects", default=0.0, ge=-1, le=1
    )


def companions(prior: str) -> frozenset[str]:
    """The other keys that a value of ``prior`` uses."""
    if prior in PAPER_PRIORS:
        return frozenset({"delta"})
    return MEAN_KEYS | SPREAD_KEYS if prior == "normal" else frozenset()


def displaced(keys: Mapping[str, Any], changes: Mapping[str, Any]) -> set[str]:
    """The keys of the effects that ``changes`` put out of force. Values may be lists of values.

    One form replaces another. A normal prior survives a change to one mean, but not to both.
    """
    changed = changes.keys() & Effects.model_fields
    if not changed:
        return set()
    kept: set[str] = set()
    if "delta" in changed:
        kept.add("prior")
    for prior in _values(changes.get("prior")):
        kept |= companions(prior)
    if changed & SPREAD_KEYS:
        kept |= {"prior", *companions("normal")}
    if means := changed & MEAN_KEYS:
        kept |= MEAN_KEYS
        if len(means) == 1 and "normal" in _values(keys.get("prior")):
            kept |= {"prior", *SPREAD_KEYS}
    for pair in HAZARD_RATIOS.items():
        if changed & {*pair}:
            kept -= {*pair}
    return set(Effects.model_fields) - kept


def effect_of(hazard_ratio: float) -> float:
    """Minus its logarithm. Decimal's has the same last bit everywhere, and an id can rest on it."""
    return float(-Decimal(hazard_ratio).ln()) + 0.0


def _values(given: Any) -> list[str]:
    values = given if isinstance(given, list | tuple) else [given]
    return [value.strip().lower() for value in values if isinstance(value, str)]
