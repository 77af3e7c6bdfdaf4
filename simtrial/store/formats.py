"""What each released format of results folder recorded, as ``formats.toml`` states it."""

import tomllib
from pathlib import Path
from typing import Any, NamedTuple


class Recorded(NamedTuple):
    """One format's columns by table, its measures, and the open defaults that it wrote out."""

    columns: dict[str, list[str]]
    measures: list[str]
    open_defaults: dict[str, Any]


RELEASED = {
    int(number): Recorded(
        {name: own["keys"].split() + text.split() for name, text in own["tables"].items()},
        own["measures"].split(),
        own["open_defaults"],
    )
    for number, own in tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8")).items()
}
