"""``[optimize] uncertain``: the axes whose value is not known when the trial is chosen."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from simtrial.base.text import listed
from simtrial.keys.declaring import shown, table_of, unknown
from simtrial.model.scenario import KEYS

_NOT_CHOSEN = ("trial_prevalence", "prevalence_sd", "dropout", "accrual_rate", "accrual_time")
_OF_PROTOCOL = {
    name
    for name, field in KEYS.items()
    if table_of(field) in ("trial", "analysis") and name not in _NOT_CHOSEN
}


def uncertain_faults(names: Sequence[str], flat: Mapping[str, Any], also: Any) -> Iterator[str]:
    """What is wrong with the keys that a study calls uncertain."""
    axes = [
        name
        for name, given in flat.items()
        if name in KEYS and name != "points" and isinstance(given, list | Mapping)
    ]
    where = f"uncertain = {shown(list(names))}"
    if names and also:
        yield f"{where}: needs one grid, so that its values are equally likely; remove [[also]]"
    for name in names:
        if name not in KEYS:
            yield f"{where}: {unknown(name, KEYS)}"
        elif name in _OF_PROTOCOL:
            yield f"{where}: the protocol fixes {name}, so it is chosen and cannot be uncertain"
        elif name not in axes:
            others = [axis for axis in axes if axis not in _OF_PROTOCOL]
            hint = f", or name {listed(others, 'or')}" if others else ""
            yield f"{where}: {name} is not an axis; give it a list or a range of values{hint}"
