"""Running sums. They are plain numbers, so that they can be sent, saved and merged."""

import json
import math
from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from simtrial.base.arrays import Flags, Floats
from simtrial.montecarlo.estimates import Estimate

Sums: TypeAlias = dict[str, list[float]]
"""By measure: [trials, hits] for a proportion, else [trials, mean, summed squared deviations]."""


class Measure(NamedTuple):
    """A measure that may belong to one hypothesis, to one look, or to both."""

    name: str
    hypothesis: str | None = None
    look: int | None = None  # from 1

    @property
    def key(self) -> str:
        """Its name in ``Sums``, which is distinct whatever a hypothesis is called."""
        return json.dumps(self)

    @classmethod
    def from_key(cls, key: str) -> Self:
        """The measure that has this ``key``."""
        return cls(*json.loads(key))


def summed(columns: Iterable[tuple[str, Flags | Floats]]) -> Sums:
    """The sums of a block's named columns, which have a value for each trial that counts."""
    return {name: _sum(values) for name, values in columns}


def merge(parts: Iterable[Sums]) -> Sums:
    """The sums over all parts. Their order decides the last bits, so it must be fixed."""
    return reduce(lambda a, b: {name: _join(a[name], b[name]) for name in a}, parts)


def means(sums: Sums) -> dict[str, Estimate]:
    """Each measure's mean and Monte Carlo standard error."""
    found = {}
    for name, (trials, first, *squares) in sums.items():
        value = mcse = None
        if trials and not squares:
            value = first / trials
            mcse = math.sqrt(value * (1 - value) / trials)
        elif trials:
            value = first
            mcse = math.sqrt(squares[0] / (trials - 1) / trials) if trials > 1 else None
        found[name] = Estimate(value, mcse, int(trials), proportion=not squares)
    return found


def _sum(values: Flags | Floats) -> list[float]:
    if values.dtype == bool:
        return [values.size, int(np.count_nonzero(values))]
    if values.size == 0:
        return [0, 0.0, 0.0]
    shifted = values - float(values[0])  # so that a constant has exactly no spread
    total = float(shifted.sum())
    squares = float(np.square(shifted, out=shifted).sum()) - total**2 / values.size
    return [values.size, float(values[0]) + total / values.size, max(squares, 0.0)]


def _join(a: list[float], b: list[float]) -> list[float]:
    """Chan, Golub and LeVeque's update, for a mean."""
    trials = a[0] + b[0]
    if len(a) == 2:
        return [trials, a[1] + b[1]]
    if not (a[0] and b[0]):
        return a if a[0] else b
    gap = b[1] - a[1]
    return [trials, a[1] + gap * b[0] / trials, a[2] + b[2] + gap**2 * a[0] * b[0] / trials]
