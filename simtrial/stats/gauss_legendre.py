"""Gauss-Legendre quadrature, panel by panel."""

from functools import cache

import numpy as np

from simtrial.base.arrays import Floats


def gauss_legendre(low: Floats, high: Floats, order: int) -> tuple[Floats, Floats]:
    """Each panel's nodes and weights, along a new last axis."""
    nodes, weights = _rule(order)
    half = (high - low)[..., None] / 2
    return low[..., None] + half * (nodes + 1), half * weights


@cache
def _rule(order: int) -> tuple[Floats, Floats]:
    return np.polynomial.legendre.leggauss(order)
