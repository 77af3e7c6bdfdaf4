"""Figures of one decision: how sensitive it is, what it risks, and what an interim adds."""

import math
import textwrap
from collections.abc import Collection, Sequence

from matplotlib.axes import Axes as Panel
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from simtrial.plots.style import COLOURS, GREY, Plot, styled
from simtrial.workflows.optimize.ranking import NO_TRIAL, DesignChoice, name_of
from simtrial.workflows.optimize.sensitivity import Leeway
from validation.report.figures.panels import HOLLOW, legend, panels, unit_of
from validation.report.optimisation.sensitivity_text import leeway_name, number
from validation.report.optimisation.setting_grid import VIEW_TITLES, words

_COLOURS = {**COLOURS, NO_TRIAL: "#b4bcc6"}
_TRACK = "#eef1f5"
_STUB = 0.04  # of a row's length: the piece in the colour of the design that takes over
_MOST_CASES = 30


@styled()
def sensitivity_plot(found: Sequence[tuple[DesignChoice, list[Leeway]]]) -> Figure:
    """A panel for each view, and in it a bar for each quantity, on a scale of its own from 0."""
    heights = [len(own) + 1.5 for _, own in found]
    figure = Plot(0.235 * sum(heights) + 0.45)
    made = figure.subplots(len(found), 1, squeeze=False, height_ratios=heights)[:, 0]
    names = set()
    for panel, (choice, own) in zip(made, found, strict=True):
        winner = name_of(choice.best)
        for row, leeway in enumerate(own):
            _bar(panel, row, leeway, winner)
            names |= {winner, leeway.low.rival, leeway.high.rival}
        scenario = choice.setting.scenarios[0]
        labels = [f"{leeway_name(one, scenario)} = {number(one.value)}" for one in own]
        panel.set_yticks(range(len(own)), labels)
        panel.set(xlim=(-0.24, 1.24), ylim=(len(own) - 0.5, -0.5), xticks=[])
        panel.set_title(f"{VIEW_TITLES[choice.view]}: {winner}", loc="left")
        panel.spines[["left", "bottom"]].set_visible(False)
        panel.tick_params(length=0)
    now = Line2D([], [], label="assumed", **HOLLOW)
    legend(figure, [], *_patches(names), now)
    return figure


def _bar(panel: Panel, row: int, leeway: Leeway, winner: str) -> None:
    low, high = leeway.low, leeway.high
    scale = 1.0
    if leeway.point is None:
        scale = max(3 * leeway.value, high.value if high.rival else 0.0) or 1.0
    left, right = low.value / scale, high.value / scale if high.rival else 1.0
    panel.barh(row, 1, 0.55, color=_TRACK, zorder=0)
    panel.barh(row, right - left, 0.55, left, color=_COLOURS[winner])
    for end, place, side in ((low, left, -1), (high, right, 1)):
        text = number(end.value)
        if end.rival:
            panel.barh(row, side * _STUB, 0.55, place, color=_COLOURS[end.rival])
            place += side * _STUB
        elif side > 0 and leeway.point is None:
            text = "any" if math.isinf(end.value) else f"≥ {text}"
        align = "left" if side > 0 else "right"
        panel.text(place + side * 0.015, row, text, ha=align, va="center")
    panel.plot(leeway.value / scale, row, **HOLLOW)


@styled()
def uncertainty_plot(choices: Sequence[DesignChoice]) -> Figure:
    """One setting's choice at each value of the uncertain keys, beside the optimum there."""
    cases = choices[0].setting.cases
    shown = range(0, len(cases), math.ceil(len(cases) / _MOST_CASES))
    figure, made = panels(len(choices), 0.24 * len(shown) + 0.9, sharey=True)
    names = set()
    for panel, choice in zip(made, choices, strict=True):
        assert choice.doubt is not None
        for row, there in enumerate(choice.doubt.at_values[place] for place in shown):
            utility = float(there.utility)
            panel.plot([utility, there.best_utility], [row, row], color=GREY, linewidth=0.8)
            panel.plot(
                there.best_utility, row, "s", markersize=9, color=_COLOURS[there.best_design]
            )
            panel.plot(utility, row, **HOLLOW)
            names.add(there.best_design)
        panel.axvline(0, color=GREY, linewidth=0.6, zorder=1)
        panel.set_title(f"{VIEW_TITLES[choice.view]}: {name_of(choice.best)}")
        panel.set_xlabel(f"Utility ({unit_of(choice.setting.scenarios)})")
    labels = [textwrap.shorten(words(cases[place].values), 44, placeholder="…") for place in shown]
    made[0].set_yticks(range(len(shown)), labels)
    made[0].set_ylim(len(shown) - 0.5, -0.5)
    legend(figure, [], Line2D([], [], label="the one choice", **HOLLOW), *_patches(names))
    return figure


def _patches(names: Collection[str | None]) -> list[Patch]:
    return [Patch(color=colour, label=name) for name, colour in _COLOURS.items() if name in names]
