"""The fonts that come with the program, and so set a report alike on every machine."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib as mpl
from matplotlib.ft2font import FT2Font

_FOLDER = Path(mpl.get_data_path(), "fonts", "ttf")


@contextmanager
def bundled_fonts() -> Iterator[str]:
    """A folder of them. Not Matplotlib's own: its last-resort font sets any script as boxes."""
    with tempfile.TemporaryDirectory() as fonts:
        for font in _FOLDER.glob("DejaVuSans*.ttf"):
            shutil.copyfile(font, Path(fonts, font.name))
        yield fonts


def needs_system_fonts(text: str) -> bool:
    """Whether the text has a character that the bundled fonts lack."""
    known = FT2Font(str(_FOLDER / "DejaVuSans.ttf")).get_charmap()
    return any(ord(letter) not in known for letter in set(text) if not letter.isspace())
