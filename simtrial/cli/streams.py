"""Standard output and error, such that a reader who leaves changes nothing."""

import errno
import io
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from typing import Any, TextIO, cast

_NOBODY_READS = (errno.EPIPE, errno.EINVAL)  # Windows reports a closed pipe as the latter


class _Unread:
    """A stream that drops its text once the pipe is closed, as by ``| head -1``."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._forgiving():
            self._stream.write(text)
        return len(text)

    def writelines(self, lines: Iterable[str]) -> None:
        for line in lines:
            self.write(line)

    def flush(self) -> None:
        with self._forgiving():
            self._stream.flush()

    @contextmanager
    def _forgiving(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if error.errno not in _NOBODY_READS:
                raise
            # Python flushes the stream itself on exit, and a failure there changes the status.
            with suppress(OSError), Path(os.devnull).open("wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def dependable_streams() -> Iterator[None]:
    """Write UTF-8 to files and pipes, escape what a terminal cannot show, and outlast a reader."""
    with ExitStack() as stack:
        stack.enter_context(redirect_stdout(_prepared(sys.stdout)))
        stack.enter_context(redirect_stderr(_prepared(sys.stderr)))
        yield


def _prepared(stream: TextIO | None) -> TextIO:
    if stream is None:  # closed before the program started
        return io.StringIO()
    if isinstance(stream, io.TextIOWrapper):
        encoding = stream.encoding if stream.isatty() else "utf-8"
        stream.reconfigure(encoding=encoding, errors="backslashreplace")
    return cast(TextIO, _Unread(stream))
