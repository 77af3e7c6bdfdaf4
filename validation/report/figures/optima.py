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

from simtrial.analytic.approximation import why_not_approximate
from simtrial.analytic.averaged_truths import approximated_mean
from simtrial.analytic.search.best_design import Choice, Goal, utility_curve
from simtrial.analytic.search.curves_over_n import size_grid
from simtrial.base.errors import InputError
from simtrial.keys.declaring import unknown
from simtrial.model.designs import DESIGNS
from simtrial.plots.style import BAND, COLOURS, GREY, INK, Plot, styled
from simtrial.workflows.optimize.best_of_design import Optimum
from simtrial.workflows.optimize.ranking import NO_TRIAL, DesignChoice, name_of
from simtrial.workflows.optimize.result_tables import Optima
from simtrial.workflows.optimize.search_jobs import goal_of
from validation.report.figures.panels import key_label, lay_out, legend, look, panels, unit_of
from validation.report.optimisation.setting_grid import VIEW_TITLES, Slices, words


class HoldsOptima(Protocol):
    """What ``validation.optimize`` returns."""

    @property
    def optima(self) -> Optima: ...


Found: TypeAlias = Optima | HoldsOptima


def _optima(found: Found) -> Optima:
    """The result of either package's ``optimize``."""
    optima = getattr(found, "optima", found)
    if not isinstance(optima, Optima):
        raise InputError(f"This figure needs the result of optimize, not a {type(found).__name__}.")
    return optima


@styled()
def optimum_plot(optima: Found, *, key: str | None = None, **fixed: Any) -> Figure:
    """Each design's optimal utility, n, levels and power against one key, in each view.

    Parameters
    ----------
    optima
        The result of ``optimize``.
    key
        The key along the x axis; by default the prevalence, or the one with most values.
    **fixed
        Values at which to hold the other keys that vary; by default typical ones.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import simtrial as st, validation
    >>> study = {"population": {"prevalence": [0.3, 0.6]}, "effects": {"prior": "weak"}}
    >>> len(validation.optimum_plot(st.optimize(study)).axes)
    8
    """
    slices = Slices(optima := _optima(optima))
    key = key or slices.main_key
    if key is None or key not in slices.axes.keys:
        raise InputError(unknown(str(key), slices.axes.keys, "varied key"))
    contests = slices.where(slices.typical(fixed, [key]))
    views, unit = optima.study.views, unit_of(optima.study.scenarios)
    designs = {optimum.design for contest in contests for optimum in contest.optima}
    rows = {"utility": f"Utility ({unit})", "n": "Control patients, n", "power": "Power"}
    gated = {o.design for contest in contests for o in contest.optima if o.levels}
    if gated:
        rows["levels"] = "Level"
    if any(c.gain(optimum) is not None for c in contests for optimum in c.optima):
        rows = {"utility": rows.pop("utility"), "gain": "Interim's gain (%)", **rows}
    figure = Plot(min(1.5 * len(rows), 6.6) + 0.9)
    grid = figure.subplots(len(rows), len(views), sharex=True, sharey="row", squeeze=False)
    for column, view in zip(grid.T, views, strict=True):
        own = [contest for contest in contests if contest.view == view]
        places = lay_out(column[-1], (contest.setting.columns[key] for contest in own))
        own.sort(key=lambda contest: places[contest.setting.columns[key]])
        x = [places[contest.setting.columns[key]] for contest in own]
        for design in (name for name in DESIGNS if name in designs):
            for panel, row in zip(column, rows, strict=True):
                _curve(panel, row, design, x, own)
        column[0].axhline(0, color=GREY, linewidth=0.6, zorder=1)
        column[0].set_title(VIEW_TITLES[view])
        column[-1].set_xlabel(key_label(key, unit).replace("\n", " "))
    for panel, label in zip(grid[:, 0], rows.values(), strict=True):
        panel.set_ylabel(label if len(label) < 22 else label.replace(" (", "\n("))
    styles: dict[str, Any] = {"level for S": "-", "level for F": "--"} if "levels" in rows else {}
    legend(
        figure,
        designs,
        *(Line2D([], [], color=INK, linestyle=s, label=n) for n, s in styles.items()),
    )
    return figure


