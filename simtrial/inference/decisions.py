"""Each design's test procedure, over many trials at once."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import numpy as np

from simtrial.base.arrays import Flags, Floats, Numbers
from simtrial.inference.contrasts import Contrast, Strata
from simtrial.inference.levels import level_f, planned_level_f
from simtrial.inference.populations import Populations
from simtrial.model.designs import Design, TwoStrata

_LEVEL_STEPS = 512
_LEVEL_ROUNDING = 1e-6  # relative; far more than the solver leaves


@dataclass(frozen=True)
class Decisions:
    """What each trial concluded. ``contrasts`` has those of "s", "sc" and "f" that it makes."""

    contrasts: dict[str, Contrast]
    estimate: Callable[[], dict[str, Contrast]]
    reject_s: Flags
    reject_f: Flags
    blocked_f: Flags  # F passed the closed test, but not a consistency threshold
    weight: Numbers | None = None
    solve_level: Callable[[], Numbers] | None = None

    @cached_property
    def estimates(self) -> dict[str, Contrast]:
        """The estimates and intervals that are reported. No decision at the end needs them."""
        return self.estimate()

    @property
    def alpha_f(self) -> Numbers | None:
        """Each trial's α_F. It is solved for when asked, as few decisions need its digits."""
        return None if self.solve_level is None else self.solve_level()


def decide(design: Design, strata: Strata, planned_prevalence: float) -> Decisions:
    """Apply the test of a design with one stage."""
    found = Populations(design, strata, planned_prevalence)
    if isinstance(design, TwoStrata):
        return _closed_test(design, found)
    ((name, contrast),) = found.contrasts.items()
    passed = contrast.passes(design.alpha)
    never = np.zeros_like(passed)
    return Decisions(
        found.contrasts,
        lambda: found.estimates,
        reject_s=passed if name == "s" else never,
        reject_f=passed if name == "f" else never,
        blocked_f=never,
    )


def _closed_test(design: TwoStrata, found: Populations) -> Decisions:
    """The intersection test, then each hypothesis at α, and for F both consistency thresholds."""
    (s, sc, f), weight = found.contrasts.values(), found.weight
    joint = s.passes(design.alpha_s)
    solve_level: Callable[[], Numbers]
    if design.levels == "planned" or design.intersection != "spiessens_debois":
        solve_level = partial(planned_level_f, design, found.planned_prevalence)
        joint |= f.passes(solve_level())
    else:
        with np.errstate(invalid="ignore"):
            correlation = weight * s.se / f.se
        solve_level = partial(_observed_level, design, f, correlation)
        joint = _with_observed_level(design, f, correlation, joint)
    if design.intersection == "simes":
        joint |= f.passes_among(s.passes(design.alpha), design.alpha)
    significant_f = f.passes_among(joint, design.alpha)
    consistent = sc.passes_among(s.passes_among(significant_f, design.tau_s), design.tau_sc)
    return Decisions(
        found.contrasts,
        lambda: found.estimates,
        reject_s=s.passes_among(joint, design.alpha),
        reject_f=consistent,
        blocked_f=significant_f & ~consistent,
        weight=weight,
        solve_level=solve_level,
    )


def _with_observed_level(
    design: TwoStrata, f: Contrast, correlation: Floats, joint: Flags
) -> Flags:
    """``joint``, or p_F ≤ α_F. That level rises with the correlation, so its values at the nearest
    round correlations bracket it, and only a p_F inside the bracket needs the trial's own."""
    joint = joint | f.passes_among(~joint, design.alpha - design.alpha_s)  # α_F is no lower
    candidates = np.flatnonzero(f.passes_among(~joint, design.alpha))
    p_f, levels = f.only(candidates).p_value, _level_table(design.alpha, design.alpha_s)
    step = np.minimum(correlation[candidates] * _LEVEL_STEPS, _LEVEL_STEPS - 1).astype(np.int64)
    passed = p_f < levels[step] * (1 - _LEVEL_ROUNDING)
    doubtful = ~passed & (p_f <= levels[step + 1] * (1 + _LEVEL_ROUNDING))
    if doubtful.any():
        near = f.only(candidates[doubtful])
        passed[doubtful] = near.passes(
            _observed_level(design, near, correlation[candidates[doubtful]])
        )
    joint[candidates] = passed
    return joint


@lru_cache(maxsize=64)
def _level_table(alpha: float, alpha_s: float) -> Floats:
    """α_F at evenly spaced correlations from 0. At 1, α stands in as its upper bound."""
    return np.append(level_f(alpha, alpha_s, np.arange(_LEVEL_STEPS) / _LEVEL_STEPS), alpha)


def _observed_level(design: TwoStrata, f: Contrast, correlation: Floats) -> Floats:
    """α_F from each trial's own correlation; 0 where F has no estimate."""
    exists = np.isfinite(f.estimate) & np.isfinite(correlation)
    # Trials with the same counts share a correlation up to rounding, and so one solution.
    distinct, which = np.unique(correlation[exists].round(14), return_inverse=True)
    level = np.zeros(correlation.shape)
    level[exists] = level_f(design.alpha, design.alpha_s, distinct)[which]
    return level
