"""The page's figures, one panel each, so that they wrap on a narrow screen."""

from collections.abc import Mapping

from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.ticker import MaxNLocator

from simtrial.plots.style import BAND, COLOURS, GREY, MARKERS, Plot, render, styled
from simtrial.workflows.optimize.ranking import DesignChoice
from validation.explore.subgroup.curves import PREVALENCES, Curves

_STEP = PREVALENCES[1] - PREVALENCES[0]


@styled()
def against_n(curves: Curves, measure: str, n: int) -> bytes:
    """A measure of each design, with a marker at the form's n."""
    figure, axes = _panel(3.1, "n, patients in the control arm")
    axes.axvline(n, color=GREY, linewidth=0.8, linestyle=":")
    for design, curve in curves.items():
        values = [found[measure] for found in curve.values()]
        axes.plot(list(curve), values, color=COLOURS[design], linewidth=1.8)
        axes.plot(n, curve[n][measure], color=COLOURS[design], marker=MARKERS[design], markersize=6)
    axes.set_xlim(left=0)
    axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5]))
    if measure == "power":
        axes.set(ylim=(0, 1.03), yticks=(0, 0.2, 0.4, 0.6, 0.8, 1))
    else:
        axes.axhline(0, color=GREY, linewidth=0.8)
    return render(figure)


@styled()
def against_prevalence(contests: Mapping[float, DesignChoice | None]) -> bytes:
    """Each design's best utility. The winner colours the ground, and its n stands above."""
    figure, axes = _panel(4.6, "prevalence")
    held = {p: contest for p, contest in contests.items() if contest is not None}
    utilities: dict[str, list[float]] = {}
    for p, contest in held.items():
        best = contest.best
        ground = to_rgba(COLOURS[best.design], 0.16) if best else BAND
        axes.axvspan(p - _STEP / 2, p + _STEP / 2, facecolor=ground, edgecolor="white")
        label = f"{best.n:,}" if best else "none"
        axes.text(p, 1.02, label, ha="center", transform=axes.get_xaxis_transform())
        for optimum in contest.optima:
            utility = optimum.utility if optimum.feasible else float("nan")
            utilities.setdefault(optimum.design, []).append(utility)
    for design, values in utilities.items():
        axes.plot(list(held), values, color=COLOURS[design], marker=MARKERS[design], linewidth=1.8)
    axes.text(-0.01, 1.02, "best n", ha="right", color=GREY, transform=axes.transAxes)
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.set(xticks=PREVALENCES, xlim=(PREVALENCES[0] - _STEP / 2, PREVALENCES[-1] + _STEP / 2))
    return render(figure)


def _panel(width: float, across: str) -> tuple[Plot, Axes]:
    """Margins are fixed, because fitting them takes longer than all the drawing."""
    figure = Plot(2.1, width)
    figure.set_layout_engine("none")
    axes = figure.add_axes((0.5 / width, 0.2, 1 - 0.65 / width, 0.71))
    axes.set_xlabel(across)
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5]))
    axes.ticklabel_format(axis="y", scilimits=(-3, 5))
    return figure, axes
