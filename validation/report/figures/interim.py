"""What trials decide at their interim."""

import textwrap
from collections.abc import Mapping

from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from simtrial.base.text import visible
from simtrial.model.measures import PATHS
from simtrial.plots.style import INK, Plot, styled
from simtrial.workflows.results import Computed
from validation.report.figures.panels import PATH_COLOURS, legend

_LABEL_WIDTH = 34  # characters
_ROOM_FOR_TEXT = 0.09  # of the bar


def path_chances(outcome: Computed) -> dict[str, float]:
    """The chance of each decision at the interim."""
    chances = {path: float(outcome.reference(path)) for path in ("enriched", "stopped")}
    return {"continued": 1 - sum(chances.values()), **chances}


@styled()
def decisions_plot(outcomes: Mapping[str, Computed]) -> Figure:
    """A bar for each scenario, divided by the decisions, beside its expected size."""
    labels = [textwrap.fill(visible(label), _LABEL_WIDTH, max_lines=3) for label in outcomes]
    lines = max(label.count("\n") + 1 for label in labels)
    figure = Plot(0.75 + len(labels) * (0.1 + 0.15 * lines))
    panel = figure.subplots()
    for row, outcome in enumerate(outcomes.values()):
        start = 0.0
        for path, chance in path_chances(outcome).items():
            panel.barh(row, chance, 0.75, start, color=PATH_COLOURS[path])
            if chance >= _ROOM_FOR_TEXT:
                ink = "white" if path == "continued" else INK
                text = f"{chance:.0%}"
                panel.text(start + chance / 2, row, text, ha="center", va="center", color=ink)
            start += chance
        size = f"{outcome.reference('randomised'):,.0f} patients"
        if outcome.scenario.design.timed:
            size += f", {outcome.reference('duration'):,.1f} months"
        panel.annotate(size, (1, row), (6, 0), textcoords="offset points", va="center")
    panel.set_yticks(range(len(labels)), labels)
    panel.set(xlim=(0, 1), ylim=(len(labels) - 0.5, -0.5), xlabel="Share of trials")
    panel.xaxis.set_major_formatter(PercentFormatter(1))
    panel.tick_params(axis="y", length=0)
    legend(figure, [], *(Patch(color=PATH_COLOURS[path], label=PATHS[path]) for path in PATHS))
    return figure
