"""A graph of hypotheses that pass their levels on (Bretz, Maurer, Brannath and Posch 2009).

``levels`` has each hypothesis's share of α, and row i of ``shares`` is what i passes to each.
"""

from collections.abc import Iterable

import numpy as np

from simtrial.base.arrays import Floats

_ROUNDING = 1e-14  # a row that is this near to 1 passes everything on
_SAME_LEVEL = 1e-12  # relative


def without(levels: Floats, shares: Floats, removed: Iterable[int]) -> tuple[Floats, Floats]:
    """The graph once some hypotheses are rejected. They keep their places, with zeros."""
    levels, shares = np.array(levels, float), _with_losses(shares)
    for index in sorted(removed):
        levels, shares = _remove(levels, shares, index)
    return levels, shares[:, :-1]


def set_levels(levels: Floats, shares: Floats) -> Floats:
    """The levels in every set of hypotheses. Bit i of a row's number says whether i is in it."""
    found, graphs = np.array(levels, float)[None], _with_losses(shares)[None]
    for index in range(found.shape[1]):
        fewer, smaller = _remove(found, graphs, index)
        found, graphs = np.concatenate([fewer, found]), np.concatenate([smaller, graphs])
    return found


def possible_levels(levels: Floats, shares: Floats) -> list[list[float]]:
    """The positive levels that each hypothesis can come to have, in ascending order."""
    found = []
    for column in set_levels(levels, shares).T:
        values = np.unique(column[column > 0])
        found.append(values[np.diff(values, prepend=0) > _SAME_LEVEL * values].tolist())
    return found


def _with_losses(shares: Floats) -> Floats:
    """The shares, with a last column for what a hypothesis passes to nobody."""
    lost = 1 - np.sum(shares, axis=1)
    return np.column_stack([shares, np.where(lost > _ROUNDING, lost, 0.0)])


def _remove(levels: Floats, shares: Floats, index: int) -> tuple[Floats, Floats]:
    """The update rule. Its divisor 1 − gᵢⱼgⱼᵢ is taken as the sum of the new row, which is the
    same but loses no digits where an edge is tiny."""
    passed = shares[..., index, :]
    levels = levels + levels[..., index, None] * passed[..., :-1]
    shares = shares + shares[..., index, None] * passed[..., None, :]
    each = np.arange(levels.shape[-1])
    levels[..., index] = shares[..., index] = shares[..., index, :] = shares[..., each, each] = 0
    shares[..., -1] += shares.sum(axis=-1) == 0  # a closed loop passes nothing on
    return levels, shares / shares.sum(axis=-1, keepdims=True)
