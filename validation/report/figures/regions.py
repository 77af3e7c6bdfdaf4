"""The stratified test's decisions in the plane of the two z-statistics."""

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from simtrial.inference.decisions import decide
from simtrial.inference.normal import Cells, compare_means
from simtrial.model.scenario import Scenario
from simtrial.plots.style import GREY, Plot, styled

_DECISIONS = {
    "no approval": "#f3f6fa",
    "approval in S only": "#9fc3e0",
    "approval in F": "#27496b",
    "F blocked by a threshold; S approved": "#d9a0c0",
    "F blocked by a threshold; no approval": "#8c5a78",
}
_LOW, _HIGH, _PIXELS = -2.0, 5.0, 500


@styled()
def regions_plot(scenario: Scenario) -> Figure:
    """The regions at the planned counts and a known variance, from the simulator's own test."""
    design, share = scenario.design, scenario.planned_prevalence
    z = np.linspace(_LOW, _HIGH, _PIXELS)
    statistics = np.stack([values.ravel() for values in np.meshgrid(z, z)])
    sizes = np.maximum(1, np.rint(1e6 * np.array([share, 1 - share]))).astype(np.int64)[:, None]
    means = np.stack([np.zeros_like(statistics), statistics * np.sqrt(2 / sizes)])
    cells = Cells(np.broadcast_to(sizes, means.shape), means, None)
    found = decide(design, compare_means(cells, 1.0, welch=False), share)
    blocked = np.where(found.reject_s, 3, 4)
    kinds = np.select([found.reject_f, found.blocked_f, found.reject_s], [2, blocked, 1], 0)

    figure = Plot(3.0)
    panel, beside = figure.subplots(1, 2)
    beside.set_axis_off()
    panel.imshow(
        kinds.reshape(_PIXELS, _PIXELS),
        cmap=ListedColormap(list(_DECISIONS.values())),
        clim=(-0.5, len(_DECISIONS) - 0.5),
        origin="lower",
        extent=(_LOW, _HIGH, _LOW, _HIGH),
        interpolation="nearest",
    )
    panel.set(xlabel="z-statistic in the subgroup S", ylabel="z-statistic in the complement S′")
    handles = [
        Patch(facecolor=colour, edgecolor=GREY, linewidth=0.4, label=name)
        for kind, (name, colour) in enumerate(_DECISIONS.items())
        if kind in kinds
    ]
    beside.legend(handles=handles, loc="center left")
    return figure
