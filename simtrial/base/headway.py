"""How a long search tells a progress bar that it is getting on, before it has finished."""

from collections.abc import Callable
from contextvars import ContextVar

LISTENER: ContextVar[Callable[[float], None]] = ContextVar("listener", default=lambda share: None)


def step(expected: int) -> None:
    """One more of about ``expected`` steps is done. It changes no result."""
    LISTENER.get()(1 / expected)
