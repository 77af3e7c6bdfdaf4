"""What the figures share: panels, axis labels, legends, and series of points along a key."""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from matplotlib.artist import Artist
from matplotlib.axes import Axes as Panel
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, NullLocator

from simtrial.base.text import listed, visible
from simtrial.model.designs import DESIGNS
from simtrial.model.measures import MEASURES
from simtrial.model.scenario import ECONOMIC_KEYS, Scenario
from simtrial.plots.style import BAND, COLOURS, GREY, INK, MARKERS, Plot, styled
from simtrial.study.describing import value_text
from simtrial.study.wording import UNITS, capital, key_name, the_key, value_words
from validation.checks.axes import level, series
from validation.document.content import Picture

PATH_COLOURS = {"continued": "#27496b", "enriched": "#9fc3e0", "stopped": "#d5dbe3"}
HOLLOW: dict[str, Any] = {"marker": "o", "ls": "", "ms": 6, "mfc": "white", "mec": INK}
_NOT_MONEY = {"case", "unit", "mu_s", "mu_f", "discount_rate", "public_discount_rate"}
_LABEL_WIDTH = 26  # characters that fit under a third of the page
_MOST_PANELS = 9
VISIBLE = 0.05  # of the tolerance or the margin; a line that moves less looks flat
CROWD = 600  # more points than this are drawn small, and as pixels


class Dot(NamedTuple):
    """One scenario's value, with half the width of its 95% interval."""

    scenario: Scenario
    value: float
    reach: float


class Sweep(NamedTuple):
    """Values to draw against each key, over a shaded band."""

    dots: Sequence[Dot]
    keys: Sequence[str]
    label: str
    shaded: tuple[float, float]
    band_name: str

    def flat_keys(self) -> list[str]:
        """The keys along which no line moves visibly. If that is every key, none is named."""
        moves = {
            key: max(_spread(group) for group in groups)
            for key in self.keys
            if (groups := series(self.dots, key))
        }
        flat = [key for key, move in moves.items() if move < VISIBLE * self.shaded[1]]
        return flat if len(flat) < len(moves) else []


def _spread(group: list[Dot]) -> float:
    return max(dot.value for dot in group) - min(dot.value for dot in group)


def unit_of(scenarios: Iterable[Scenario]) -> str:
    """The unit of money."""
    units = {scenario.keys.get("unit", "") for scenario in scenarios}
    unit = visible(units.pop()).replace("\n", " ") if len(units) == 1 else "mixed units"
    return unit if len(unit) <= 24 else unit[:23] + "…"


def key_label(key: str, unit: str = "") -> str:
    """An axis label: the key in words, with its unit. ``unit`` is that of money."""
    if key == "n":
        return "Control patients, n"
    name = capital(key_name(key))
    own = UNITS.get(key, unit if key in ECONOMIC_KEYS - _NOT_MONEY else "")
    if not own:
        return name
    return f"{name} ({own})" if len(name) + len(own) < _LABEL_WIDTH else f"{name}\n({own})"


def panels(
    count: int, height: float, *, columns: int = 3, **shared: Any
) -> tuple[Figure, list[Panel]]:
    """A figure with rows of panels, each row ``height`` inches high, and room for a legend."""
    columns = 2 if count == 4 else min(count, columns)
    rows = math.ceil(count / columns)
    figure = Plot(rows * height + 0.35)
    made = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for spare in made[count:]:
        spare.remove()
    return figure, made[:count]


def look(design: str, *, crowded: bool = False, **more: Any) -> dict[str, Any]:
    """How a design's points are drawn."""
    size = {"markersize": 2.5, "alpha": 0.5, "rasterized": True} if crowded else {}
    return {"color": COLOURS[design], "marker": MARKERS[design], **more, **size}


def legend(
    figure: Figure, designs: Iterable[str], *more: Artist, beside: Panel | None = None
) -> None:
    """One legend above all panels, or in the place of the spare panel ``beside``."""
    present = set(designs)
    handles = [Line2D([], [], label=name, **look(name)) for name in DESIGNS if name in present]
    every = [*handles, *more]
    if beside is not None:
        beside.set_axis_off()
        beside.legend(handles=every, loc="center left")
        return
    figure.legend(
        handles=every, loc="outside upper center", ncols=min(len(every), 5), columnspacing=1.2
    )


def band(label: str) -> Patch:
    """The legend's entry for a shaded band."""
    return Patch(color=BAND, label=label)


