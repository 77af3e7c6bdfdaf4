"""Cox's model with the arm as its one covariate, for many trials at once.

With p the treated share of the risk set at an event, that event is a treated patient's with chance
q = θp / (θp + 1 − p) at the hazard ratio θ. The estimate solves Σq = the treated arm's events, and
its information is Σq(1 − q) (Cox 1972). Strata only add their events to these sums.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from simtrial.base.arrays import Counts, Flags, Floats

SETTLED = 3e-5  # a relative step so small leaves an error of about its cube
LONGEST_STEP = 8.0  # as a factor
MOST_STEPS = 100


class Fits(NamedTuple):
    """Minus the log hazard ratio with its standard error; NaN where no event tells the arms apart.

    Where one arm has none of the telling events, the likelihood has no maximum. The stand-in is
    then the estimate if that arm had half of one.
    """

    benefit: Floats
    se: Floats
    no_maximum: Flags

    @classmethod
    def of(cls, ratio: Floats, information: Floats, no_maximum: Flags) -> "Fits":
        """From the hazard ratio, and the information on its logarithm."""
        # NumPy's own logarithm differs in its last bit between instruction sets.
        return cls(special.xlogy(-1, ratio), 1 / np.sqrt(information), no_maximum)


def fit_cox(shares: Floats, treated_events: Counts | Floats) -> Fits:
    """``shares`` has each event's p, by event and trial. A share of 0 counts for nothing."""
    forced = shares == 1
    shares = np.ascontiguousarray(np.where(forced, 0.0, shares))
    telling, observed = np.count_nonzero(shares, axis=0), treated_events - forced.sum(axis=0)
    target = np.where(telling > 0, np.clip(observed, 0.5, telling - 0.5), np.nan)
    expected, others = _total(shares), 1 - shares
    ratio = target * (telling - expected) / ((telling - target) * expected)  # Pike's, to start from
    information, unsettled = np.full(ratio.shape, np.nan), telling > 0
    for _ in range(MOST_STEPS):
        if not unsettled.any():
            break
        q = ratio * shares
        q /= q + others
        spread = q * (1 - q)
        excess, variance, bend = _total(q) - target, _total(spread), _total(spread * q)
        # Halley's step, which is exact if all shares are equal.
        step = -excess * variance / np.maximum(variance * variance + excess * bend, 1e-300)
        step = np.clip(step, 1 / LONGEST_STEP - 1, LONGEST_STEP - 1)
        np.copyto(ratio, ratio * (1 + step), where=unsettled)
        np.copyto(information, variance + step * (variance - 2 * bend), where=unsettled)
        unsettled &= np.abs(step) > SETTLED
    return Fits.of(ratio, information, (telling > 0) & (target != observed))


def _total(terms: Floats) -> Floats:
    """Each column's sum, added from the top. NumPy would add a lone column in pairs."""
    return np.asarray(terms.sum(axis=0) if terms.shape[1] > 1 else terms.cumsum(axis=0)[-1])
