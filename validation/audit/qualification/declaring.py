"""What a check yields, and how a check and its reference table are declared."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple


class Reading(NamedTuple):
    """One value against its reference."""

    case: str
    reference: float
    obtained: float
    criterion: str
    passed: bool


class Check(NamedTuple):
    """A requirement, and how it is checked."""

    requirement: str
    how: str
    source: str
    run: Callable[[], Iterator[Reading]]


def close(
    case: str, reference: float, obtained: float, within: float, *, relative: bool = False
) -> Reading:
    """A value that must lie ``within`` its reference."""
    allowed = within * abs(reference) if relative else within
    criterion = f"within {within:.2g}" if within else "equal"
    if relative:
        criterion += ", relative"
    return Reading(
        case, reference, float(obtained), criterion, bool(abs(obtained - reference) <= allowed)
    )


def table(text: str) -> list[dict[str, Any]]:
    """Rows by column name. A dash is no value, and an indented line continues the one above."""

    def value(word: str) -> Any:
        if word[0].isalpha():
            return word
        return int(word) if word.isdigit() else float(word)

    header, *rows = (line.split() for line in text.strip().replace("\n  ", " ").splitlines())
    return [
        {name: value(word) for name, word in zip(header, row, strict=True) if word != "-"}
        for row in rows
    ]
