"""From the tables to truths: the planned one, each scenario, and each value in ``[vary]``."""

import graphlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from simtrial.base.errors import InputError
from simtrial.keys.declaring import check, shown
from simtrial.sequential.model.accrual import Pace
from simtrial.sequential.model.case import MOST_ENDPOINTS
from simtrial.sequential.model.truth import PLANNED, Endpoint, Truth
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
from simtrial.sequential.study.strata import Populations, Solved, by_stratum, other_shares

_TRIAL_KEYS = [name for name in keys.TrialKeys.model_fields if name not in keys.SIZE_KEYS]
_ACCRUAL_KEYS = {"accrual_time", "accrual_rate"}
_OF_PROTOCOL = {*keys.SIZE_KEYS, "looks", "hypotheses", "analysis"}


class Truths:
    """The planned truth, from which the others are made."""

    def __init__(
        self, tables: Mapping[str, Any], shares: Mapping[str, float], populations: Populations
    ) -> None:
        self._shares, self._populations = shares, populations
        self.solved: list[Solved] = []  # in the truths made so far
        endpoints = named("endpoints", tables.get("endpoints", {}), MOST_ENDPOINTS)
        if not endpoints:
            raise InputError("endpoints: missing; give each a table, such as [endpoints.os]")
        self._endpoints = _included_first(endpoints)
        trial = table("trial", tables.get("trial", {}))
        self._trial = {name: value for name, value in trial.items() if name in _TRIAL_KEYS}
        self.planned = self._truth(PLANNED, tuple(shares.values()), {}, {}, None)

    def other(self, name: str, given: Mapping[str, Any]) -> Truth:
        """The planned truth with some keys changed. Those of ``[trial]`` may stand alone."""
        given = with_trial_keys(given)
        for key in given:
            if key in _OF_PROTOCOL:
                raise InputError(f"{key}: a truth never changes the protocol; use [designs.NAME]")
            if key not in ("strata", "endpoints", *_TRIAL_KEYS):
                raise InputError(unknown(key, ("strata", "endpoints", *_TRIAL_KEYS), "key"))
        shares = other_shares(self._shares, given.pop("strata", {}))
        endpoints = table("endpoints", given.pop("endpoints", {}))
        for endpoint, own in endpoints.items():
            place(endpoint, self._endpoints, "endpoint", "endpoints")
            for key in table(f"endpoints.{endpoint}", own).keys() & {"outcome", "lower_is_better"}:
                raise InputError(f"endpoints.{endpoint}.{key}: is the same in every truth")
        return self._truth(name, shares, endpoints, given, self.planned)

    def varied(self, given: Mapping[str, Any]) -> Iterator[tuple[str, Any, dict[str, Any]]]:
        """Each key of ``[vary]`` with each of its values, and the scenario that it stands for."""
        names = {*self._endpoints, *self._populations}
        for dotted, values in _dotted(given):
            if not (isinstance(values, list) and values):
                raise InputError(f"{dotted} = {shown(values)}: must be a list of values")
            for value in values:
                scenario = value
                for step in reversed(_steps(dotted, names)):
                    scenario = {step: scenario}
                yield dotted, value, scenario

    def _truth(
        self,
        name: str,
        shares: tuple[float, ...],
        changes: Mapping[str, Any],
        own_trial: Mapping[str, Any],
        planned: Truth | None,
    ) -> Truth:
        replaced = _ACCRUAL_KEYS if own_trial.keys() & _ACCRUAL_KEYS else set()
        trial = {k: v for k, v in self._trial.items() if k not in replaced} | dict(own_trial)
        endpoints = []
        with collecting() as faults:
            for index, own in enumerate(self._endpoints):
                with faults.within(f"[endpoints.{own}]"):
                    before = planned.endpoints[index] if planned else None
                    endpoints.append(self._endpoint(own, changes.get(own, {}), shares, before))
            with faults.within("[trial]"):
                ramp = trial.pop("accrual_rate") if _is_ramp(trial) else None
                values = read(keys.TrialKeys, trial, _TRIAL_KEYS)
                pace = _pace(values.pop("accrual_time"), values.pop("accrual_rate"), ramp)
                _check_drift(values["prevalence_sd"], shares)
        with collecting() as faults:
            for endpoint in endpoints:
                with faults.within(f"[endpoints.{endpoint.name}]"):
                    _check_values(endpoint, list(self._shares))
                    _check_included(endpoint, endpoints, list(self._shares))
        self.solved += self._solved(name, endpoints, changes if planned else self._endpoints)
        return Truth(name, shares, tuple(endpoints), pace, **values)

    def _endpoint(
        self,
        name: str,
        changes: Mapping[str, Any],
        shares: Sequence[float],
        planned: Endpoint | None,
    ) -> Endpoint:
        typed = self._endpoints[name]
        given = typed | dict(changes)
        outcome = read(keys.EndpointKeys, _only(given, "outcome"), ["outcome"])["outcome"]
        own = keys.OUTCOME_KEYS[outcome]
        for key in given:
            if key in keys.EndpointKeys.model_fields and key not in ("outcome", *own):
                raise InputError(f"{key}: a {outcome} outcome has only {', '.join(own)}")
        values = read(keys.EndpointKeys, given, ("outcome", *own))
        for field, key in zip(("control", "effect"), own, strict=False):
            value = values.pop(key)
            if planned and key not in changes:
                values[field] = getattr(planned, field)
            else:
                kept = self._kept(value, typed.get(key), getattr(planned, field)) if planned else {}
                values[field] = by_stratum(key, value, self._populations, shares, kept)
        if (included := values.get("includes")) is not None:
            values["includes"] = place(included, self._endpoints, "endpoint", "includes")
            if values["includes"] >= list(self._endpoints).index(name):
                raise InputError("includes: must be stated in the planned truth too")
        return Endpoint(name, **values)

    def _solved(
        self, truth: str, endpoints: Sequence[Endpoint], typed: Mapping[str, Any]
    ) -> Iterator[Solved]:
        """The strata's values that follow from a wider population's."""
        for one in endpoints:
            own_keys = keys.OUTCOME_KEYS[one.outcome]
            for key, values in zip(own_keys, (one.control, one.effect), strict=False):
                given = typed.get(one.name, {}).get(key)
                if isinstance(given, Mapping):
                    touched = {s for name in given for s in self._populations[name].strata}
                    pairs = enumerate(zip(self._shares, values, strict=True))
                    found = {n: v for s, (n, v) in pairs if s in touched and n not in given}
                    if found and len(values) > 1:
                        yield Solved(truth, one, key, found)

    def _kept(self, given: Any, typed: Any, planned: Sequence[float]) -> dict[str, float]:
        """What stays as planned under a table that names only some populations: the strata outside
        them, and then the planned table's own entries, smallest first."""
        if not isinstance(given, Mapping):
            return {}
        touched = {
            s for name, one in self._populations.items() if name in given for s in one.strata
        }
        kept = {name: planned[i] for i, name in enumerate(self._shares) if i not in touched}
        entries = typed if isinstance(typed, Mapping) else {}
        in_order = sorted(entries, key=lambda name: len(self._populations[name].strata))
        return kept | {name: entries[name] for name in in_order if name not in kept}


