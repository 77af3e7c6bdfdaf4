"""The section on type I error."""

from simtrial.base.text import counted
from simtrial.model.measures import measure_text
from simtrial.workflows.type_1.largest_error import TypeOne
from simtrial.workflows.type_1.null_region import PARTS
from simtrial.workflows.type_1.study_errors import gravest_first
from validation.checks.evidence import Evidence
from validation.document.content import Block, Table
from validation.report.figures.cross_checks import type_1_sweep
from validation.report.figures.panels import sweep_picture
from validation.report.findings.type_1 import remedy_words, scope
from validation.report.outcome_words import words_for

_ALL_SHOWN, _GRAVEST_SHOWN = 12, 14
_EXACT = (
    "An exact value is controlled up to α, within margin up to α plus the margin, and exceeded "
    "beyond."
)
_SIMULATED = (
    "Without an exact method, one series of trials was analysed at every point of a grid "
    "on those lines, and the worst points were then estimated on fresh trials. As the true value "
    "often equals α, the largest is judged against α plus the margin, by one-sided 97.5% "
    "Clopper-Pearson limits that cover the search and its repeated looks. It is undecided if they "
    "lie on both sides."
)
_REMEDIES = (
    "A remedy is something that a protocol can state: never a known variance or the true "
    "prevalence. Each was checked by the same search, against the study's own α. Where no change "
    "to the protocol helps, the remedy is a lower nominal α. It is fitted to this setting, and "
    "holds only as far as the setting is right."
)


def type_1_error(evidence: Evidence, *, along_axes: bool = True) -> list[Block]:
    """The largest type I errors, where they lie, and what would remedy them."""
    items = gravest_first(evidence.type_1_errors)
    shown = _shown(items)
    blocks: list[Block] = [_method(evidence)]
    if along_axes and evidence.null_axes.keys and len(items) > 2:
        text = "The largest type I error, less α. Values up to 0 are controlled."
        blocks.append(sweep_picture("type-1-error", type_1_sweep(evidence), text))
    blocks.append(_largest(evidence, shown))
    if any(item.region.ends() or item.with_stop for item in shown):
        blocks.append(_by_part(evidence, shown))
    if any(item.mended for item in shown):
        blocks += [_REMEDIES, _remedies(evidence, shown)]
    return blocks


def _method(evidence: Evidence) -> str:
    lines = words_for(evidence.scenarios[0]).null_lines(evidence.study.acceptance.null_range)
    where = f"at the global null; {lines}; and at the study's own null effects"
    if not any(item.region.ends() for item in evidence.type_1_errors):
        where = "where S has no benefit"
    sentences = [
        f"Type I error is the largest probability of rejecting a true hypothesis. "
        f"It was sought {where}.",
        scope(evidence.type_1_errors),
    ]
    methods = {item.method for item in evidence.type_1_errors}
    if "exact" in methods:
        sentences.append(_EXACT)
    if "simulation" in methods:
        sentences.append(_SIMULATED)
    return " ".join(sentences)


def _shown(items: list[TypeOne]) -> list[TypeOne]:
    """All of a few. Of many, each design's gravest, and the gravest that are not controlled."""
    if len(items) <= _ALL_SHOWN:
        return items
    firsts = {item.scenario.design.name: place for place, item in reversed([*enumerate(items)])}
    return [
        item
        for place, item in enumerate(items)
        if place in firsts.values() or (place < _GRAVEST_SHOWN and item.verdict != "controlled")
    ]


def _largest(evidence: Evidence, shown: list[TypeOne]) -> Table:
    rows = [
        [
            evidence.null_axes.words(item.scenario),
            *(words_for(item.scenario).stated(benefit) for benefit in item.point.benefits),
            " and ".join(f"{rate:.1%}" for rate in rates[: 1 + item.region.meets_both]),
            str(item),
            *([f"{item.upper:#.3g}", f"{item.maximum.trials:,}"] if item.simulated else ["", ""]),
            item.verdict.replace("_", " "),
        ]
        for item in shown
        for rates in [item.worst.population.controls if item.region.odds_range > 1 else ()]
    ]
    caption = "The largest type I error of each design and setting."
    if len(shown) < (total := len(evidence.type_1_errors)):
        caption = (
            "The largest type I error of each design, and the gravest other values that are not "
            f"controlled. type_1_error.csv has all {counted(total, 'setting')}."
        )
    words = words_for(shown[0].scenario)
    caption += f" Each is given with the true {words.effects} at which it lies."
    header = [
        "Setting",
        *words.symbols,
        "Control rates",
        "Value",
        "Upper limit",
        "Trials",
        "Verdict",
    ]
    return Table(caption, header, rows).without_empty_columns()


def _by_part(evidence: Evidence, shown: list[TypeOne]) -> Table:
    caption = (
        "The same settings, by the part of the null region. Both lines pass through the global "
        "null, so neither has a lower value than that."
    )
    columns = {"Setting": [evidence.null_axes.words(item.scenario) for item in shown]}
    for title, part in zip(("Global null", "No effect in S", "No effect in F"), PARTS, strict=True):
        values = ((item, item.largest_in(part)) for item in shown)
        columns[title] = ["not tested" if v is None else item.text(v) for item, v in values]
    if any(item.with_stop for item in shown):
        columns["With stop"] = [measure_text("false_approval", item.with_stop) for item in shown]
        caption += " “With stop” obeys the stop for futility, at the worst effects."
    if any(item.cancelling for item in shown):
        columns["Opposite"] = [str(i.cancelling.chance) if i.cancelling else "" for i in shown]
        caption += (
            " “Opposite” is the largest chance of approval in F where the subgroups' log hazard "
            "ratios cancel; it has no verdict."
        )
    return Table(caption, list(columns), list(zip(*columns.values(), strict=True)))


def _remedies(evidence: Evidence, shown: list[TypeOne]) -> Table:
    rows = []
    for item in shown:
        if after := item.mended:
            power = ""
            if item.cost:
                ends = (item.cost.before, item.cost.after)
                power = " to ".join(measure_text("power", float(end)) for end in ends)
            setting = evidence.null_axes.words(item.scenario)
            rows.append(
                [setting, remedy_words(item), str(after), after.verdict.replace("_", " "), power]
            )
    caption = (
        "Remedies, with the largest type I error that is left. Power is that of the scenario "
        "which loses most, of up to five in the setting."
    )
    return Table(caption, ["Setting", "Remedy", "Value", "Verdict", "Power"], rows, left=2)
