"""One design under one truth: what is simulated, approximated and named by an id."""

import base64
import dataclasses
import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from simtrial.model.economics import Economics
from simtrial.sequential.model.accrual import Accrual
from simtrial.sequential.model.protocol import Hypothesis, Protocol
from simtrial.sequential.model.truth import Endpoint, Truth

MOST_STRATA, MOST_ENDPOINTS, MOST_HYPOTHESES, MOST_IN_A_GROUP, MOST_LOOKS = 8, 4, 12, 6, 8


@dataclass(frozen=True)
class Case:
    """``dataclasses.replace`` gives a variant of it, or of its parts."""

    design: Protocol
    truth: Truth
    strata: tuple[str, ...]  # their names
    economics: Economics | None = None  # only its costs, discount rate and patent life apply

    @cached_property
    def accrual(self) -> Accrual:
        """Of the design's patients, at the truth's pace."""
        return self.truth.pace.accrual(self.design.patients)

    def endpoint(self, hypothesis: Hypothesis) -> Endpoint:
        """The endpoint on which a hypothesis is tested."""
        return self.truth.endpoints[hypothesis.endpoint]

    @property
    def true_nulls(self) -> tuple[bool, ...]:
        """For each hypothesis, whether no stratum of its population benefits."""
        return tuple(
            all(self.endpoint(one).benefits[stratum] <= 0 for stratum in one.population.strata)
            for one in self.design.hypotheses
        )

    @cached_property
    def digest(self) -> bytes:
        """SHA-256 of what changes the patients. It seeds the random streams."""
        endpoints = tuple(dataclasses.replace(one, name="") for one in self.truth.endpoints)
        truth = dataclasses.replace(self.truth, name="", endpoints=endpoints)
        return _hashed([self.design.arms, truth])

    @cached_property
    def id(self) -> str:
        """A short, stable name for the design, the truth and the prices."""
        typed = tuple(
            one if one.planned_is_typed else dataclasses.replace(one, planned=())
            for one in self.design.hypotheses
        )
        design = dataclasses.replace(self.design, hypotheses=typed)
        prices = self.economics and self.economics.model_dump(exclude_defaults=True)
        digest = _hashed([design, self.truth, self.strata, prices])
        return "q" + base64.b32encode(digest)[:10].decode().lower()

    @property
    def columns(self) -> dict[str, Any]:
        """What leads each of its rows in a table."""
        return {"scenario": self.id, "design": self.design.name, "truth": self.truth.name}

    def __repr__(self) -> str:
        return f"<Case {self.id}: design {self.design.name!r}, truth {self.truth.name!r}>"


def _hashed(values: list[Any]) -> bytes:
    return hashlib.sha256(json.dumps(values, sort_keys=True, default=_chosen).encode()).digest()


def _chosen(value: Any) -> dict[str, Any]:
    """Fields at their defaults are left out, so that a later field changes no id or stream."""
    fields = dataclasses.fields(value)
    return {f.name: getattr(value, f.name) for f in fields if getattr(value, f.name) != f.default}
