"""Where a design's hypotheses are true: the points at which a false approval is sought.

The region is the global null and, for each hypothesis that the design tests, the line through it
on which that population has no benefit. Each line is two rays. A point on a ray is given by its
place from 0 to 1, the end being where an effect reaches the region's edge.
"""

import hashlib
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from simtrial.base.arrays import Floats
from simtrial.inference.variances import truly_positive
from simtrial.model.prior import NULL_EFFECT
from simtrial.model.scenario import ECONOMIC_KEYS, EFFECT_KEYS, Scenario
from simtrial.study.shared_keys import Acceptance

Part = Literal["global_null", "no_effect_s", "no_effect_f"]
PARTS: tuple[Part, ...] = ("global_null", "no_effect_s", "no_effect_f")
_LINES: dict[str, Part] = {"s": "no_effect_s", "f": "no_effect_f"}
_EVEN_UP_TO = 2.0  # z-statistic; points are evenly spaced below it, and geometrically beyond
_GRID_STEP = 0.1  # far out, each point lies this share beyond the last


class NullPoint(NamedTuple):
    """Benefits at which a hypothesis is true, and the part of the region that they lie in."""

    part: Part
    in_s: float
    in_sc: float

    @property
    def benefits(self) -> tuple[float, float]:
        """In S and in S′."""
        return self.in_s, self.in_sc

    def scaled(self, place: float) -> "NullPoint":
        """The point at this place on the ray that ends here."""
        return NullPoint(self.part, float(place * self.in_s + 0.0), float(place * self.in_sc + 0.0))


GLOBAL_NULL = NullPoint("global_null", 0.0, 0.0)


class Maximum(NamedTuple):
    """What a search found: the worst point of each part with its value, and limits for the worst.

    The global null comes first. ``trials`` is None if the values are exact.
    """

    peaks: dict[NullPoint, float]
    lower: float
    upper: float
    trials: int | None = None


@dataclass(frozen=True)
class Region:
    """One design's null region, and the level that it should hold there."""

    null: Scenario  # at the global null
    own: tuple[NullPoint, ...]  # the study's own effects at which a hypothesis is true
    null_range: float
    level: float  # the study's α, also where a remedy tests at a lower one
    margin: float

    @classmethod
    def of(cls, scenarios: Sequence[Scenario], acceptance: Acceptance) -> "Region":
        """The region of scenarios that differ only in their effects and prices."""
        null = under_null(scenarios[0])
        pairs = (point[:2] for scenario in scenarios for point in scenario.benefits)
        placed = (locate(null, *pair) for pair in dict.fromkeys(pairs))
        own = tuple(dict.fromkeys(point for point in placed if point and point != GLOBAL_NULL))
        alpha = null.design.alpha
        return cls(null, own, acceptance.null_range, alpha, acceptance.margin_at(alpha))

    @property
    def limit(self) -> float:
        """The largest type I error that is accepted."""
        return self.level + self.margin

    @property
    def lines(self) -> list[Part]:
        """The lines on which the design can approve falsely."""
        return [_LINES[hypothesis] for hypothesis in self.null.design.hypotheses]

    def ends(self) -> list[NullPoint]:
        """The far end of each ray."""
        if _meets_s_only(self.null):
            return []
        reach, found = self.null_range * self.null.population.sd, []
        for part, share in _shares_in_s(self.null).items():
            way = NullPoint(part, share - 1, share)
            found += [way.scaled(side * reach / max(share, 1 - share)) for side in (1, -1)]
        return found

    def places(self, steps: int) -> Floats:
        """Places on a ray, from 0 to 1. They crowd where the tests' power changes."""
        return np.asarray(
            np.sinh(np.linspace(0, self._stretch, steps + 1)) / np.sinh(self._stretch)
        )

    def grid(self) -> list[NullPoint]:
        """Points so close that little can hide between them, and the study's own."""
        places = self.places(max(4, math.ceil(self._stretch / _GRID_STEP)))[1:]
        along = [end.scaled(place) for end in self.ends() for place in places]
        return list(dict.fromkeys([GLOBAL_NULL, *along, *self.own]))

    @property
    def _stretch(self) -> float:
        z_at_the_edge = self.null_range * self.null.design.patients**0.5 / 2
        return math.asinh(z_at_the_edge / _EVEN_UP_TO)


def under_null(scenario: Scenario) -> Scenario:
    """The same design and population at the global null. Priors and prices play no part."""
    kept = {k: v for k, v in scenario.chosen.items() if k not in EFFECT_KEYS | ECONOMIC_KEYS}
    return Scenario.from_keys(**kept, effect_s=0.0, effect_sc=0.0)


def locate(null: Scenario, in_s: float, in_sc: float) -> NullPoint | None:
    """These benefits as a point of the region, or None if no tested hypothesis is true there."""
    if _meets_s_only(null):
        in_sc = 0.0
    if in_s == in_sc == 0:
        return GLOBAL_NULL
    true = true_nulls(null, in_s, in_sc)
    return NullPoint(true[0], in_s, in_sc) if true else None


def true_nulls(scenario: Scenario, in_s: float, in_sc: float) -> list[Part]:
    """The tested populations that have no benefit, the one nearest to having one first."""
    benefit = {part: w * in_s + (1 - w) * in_sc for part, w in _shares_in_s(scenario).items()}
    true = [part for part in benefit if benefit[part] <= NULL_EFFECT]
    return sorted(true, key=lambda part: -benefit[part])


def tag(null: Scenario, points: Iterable[NullPoint]) -> str:
    """What identifies a design and some points in a job's key."""
    return hashlib.sha256(null.digest + repr(list(points)).encode()).hexdigest()[:32]


def _shares_in_s(null: Scenario) -> dict[Part, float]:
    """The share truly in S of each tested population. A label for S goes to those who test so."""
    prevalence = null.population.prevalence
    shares = {"s": float(np.asarray(truly_positive(null, prevalence)[0])), "f": prevalence}
    return {_LINES[hypothesis]: shares[hypothesis] for hypothesis in null.design.hypotheses}


def _meets_s_only(null: Scenario) -> bool:
    """Whether the effect in S′ cannot touch the trial."""
    return not null.design.recruits_negatives and null.population.specificity == 1
