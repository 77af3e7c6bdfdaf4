"""What ``simtrial size`` prints."""

import re
from collections.abc import Callable

from simtrial.analytic.approximation import why_not_approximate
from simtrial.analytic.ignored_keys import ignored_keys
from simtrial.analytic.search.smallest_n import has_sawtooth
from simtrial.base.text import counted, listed
from simtrial.model.measures import measure_text
from simtrial.study.describing import describe, value_text
from simtrial.workflows.levels import Level, held_fixed, keys_text
from simtrial.workflows.size.find_size import Size, Sizes
from simtrial.workflows.size.thresholds import untyped_thresholds
from simtrial.workflows.with_every_key import ways


def warning(sizes: Sizes) -> str:
    """What comes first if a size's test does not keep its level."""
    high = [(found, found.level) for found in sizes if found.level and found.level.exceeded]
    if not high:
        return ""
    found, level = max(high, key=lambda pair: pair[1].value / pair[0].scenario.design.alpha)
    alpha, left = found.scenario.design.alpha, sum(found.valid is None for found, _ in high)
    if len(sizes.sizes) > 1:
        text = f"The test EXCEEDS its level in {len(high):,} of {len(sizes.sizes):,} scenarios, "
        text += f"with a type I error of up to {level.text} at α = {alpha:g}."
        if left < len(high):
            text += " Use the remedy and the n in this table."
        return text + (f" For {left:,}, no remedy was found." if left else "")
    text = f"the test EXCEEDS its level: at n = {found.n_checked:,} its type I error is "
    text += f"{level.text}, against α = {alpha:g}."
    if found.valid is None:
        return f"No size is recommended, since {text} No remedy was found."
    remedy = keys_text(found.valid.keys)
    if found.valid.level.verdict == "undecided":
        remedy += ", though its level is undecided"
    return f"Use n = {found.valid.checked.n:,} with {remedy}. Without that, {text}"


def remedies(sizes: Sizes) -> tuple[list[str], list[list[str]]]:
    """The sizes for tests that keep their level, where the study's own does not."""
    header = [*sizes.varying(), "remedy", "n", "patients", sizes.measure, "type I error"]
    return header, [
        [
            *(value_text(found.scenario.columns[name]) for name in sizes.varying()),
            keys_text(valid.keys),
            f"{valid.checked.n:,}",
            f"{valid.scenario.design.patients:,}",
            measure_text(sizes.measure, valid.checked.value),
            level_text(valid.level),
        ]
        for found in sizes
        if (valid := found.valid)
    ]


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
    columns["type I error"] = lambda found: level_text(found.level)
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
    sentences = _thresholds(sizes)
    if sizes.method == "approximation" and any(found.n_checked for found in sizes):
        sentences.append(_which_to_use(sizes))
    levels = [found.valid.level if found.valid else found.level for found in sizes]
    if scope := held_fixed(levels):
        sentences.append(scope)
    if any(level and level.verdict == "undecided" for level in levels):
        sentences.append(
            "An undecided type I error may lie beyond the margin: these trials cannot tell. More "
            "--replicates would, or validate at that n."
        )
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


def _thresholds(sizes: Sizes) -> list[str]:
    raised = [found for found in sizes if found.n_without_thresholds]
    if not raised:
        return []
    most = max(raised, key=lambda found: (found.n_checked or 0) / (found.n_without_thresholds or 1))
    keys = keys_text({name: most.scenario.keys[name] for name in untyped_thresholds(most.scenario)})
    text = f"The study leaves {keys} at the default, so that F is approved only if each "
    text += "stratum's own p-value is below its threshold. Without that rule (a threshold of 1), "
    text += f"n is about {most.n_without_thresholds:,} and not {most.n_checked:,}"
    if len(sizes.sizes) > 1:
        text += f" at {describe(most.scenario, sizes.varying())}"
        text += f", and much lower in {len(raised) - 1:,} more" if raised[1:] else ""
    return [f"{text}."]


def level_text(level: Level | None) -> str:
    """A type I error, with its verdict unless it keeps α."""
    if level is None:
        return ""
    words = {"exceeded": " EXCEEDED", "undecided": " undecided"}.get(level.verdict)
    return level.text + (words or (" within margin" if level.too_high else ""))


def _which_to_use(sizes: Sizes) -> str:
    how = ways(found.checked.method for found in sizes if found.n_checked)
    text = f"Use n_checked: it suffices for the trial as it will be run, and was found {how}."
    if any(found.level and found.level.exceeded for found in sizes):
        text = f"n_checked was found {how}. It has the power, but is no size to use where the "
        text += "level is exceeded."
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
