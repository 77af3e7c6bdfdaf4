"""Figures of the approximation's error."""

import itertools
import math

import numpy as np
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from simtrial.base.arrays import Floats
from simtrial.base.errors import InputError
from simtrial.base.text import visible
from simtrial.keys.declaring import unknown
from simtrial.model.measures import MEASURES, PROBABILITIES
from simtrial.plots.style import GREY, INK, Plot, styled
from simtrial.study.describing import value_text
from validation.checks.evidence import Evidence
from validation.report.figures.arguments import require_evidence
from validation.report.figures.panels import (
    Dot,
    Sweep,
    along_axes,
    band,
    by_measure,
    key_label,
    legend,
    panels,
)

# Lightness falls as the error grows, and the hue turns at the tolerance.
_STEPS = {0.5: "#f3f6fa", 1: "#cfdceb", 2: "#f6b48f", 5: "#d55e00", math.inf: "#742b00"}
_MOST_LABELS = 36  # more are not read
_STEP_NAMES = ("up to 0.5", "0.5 to 1", "1 to 2", "2 to 5", "above 5 tolerances")


def accuracy_plot(evidence: Evidence, *, measure: str = "power") -> Figure:
    """The approximation's error in one measure against each axis, with the tolerance band.

    Parameters
    ----------
    evidence
        What ``validate`` returns.
    measure
        A measure that has a tolerance, such as ``"power"`` or ``"utility_sponsor"``.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import validation
    >>> study = {"population": {"prevalence": [0.3, 0.5]}, "effects": {"prior": "weak"}}
    >>> evidence = validation.validate(study | {"trial": {"n": [20, 40]}}, replicates=500)
    >>> [panel.get_xlabel() for panel in validation.accuracy_plot(evidence).axes]
    ['Prevalence', 'Control patients, n']
    """
    require_evidence(evidence, "accuracy_plot")
    return along_axes(error_sweep(evidence, measure))


def error_sweep(evidence: Evidence, measure: str) -> Sweep:
    """What ``accuracy_plot`` draws."""
    items = [item for item in evidence.comparison if item.measure == measure and item.verdict]
    if not evidence.worst:
        raise InputError("accuracy_plot needs a scenario that has an approximation.")
    if not items:
        raise InputError(
            unknown(measure, {c.measure for c in evidence.comparison if c.verdict}, "measure")
        )
    if measure in PROBABILITIES:
        limit, unit = 100 * (items[0].tolerance or 0), "percentage points"
    else:
        limit, unit = 100 * evidence.study.acceptance.utility, "% of |utility| + cost"
    dots = [Dot(item.scenario, limit * item.share, limit * item.uncertain_share) for item in items]
    label = f"Error in {MEASURES[measure]}\n({unit})"
    return Sweep(dots, list(evidence.axes.keys), label, (-limit, limit), "tolerance")


@styled()
def tolerance_plot(evidence: Evidence) -> Figure:
    """Every judged error in units of its tolerance, measure by measure."""
    items = [item for item in evidence.comparison if item.verdict]
    figure = Plot(0.3 * len({item.measure for item in items}) + 0.85)
    panel = figure.subplots()
    dots = [(item.measure, Dot(item.scenario, item.share, item.uncertain_share)) for item in items]
    designs = by_measure(panel, dots, 1)
    if max(abs(item.share) for item in items) > 12:
        panel.set_xscale("symlog", linthresh=1)
        panel.xaxis.set_major_formatter("{x:g}")
    panel.set_xlabel("Approximation minus reference (tolerances)")
    legend(figure, designs, band("tolerance"))
    return figure


