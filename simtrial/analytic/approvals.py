"""What a trial yields, given that its estimates are normal with known moments.

The approximation calls these once, at the expected counts; the exact sum once for each pair of
counts. All arguments broadcast.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from simtrial.analytic.polygons import Lines, Regions, SimesRegions, density, tail
from simtrial.base.arrays import Flags, Floats, Numbers
from simtrial.stats.bivariate import FAR

_NO_SHARE = 1e-20  # of a stratum in the estimate for F; the regions divide by it


class Normal(NamedTuple):
    """The distribution of an estimate, in the outcome's units."""

    mean: Numbers
    sd: Numbers

    def standardised(self, value: Numbers) -> Floats:
        """How many SDs a value lies above the mean."""
        return np.asarray(np.clip((value - self.mean) / self.sd, -FAR, FAR))


class Thresholds(NamedTuple):
    """What the stratified design's estimates must reach, in the outcome's units."""

    alone_s: Numbers
    test_s: Numbers
    consistent_s: Numbers
    consistent_sc: Numbers
    alone_f: Numbers
    test_f: Numbers


class Approvals(NamedTuple):
    """Probabilities, and the expected excesses of the estimates that the sponsor is paid for."""

    reject_s: Floats
    reject_f: Floats
    reject_s_only: Floats
    blocked_f: Floats
    excess_s: Floats  # E[(estimate in S − mu_s)⁺; approval in S alone]
    excess_f: Floats  # E[(estimate in F − mu_f)⁺; approval in F]


class Reward(NamedTuple):
    """The sponsor is paid for ``scale`` times the excess of the tested estimate over ``floor``."""

    floor: Numbers
    scale: Numbers = 1.0

    @classmethod
    def of(cls, mu: Numbers, tested: Normal, reported: Normal | None) -> "Reward":
        """For the excess over ``mu`` of a ``reported`` estimate that moves with the tested one."""
        if reported is None:
            return cls(mu)
        scale = reported.sd / tested.sd
        return cls(tested.mean + (mu - reported.mean) / scale, scale)


def weighted(s: Normal, sc: Normal, weight: Numbers) -> Normal:
    """The estimate in F, with ``weight`` on that in S."""
    return Normal(
        weight * s.mean + (1 - weight) * sc.mean, np.hypot(weight * s.sd, (1 - weight) * sc.sd)
    )


_LEAST_LEVEL = 1e-100  # far below it, SciPy's t quantile overflows with the wrong sign


def critical(level: Numbers, df: Floats | None = None) -> Floats:
    """The z or t that a test at ``level`` must reach: +∞ at level 0, and −∞ at level 1."""
    z: Floats = -special.ndtri(np.asarray(level))
    if df is None:
        return z
    if z.ndim == 0 and df.size and df.min() == df.max():
        df = df[..., :1]
    return np.where(np.isfinite(z), -special.stdtrit(df, np.maximum(level, _LEAST_LEVEL)), z)


def one_test(estimate: Normal, threshold: Numbers, mu: Numbers, *, in_f: bool) -> Approvals:
    """A single test, of H_F or of H_S, that rejects when the estimate reaches ``threshold``."""
    rejects = tail(estimate.standardised(threshold))
    paid = estimate.standardised(np.maximum(threshold, mu))
    excess = (estimate.mean - mu) * tail(paid) + estimate.sd * density(paid)
    none = np.zeros_like(rejects)
    if in_f:
        return Approvals(none, rejects, none, none, none, excess)
    return Approvals(rejects, none, rejects, none, excess, none)


def closed_test(
    s: Normal,
    sc: Normal,
    weight: Numbers,
    reach: Thresholds,
    mu_s: Numbers,
    mu_f: Numbers,
    *,
    simes: bool = False,
) -> Approvals:
    """The closed test with consistency thresholds, with ``weight`` on S in the estimate for F.

    With ``simes``, the intersection test also passes if both hypotheses pass their own tests.
    """
    moments = SimesRegions if simes else Regions
    f = weighted(s, sc, weight)
    *parts, paid_s, paid_f = np.broadcast_arrays(
        *(part.standardised(line) for part, line in zip((s, s, s, sc, f, f), reach, strict=True)),
        np.maximum(weight * s.sd / f.sd, _NO_SHARE),
        np.maximum((1 - weight) * sc.sd / f.sd, _NO_SHARE),
        s.standardised(mu_s),
        f.standardised(mu_f),
    )
    lines = Lines(*parts)
    whole = moments(lines)
    s_only, approved_f = whole.s - whole.both, whole.f.copy()
    probabilities = (whole.s[0], whole.f[0], s_only[0].copy(), whole.significant_f[0] - whole.f[0])

    # An estimate below mu earns nothing. Where that can be approved, mu raises the lines.
    if (binds := paid_s > lines.test_s).any():
        raised = moments(_raised(lines, binds, paid_s, ("alone_s", "test_s")))
        s_only[:, binds] = raised.s - raised.both
    if (binds := paid_f > lines.test_f).any():
        approved_f[:, binds] = moments(_raised(lines, binds, paid_f, ("alone_f", "test_f"))).f
    return Approvals(
        *probabilities,
        excess_s=(s.mean - mu_s) * s_only[0] + s.sd * s_only[1],
        excess_f=(f.mean - mu_f) * approved_f[0] + f.sd * approved_f[2],
    )


def _raised(lines: Lines, where: Flags, floor: Floats, names: tuple[str, str]) -> Lines:
    return Lines(
        *(
            np.maximum(line[where], floor[where]) if name in names else line[where]
            for name, line in lines._asdict().items()
        )
    )
