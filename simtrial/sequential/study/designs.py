"""From the tables to protocols: the planned one, and each further design."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

from simtrial.base.errors import InputError
from simtrial.keys.declaring import check, shown
from simtrial.sequential.model.case import MOST_HYPOTHESES, MOST_LOOKS
from simtrial.sequential.model.protocol import Hypothesis, Look, Protocol
from simtrial.sequential.model.truth import Endpoint
from simtrial.sequential.study import keys
from simtrial.sequential.study.checking import (
    collecting,
    named,
    place,
    read,
    table,
    unknown,
    with_trial_keys,
)
from simtrial.sequential.study.strata import Populations

_DESIGN_KEYS = (*keys.SIZE_KEYS, "looks", "hypotheses", "analysis")
_GRAPH_KEYS = ("alpha", "passes_to")
_PARAMETERS = {"hwang-shih-decani": "γ, such as -4", "power": "ρ above 0, such as 3"}


def main_tables(tables: Mapping[str, Any]) -> dict[str, Any]:
    """The planned design's keys, as a table ``[designs.NAME]`` would hold them."""
    trial = table("trial", tables.get("trial", {}))
    of_truths = keys.TrialKeys.model_fields.keys() - set(keys.SIZE_KEYS)
    size = {name: value for name, value in trial.items() if name not in of_truths}
    with collecting() as faults:
        for name in size.keys() - set(keys.SIZE_KEYS):
            faults.add("[trial] " + unknown(name, keys.TrialKeys.model_fields, "key"))
    found = size | {name: tables[name] for name in _DESIGN_KEYS[2:] if name in tables}
    return overridden({}, found)


