"""A normal outcome: from the cells' means and sums of squares to z-tests and t-tests."""

from dataclasses import dataclass

import numpy as np

from simtrial.base.arrays import Counts, Floats, Numbers
from simtrial.inference.contrasts import CONTROL, TREATED, Contrast, Strata


@dataclass(frozen=True)
class Cells:
    """Analysed patients by arm (control, treated), stratum (S, S′, or just one) and trial."""

    count: Counts
    mean: Floats
    squares: Floats | None  # per trial: squared deviations from each cell's own mean, summed
    cell_squares: Floats | None = None  # the same, cell by cell; Welch's test needs them


def compare_means(cells: Cells, variance: Numbers | None, *, welch: bool) -> Strata:
    """Each stratum's difference of means.

    ``variance`` is that of one outcome, and broadcasts against the cells. If it is None it is
    estimated: cell by cell for Welch's test, and else pooled.
    """
    if variance is not None:
        return Strata(_contrasts(cells, variance, None), cells.count, cells.mean)
    if welch:
        return Strata(_welch_contrasts(cells), cells.count, cells.mean)
    pooled = pooled_variance(cells)
    return Strata(_contrasts(cells, *pooled), cells.count, cells.mean, pooled)


def pooled_variance(cells: Cells) -> tuple[Floats, Counts]:
    """The variance within the non-empty cells, and its degrees of freedom. It is NaN with no
    degrees of freedom left, and where no outcome differs from its cell's mean."""
    assert cells.squares is not None
    df = np.maximum(cells.count - 1, 0).sum(axis=(0, 1))
    exists = (df > 0) & (cells.squares > 0)
    return np.where(exists, cells.squares / np.maximum(df, 1), np.nan), df


def _contrasts(cells: Cells, variance: Numbers, df: Counts | None) -> list[Contrast]:
    with np.errstate(divide="ignore"):
        of_mean = variance / cells.count
    estimate = cells.mean[TREATED] - cells.mean[CONTROL]
    se = np.sqrt(of_mean[TREATED] + of_mean[CONTROL])
    return [Contrast(e, s, df) for e, s in zip(estimate, se, strict=True)]


def _welch_contrasts(cells: Cells) -> list[Contrast]:
    """A variance per cell, and Satterthwaite's degrees of freedom.

    A stratum has no test if a cell has fewer than two patients, or neither cell any scatter.
    """
    assert cells.cell_squares is not None
    df = np.where(cells.count > 1, cells.count - 1, np.nan)
    of_mean = cells.cell_squares / (df * cells.count)
    variance = of_mean[TREATED] + of_mean[CONTROL]
    variance[variance == 0] = np.nan
    satterthwaite = 1 / ((of_mean / variance) ** 2 / df).sum(axis=0)
    estimate = cells.mean[TREATED] - cells.mean[CONTROL]
    return [
        Contrast(*parts) for parts in zip(estimate, np.sqrt(variance), satterthwaite, strict=True)
    ]
