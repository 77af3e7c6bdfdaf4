"""The table ``[data]``: where a running trial's cuts hold each endpoint.

The keys are the options of ``analyze``. The defaults are ADaM's, in which ``replay`` writes too.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING, Any

from simtrial.base.errors import InputError
from simtrial.keys.declaring import shown
from simtrial.sequential.model.truth import Endpoint
from simtrial.sequential.study.checking import collecting, place, table, unknown
from simtrial.sequential.study.study import SequentialStudy

if TYPE_CHECKING:
    from simtrial.data.reading.columns import Columns

SUBJECT, ARM, STRATUM, PARAMETER, OUTCOME, CENSORED = (
    "USUBJID", "TRT01P", "STRATUM", "PARAMCD", "AVAL", "CNSR",
)  # fmt: skip
ARMS = ("control", "treated")

_TEXTS = ("arm", "outcome", "time_unit", "missing_as", "decimal", "sheet", "file", "join")
_LABELS = ("treated", "control")
_LISTS = ("subject", "success")
_CONDITIONS = ("where", "event")
_KEYS = (*_TEXTS, *_LABELS, *_LISTS, *_CONDITIONS)
_OF_OUTCOME = {"event": "survival", "time_unit": "survival", "success": "binary"}
_OPTION = re.compile(f"--({'|'.join(key.replace('_', '-') for key in _KEYS)})\\b")


@dataclass(frozen=True)
class EndpointData:
    """Where one endpoint is in a cut."""

    columns: "Columns"
    file: str | None  # within a cut that is a folder
    join: str | None  # beside the table


@dataclass(frozen=True)
class Data:
    """The table ``[data]``, with its defaults."""

    endpoints: tuple[EndpointData, ...]
    strata: Mapping[str, Any]  # each one's conditions on a row


def label_of(name: str) -> str:
    """A name as a replayed cut spells it: a spreadsheet must not run it as a formula."""
    return "'" * name.startswith(("=", "+", "-", "@")) + name


def as_keys(text: str) -> str:
    """A message about options of ``analyze``, about the keys of ``[data]`` instead."""
    return _OPTION.sub(lambda found: f"[data] {found[1].replace('-', '_')}", text)


def read_data(given: Mapping[str, Any], study: SequentialStudy) -> Data:
    """Keys of ``[data]`` hold for all endpoints, and those of ``[data.endpoints.NAME]`` for one."""
    endpoints, found = study.truths[0].endpoints, []
    by_parameter = len(endpoints) > 1 or not given
    if not given:
        # In a replayed cut, a missing response is not due yet, or was lost at random.
        binary = (endpoint.name for endpoint in endpoints if endpoint.outcome == "binary")
        given = {"endpoints": {name: {"missing_as": "excluded"} for name in binary}}
    common = {key: value for key, value in given.items() if key not in ("strata", "endpoints")}
    with collecting() as faults:
        _check(common, (*_KEYS, "strata", "endpoints"))
        _refuse_idle(common, {endpoint.outcome for endpoint in endpoints})
        own = table("data.endpoints", given.get("endpoints", {}))
        for name in own:
            place(name, (endpoint.name for endpoint in endpoints), "endpoint", "endpoints")
        for endpoint in endpoints:
            with faults.within(f"endpoints.{endpoint.name}:"):
                keys = table(f"data.endpoints.{endpoint.name}", own.get(endpoint.name, {}))
                _check(keys, _KEYS)
                found.append(_endpoint(endpoint, common, keys, by_parameter))
        strata = _strata(given.get("strata", STRATUM), study.strata)
    for (first, one), (second, other) in combinations(zip(endpoints, found, strict=True), 2):
        if one == other:
            raise InputError(f"{first.name} and {second.name} name the same rows and columns")
    return Data(tuple(found), strata)


def _check(keys: Mapping[str, Any], known: tuple[str, ...]) -> None:
    with collecting() as faults:
        for key, value in keys.items():
            if key not in known:
                faults.add(unknown(key, known, "key of [data]"))
            elif key in _TEXTS and not isinstance(value, str):
                faults.add(f"{key} = {shown(value)}: must be text, in quotes")
            elif key in _LABELS and isinstance(value, list | Mapping):
                faults.add(f"{key} = {shown(value)}: must be one label")
            elif key in _LISTS and isinstance(value, Mapping):
                faults.add(f"{key} = {shown(value)}: must be one value, or a list")
            elif key in _CONDITIONS:
                _conditions(key, value)


def _refuse_idle(keys: Mapping[str, Any], outcomes: set[str]) -> None:
    for key in keys:
        if key in _OF_OUTCOME and _OF_OUTCOME[key] not in outcomes:
            raise InputError(f"{key}: is for a {_OF_OUTCOME[key]} endpoint")


def _conditions(key: str, given: Any) -> list[str]:
    """As ``"COLUMN=VALUE"``, however they were typed."""
    if isinstance(given, Mapping):
        lists = {name: one if isinstance(one, list) else [one] for name, one in given.items()}
        return [f"{name}={value}" for name, values in lists.items() for value in values]
    conditions = given if isinstance(given, list) else [given]
    if not all(isinstance(condition, str) for condition in conditions):
        raise InputError(f'{key} = {shown(given)}: must be "COLUMN=VALUE", or a list of those')
    return conditions


def _endpoint(
    endpoint: Endpoint, common: Mapping[str, Any], own: Mapping[str, Any], by_parameter: bool
) -> EndpointData:
    from simtrial.data.reading.columns import Columns  # loads the readers of all formats

    _refuse_idle(own, {endpoint.outcome})
    keys = {
        k: v for k, v in common.items() if _OF_OUTCOME.get(k, endpoint.outcome) == endpoint.outcome
    }
    keys |= own
    where = [_conditions("where", part.get("where", [])) for part in (common, own)]
    if by_parameter and not own.keys() & {"where", "outcome", "file", "sheet"}:
        where[1] = [f"{PARAMETER}={label_of(endpoint.name)}"]
    keys["where"] = [*where[0], *where[1]]
    if endpoint.is_survival:
        keys["event"] = _conditions("event", keys.get("event", f"{CENSORED}=0"))
    file, join = keys.pop("file", None), keys.pop("join", None)
    defaults: dict[str, Any] = {"arm": ARM, "treated": ARMS[1], "outcome": OUTCOME}
    try:
        return EndpointData(Columns(**defaults | keys), file, join)
    except InputError as error:
        raise InputError(*(as_keys(f).replace("[data] ", "") for f in error.faults)) from None


def _strata(given: Any, strata: tuple[str, ...]) -> dict[str, Any]:
    """A column that holds the strata's names, or each stratum's conditions."""
    if isinstance(given, str):
        return {name: {given: [label_of(name)]} if strata[1:] else None for name in strata}
    conditions = table("data.strata", given)
    for name in conditions:
        place(name, strata, "stratum", "strata")
    if lacking := [name for name in strata if not conditions.get(name)]:
        raise InputError(
            f'strata: say which rows are {lacking[0]}, as {lacking[0]} = "COLUMN=VALUE"'
        )
    return {name: _conditions(f"strata.{name}", conditions[name]) for name in strata}
