"""What is believed about the treatment's effects in the subgroup and in its complement."""

import difflib
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from simtrial.base.errors import InputError
from simtrial.keys.declaring import Value, check, key, shown
from simtrial.model import limits
from simtrial.model.effects import (
    BUILT_IN_PRIORS,
    HAZARD_RATIOS,
    PAPER_PRIORS,
    RATIO,
    Effects,
    companions,
    effect_of,
)
from simtrial.model.population import AMOUNT

# Ondra et al. (2016), table 1: the effects as multiples of delta, and each prior's weights.
_PAPER_EFFECTS = ((0.0, 0.0), (1.0, 0.0), (1.0, 0.5), (1.0, 1.0))
_PAPER_WEIGHTS = {"weak": (0.2, 0.2, 0.3, 0.3), "strong": (0.2, 0.6, 0.1, 0.1)}

NULL_EFFECT = 1e-12  # an effect up to this counts as null


class Point(NamedTuple):
    """One pair of effects (treated minus control, outcome units) and its prior probability."""

    effect_s: float
    effect_sc: float
    weight: float


class Spread(NamedTuple):
    """How a normal prior scatters around its means."""

    sd_s: float
    sd_sc: float
    correlation: float


class _PointKeys(Value):
    effect_s: float | None = key("", "treatment effect in S", default=None, **AMOUNT)
    effect_sc: float | None = key("", "treatment effect in the complement", default=None, **AMOUNT)
    hazard_ratio_s: float | None = key("", "hazard ratio in S", default=None, **RATIO)
    hazard_ratio_sc: float | None = key("", "hazard ratio in the complement", default=None, **RATIO)
    weight: float = key("", "prior probability", ge=0, le=1)


@dataclass(frozen=True)
class Prior:
    """A prior on the two effects. Build one with a class method.

    A normal prior has a ``spread``, and its one point holds the means.
    """

    points: tuple[Point, ...]
    name: str | None = None
    delta: float | None = None
    in_s_only: bool = False  # no effect in S′ was given, so no trial may depend on it
    spread: Spread | None = None
    ratios: tuple[tuple[str, float], ...] = ()  # the keys of effects typed as hazard ratios
    probe: bool = False  # a search visits these effects; no user plans a trial on them

    @classmethod
    def weak(cls, *, delta: float = 0.3) -> "Prior":
        """The paper's prior for weak evidence that the biomarker is predictive."""
        return cls._of_paper("weak", delta)

    @classmethod
    def strong(cls, *, delta: float = 0.3) -> "Prior":
        """The paper's prior for strong evidence that the biomarker is predictive."""
        return cls._of_paper("strong", delta)

    @classmethod
    def point(cls, *, effect_s: float, effect_sc: float) -> "Prior":
        """One pair of effects, taken as certain."""
        return cls((_read_point({"effect_s": effect_s, "effect_sc": effect_sc, "weight": 1.0}),))

    @classmethod
    def hazard_ratios(cls, *, hazard_ratio_s: float, hazard_ratio_sc: float) -> "Prior":
        """One pair of hazard ratios, treated over control, taken as certain."""
        return cls.from_keys({"hazard_ratio_s": hazard_ratio_s, "hazard_ratio_sc": hazard_ratio_sc})

    @classmethod
    def normal(
        cls,
        *,
        effect_s: float,
        effect_sc: float,
        effect_s_sd: float,
        effect_sc_sd: float,
        correlation: float = 0.0,
    ) -> "Prior":
        """A bivariate normal prior with these means, SDs and correlation."""
        means = {"effect_s": effect_s, "effect_sc": effect_sc}
        sds = {"effect_s_sd": effect_s_sd, "effect_sc_sd": effect_sc_sd}
        return cls.from_keys({"prior": "normal", **means, **sds, "correlation": correlation})

    @classmethod
    def custom(cls, points: Iterable[Mapping[str, float] | tuple[float, float, float]]) -> "Prior":
        """Any points, as ``(effect_s, effect_sc, weight)`` or as mappings with those keys.

        For survival, a mapping may have ``hazard_ratio_s`` and ``hazard_ratio_sc`` instead.
        """
        given = list(points) if isinstance(points, Iterable) else []
        if not 1 <= len(given) <= limits.PRIOR_POINTS or isinstance(points, str | Mapping):
            raise InputError(
                f"points = {shown(points)}: must be a list of 1 to {limits.PRIOR_POINTS:,} "
                "tables with effect_s, effect_sc and weight"
            )
        checked, faults = [], []
        for number, point in enumerate(given, start=1):
            try:
                checked.append(_read_point(point))
            except InputError as error:
                faults += [f"points, number {number}: {fault}" for fault in error.faults]
        if faults:
            raise InputError(*faults)
        total = math.fsum(point.weight for point in checked)
        if abs(total - 1) > 1e-6:
            raise InputError(f"points: the weights add up to {total:.7g}, and must add up to 1")
        if abs(total - 1) > 1e-12:
            checked = [point._replace(weight=point.weight / total) for point in checked]
        typed = {pair for p in given if isinstance(p, Mapping) for pair in _ratios(p)}
        return cls(tuple(checked), "custom", ratios=tuple(sorted(typed)))

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any]) -> "Prior":
        """The prior that the keys of ``[effects]`` describe. A name may go with ``points``."""
        given = {name: keys[name] for name in Effects.model_fields if name in keys}
        if given.keys() == {"points"}:
            return cls.custom(given["points"])
        effects = Effects(**given)
        name = None if effects.prior is None else effects.prior.strip().lower()
        others = given.keys() - {"prior"}
        if name is not None and name not in BUILT_IN_PRIORS:
            if others != {"points"}:
                raise InputError(unknown_prior(str(effects.prior)))
            return replace(cls.custom(given["points"]), name=name)
        if name in PAPER_PRIORS and others <= {"delta"}:
            return cls._of_paper(name, effects.delta)
        if name == "normal" and others <= companions(name):
            return cls._of_normal(effects)
        if name is None and others and others <= {*HAZARD_RATIOS, *HAZARD_RATIOS.values()}:
            return cls._of_means(effects)
        raise InputError(
            f"effects: {'has ' + ', '.join(given) if given else 'missing'}; give prior (with an "
            "optional delta), or both effect_s and effect_sc, or points; or for "
            'prior = "normal" both effects with effect_s_sd and effect_sc_sd'
        )

    @property
    def own_name(self) -> str | None:
        """The name that a user gave to these points, if any."""
        return None if self.name in (None, "custom", *BUILT_IN_PRIORS) else self.name

    def keys(self) -> dict[str, Any]:
        """The keys of ``[effects]`` that describe this prior."""
        if self.name in PAPER_PRIORS:
            return {"prior": self.name, "delta": self.delta}
        if self.own_name:
            return {"prior": self.name, "points": self.points}
        if self.name == "custom":
            return {"points": self.points}
        found: dict[str, Any] = dict(self.ratios)
        for name, ratio in list(HAZARD_RATIOS.items())[: 1 if self.in_s_only else 2]:
            if ratio not in found:
                found[name] = getattr(self.points[0], name)
        if self.spread is not None:
            found |= {"prior": "normal", "effect_s_sd": self.spread.sd_s}
        if self.spread is not None and not self.in_s_only:
            found |= {"effect_sc_sd": self.spread.sd_sc, "correlation": self.spread.correlation}
        return found

    @classmethod
    def _of_paper(cls, name: str, delta: float) -> "Prior":
        delta = check("delta", Effects.model_fields["delta"], delta)
        pairs = zip(_PAPER_EFFECTS, _PAPER_WEIGHTS[name], strict=True)
        return cls(tuple(Point(s * delta, sc * delta, w) for (s, sc), w in pairs), name, delta)

    @classmethod
    def _of_means(cls, effects: Effects) -> "Prior":
        in_s, in_sc = (_effect(effects, name) for name in HAZARD_RATIOS)
        if in_s is None:
            raise InputError(
                "effects: has none for S; give both effect_s and effect_sc, or for survival "
                "hazard_ratio_s and hazard_ratio_sc"
            )
        point = Point(in_s, in_sc or 0.0, 1.0)
        return cls((point,), in_s_only=in_sc is None, ratios=_ratios(dict(effects)))

    @classmethod
    def _of_normal(cls, effects: Effects) -> "Prior":
        means = cls._of_means(effects)
        needed = ["effect_s_sd"] if means.in_s_only else ["effect_s_sd", "effect_sc_sd"]
        if missing := [name for name in needed if getattr(effects, name) is None]:
            raise InputError(*(f'{name}: missing; prior = "normal" needs it' for name in missing))
        if means.in_s_only and effects.model_fields_set & {"effect_sc_sd", "correlation"}:
            raise InputError("effect_sc: missing; effect_sc_sd and correlation need its mean")
        sds = (effects.effect_s_sd or 0.0, effects.effect_sc_sd or 0.0)
        return replace(means, name="normal", spread=Spread(*sds, effects.correlation))


