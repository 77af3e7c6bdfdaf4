"""Text for the terminal: results on standard output, everything else on standard error.

Nothing is read as markup, and control characters are shown, so users' text stays text.
"""

from collections.abc import Iterable, Sequence

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from simtrial.base.text import visible

MOST_ROWS = 120  # of a table that a file holds in full


def say(text: str = "", *, style: str = "", wrap: bool = True, stderr: bool = False) -> None:
    """Print a result, wrapped to a readable width."""
    console = Console(stderr=stderr)
    console.print(_plain(text, style), width=min(console.width, 100), soft_wrap=not wrap)


def bullets(items: Iterable[str]) -> None:
    """Print results as a list with hanging indents."""
    grid = Table.grid(padding=(0, 1))
    grid.add_column()
    grid.add_column(overflow="fold")
    for item in items:
        grid.add_row("-", _plain(item))
    console = Console()
    with console.capture() as captured:
        console.print(grid, width=min(console.width, 100))
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))


def table(
    header: Sequence[str], rows: Iterable[Sequence[str]], *, left: int = 1, stderr: bool = False
) -> None:
    """Print a table whose first ``left`` columns are text. No cell is ever cut or folded."""
    body = [list(row) for row in rows]
    shown = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for place, name in enumerate(header):
        shown.add_column(_plain(name), justify="left" if place < left else "right", no_wrap=True)
    for row in body:
        shown.add_row(*map(_plain, row))
    width = sum(max(map(cell_len, column)) + 8 for column in zip(header, *body, strict=True))
    Console(width=width, stderr=stderr).print(shown)


def tell(text: str, *, style: str = "") -> None:
    """Print a message on standard error."""
    Console(stderr=True).print(_plain(text, style), soft_wrap=True)


def fail(faults: Sequence[str], advice: str = "") -> None:
    """Print what went wrong on standard error."""
    if len(faults) == 1:
        tell(f"Error: {faults[0]}", style="red")
    else:
        tell(f"Error: {len(faults)} faults", style="red")
        for fault in faults:
            tell(f"  - {fault}")
    if advice:
        tell(advice)


def _plain(text: str, style: str = "") -> Text:
    return Text(visible(text), style=style)
