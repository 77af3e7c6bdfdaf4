"""From axes to scenarios: every combination, counted before any is built."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any, TypeAlias

from simtrial.base.errors import InputError
from simtrial.keys.declaring import shown
from simtrial.model import limits
from simtrial.model.designs import DEFAULT_DESIGNS
from simtrial.model.effects import companions
from simtrial.model.population import SHAPE_KEYS
from simtrial.model.scenario import ECONOMIC_KEYS, KEYS, unused_keys

Grid: TypeAlias = dict[str, Sequence[Any]]
"""Each key's values. A fixed key has one."""


def axis(name: str, given: Any) -> list[Any]:
    """The values that a single value, a list or a ``{from, to, step}`` range stands for."""
    if isinstance(given, Mapping):
        return _range(name, given)
    if not isinstance(given, list):
        return [given]
    if not given:
        raise InputError(f"{name} = []: a list needs at least one value")
    return given


def _range(name: str, given: Mapping[str, Any]) -> list[Any]:
    where = f"{name} = {{ {', '.join(f'{k} = {shown(v)}' for k, v in given.items())} }}"
    numbers = [given.get(part) for part in ("from", "to", "step")]
    if len(given) != 3 or not all(
        isinstance(x, int | float) and not isinstance(x, bool) and abs(x) < 1e300 for x in numbers
    ):
        raise InputError(f"{where}: a range has exactly three numbers: from, to and step")
    start, stop, step = (Decimal(str(x)) for x in numbers)  # so that 0.05 + 2 × 0.05 is 0.15
    if step <= 0 or stop < start:
        raise InputError(f"{where}: step must be above 0, and from at most to")
    count = int((stop - start) / step + Decimal("1e-9")) + 1
    if count > limits.SCENARIOS:
        raise InputError(
            f"{where}: makes {Decimal(count):.3g} values, and a study may have at most "
            f"{limits.SCENARIOS:,} scenarios"
        )
    kind = int if all(isinstance(x, int) for x in numbers) else float
    return [kind(start + i * step) for i in range(count)]


def designs_of(grid: Grid) -> list[str]:
    """The designs that a grid asks for."""
    return list(dict.fromkeys(grid.get("design", DEFAULT_DESIGNS)))


def size(grid: Grid) -> int:
    """How many scenarios a grid makes."""
    return sum(
        math.prod(len(values) for values in part.values())
        for design in designs_of(grid)
        for part in _parts(grid, [design])
    )


def combinations(grid: Grid, designs: Sequence[str]) -> Iterator[dict[str, Any]]:
    """Every combination of the keys that at least one of ``designs`` uses, without the design."""
    for part in _parts(grid, designs):
        for values in itertools.product(*part.values()):
            yield dict(zip(part, values, strict=True))


def _parts(grid: Grid, designs: Sequence[str]) -> Iterator[Grid]:
    """One grid for each kind of errors, since a kind uses only its own shape key, and likewise
    for each kind of prior."""
    unused = frozenset.intersection(*map(unused_keys, designs)) | {"design"}
    if not ECONOMIC_KEYS.isdisjoint(grid):
        grid = {"case": [KEYS["case"].default], **grid}  # priced, even if these keys go unused
    for errors in grid.get("errors", [KEYS["errors"].default]):
        part = {
            name: [errors] if name == "errors" else grid[name]
            for name in KEYS
            if name in grid and name not in unused and SHAPE_KEYS.get(name, errors) == errors
        }
        yield from _by_prior(part)


def _by_prior(grid: Grid) -> Iterator[Grid]:
    """A key that no listed prior uses stays, so that it is refused."""
    kinds: dict[frozenset[str], list[str]] = {}
    for prior in grid.get("prior", ()):
        kinds.setdefault(companions(prior), []).append(prior)
    if not kinds:
        yield grid
    for own, priors in kinds.items():
        others = frozenset().union(*kinds) - own
        yield {name: v for name, v in (grid | {"prior": priors}).items() if name not in others}
