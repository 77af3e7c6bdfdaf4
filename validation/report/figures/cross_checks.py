"""Figures of the two checks: simulation against exact, and type I error."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simtrial.analytic.polygons import density
from simtrial.base.errors import InputError
from simtrial.plots.style import GREY, INK, Plot, styled
from validation.checks.evidence import Evidence
from validation.report.figures.arguments import require_evidence
from validation.report.figures.panels import (
    Dot,
    Sweep,
    along_axes,
    band,
    by_measure,
    legend,
)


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
    checked = evidence.comparison.checked
    points = [(c.measure, Dot(c.scenario, z, 0.0)) for c in checked if (z := c.z) is not None]
    scores, many = [dot.value for _, dot in points], len(points) >= 40
    heights = [0.22 * len(dict(points)) + 0.1, *([0.8] if many else [])]
    figure = Plot(sum(heights) + 0.95)
    made = figure.subplots(len(heights), 1, sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    designs = by_measure(made[0], points, 1.96)
    reach = max([4.0, *(1.05 * abs(z) for z in scores)])
    made[0].set_xlim(-reach, reach)
    more = []
    if many:
        made[1].hist(scores, np.linspace(-reach, reach, 25), density=True, color=GREY, alpha=0.6)
        x = np.linspace(-reach, reach, 200)
        made[1].plot(x, density(x), color=INK)
        made[1].set_ylabel("Density")
        more = [Line2D([], [], color=INK, label="normal density")]
    made[-1].set_xlabel("Simulation minus exact (standard errors)")
    legend(figure, designs, band("95% range"), *more)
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
