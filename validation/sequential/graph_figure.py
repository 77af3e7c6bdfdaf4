"""The graph of hypotheses as a picture. All lengths are in inches."""

import math
import textwrap
from collections.abc import Collection, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch
from matplotlib.path import Path

from simtrial.base.arrays import Floats
from simtrial.base.text import visible
from simtrial.plots.style import BAND, COLOURS, GREY, INK, WIDTH, Plot, styled
from simtrial.sequential.model.protocol import Protocol

_MOST_COLUMNS = 4
_LETTER, _LINE, _PADDING = 0.077, 0.15, 0.12
_ROW_GAP, _COLUMN_GAP = 0.7, 1.6
_BENDS = (0.0, 0.2, -0.2, 0.4, -0.4, 0.7, -0.7, 1.0, -1.0, 1.4, -1.4, 1.9, -1.9)
_ALONG = np.linspace(0, 1, 241)[:, None]


@styled()
def graph_figure(
    design: Protocol,
    levels: Sequence[float] | None = None,
    shares: Sequence[Sequence[float]] | Floats | None = None,
    claimed: Collection[str] = (),
) -> Plot:
    """Each hypothesis with its level, and the shares that it passes on: the protocol's first ones,
    unless others are given."""
    levels = [one.alpha for one in design.hypotheses] if levels is None else levels
    shares = np.array([one.passes_to for one in design.hypotheses] if shares is None else shares)
    grid = _grid(design)
    columns = grid[:, 0].max() + 1
    letters = int((WIDTH / columns - 2 * _PADDING - 0.35) / _LETTER)
    names = [textwrap.wrap(visible(name), min(letters, 28), max_lines=4) for name in design.names]
    longest = max(14, *(len(line) for name in names for line in name))
    size = np.array([longest * _LETTER, (max(map(len, names)) + 1) * _LINE]) + _PADDING * 1.5
    across = min(size[0] + _COLUMN_GAP, (WIDTH - 0.3 - size[0]) / max(columns - 1, 1))
    centres = grid * [across, -(size[1] + _ROW_GAP)]
    arrows = _routes(shares, centres, size)

    drawn = np.vstack([centres - size / 2, centres + size / 2, *arrows.values()])
    low, high = drawn.min(axis=0) - 0.1, drawn.max(axis=0) + 0.1
    figure = Plot(*(high - low)[::-1])
    figure.set_layout_engine("none")
    axes = figure.add_axes((0, 0, 1, 1), xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    axes.set_axis_off()
    for name, lines, level, centre in zip(design.names, names, levels, centres, strict=True):
        _node(axes, centre, size, lines, level, is_claimed=name in claimed)
    taken = np.empty((0, 2))
    for pair, curve in arrows.items():
        axes.add_patch(
            FancyArrowPatch(path=Path(curve), arrowstyle="-|>", mutation_scale=11, color=GREY)
        )
        others = np.vstack([taken, *(one for key, one in arrows.items() if key != pair)])
        x, y = _clearest(curve, others)
        taken = np.vstack([taken, [(x + across, y) for across in (-0.12, 0, 0.12)]])
        box = {"boxstyle": "round,pad=0.1", "fc": "white", "ec": "none"}
        axes.text(x, y, f"{shares[pair]:.4g}", ha="center", va="center", bbox=box)
    return figure


def _grid(design: Protocol) -> Floats:
    """Each hypothesis's column and row: endpoints across and populations down, or the other way
    round if that is flatter; in plain rows where neither fits."""
    keys = [(one.endpoint, one.population.strata) for one in design.hypotheses]
    across, down = (list(dict.fromkeys(key[at] for key in keys)) for at in (0, 1))
    places = np.array([(across.index(first), down.index(second)) for first, second in keys])
    if len(down) > len(across):
        places = places[:, ::-1]
    if places[:, 0].max() >= _MOST_COLUMNS:
        columns = math.ceil(len(keys) / math.ceil(len(keys) / _MOST_COLUMNS))
        places = np.array([divmod(index, columns)[::-1] for index in range(len(keys))])
    return places.astype(float)


def _routes(shares: Floats, centres: Floats, size: Floats) -> dict[tuple[int, int], Floats]:
    """Each arrow as points, with the least bend that keeps it clear of the other boxes."""
    routes: dict[tuple[int, int], Floats] = {}
    for start, end in np.argwhere(shares > 0).tolist():
        best = math.inf
        for bend in _BENDS[bool(shares[end, start]) :]:
            step = centres[end] - centres[start]
            sideways = np.array([-step[1], step[0]]) / np.hypot(*step)
            control = centres[start] + step / 2 + 1.3 * bend * sideways
            curve = (1 - _ALONG) ** 2 * centres[start] + _ALONG**2 * centres[end]
            curve += 2 * _ALONG * (1 - _ALONG) * control
            beyond = (np.abs(curve[:, None] - centres) - size / 2).max(axis=2)
            outside = beyond[:, [start, end]].min(axis=1) > 0.02
            crossing = (np.delete(beyond, [start, end], axis=1) < 0.1).any(axis=1).sum()
            near = sum((_distances(curve[outside], one) < 0.1).mean() for one in routes.values())
            if (cost := crossing + abs(bend) + 3 * near) < best:
                best, routes[start, end] = cost, curve[outside]
    return routes


def _distances(points: Floats, others: Floats) -> Floats:
    """From each point to the nearest of the others."""
    gaps = np.linalg.norm(points[:, None] - others, axis=2)
    return np.asarray(gaps.min(axis=1, initial=math.inf))


def _clearest(curve: Floats, others: Floats) -> Floats:
    """Where an arrow's label goes: near its middle, and away from other arrows and labels."""
    middle = curve[len(curve) // 5 : len(curve) * 3 // 4]
    off_centre = np.abs(np.linspace(-1, 1, len(middle)))
    return np.asarray(
        middle[np.argmax(np.minimum(_distances(middle, others), 0.25) - off_centre / 20)]
    )


def _node(
    axes: Axes, centre: Floats, size: Floats, name: list[str], level: float, *, is_claimed: bool
) -> None:
    accent = COLOURS["stratified"]
    fill, ink = (accent, "white") if is_claimed else (BAND if level else "white", INK)
    (left, bottom), (x, y) = centre - size / 2, centre
    shape = "round,pad=0,rounding_size=0.08"
    axes.add_patch(
        FancyBboxPatch((left, bottom), size[0], size[1], boxstyle=shape, fc=fill, ec=accent)
    )
    state = "claimed" if is_claimed else f"α = {level:.4g}"
    axes.text(x, y, "\n".join([*name, state]), ha="center", va="center", color=ink)
