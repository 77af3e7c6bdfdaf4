"""How far long work has come, and the time left: a bar on a terminal, and lines in a log."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from time import monotonic

from rich.console import Console

_FIRST_LINE_SECONDS = 3.0
_LINE_SECONDS = 5.0  # between lines at first; later a tenth of the time spent
_TICK_SECONDS = 0.5
_MINUTE, _HOUR = 60, 3600


class _Pace:
    """Work in its guessed seconds, against the clock."""

    def __init__(self, parts: Sequence[float]) -> None:
        self.total, self.done, self._start = sum(parts), 0.0, monotonic()
        self._telling = max(parts) / 2  # a brief part says nothing of how long the others take

    @property
    def spent(self) -> float:
        return monotonic() - self._start

    @property
    def share(self) -> str:
        percent = 100 * self.done / self.total
        if percent >= 1:
            return f"{int(percent)}% done"
        return f"{percent:.1g}% done" if percent >= 0.001 else "no part done"

    @property
    def left(self) -> str:
        if not self.done or self.done < self._telling:
            return "time left not yet known"
        return f"about {_duration(self.spent * (self.total - self.done) / self.done)} left"


@contextmanager
def tracking(label: str, parts: Sequence[float]) -> Iterator[Callable[[float], None]]:
    """A function to call with each of the ``parts``, in guessed seconds, as it finishes."""
    console = Console(stderr=True)
    animated = bool(find_spec("ipywidgets")) if console.is_jupyter else console.is_terminal
    if animated:
        with _bar(label, _Pace(parts), console) as advance:
            yield advance
    else:
        line(f"{label} ...")
        with _lines(_Pace(parts)) as advance:
            yield advance


@contextmanager
def _bar(label: str, pace: _Pace, console: Console) -> Iterator[Callable[[float], None]]:
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    bar = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TextColumn("{task.fields[share]}"),
        TimeElapsedColumn(),
        TextColumn("{task.fields[left]}"),
        console=console,
        transient=True,
        refresh_per_second=4,
    )
    task = bar.add_task(label, total=None, share="", left="")  # it pulses until there is news

    def advance(part: float) -> None:
        pace.done += part
        bar.update(task, total=pace.total, completed=pace.done, share=pace.share, left=pace.left)

    with bar:
        yield advance


@contextmanager
def _lines(pace: _Pace) -> Iterator[Callable[[float], None]]:
    """A thread keeps the lines coming while a long part runs."""
    due, turn, over = _FIRST_LINE_SECONDS, threading.Lock(), threading.Event()

    def advance(part: float) -> None:
        nonlocal due
        with turn:
            pace.done += part
            if pace.spent >= due and round(pace.done, 6) < round(pace.total, 6):
                line(f"  {pace.share} after {_duration(pace.spent)}, {pace.left}")
                due = pace.spent + max(_LINE_SECONDS, pace.spent / 10)

    def tick() -> None:
        while not over.wait(_TICK_SECONDS):
            advance(0.0)

    ticker = threading.Thread(target=tick, daemon=True)
    ticker.start()
    try:
        yield advance
    finally:
        over.set()
        ticker.join()


def _duration(seconds: float) -> str:
    if seconds < 2 * _MINUTE:
        return f"{max(1, round(seconds))} s"
    if seconds < 2 * _HOUR:
        return f"{seconds / _MINUTE:.0f} min"
    return f"{seconds / _HOUR:.1f} h"


def line(text: str) -> None:
    """Print a line of progress."""
    Console(stderr=True).print(text, markup=False, highlight=False, soft_wrap=True)