def _only(given: Mapping[str, Any], name: str) -> dict[str, Any]:
    return {name: given[name]} if name in given else {}


def _included_first(endpoints: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """The endpoints' tables in the user's order, but each after the one that it includes."""
    tables = {name: table(f"endpoints.{name}", given) for name, given in endpoints.items()}
    needs = {n: [o for o in tables if o == given.get("includes")] for n, given in tables.items()}
    try:
        graphlib.TopologicalSorter(needs).prepare()
    except graphlib.CycleError as error:
        raise InputError(f"includes: goes round in a circle, {' → '.join(error.args[1])}") from None

    def after_its_own(name: str) -> list[str]:
        return [*(one for inner in needs[name] for one in after_its_own(inner)), name]

    return {one: tables[one] for name in tables for one in after_its_own(name)}


def _is_ramp(trial: Mapping[str, Any]) -> bool:
    steps = trial.get("accrual_rate")
    return isinstance(steps, list) and bool(steps) and all(isinstance(s, Mapping) for s in steps)


def _pace(time: float | None, rate: float | None, ramp: list[dict[str, Any]] | None) -> Pace:
    if (time is None) == (rate is None and ramp is None):
        raise InputError("give either accrual_time (months) or accrual_rate (patients a month)")
    if ramp is None:
        return Pace(time, () if rate is None else (rate,))
    *steps, last = (read(keys.RampKeys, step) for step in ramp)
    if last["months"] is not None or any(step["months"] is None for step in steps):
        raise InputError(
            "accrual_rate: every step has months but the last, which goes on until all patients "
            "have entered: [{ months = 6, rate = 15 }, { rate = 45 }]"
        )
    rates = tuple(step["rate"] for step in (*steps, last))
    return Pace(None, rates, tuple(step["months"] for step in steps))


def _check_drift(sd: float, shares: Sequence[float]) -> None:
    most = (shares[0] * (1 - shares[0])) ** 0.5
    if sd and len(shares) == 1:
        raise InputError(f"prevalence_sd = {sd:g}: needs at least two strata")
    if sd and not 1e-6 <= sd < most:
        raise InputError(
            f"prevalence_sd = {sd:g}: must be 0, or from 1e-06 to below {most:.4g} for a share of "
            f"{shares[0]:g}"
        )


def _check_values(endpoint: Endpoint, strata: Sequence[str]) -> None:
    """Solving from populations can take a stratum's value out of bounds."""
    control_key, effect_key, *_ = keys.OUTCOME_KEYS[endpoint.outcome]
    fields = keys.EndpointKeys.model_fields
    for stratum, control, effect in zip(strata, endpoint.control, endpoint.effect, strict=True):
        check(f"the table makes {control_key} in {stratum}", fields[control_key], control)
        check(f"the table makes {effect_key} in {stratum}", fields[effect_key], effect)
        if endpoint.outcome == "binary" and not 0 <= round(control + effect, 12) <= 1:
            raise InputError(
                f"effect: makes the treated rate in {stratum} {control + effect:.4g}. An effect is "
                f"the treated rate minus the control rate, which is {control:.4g} there"
            )


def _check_included(endpoint: Endpoint, endpoints: Sequence[Endpoint], strata: list[str]) -> None:
    if endpoint.includes is None:
        return
    inner = endpoints[endpoint.includes]
    if not inner.is_survival or inner.shape != endpoint.shape:
        raise InputError(f"includes = {shown(inner.name)}: must be survival, with the same shape")
    for index, stratum in enumerate(strata):
        onsets = sorted({0.0, inner.delay, endpoint.delay})
        for arm, month in [("control", -1.0), *(("treated", onset) for onset in onsets)]:
            own, other = (one.hazards(index)[month >= one.delay] for one in (endpoint, inner))
            if own < other * (1 - 1e-9):
                when = f" from month {month:g}" * (month > 0)
                raise InputError(
                    f"is slower than {inner.name}, which it includes: in the {arm} arm of "
                    f"{stratum}{when}, its hazard is {own / other:.3g} times that of {inner.name}"
                )


def _dotted(given: Mapping[str, Any], lead: str = "") -> Iterator[tuple[str, Any]]:
    """A dotted key means the same with and without its quotes."""
    for name, value in given.items():
        if isinstance(value, Mapping) and value:
            yield from _dotted(value, f"{lead}{name}.")
        else:
            yield lead + name, value


def _steps(dotted: str, names: set[str]) -> list[str]:
    """The parts of a dotted key. A user's name may hold a dot itself."""
    starts = [name for name in names if f"{dotted}.".startswith(f"{name}.")]
    first = max(starts, key=len, default=dotted.split(".")[0])
    return [first] if first == dotted else [first, *_steps(dotted[len(first) + 1 :], names)]
