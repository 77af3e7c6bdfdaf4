"""Where a design's hypotheses are true: the points at which a false approval is sought.

The region is the global null and, for each hypothesis that the design tests, the line through it
on which that population has no benefit. Each line is two rays. A point on a ray is given by its
place from 0 to 1, the end being where an effect reaches the region's edge.

For survival, F has no benefit only where neither stratum has one. Its line is the edge of that
quadrant, and the line on which the benefits cancel is kept apart, as ``Region.cancelling``.

For a binary outcome, all this is repeated at control rates around the typed ones.
"""

import hashlib
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from simtrial.base.arrays import Floats
from simtrial.base.text import listed
from simtrial.model import limits
from simtrial.model.prior import NULL_EFFECT
from simtrial.model.scenario import ECONOMIC_KEYS, EFFECT_KEYS, Scenario
from simtrial.study.shared_keys import Acceptance
from simtrial.workflows.type_1.control_rates import Places, Rates, lattice, rates_at, with_rates

Part = Literal["global_null", "no_effect_s", "no_effect_f"]
PARTS: tuple[Part, ...] = ("global_null", "no_effect_s", "no_effect_f")
_LINES: dict[str, Part] = {"s": "no_effect_s", "f": "no_effect_f"}
_EVEN_UP_TO = 2.0  # z-statistic; points are evenly spaced below it, and geometrically beyond
_GRID_STEP = 0.1  # far out, each point lies this share beyond the last
_COARSE_GRID_STEP = 0.4  # for survival, whose lines have no narrow peak, and at other control rates
_INSIDE = 1 - 1e-9  # keeps a rate within [0, 1], despite rounding
_NEVER_STOP = -1e15  # a keep_s that every estimate passes
_BASELINES = {
    "normal": "the outcome's distribution",
    "binary": "the control rates",
    "survival": "control survival",
}
_NUISANCES = {
    **dict.fromkeys(("accrual_rate", "accrual_time"), "accrual"),
    **dict.fromkeys(("sensitivity", "specificity"), "the assay's accuracy"),
    "dropout": "dropout",
}


class NullPoint(NamedTuple):
    """Benefits at which a hypothesis is true, and the part of the region that they lie in."""

    part: Part
    in_s: float
    in_sc: float
    rates: Rates | None = None  # the true control rates, where they are not the typed ones

    @property
    def benefits(self) -> tuple[float, float]:
        """In S and in S′."""
        return self.in_s, self.in_sc

    def scaled(self, place: float) -> "NullPoint":
        """The point at this place on the ray that ends here."""
        in_s, in_sc = (float(place * benefit + 0.0) for benefit in self.benefits)
        return self._replace(in_s=in_s, in_sc=in_sc)


GLOBAL_NULL = NullPoint("global_null", 0.0, 0.0)


