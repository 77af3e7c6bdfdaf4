"""The vector engine's arithmetic, which NumPy runs on arrays and numba on vector registers.

It uses only operations that IEEE 754 rounds in one way, so every processor gives the same bits.
That rules out a library's logarithm and exponential.
"""

from typing import Any, TypeAlias

import numpy as np

Values: TypeAlias = Any  # an array whose last axis is trials, or one register of trials

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MIX_1, _MIX_2 = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_ROOT_HALF = 0x3F3504F3  # the bits of √½
_LN_2, _LN_2_HIGH = 0.6931471805599453, 0.693359375  # the second multiplies without rounding
_FARTHEST = 69.0  # exponents are kept within this, and so times within 10^±30 medians

_STRATUM_SHIFT, TIME_BITS = 29, 0x7FFFFFF
IDLE = 0xFFFFFFFF  # the largest key
CONVERGED = 0.004  # after a step this short, a log hazard ratio is right to 10⁻¹⁰
MOST_STEPS = 60


def viewed(x: Values, dtype: type) -> Values:
    """The same bits as another type."""
    return x.view(dtype)


def uniforms(seed: Values, place: Values) -> tuple[Values, Values]:
    """Two numbers from this place of a trial's SplitMix64 sequence (Steele, Lea and Flood 2014).

    Any place can be had without those before it.
    """
    bits = seed + place * _GOLDEN
    bits = (bits ^ (bits >> 30)) * _MIX_1
    bits = (bits ^ (bits >> 27)) * _MIX_2
    bits = bits ^ (bits >> 31)
    return _unit((bits >> 32).astype(np.int32)), _unit(bits.astype(np.int32))


def _unit(bits: Values) -> Values:
    """From 31 bits, a single between 2⁻³² and 1 − 2⁻²⁴."""
    return np.minimum(((bits & 0x7FFFFFFF).astype(np.float32) + 0.5) * 2.0**-31, 1 - 2.0**-24)


def log(x: Values) -> Values:
    """Of a positive single, by the series of 2·artanh(s)."""
    bits = viewed(x, np.int32)
    exponent = (bits - _ROOT_HALF) >> 23
    near_1 = viewed(bits - (exponent << 23), np.float32)
    s = (near_1 - 1) / (near_1 + 1)
    q = s * s
    series = s * (2 + q * (2 / 3 + q * (2 / 5 + q * (2 / 7 + q * (2 / 9)))))
    return exponent.astype(np.float32) * _LN_2 + series


def exp(y: Values) -> Values:
    """Of a single, as a power of 2 times Taylor's series."""
    y = np.minimum(np.maximum(y, -_FARTHEST), _FARTHEST)
    biased = (y * (1 / _LN_2) + 127.5).astype(np.int32)
    doublings = (biased - 127).astype(np.float32)
    r = y - doublings * _LN_2_HIGH - doublings * (_LN_2 - _LN_2_HIGH)
    series = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720))))))
    return series * viewed(biased << 23, np.float32)


def on_piece(x: Values, mine: Values, piece: tuple[Values, ...], other: Values) -> Values:
    """A line's value at ``x``, for those who are ``mine`` and past its start; else ``other``."""
    start, value, slope = piece
    return np.where(mine & (x >= start), value + (x - start) * slope, other)


def has_happened(entry: Values, event: Values, lost: Values, cut: Values) -> Values:
    """Whether an event or a measurement is seen at the cut."""
    return (event <= lost) & (entry + event <= cut)


def is_member(cell: Values, population: int) -> Values:
    """Whether a patient's stratum is in a ``bit_set``."""
    return ((population >> (cell >> 1)) & 1) == 1


def sort_key(entry: Values, event: Values, lost: Values, cell: Values, cut: Values) -> Values:
    """A patient at a cut, in 32 bits that sort by stratum and then back in time.

    From the top: 3 bits of stratum; the time, inverted, with 20 significant bits; whether it ends
    in an event; and the arm. So whoever is censored at the time of an event is at risk for it. The
    arm is flipped at every other time, so that tied events favour neither arm. Somebody who has
    not entered is ``IDLE``.
    """
    happened = has_happened(entry, event, lost, cut)
    just_after = viewed(viewed(cut, np.int32) + 1, np.float32)  # so no event outlasts its follow-up
    censored = np.minimum(lost, just_after - entry)
    time = viewed(np.where(happened, event, censored), np.int32) >> 4
    marks = (happened.astype(np.int32) << 1) | ((cell ^ time) & 1)
    key = ((cell >> 1) << _STRATUM_SHIFT) | ((time ^ TIME_BITS) << 2) | marks
    return viewed(np.where(entry <= cut, key, -1), np.uint32)


def mark(key: Values) -> Values:
    """2 if a key's patient is treated, plus 1 if the time ends in an event."""
    bits = viewed(key, np.int32)
    return (((bits << 1) ^ (bits >> 1) ^ 2) & 2) | ((bits >> 1) & 1)


def last_key(stratum: int) -> Values:
    """No patient of a stratum, or of those before it, has a larger key."""
    return np.uint32(min(((stratum + 1) << _STRATUM_SHIFT) - 1, IDLE - 1))


def tilted(share: Values, ratio: Values) -> Values:
    """The chance that an event is a treated patient's, given their share of those at risk."""
    weighted = share * ratio
    return weighted / (weighted + (1 - share))


def cox_step(
    ratio: Values, excess: Values, q: Values, qp: Values, qq: Values
) -> tuple[Values, Values, Values]:
    """A step towards the root of Cox's score: the next hazard ratio, the information there, and
    whether that is near enough.

    With p from ``tilted`` and q = p(1 − p), the arguments are the treated arm's events minus Σp,
    and Σq, Σqp and Σq². They give the score's first three derivatives, and the step reverts its
    Taylor series (Abramowitz and Stegun 3.6.25). The later terms only shorten the way: the fourth
    is exact if all shares are equal, and the fifth if they are a half.
    """
    third, fourth, inverse = q - 2 * qp, q - 6 * qq, 1 / np.maximum(q, 1e-300)
    fifth = third * (1 - 12 * qq * inverse)
    x = np.minimum(np.maximum(excess * inverse, -1), 1)
    a, b, c = third * inverse * 0.5, fourth * inverse * (1 / 6), fifth * inverse * (1 / 24)
    later = 5 * a * (b - a * a) - c + x * 1.8 * b * b
    step = x * (1 + x * (x * (2 * a * a - b + x * later) - a))
    even = 12 + step * step  # of Padé's approximation to the exponential
    information = q + step * (third + step * (fourth * 0.5 + step * fifth * (1 / 6)))
    near = (x < CONVERGED) & (x > -CONVERGED)
    return ratio * (even + 6 * step) / (even - 6 * step), information, near


def attainable(treated: Values, least: Values, most: Values) -> Values:
    """The treated arm's events, as Cox's model is to count them.

    At either end of the range that the risk sets allow, the likelihood has no maximum. The arm
    that lacks events is then given half of one.
    """
    inside = np.minimum(np.maximum(treated, least + 0.5), most - 0.5)
    return np.where(most > least, inside, treated)
