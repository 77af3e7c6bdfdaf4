"""One protocol under several possible truths, whose measures are averaged."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simtrial.analytic.search.curves_over_n import Measures, approximated, summed
from simtrial.base.arrays import Counts, Floats
from simtrial.model.scenario import Scenario


class Pool(NamedTuple):
    """Scenarios that share their protocol, each with its probability."""

    scenarios: tuple[Scenario, ...]
    weights: tuple[float, ...]
    as_planned: bool  # the protocol's own weights and levels apply, whatever the truth is

    @classmethod
    def evenly(cls, scenarios: Sequence[Scenario]) -> "Pool":
        """Equally likely scenarios. One protocol cannot suit several, so it is taken as planned."""
        return cls(tuple(scenarios), (1 / len(scenarios),) * len(scenarios), len(scenarios) > 1)

    def apart(self) -> list["Pool"]:
        """Each scenario for certain, under the same protocol."""
        return [Pool((scenario,), (1.0,), self.as_planned) for scenario in self.scenarios]


def approximated_pools(pools: Sequence[Pool]) -> Measures:
    """The approximation, averaged within each pool."""
    members = [scenario for pool in pools for scenario in pool.scenarios]
    each = approximated(members, as_planned=pools[0].as_planned)
    if len(members) == len(pools):
        return each
    sizes = np.array([len(pool.scenarios) for pool in pools])
    firsts, weights = sizes.cumsum() - sizes, np.concatenate([pool.weights for pool in pools])

    def measures(which: Counts, n: Counts, alpha_s: Floats) -> dict[str, Floats]:
        row = np.repeat(np.arange(which.size), sizes[which])
        starts = sizes[which].cumsum() - sizes[which]
        member = firsts[which][row] + np.arange(row.size) - starts[row]
        found = each(member, n[row], alpha_s[row])
        return {name: np.add.reduceat(weights[member] * v, starts) for name, v in found.items()}

    return measures


def approximated_mean(scenarios: Sequence[Scenario]) -> Measures:
    """The approximation of equally likely scenarios."""
    return approximated_pools([Pool.evenly(scenarios)])


def summed_mean(scenarios: Sequence[Scenario], *, thinned: bool) -> Measures:
    """The exact sum of equally likely scenarios."""
    each = [summed(scenario, thinned=thinned) for scenario in scenarios]

    def measures(which: Counts, n: Counts, alpha_s: Floats) -> dict[str, Floats]:
        found = [one(which, n, alpha_s) for one in each]
        return {name: np.mean([one[name] for one in found], axis=0) for name in found[0]}

    return measures
