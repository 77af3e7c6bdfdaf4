"""A population's test and estimate, from the sums of its strata. Trials run along the last axis."""

from typing import NamedTuple

import numpy as np
from scipy import special

from simtrial.base.arrays import Floats, Numbers


class Test(NamedTuple):
    """Without information, z is −∞ (p = 1), and the estimate and its error are NaN."""

    z: Floats  # Φ⁻¹(1 − p)
    step: Numbers = np.nan  # how far one event moves z
    estimate: Numbers = np.nan  # of the benefit
    se: Numbers = np.nan
    df: Numbers = np.inf  # of the interval
    no_maximum: Numbers = 0.0  # 1 where the estimate is the stand-in for Cox's


def score_test(score: Floats, variance: Floats) -> Test:
    """ΣU/√ΣV over the strata."""
    sd = np.sqrt(_positive(_total(variance)))
    return Test(np.where(sd > 0, _total(score) / sd, -np.inf), 1 / sd)


def cochran(count: Floats, with_outcome: Floats, sign: float) -> Test:
    """Cochran's (1954) test of two rates. Both arrays run by arm, stratum and trial.

    The interval takes each arm's own variance.
    """
    weight, rate = _weights(count), with_outcome / np.maximum(count, 1)
    pooled = with_outcome.sum(axis=0) / np.maximum(count.sum(axis=0), 1)
    score, precision = sign * weight * (rate[1] - rate[0]), _positive(_total(weight))
    variance = weight**2 * (rate * (1 - rate) / np.maximum(count, 1)).sum(axis=0)
    z, step, *_ = score_test(score, weight * pooled * (1 - pooled))
    return Test(z, step, _total(score) / precision, np.sqrt(_total(variance)) / precision)


def pooled_t(count: Floats, mean: Floats, squares: Floats, sign: float) -> Test:
    """The t-test with precision weights. The arrays run by arm, stratum and trial.

    ``squares`` are about each cell's own mean. A stratum that lacks an arm adds nothing.
    """
    weight = _weights(count)
    precision, df = _positive(_total(weight)), _total((count.sum(axis=0) - 2) * (weight > 0))
    variance = _positive(_total(squares.sum(axis=0) * (weight > 0))) / _positive(df)
    estimate = sign * _total(weight * (mean[1] - mean[0])) / precision
    se = np.sqrt(variance / precision)
    t = estimate / se
    z = -np.sign(t) * special.ndtri(np.maximum(special.stdtr(df, -np.abs(t)), 1e-300))
    return Test(np.where(np.isnan(z), -np.inf, z), np.nan, estimate, se, df)


def _weights(count: Floats) -> Floats:
    return np.asarray(count[0] * count[1] / np.maximum(count[0] + count[1], 1))


def _positive(x: Floats) -> Floats:
    return np.where(x > 0, x, np.nan)


def _total(by_stratum: Floats) -> Floats:
    """Added in order, as NumPy would not for a single trial."""
    return np.asarray(sum(by_stratum))