def by_measure(panel: Panel, dots: Sequence[tuple[str, Dot]], shaded: float) -> list[str]:
    """A row of dots for each measure, over a band around 0. Gives the designs that it drew."""
    measures = [name for name in MEASURES if any(measure == name for measure, _ in dots)]
    designs = [d for d in DESIGNS if any(dot.scenario.design.name == d for _, dot in dots)]
    panel.axvspan(-shaded, shaded, color=BAND, zorder=0, linewidth=0)
    for place, design in enumerate(designs):
        own = [(measure, dot) for measure, dot in dots if dot.scenario.design.name == design]
        y = [measures.index(measure) + 0.2 * (place - (len(designs) - 1) / 2) for measure, _ in own]
        style = look(design, crowded=len(dots) > CROWD, markersize=3.5, elinewidth=0.7)
        reach = [dot.reach for _, dot in own]
        x = [dot.value for _, dot in own]
        panel.errorbar(x, y, xerr=reach if any(reach) else None, linestyle="", **style)
    panel.set_yticks(range(len(measures)), [MEASURES[name] for name in measures])
    panel.set_ylim(max(1, len(measures)) - 0.5, -0.5)
    return designs


def lay_out(panel: Panel, values: Iterable[Any]) -> dict[Any, float]:
    """Set a panel's x axis for a key's values, and give the place of each."""
    distinct = list(dict.fromkeys(values))
    if isinstance(distinct[0], str) or len(distinct) == 1:
        names = [visible(value_words("intersection", value))[:20] for value in distinct]
        tilt: dict[str, Any] = {}
        if sum(map(len, names)) > 16:
            tilt = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
        panel.set_xticks(range(len(distinct)), names, **tilt)
        panel.set_xlim(-0.4, len(distinct) - 0.6)
        return {value: place for place, value in enumerate(distinct)}
    distinct.sort()
    if isinstance(distinct[0], int) and distinct[-1] >= 8 * distinct[0]:
        panel.set_xscale("log")
        panel.xaxis.set_minor_locator(NullLocator())
        ticks = distinct[:: math.ceil(len(distinct) / 4)]
        panel.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
    elif (
        len(distinct) <= 3
        and min(b - a for a, b in itertools.pairwise(distinct)) > (distinct[-1] - distinct[0]) / 4
    ):
        panel.set_xticks(distinct, map(value_text, distinct))
    else:
        panel.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
    panel.margins(x=0.1)
    return {value: value for value in distinct}


@styled()
def along_axes(sweep: Sweep, without: Sequence[str] = ()) -> Figure:
    """A panel for each key. A line joins the scenarios that differ in that key alone."""
    dots, keys, label, shaded, name = sweep
    found = {key: groups for key in keys if (groups := series(dots, key))}
    joined = {id(dot) for groups in found.values() for group in groups for dot in group}
    wanted = [(key, groups) for key, groups in found.items() if key not in without]
    found = dict(wanted[: _MOST_PANELS - 1])
    if len(joined) < len(dots):
        found["design"] = [[dot] for dot in dots]
    figure, made = panels(len(found), 2.1 if len(found) <= 3 else 1.6, sharey=True)
    unit = unit_of(dot.scenario for dot in dots)
    for panel, (key, groups) in zip(made, found.items(), strict=True):
        places = lay_out(panel, (level(dot.scenario, key) for group in groups for dot in group))
        panel.axhspan(*shaded, color=BAND, zorder=0, linewidth=0)
        panel.axhline(0, color=GREY, linewidth=0.6, zorder=1)
        for design in DESIGNS:
            own = [group for group in groups if group[0].scenario.design.name == design]
            style = look(design, crowded=len(dots) > CROWD, markersize=3.5, alpha=0.85)
            _draw(panel, own, key, places, style)
        panel.set_xlabel(key_label(key, unit))
    figure.supylabel(label, fontsize=9)
    legend(figure, (dot.scenario.design.name for dot in dots), band(name))
    return figure


def sweep_picture(name: str, sweep: Sweep, caption: str) -> Picture:
    """The caption names the keys that are left out."""
    flat = sweep.flat_keys()
    if flat:
        caption += f" There is no panel for {listed(map(the_key, flat))}, where the lines are flat."
    return Picture.of(name, along_axes(sweep, without=flat), caption)


def _draw(
    panel: Panel, groups: list[list[Dot]], key: str, places: dict[Any, float], style: dict[str, Any]
) -> None:
    """All of a design's series as one broken line, which is quick however many there are."""
    x, y, reach = [], [], []
    for group in groups:
        x += [*(places[level(dot.scenario, key)] for dot in group), math.nan]
        y += [*(dot.value for dot in group), math.nan]
        reach += [*(dot.reach for dot in group), 0.0]
    panel.plot(x, y, linewidth=0.6, **style)
    if bars := [(a, b - r, b + r) for a, b, r in zip(x, y, reach, strict=True) if r]:
        where, low, high = zip(*bars, strict=True)
        panel.vlines(
            where, low, high, color=style["color"], linewidth=0.7, rasterized=len(bars) > CROWD
        )
