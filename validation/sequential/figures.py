"""The events against time, and the power curve."""

import itertools
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from simtrial.base.text import visible
from simtrial.plots.style import COLOURS, GREY, Plot, styled
from simtrial.sequential.formulas.expected import expected_counts, expected_looks
from simtrial.sequential.model.case import Case
from validation.sequential.what_if import EFFECT_SCALES, WhatIf

_HUES = [COLOURS[name] for name in ("stratified", "classical", "enrichment", "adaptive")]
_DASHES = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 3)))
_LEGEND_LETTERS = 30


@styled()
def events_figure(case: Case) -> Plot:
    """The expected counts of each hypothesis, with the looks and the patients randomised."""
    looks = expected_looks(case)
    months = np.linspace(0, 1.05 * looks.months[-1], 200)
    figure = Plot(2.7)
    axes = figure.subplots()
    axes.plot(months, case.design.patients * case.accrual.entered_by(months), color=GREY, lw=0.8)
    curves = zip(_line_styles(case), expected_counts(case, months), strict=True)
    for place, ((colour, dashes), counts) in enumerate(curves):
        axes.plot(months, counts, color=colour, ls=dashes)
        tested = list(case.design.hypotheses[place].looks)
        axes.scatter(
            looks.months[tested], looks.counts[place, tested], s=16, color=colour, zorder=3
        )
    axes.vlines(
        looks.months, 0, 1, transform=axes.get_xaxis_transform(), color=GREY, lw=0.5, ls=":"
    )
    above = axes.secondary_xaxis("top")
    word = "Look " if len(looks.months) <= 3 else ""
    above.set_xticks(looks.months, [f"{word}{n}" for n in range(1, len(looks.months) + 1)])
    above.spines["top"].set_visible(False)
    timed = {case.endpoint(one).is_survival for one in case.design.hypotheses}
    counted = " or ".join(["events"] * (True in timed) + ["completers"] * (False in timed))
    axes.set(xlabel="Months from the start", ylabel=f"Expected {counted}", xlim=(0, months[-1]))
    axes.set_ylim(bottom=0)
    _legend(axes, ["randomised", *case.design.names])
    return figure


@styled()
def power_figure(found: WhatIf) -> Plot:
    """Each claim's power against the size of the benefits."""
    case = found.power_curve[0].case
    figure = Plot(2.4)
    axes = figure.subplots()
    for name, (colour, dashes) in zip(case.design.names, _line_styles(case), strict=True):
        powers = [float(one.value("reject", name)) for one in found.power_curve]
        axes.plot(EFFECT_SCALES, powers, color=colour, ls=dashes, marker="o", ms=2.5)
    _legend(axes, list(case.design.names))
    axes.axvline(1, color=GREY, lw=0.5, ls=":")
    axes.set(
        xlabel="True benefits, as a multiple of the planned ones", ylabel="Power", ylim=(0, 1.02)
    )
    axes.set_xticks(EFFECT_SCALES, [f"{scale:g}" for scale in EFFECT_SCALES])
    return figure


def _line_styles(case: Case) -> list[tuple[str, Any]]:
    """A colour for each endpoint and a dash for each population; or colours for the populations
    of a single endpoint."""
    hypotheses = case.design.hypotheses
    if len({one.endpoint for one in hypotheses}) == 1:
        return [(hue, dash) for dash, hue in itertools.product(_DASHES, _HUES)][: len(hypotheses)]
    populations = sorted({one.population.strata for one in hypotheses}, key=lambda s: (-len(s), s))
    return [
        (_HUES[one.endpoint], _DASHES[populations.index(one.population.strata) % len(_DASHES)])
        for one in hypotheses
    ]


def _legend(axes: Axes, names: list[str]) -> None:
    cut = [n if len(n) <= _LEGEND_LETTERS else f"{n[: _LEGEND_LETTERS - 1]}…" for n in names]
    # Matplotlib leaves out a label that starts with an underscore.
    labels = [f"\N{WORD JOINER}{visible(n)}" if n.startswith("_") else visible(n) for n in cut]
    axes.legend(list(axes.lines), labels, loc="upper left", bbox_to_anchor=(1, 1), labelspacing=0.3)
