"""Where a new process looks for modules."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def same_modules() -> Iterator[None]:
    """A Python that starts now finds the modules that this one does.

    Otherwise it looks in the working folder first, and would run a user's own ``random.py``.
    """
    wanted = {"PYTHONSAFEPATH": "1", "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    before = {name: os.environ[name] for name in wanted if name in os.environ}
    os.environ.update(wanted)
    try:
        yield
    finally:
        for name in wanted:
            os.environ.pop(name, None)
        os.environ.update(before)
