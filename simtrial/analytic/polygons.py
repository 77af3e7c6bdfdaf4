"""Probabilities and first moments of the regions in which each design approves.

X and Y are the standardised estimates in S and S′: independent standard normals. The standardised
estimate in F is W = rho·X + spread·Y. Every region is bounded by lines on which one of the three is
constant, so its probability is a sum of Owen's T terms and its moments a sum of φ·Φ terms.

A region's *moments* are stacked on a first axis: P(region), E[X; region] and E[W; region].
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from simtrial.base.arrays import Floats
from simtrial.inference.bivariate import FAR, upper_orthant

TERMS_AT_A_TIME = 8_000  # keeps the regions' many arrays in the processor's cache


class Lines(NamedTuple):
    """The stratified test's thresholds on X, Y and W, within ±FAR, and the slope of W."""

    gate_s: Floats  # on X, at α_S
    test_s: Floats  # on X, at α
    consistent_s: Floats  # on X, at τ_S
    consistent_sc: Floats  # on Y, at τ_S′
    gate_f: Floats  # on W, at α_F
    test_f: Floats  # on W, at α
    rho: Floats
    spread: Floats


class Regions(NamedTuple):
    """The moments of the stratified design's regions."""

    s: Floats  # H_S is rejected
    f: Floats  # H_F is rejected
    both: Floats
    significant_f: Floats  # H_F would be rejected without the consistency thresholds


def density(z: Floats) -> Floats:
    """The standard normal density."""
    values: Floats = np.exp(-0.5 * z * z) * (2 * np.pi) ** -0.5
    return values


def tail(z: Floats) -> Floats:
    """The standard normal upper tail."""
    values: Floats = special.ndtr(-z)
    return values


def regions(lines: Lines) -> Regions:
    """The regions, from orthants that are each computed once."""
    gate = _Slope(lines, lines.gate_f, [lines.gate_s, lines.test_s, lines.consistent_s])
    late = np.maximum(lines.gate_s, lines.consistent_s)
    strict = lines.consistent_s > lines.gate_s
    own = _Slope(lines, lines.test_f, [lines.gate_s, *([late] if strict.any() else [])])

    # F is rejected above the gate's line, and right of α_S also between that line and its own.
    at_gate, at_test, at_consistent = gate.corners
    between = own.corners[-1] - np.where(strict, at_consistent, at_gate)
    at_both = np.where(lines.consistent_s > lines.test_s, at_consistent, at_test)

    along_s, along_f = density(lines.gate_s), density(lines.gate_f)
    right_of_gate = np.stack([tail(lines.gate_s), along_s, lines.rho * along_s])
    above_gate = np.stack([tail(lines.gate_f), lines.rho * along_f, along_f])
    return Regions(
        s=right_of_gate + gate.orthants[1] - gate.orthants[0],
        f=at_consistent + between,
        both=at_both + between,
        significant_f=above_gate + own.orthants[0] - gate.orthants[0],
    )


def simes_regions(lines: Lines) -> Regions:
    """The same for Simes' gate, at which each hypothesis needs only α of the other."""
    for_f = regions(lines._replace(gate_s=lines.test_s))
    return for_f._replace(s=regions(lines._replace(gate_f=lines.test_f)).s)


class _Slope:
    """For the line W = k and each h in ``edges``, the moments of the orthant {X ≥ h, W ≥ k}, and of
    the corner that is left of it by the complement's threshold on Y."""

    def __init__(self, lines: Lines, k: Floats, edges: list[Floats]) -> None:
        self.lines, self.k = lines, k
        self.density_k = density(k)
        floor = lines.consistent_sc
        self.above, self.along = tail(floor), density(floor)
        # Left of where the line meets that threshold, only the line binds; right of it, only Y.
        meeting = np.clip((k - lines.spread * floor) / lines.rho, -FAR, FAR)
        cut = self._box(meeting) - self._orthant(meeting)
        self.orthants = [self._orthant(h) for h in edges]
        self.corners = [
            np.where(h < meeting, orthant + cut, self._box(h))
            for h, orthant in zip(edges, self.orthants, strict=True)
        ]

    def _orthant(self, h: Floats) -> Floats:
        k, rho, spread = self.k, self.lines.rho, self.lines.spread
        edge_x = density(h) * tail((k - rho * h) / spread)
        edge_w = self.density_k * tail((h - rho * k) / spread)
        probability = upper_orthant(h, k, rho, spread)
        return np.stack([probability, edge_x + rho * edge_w, rho * edge_x + edge_w])

    def _box(self, h: Floats) -> Floats:
        right = tail(h)
        of_x, of_y = density(h) * self.above, right * self.along
        return np.stack(
            [right * self.above, of_x, self.lines.rho * of_x + self.lines.spread * of_y]
        )
