"""The kinds of study, and the one table that says what serves each.

A study without the key ``kind`` is a subgroup study: the trial of Ondra et al. (2016). The public
functions and the commands serve that kind themselves, and ``by_kind`` hands any other study on.
Those who serve are named by import path, so that a command loads only the kind that it needs.
"""

import inspect
import os
import pkgutil
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from simtrial.base.errors import InputError
from simtrial.keys.toml_syntax import Parsed
from simtrial.study.source import open_source

SUBGROUP = "subgroup"
KINDS = {
    "sequential": {
        "load_study": "simtrial.sequential.study.reading:load_study",
        "validate": "validation.sequential.validate:validate",
        "replay": "simtrial.sequential.workflows.replay:replay",
        "simtrial replay": "simtrial.cli.sequential.replay:replay",
        "run": "simtrial.sequential.workflows.run:run",
        "simtrial run": "simtrial.cli.sequential.run:run",
        "size": "simtrial.sequential.workflows.size.find_size:size",
        "simtrial size": "simtrial.cli.sequential.size:size",
        "optimize": "simtrial.sequential.workflows.optimize.find_best:optimize",
        "optimize and report": "validation.sequential.optimisation.optimize:optimize",
        "simtrial optimize": "validation.commands.optimize_sequential:optimize",
    },
}
"""For each other kind, the ``"module:function"`` that does each task."""

_Arguments = ParamSpec("_Arguments")
_Found = TypeVar("_Found")


def kind_of(tables: Mapping[str, Any]) -> str:
    """The kind that a study's tables state."""
    if "kind" not in tables:
        return SUBGROUP
    kind = str(tables["kind"]).strip().lower()
    if kind not in KINDS:
        others = "".join(f', or write kind = "{name}"' for name in KINDS)
        raise InputError(f'kind = "{tables["kind"]}": unknown kind of study; leave it out{others}')
    return kind


def handler(kind: str, task: str) -> Callable[..., Any]:
    """The function that does a task for a kind other than the subgroup study."""
    if task not in KINDS[kind]:
        raise InputError(f"{task} does not take a {kind} study.")
    found: Callable[..., Any] = pkgutil.resolve_name(KINDS[kind][task])
    return found


def refuse_sequential(**given: object) -> None:
    """Refuse, for a subgroup study, the arguments that only a sequential one takes."""
    if names := [name for name, value in given.items() if value is not None]:
        raise InputError(*(f'{name}: only for a study with kind = "sequential"' for name in names))


def by_kind(task: str) -> Callable[[Callable[_Arguments, _Found]], Callable[_Arguments, _Found]]:
    """Let a function whose first argument is a study hand those of another kind on."""

    def decorate(own: Callable[..., Any]) -> Callable[..., Any]:
        first = next(iter(inspect.signature(own).parameters))

        @wraps(own)
        def choose(*given: Any, **keywords: Any) -> Any:
            if not given and first not in keywords:
                return own(**keywords)  # which says what is missing
            study, *others = given or [keywords.pop(first)]
            if isinstance(study, str | os.PathLike | Mapping):
                study = open_source(study)
            parsed: Parsed | None = getattr(study, "parsed", None)
            kind = kind_of(parsed.tables) if parsed else getattr(study, "kind", SUBGROUP)
            return (own if kind == SUBGROUP else handler(kind, task))(study, *others, **keywords)

        return choose

    return decorate