@dataclass(frozen=True)
class Region:
    """One design's null region, and the level that it should hold there."""

    null: Scenario  # at the global null
    own: tuple[NullPoint, ...]  # the study's own effects at which a hypothesis is true
    null_range: float
    level: float  # the study's α, also where a remedy tests at a lower one
    margin: float
    odds_range: float = 1.0  # how far the control odds move; 1 for an outcome without them

    @classmethod
    def of(cls, scenarios: Sequence[Scenario], acceptance: Acceptance) -> "Region":
        """The region of scenarios that differ only in their effects and prices."""
        null = under_null(scenarios[0])
        pairs = (point[:2] for scenario in scenarios for point in scenario.benefits)
        placed = (locate(null, *pair) for pair in dict.fromkeys(pairs))
        own = tuple(dict.fromkeys(point for point in placed if point and point != GLOBAL_NULL))
        alpha = null.design.alpha
        moves = "control_rate" in null.keys and null.format >= 3
        odds_range = acceptance.control_odds_range if moves else 1.0
        return cls(null, own, acceptance.null_range, alpha, acceptance.margin_at(alpha), odds_range)

    @property
    def limit(self) -> float:
        """The largest type I error that is accepted."""
        return self.level + self.margin

    @property
    def lines(self) -> list[Part]:
        """The lines on which the design can approve falsely."""
        return [_LINES[hypothesis] for hypothesis in self.null.design.hypotheses]

    @property
    def mixes_hazards(self) -> bool:
        """Whether a group of patients from S and S′ has no single effect."""
        return self.null.outcome.censored

    @cached_property
    def searched(self) -> Scenario:
        """The trial that is searched. A stop for futility does not bind a sponsor, so it is
        ignored; that can only add approvals."""
        return self.null.replace(keep_s=_NEVER_STOP) if "keep_s" in self.null.keys else self.null

    @property
    def meets_both(self) -> bool:
        """Whether patients from both S and S′ enter the trial."""
        return not _meets_s_only(self.null)

    @property
    def held_fixed(self) -> str:
        """What the verdict takes to be as the study assumes: "the prevalence and dropout"."""
        null = self.null
        names = ["the prevalence"] if self.meets_both else []
        if self.odds_range == 1:
            names.append(_BASELINES[null.outcome.name])
        names += dict.fromkeys(name for key, name in _NUISANCES.items() if key in null.chosen)
        return listed(names)

    def points_at(self, places: Places) -> list[NullPoint]:
        """The global null, and then the far end of each ray, at other control rates."""
        rates = rates_at(self.null, self.odds_range, places)
        there = replace(self, null=with_rates(self.null, rates))
        return [point._replace(rates=rates) for point in (GLOBAL_NULL, *there.ends())]

    def ends(self) -> list[NullPoint]:
        """The far end of each ray."""
        if _meets_s_only(self.null):
            return []
        shares = _shares_in_s(self.null)
        ways = [way for part, share in shares.items() for way in _both_ways(part, share)]
        if self.mixes_hazards:
            # With no benefit in one stratum, F has none only if the other is harmed.
            edges = (w for share in _strata(self.null) for w in _both_ways("no_effect_f", share))
            ways = [way for way in ways if way.part == "no_effect_s"]
            known = [way.benefits for way in ways]
            ways += [
                way
                for way in edges
                if way.benefits not in known and way.part in true_nulls(self.null, *way.benefits)
            ]
        return [self._to_the_edge(way) for way in ways]

    def cancelling(self) -> list[NullPoint]:
        """For survival, points at which opposite effects cancel in F. They are no null points."""
        if not self.mixes_hazards or "no_effect_f" not in self.lines:
            return []
        ways = _both_ways("no_effect_f", self.null.population.prevalence)
        return self._along([self._to_the_edge(way) for way in ways], _COARSE_GRID_STEP)

    def places(self, steps: int) -> Floats:
        """Places on a ray, from 0 to 1. They crowd where the tests' power changes."""
        return np.asarray(
            np.sinh(np.linspace(0, self._stretch, steps + 1)) / np.sinh(self._stretch)
        )

    def grid(self) -> list[NullPoint]:
        """Points so close that little can hide between them, and the study's own."""
        step = _COARSE_GRID_STEP if self.mixes_hazards else _GRID_STEP
        points = [GLOBAL_NULL, *self._along(self.ends(), step), *self.own]
        if self.odds_range > 1:
            both = self.meets_both
            points += [self.points_at(at)[0] for at in lattice(2 if both else 8, both=both)]
            for at in (at for at in lattice(1, both=both) if any(at)):
                points += self._along(self.points_at(at)[1:], _COARSE_GRID_STEP)
        return list(dict.fromkeys(points))

    def _along(self, ends: Sequence[NullPoint], step: float) -> list[NullPoint]:
        places = self.places(max(4, math.ceil(self._stretch / step)))[1:]
        # A point's effects can seed a simulation, and the last bit of sinh varies by processor.
        places = places.round(9)
        return [end.scaled(place) for end in ends for place in places]

    def _to_the_edge(self, way: NullPoint) -> NullPoint:
        """As far as ``null_range`` allows, and the outcome itself."""
        population, size = self.null.population, max(map(abs, way.benefits))
        length = self.null_range * population.patient_sd / size
        if self.null.outcome.censored:
            length = min(length, _INSIDE * limits.LOG_HAZARD_RATIO / size)
        elif "control_rate" in self.null.keys:
            for control, benefit in zip(population.controls, way.benefits, strict=True):
                if change := self.null.sign * benefit:
                    room = 1 - control if change > 0 else control
                    length = min(length, _INSIDE * room / abs(change))
        return way.scaled(length)

    @property
    def _stretch(self) -> float:
        z_at_the_edge = self.null_range * self.null.design.patients**0.5 / 2
        return math.asinh(z_at_the_edge / _EVEN_UP_TO)


def under_null(scenario: Scenario) -> Scenario:
    """The same design and population at the global null. Priors and prices play no part,
    and time does only for survival."""
    if scenario.outcome.censored:  # the null need not reach the target of events
        return replace(scenario.at_benefits(0.0, 0.0), economics=None)
    idle = EFFECT_KEYS | ECONOMIC_KEYS | {"accrual_rate", "accrual_time", "follow_up"}
    kept = {name: value for name, value in scenario.chosen.items() if name not in idle}
    return Scenario.built(kept | {"effect_s": 0.0, "effect_sc": 0.0}, format=scenario.format)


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
    if scenario.outcome.censored and "no_effect_f" in benefit:
        benefit["no_effect_f"] = max(w * in_s + (1 - w) * in_sc for w in _strata(scenario))
    true = [part for part in benefit if benefit[part] <= NULL_EFFECT]
    return sorted(true, key=lambda part: -benefit[part])


def tag(null: Scenario, points: Iterable[NullPoint]) -> str:
    """What identifies a design and some points in a job's key."""
    return hashlib.sha256(null.digest + repr(list(points)).encode()).hexdigest()[:32]


def _shares_in_s(null: Scenario) -> dict[Part, float]:
    """The share truly in S of each tested population. A label for S goes to those who test so."""
    prevalence = null.population.prevalence
    shares = {"s": null.truly_positive(prevalence)[0], "f": prevalence}
    return {_LINES[hypothesis]: shares[hypothesis] for hypothesis in null.design.hypotheses}


def _strata(null: Scenario) -> list[float]:
    """The share truly in S of each stratum that the design compares, or else of S and of S′."""
    if len(null.design.strata) == 1:
        return [1.0, 0.0]
    return null.truly_positive(null.population.prevalence)


def _both_ways(part: Part, share: float) -> list[NullPoint]:
    """The directions in which a group with this share in S has no benefit."""
    return [NullPoint(part, share - 1, share).scaled(side) for side in (1, -1)]


def _meets_s_only(null: Scenario) -> bool:
    """Whether the effect in S′ cannot touch the trial."""
    return not null.design.recruits_negatives and null.population.specificity == 1