def unknown_prior(name: str, own: Iterable[str] = ()) -> str:
    """Say that no prior has this name."""
    known = [*BUILT_IN_PRIORS, *own]
    near = difflib.get_close_matches(name.strip().lower(), known, n=1)
    hint = f"did you mean {shown(near[0])}?" if near else "a table [priors] names your own"
    return f"prior = {shown(name)}: must be one of {', '.join(map(shown, known))}; {hint}"


def _ratios(keys: Mapping[str, Any]) -> tuple[tuple[str, float], ...]:
    return tuple((n, float(keys[n])) for n in HAZARD_RATIOS.values() if keys.get(n) is not None)


def _effect(keys: Effects | _PointKeys, name: str) -> float | None:
    """An effect, in whichever way it was typed."""
    effect: float | None = getattr(keys, name)
    ratio = getattr(keys, HAZARD_RATIOS[name])
    if effect is not None and ratio is not None:
        raise InputError(f"{name}: give either this or {HAZARD_RATIOS[name]}, not both")
    return effect if ratio is None else effect_of(ratio)


def _read_point(point: Any) -> Point:
    if isinstance(point, tuple | list | np.ndarray) and len(point) == 3:
        point = dict(zip(Point._fields, point, strict=True))
    if not isinstance(point, Mapping):
        raise InputError(f"{shown(point)} must be a table with effect_s, effect_sc and weight")
    keys = _PointKeys(**point)
    in_s, in_sc = (_effect(keys, name) for name in HAZARD_RATIOS)
    if in_s is None or in_sc is None:
        raise InputError(f"{'effect_s' if in_s is None else 'effect_sc'}: missing; give a number")
    return Point(in_s, in_sc, keys.weight)
