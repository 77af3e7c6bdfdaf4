"""Probabilities and first moments of the regions in which each design approves.

X and Y are the standardised estimates in S and S′: independent standard normals. The standardised
estimate in F is W = rho·X + spread·Y. Every region is bounded by lines on which one of the three is
constant, so its probability is a sum of Owen's T terms and its moments a sum of φ·Φ terms.

A region's *moments* are stacked on a first axis: P(region), E[X; region] and E[W; region].
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from simtrial.base.arrays import Floats
from simtrial.stats.bivariate import FAR, upper_orthant

TERMS_AT_A_TIME = 8_000  # keeps the regions' many arrays in the processor's cache


class Lines(NamedTuple):
    """The stratified test's thresholds on X, Y and W, within ±FAR, and the slope of W."""

    alone_s: Floats  # on X, at α_S
    test_s: Floats  # on X, at α
    consistent_s: Floats  # on X, at τ_S
    consistent_sc: Floats  # on Y, at τ_S′
    alone_f: Floats  # on W, at α_F
    test_f: Floats  # on W, at α
    rho: Floats
    spread: Floats


def density(z: Floats) -> Floats:
    """The standard normal density."""
    values: Floats = np.exp(-0.5 * z * z) * (2 * np.pi) ** -0.5
    return values


def tail(z: Floats) -> Floats:
    """The standard normal upper tail."""
    values: Floats = special.ndtr(-z)
    return values


class Regions:
    """The moments of the stratified design's regions.

    Each is computed when it is first asked for, and each orthant once for all of them.
    """

    def __init__(self, lines: Lines) -> None:
        self._lines = lines
        self._joint_s, self._floor = _Line(lines.alone_s), _Line(lines.consistent_sc)
        self._consistent_s = _Line(lines.consistent_s)
        self._test_s = self._joint_s.or_another(lines.test_s)
        self._joint = _Slope(lines, _Line(lines.alone_f), self._floor)
        self._own = self._joint
        if not np.array_equal(lines.test_f, lines.alone_f):
            self._own = _Slope(lines, _Line(lines.test_f), self._floor)

    @cached_property
    def s(self) -> Floats:
        """H_S is rejected."""
        edge = self._joint_s
        right_of_joint: Floats = np.stack([edge.tail, edge.density, self._lines.rho * edge.density])
        return right_of_joint + self._joint.orthant(self._test_s) - self._joint.orthant(edge)

    @cached_property
    def f(self) -> Floats:
        """H_F is rejected."""
        return self._joint.corner(self._consistent_s) + self._between

    @cached_property
    def both(self) -> Floats:
        """Both are rejected."""
        return self._corner_right_of(self._test_s) + self._between

    @cached_property
    def significant_f(self) -> Floats:
        """H_F would be rejected without the consistency thresholds."""
        line = self._joint.line
        above_joint: Floats = np.stack([line.tail, self._lines.rho * line.density, line.density])
        return above_joint + self._own.orthant(self._joint_s) - self._joint.orthant(self._joint_s)

    @cached_property
    def _between(self) -> Floats | float:
        """F is rejected above the line of α_F, and right of α_S also between that and its own."""
        if self._own is self._joint:
            return 0.0
        late = self._joint_s.or_another(np.maximum(self._lines.alone_s, self._lines.consistent_s))
        return self._own.corner(late) - self._corner_right_of(self._joint_s)

    def _corner_right_of(self, edge: "_Line") -> Floats:
        """The corner above α_F, right of both this edge and the consistency threshold on X."""
        corner, strict = self._joint.corner(edge), self._lines.consistent_s > edge.at
        if not strict.any():
            return corner
        return np.where(strict, self._joint.corner(self._consistent_s), corner)


class SimesRegions(Regions):
    """The same for Simes' intersection test, at which each hypothesis needs only α of the other."""

    def __init__(self, lines: Lines) -> None:
        super().__init__(lines._replace(alone_s=lines.test_s))
        self._for_s = lines._replace(alone_f=lines.test_f)

    @cached_property
    def s(self) -> Floats:
        """H_S is rejected."""
        return Regions(self._for_s).s


class _Line:
    """A threshold on one standard normal, with the density and the tail there."""

    def __init__(self, at: Floats) -> None:
        self.at = at

    @cached_property
    def density(self) -> Floats:
        return density(self.at)

    @cached_property
    def tail(self) -> Floats:
        return tail(self.at)

    def or_another(self, at: Floats) -> "_Line":
        """The line at ``at``: this one if it lies there, so that its orthants serve again."""
        return self if np.array_equal(at, self.at) else _Line(at)


class _Slope:
    """The regions above one line on W, and right of any edge on X."""

    def __init__(self, lines: Lines, line: _Line, floor: _Line) -> None:
        self.rho, self.spread, self.line, self.floor = lines.rho, lines.spread, line, floor
        self._orthants: dict[_Line, Floats] = {}

    def orthant(self, edge: _Line) -> Floats:
        """The moments of {X ≥ edge, W ≥ line}."""
        if edge not in self._orthants:
            h, k, rho, spread = edge.at, self.line.at, self.rho, self.spread
            edge_x = edge.density * tail((k - rho * h) / spread)
            edge_w = self.line.density * tail((h - rho * k) / spread)
            probability = upper_orthant(h, k, rho, spread, tails=edge.tail + self.line.tail)
            moments = [probability, edge_x + rho * edge_w, rho * edge_x + edge_w]
            self._orthants[edge] = np.stack(moments)
        return self._orthants[edge]

    def corner(self, edge: _Line) -> Floats:
        """The moments of what the complement's threshold on Y leaves of that orthant."""
        left = edge.at < self._meeting.at
        if not left.any():
            return self._box(edge)
        if left.all():
            return self.orthant(edge) + self._cut
        return np.where(left, self.orthant(edge) + self._cut, self._box(edge))

    @cached_property
    def _meeting(self) -> _Line:
        """Left of where the line meets that threshold, only the line binds; right of it, only Y."""
        return _Line(np.clip((self.line.at - self.spread * self.floor.at) / self.rho, -FAR, FAR))

    @cached_property
    def _cut(self) -> Floats:
        return self._box(self._meeting) - self.orthant(self._meeting)

    def _box(self, edge: _Line) -> Floats:
        of_x, of_y = edge.density * self.floor.tail, edge.tail * self.floor.density
        return np.stack([edge.tail * self.floor.tail, of_x, self.rho * of_x + self.spread * of_y])
