"""A study of any kind as plain tables, from its file, its example's name or a mapping."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from simtrial.base.errors import InputError
from simtrial.keys import toml_syntax
from simtrial.model import limits
from simtrial.study.examples import example


class Opened(NamedTuple):
    """A study that has been read, but not yet checked."""

    name: str
    folder: Path  # where its paths start from
    parsed: toml_syntax.Parsed


def open_source(source: object) -> Opened:
    """Read a study's tables. A pipe can be read only once, so pass the result on."""
    if isinstance(source, Opened):
        return source
    if isinstance(source, Mapping):
        return Opened("study", Path.cwd(), toml_syntax.Parsed(_plain(source)))
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"A study is a path or a mapping of tables, not a {type(source).__name__}; for one "
            "scenario, use approximate, exact, simulate or validation.compare."
        )
    text = os.fspath(source)
    path = example(text.removeprefix("example:")) if text.startswith("example:") else Path(text)
    try:
        with path.open("rb") as file:
            raw = file.read(limits.STUDY_FILE_BYTES + 1)
    except OSError as error:
        hint = "`simtrial init` writes one, and example:quickstart is bundled"
        raise InputError(f"Cannot read the study {text}: {error.strerror}. {hint}.") from None
    if len(raw) > limits.STUDY_FILE_BYTES:
        raise InputError(f"{text}: a study file may have at most {limits.STUDY_FILE_BYTES:,} bytes")
    return Opened(path.stem, path.absolute().parent, toml_syntax.parse(toml_syntax.decode(raw)))


def _plain(value: Any) -> Any:
    """Python's and NumPy's containers and numbers as those that TOML has."""
    if isinstance(value, Mapping):
        return {str(name): _plain(inner) for name, inner in value.items() if inner is not None}
    if isinstance(value, range) and len(value) > limits.SCENARIOS:
        return {"from": value.start, "to": value[-1], "step": value.step}
    if isinstance(value, list | tuple | range):
        return [_plain(inner) for inner in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value
