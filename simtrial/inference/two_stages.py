"""A trial with an interim: its rule, and the closed combination test of its two stages.

Each stage is analysed on its own patients, and the stages' p-values are combined by the inverse
normal method with weights that are fixed in advance.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import special

from simtrial.base.arrays import Counts, Flags, Floats
from simtrial.inference.contrasts import Contrast, Mixture, SmallSample, Strata, combined
from simtrial.inference.decisions import Decisions
from simtrial.inference.levels import planned_level_f
from simtrial.inference.populations import Populations
from simtrial.inference.stage_strata import both_stages
from simtrial.model.designs import Adaptive
from simtrial.stats.bivariate import FAR, upper_orthant

CONTINUED, ENRICHED, STOPPED = range(3)  # in the order of model.measures.PATHS
_TIE = 1e-12  # a difference of rates can miss a round threshold by rounding alone


def interim_path(design: Adaptive, interim: Strata) -> Counts:
    """What each trial does at the interim. A stratum without an estimate is kept."""
    s, sc = Populations(design, interim, np.nan).estimates_in("s", "sc").values()
    drops_sc = sc.estimate <= design.keep_sc + _TIE * abs(design.keep_sc)
    drops_s = s.estimate <= design.keep_s + _TIE * abs(design.keep_s)
    return np.where(drops_sc, np.where(drops_s, STOPPED, ENRICHED), CONTINUED)


@dataclass(frozen=True)
class Stage(Populations):
    """One stage, analysed as a one-stage trial. In S alone, its S′ has no patients."""

    design: Adaptive
    in_s_alone: Flags

    def precision(self, name: str) -> Floats:
        """A contrast's weight when the stages are pooled; 0 where it has no estimate."""
        in_s, in_sc = self._precisions
        if name == "f":
            with np.errstate(invalid="ignore", divide="ignore"):
                found = 1 / (self.weight**2 / in_s + (1 - self.weight) ** 2 / in_sc)
        else:
            found = in_s if name == "s" else in_sc
        return np.where(np.isnan(self.contrasts[name].estimate), 0.0, found)

    def z(self, name: str) -> Floats:
        """Φ⁻¹(1 − p), which is −∞ for a p-value of 1."""
        contrast = self.contrasts[name]
        if contrast.df is None:
            return np.asarray(np.fmax(contrast.statistic, -np.inf))
        return np.asarray(-special.ndtri(contrast.p_value))

    def p_intersection(self, trials: Counts, *, bound: bool = False) -> Floats:
        """The p-value of the intersection of H_S and H_F, in some of the trials.

        With ``bound`` it is Bonferroni's, which is quick, and which no intersection test's exceeds.
        """
        tests = Contrast.at_worst if bound else Contrast.only
        p_s, p_f = (tests(self.contrasts[name], trials).p_value for name in ("s", "f"))
        share, test = self._share_of_s, "bonferroni" if bound else self.design.intersection
        if share == 0:
            q = p_f
        elif share == 1:
            q = p_s
        else:
            q = np.minimum(p_s / share, p_f / (1 - share))
        if test == "spiessens_debois":
            p = _either_below(share * q, (1 - share) * q, self._correlation[trials])
        elif test == "simes":
            p = np.minimum(q, np.maximum(p_s, p_f))
        else:
            p = np.minimum(q, 1.0)
        return np.where(self.in_s_alone[trials], p_s, p)

    @cached_property
    def _precisions(self) -> Floats:
        return self.strata.precision

    @property
    def _share_of_s(self) -> float:
        alpha_s = self.design.alpha_s
        return alpha_s / (alpha_s + planned_level_f(self.design, self.planned_prevalence))

    @property
    def _correlation(self) -> Floats:
        """Of the statistics in S and F. The planned one stands in where F has no estimate."""
        planned = np.full(self.in_s_alone.shape, math.sqrt(self.planned_prevalence))
        if self.design.levels == "planned":
            return planned
        with np.errstate(invalid="ignore", divide="ignore"):
            observed = self.weight * self.contrasts["s"].se / self.contrasts["f"].se
        return np.where(np.isnan(observed), planned, observed)


@dataclass(frozen=True, kw_only=True)
class StagedDecisions(Decisions):
    """Here ``contrasts`` pool the stages, and test nothing; ``tests`` combine their p-values."""

    path: Counts
    stages: tuple[Stage, Stage]
    tests: dict[str, Contrast]  # z-tests of "s", "sc" and "f"

    @property
    def empty_cell(self) -> Flags:
        """Whether a stage has a stratum that it recruits, and in which it cannot compare."""
        first, second = (stage.strata.empty for stage in self.stages)
        later = (second[0] & (self.path != STOPPED)) | (second[1] & (self.path == CONTINUED))
        return np.asarray(first.any(axis=0) | later)

    def intersection_test(self) -> Contrast:
        """The combined z-test at the intersection test."""
        return _intersection_test(self.stages, np.arange(self.path.size))


