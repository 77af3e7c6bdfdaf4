"""The results as HTML. Every string goes in as text, which the tags escape."""

import base64
from collections.abc import Iterable, Mapping
from itertools import groupby
from typing import Any

from htmltools import Tag, TagChild, TagList, tags

from simtrial.analytic.approximation import why_not_approximate
from simtrial.analytic.ignored_keys import ignored_keys
from simtrial.base.text import counted, listed
from simtrial.keys.declaring import shown
from simtrial.model.measures import AMOUNTS, EFFORT, MEASURES, measure_text
from simtrial.plots.style import COLOURS
from simtrial.study.study import Study
from simtrial.study.wording import capital
from simtrial.workflows.optimize.ranking import DesignChoice, name_of
from validation.explore import figures
from validation.explore.work import PREVALENCES, Contests, Curves, contestants, with_formulas

ByDesign = Mapping[str, Mapping[str, Any]]

_ROWS = ("power", "reject_f", "reject_s_only", "enriched", "stopped", *EFFORT, *AMOUNTS)
_CURVES = ("power", "utility_sponsor", "utility_public")


def box(kind: str, lines: Iterable[str]) -> TagList:
    """Notes, cautions or faults."""
    return TagList(*(tags.p(line, class_=f"box {kind}") for line in lines))


def cautions(study: Study) -> list[str]:
    """What the formulas cannot say about this study."""
    lines = [
        f"The {s.design.name} design has no formula ({reason}), so the figures leave it out. "
        "Simulate to see its numbers."
        for s in study.scenarios
        if (reason := why_not_approximate(s))
    ]
    ignored = {
        f"{name} = {shown(s.keys[name])} (they take {shown(assumed)})": None
        for s in with_formulas(study)
        for name, assumed in ignored_keys(s).items()
    }
    if ignored:
        lines.append(
            f"The formulas ignore {listed(ignored)}, so their numbers and all the figures can be "
            "wrong for this trial. The simulation uses every key."
        )
    return lines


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
    columns = [(d, m, found.get(d, {})) for d in designs for m, found in methods.items()]
    names = [tags.th(_swatch(d), colspan=len(methods), scope="colgroup") for d in designs]
    rows = [
        tags.tr(
            tags.th(_label(measure, study), scope="row"),
            *(
                tags.td(
                    measure_text(measure, found.get(measure)) or "–",
                    id=f"{design}-{method}-{measure}",
                    class_=method,
                )
                for design, method, found in columns
            ),
        )
        for measure in _ROWS
        if measure == "power" or any(measure in found for _, _, found in columns)
    ]
    kinds = tags.tr(tags.th(), *(tags.th(m, class_=f"method {m}") for _, m, _ in columns))
    whole = tags.table(tags.thead(tags.tr(tags.th(), *names), kinds), tags.tbody(*rows))
    note = "The formulas take every count at its mean, which can mislead if a subgroup is small."
    if simulated:
        trials = counted(study.sampling.replicates, "trial")
        note = f"Simulated: {trials} of each design, ± one Monte Carlo standard error."
    prior = study.scenarios[0].prior
    if prior.spread or len(prior.points) > 1:
        note += " All numbers are averages over the prior."
    note += " The type I error is not checked here; the validation report does that."
    return tags.div(tags.div(whole, class_="scroll"), tags.p(note, class_="aside"))


def curves(study: Study, found: Curves) -> TagChild:
    """Power and the utilities against n."""
    if not found:
        return tags.p("None of these designs has formulas to draw.", class_="aside")
    first, n = study.scenarios[0], study.scenarios[0].design.n
    panels = [
        _figure(_label(measure, study), "against n", figures.against_n(found, measure, n))
        for measure in _CURVES
        if first.economics is not None or measure not in AMOUNTS
    ]
    fixed = ""
    if "events" in first.keys:
        fixed = f"The analysis waits for {first.keys['events']:,} events at every n that has them."
    return TagList(
        _legend(found), tags.div(*panels, class_="panels"), tags.p(fixed, class_="aside")
    )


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
        tags.p(note, class_="aside"),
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
    source = "data:image/svg+xml;base64," + base64.b64encode(svg).decode()
    return tags.figure(
        tags.figcaption(title), tags.img(src=source, alt=f"{title} {across}"), *below
    )
