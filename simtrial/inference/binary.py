"""A binary outcome: from each cell's count of outcomes to the score test of two rates."""

import numpy as np

from simtrial.base.arrays import Counts
from simtrial.inference.contrasts import CONTROL, TREATED, Contrast, Strata


def compare_rates(count: Counts, with_outcome: Counts, sign: float = 1.0) -> Strata:
    """Each stratum's difference of rates, times the ``sign`` that makes it a benefit.

    Both counts run by arm, stratum and trial. The test takes the pooled variance, and the interval
    the unpooled one. Where all outcomes are equal the standard error is 0, and p is 1.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        inverse = 1 / count
        rate = with_outcome / count
        pooled = with_outcome.sum(axis=0) / count.sum(axis=0)
        se = np.sqrt(pooled * (1 - pooled) * inverse.sum(axis=0))
        unpooled = np.sqrt((rate * (1 - rate) * inverse).sum(axis=0))
    mean = sign * rate + 0.0
    estimate = mean[TREATED] - mean[CONTROL]
    contrasts = [Contrast(e, s, None, u) for e, s, u in zip(estimate, se, unpooled, strict=True)]
    return Strata(contrasts, count, mean)
