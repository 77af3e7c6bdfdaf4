"""A design's decisions in the plane of what it finds in S and in S′."""

import math

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from simtrial.analytic.expected_level import expected_level
from simtrial.inference.decisions import decide
from simtrial.inference.normal import Cells, compare_means
from simtrial.model.scenario import Scenario
from simtrial.plots.style import GREY, styled
from validation.report.figures.panels import HOLLOW, PATH_COLOURS, legend, panels
from validation.report.outcome_words import words_for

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
    """The regions at the expected information, from the simulator's own test."""
    # Precision weights give the statistic in F the correlations that the trial's own has.
    design = scenario.design.model_copy(update={"weights": "precision", "test": "asymptotic"})
    share = expected_level(scenario).share_s
    z = np.linspace(_LOW, _HIGH, _PIXELS)
    statistics = np.stack([values.ravel() for values in np.meshgrid(z, z)])
    sizes = np.maximum(1, np.rint(1e6 * np.array([share, 1 - share]))).astype(np.int64)[:, None]
    means = np.stack([np.zeros_like(statistics), statistics * np.sqrt(2 / sizes)])
    cells = Cells(np.broadcast_to(sizes, means.shape), means, None)
    found = decide(design, compare_means(cells, 1.0, welch=False), scenario.planned_prevalence)
    blocked = np.where(found.reject_s, 3, 4)
    kinds = np.select([found.reject_f, found.blocked_f, found.reject_s], [2, blocked, 1], 0)

    figure, (panel, beside) = panels(2, 2.25)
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
    legend(figure, [], *handles, beside=beside)
    return figure


@styled()
def interim_plot(scenario: Scenario) -> Figure:
    """The interim rule in the plane of the two estimates, with the scenario's true effects."""
    keep = np.array([scenario.keys["keep_s"], scenario.keys["keep_sc"]])
    truths = np.array([point[:2] for point in scenario.benefits])
    # Two standard errors of an interim estimate, roughly, show how far the estimates scatter.
    first = scenario.design.cohorts[0]
    scatter = 4 * scenario.population.patient_sd / math.sqrt(first.patients / 2)
    seen = [0.0, *truths.ravel(), *keep[np.abs(keep) < np.abs(truths).max() + 4 * scatter]]
    low, high = min(seen) - scatter, max(seen) + scatter
    in_s, in_sc = np.clip(keep, low, high)
    words = words_for(scenario)
    passes = [words.beyond(threshold) for threshold in keep]
    areas = {
        "continued": (f"go on in F: in S′ {passes[1]}", (low, in_sc), high - low, high - in_sc),
        "enriched": (f"else in S alone: in S {passes[0]}", (in_s, low), high - in_s, in_sc - low),
        "stopped": ("else stop", (low, low), in_s - low, in_sc - low),
    }
    figure, (panel, beside) = panels(2, 2.25)
    for path, (name, corner, width, height) in areas.items():
        panel.add_patch(Rectangle(corner, width, height, facecolor=PATH_COLOURS[path], label=name))
    label = "true effects" if scenario.prior.name is None else "effects of the prior"
    panel.plot(*truths.T, label=label, **HOLLOW)
    panel.set(xlim=(low, high), ylim=(low, high))
    if ticks := words.ticks(low, high):
        for axis in (panel.xaxis, panel.yaxis):
            axis.set_ticks(ticks, [words.stated(tick) for tick in ticks])
    estimate = scenario.outcome.scale.estimate
    panel.set(xlabel=f"Interim {estimate} in S", ylabel=f"Interim {estimate} in S′")
    legend(figure, [], *panel.get_legend_handles_labels()[0], beside=beside)
    return figure
