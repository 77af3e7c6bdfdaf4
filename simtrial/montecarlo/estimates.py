"""A simulated mean, with its Monte Carlo error and its limits."""

import math
import operator
from collections.abc import Callable
from dataclasses import astuple, dataclass
from numbers import Real
from typing import Any, SupportsFloat

from scipy import special

from simtrial.base.text import counted

FEW_TRIALS = 30  # a mean over fewer has no reliable standard error


def decimals(mcse: float) -> int:
    """Decimal places that show a Monte Carlo error's first digit, or its first two if it is 1."""
    return max(0, -math.floor(math.log10(mcse / 2))) if mcse > 0 else 4


def clopper_pearson(share: float, trials: int, tail: float) -> tuple[float, float]:
    """Limits for a proportion, each of which errs with probability at most ``tail``."""
    hits = round(share * trials)
    misses = trials - hits
    return (
        float(special.betaincinv(hits, misses + 1, tail)) if hits else 0.0,
        float(special.betaincinv(hits + 1, misses, 1 - tail)) if misses else 1.0,
    )


@dataclass(frozen=True)
class Estimate:
    """A simulated mean with its Monte Carlo standard error, over ``replicates`` trials.

    ``value`` is None if there was no trial to average over, and ``mcse`` if there were too few.
    """

    value: float | None
    mcse: float | None
    replicates: int
    proportion: bool = False

    @property
    def interval(self) -> tuple[float, float] | None:
        """The 95% interval: Clopper-Pearson for a proportion, and normal otherwise."""
        if self.value is None or self.mcse is None:
            return None
        if self.proportion:
            return clopper_pearson(self.value, self.replicates, 0.025)
        reach = float(special.ndtri(0.975)) * self.mcse
        return self.value - reach, self.value + reach

    def __float__(self) -> float:
        return math.nan if self.value is None else self.value

    # It compares as its value does; without one, like NaN. Two estimates are equal only in full.
    def __eq__(self, other: object) -> bool:
        if isinstance(other, Estimate):
            return astuple(self) == astuple(other)
        return bool(float(self) == other) if isinstance(other, Real) else NotImplemented

    def __hash__(self) -> int:
        return hash(self.value)

    def __lt__(self, other: SupportsFloat) -> Any:
        return self._compared(operator.lt, other)

    def __le__(self, other: SupportsFloat) -> Any:
        return self._compared(operator.le, other)

    def __gt__(self, other: SupportsFloat) -> Any:
        return self._compared(operator.gt, other)

    def __ge__(self, other: SupportsFloat) -> Any:
        return self._compared(operator.ge, other)

    def _compared(self, holds: Callable[[float, float], bool], other: object) -> Any:
        return (
            holds(float(self), float(other))
            if isinstance(other, Estimate | Real)
            else NotImplemented
        )

    def __format__(self, spec: str) -> str:
        return format(float(self), spec) if spec else str(self)

    def __str__(self) -> str:
        if self.value is None:
            return "no trials"
        if not self.mcse:
            return f"{self.value:.6g}" + (" (one trial)" if self.mcse is None else " ± 0")
        places = decimals(self.mcse)
        return f"{self.value:z.{places}f} ± {self.mcse:.{places}f}"

    def __repr__(self) -> str:
        if self.interval is None:
            return str(self)
        low, high = (f"{end:z.{decimals(self.mcse or 0)}f}" for end in self.interval)
        return f"{self} (95% interval {low} to {high}; {counted(self.replicates, 'trial')})"


def hits_of(found: Estimate) -> int:
    """The number of trials behind a simulated proportion."""
    assert found.value is not None
    return round(found.value * found.replicates)
