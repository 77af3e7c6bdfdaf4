"""A time to an event: each stratum's log-rank test, and the estimates of Cox's model."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import NamedTuple, Self

import numpy as np

from simtrial.base.arrays import Counts, Flags, Floats
from simtrial.inference.contrasts import Contrast, Mixture, Pick, Samples, Strata
from simtrial.model.designs import Design
from simtrial.stats import time_to_event
from simtrial.stats.cox import Fits
from simtrial.stats.permutation import log_rank_z_bounds, permutation_z
from simtrial.stats.ranks import Marks, Ranks


def compare_hazards(
    count: Counts, events: Counts, score: Floats, variance: Floats, samples: Samples | None = None
) -> Strata:
    """Each stratum's log-rank test, as the one-step estimate U/V with standard error 1/√V.

    ``count`` and ``events`` run by arm, stratum and trial. The score U (the treated arm's expected
    minus observed events) and its variance V run by stratum and trial. V = 0 gives no test.
    Without ``samples``, the one-step estimates are also the ones that are reported.
    """
    usable = np.where(variance > 0, variance, np.nan)
    contrasts = [Contrast(u / v, 1 / np.sqrt(v), None) for u, v in zip(score, usable, strict=True)]
    no_means = np.broadcast_to(np.nan, count.shape)
    return Strata(contrasts, count, no_means, information=variance, events=events, samples=samples)


@dataclass(frozen=True, kw_only=True)
class CoxEstimate(Contrast):
    """Minus the log hazard ratio, with Wald's interval."""

    no_maximum: Flags  # the estimate is the stand-in that ``Fits`` describes


class _Times(ABC):
    """What the ``Samples`` of simulated and of real times share."""

    @abstractmethod
    def cox(self, members: Flags) -> Fits:
        """Stratified fits, by fit and trial. ``members`` marks their strata in each trial."""

    def estimates(self, design: Design, wanted: Mapping[str, Mixture]) -> dict[str, Contrast]:
        if design.estimator == "one_step":
            return {name: mixture.combined for name, mixture in wanted.items()}
        fits = self.cox(np.stack([mixture.members for mixture in wanted.values()]))
        return {
            name: CoxEstimate(benefit, se, None, no_maximum=no_maximum)
            for name, benefit, se, no_maximum in zip(wanted, *fits, strict=True)
        }

    def tests(self, population: str) -> bool:
        return True


@dataclass(frozen=True)
class RankedTimes(_Times):
    """Simulated trials, which have no ties. Stages are only put together if that is asked for."""

    source: Ranks | Callable[[], Ranks]

    @cached_property
    def ranks(self) -> Ranks:
        """The patients."""
        return self.source if isinstance(self.source, Ranks) else self.source()

    def cox(self, members: Flags) -> Fits:
        return self.ranks.cox(members)

    def small_sample_z(self, weights: Floats, trials: Counts) -> Floats:
        return self.ranks.permutation_z(weights, trials)

    def z_bounds(self, usual: Contrast, strata: Strata, weights: Floats) -> tuple[Floats, Floats]:
        assert strata.events is not None
        return log_rank_z_bounds(usual.estimate, strata.count, strata.events.sum(axis=0), weights)

    def merged(self, other: Self, pick: Pick) -> Self:
        return self._with(
            other, lambda a, b: (pick(a.marks, b.marks, 0), pick(a.sizes, b.sizes, 0))
        )

    def with_empty_stratum(self) -> Self:
        return self._with(self, lambda a, _: (a.marks, np.pad(a.sizes, ((0, 1), (0, 0)))))

    def followed_by(self, later: Self) -> Self:
        return self._with(
            later, lambda a, b: (np.vstack([a.marks, b.marks]), np.vstack([a.sizes, b.sizes]))
        )

    def _with(self, other: Self, join: Callable[[Ranks, Ranks], tuple[Marks, Counts]]) -> Self:
        return type(self)(lambda: Ranks(*join(self.ranks, other.ranks)))


class Group(NamedTuple):
    """The patients of one stratum."""

    time: Floats
    event: Flags
    treated: Flags


@dataclass(frozen=True)
class TiedTimes(_Times):
    """One real trial, whose times can be tied."""

    strata: Sequence[Group]

    def cox(self, members: Flags) -> Fits:
        sets = [time_to_event.risk_sets(*group) for group in self.strata]
        fits = [time_to_event.efron([*compress(sets, own)]) for own in members[..., 0]]
        return Fits(*map(np.stack, zip(*fits, strict=True)))

    def small_sample_z(self, weights: Floats, trials: Counts) -> Floats:
        own = [pair for pair in zip(self.strata, weights[:, 0], strict=True) if pair[1]]
        scores = [w * time_to_event.log_rank_scores(group.time, group.event) for group, w in own]
        treated = np.concatenate([group.treated for group, _ in own])
        return permutation_z(np.concatenate(scores), treated, np.array([[s.size] for s in scores]))

    def z_bounds(self, usual: Contrast, strata: Strata, weights: Floats) -> tuple[Floats, Floats]:
        return np.array([-np.inf]), np.array([np.inf])  # one trial is always worth solving

    def merged(self, other: Self, pick: Pick) -> Self:
        return self if pick(True, False, 0) else other

    def with_empty_stratum(self) -> Self:
        return type(self)([*self.strata, Group(np.empty(0), *np.empty((2, 0), bool))])

    def followed_by(self, later: Self) -> Self:
        return type(self)([*self.strata, *later.strata])
