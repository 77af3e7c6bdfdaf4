"""A scenario: one design in one population, under one prior and one set of prices."""

import base64
import dataclasses
import hashlib
import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property, reduce
from typing import Any, TypeVar

import numpy as np
from pydantic.fields import FieldInfo

from simtrial.base.arrays import Counts, Numbers
from simtrial.base.errors import InputError
from simtrial.base.version import FORMAT
from simtrial.keys.declaring import Value, check, table_of, unknown
from simtrial.model import feasibility
from simtrial.model.designs import (
    DESIGN_KEYS,
    DESIGNS,
    KEEP_RATIOS,
    Design,
    DesignName,
    TwoStrata,
    round_half_up,
)
from simtrial.model.economics import TIME_PRICES, Economics
from simtrial.model.effects import Effects, displaced
from simtrial.model.outcomes import OUTCOMES, OutcomeKind, others_keys
from simtrial.model.population import SHAPE_KEYS, Population
from simtrial.model.prior import Point, Prior


@cache
def _fields(kind: type[Value]) -> dict[str, str]:
    """Each key of a part, with the name of the field that holds it."""
    return {"case" if name == "paper_case" else name: name for name in kind.model_fields}


def _declared(kind: type[Value]) -> dict[str, FieldInfo]:
    return {name: kind.model_fields[field] for name, field in _fields(kind).items()}


KEYS: dict[str, FieldInfo] = {
    **_declared(DesignName),
    **_declared(Population),
    **_declared(Effects),
    **DESIGN_KEYS,
    **_declared(Economics),
}
"""Every key of a scenario, in the order of the output's columns."""

ECONOMIC_KEYS = frozenset(name for name, field in KEYS.items() if table_of(field) == "economics")
EFFECT_KEYS = frozenset(Effects.model_fields)
TIME_KEYS = frozenset({"follow_up", *TIME_PRICES})  # used only where a trial has a duration
_ALTERNATIVES = (
    {"accrual_rate", "accrual_time"},
    {"events", "event_share"},
    *map(set, KEEP_RATIOS.items()),
)
# These change no patient, so trials that differ only in them are the same trials.
_UNSEEDED = frozenset({"test", "estimator", *KEEP_RATIOS.values()})
_Share = TypeVar("_Share", float, Numbers)
_NEVER_IN_SDS = 7.1  # a normal variable lies further out once in 10^12 draws


def short_id(initial: str, digest: bytes) -> str:
    """A short, stable name for what has this digest."""
    return initial + base64.b32encode(digest)[:10].decode().lower()


@cache
def unused_keys(design: str) -> frozenset[str]:
    """The keys that make no difference to a design."""
    kind = DESIGNS[design]
    return frozenset(DESIGN_KEYS.keys() - kind.model_fields.keys()) | {*kind.ignores}