def overridden(main: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """A design's keys over the planned ones. Looks and rows of the graph are replaced whole."""
    given = with_trial_keys(given)
    for name in given:
        if name in ("strata", "endpoints", *keys.TrialKeys.model_fields.keys() - set(_DESIGN_KEYS)):
            raise InputError(f"{name}: belongs to a truth; use [scenarios.NAME]")
        if name not in _DESIGN_KEYS:
            raise InputError(unknown(name, _DESIGN_KEYS, "key"))
    analysis = table("analysis", given.get("analysis", {}))
    hypotheses = {name: dict(own) for name, own in main.get("hypotheses", {}).items()}
    changes = named("hypotheses", given.get("hypotheses", {}), MOST_HYPOTHESES)
    changes = {name: table(f"hypotheses.{name}", own) for name, own in changes.items()}
    if isinstance(sequence := analysis.get("sequence"), list):
        _refuse_two_graphs(sequence, changes)
        for own in hypotheses.values():
            for key in _GRAPH_KEYS:
                own.pop(key, None)
    for name, own in changes.items():
        hypotheses[name] = _still_applying(hypotheses.get(name, {}), own) | own
    analysis = main.get("analysis", {}) | analysis
    return {**main, **given, "hypotheses": hypotheses, "analysis": analysis}


def read_design(
    name: str, given: Mapping[str, Any], endpoints: Sequence[Endpoint], populations: Populations
) -> Protocol:
    """One protocol, whose default planned counts are still open."""
    typed = named("hypotheses", given["hypotheses"], MOST_HYPOTHESES)
    tables, names = _look_tables(given.get("looks")), list(typed)
    if not names:
        raise InputError("hypotheses: missing; give each a table, such as [hypotheses.os_all]")
    with collecting() as faults:
        with faults.within("[trial]"):
            size = {key: given[key] for key in keys.SIZE_KEYS if key in given}
            size = read(keys.TrialKeys, size, keys.SIZE_KEYS)
        with faults.within("[analysis]"):
            analysis = read(keys.AnalysisKeys, given["analysis"])
            stop_when = _places(analysis.pop("stop_when") or names, names, "stop_when")
            sequence = _places(analysis.pop("sequence") or [], names, "sequence")
            typed = _in_sequence(typed, [names[index] for index in sequence], analysis["alpha"])
        hypotheses, looks = [], []
        for own, content in typed.items():
            with faults.within(f"[hypotheses.{own}]"):
                hypotheses.append(
                    _hypothesis(own, content, names, len(tables), endpoints, populations)
                )
        measured = {one.name: endpoints[one.endpoint] for one in hypotheses}
        for number, content in enumerate(tables, start=1):
            with faults.within(f"[[looks]] {number}:"):
                looks.append(_look(content, names, measured, is_first=number == 1))
    stop_when = sorted(stop_when)
    return Protocol(
        name, looks=tuple(looks), hypotheses=tuple(hypotheses), stop_when=tuple(stop_when),
        **size, **analysis,
    )  # fmt: skip


def _still_applying(planned: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A hypothesis's planned keys, without those that belong to a spending rule it gives up."""
    spending, dropped = changes.get("spending", planned.get("spending")), []
    if spending != planned.get("spending"):
        dropped = ["spending_parameter", *["spends_with"] * isinstance(spending, list)]
    return {key: value for key, value in planned.items() if key not in dropped}


def _look_tables(given: Any) -> list[dict[str, Any]]:
    if not (isinstance(given, list) and given and all(isinstance(one, Mapping) for one in given)):
        raise InputError("looks: give each look a table, headed [[looks]] with double brackets")
    if len(given) > MOST_LOOKS:
        raise InputError(f"looks: there are {len(given):,}, and may be at most {MOST_LOOKS}")
    return given


def _places(given: Sequence[str], names: Sequence[str], key: str) -> list[int]:
    if len(set(given)) < len(given):
        raise InputError(f"{key} = {shown(given)}: names a hypothesis twice")
    return [place(name, names, "hypothesis", key) for name in given]


def _refuse_two_graphs(sequence: list[Any], hypotheses: Mapping[str, Mapping[str, Any]]) -> None:
    for key, members in (("alpha", sequence[1:]), ("passes_to", sequence[:-1])):
        for name, own in hypotheses.items():
            if name in members and own.get(key):
                raise InputError(f"[hypotheses.{name}] {key}: sequence says otherwise; give one")


def _in_sequence(typed: Mapping[str, Any], sequence: list[str], alpha: float) -> dict[str, Any]:
    """The first has what the others leave of α, and each passes all of it to the next."""
    found = dict(typed)
    for name, following in pairwise(sequence):
        found[name] = {"passes_to": {following: 1.0}} | found[name]
    if sequence:
        levels = [own.get("alpha") for own in typed.values()]
        taken = sum(level for level in levels if isinstance(level, float))
        found[sequence[0]] = {"alpha": max(round(alpha - taken, 12), 0.0)} | found[sequence[0]]
    return found


def _hypothesis(
    name: str,
    given: Mapping[str, Any],
    names: Sequence[str],
    last_look: int,
    endpoints: Sequence[Endpoint],
    populations: Populations,
) -> Hypothesis:
    given = dict(given)
    shares = given.pop("spending") if isinstance(given.get("spending"), list) else None
    values = read(keys.HypothesisKeys, given)
    looks = values["looks"] or list(range(1, last_look + 1))
    if looks != sorted(set(looks)) or looks[-1] > last_look:
        raise InputError(f"looks = {looks}: must rise, and the trial's last look is {last_look}")
    row = values["passes_to"] or {}
    _places(list(row), names, "passes_to")
    if row.get(name):
        raise InputError("passes_to: a hypothesis cannot pass its level to itself")
    if sum(row.values()) > 1 + 1e-9:
        raise InputError(f"passes_to: the shares add up to {sum(row.values()):.9g}, more than 1")
    planned, thresholds = values["planned"] or [], values["thresholds"] or {}
    if planned and (len(planned) != len(looks) or planned != sorted(planned)):
        raise InputError(
            f"planned = {shown(given['planned'])}: give a count for each of its looks "
            f"({len(looks)}); counts cannot fall"
        )
    place(values["population"], populations, "population", "population")
    for population in thresholds:
        place(population, populations, "population", "thresholds")
    leader = values["spends_with"]
    return Hypothesis(
        name=name,
        endpoint=place(values["endpoint"], (e.name for e in endpoints), "endpoint", "endpoint"),
        population=populations[values["population"]],
        alpha=values["alpha"],
        passes_to=tuple(row.get(other, 0.0) for other in names),
        looks=tuple(look - 1 for look in looks),
        spending=_spending(values, shares, len(looks)),
        spending_parameter=values["spending_parameter"],
        spends_with=None if leader is None else place(leader, names, "hypothesis", "spends_with"),
        planned=tuple(planned),
        planned_is_typed=bool(planned),
        thresholds=tuple((populations[one], p) for one, p in thresholds.items()),
        reward=values["reward"],
    )


def _spending(values: Mapping[str, Any], shares: list[Any] | None, looks: int) -> Any:
    parameter = values["spending_parameter"]
    wanted = _PARAMETERS.get(values["spending"])
    if wanted is None and parameter is not None:
        raise InputError(f"spending_parameter: only {' and '.join(_PARAMETERS)} spending take one")
    if wanted and (parameter is None or (values["spending"] == "power" and parameter <= 0)):
        raise InputError(f"spending_parameter: {values['spending']} spending needs its {wanted}")
    if shares is None:
        return values["spending"]
    found = [check("spending", keys.HypothesisKeys.model_fields["passes_to"], s) for s in shares]
    if len(found) != looks or found != sorted(found) or found[-1] != 1:
        raise InputError(
            f"spending = {shown(shares)}: give the cumulative share of its level at each of its "
            f"looks ({looks}), rising to 1"
        )
    if values["spends_with"] is not None:
        raise InputError("spends_with: a list of shares takes no spending time; give one of them")
    return tuple(found)


def _look(
    given: Mapping[str, Any], names: list[str], measured: Mapping[str, Endpoint], *, is_first: bool
) -> Look:
    values = read(keys.LookKeys, given)
    tables = {key: values.pop(key) or {} for key in ("events", "completers", "futility")}
    for key, entries in tables.items():
        _places(list(entries), names, key)
        for name in entries.keys() & measured.keys():
            right = "events" if measured[name].is_survival else "completers"
            if key not in (right, "futility"):
                raise InputError(f"{key}: {name} is {measured[name].outcome}; use {right}")
            if key == "futility" and measured[name].is_survival and entries[name] <= 0:
                raise InputError(f"futility: the bound of {name} is a hazard ratio, so above 0")
            if key == "futility" and measured[name].outcome == "binary" and abs(entries[name]) >= 1:
                raise InputError(f"futility: the bound of {name} is a difference of rates, as 0.05")
    counts = tables["events"] | tables["completers"]
    if is_first and values["gap"] is not None:
        raise InputError("gap: the first look has none before it; use month")
    if not counts and all(values[key] is None for key in ("month", "follow_up", "gap")):
        raise InputError("has no condition; give events, completers, month, follow_up or gap")
    if values["latest"] is not None and values["latest"] < (values["month"] or 0):
        raise InputError(f"latest = {values['latest']:g}: is before month = {values['month']:g}")
    return Look(
        counts=tuple(sorted((names.index(name), count) for name, count in counts.items())),
        futility=tuple(sorted((names.index(n), bound) for n, bound in tables["futility"].items())),
        **values,
    )
