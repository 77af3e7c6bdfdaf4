"""Spending functions: how much of its level a hypothesis has used by each of its looks."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from simtrial.base.arrays import Floats, Numbers


def spending_times(counts: Floats, planned: Floats, rule: str = "observed") -> Floats:
    """The spending time at the looks so far, where ``planned`` has the counts of all looks."""
    counts, planned = np.asarray(counts, float), np.asarray(planned, float)
    held = counts.shape[-1]
    as_planned = np.broadcast_to(planned[..., :held], counts.shape)
    used = {"observed": counts, "planned": as_planned, "lesser": np.minimum(counts, as_planned)}
    times: Floats = np.minimum(used[rule] / np.maximum(planned[..., -1:], 1e-300), 1.0)
    if held == planned.shape[-1]:
        times[..., -1] = 1.0
    return times


def spent(
    spending: str | Sequence[float], parameter: float | None, level: Numbers, times: Floats
) -> Floats:
    """The cumulative α at each look. A list of shares goes by look, whatever the times are.

    The O'Brien-Fleming and Pocock types are Lan and DeMets's (1983), and the others those of
    Hwang, Shih and De Cani (1990) and Kim and DeMets (1987).
    """
    times = np.asarray(times, float)
    levels = np.asarray(level, float)[..., None]
    if not isinstance(spending, str):
        shares = np.asarray(spending, float)[: times.shape[-1]]
        return np.asarray(levels * np.broadcast_to(shares, times.shape))
    if spending == "obrien-fleming":
        with np.errstate(divide="ignore"):
            used = 2 * ndtr(ndtri(levels / 2) / np.sqrt(times))
    else:
        used = levels * _share(spending, parameter, times)
    return np.where(times >= 1, levels, np.minimum(used, levels))


def _share(spending: str, parameter: float | None, times: Floats) -> Floats:
    if spending == "pocock":
        return np.log1p((np.e - 1) * times)
    if spending == "power" and parameter is not None:
        return times**parameter
    if spending == "hwang-shih-decani" and parameter is not None:
        if parameter == 0:
            return times
        share: Floats = np.expm1(-abs(parameter) * times) / np.expm1(-abs(parameter))
        return share if parameter > 0 else share * np.exp(parameter * (1 - times))
    raise ValueError(f"no spending function {spending!r} with the parameter {parameter}")
