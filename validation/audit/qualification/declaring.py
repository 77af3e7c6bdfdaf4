"""What a check yields, and how one is declared."""

from collections.abc import Callable, Iterator
from typing import NamedTuple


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
    criterion = f"within {within:.2g}{', relative' * relative}" if within else "equal"
    return Reading(
        case, reference, float(obtained), criterion, bool(abs(obtained - reference) <= allowed)
    )
