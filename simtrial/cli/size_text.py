"""What ``simtrial size`` prints."""

import re
from collections.abc import Callable

from simtrial.analytic.approximation import why_not_approximate
from simtrial.analytic.ignored_keys import ignored_keys
from simtrial.analytic.search.smallest_n import has_sawtooth
from simtrial.base.text import counted, listed
from simtrial.model.measures import measure_text
from simtrial.study.describing import describe, value_text
from simtrial.workflows.size.find_size import Size, Sizes
from simtrial.workflows.with_every_key import ways


def table(sizes: Sizes) -> tuple[list[str], list[list[str]]]:
    """The header and the rows. A column that no row fills is left out."""
    measure = sizes.measure
    columns: dict[str, Callable[[Size], str]] = {
        "n": lambda found: _size(found.n, found),
        "patients": lambda found: f"{found.scenario.design.patients:,}" if found.n else "",
    }
    if sizes.method == "approximation":
        columns["approximation"] = lambda found: (
            "" if why_not_approximate(found.scenario) else measure_text(measure, found.value)
        )
        columns["exact"] = lambda found: measure_text(measure, found.exact)
        columns["n_checked"] = lambda s: _size(s.n_checked, s) if s.n or s.n_checked else ""
    columns["95% interval"] = _interval
    columns[f"{measure} there"] = lambda found: (
        measure_text(measure, found.checked.value) if found.n_checked else ""
    )
    columns["events"] = lambda found: _effort(found, "events_observed", 0)
    columns["months"] = lambda found: _effort(found, "duration", 1)
    columns["mean patients"] = lambda found: _effort(found, "randomised", 0)
    columns["ceiling"] = lambda found: measure_text(measure, found.ceiling)
    cells = {
        name: [value_text(s.scenario.columns[name]) for s in sizes] for name in sizes.varying()
    }
    for name, cell in columns.items():
        if any(texts := [cell(found) for found in sizes]):
            cells[name] = texts
    return list(cells), [list(row) for row in zip(*cells.values(), strict=True)]


def remarks(sizes: Sizes) -> list[str]:
    """Which n to use, and why there is none where there is none."""
    sentences = []
    if sizes.method == "approximation" and any(found.n_checked for found in sizes):
        sentences.append(_which_to_use(sizes))
    if any(found.checked.interval for found in sizes):
        sentences.append(
            "The interval holds the sizes that the simulation cannot rule out. Its upper end is "
            "shown to suffice, and more --replicates narrow it."
        )
    if any(found.n_checked and has_sawtooth(found.scenario) for found in sizes):
        sentences.append(
            "With a binary outcome, one more patient can lower the power. The size that suffices "
            "is the smallest from which the target stays met."
        )
    if sizes.method == "approximation" and any("duration" in s.checked.effort for s in sizes):
        sentences.append("The columns after n_checked describe the trial of that size.")
    by_note: dict[str, list[Size]] = {}
    for found in sizes:
        if found.note:
            note = re.sub(r": the ceiling is \S+, because", ", because", found.note)
            by_note.setdefault(note, []).append(found)
    for note, alike in by_note.items():
        where = describe(alike[0].scenario, sizes.varying())
        if len(alike) > 1:
            where += f" and {len(alike) - 1:,} more"
        sentences.append(f"{where}: {note}.")
    return sentences


def _which_to_use(sizes: Sizes) -> str:
    how = ways(found.checked.method for found in sizes if found.n_checked)
    text = f"Use n_checked: it suffices for the trial as it will be run, and was found {how}."
    if ignored := dict.fromkeys(name for found in sizes for name in ignored_keys(found.scenario)):
        text += f" The formulas that give n ignore {listed(ignored)}."
    short = sum(_too_small(found) for found in sizes)
    if short and len(sizes.sizes) > 1:
        text += f" The formulas' n is too small in {counted(short, 'scenario')}."
    elif short:
        text += f" With n = {sizes[0].n:,}, the trial falls short of the target."
    return text


def _too_small(found: Size) -> bool:
    least = found.checked.interval[0] if found.checked.interval else found.n_checked
    return found.n is not None and least is not None and found.n < least


def _size(n: int | None, found: Size) -> str:
    if n is not None:
        return f"{n:,}"
    return "none" if found.n_checked else found.note.split(":")[0]


def _effort(found: Size, name: str, decimals: int) -> str:
    value = found.checked.effort.get(name)
    return "" if value is None else f"{value:,.{decimals}f}"


def _interval(found: Size) -> str:
    return "{:,} to {:,}".format(*found.checked.interval) if found.checked.interval else ""