def overridden(keys: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """``keys`` with ``changes`` laid over them. One form of the effects replaces another."""
    replaced = displaced(keys, changes)
    for alternatives in _ALTERNATIVES:
        if changes.keys() & alternatives:
            replaced |= alternatives
    return {name: value for name, value in keys.items() if name not in replaced} | dict(changes)


@dataclass(frozen=True, kw_only=True, repr=False)
class Scenario:
    """Everything that decides a trial's operating characteristics.

    Without ``economics``, the paper's case 2 applies if ``sd`` is 1, as its prices assume. With
    another ``sd``, or another outcome, there are then no costs or utilities.
    """

    design: Design
    population: Population
    prior: Prior
    economics: Economics | None = None
    format: int = FORMAT  # whose rules apply: an earlier one only to check a stored folder

    def __post_init__(self) -> None:
        kinds: dict[str, Any] = {
            "design": tuple(DESIGNS.values()),
            "population": (Population,),
            "prior": (Prior,),
            "economics": (Economics, type(None)),
        }
        for name, accepted in kinds.items():
            if not isinstance(getattr(self, name), accepted):
                names = " or ".join(kind.__name__ for kind in accepted)
                raise InputError(f"{name} = {getattr(self, name)!r}: must be a {names}")
        if self.economics is None and self.population.on_papers_scale:
            object.__setattr__(self, "economics", Economics())
        object.__setattr__(self, "design", _with_defaults(self.design, self.outcome))
        if faults := self._faults():
            raise InputError(*faults)

    @classmethod
    def from_keys(cls, **keys: Any) -> "Scenario":
        """Build a scenario from flat study-file keys. Keys it has no use for are left out."""
        return cls.built(keys, format=FORMAT)

    @classmethod
    def built(cls, keys: dict[str, Any], prior: Prior | None = None, *, format: int) -> "Scenario":
        """``from_keys`` under a format's rules, and with the prior if that is known."""
        if strangers := [unknown(name, KEYS) for name in keys if name not in KEYS]:
            raise InputError(*strangers)
        design = check("design", KEYS["design"], keys.get("design"))
        priced = not ECONOMIC_KEYS.isdisjoint(keys)
        unused = unused_keys(design)
        keys = {name: value for name, value in keys.items() if name not in unused}

        def part(kind: type[Value]) -> Value:
            return kind(**{f: keys[name] for name, f in _fields(kind).items() if name in keys})

        builders: dict[str, Callable[[], Any]] = {
            "design": lambda: part(DESIGNS[design]),
            "population": lambda: part(Population),
            "prior": lambda: prior or Prior.from_keys(keys),
            "economics": lambda: part(Economics) if priced else None,
        }
        parts, faults = {}, list[str]()
        for name, build in builders.items():
            try:
                parts[name] = build()
            except InputError as error:
                faults += error.faults
        if faults:
            raise InputError(*faults)
        return cls(**parts, format=format)

    def replace(self, **keys: Any) -> "Scenario":
        """A copy with some keys, or whole parts, changed. Keys that were not given follow."""
        parts = {name: v for name, v in keys.items() if isinstance(v, Value | Prior)}
        start = dataclasses.replace(self, **parts) if parts else self  # type: ignore[arg-type]
        given = start.chosen | {
            name: getattr(part, field)
            for part in start._parts()
            for name, field in _fields(type(part)).items()
            if field in part.model_fields_set
        }
        changes = {name: value for name, value in keys.items() if name not in parts}
        prior = start.prior if EFFECT_KEYS.isdisjoint(changes) else None
        return self.built(overridden(given, changes), prior, format=self.format)

    def at_benefits(self, in_s: float, in_sc: float) -> "Scenario":
        """A copy in which the treatment has these benefits for certain."""
        if self.outcome.censored:
            ratios = {"hazard_ratio_s": math.exp(-in_s), "hazard_ratio_sc": math.exp(-in_sc)}
            prior = Prior.hazard_ratios(**ratios)
        else:
            prior = Prior.point(effect_s=self.sign * in_s + 0.0, effect_sc=self.sign * in_sc + 0.0)
        return dataclasses.replace(self, prior=dataclasses.replace(prior, probe=True))

    @property
    def outcome(self) -> OutcomeKind:
        """The kind of outcome."""
        return OUTCOMES[self.population.outcome]

    @property
    def sign(self) -> float:
        """What turns an effect as it is typed into a benefit, and back."""
        return self.population.sign

    def stated(self, benefit: float) -> float:
        """A benefit as users state it: a hazard ratio, or treated minus control as measured."""
        return self.outcome.scale.stated(self.sign * benefit + 0.0)

    def effects_text(self, in_s: float, in_sc: float, digits: int = 3) -> str:
        """Two benefits as users state them: "hazard ratios 0.7 in S and 1 in S′"."""
        first, second = (f"{self.stated(benefit):z.{digits}g}" for benefit in (in_s, in_sc))
        return f"{self.outcome.scale.noun}s {first} in S and {second} in S′"

    def benefit_under_test_in_f(self, in_s: Numbers, in_sc: Numbers) -> Numbers:
        """What H_F says is at most 0: the mean benefit in the population.

        A mixture has no single hazard ratio, so for survival it is the better stratum's.
        """
        shares = [self.population.prevalence]
        if self.outcome.censored:
            two_strata = len(self.design.strata) == 2
            shares = list(self.truly_positive(shares[0])) if two_strata else [1.0, 0.0]
        return reduce(np.maximum, (share * in_s + (1 - share) * in_sc for share in shares))

    def truly_positive(self, prevalence: _Share) -> list[_Share]:
        """The share truly in S in each stratum that the design analyses, at a given prevalence."""
        if not self.design.screens:
            return [prevalence]
        assay = self.population
        found, missed = prevalence * assay.sensitivity, prevalence * (1 - assay.sensitivity)
        among_positives = found / (found + (1 - prevalence) * (1 - assay.specificity))
        if not self.design.recruits_negatives:
            return [among_positives]
        return [among_positives, missed / (missed + (1 - prevalence) * assay.specificity)]

    def quotas(self, arms: tuple[int, int]) -> Counts:
        """The positives in each of these arms, where recruitment is fixed."""
        return np.array([round_half_up(self.planned_prevalence * size) for size in arms])

    @property
    def unanalysed(self) -> float:
        """The share of the patients who give no outcome. A censored time is still analysed."""
        return 0.0 if self.outcome.censored else self.design.dropout

    @property
    def uses_cox(self) -> bool:
        """Whether its estimates are Cox's. Before format 3 they were the one-step estimates."""
        return self.keys.get("estimator") == "cox" and self.format >= 3

    @property
    def averages_effects(self) -> bool:
        """Whether a delay makes its estimates and the public's reward refer to average effects."""
        return self.population.delay > 0 and self.format >= 3

    @property
    def needs_samples(self) -> bool:
        """Whether a survival trial's analysis needs more than its log-rank scores."""
        return self.uses_cox or self.design.test == "small_sample"

    @property
    def slow_formulas(self) -> bool:
        """Whether its formulas need a quadrature, over time or over a normal prior."""
        return self.outcome.censored or self.prior.spread is not None

    @cached_property
    def benefits(self) -> tuple[Point, ...]:
        """The prior's points, signed so that a benefit is positive. ``delta`` is one already.

        A normal prior has only its means here; ``prior.spread`` has the rest.
        """
        if self.sign > 0 or self.prior.delta is not None:
            return self.prior.points
        return tuple(Point(0.0 - s, 0.0 - sc, weight) for s, sc, weight in self.prior.points)

    @property
    def extreme_benefits(self) -> list[tuple[float, float]]:
        """Pairs of benefits in S and S′ between which those of every trial lie."""
        if self.prior.spread is None:
            return [(point.effect_s, point.effect_sc) for point in self.benefits]
        (in_s, in_sc, _), (sd_s, sd_sc, _) = self.benefits[0], self.prior.spread
        reach = (-_NEVER_IN_SDS, _NEVER_IN_SDS)
        return [(in_s + a * sd_s, in_sc + b * sd_sc) for a in reach for b in reach]

    @property
    def trial_prevalence(self) -> float:
        """The mean share truly in S among those who come forward."""
        return self.design.trial_prevalence or self.population.prevalence

    @property
    def planned_prevalence(self) -> float:
        """The share testing positive that the protocol assumes."""
        planned = self.design.planned_prevalence if isinstance(self.design, TwoStrata) else None
        return planned or self.population.testing_positive

    @property
    def beta_shapes(self) -> tuple[float, float] | None:
        """Shapes of the distribution of a trial's own prevalence, or None if that does not vary."""
        mean, sd = self.trial_prevalence, self.design.prevalence_sd
        if sd < 1e-12:
            return None
        size = mean * (1 - mean) / sd**2 - 1
        return mean * size, (1 - mean) * size

    @cached_property
    def keys(self) -> dict[str, Any]:
        """Every key that this scenario uses, with its value."""
        values = {"design": self.design.name, **self.prior.keys()}
        for part in self._parts():
            values |= {name: getattr(part, f) for name, f in _fields(type(part)).items()}
        values["trial_prevalence"] = self.trial_prevalence
        values["planned_prevalence"] = self.planned_prevalence
        unused = {*unused_keys(self.design.name), *others_keys(self.outcome.name)}
        unused |= {name for name, errors in SHAPE_KEYS.items() if errors != self.population.errors}
        if not self.design.timed:
            unused |= TIME_KEYS
        return {n: values[n] for n in KEYS if values.get(n) is not None and n not in unused}

    @cached_property
    def chosen(self) -> dict[str, Any]:
        """The keys whose values are not their defaults. They alone identify the scenario, so a
        key added in a later release changes no id and no random stream."""
        defaults: dict[str, Any] = {name: KEYS[name].default for name in ("delta", "correlation")}
        for part in self._parts():
            for name in _fields(type(part)):
                factory: Any = KEYS[name].default_factory
                defaults[name] = factory(part.__dict__) if factory else KEYS[name].default
        defaults["trial_prevalence"] = self.population.prevalence
        defaults["planned_prevalence"] = self.population.testing_positive
        defaults |= self.outcome.defaults
        if not self.population.on_papers_scale:
            defaults["case"] = None
        return {name: value for name, value in self.keys.items() if value != defaults.get(name)}

    @cached_property
    def digest(self) -> bytes:
        """SHA-256 of the chosen keys."""
        return self._digest(frozenset())

    @cached_property
    def stream_digest(self) -> bytes:
        """What seeds the scenario's random streams."""
        return self._digest(_UNSEEDED)

    def _digest(self, without: frozenset[str]) -> bytes:
        if self.prior.own_name:  # a name is only a label for its points
            without |= {"prior"}
        keys = {name: value for name, value in self.chosen.items() if name not in without}
        text = json.dumps(keys, sort_keys=True, default=lambda residuals: residuals.digest)
        return hashlib.sha256(text.encode()).digest()

    @cached_property
    def id(self) -> str:
        """A short, stable name: the design's initial and ten characters of the digest."""
        return short_id(self.design.name[0], self.digest)

    @cached_property
    def columns(self) -> dict[str, Any]:
        """The id and every key as a flat table row, with None where a key is not used."""
        row: dict[str, Any] = {"scenario": self.id, **{name: self.keys.get(name) for name in KEYS}}
        if row["residuals"] is not None:
            row["residuals"] = self.keys["residuals"].name
        for effect, ratio in self.outcome.scale.keys.items():  # each on both scales
            if row[ratio] is not None:
                row[effect] = getattr(self.prior.points[0], effect)
            elif row[effect] is not None:
                row[ratio] = self.stated(row[effect])
        for keep, ratio in KEEP_RATIOS.items():
            if row[keep] is not None and row[ratio] is None and ratio in self.outcome.keys:
                row[ratio] = self.stated(row[keep])
        if self.prior.own_name:
            row["points"] = None
        elif row["points"] is not None:
            tag = hashlib.sha256(json.dumps(row["points"]).encode()).hexdigest()[:6]
            row |= {"prior": "custom", "points": f"{len(self.prior.points)} points ({tag})"}
        return row

    def __repr__(self) -> str:
        keys = ", ".join(f"{name}={self.columns[name]!r}" for name in self.chosen)
        return f"<Scenario {self.id}: {keys}>"

    def _parts(self) -> list[Value]:
        return [self.design, self.population, *([self.economics] if self.economics else [])]

    def delay_faults(self) -> list[str]:
        """The refusal of a delay that outlasts the trial."""
        if not self.averages_effects or self.prior.probe:
            return []
        return list(feasibility.delay_faults(self.design, self.population))

    def _faults(self) -> list[str]:
        parts = (self.design, self.population, self.prior)
        faults = [
            *feasibility.combination_faults(*parts, self.economics),
            *feasibility.outcome_faults(*parts, self.benefits),
        ]
        # Where the duration follows n, which a search varies, only a study's own n is judged.
        if not faults and (self.design.accrual_rate is None or self.design.events):
            faults += self.delay_faults()
        if self.beta_shapes is not None:
            faults += feasibility.drift_faults(self.design, self.economics, self.trial_prevalence)
        return faults


def _with_defaults(design: Design, outcome: OutcomeKind) -> Design:
    """The design with the outcome's defaults for the keys that were not given."""
    values = dict(design)
    changes = {
        name: default
        for name, default in outcome.defaults.items()
        if name not in design.model_fields_set and values.get(name, default) != default
    }
    if not changes:
        return design
    return design.model_construct(design.model_fields_set, **values | changes)


def require_scenario(given: object) -> None:
    """Refuse anything else, such as a study, where one scenario is needed."""
    if not isinstance(given, Scenario):
        raise InputError(f"{given!r} is not a Scenario; for a study, use run or validate")
