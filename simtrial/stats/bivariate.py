"""The bivariate normal tail, vectorised. SciPy has no public one that is."""

import numpy as np
from scipy import special

from simtrial.base.arrays import Floats, Numbers

FAR = 40.0  # standard deviations; the normal tail beyond is 0 in floating point


def upper_orthant(
    h: Numbers, k: Numbers, rho: Numbers, spread: Numbers, *, tails: Floats | None = None
) -> Floats:
    """P(X ≥ h and W ≥ k) for standard normals of correlation ``rho``, by Owen's T function.

    ``spread`` is √(1 − rho²), passed apart so that it keeps its precision as rho nears 1. It must
    be positive, and ``h`` and ``k`` finite. ``tails`` is P(X ≥ h) + P(W ≥ k), if that is at hand.
    """
    # Owen's formula divides by h and k, and is continuous across 0.
    x = np.where(np.abs(h) < 1e-100, 1e-100, h)
    w = np.where(np.abs(k) < 1e-100, 1e-100, k)
    if tails is None:
        tails = special.ndtr(-x) + special.ndtr(-w)
    tail: Floats = (
        0.5 * (tails - (x * w < 0))
        - special.owens_t(x, (w - rho * x) / (x * spread))
        - special.owens_t(w, (x - rho * w) / (w * spread))
    )
    return tail
