"""Forest plots: a trial's estimates with their intervals, and what it decided."""

from collections.abc import Mapping
from typing import Protocol

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from simtrial.base.errors import InputError
from simtrial.inference.readout import POPULATIONS, Effect, Readout, symbol
from simtrial.model.measures import Result
from simtrial.plots.style import COLOURS, GREY, INK, Plot, styled


class HasReadout(Protocol):
    """An analysed table, or a replayed trial."""

    @property
    def readout(self) -> Readout: ...


@styled()
def forest_plot(source: Readout | HasReadout | Mapping[str, Readout]) -> Figure:
    """Estimates and intervals of one trial, or of up to four, each under its key as a title.

    A filled marker is a rejected hypothesis. Panels share their scale.
    """
    if isinstance(source, Result):
        raise InputError("A forest plot shows one trial: pass what analyze or replay gives.")
    if isinstance(source, Mapping):
        panels = dict(source)
    else:
        panels = {"": source if isinstance(source, Readout) else source.readout}
    if not 1 <= len(panels) <= 4:
        raise InputError(f"A forest plot shows 1 to 4 trials, not {len(panels)}.")
    alone = len(panels) == 1
    columns, rows = min(len(panels), 2), (len(panels) + 1) // 2
    lines = max(len(readout.effects) for readout in panels.values())
    figure = Plot(0.4 + rows * (0.7 + 0.36 * lines))
    figure.set_layout_engine("constrained", wspace=0.06, hspace=0.08)
    grid = figure.subplots(rows, columns, squeeze=False).ravel()
    ends = [0.0] + [
        end
        for readout in panels.values()
        for effect in readout.effects.values()
        for end in (effect.lower, effect.estimate, effect.upper)
        if end is not None
    ]
    margin = 0.06 * (max(ends) - min(ends)) or 1.0
    for axes, (title, readout) in zip(grid, panels.items(), strict=False):
        _panel(axes, title, readout, alone=alone)
        axes.set_xlim(min(ends) - margin, max(ends) + margin)
    for axes in grid[len(panels) :]:
        axes.remove()
    levels = dict.fromkeys(f"{100 - 200 * r.design.alpha:.10g}%" for r in panels.values())
    figure.supxlabel(
        f"Benefit of treatment in the outcome's units, with two-sided {' or '.join(levels)} "
        "intervals.\nThe p-values are one-sided. Filled: hypothesis rejected.",
        fontsize="medium",
    )
    return figure


def _panel(axes: Axes, title: str, readout: Readout, *, alone: bool) -> None:
    colour = COLOURS[readout.design.name]
    rejected = {"s": readout.reject_s, "sc": False, "f": readout.reject_f}
    axes.axvline(0, color=GREY, linewidth=0.8)
    names = []
    for place, (name, effect) in enumerate(readout.effects.items()):
        patients = sum(c.patients for c in readout.cells if name in ("f", c.population))
        label = POPULATIONS[name] if alone else symbol(name)
        names.append(f"{label}\nN = {patients:,}")
        if effect.lower is not None and effect.upper is not None:
            axes.plot([effect.lower, effect.upper], [place, place], color=colour)
        if effect.estimate is not None:
            axes.plot(
                effect.estimate,
                place,
                marker="D" if name == "f" else "s",
                markersize=6,
                color=colour,
                markerfacecolor=colour if rejected[name] else "white",
            )
        axes.annotate(
            _numbers(effect, alone=alone),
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
    axes.xaxis.set_major_locator(MaxNLocator(7 if alone else 4, steps=[1, 2, 5, 10]))
    axes.set_title(title or readout.decision, loc="left", color=INK)


def _numbers(effect: Effect, *, alone: bool) -> str:
    if effect.estimate is None:
        return "no estimate"
    text = _short(effect.estimate)
    if effect.lower is None or effect.upper is None:
        return f"{text}\nno interval"
    if alone:
        text += f" ({_short(effect.lower)} to {_short(effect.upper)})"
    p = f"p = {effect.p_value:.3g}" if effect.p_value > 1e-300 else "p < 1e-300"
    if alone:
        p = f"one-sided {p}"
    return f"{text}\n{p}"


def _short(value: float) -> str:
    return (f"{value:.0f}" if 100 <= abs(value) < 1e7 else f"{value:z#.3g}").replace("-", "−")
