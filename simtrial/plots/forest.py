"""Forest plots: a trial's estimates with their intervals, and what it decided."""

import math
from collections.abc import Mapping
from typing import NamedTuple, Protocol

from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from simtrial.base.errors import InputError
from simtrial.inference.readout import POPULATIONS, Readout, symbol
from simtrial.model.scales import DIFFERENCE, HAZARD_RATIO
from simtrial.plots.kaplan_meier import draw_curves
from simtrial.plots.style import COLOURS, GREY, INK, Plot, styled

_MOST_PANELS = 4
_CURVES_HEIGHT = 3.0  # inches
_MARGIN = 0.06  # of the range of the estimates
_LEAST_P = 1e-300
_WIDEST_RATIO = 1e4  # an interval of hazard ratios is cut off there, and at its inverse


class HasReadout(Protocol):
    """An analysed table, or a replayed trial."""

    @property
    def readout(self) -> Readout: ...


class _Line(NamedTuple):
    """What is drawn for one population: a benefit, or for survival a hazard ratio."""

    value: float | None
    lower: float | None
    upper: float | None


@styled()
def forest_plot(source: Readout | HasReadout | Mapping[str, Readout]) -> Figure:
    """Draw estimates with their intervals. A filled marker is a rejected hypothesis.

    Parameters
    ----------
    source
        What ``analyze`` or ``replay`` gives. Or a mapping from titles to the ``readout`` of up to
        four trials, whose panels share their scale.

    Returns
    -------
    matplotlib.figure.Figure
        For a table of survival times, it also has Kaplan-Meier curves by stratum.

    Examples
    --------
    >>> import simtrial as st
    >>> result = st.analyze(
    ...     "example:pilot", arm="arm", treated="treated", biomarker="biomarker",
    ...     positive="positive", outcome="outcome",
    ... )
    >>> st.forest_plot(result).axes[0].get_title(loc="left")
    'No approval'
    """
    panels = _panels(source)
    first, alone = next(iter(panels.values())), len(panels) == 1
    columns, rows = min(len(panels), 2), (len(panels) + 1) // 2
    lines = max(len(readout.effects) for readout in panels.values())
    height = 0.55 + rows * (0.7 + 0.36 * lines)
    has_curves = alone and bool(first.curves)
    figure = Plot(height + _CURVES_HEIGHT if has_curves else height)
    figure.set_layout_engine("constrained", wspace=0.06, hspace=0.08)
    forest: Figure | SubFigure = figure
    if has_curves:
        halves = figure.add_gridspec(2, height_ratios=[_CURVES_HEIGHT, height])
        above, forest = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
        draw_curves(above, first)
    grid = forest.subplots(rows, columns, squeeze=False).ravel()
    drawn = [readout.shown(name) for readout in panels.values() for name in readout.effects]
    ends = [end for line in drawn for end in line if end is not None]
    for axes, (title, readout) in zip(grid, panels.items(), strict=False):
        _panel(axes, title, readout, alone=alone)
        _AXES[first.outcome.scale.noun](axes, ends, alone=alone)
    for axes in grid[len(panels) :]:
        axes.remove()
    levels = dict.fromkeys(f"{100 - 200 * r.design.alpha:.10g}%" for r in panels.values())
    scale = first.outcome.axis
    if first.events:
        scale += " (Cox's model)" if first.by_cox or first.cox else " (one-step estimate)"
    forest.supxlabel(
        f"{scale}, with two-sided {' or '.join(levels)} intervals.\n"
        "The p-values are one-sided. Filled: hypothesis rejected.",
        fontsize="medium",
    )
    return figure


def _panels(source: object) -> dict[str, Readout]:
    given = dict(source) if isinstance(source, Mapping) else {"": source}
    panels = {}
    for title, trial in given.items():
        readout = getattr(trial, "readout", trial)
        if not isinstance(readout, Readout):
            raise InputError("A forest plot shows one trial: pass what analyze or replay gives.")
        panels[title] = readout
    if not 1 <= len(panels) <= _MOST_PANELS:
        raise InputError(f"A forest plot shows 1 to {_MOST_PANELS} trials, not {len(panels)}.")
    if len({readout.outcome.name for readout in panels.values()}) > 1:
        raise InputError("The trials of a forest plot share a scale, and so need one outcome.")
    return panels


def _benefit_axis(axes: Axes, ends: list[float], *, alone: bool) -> None:
    low, high = min([0.0, *ends]), max([0.0, *ends])
    margin = _MARGIN * (high - low) or 1.0
    axes.set_xlim(low - margin, high + margin)
    axes.xaxis.set_major_locator(MaxNLocator(7 if alone else 4, steps=[1, 2, 5, 10]))


def _ratio_axis(axes: Axes, ends: list[float], *, alone: bool) -> None:
    low, high = max(min([0.9, *ends]), 1 / _WIDEST_RATIO), min(max([1.1, *ends]), _WIDEST_RATIO)
    margin, decades = (high / low) ** _MARGIN, math.log10(high / low)
    axes.set_xscale("log")
    axes.set_xlim(low / margin, high * margin)
    if decades < 0.7:
        axes.xaxis.set_major_locator(MaxNLocator(6 if alone else 3, steps=[1, 2, 2.5, 5, 10]))
    else:
        fine = decades < (2.5 if alone else 1.5)
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if fine else (1,), numticks=5))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_locator(NullLocator())


_AXES = {DIFFERENCE.noun: _benefit_axis, HAZARD_RATIO.noun: _ratio_axis}


def _panel(axes: Axes, title: str, readout: Readout, *, alone: bool) -> None:
    colour = COLOURS[readout.design.name]
    rejected = {"s": readout.reject_s, "sc": False, "f": readout.reject_f}
    axes.axvline(readout.outcome.scale.neutral, color=GREY, linewidth=0.8)
    names = []
    for place, (name, effect) in enumerate(readout.effects.items()):
        names.append(
            f"{POPULATIONS[name] if alone else symbol(name)}\nN = {readout.patients(name):,}"
        )
        line = _Line(*readout.shown(name))
        if line.lower is not None and line.upper is not None:
            axes.plot([line.lower, line.upper], [place, place], color=colour)
        if line.value is not None:
            axes.plot(
                line.value,
                place,
                marker="D" if name == "f" else "s",
                markersize=6,
                color=colour,
                markerfacecolor=colour if rejected[name] else "white",
            )
        p_value = effect.p_value if readout.tests(name) else None
        axes.annotate(
            _numbers(line, p_value, alone=alone),
            (1, place),
            xycoords=("axes fraction", "data"),
            xytext=(6, 0),
            textcoords="offset points",
            va="center",
        )
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    axes.set_title(title or readout.decision, loc="left", color=INK)


def _numbers(line: _Line, p_value: float | None, *, alone: bool) -> str:
    text = "no estimate" if line.value is None else _short(line.value)
    if alone and line.lower is not None and line.upper is not None:
        text += f" ({_short(line.lower)} to {_short(line.upper)})"
    elif alone and line.value is not None:
        text += " (no interval)"
    if p_value is None:
        return f"{text}\nnot tested"
    p = f"p = {p_value:.3g}" if p_value > _LEAST_P else f"p < {_LEAST_P:g}"
    return f"{text}\none-sided {p}" if alone else f"{text}\n{p}"


def _short(value: float) -> str:
    return (f"{value:.0f}" if 100 <= abs(value) < 1e7 else f"{value:z#.3g}").replace("-", "−")
