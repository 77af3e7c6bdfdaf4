"""How power and the utilities move with one assumption."""

import math
from collections.abc import Callable, Sequence

from matplotlib.axes import Axes as Panel
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simtrial.base.errors import InputError
from simtrial.keys.declaring import unknown
from simtrial.model.designs import DESIGNS
from simtrial.model.measures import AMOUNTS, MEASURES
from simtrial.model.scenario import Scenario
from simtrial.montecarlo.estimates import Estimate
from simtrial.plots.style import COLOURS, GREY, styled
from simtrial.study.wording import capital
from simtrial.workflows.results import Computed, Results
from validation.checks.axes import Axes, level, series
from validation.checks.estimation import CLEAR
from validation.checks.evidence import Evidence
from validation.checks.robustness import headline_measures
from validation.report.figures.panels import key_label, lay_out, legend, look, panels, unit_of

_VISIBLE_POWER, _VISIBLE_SHARE = 0.002, 0.005  # the least movements that are worth a panel


def typical_series(
    results: Results, axes: Axes, key: str, planned: Sequence[Scenario] = ()
) -> dict[str, list[Computed]]:
    """For each design, the scenarios along ``key`` whose other keys are as planned or most
    typical; or, if power hardly moves there, those of the setting in which it moves most."""
    groups = series((outcome for outcome in results if outcome.results()), key)

    def nearest(distance: Callable[[Scenario], int]) -> dict[str, list[Computed]]:
        found: dict[str, list[Computed]] = {}
        for group in sorted(groups, key=lambda g: (-len(g), distance(g[0].scenario))):
            found.setdefault(group[0].scenario.design.name, group)
        return {design: found[design] for design in DESIGNS if design in found}

    def apart(one: Scenario, other: Scenario) -> int:
        return sum(one.columns[k] != other.columns[k] for k in axes.keys if k != key)

    def unusual(scenario: Scenario) -> int:
        return min((apart(scenario, p) for p in planned), default=axes.distance(scenario, key))

    typical = nearest(unusual)
    widest = max(groups, key=_spread, default=None)
    if widest is None or max(map(_spread, typical.values())) + 0.01 >= _spread(widest) / 5:
        return typical
    return nearest(lambda scenario: apart(scenario, widest[0].scenario))


def moving_measures(results: Results, groups: dict[str, list[Computed]]) -> list[str]:
    """Those of power, the utilities and the duration in which some line is not flat."""
    measures = headline_measures(results)
    if all(outcome.scenario.design.timed for group in groups.values() for outcome in group):
        measures.append("duration")
    return [m for m in measures if any(_moves(group, m) for group in groups.values())]


def _moves(group: list[Computed], measure: str) -> bool:
    low, *_, high = sorted((_best(outcome, measure) for outcome in group), key=float)
    least = _VISIBLE_SHARE * max(abs(float(low)), abs(float(high)))
    noise = CLEAR * math.hypot(low.mcse or 0, high.mcse or 0)
    return float(high) - float(low) > max(_VISIBLE_POWER if measure == "power" else least, noise)


def _spread(group: list[Computed]) -> float:
    powers = [float(_best(outcome, "power")) for outcome in group]
    return max(powers) - min(powers)


def _best(outcome: Computed, measure: str) -> Estimate:
    """The exact or simulated value, or else the approximate one."""
    if outcome.exact is None and outcome.simulation is None:
        return Estimate(outcome.approximate(measure), 0.0, 0)
    return outcome.reference(measure)


@styled()
def robustness_plot(evidence: Evidence | Results, *, key: str) -> Figure:
    """Power, utilities and duration against one key, with the approximation beside them.

    A measure that the key does not move has no panel, unless it moves none.

    Parameters
    ----------
    evidence
        What ``validate`` or ``simtrial.run`` returns.
    key
        A key that the study varies.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import simtrial, validation
    >>> study = {"population": {"prevalence": 0.3}, "effects": {"prior": "weak"}}
    >>> study["trial"] = {"n": [20, 40]}
    >>> figure = validation.robustness_plot(simtrial.run(study, replicates=500), key="n")
    >>> figure.axes[0].get_ylabel()
    'Power'
    """
    results = evidence.results if isinstance(evidence, Evidence) else evidence
    if not isinstance(results, Results):
        raise InputError(
            "robustness_plot needs what validation.validate(study) or simtrial.run(study) returns, "
            f"and was given a {type(evidence).__name__}."
        )
    axes = Axes([outcome.scenario for outcome in results])
    if not axes.keys:
        raise InputError("robustness_plot needs a study that varies a key besides the design.")
    planned = evidence.study.planned if isinstance(evidence, Evidence) else ()
    if not (groups := typical_series(results, axes, key, planned)):
        raise InputError(unknown(str(key), axes.keys, "varied key"))
    measures, unit = moving_measures(results, groups) or ["power"], unit_of(axes.scenarios)
    drawn = [outcome for group in groups.values() for outcome in group]
    alone = len(measures) == 1  # then the legend stands beside the panel
    figure, made = panels(len(measures) + alone, 1.7 if len(measures) in (1, 4) else 2.0)
    for panel, measure in zip(made, measures, strict=False):
        places = lay_out(panel, (level(outcome.scenario, key) for outcome in drawn))
        for design, group in groups.items():
            placed = [(places[level(outcome.scenario, key)], outcome) for outcome in group]
            _draw(panel, design, measure, sorted(placed, key=lambda pair: pair[0]))
        name = capital(MEASURES[measure])
        if measure in AMOUNTS:
            name += f"\n({unit})"
        panel.set(xlabel=key_label(key, unit), ylabel=name)
    dotted = []
    if any(outcome.approximation for outcome in drawn):
        dotted.append(Line2D([], [], color=GREY, linestyle=":", label="approximation"))
    legend(figure, groups, *dotted, beside=made[-1] if alone else None)
    return figure


def _draw(panel: Panel, design: str, measure: str, placed: list[tuple[float, Computed]]) -> None:
    """One design's values, and the approximation's as a dotted line."""
    if found := [(x, o.reference(measure)) for x, o in placed if o.exact or o.simulation]:
        panel.errorbar(
            [x for x, _ in found],
            [float(value) for _, value in found],
            [1.96 * (value.mcse or 0) for _, value in found],
            elinewidth=0.8,
            **look(design, markevery=max(1, len(found) // 10)),
        )
    if guesses := [(x, o.approximate(measure)) for x, o in placed if o.approximation]:
        panel.plot(*zip(*guesses, strict=True), color=COLOURS[design], linestyle=":", linewidth=1.1)
