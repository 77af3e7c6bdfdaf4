"""Notes on what a study states and no scenario uses, which most likely was not meant."""

from collections.abc import Iterable, Sequence

from simtrial.model.designs import DEFAULT_DESIGNS, DESIGNS
from simtrial.model.population import SHAPE_KEYS
from simtrial.study.grid import Grid, designs_of

_OF_DEFAULT_DESIGNS = {key for name in DEFAULT_DESIGNS for key in DESIGNS[name].model_fields}
OPT_IN_KEYS = {
    key: name
    for name, kind in DESIGNS.items()
    for key in kind.model_fields
    if key not in _OF_DEFAULT_DESIGNS
}
"""The keys that only a design has which a study must ask for, with that design."""


def idle_keys(grids: Sequence[Grid], own_priors: Iterable[str]) -> list[str]:
    """A note for each."""
    given = {name for grid in grids for name in grid}
    errors = {kind for grid in grids for kind in grid.get("errors", ())}
    designs = {design for grid in grids for design in designs_of(grid)}
    priors = {prior for grid in grids for prior in grid.get("prior", ())}
    notes = [
        f'{name} has no effect, because no scenario has {key} = "{value}".'
        for key, needs, present in (
            ("errors", SHAPE_KEYS, errors),
            ("design", OPT_IN_KEYS, designs),
        )
        for name, value in needs.items()
        if name in given and value not in present
    ]
    unnamed = [name for name in own_priors if name not in priors]
    return notes + [f'No scenario has prior = "{name}" from [priors].' for name in unnamed]
