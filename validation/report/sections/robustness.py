"""The section on robustness."""

from simtrial.base.text import listed
from simtrial.model.measures import MEASURES, amount_text
from validation.checks.evidence import Evidence
from validation.checks.robustness import Movement, headline_measures
from validation.report import findings
from validation.report.content import Block, Picture, Table
from validation.report.figures.robustness import robustness_plot, typical_series

_MOST_FIGURES = 10


def robustness(evidence: Evidence) -> list[Block]:
    """How each varied assumption moves power and the utilities."""
    if not evidence.movements:
        return [
            "No two scenarios differ in just one assumption, so this study says nothing about "
            "robustness.",
            findings.ranking(evidence),
        ]
    measures = headline_measures(evidence.results)
    moves = {(m.key, m.design, m.measure): m for m in evidence.movements}
    pairs = list(dict.fromkeys((m.key, m.design) for m in evidence.movements))
    pairs.sort(
        key=lambda pair: (evidence.axes.keys.index(pair[0]), evidence.designs.index(pair[1]))
    )
    rows = [
        [key, design, *(_size(moves[key, design, m]) for m in measures)] for key, design in pairs
    ]
    caption = (
        "The most that each assumption moves each measure, all else being equal, and from which "
        "of its values to which the measure then rises. “None” is no more than rounding or Monte "
        "Carlo error."
    )
    header = ["Assumption", "Design", *(MEASURES[measure].capitalize() for measure in measures)]
    keys = list(dict.fromkeys(key for key, _ in pairs))[:_MOST_FIGURES]
    return [
        f"{findings.largest_movement(evidence)} {findings.ranking(evidence)}",
        "Designs are compared at the sizes in the grid, not each at its own best size.",
        Table(caption, header, rows, left=len(header)),
        *(_picture(evidence, key) for key in keys),
    ]


def _size(movement: Movement) -> str:
    if not movement.clear:
        return "none"
    size = f"{movement.size:.4f}" if movement.measure == "power" else amount_text(movement.size)
    return f"{size} ({findings.span(movement)})"


def _picture(evidence: Evidence, key: str) -> Picture:
    besides = [key, *(["df", "skewness", "residuals"] if key == "errors" else [])]
    held = {
        design: evidence.axes.setting(group[0].scenario, besides)
        for design, group in typical_series(evidence.results, evidence.axes, key).items()
    }
    longest = max(held.values(), key=len)
    shared = all({*words.split(", ")} - {""} <= {*longest.split(", ")} for words in held.values())
    at = (
        longest
        if shared
        else listed(f"{words or 'the defaults'} ({d})" for d, words in held.items())
    )
    caption = (
        f"How {key} moves each design{f', at {at}' * bool(at)}. Solid lines are exact values, or "
        "simulated ones with error bars; where no dotted line shows, the approximation lies on "
        "them."
    )
    name = f"robustness-{key.replace('_', '-')}"
    return Picture.of(name, robustness_plot(evidence, key=key), caption)
