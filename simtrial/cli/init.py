"""``simtrial init``."""

from pathlib import Path

from simtrial.base.files import refuse_existing, write_whole
from simtrial.base.shell import argument
from simtrial.cli import terminal
from simtrial.study.examples import example


def init(name: str = "quickstart", /, *, to: Path | None = None, overwrite: bool = False) -> None:
    """Write a commented study file to edit.

    Parameters
    ----------
    name
        The bundled example to start from. An unknown name lists them all.
    to
        The file to write. Default: NAME.toml.
    overwrite
        Replace that file if it exists.
    """
    source = example(name.removeprefix("example:"))
    target = to or Path(source.name)
    refuse_existing(target, overwrite=overwrite)
    write_whole(target, source.read_bytes())
    command = "optimize" if "[optimize]" in source.read_text("utf-8") else "validate"
    terminal.tell(f"Wrote {target}. Edit it, then run: simtrial {command} {argument(target)}")
