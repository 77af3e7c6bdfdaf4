"""What the formulas ask of an outcome: the law of each stratum's estimate at expected counts."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from simtrial.analytic.approvals import Normal
from simtrial.analytic.scenario_arrays import ScenarioArrays
from simtrial.base.arrays import Floats, Numbers


class Stratum(NamedTuple):
    """Those of the randomised patients who are compared with each other."""

    share: Numbers  # of each arm
    in_s: Floats  # the share of them who are truly in S


class Law(NamedTuple):
    """A stratum's estimate, with a row per setting and a column per point of the prior."""

    estimate: Normal
    se: Numbers  # that its test uses


Laws: TypeAlias = Callable[[ScenarioArrays, Sequence[Stratum], Numbers, Numbers], list[Law]]
"""From the settings, the strata and the sizes of the control and treated arms."""


def normal_laws(
    rows: ScenarioArrays, strata: Sequence[Stratum], n: Numbers, n_treated: Numbers
) -> list[Law]:
    """Differences of means. A stratum that mixes S and S′ has the mixture's variance."""
    laws = []
    for share, in_s in strata:
        control, treated = rows.variances(in_s)
        sd = np.sqrt((control / n + treated / n_treated) / (share * (1 - rows.dropout)))
        laws.append(Law(Normal(rows.effect(in_s), sd), sd))
    return laws