def _curve(
    panel: Panel, row: str, design: str, x: list[float], own: Sequence[DesignChoice]
) -> None:
    values = np.array([_values(contest, design, row) for contest in own])
    if row == "levels":
        for level, style in zip(values.T, ("-", "--"), strict=True):
            panel.plot(x, level, color=COLOURS[design], linestyle=style)
        return
    panel.plot(x, values[:, 0], markersize=3, markevery=max(1, len(x) // 20), **look(design))
    if row == "gain":
        panel.axhline(0, color=GREY, linewidth=0.6, zorder=1)


def _values(contest: DesignChoice, design: str, row: str) -> tuple[float, float]:
    """A design's entry in one row of panels. Only the levels are two."""
    optimum = next((o for o in contest.optima if o.design == design), None)
    if optimum is None or not optimum.feasible or optimum.idle:
        return math.nan, math.nan
    if row == "levels":
        return optimum.levels or (math.nan, math.nan)
    gain, (rival, one_stage) = contest.gain(optimum), contest.best_one_stage
    values = {
        "utility": float(contest.utility_of(optimum)),
        "n": optimum.n,
        "power": float(contest.power_of(optimum)),
        "gain": 100 * gain / float(one_stage) if rival and gain is not None else math.nan,
    }
    return values[row], math.nan


@styled()
def design_map(optima: Found) -> Figure:
    """The best design over the two keys with most values: a panel per view and other setting.

    Parameters
    ----------
    optima
        The result of ``optimize``.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import simtrial as st, validation
    >>> study = {
    ...     "population": {"prevalence": [0.2, 0.5, 0.8]},
    ...     "effects": {"prior": "weak", "delta": [0.2, 0.3, 0.4]},
    ... }
    >>> len(validation.design_map(st.optimize(study)).axes)
    2
    """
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
    designs = {scenario.design.name for scenario in optima.study.scenarios}
    colours = {name: COLOURS[name] for name in DESIGNS if name in designs} | {NO_TRIAL: BAND}
    if any((choice.valid or choice).tied for choice in optima.choices):
        colours["a tie"] = GREY
    for panel, (view, fixed) in zip(made, parts, strict=True):
        table = np.full((len(ys), len(xs)), np.nan)
        for contest in slices.where(fixed):
            x, y = (contest.setting.columns[key] for key in keys)
            if contest.view == view and x is not None and y is not None:
                shown = contest.valid or contest
                name = "a tie" if shown.tied else name_of(shown.best)
                table[ys.index(y), xs.index(x)] = list(colours).index(name)
        shades = ListedColormap(list(colours.values()))
        panel.pcolormesh(
            xs, ys, table, cmap=shades, vmin=-0.5, vmax=len(colours) - 0.5, rasterized=True
        )
        lines = [
            "" if by_rows else VIEW_TITLES[view],
            *textwrap.wrap(words(fixed), 90 // columns)[:2],
        ]
        panel.set_title("\n".join(filter(None, lines)))
        if by_rows and made.index(panel) % columns == 0:
            panel.set_ylabel(VIEW_TITLES[view].replace(" ", "\n"))
    unit = unit_of(optima.study.scenarios)
    figure.supxlabel(key_label(keys[0], unit).replace("\n", " "), fontsize=9)
    figure.supylabel(key_label(keys[1], unit).replace("\n", " "), fontsize=9)
    legend(figure, [], *(Patch(color=colour, label=name) for name, colour in colours.items()))
    return figure


@styled()
def utility_plot(optima: Found, **fixed: Any) -> Figure:
    """The approximate utility against n in one setting, each n at its best α_S.

    Parameters
    ----------
    optima
        The result of ``optimize``.
    **fixed
        Values at which to hold the other keys that vary; by default typical ones.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import simtrial as st, validation
    >>> study = {"population": {"prevalence": 0.3}, "effects": {"prior": "weak"}}
    >>> len(validation.utility_plot(st.optimize(study)).axes)
    2
    """
    slices = Slices(optima := _optima(optima))
    contests = slices.where(slices.typical(fixed))[: len(optima.study.views)]
    goal, unit = goal_of(optima.study), unit_of(optima.study.scenarios)
    sizes = [optimum.n for contest in contests for optimum in contest.optima if optimum.feasible]
    largest = min(goal.n_max, 3 * max(sizes or [5 * goal.n_min]))
    figure, made = panels(len(contests), 2.6, sharey=True)
    for place, entry in enumerate(contests[0].setting.entries):
        if why_not_approximate(entry[0]):
            continue
        if entry[0].design.stages > 1:
            curves = [_at_own_rule(c.optima[place], c.view, goal, largest) for c in contests]
        else:
            n = size_grid(entry[0], goal.n_min, largest, 1.1 if entry[0].slow_formulas else 1.04)
            curves = utility_curve(entry, goal, n)
        for panel, curve in zip(made, curves, strict=True):
            _draw(panel, curve, COLOURS[entry[0].design.name], goal.min_power)
    for panel, contest in zip(made, contests, strict=True):
        _mark(panel, contest)
        panel.set(title=VIEW_TITLES[contest.view], xlabel=key_label("n"))
    made[0].set_ylabel(f"Utility ({unit})")
    legend(
        figure,
        (o.design for o in contests[0].optima),
        Line2D([], [], color=GREY, linewidth=0.6, label=NO_TRIAL),
    )
    return figure


def _at_own_rule(optimum: Optimum, view: str, goal: Goal, largest: int) -> list[Choice]:
    """A search at every n would take minutes, so the optimum's α_S and rule are kept."""
    n = np.union1d(size_grid(optimum.scenario, goal.n_min, largest, 1.15), [optimum.n])
    level = optimum.scenario.keys["alpha_s"]
    found = approximated_mean(optimum.scenarios)(np.zeros_like(n), n, np.full(n.size, level))
    rows = zip(n.tolist(), found[f"utility_{view}"], found["power"], strict=True)
    return [Choice(size, level, utility, power, False) for size, utility, power in rows]


def _draw(panel: Panel, curve: Sequence[Choice], colour: str, min_power: float | None) -> None:
    n = [choice.n for choice in curve]
    allowed = [c.utility if c.power >= (min_power or 0) else math.nan for c in curve]
    panel.plot(n, allowed, color=colour)
    if min_power:
        panel.plot(n, [choice.utility for choice in curve], color=colour, linestyle=":")


def _mark(panel: Panel, contest: DesignChoice) -> None:
    panel.axhline(0, color=GREY, linewidth=0.6, zorder=1)
    for optimum in (optimum for optimum in contest.optima if optimum.feasible):
        edge = INK if optimum is contest.best and not (contest.tied or contest.valid) else "white"
        utility = float(contest.utility_of(optimum))
        panel.plot(optimum.n, utility, markersize=7, markeredgecolor=edge, **look(optimum.design))
