"""A formula, which Typst sets for the PDF, draws for the HTML and spells out for Word."""

import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import typst

_TEMPLATE = Path(__file__).parent / "templates" / "formula.typ"


@dataclass(frozen=True)
class Formula:
    """The text that a screen reader gives, and the lines in Typst's notation.

    The lines are evaluated, so they are constants of the program and never hold a user's text.
    """

    text: str
    lines: tuple[str, ...]

    @property
    def source(self) -> str:
        """Typst's markup for the whole formula."""
        return "$ " + " \\ ".join(self.lines) + " $"


@cache
def drawn(source: str) -> str:
    """A formula as an SVG picture, which needs no font or script."""
    inputs = {"source": source}
    page = typst.compile(str(_TEMPLATE), format="svg", sys_inputs=inputs, ignore_system_fonts=True)
    assert isinstance(page, bytes)
    return page.decode()


@cache
def mathml(source: str) -> str:
    """A formula's ``math`` element."""
    page = typst.compile(source.encode(), format="html", ignore_system_fonts=True)
    assert isinstance(page, bytes)
    (element,) = re.findall(r"<math.*</math>", page.decode(), re.S)
    return str(element)
