"""The figures that every protocol has: power curves, and events against time."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from simtrial.model.measures import MEASURES
from simtrial.plots.style import COLOURS, GREY, INK, styled
from simtrial.study.wording import capital
from validation.checks.event_curves import accrual_months, expected_events
from validation.checks.evidence import Evidence
from validation.checks.featured import Featured
from validation.report.figures.panels import HOLLOW, legend, panels
from validation.report.outcome_words import words_for

_LINES = {
    "power": ("any claim", "-"),
    "reject_s": ("subgroup", "--"),
    "reject_f": ("full population", ":"),
}
_STRATA = {"s": ("subgroup S", "--"), "sc": ("complement S′", ":")}


@styled()
def power_curves(evidence: Evidence, found: Sequence[Featured]) -> Figure:
    """Power against the true effect and against the size. One design also shows each claim's."""
    limits, first = evidence.study.acceptance, found[0].scenario
    lines: dict[str, tuple[str, str]] = {limits.power_measure: ("", "-")}
    if len(found) == 1 and len(first.design.hypotheses) > 1 and limits.power_measure == "power":
        lines = _LINES
    figure, (by_effect, by_size) = panels(2, 2.6, sharey=True)
    axis = 0 if max(point[0] for own in found for point in own.by_effect) > 0 else 1
    for own in found:
        scenario, colour = own.scenario, COLOURS[own.scenario.design.name]
        for measure, (_, dashes) in lines.items():
            style: dict[str, Any] = {"color": colour, "linestyle": dashes}
            by_effect.plot(
                *zip(*((p[axis], p[2][measure]) for p in own.by_effect), strict=True), **style
            )
            by_size.plot(*zip(*((n, at[measure]) for n, at in own.by_size), strict=True), **style)
        power = float(evidence.outcome_of(scenario).reference(limits.power_measure))
        by_size.plot(scenario.design.patients, power, zorder=3, **HOLLOW)
        if _lies_on_curve(own):
            by_effect.plot(scenario.benefits[0][axis], power, zorder=3, **HOLLOW)
    words = words_for(first)
    for panel in (by_effect, by_size):
        panel.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5], integer=panel is by_size))
        if limits.power:
            panel.axhline(limits.power, color=GREY, linewidth=0.7, zorder=1)
    if ticks := words.ticks(*by_effect.get_xlim()):
        by_effect.set_xticks(ticks)
    by_effect.xaxis.set_major_formatter(lambda benefit, _: words.stated(benefit))
    name = capital(MEASURES[limits.power_measure].replace("probability of ", ""))
    by_effect.set(xlabel=f"True {words.effect} in {('S', 'S′')[axis]}", ylabel=name)
    by_size.set(xlabel="Patients", ylim=(0, 1.03), yticks=(0, 0.2, 0.4, 0.6, 0.8, 1))
    colour = COLOURS[first.design.name]
    keys = [Line2D([], [], color=colour, ls=ls, label=n) for n, ls in lines.values() if n]
    if len(found) > 1:
        names = (own.scenario.design.name for own in found)
        keys = [Line2D([], [], color=COLOURS[design], label=design) for design in names]
    keys.append(Line2D([], [], label="planned" if evidence.study.planned else "typical", **HOLLOW))
    if limits.power:
        keys.append(Line2D([], [], color=GREY, linewidth=0.7, label="required"))
    legend(figure, [], *keys)
    return figure


def _lies_on_curve(own: Featured) -> bool:
    """Whether its effects are certain, and among those that the curve passes through."""
    scenario = own.scenario
    if scenario.prior.spread or len(scenario.benefits) > 1:
        return False
    groups = (0, 1) if words_for(scenario).meets_negatives else (0,)
    truth, points = scenario.benefits[0], (point[:2] for point in own.by_effect)
    return any(all(math.isclose(point[k], truth[k]) for k in groups) for point in points)


@styled()
def events_plot(evidence: Evidence, found: Sequence[Featured]) -> Figure:
    """The patients randomised and the expected events by month, with the mean date of analysis."""
    figure, made = panels(len(found), 2.1, sharey=True)
    for panel, own in zip(made, found, strict=True):
        scenario, design = own.scenario, own.scenario.design
        ends, accrual = (
            float(evidence.outcome_of(scenario).reference("duration")),
            accrual_months(scenario),
        )
        months = np.linspace(0, 1.3 * max(ends, accrual), 100)
        events = expected_events(scenario, months)
        panel.plot(
            [0, accrual, months[-1]],
            [0, design.patients, design.patients],
            color=GREY,
            label="patients",
        )
        panel.plot(months, events.sum(axis=0), color=INK, label="all events")
        for stratum, curve in zip(design.strata, events, strict=True):
            if len(design.strata) > 1:
                name, dashes = _STRATA[stratum]
                panel.plot(months, curve, color=INK, linestyle=dashes, label=f"in the {name}")
        if not design.paths:
            observed = float(evidence.outcome_of(scenario).reference("events_observed"))
            panel.plot(ends, observed, label="analysis", **HOLLOW)
        panel.set(xlabel="Month", xlim=(0, months[-1]), title=design.name if found[1:] else "")
    made[0].set(ylabel="Expected number", ylim=(0, None))
    keys = {line.get_label(): line for panel in made for line in panel.get_lines()}
    legend(figure, [], *keys.values())
    return figure
