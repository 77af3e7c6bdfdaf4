"""One trial's analysis in the terminal."""

from collections.abc import Iterable

from simtrial.cli import terminal
from simtrial.data.readout_text import readout_blocks
from simtrial.data.text_blocks import Block, headed
from simtrial.inference.readout import Readout
from simtrial.tables.table import Caution


def print_readout(readout: Readout, *, stderr: bool = False) -> None:
    """Print cells, estimates with intervals, p-values, levels, and the decision with its reason."""
    print_blocks(readout_blocks(readout), stderr=stderr)


def print_blocks(blocks: Iterable[Block], *, stderr: bool = False) -> None:
    """Print paragraphs and tables, with an empty line between them."""
    for place, block in enumerate(blocks):
        if place:
            terminal.say(stderr=stderr)
        if isinstance(block, str):
            terminal.say(block, stderr=stderr)
        else:
            terminal.table(block.header, block.body, left=block.left, stderr=stderr)


def print_notes(notes: Iterable[str]) -> None:
    """Print notes on standard error, and last the warnings, where they are seen."""
    for note in sorted(notes, key=lambda note: isinstance(note, Caution)):
        terminal.tell(headed(note), style="yellow" if isinstance(note, Caution) else "")
