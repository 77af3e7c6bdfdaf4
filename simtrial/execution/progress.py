"""How far long work has come, and the time left: a bar on a terminal, and lines in a log."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib.util import find_spec
from time import monotonic

from rich.console import Console

_FIRST_LINE_SECONDS = 3.0
_LINE_SECONDS = 5.0  # between lines at first; later a tenth of the time spent
_MINUTE, _HOUR = 60, 3600


@dataclass
class _Pace:
    """Work in its guessed seconds, against the clock."""

    total: float
    done: float = 0.0
    start: float = field(default_factory=lambda: monotonic())

    @property
    def spent(self) -> float:
        return monotonic() - self.start

    @property
    def left(self) -> str:
        return f"about {_duration(self.spent * (self.total - self.done) / self.done)} left"


def announce(label: str) -> None:
    """Say what starts now."""
    _line(f"{label} ...")


@contextmanager
def tracking(label: str, total: float) -> Iterator[Callable[[float], None]]:
    """A function to call with each finished part of ``total``."""
    console = Console(stderr=True)
    animated = bool(find_spec("ipywidgets")) if console.is_jupyter else console.is_terminal
    if animated:
        with _bar(label, _Pace(total), console) as advance:
            yield advance
    else:
        announce(label)
        yield _lines(_Pace(total))


@contextmanager
def _bar(label: str, pace: _Pace, console: Console) -> Iterator[Callable[[float], None]]:
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    bar = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.fields[left]}"),
        console=console,
        transient=True,
        refresh_per_second=4,
    )
    task = bar.add_task(label, total=pace.total, left="")

    def advance(part: float) -> None:
        pace.done += part
        bar.update(task, completed=pace.done, left=pace.left if pace.done else "")

    with bar:
        yield advance


def _lines(pace: _Pace) -> Callable[[float], None]:
    due = _FIRST_LINE_SECONDS

    def advance(part: float) -> None:
        nonlocal due
        pace.done += part
        if pace.spent >= due and 0 < round(pace.done, 6) < round(pace.total, 6):
            _line(f"  {int(100 * pace.done / pace.total)}% done, {pace.left}")
            due = pace.spent + max(_LINE_SECONDS, pace.spent / 10)

    return advance


def _duration(seconds: float) -> str:
    if seconds < 2 * _MINUTE:
        return f"{max(1, round(seconds))} s"
    if seconds < 2 * _HOUR:
        return f"{seconds / _MINUTE:.0f} min"
    return f"{seconds / _HOUR:.1f} h"


def _line(text: str) -> None:
    Console(stderr=True).print(text, markup=False, highlight=False, soft_wrap=True)
