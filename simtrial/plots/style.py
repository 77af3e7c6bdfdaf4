"""The look that all figures share, and saving them so that equal figures are equal bytes."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

WIDTH = 6.9  # inches: the width of the report's text, so that figures appear at their own size
INK, GREY, BAND = "#1c2430", "#6b7480", "#e3e8ee"

# Hues of Okabe and Ito's palette that also differ in lightness, each with its own marker.
COLOURS = {
    "classical": "#e69f00",
    "stratified": "#004c78",
    "enrichment": "#009e73",
    "adaptive": "#cc79a7",
}
MARKERS = {"classical": "s", "stratified": "o", "enrichment": "^", "adaptive": "D"}

_SETTINGS: Any = {
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "font.size": 9,  # the least that regulators accept
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "figure.constrained_layout.use": True,
    "text.color": INK,
    "text.parse_math": False,  # a user's "$x$" is text
    "text.usetex": False,
    "svg.fonttype": "none",  # text stays searchable
    "svg.hashsalt": "simtrial",
}
_NO_DATES: dict[str, dict[str, None]] = {
    "svg": {"Date": None, "Creator": None},
    "pdf": {"CreationDate": None},
}


@contextmanager
def styled() -> Iterator[None]:
    """Apply our look, whatever the user's own settings. It decorates each plot function."""
    with mpl.rc_context(), warnings.catch_warnings():
        mpl.rcdefaults()
        mpl.rcParams.update(_SETTINGS)
        # The viewer of an SVG finds its own font for a script that ours lacks.
        warnings.filterwarnings("ignore", message=".*(Glyph .* missing|does not support).*")
        yield


class Plot(Figure):
    """A Matplotlib figure that shows itself in a notebook, without pyplot."""

    def __init__(self, height: float, width: float = WIDTH) -> None:
        super().__init__(figsize=(width, height))

    def _repr_png_(self) -> bytes:
        return render(self, "png", dpi=110)


@styled()
def render(figure: Figure, kind: str = "svg", *, dpi: int = 200) -> bytes:
    """A figure as the bytes of an "svg", "png" or "pdf" file."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=dpi, metadata=_NO_DATES.get(kind))
    return buffer.getvalue()
