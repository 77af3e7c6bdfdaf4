"""Small pieces of wording that messages, figures and reports share."""

import re
from collections.abc import Iterable


def visible(text: str) -> str:
    """Text with its control characters spelled out, so that no terminal or viewer obeys them."""
    hidden = r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]"
    return re.sub(hidden, lambda found: ascii(found[0])[1:-1], text)


def counted(number: int, noun: str) -> str:
    """A number with its noun: 1 scenario, or 1,200 scenarios."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(items: Iterable[str], last: str = "and") -> str:
    """Items as a sentence lists them: a, b and c."""
    *first, final = list(items) or [""]
    return f"{', '.join(first)} {last} {final}" if first else final
