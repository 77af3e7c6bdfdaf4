"""Figures of the two checks: simulation against exact, and type I error."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simtrial.analytic.polygons import density
from simtrial.base.errors import InputError
from simtrial.model.measures import MEASURES
from simtrial.plots.style import BAND, GREY, INK, Plot, styled
from validation.checks.evidence import Evidence
from validation.report.figures.arguments import require_evidence
from validation.report.figures.panels import CROWD, Dot, Sweep, along_axes, band, legend, look


@styled()
def verification_plot(evidence: Evidence) -> Figure:
    """Simulation minus exact in standard errors, which should look standard normal.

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
    >>> validation.verification_plot(evidence).axes[-1].get_xlabel()
    'Simulation minus exact (standard errors)'
    """
    require_evidence(evidence, "verification_plot")
    if not evidence.comparison.checked:
        raise InputError("verification_plot needs a scenario that the exact method covers.")
    points = [(item, z) for item in evidence.comparison.checked if (z := item.z) is not None]
    measures = [name for name in MEASURES if any(item.measure == name for item, _ in points)]
    many = len(points) >= 40
    heights = [0.22 * len(measures) + 0.1]
    if many:
        heights.append(0.8)
    figure = Plot(sum(heights) + 0.95)
    made = figure.subplots(len(heights), 1, sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    made[0].axvspan(-1.96, 1.96, color=BAND, zorder=0, linewidth=0)
    for place, design in enumerate(evidence.designs):
        own = [(item, z) for item, z in points if item.scenario.design.name == design]
        shift = 0.25 * (place - (len(evidence.designs) - 1) / 2)
        rows = [measures.index(item.measure) + shift for item, _ in own]
        style = look(design, crowded=len(points) > CROWD, markersize=3)
        made[0].plot([z for _, z in own], rows, linestyle="", **style)
    made[0].set_yticks(range(len(measures)), [MEASURES[name] for name in measures])
    made[0].set_ylim(max(1, len(measures)) - 0.5, -0.5)
    reach = max([4.0, *(1.05 * abs(z) for _, z in points)])
    made[0].set_xlim(-reach, reach)
    more = []
    if many:
        made[1].hist(
            [z for _, z in points],
            np.linspace(-reach, reach, 25),
            density=True,
            color=GREY,
            alpha=0.6,
        )
        x = np.linspace(-reach, reach, 200)
        made[1].plot(x, density(x), color=INK)
        made[1].set_ylabel("Density")
        more = [Line2D([], [], color=INK, label="normal density")]
    made[-1].set_xlabel("Simulation minus exact (standard errors)")
    legend(figure, {item.scenario.design.name for item, _ in points}, band("95% range"), *more)
    return figure


def type_1_plot(evidence: Evidence) -> Figure:
    """Each design's largest type I error, less α, against each axis.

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
    >>> [panel.get_xlabel() for panel in validation.type_1_plot(evidence).axes]
    ['Prevalence', 'Control patients, n']
    """
    require_evidence(evidence, "type_1_plot")
    return along_axes(type_1_sweep(evidence))


def type_1_sweep(evidence: Evidence) -> Sweep:
    """What ``type_1_plot`` draws."""
    dots = [
        Dot(item.scenario, 100 * item.excess, 100 * (item.upper - item.value))
        for item in evidence.type_1_errors
    ]
    margins = {100 * item.region.margin for item in evidence.type_1_errors}
    shaded = "margin" if len(margins) == 1 else "smallest margin"
    label = "Type I error minus α\n(percentage points)"
    return Sweep(dots, list(evidence.null_axes.keys), label, (0, min(margins)), shaded)