def heat_map_axes(evidence: Evidence) -> tuple[str, str] | None:
    """The two keys whose grid is largest and all but full, if any two form a grid."""
    if not evidence.worst:
        return None
    grids = {}
    for across, up in itertools.combinations(evidence.axes.keys, 2):
        pairs = {(s.columns[across], s.columns[up]) for s in evidence.scenarios}
        pairs = {pair for pair in pairs if None not in pair}
        xs, ys = ({pair[side] for pair in pairs} for side in (0, 1))
        if min(len(xs), len(ys)) > 1 and len(pairs) > 0.8 * len(xs) * len(ys):
            keys = (across, up) if len(xs) >= len(ys) or up == "n" else (up, across)
            grids[keys] = (keys == ("prevalence", "n"), len(pairs))
    return max(grids, key=grids.__getitem__) if grids else None


@styled()
def heat_map(evidence: Evidence) -> Figure:
    """The largest error over all measures, in tolerances, on the grid of two keys.

    Parameters
    ----------
    evidence
        What ``validate`` returns.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import validation
    >>> study = {"population": {"prevalence": [0.3, 0.5]}, "effects": {"prior": "weak"}}
    >>> evidence = validation.validate(study | {"trial": {"n": [20, 40]}}, replicates=500)
    >>> validation.heat_map(evidence).axes[0].get_title()
    'classical'
    """
    require_evidence(evidence, "heat_map")
    if (keys := heat_map_axes(evidence)) is None:
        raise InputError("A heat map needs an approximation, and two keys that vary on a grid.")
    xs, ys = (evidence.axes.values(key) for key in keys)
    tables: dict[str, Floats] = {}
    for item in evidence.comparison:
        x, y = (item.scenario.columns[key] for key in keys)
        if item.verdict and x is not None and y is not None:
            design, cell = item.scenario.design.name, (ys.index(y), xs.index(x))
            if design not in tables:
                tables[design] = np.full((len(ys), len(xs)), np.nan)
            tables[design][cell] = np.fmax(item.certain_share, tables[design][cell])

    designs = [name for name in evidence.designs if name in tables]
    figure, made = panels(len(designs), min(2.7, 1.1 + 0.25 * len(ys)), sharey=True)
    colours = ListedColormap(list(_STEPS.values()))
    steps = BoundaryNorm([0, *(min(step, 1e300) for step in _STEPS)], len(_STEPS), clip=True)
    room = 17 // len(designs)  # numbers that fit side by side in a panel
    for panel, design in zip(made, designs, strict=True):
        table = tables[design]
        edges = np.arange(len(xs) + 1) - 0.5, np.arange(len(ys) + 1) - 0.5
        width = 0.8 if len(xs) * len(ys) < 300 else 0
        panel.pcolormesh(
            *edges, table, cmap=colours, norm=steps, edgecolors="white", linewidth=width
        )
        labelled = np.isfinite(table) & (
            len(xs) <= room and table.size * len(designs) <= _MOST_LABELS
        )
        for row, column in np.argwhere(labelled):
            value = table[row, column]
            text = f"{value:.{2 if abs(value - 1) < 0.05 else int(value < 9.95)}f}"
            panel.text(
                column, row, text, ha="center", va="center", color="white" if value > 2 else INK
            )
        for axis, values, most in ((panel.xaxis, xs, 2 * room), (panel.yaxis, ys, 10)):
            every = math.ceil(len(values) / most)
            axis.set_ticks(
                range(0, len(values), every), [visible(value_text(v)) for v in values[::every]]
            )
        if sum(len(label.get_text()) + 1 for label in panel.get_xticklabels()) > 5 * room:
            panel.tick_params(axis="x", labelrotation=90 if len(xs) > room else 45)
        panel.set(
            title=design, xlabel=key_label(keys[0]).replace("\n", " " if len(designs) < 3 else "\n")
        )
        panel.spines[:].set_visible(False)
        panel.tick_params(length=0)
    made[0].set_ylabel(key_label(keys[1]).replace(" (", "\n("))
    shades = zip(_STEPS.values(), _STEP_NAMES, strict=True)
    legend(
        figure, [], *(Patch(facecolor=c, edgecolor=GREY, linewidth=0.4, label=n) for c, n in shades)
    )
    return figure
