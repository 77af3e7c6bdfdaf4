"""The planning scenarios: those on which a sponsor means to run the trial."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from simtrial.base.errors import InputError
from simtrial.base.text import listed
from simtrial.keys.declaring import shown
from simtrial.model.scenario import Scenario, unused_keys
from simtrial.study.describing import varying_keys

_MOST_VALUES = 8


def planned_scenarios(
    planned: Mapping[str, Any] | None, scenarios: Sequence[Scenario], main: Collection[bytes]
) -> tuple[Scenario, ...]:
    """At most one scenario of each design. Without ``planned``, a study's only scenario.

    ``main`` holds the digests of the main grid, whose scenarios go before those of ``[[also]]``.
    """
    if planned is None:
        return tuple(scenarios) if len(scenarios) == 1 else ()
    if faults := [fault for pair in planned.items() if (fault := _absent(*pair, scenarios))]:
        raise InputError(*faults)
    by_design: dict[str, list[Scenario]] = {}
    for scenario in scenarios:
        idle = unused_keys(scenario.design.name)
        if all(key in idle or _has(scenario, key, value) for key, value in planned.items()):
            by_design.setdefault(scenario.design.name, []).append(scenario)
    picked = [[s for s in own if s.digest in main] or own for own in by_design.values()]
    if not all(any(_has(own[0], *pair) for own in picked) for pair in planned.items()):
        pairs = listed(f"{key} = {shown(value)}" for key, value in planned.items())
        raise InputError(f"planned: no scenario has {pairs} together")
    for own in picked:
        if len(own) > 1:
            raise InputError(
                f"planned: picks {len(own):,} scenarios of the {own[0].design.name} design, and "
                f"must pick one; also give {listed(varying_keys(own) or ['what sets it apart'])}"
            )
    return tuple(own[0] for own in picked)


def _has(scenario: Scenario, key: str, value: Any) -> bool:
    own = scenario.columns[key]
    if isinstance(own, float):
        return math.isclose(own, value, rel_tol=1e-9)
    return bool(own == value)


def _absent(key: str, value: Any, scenarios: Sequence[Scenario]) -> str:
    """The fault, if no scenario has this value."""
    if any(_has(scenario, key, value) for scenario in scenarios):
        return ""
    values = [v for v in dict.fromkeys(s.columns[key] for s in scenarios) if v is not None]
    texts = [shown(v) for v in values[:_MOST_VALUES]]
    if len(values) > _MOST_VALUES:
        texts.append(f"{len(values) - _MOST_VALUES:,} more")
    there = f"the study has {listed(texts)}" if values else "the study does not use that key"
    return f"planned: no scenario has {key} = {shown(value)}; {there}"
