"""The results as HTML. Every string goes in as text, which the tags escape."""

from collections.abc import Iterable, Mapping
from itertools import groupby
from typing import Any

from htmltools import Tag, TagChild, TagList, tags

from simtrial.base.text import counted, listed
from simtrial.model.measures import AMOUNTS, EFFORT, MEASURES, measure_text
from simtrial.plots.style import COLOURS
from simtrial.study.study import Study
from simtrial.study.wording import capital
from simtrial.workflows.optimize.ranking import DesignChoice, name_of
from validation.explore.markup import aside, box, picture
from validation.explore.subgroup import figures
from validation.explore.subgroup.curves import PREVALENCES, Contests, Curves, contestants

ByDesign = Mapping[str, Mapping[str, Any]]

_ROWS = ("power", "reject_f", "reject_s_only", "enriched", "stopped", *EFFORT, *AMOUNTS)
_CURVES = ("power", "utility_sponsor", "utility_public")


def misled(outside: Mapping[str, str]) -> list[str]:
    """A caution if the simulation has put some designs' formulas outside their tolerance."""
    if not outside:
        return []
    where = listed(f"the {design} design ({MEASURES[name]})" for design, name in outside.items())
    return [f"The formulas, and so the figures, err by more than the tolerance for {where}."]


def table(study: Study, formulas: ByDesign, simulated: ByDesign | None) -> Tag:
    """Each design's measures by the formulas, beside the simulated ones once there are any."""
    methods = {"formulas": formulas, **({"simulated": simulated} if simulated else {})}
    designs = [scenario.design.name for scenario in study.scenarios]
    rows = []
    for measure in _ROWS:
        if not any(measure in own for found in methods.values() for own in found.values()):
            continue
        label: TagChild = tags.th(_label(measure, study), rowspan=len(methods), class_="name")
        for method, found in methods.items():
            texts = {d: measure_text(measure, found.get(d, {}).get(measure)) for d in designs}
            cells = (
                tags.td(text or "–", id=f"{d}-{method}-{measure}") for d, text in texts.items()
            )
            kind = tags.th(method, class_="method name") if simulated else None
            rows.append(tags.tr(label, kind, *cells, class_=f"{method} {measure}"))
            label = None
    names = (tags.th(_swatch(design), scope="col") for design in designs)
    whole = tags.table(
        tags.thead(tags.tr(tags.td(colspan=len(methods)), *names)), tags.tbody(*rows)
    )
    note = "By the formulas, which take counts at their means and can mislead in a small subgroup."
    if simulated:
        trials = counted(study.sampling.replicates, "trial")
        note = f"Simulated: {trials} of each design, ± one Monte Carlo standard error."
    prior = study.scenarios[0].prior
    if prior.spread or len(prior.points) > 1:
        note += " All numbers are averages over the prior."
    note += " These numbers do not show that the test keeps its level; the report checks that."
    return tags.div(tags.div(whole, class_="scroll"), aside(note))


def curves(study: Study, found: Curves) -> TagChild:
    """Power and the utilities against n."""
    if not found:
        return aside("None of these designs has formulas to draw.")
    first, n = study.scenarios[0], study.scenarios[0].design.n
    panels = [
        _figure(_label(measure, study), "against n", figures.against_n(found, measure, n))
        for measure in _CURVES
        if first.economics is not None or measure not in AMOUNTS
    ]
    fixed = ""
    if "events" in first.keys:
        fixed = f"The analysis waits for {first.keys['events']:,} events at every n that has them."
    return TagList(_legend(found), tags.div(*panels, class_="panels"), aside(fixed))


def contests(study: Study, found: Contests) -> TagList:
    """The best design against prevalence, in each view."""
    panels = [
        _figure(
            _label(f"utility_{view}", study),
            "against prevalence",
            figures.against_prevalence(by_prevalence),
            tags.p(_winners(by_prevalence), id=f"winners-{view}"),
        )
        for view, by_prevalence in found.items()
    ]
    search = study.search
    bound = f", with a power of at least {search.min_power:g}" if search.min_power else ""
    note = (
        f"Each design has its own best n (from {search.n_min:,} to {search.n_max:,}) and "
        f"α_S{bound}. This is by the formulas alone; simtrial optimize also checks the winners, "
        "and their type I error."
    )
    left_out = [
        f"The {scenario.design.name} design is left out here, and could be better than these. Its "
        "search is too slow for this page; simtrial optimize does it."
        for scenario in study.scenarios
        if scenario not in contestants(study)
    ]
    return TagList(
        box("caution", left_out),
        _legend(scenario.design.name for scenario in contestants(study)),
        tags.div(*panels, class_="panels wide"),
        aside(note),
    )


def _winners(by_prevalence: Mapping[float, DesignChoice | None]) -> str:
    def winner(prevalence: float) -> str:
        contest = by_prevalence[prevalence]
        return name_of(contest.best) if contest else "not possible with these keys"

    spans = []
    for name, group in groupby(by_prevalence, winner):
        first, *rest = group
        spans.append(f"{name} from {first:g} to {rest[-1]:g}" if rest else f"{name} at {first:g}")
    so_far = " so far" if len(by_prevalence) < len(PREVALENCES) else ""
    return f"Best{so_far}: {'; '.join(spans)}."


def _label(measure: str, study: Study) -> str:
    words = capital(MEASURES[measure].removeprefix("probability of "))
    prices = study.scenarios[0].economics
    return f"{words}, {prices.unit}" if prices and measure in AMOUNTS else words


def _swatch(design: str) -> Tag:
    return tags.span(design, class_="swatch", style=f"--colour: {COLOURS[design]}")


def _legend(designs: Iterable[str]) -> Tag:
    return tags.p(*map(_swatch, designs), class_="legend")


def _figure(title: str, across: str, svg: bytes, *below: TagChild) -> Tag:
    return tags.figure(tags.figcaption(title), picture(svg, f"{title} {across}"), *below)
