"""Putting together the strata of trials that take different paths after an interim."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from simtrial.base.arrays import Flags
from simtrial.inference.contrasts import Contrast, Strata

_Pick = Callable[[Any, Any, float], Any]
"""From two arrays, and what stands for nothing in them, to one."""


def either(first: Flags, a: Strata, b: Strata) -> Strata:
    """``a`` in the trials marked ``first``, and ``b`` in the others."""
    return _merged(a, b, lambda x, y, nothing: np.where(first, x, y))


def second_stage(in_f: Flags, in_s: Flags, of_f: Strata, of_s: Strata) -> Strata:
    """Both strata of the trials that go on in F, S of those that narrow, and else nobody."""

    def pick(x: Any, y: Any, nothing: float) -> Any:
        return np.where(in_f, x, np.where(in_s, y, nothing))

    return _merged(of_f, with_empty_complement(of_s), pick)


def with_empty_complement(strata: Strata) -> Strata:
    """The one stratum S, and beside it an S′ without patients."""
    (s,) = strata.contrasts
    missing = np.full(s.estimate.shape, np.nan)
    sc = Contrast(missing, missing, s.df, None if s.interval_se is None else missing)

    def widened(values: Any, nothing: float) -> Any:
        if values is None:
            return None
        return np.concatenate([values, np.full_like(values, nothing)], axis=-2)

    return Strata(
        [s, sc],
        widened(strata.count, 0),
        widened(strata.mean, np.nan),
        strata.pooled,
        widened(strata.information, 0),
        widened(strata.events, 0),
    )


def both_stages(first: Strata, second: Strata, contrasts: Sequence[Contrast]) -> Strata:
    """All analysed patients, with the ``contrasts`` that pool the stages."""
    count = first.count + second.count
    totals = [np.where(stage.count > 0, stage.count * stage.mean, 0) for stage in (first, second)]
    with np.errstate(invalid="ignore"):
        mean = (totals[0] + totals[1]) / count

    def added(x: Any, y: Any) -> Any:
        return None if x is None else x + y

    information = added(first.information, second.information)
    return Strata([*contrasts], count, mean, None, information, added(first.events, second.events))


def _merged(a: Strata, b: Strata, choose: _Pick) -> Strata:
    def pick(x: Any, y: Any, nothing: float) -> Any:
        return None if x is None else choose(x, y, nothing)

    pooled = None
    if a.pooled is not None and b.pooled is not None:
        pooled = pick(a.pooled[0], b.pooled[0], np.nan), pick(a.pooled[1], b.pooled[1], 0)
    contrasts = [
        Contrast(
            pick(x.estimate, y.estimate, np.nan),
            pick(x.se, y.se, np.nan),
            pooled[1] if pooled else pick(x.df, y.df, np.nan),  # pooled strata share one array
            pick(x.interval_se, y.interval_se, np.nan),
        )
        for x, y in zip(a.contrasts, b.contrasts, strict=True)
    ]
    return Strata(
        contrasts,
        pick(a.count, b.count, 0),
        pick(a.mean, b.mean, np.nan),
        pooled,
        pick(a.information, b.information, 0),
        pick(a.events, b.events, 0),
    )
