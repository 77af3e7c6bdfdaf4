"""A readout as rows of text, for the terminal and the notebook alike."""

import html
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

from simtrial.inference.readout import POPULATIONS, Readout
from simtrial.model.designs import Stratified

NONE = "-"


class Rows(NamedTuple):
    """A table whose first ``left`` columns are words, and the others numbers."""

    header: Sequence[str]
    body: Sequence[Sequence[str]]
    left: int = 1


Block: TypeAlias = str | Rows


def readout_blocks(readout: Readout) -> list[Block]:
    """Cells, effects, how they were tested, and last the decision with its reason."""
    errors = [effect.se for effect in readout.effects.values() if effect.se]
    unit = min(errors, default=None)
    cells = [
        (POPULATIONS[cell.population], cell.arm, f"{cell.patients:,}", amount(cell.mean, unit))
        for cell in readout.cells
    ]
    effects = [
        (
            POPULATIONS[name],
            amount(effect.estimate, unit),
            amount(effect.se, unit),
            NONE
            if effect.lower is None
            else f"{amount(effect.lower, unit)} to {amount(effect.upper, unit)}",
            f"{effect.p_value:.3g}" if effect.p_value > 1e-300 else "<1e-300",
        )
        for name, effect in readout.effects.items()
    ]
    interval = f"{100 - 200 * readout.design.alpha:.10g}% interval"
    return [
        Rows(("Population", "Arm", "Patients", "Mean"), cells, left=2),
        Rows(("Population", "Benefit", "SE", interval, "One-sided p"), effects),
        _method(readout),
        f"{readout.decision}. {readout.reason}",
    ]


def amount(value: float | None, se: float | None) -> str:
    """A number to the third digit of the standard error that goes with it."""
    if value is None:
        return NONE
    if se is None or not 1e-6 < se < 1e9:
        return f"{value:.6g}"
    return f"{value:z.{max(0, 2 - math.floor(math.log10(se)))}f}"


def as_text(blocks: Iterable[Block]) -> str:
    """Blocks as plain text."""
    return "\n\n".join(b if isinstance(b, str) else _aligned(b) for b in blocks)


def as_html(blocks: Iterable[Block]) -> str:
    """Blocks as HTML, in which users' text stays text."""

    def line(tag: str, row: Sequence[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{html.escape(text)}</{tag}>' for text in row)}</tr>"

    return "\n".join(
        f"<p>{html.escape(block).replace(chr(10), '<br>')}</p>"
        if isinstance(block, str)
        else f"<table>{line('th', block.header)}{''.join(line('td', r) for r in block.body)}</table>"
        for block in blocks
    )


def _aligned(rows: Rows) -> str:
    widths = [max(map(len, column)) for column in zip(rows.header, *rows.body, strict=True)]
    return "\n".join(
        "  ".join(
            text.ljust(width) if place < rows.left else text.rjust(width)
            for place, (text, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in (rows.header, *rows.body)
    )


def _method(readout: Readout) -> str:
    design = readout.design
    if readout.df is None:
        test = "z-tests with a given variance"
    else:
        sd = "no pooled SD" if readout.sd is None else f"pooled SD {readout.sd:.4g}"
        test = f"t-tests, {sd}, {readout.df:,} degrees of freedom"
    lines = [f"Test: {design.name} design, {test}.", f"Levels: α = {design.alpha:g}"]
    if isinstance(design, Stratified):
        lines[1] += (
            f", α_S = {design.alpha_s:g}, α_F = {readout.alpha_f or 0:.4g} ({design.levels}); "
            f"thresholds τ_S = {design.tau_s:g}, τ_S′ = {design.tau_sc:g}"
        )
        if readout.weight is not None:
            lines.append(f"Weight of S in F: {readout.weight:.4g} ({design.weights}).")
    lines[1] += "."
    return "\n".join(lines)
