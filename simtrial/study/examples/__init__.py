"""The bundled studies, which ``example:NAME`` and ``simtrial init`` give."""

from pathlib import Path

from simtrial.base.errors import InputError


def examples() -> dict[str, Path]:
    """Each bundled study's file, by name."""
    return {path.stem: path for path in sorted(Path(__file__).parent.rglob("*.toml"))}


def example(name: str) -> Path:
    """The file of one bundled study."""
    found = examples()
    if name.lower() not in found:
        listed = [
            f"  {known:<18} {path.read_text('utf-8').splitlines()[0].lstrip('# ')}"
            for known, path in found.items()
        ]
        raise InputError("\n".join([f'There is no example "{name}". The examples are:', *listed]))
    return found[name.lower()]
