"""Figures of the best designs: along one key, over two, and against n."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np
from matplotlib.axes import Axes as Panel
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from simtrial.analytic.best_design import utility_curve
from simtrial.analytic.curves_over_n import size_grid
from simtrial.base.errors import InputError
from simtrial.model.designs import DESIGNS
from simtrial.model.keys import unknown
from simtrial.plots.style import BAND, COLOURS, GREY, INK, Plot, styled
from simtrial.workflows.contests import NO_TRIAL, Contest, name_of
from simtrial.workflows.optima import Optima
from simtrial.workflows.optimum import Optimum
from simtrial.workflows.searches import goal_of
from validation.report.contest_grid import Slices, words
from validation.report.figures.panels import key_label, lay_out, legend, look, panels, unit_of

_VIEWS = {"sponsor": "Sponsor's view", "public": "Public view"}


class HoldsOptima(Protocol):
    """What ``validation.optimize`` returns."""

    @property
    def optima(self) -> Optima: ...


Found: TypeAlias = Optima | HoldsOptima


def _optima(found: Found) -> Optima:
    """The result of either package's ``optimize``."""
    return found if isinstance(found, Optima) else found.optima


@styled()
def optimum_plot(optima: Found, *, key: str | None = None, **fixed: Any) -> Figure:
    """Each design's optimal utility, n, levels and power against one key, in each view.

    Other keys that vary are held at the values in ``fixed``, or else at typical ones.
    """
    slices = Slices(optima := _optima(optima))
    key = key or slices.main_key
    if key is None or key not in slices.axes.keys:
        raise InputError(unknown(str(key), slices.axes.keys, "varied key"))
    contests = slices.where(slices.typical(fixed, [key]))
    views, unit = optima.study.views, unit_of(optima.study.scenarios)
    designs = {optimum.design for contest in contests for optimum in contest.optima}
    rows = {"utility": f"Utility ({unit})", "n": "n (control patients)", "power": "Power"}
    rows |= {"levels": "Level (stratified)"} if "stratified" in designs else {}
    figure = Plot(1.5 * len(rows) + 0.9)
    grid = figure.subplots(len(rows), len(views), sharex=True, sharey="row", squeeze=False)
    for column, view in zip(grid.T, views, strict=True):
        own = [contest for contest in contests if contest.view == view]
        places = lay_out(column[-1], (contest.setting.columns[key] for contest in own))
        own.sort(key=lambda contest: places[contest.setting.columns[key]])
        x = [places[contest.setting.columns[key]] for contest in own]
        for design in (name for name in DESIGNS if name in designs):
            found = [
                next((o for o in c.optima if o.design == design and o.feasible), None) for c in own
            ]
            for panel, row in zip(column, rows, strict=True):
                _curve(panel, row, design, x, found)
        column[0].axhline(0, color=GREY, linewidth=0.6, zorder=1)
        column[0].set_title(_VIEWS[view])
        column[-1].set_xlabel(key_label(key, unit).replace("\n", " "))
    for panel, label in zip(grid[:, 0], rows.values(), strict=True):
        panel.set_ylabel(label if len(label) < 22 else label.replace(" (", "\n("))
    styles: dict[str, Any] = {"level for S": "-", "level for F": "--"} if "levels" in rows else {}
    legend(
        figure,
        designs,
        *(
            Line2D([], [], color=COLOURS["stratified"], linestyle=s, label=n)
            for n, s in styles.items()
        ),
    )
    return figure


