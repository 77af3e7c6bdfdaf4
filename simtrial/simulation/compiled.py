"""The numba kernel of the extra ``fast``. It takes the same draws as the NumPy path.

numba's own ``standard_normal`` calls the generator through a pointer and branches on each draw's
sign, which takes most of its time. So the kernel takes over the generator's state, steps SFC64 and
the ziggurat in line, and hands the state back. It is only used after it has matched NumPy here.
"""

import math
from functools import cache

import numpy as np
from numba.np.random import _constants as ziggurat
from numpy.random import SFC64, Generator
from numpy.typing import NDArray

from simtrial.base.arrays import Counts, Floats
from simtrial.base.jit import jit

_INSIDE, _HEIGHTS = ziggurat.ki_double.astype(np.int64), ziggurat.fi_double
_WIDTHS = np.concatenate([ziggurat.wi_double, -ziggurat.wi_double])  # the ninth bit is the sign
_EDGE, _PER_EDGE = ziggurat.ziggurat_nor_r, ziggurat.ziggurat_nor_inv_r
_Word = np.uint64


@jit
def _draw(
    state: NDArray[np.uint64], ends: Counts, sums: Floats, df: float | None, scale: float
) -> None:
    """numba compiles this once for each type of ``df``, and leaves out the other's branch."""
    a, b, c, counter = state

    def word() -> np.uint64:
        nonlocal a, b, c, counter
        bits: np.uint64 = a + b + counter
        a, b = b ^ (b >> _Word(11)), c + (c << _Word(3))
        c, counter = ((c << _Word(24)) | (c >> _Word(40))) + bits, counter + _Word(1)
        return bits

    def uniform() -> float:
        return float((word() >> _Word(11)) * 2.0**-53)

    def normal() -> float:
        while True:
            bits = word()
            layer, place = bits & _Word(255), np.int64((bits >> _Word(9)) & _Word(2**52 - 1))
            value = place * _WIDTHS[bits & _Word(511)]
            if place < _INSIDE[layer]:
                break
            if layer:  # the wedge: accept under the density only
                low, high = _HEIGHTS[layer], _HEIGHTS[layer - _Word(1)]
                if (high - low) * uniform() + low < math.exp(-0.5 * value * value):
                    break
            else:  # the tail, by Marsaglia's method
                beyond = chance = 0.0
                while 2 * chance <= beyond * beyond:
                    beyond = -_PER_EDGE * math.log1p(-uniform())
                    chance = -math.log1p(-uniform())
                value = -(_EDGE + beyond) if place & 256 else _EDGE + beyond
                break
        return float(value)

    if df is not None:
        centre = df / 2 - 1 / 3
        spread, root = 1 / math.sqrt(9 * centre), math.sqrt(df / 2)

    total = excess = 0.0
    drawn = 0
    for group in range(ends.size):
        end = ends[group]
        while drawn < end:
            # 99% of normal draws need no call, so this loop keeps its sums in registers.
            while df is None and drawn < end:
                bits = a + b + counter  # the next word, not yet taken
                place = np.int64((bits >> _Word(9)) & _Word(2**52 - 1))
                if place >= _INSIDE[bits & _Word(255)]:
                    break
                error = place * _WIDTHS[word() & _Word(511)]
                total += error
                excess += error * error - 1.0
                drawn += 1
            if drawn == end:
                break
            error = normal()
            if df is not None:
                while True:  # a gamma variate, by Marsaglia and Tsang's method
                    x = normal()
                    v = 1.0 + spread * x
                    if v <= 0.0:
                        continue
                    v, u = v * v * v, uniform()
                    if u < 1.0 - 0.0331 * (x * x) * (x * x):
                        break
                    if math.log(u) < 0.5 * x * x + centre * (1.0 - v + math.log(v)):
                        break
                error = root * error / math.sqrt(centre * v) * scale
            total += error
            excess += error * error - 1.0
            drawn += 1
        sums[0, group], sums[1, group] = total, excess
    state[0], state[1], state[2], state[3] = a, b, c, counter


def running_sums(rng: Generator, ends: Counts, sums: Floats, df: float | None) -> None:
    """Fill ``sums`` with the running sums of e and e² − 1 after each count in ``ends``.

    The errors are normal, or with ``df`` Student's t scaled to variance 1.
    """
    state = rng.bit_generator.state
    _draw(state["state"]["state"], ends, sums, df, 1.0 if df is None else (1 - 2 / df) ** 0.5)
    rng.bit_generator.state = state


@cache
def matches_numpy() -> bool:
    """Whether the kernel repeats this NumPy's draws, over enough of them to visit the tails."""
    ours, theirs = Generator(SFC64(0)), Generator(SFC64(0))
    ends, found = np.array([100_000]), np.zeros((2, 2, 1))
    running_sums(ours, ends, found[0], None)
    running_sums(ours, ends, found[1], 3.0)
    expected = [
        theirs.standard_normal(100_000),
        theirs.standard_t(3.0, 100_000) * (1 - 2 / 3) ** 0.5,
    ]
    same_sums = np.array_equal(found[:, 0, 0], np.cumsum(expected, axis=1)[:, -1])
    return bool(same_sums and ours.random() == theirs.random())
