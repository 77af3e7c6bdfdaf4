"""Putting together the strata of trials that take different paths after an interim."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from simtrial.base.arrays import Flags
from simtrial.inference.contrasts import Contrast, Pick, Strata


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
    sc = _merged_contrast(s, s, lambda x, _, nothing: np.full(x.shape, nothing), s.df)

    def widened(x: Any, _: Any, nothing: float) -> Any:
        return np.concatenate([x, np.full_like(x, nothing)], axis=-2)

    samples = strata.samples and strata.samples.with_empty_stratum()
    cells = _merged_cells(strata, strata, widened)
    return Strata([s, sc], pooled=strata.pooled, samples=samples, **cells)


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


def _merged(a: Strata, b: Strata, pick: Pick) -> Strata:
    pooled = None
    if a.pooled is not None and b.pooled is not None:
        pooled = pick(a.pooled[0], b.pooled[0], np.nan), pick(a.pooled[1], b.pooled[1], 0)
    shared_df = pooled[1] if pooled else None  # pooled strata share one array
    pairs = zip(a.contrasts, b.contrasts, strict=True)
    contrasts = [_merged_contrast(x, y, pick, shared_df) for x, y in pairs]
    samples = a.samples and b.samples and a.samples.merged(b.samples, pick)
    return Strata(contrasts, pooled=pooled, samples=samples, **_merged_cells(a, b, pick))


def _merged_contrast(a: Contrast, b: Contrast, pick: Pick, df: Any) -> Contrast:
    parts = _picked(a, b, pick, {field.name: np.nan for field in fields(a)})
    return Contrast(**parts if df is None else parts | {"df": df})


def _merged_cells(a: Strata, b: Strata, pick: Pick) -> dict[str, Any]:
    return _picked(a, b, pick, {"count": 0, "mean": np.nan, "information": 0, "events": 0})


def _picked(a: object, b: object, pick: Pick, nothing: dict[str, float]) -> dict[str, Any]:
    """The named parts of two values. One that they lack stays None."""
    pairs = {name: (getattr(a, name), getattr(b, name)) for name in nothing}
    return {n: None if x is None else pick(x, y, nothing[n]) for n, (x, y) in pairs.items()}
