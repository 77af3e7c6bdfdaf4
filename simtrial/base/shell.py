"""Commands that are printed to be typed again, in a Unix shell or in PowerShell alike."""

import re
import shlex
import sys

from simtrial.base.text import visible

_BARE = re.compile(r"[\w./][\w./:=+-]*")
# What either shell acts on within double quotes. PowerShell takes curly quotes for straight ones.
_LIVE = re.compile(r'[$`"“”„]|!(?!=)|\\(?=\\|$)')
_SINGLE_QUOTES = re.compile("['‘’‚‛]")


def argument(text: object) -> str:
    """One word of a command, in quotes if it needs them."""
    return str(text) if _BARE.fullmatch(str(text)) else _in_quotes(visible(str(text)))


def option(name: str, value: object) -> str:
    """An option with its value. Windows PowerShell drops an empty word, so that one is attached."""
    return f"--{name} {argument(value)}" if str(value) else f'--{name}=""'


def _in_quotes(text: str) -> str:
    if not _LIVE.search(text):
        return f'"{text}"'
    if sys.platform == "win32":
        return "'" + _SINGLE_QUOTES.sub(r"\g<0>\g<0>", text) + "'"
    return shlex.quote(text)
