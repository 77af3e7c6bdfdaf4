"""When patients enter: one value, with its distribution function and its inverse."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simtrial.base.arrays import Floats


class Accrual(NamedTuple):
    """The share of all patients that has entered by each month. It is linear in between."""

    months: tuple[float, ...]  # from 0
    shares: tuple[float, ...]  # from 0 to 1

    @property
    def duration(self) -> float:
        """The month at which accrual ends."""
        return self.months[-1]

    def entered_by(self, month: Floats | float) -> Floats:
        """The share that has entered by then."""
        return np.asarray(np.interp(month, self.months, self.shares))

    def month_of(self, share: Floats | float) -> Floats:
        """When that share has entered."""
        return np.asarray(np.interp(share, self.shares, self.months))


@dataclass(frozen=True)
class Pace:
    """How fast patients come, however many are wanted: in a fixed time, or at monthly rates."""

    time: float | None = None
    rates: tuple[float, ...] = ()
    periods: tuple[float, ...] = ()  # months at each rate but the last, which goes on

    def accrual(self, patients: int) -> Accrual:
        """The accrual of so many patients."""
        if self.time is not None:
            return Accrual((0.0, self.time), (0.0, 1.0))
        months, entered = [0.0], [0.0]
        for rate, period in zip(self.rates, (*self.periods, np.inf), strict=True):
            if entered[-1] + rate * period >= patients:
                months.append(months[-1] + (patients - entered[-1]) / rate)
                break
            months.append(months[-1] + period)
            entered.append(entered[-1] + rate * period)
        return Accrual(tuple(months), (*(count / patients for count in entered), 1.0))
