"""Scrambled Sobol points, turned into the statistics of trials in the normal limit."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import special
from scipy.stats import qmc

from simtrial.sequential.formulas.statistics import JointNormal

Points: TypeAlias = NDArray[np.float32]
"""A row for each dimension or statistic, and a column for each point."""

_BITS = 30
_FLAT = 1e-9  # a direction with less variance is left out


class Scramble:
    """One of a fixed series of independent scrambles (Matoušek 1998) of Sobol's sequence."""

    def __init__(self, dimensions: int, number: int) -> None:
        self._sobol = qmc.Sobol(dimensions, bits=_BITS, seed=np.random.default_rng(number))

    def normals(self, points: int) -> Points:
        """Its next points, as independent standard normals. Ask for a power of 2."""
        uniform = self._sobol.random(points) + 0.5 ** (_BITS + 1)  # never 0
        return np.ascontiguousarray(special.ndtri(uniform).T, np.float32)


def loadings(joint: JointNormal) -> Points:
    """What turns independent normals into the statistics' deviations from their means.

    The columns are principal components, the largest first, as Sobol's first dimensions are its
    most even. Slightly unequal weights keep any two apart, so that rounding cannot swap them.
    """
    weights = 1 + 0.1 * np.sqrt(np.linspace(0.1, 1, joint.mean.size))
    variances, directions = np.linalg.eigh(joint.correlation * np.outer(weights, weights))
    kept = np.flatnonzero(variances > _FLAT)[::-1]
    directions = directions * np.where(weights @ directions < 0, -1, 1)
    return np.asarray(directions[:, kept] * np.sqrt(variances[kept]) / weights[:, None], np.float32)


def statistics_at(joint: JointNormal, loading: Points, normals: Points) -> Points:
    """The statistics at each point."""
    deviations = loading @ normals[: loading.shape[1]]
    return np.asarray(deviations + joint.mean[:, None].astype(np.float32))
