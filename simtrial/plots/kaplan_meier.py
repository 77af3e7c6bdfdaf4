"""Kaplan-Meier curves of a real trial, with the numbers at risk."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator

from simtrial.inference.readout import POPULATIONS, Readout
from simtrial.plots.style import GREY, INK
from simtrial.stats.time_to_event import Curve

_ARMS = {"control": (GREY, "--"), "treated": (INK, "-")}
_MOST_MARKS = 150  # of censoring on one curve; more would hide it
_LINE = 12  # points from one row of numbers at risk to the next
_FIRST_ROW = 3.5  # such lines below the axis, past its ticks and its label


def draw_curves(figure: SubFigure, readout: Readout) -> None:
    """One panel for each stratum, on shared scales."""
    strata = enumerate(readout.design.strata)
    groups = {POPULATIONS[name]: readout.curves[2 * j : 2 * j + 2] for j, name in strata}
    draw_panels(figure, groups, readout.time_unit)


def draw_panels(
    figure: Figure | SubFigure, groups: Mapping[str, Sequence[Curve]], time_unit: str | None
) -> None:
    """Under each title, the control arm's curve and the treated arm's."""
    panels = figure.subplots(1, len(groups), sharey=True, squeeze=False)[0]
    every = [curve for pair in groups.values() for curve in pair]
    longest = max((float(c.time[-1]) for c in every if c.time.size), default=0.0) or 1.0
    ticks = np.asarray(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]).tick_values(0, longest))
    ticks = ticks[ticks <= longest]
    marks = all(curve.censored.sum() <= _MOST_MARKS for curve in every)
    for axes, (title, pair) in zip(panels, groups.items(), strict=True):
        curves = dict(zip(_ARMS, pair, strict=True))
        for row, (arm, curve) in enumerate(curves.items()):
            _curve(axes, arm, curve, marks=marks)
            for tick in ticks:
                at_risk = curve.at_risk[curve.time >= tick].max(initial=0)
                _below(axes, f"{at_risk:,}", tick, row, _ARMS[arm][0])
        axes.set(xlim=(-0.07 * longest, 1.04 * longest), ylim=(0, 1.02), xticks=ticks)
        axes.set_xlabel((time_unit or "time").capitalize())
        axes.set_title(title, loc="left")
    panels[0].set_ylabel("Share without an event")
    panels[-1].legend(loc="best")
    for row, (arm, (colour, _)) in enumerate(_ARMS.items()):
        panels[0].annotate(
            f"{arm} at risk",
            (0, 0),
            xycoords="axes fraction",
            xytext=(-6, -_LINE * (row + _FIRST_ROW)),
            textcoords="offset points",
            ha="right",
            color=colour,
        )


def _curve(axes: Axes, arm: str, curve: Curve, *, marks: bool) -> None:
    colour, dashes = _ARMS[arm]
    time, survival = np.append(0, curve.time), np.append(1, curve.survival)
    axes.step(time, survival, where="post", color=colour, linestyle=dashes, label=arm)
    if marks:
        ends = curve.time[curve.censored], curve.survival[curve.censored]
        axes.plot(*ends, "|", color=colour, markeredgewidth=0.7)


def _below(axes: Axes, text: str, time: float, row: int, colour: str) -> None:
    axes.annotate(
        text,
        (time, 0),
        xycoords=("data", "axes fraction"),
        xytext=(0, -_LINE * (row + _FIRST_ROW)),
        textcoords="offset points",
        ha="center",
        color=colour,
    )
