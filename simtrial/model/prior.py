"""What is believed about the treatment's effects in the subgroup and in its complement."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from simtrial.base.errors import InputError
from simtrial.model import limits
from simtrial.model.keys import Value, check, key, shown
from simtrial.model.population import AMOUNT

# Ondra et al. (2016), table 1: the effects as multiples of delta, and each prior's weights.
_PAPER_EFFECTS = ((0.0, 0.0), (1.0, 0.0), (1.0, 0.5), (1.0, 1.0))
_PAPER_WEIGHTS = {"weak": (0.2, 0.2, 0.3, 0.3), "strong": (0.2, 0.6, 0.1, 0.1)}

EFFECT_FORMS = (("prior", "delta"), ("effect_s", "effect_sc"), ("points",))
NULL_EFFECT = 1e-12  # an effect up to this counts as null


class Point(NamedTuple):
    """One pair of effects (treated minus control, outcome units) and its prior probability."""

    effect_s: float
    effect_sc: float
    weight: float


class Effects(Value):
    """The keys of the study file's ``[effects]``, of which one form is given."""

    prior: Literal["weak", "strong"] | None = key(
        "effects", "prior on the two effects", default=None
    )
    delta: float = key("effects", "effect that scales the paper's priors", default=0.3, **AMOUNT)
    effect_s: float | None = key("effects", "treatment effect in S", default=None, **AMOUNT)
    effect_sc: float | None = key(
        "effects", "treatment effect in the complement S′", default=None, **AMOUNT
    )
    points: Any = key("effects", "the points of a custom prior", default=None)


class _PointKeys(Value):
    effect_s: float = key("", "treatment effect in S", **AMOUNT)
    effect_sc: float = key("", "treatment effect in the complement", **AMOUNT)
    weight: float = key("", "prior probability", ge=0, le=1)


@dataclass(frozen=True)
class Prior:
    """A discrete prior on the two effects. Build one with a class method."""

    points: tuple[Point, ...]
    name: str | None = None
    delta: float | None = None
    in_s_only: bool = False  # no effect in S′ was given, so no trial may depend on it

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
        only = _PointKeys(effect_s=effect_s, effect_sc=effect_sc, weight=1.0)
        return cls((Point(only.effect_s, only.effect_sc, 1.0),))

    @classmethod
    def custom(cls, points: Iterable[Mapping[str, float] | tuple[float, float, float]]) -> "Prior":
        """Any points, as ``(effect_s, effect_sc, weight)`` or as mappings with those keys."""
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
        return cls(tuple(checked), "custom")

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any]) -> "Prior":
        """The prior that the keys of ``[effects]`` describe."""
        given = [name for name in Effects.model_fields if name in keys]
        if given in (["prior"], ["prior", "delta"]):
            effects = Effects(**{name: keys[name] for name in given})
            return cls._of_paper(str(effects.prior), effects.delta)
        if given == ["effect_s", "effect_sc"]:
            return cls.point(effect_s=keys["effect_s"], effect_sc=keys["effect_sc"])
        if given == ["effect_s"]:
            return cls(cls.point(effect_s=keys["effect_s"], effect_sc=0.0).points, in_s_only=True)
        if given == ["points"]:
            return cls.custom(keys["points"])
        raise InputError(
            f"effects: {'has ' + ', '.join(given) if given else 'missing'}; give prior (with an "
            "optional delta), or both effect_s and effect_sc, or points"
        )

    def keys(self) -> dict[str, Any]:
        """The keys of ``[effects]`` that describe this prior."""
        if self.name == "custom":
            return {"points": self.points}
        if self.in_s_only:
            return {"effect_s": self.points[0].effect_s}
        if self.name is None:
            return {"effect_s": self.points[0].effect_s, "effect_sc": self.points[0].effect_sc}
        return {"prior": self.name, "delta": self.delta}

    @classmethod
    def _of_paper(cls, name: str, delta: float) -> "Prior":
        delta = check("delta", Effects.model_fields["delta"], delta)
        pairs = zip(_PAPER_EFFECTS, _PAPER_WEIGHTS[name], strict=True)
        return cls(tuple(Point(s * delta, sc * delta, w) for (s, sc), w in pairs), name, delta)


def _read_point(point: Any) -> Point:
    if isinstance(point, tuple | list | np.ndarray) and len(point) == 3:
        point = dict(zip(Point._fields, point, strict=True))
    if not isinstance(point, Mapping):
        raise InputError(f"{shown(point)} must be a table with effect_s, effect_sc and weight")
    return Point(**dict(_PointKeys(**point)))