def _curve(
    panel: Panel, row: str, design: str, x: list[float], found: Sequence[Optimum | None]
) -> None:
    if row != "levels":
        values = [getattr(optimum, row) if optimum else math.nan for optimum in found]
        panel.plot(x, values, markersize=3, markevery=max(1, len(x) // 20), **look(design))
    elif design == "stratified":
        levels = np.array(
            [(optimum and optimum.levels) or (math.nan, math.nan) for optimum in found]
        )
        for values, style in zip(levels.T, ("-", "--"), strict=True):
            panel.plot(x, values, color=COLOURS[design], linestyle=style)


@styled()
def design_map(optima: Found) -> Figure:
    """The best design over the two keys with most values: a panel per view and other setting."""
    slices = Slices(optima := _optima(optima))
    if (keys := slices.map_keys) is None:
        raise InputError("A map needs two numeric keys with at least three values each.")
    xs, ys = (slices.axes.values(key) for key in keys)
    held = slices.across(keys)[: 12 // len(optima.study.views)]
    parts = [(view, fixed) for view in optima.study.views for fixed in held]
    columns = 3 if len(held) % 3 == 0 else 2
    by_rows = len(held) % columns == 0  # each row then has one view
    height = 2.6 if len(parts) <= 2 else 1.2 if by_rows and len(parts) > 6 else 1.85
    figure, made = panels(len(parts), height, columns=columns, sharex=True, sharey=True)
    colours = {**COLOURS, NO_TRIAL: BAND}
    for panel, (view, fixed) in zip(made, parts, strict=True):
        table = np.full((len(ys), len(xs)), np.nan)
        for contest in slices.where(fixed):
            x, y = (contest.setting.columns[key] for key in keys)
            if contest.view == view and x is not None and y is not None:
                table[ys.index(y), xs.index(x)] = list(colours).index(name_of(contest.best))
        shades = ListedColormap(list(colours.values()))
        panel.pcolormesh(
            xs, ys, table, cmap=shades, vmin=-0.5, vmax=len(colours) - 0.5, rasterized=True
        )
        lines = [_VIEWS[view] * (not by_rows), *textwrap.wrap(words(fixed), 90 // columns)[:2]]
        panel.set_title("\n".join(filter(None, lines)))
        if by_rows and made.index(panel) % columns == 0:
            panel.set_ylabel(_VIEWS[view].replace(" ", "\n"))
    unit = unit_of(optima.study.scenarios)
    figure.supxlabel(key_label(keys[0], unit).replace("\n", " "), fontsize=9)
    figure.supylabel(key_label(keys[1], unit).replace("\n", " "), fontsize=9)
    legend(figure, [], *(Patch(color=colour, label=name) for name, colour in colours.items()))
    return figure


@styled()
def utility_plot(optima: Found, **fixed: Any) -> Figure:
    """The approximate utility against n in one setting, each n at its best α_S."""
    slices = Slices(optima := _optima(optima))
    contests = slices.where(slices.typical(fixed))[: len(optima.study.views)]
    goal, unit = goal_of(optima.study), unit_of(optima.study.scenarios)
    sizes = [optimum.n for contest in contests for optimum in contest.optima if optimum.feasible]
    largest = min(goal.n_max, 3 * max(sizes or [5 * goal.n_min]))
    figure, made = panels(len(contests), 2.6, sharey=True)
    for scenario in contests[0].setting.in_order():
        n = size_grid(scenario, goal.n_min, largest, 1.04)
        for panel, curve in zip(made, utility_curve(scenario, goal, n), strict=True):
            values = [c.utility if c.power >= (goal.min_power or 0) else math.nan for c in curve]
            colour = COLOURS[scenario.design.name]
            panel.plot(n, values, color=colour)
            if goal.min_power:
                panel.plot(n, [c.utility for c in curve], color=colour, linestyle=":")
    for panel, contest in zip(made, contests, strict=True):
        _mark(panel, contest)
        panel.set(title=_VIEWS[contest.view], xlabel=key_label("n"))
    made[0].set_ylabel(f"Utility ({unit})")
    legend(
        figure,
        (o.design for o in contests[0].optima),
        Line2D([], [], color=GREY, linewidth=0.6, label=NO_TRIAL),
    )
    return figure


def _mark(panel: Panel, contest: Contest) -> None:
    panel.axhline(0, color=GREY, linewidth=0.6, zorder=1)
    for optimum in (optimum for optimum in contest.optima if optimum.feasible):
        edge = INK if optimum is contest.best else "white"
        panel.plot(
            optimum.n, optimum.utility, markersize=7, markeredgecolor=edge, **look(optimum.design)
        )
