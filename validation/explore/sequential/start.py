"""A sequential study as the form's texts.

Each stratum, population, endpoint, look and hypothesis is a row with an id, such as ``h2``. Texts
refer to ids, so that a row can be renamed.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from simtrial.keys.declaring import Value, options
from simtrial.sequential.study import keys
from simtrial.sequential.study.strata import ALL
from simtrial.sequential.study.study import SequentialStudy, to_toml
from validation.explore.filled import aim_of
from validation.explore.typed_numbers import as_text

FURTHER_TABLES = ("scenarios", "vary", "designs", "optimize", "data")
"""These have no fields, and are kept as the study file's own text."""

OWN_SHARES = "(shares)"  # among the spending functions, the choice to type one's own


def endpoint_id(row: str, name: str, outcome: str) -> str:
    """Each outcome keeps its own effect, since that means nothing on another's scale."""
    return f"{row}.{outcome}.{name}" if name == "effect" else f"{row}.{name}"


def texts_of(study: SequentialStudy) -> dict[str, str]:
    """Every key that the study gives."""
    given = study.given
    strata = _ids("s", given.get("strata", {}))
    wider = _ids("p", given.get("populations", {}))
    endpoints, hypotheses = _ids("e", given["endpoints"]), _ids("h", given["hypotheses"])
    looks = _ids("k", range(1, len(given["looks"]) + 1))
    populations = strata | wider | {ALL: ALL}
    texts = {"kind": study.kind, "name": study.name}
    lists = {"strata": strata, "populations": wider, "endpoints": endpoints}
    for id, rows in (lists | {"hypotheses": hypotheses}).items():
        texts |= {id: " ".join(rows.values())} | {f"{row}.name": n for n, row in rows.items()}
    texts["looks"] = " ".join(looks.values())
    texts |= {f"{row}.share": as_text(given["strata"][name]) for name, row in strata.items()}
    for name, row in wider.items():
        texts |= {f"{row}.strata.{strata[one]}": "yes" for one in given["populations"][name]}
    for name, row in endpoints.items():
        texts |= _endpoint(row, given["endpoints"][name], endpoints, populations)
    for row, look in zip(looks.values(), given["looks"], strict=True):
        texts |= _plain(f"{row}.", look, keys.LookKeys, hypotheses)
    for name, row in hypotheses.items():
        own = dict(given["hypotheses"][name])
        named = {"endpoint": endpoints, "population": populations, "spends_with": hypotheses}
        texts |= {f"{row}.{key}": named[key][own.pop(key)] for key in named if key in own}
        texts |= _unticked(f"{row}.looks", own.pop("looks", None), looks)
        if isinstance(own.get("spending"), list):
            own |= {"spending": OWN_SHARES, "shares": own["spending"]}
        texts |= _plain(f"{row}.", {"thresholds": own.pop("thresholds", {})}, Value, populations)
        texts |= _plain(f"{row}.", own, keys.HypothesisKeys, hypotheses)
    analysis = dict(given.get("analysis", {}))
    texts |= _unticked("stop_when", analysis.pop("stop_when", None), hypotheses)
    analysis["sequence"] = {n: k for k, n in enumerate(_list(analysis.get("sequence", [])), 1)}
    texts |= _plain("", analysis, keys.AnalysisKeys, hypotheses) | _trial(given["trial"])
    if "economics" in given:
        texts |= _plain("", {"case": 2, **given["economics"]})
    texts |= _plain("", given.get("acceptance", {}))
    texts["power_measure"] = hypotheses.get(measure := texts.get("power_measure", ""), measure)
    texts |= _plain("", study.report.model_dump(exclude_unset=True))
    texts |= _plain("", {n: given[n] for n in ("title", "seed", "replicates") if n in given})
    texts |= aim_of(texts)
    texts["further"] = to_toml({n: given[n] for n in FURTHER_TABLES if n in given}).strip()
    return {id: text for id, text in texts.items() if text}


def _ids(letter: str, names: Iterable[Any]) -> dict[Any, str]:
    return {name: f"{letter}{number}" for number, name in enumerate(names, 1)}


def _list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _plain(
    lead: str, table: Mapping[str, Any], kind: type[Value] = Value, rows: Mapping[str, str] = {}
) -> dict[str, str]:
    """A table's texts. An inner table's names are those of ``rows``."""
    texts: dict[str, str] = {}
    for name, value in table.items():
        if isinstance(value, Mapping):
            texts |= {f"{lead}{name}.{rows[own]}": as_text(one) for own, one in value.items()}
        elif name in kind.model_fields and options(kind.model_fields[name]):
            texts[lead + name] = value.strip().lower()
        else:
            texts[lead + name] = as_text(value)
    return texts


def _unticked(id: str, chosen: Any, rows: Mapping[Any, str]) -> dict[str, str]:
    return {f"{id}.{row}": "no" for n, row in rows.items() if chosen and n not in _list(chosen)}


def _endpoint(
    row: str, given: Mapping[str, Any], endpoints: Mapping[str, str], populations: Mapping[str, str]
) -> dict[str, str]:
    own = dict(given)
    for name in own.keys() & keys.SHAPES[keys.EndpointKeys]:
        own[name] = own[name] if isinstance(own[name], Mapping) else {ALL: own[name]}
    if "includes" in own:
        own["includes"] = endpoints[own["includes"]]
    outcome = own["outcome"].strip().lower()
    own = {endpoint_id(row, name, outcome): value for name, value in own.items()}
    return _plain("", own | {f"{row}.outcome": outcome}, rows=populations)


def _trial(given: Mapping[str, Any]) -> dict[str, str]:
    """The last step of a ramp is the field accrual_rate, and those before it are rows."""
    if not isinstance(given.get("accrual_rate"), list):
        return _plain("", given)
    *steps, last = given["accrual_rate"]
    rows = _ids("r", range(len(steps))).values()
    texts = _plain("", {**given, "accrual_rate": last["rate"], "ramp": " ".join(rows)})
    for row, step in zip(rows, steps, strict=True):
        texts |= _plain(f"{row}.", step)
    return texts
