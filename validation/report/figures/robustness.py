"""How power and the utilities move with one assumption."""

from collections.abc import Callable

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simtrial.base.errors import InputError
from simtrial.model.keys import unknown
from simtrial.model.measures import MEASURES
from simtrial.model.scenario import Scenario
from simtrial.plots.style import COLOURS, GREY, styled
from simtrial.workflows.results import Outcome
from validation.checks.axes import level, series
from validation.checks.evidence import Evidence
from validation.checks.robustness import headline_measures
from validation.report.figures.panels import key_label, lay_out, legend, look, panels, unit_of


def typical_series(evidence: Evidence, key: str) -> dict[str, list[Outcome]]:
    """For each design, the scenarios along ``key`` whose other keys are most typical; or, if
    power hardly moves there, those of the setting in which it moves most."""
    groups, axes = series(evidence.results, key), evidence.axes

    def nearest(distance: Callable[[Scenario], int]) -> dict[str, list[Outcome]]:
        found: dict[str, list[Outcome]] = {}
        for group in sorted(groups, key=lambda g: (-len(g), distance(g[0].scenario))):
            found.setdefault(group[0].scenario.design.name, group)
        return {design: found[design] for design in evidence.designs if design in found}

    typical = nearest(lambda scenario: axes.distance(scenario, key))
    widest = max(groups, key=_spread, default=None)
    if widest is None or max(map(_spread, typical.values())) + 0.01 >= _spread(widest) / 5:
        return typical
    there = widest[0].scenario.columns
    return nearest(lambda s: sum(s.columns[k] != there[k] for k in axes.keys if k != key))


def _spread(group: list[Outcome]) -> float:
    powers = [float(outcome.reference("power")) for outcome in group]
    return max(powers) - min(powers)


@styled()
def robustness_plot(evidence: Evidence, *, key: str) -> Figure:
    """Power and both utilities against one key, with the approximation beside them."""
    if not (groups := typical_series(evidence, key)):
        raise InputError(unknown(key, evidence.axes.keys, "varied key"))
    measures, unit = headline_measures(evidence.results), unit_of(evidence.scenarios)
    figure, made = panels(len(measures), 2.2)
    for panel, measure in zip(made, measures, strict=True):
        places = lay_out(
            panel, (level(o.scenario, key) for group in groups.values() for o in group)
        )
        for design, unordered in groups.items():
            group = sorted(unordered, key=lambda outcome: places[level(outcome.scenario, key)])
            x = [places[level(outcome.scenario, key)] for outcome in group]
            found = [outcome.reference(measure) for outcome in group]
            reach = [1.96 * (value.mcse or 0) for value in found]
            style = look(design, markevery=max(1, len(x) // 10))
            panel.errorbar(x, [value.value or 0 for value in found], reach, elinewidth=0.8, **style)
            guesses = [outcome.approximate(measure) for outcome in group]
            panel.plot(x, guesses, color=COLOURS[design], linestyle=":", linewidth=1.1)
        name = MEASURES[measure].capitalize()
        panel.set(
            xlabel=key_label(key, unit), ylabel=name if measure == "power" else f"{name}\n({unit})"
        )
    legend(figure, groups, Line2D([], [], color=GREY, linestyle=":", label="approximation"))
    return figure
