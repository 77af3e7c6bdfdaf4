"""The section on robustness."""

from itertools import islice

from simtrial.base.text import listed
from simtrial.model.measures import MEASURES
from simtrial.model.population import SHAPE_KEYS
from simtrial.study.wording import capital, key_name, rounded, the_key
from validation.checks.evidence import Evidence
from validation.checks.robustness import Movement, headline_measures
from validation.document.content import Block, Picture, Table
from validation.report.figures.robustness import moving_measures, robustness_plot, typical_series
from validation.report.findings.summary import span

_MOST_FIGURES = 10


def robustness(evidence: Evidence) -> list[Block]:
    """How each varied assumption moves power and the utilities."""
    moved = {movement.key for movement in evidence.movements if movement.clear}
    varied = [key for key in evidence.axes.keys if any(m.key == key for m in evidence.movements)]
    keys = [key for key in varied if key in moved]
    if not keys:
        return []
    idle = listed((the_key(key) for key in varied if key not in moved), "or")
    sentences = [f"Varying {idle} makes no clear difference."] if idle else []
    if len(evidence.designs) > 1:
        sentences.append("Designs are compared at the sizes in the grid, not each at its best.")
    pictures = (picture for key in keys for picture in _picture(evidence, key))
    return [" ".join(sentences), _table(evidence, keys), *islice(pictures, _MOST_FIGURES)]


def _table(evidence: Evidence, keys: list[str]) -> Table:
    measures = headline_measures(evidence.results)
    moves = {(m.key, m.design, m.measure): m for m in evidence.movements}
    rows = [
        [capital(key_name(key)), design, *(_size(moves[key, design, m]) for m in measures)]
        for key in keys
        for design in evidence.designs
        if (key, design, "power") in moves
    ]
    caption = (
        "The most that each assumption moves each measure, all else being equal, and from which "
        "of its values to which the measure then rises."
    )
    if any("none" in row for row in rows):
        caption += " “None” is no more than rounding or Monte Carlo error."
    header = ["Assumption", "Design", *(capital(MEASURES[measure]) for measure in measures)]
    return Table(caption, header, rows, left=len(header))


def _size(movement: Movement) -> str:
    if not movement.clear:
        return "none"
    size = f"{movement.size:.4f}" if movement.measure == "power" else rounded(movement.size)
    return f"{size} ({span(movement)})"


def _picture(evidence: Evidence, key: str) -> list[Picture]:
    """The figure for one key, unless its lines would be flat, or have two points."""
    groups = typical_series(evidence.results, evidence.axes, key, evidence.study.planned)
    if not moving_measures(evidence.results, groups) or max(map(len, groups.values())) <= 2:
        return []
    besides = [key, *SHAPE_KEYS] if key == "errors" else [key]
    held = {
        design: evidence.axes.setting(group[0].scenario, besides)
        for design, group in groups.items()
    }
    at = max(held.values(), key=len)
    if not all({*words.split(", ")} - {""} <= {*at.split(", ")} for words in held.values()):
        at = listed(f"{words or 'the defaults'} ({design})" for design, words in held.items())
    caption = f"The influence of {the_key(key)}{f', with {at}' if at else ''}."
    outcomes = [outcome for group in groups.values() for outcome in group]
    if any(outcome.exact is None for outcome in outcomes):
        caption += " Simulated values have error bars, which may be too short to see."
    if any(outcome.approximation for outcome in outcomes):
        caption += " Where no dotted line shows, the approximation lies on the solid one."
    name = f"robustness-{key.replace('_', '-')}"
    return [Picture.of(name, robustness_plot(evidence, key=key), caption)]
