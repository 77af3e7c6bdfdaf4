"""A time to an event: from each stratum's log-rank score to its test and one-step estimate."""

import numpy as np

from simtrial.base.arrays import Counts, Floats
from simtrial.inference.contrasts import Contrast, Strata


def compare_hazards(count: Counts, events: Counts, score: Floats, variance: Floats) -> Strata:
    """Each stratum's estimate U/V of minus the log hazard ratio, with standard error 1/√V.

    ``count`` and ``events`` run by arm, stratum and trial. The score U (the treated arm's expected
    minus observed events) and its variance V run by stratum and trial. V = 0 gives no estimate.
    """
    usable = np.where(variance > 0, variance, np.nan)
    contrasts = [Contrast(u / v, 1 / np.sqrt(v), None) for u, v in zip(score, usable, strict=True)]
    no_means = np.broadcast_to(np.nan, count.shape)
    return Strata(contrasts, count, no_means, information=variance, events=events)
