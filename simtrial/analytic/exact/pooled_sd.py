"""Integrating over the distribution of the pooled SD.

The pooled SD is the true one times u = √(χ²/df). The trapezoid rule in log u converges
geometrically there, at one degree of freedom as at a million, and also where χ² is noncentral.
"""

import numpy as np
from scipy import special

from simtrial.base.arrays import Floats

_TAIL = 1e-12
_MOST_NODES = 2_000


def nodes(
    df: Floats, noncentrality: Floats, steepness: float, refinement: float = 1
) -> tuple[Floats, Floats]:
    """Values of u and their weights, along a new last axis.

    ``steepness`` is how fast the integrand can change with log u, in standard normal units.
    ``refinement`` multiplies the number of nodes, for an integrand with a kink.
    """
    df, shift = (x[..., None] for x in np.broadcast_arrays(df, noncentrality))
    distinct, which = np.unique(df, return_inverse=True)
    low = np.sqrt(2 * special.gammaincinv(distinct / 2, _TAIL))[which.reshape(df.shape)]
    high = np.sqrt(2 * special.gammainccinv(distinct / 2, _TAIL))[which.reshape(df.shape)]
    # √χ² is the length of a normal vector, so its tails are no heavier than a standard normal's.
    centre = np.sqrt(df + shift)
    low = np.log(np.maximum(low, centre - 8))
    high = np.log(np.minimum(high + np.sqrt(shift), centre + 7.5))
    width = np.sqrt((df + 2 * shift) / 2) / (df + shift)
    per_unit = np.hypot(1 / width, steepness) / 0.9 + 3
    count = min(_MOST_NODES, int(refinement * ((high - low) * per_unit).max()) + 2)
    log_length = low + (high - low) * np.linspace(0, 1, count)
    length = np.exp(log_length)

    logs = df * log_length - length**2 / 2
    if shift.any():
        order, pull = df / 2 - 1, np.sqrt(np.maximum(shift, 1e-10))
        logs += _log_bessel(order, pull * length) - order * log_length
    weights = np.exp(logs - logs.max(axis=-1, keepdims=True))
    return length / np.sqrt(df), weights / weights.sum(axis=-1, keepdims=True)


def _log_bessel(order: Floats, z: Floats) -> Floats:
    """log I_order(z), up to a term that depends only on the order.

    SciPy's scaled Bessel function underflows at high orders, and its noncentral χ² density is too
    slow for a million nodes. There, Debye's expansion (DLMF 10.41) is good to about 1e-9.
    """
    if order.max() < 40 and z.max() < 1e8:
        return np.asarray(np.log(np.maximum(special.ive(order, z), 1e-300)) + z)
    radius = np.hypot(order, z)
    t = (order / radius) ** 2
    third = (30375 + t * (-369603 + t * (765765 - 425425 * t))) / 414720
    second = (81 + t * (-462 + 385 * t)) / 1152
    series = ((3 - 5 * t) / 24 + (second + third / radius) / radius) / radius
    return np.asarray(
        radius + order * np.log(z / (order + radius)) - np.log(radius) / 2 + np.log1p(series)
    )
