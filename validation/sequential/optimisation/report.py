"""The report on a sequential study's best design."""

import math
import textwrap
from dataclasses import replace

import numpy as np

from simtrial.plots.style import BAND, COLOURS, GREY, Plot, styled
from simtrial.sequential.formulas.bounds_table import bounds_rows
from simtrial.sequential.study.aims import in_words
from simtrial.sequential.workflows.optimize import summary
from simtrial.sequential.workflows.optimize.flatness import NEARLY_AS_GOOD
from simtrial.sequential.workflows.optimize.optimum import SequentialOptimum
from simtrial.store.manifest import Manifest
from validation.document.content import (
    MOST_ROWS,
    Block,
    Bullets,
    Document,
    Picture,
    Table,
    Text,
    capped,
)
from validation.document.first_page import first_page
from validation.report import frame
from validation.sequential import plan_sections, protocol_text
from validation.sequential.graph_figure import graph_figure
from validation.sequential.words import truth_words

_COLUMNS, _MOST_PANELS = 3, 15
_DEPTH = 15  # a panel shows losses up to so many small ones
_METHOD = (
    "The search is a pattern search over numbers that a protocol can print. It starts from your "
    "design, from an even split and from four other points, and values every design by the "
    "formulas on the same points. It can miss a better design far from all of these. Your own "
    "numbers are put back wherever changing them gains next to nothing.",
    "The gain is then measured on simulated trials that the search never saw, so that choosing the "
    "best does not inflate it. Both designs take the same random numbers, and the error is that of "
    "their paired difference. The floors and the type I error are judged by simulation too.",
    "The best design is only as good as the truths and weights that it was chosen for. Validate "
    "best.toml before it goes into a protocol.",
)


def optimisation_report(best: SequentialOptimum, manifest: Manifest) -> Document:
    """The report of ``optimize``."""
    study = best.study
    sections: dict[str, list[Block]] = {
        "Summary": _summary(best),
        "Findings": [
            Bullets([*summary.findings(best), *summary.warnings(best)]),
            *frame.sponsors_text(study),
        ],
        "What changes": [_changes(best), _by_truth(best), _flatness(best)],
        "For the protocol": _protocol(best),
        "Method and assumptions": [*_METHOD, *plan_sections.assumptions(study.planned)],
    }
    appendices = {"Reproduction": frame.reproduction(study, manifest)}
    return frame.study_document("Optimisation report", study, manifest, sections, appendices)


def _summary(best: SequentialOptimum) -> list[Block]:
    level, picture = best.type_1_error, None
    tone = "good" if level and level.verdict != "undecided" else "doubt"
    if best.recommended and len(best.own.hypotheses) > 1:
        caption = "The recommended initial one-sided levels, and the shares that are passed on."
        picture = Picture.of("graph", graph_figure(best.recommended), caption)
    return first_page(
        heading=frame.heading(best.study),
        trial=f"Your design: {protocol_text.in_two_lines(best.study.planned)}",
        verdict=summary.verdict(best),
        tone=tone if best.recommended else "alarm",
        table=Table(
            "Simulated, under the planned truth, ± one standard error.", *summary.effects(best)
        ),
        findings=summary.findings(best),
        picture=picture,
    )


def _changes(best: SequentialOptimum) -> Table:
    header, rows = summary.changes(best)
    return Table(
        "The numbers that were free. One is nearly as good while it moves alone, with the others "
        "of its kind in proportion.",
        ["Number", *header[1:]],
        rows,
    )


def _by_truth(best: SequentialOptimum) -> Block:
    problem, paired, objective = best.problem, best.paired, best.problem.aim.objective
    if len(problem.cases) == 1:
        return ""
    rows = [
        [
            truth_words(case.truth.name),
            f"{problem.weights[place]:.0%}",
            *(str(side[place][objective]) for side in (paired.own, paired.other, paired.gains)),
        ]
        for place, case in enumerate(problem.cases)
    ]
    kept, more = capped(rows, MOST_ROWS, "gain.csv")
    header = ["Truth", "Weight", "Yours", "Best found", "Difference"]
    return Table(f"The simulated {in_words(objective)} under each truth.{more}", header, kept)


def _flatness(best: SequentialOptimum) -> Picture:
    caption = (
        f"The change in the {in_words(best.problem.aim.objective)} as one number leaves the best "
        "(dot), by the formulas. The shaded values are nearly as good, and the dashed line is "
        "yours."
    )
    caption += " A dotted curve misses a floor." * bool(best.problem.aim.floors)
    caption += " profiles.csv has the other numbers." * (len(best.profiles) > _MOST_PANELS)
    return Picture.of("flatness", _flatness_figure(best), caption)


@styled()
def _flatness_figure(best: SequentialOptimum) -> Plot:
    profiles, colour = best.profiles[:_MOST_PANELS], COLOURS["stratified"]
    columns = min(len(profiles), _COLUMNS)
    rows = math.ceil(len(profiles) / columns)
    figure = Plot(0.3 + 1.55 * rows)
    grid = figure.subplots(rows, columns, sharey=True, squeeze=False)
    small = NEARLY_AS_GOOD * best.problem.unit
    for axes, one in zip(grid.flat, profiles, strict=False):
        change = -np.array(one.losses)
        axes.axvspan(*one.flat, color=BAND, linewidth=0)
        axes.axvline(one.own, color=GREY, linestyle="--", linewidth=1)
        axes.plot(one.values, change, ":", color=colour)
        axes.plot(one.values, np.where(one.allowed, change, np.nan), color=colour)
        axes.plot(one.best, 0, "o", color=colour)
        axes.set_title(textwrap.fill(summary.label(one), 28, max_lines=3, placeholder=" …"))
        axes.locator_params(nbins=4)
    for axes in grid.flat[len(profiles) :]:
        axes.set_visible(False)
    losses = [loss for one in profiles for loss in one.losses]
    deepest = min(max(*losses, small), _DEPTH * small)
    grid[0, 0].set_ylim(-1.05 * deepest, min(max(-min(losses), 0), deepest) + 0.1 * deepest)
    figure.supylabel("Change in the objective", fontsize=9)
    return figure


def _protocol(best: SequentialOptimum) -> list[Block]:
    if best.recommended is None:
        return []
    case = replace(best.study.planned, design=replace(best.recommended, name="best"))
    return [
        *(Text(text, "excerpt") for text in protocol_text.procedure(case) if text),
        "Each hypothesis is shown at its least and its largest level.",
        plan_sections.bounds(case, bounds_rows(case), every_level=False),
    ]