def decide_in_stages(
    design: Adaptive, path: Counts, first: Strata, second: Strata, planned_prevalence: float
) -> tuple[Strata, StagedDecisions]:
    """Both stages' patients together, and what each trial concludes.

    ``second`` has both strata, without patients in those that a trial's ``path`` closed.
    """
    stages = (
        Stage(design, first, planned_prevalence, np.zeros(path.size, bool)),
        Stage(design, second, planned_prevalence, path == ENRICHED),
    )
    names = ("s", "sc", "f")
    tests = {name: _combined_test(stages, name) for name in names}
    own_s = tests["s"].passes_among(path != STOPPED, design.alpha)
    own_f = tests["f"].passes_among(path == CONTINUED, design.alpha)
    joint = _rejects_intersection(design, stages, own_s | own_f)
    consistent = tests["s"].passes_among(joint & own_f, design.tau_s)
    consistent = tests["sc"].passes_among(consistent, design.tau_sc)
    pooled = {name: _pooled(stages, name) for name in names}
    decisions = StagedDecisions(
        pooled,
        partial(_estimates, stages, path, pooled),
        reject_s=joint & own_s,
        reject_f=consistent,
        blocked_f=joint & own_f & ~consistent,
        solve_level=lambda: planned_level_f(design, planned_prevalence),
        path=path,
        stages=stages,
        tests=tests,
    )
    return both_stages(first, second, [pooled["s"], pooled["sc"]]), decisions


def _rejects_intersection(
    design: Adaptive, stages: tuple[Stage, Stage], candidates: Flags
) -> Flags:
    """The intersection test's verdict, in the trials in which it can matter."""
    passed = np.zeros_like(candidates)
    for bound in (True, False):
        trials = np.flatnonzero(candidates & ~passed)
        passed[trials] = _intersection_test(stages, trials, bound=bound).passes(design.alpha)
    return passed


def _intersection_test(
    stages: tuple[Stage, Stage], trials: Counts, *, bound: bool = False
) -> Contrast:
    first, second = (-special.ndtri(stage.p_intersection(trials, bound=bound)) for stage in stages)
    return _combination(stages[0].design, first, second)


def _combined_test(stages: tuple[Stage, Stage], name: str) -> Contrast:
    """A population's test over both stages."""
    combine = partial(_combination, stages[0].design)
    first, second = (stage.contrasts[name].small_sample for stage in stages)
    if first is None or second is None:
        return combine(*(stage.z(name) for stage in stages))

    def solve(trials: Counts) -> Floats:
        return np.fmax(combine(first.z(trials), second.z(trials)).estimate, -np.inf)

    low, high = combine(first.low, second.low), combine(first.high, second.high)
    return replace(high, small_sample=SmallSample(low.estimate, high.estimate, solve))


def _combination(design: Adaptive, first: Floats, second: Floats) -> Contrast:
    """The inverse normal test. A stage's p of 1 makes its p 1, even beside a p of 0."""
    with np.errstate(invalid="ignore"):
        z = math.sqrt(design.interim) * first + math.sqrt(1 - design.interim) * second
    return Contrast(z, np.ones_like(z), None)


def _either_below(level_s: Floats, level_f: Floats, correlation: Floats) -> Floats:
    """P(p_S ≤ level_s or p_F ≤ level_f) under the null."""
    level_s, level_f = np.minimum(level_s, 1), np.minimum(level_f, 1)
    h, k = (np.clip(-special.ndtri(level), -FAR, FAR) for level in (level_s, level_f))
    both = upper_orthant(h, k, correlation, np.sqrt(np.maximum(1 - correlation**2, 1e-30)))
    total = level_s + level_f
    return np.asarray(np.clip(total - both, np.maximum(level_s, level_f), np.minimum(total, 1)))


def _pooled(stages: tuple[Stage, Stage], name: str) -> Contrast:
    """The stages' estimates, by their precision weights. One without an estimate has none."""
    precisions = [stage.precision(name) for stage in stages]
    parts = []
    for stage, precision in zip(stages, precisions, strict=True):
        own, counts = stage.contrasts[name], precision > 0
        parts.append(
            Contrast(
                np.where(counts, own.estimate, 0.0),
                np.where(counts, own.se, 0.0),
                None if own.df is None else np.where(counts, np.fmax(own.df, 1), 1.0),
                None if own.interval_se is None else np.where(counts, own.interval_se, 0.0),
            )
        )
    with np.errstate(invalid="ignore"):
        return combined(parts[0], parts[1], precisions[0] / (precisions[0] + precisions[1]))


def _estimates(
    stages: tuple[Stage, Stage], path: Counts, pooled: dict[str, Contrast]
) -> dict[str, Contrast]:
    """From both stages' patients, with each stage's strata kept apart."""
    first, second = (stage.strata.samples for stage in stages)
    if first is None or second is None:
        return pooled
    wanted = {}
    for name, contrast in pooled.items():
        early, late = (stage.mixture(name) for stage in stages)
        counts = (path == CONTINUED) | (name != "f")  # a stage 2 in S alone is no sample of F
        precisions = np.stack([stage.precision(name) for stage in stages])
        with np.errstate(invalid="ignore"):
            shares = precisions / precisions.sum(axis=0)
        weights = np.nan_to_num(np.vstack([early.weights * shares[0], late.weights * shares[1]]))
        wanted[name] = Mixture(np.vstack([early.members, late.members & counts]), weights, contrast)
    return first.followed_by(second).estimates(stages[0].design, wanted)
