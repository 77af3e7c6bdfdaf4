"""The operating characteristics that are reported, and the objects that carry them."""

import html
import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Literal, TypeVar

from simtrial.montecarlo.estimates import Estimate

if TYPE_CHECKING:
    import pandas as pd

Method = Literal["approximation", "exact", "simulation"]
METHODS: tuple[Method, ...] = ("approximation", "exact", "simulation")

PROBABILITIES = {
    "reject_s": "probability of rejection in S",
    "reject_f": "probability of rejection in F",
    "reject_s_only": "probability of approval in S alone",
    "power": "power",
    "false_approval": "probability of a false approval",
    "blocked_f": "probability that a threshold blocks F",
    "empty_cell": "probability of an empty cell",
    "enriched": "probability of going on in S alone",
    "stopped": "probability of stopping at the interim",
}
EFFORT = {
    "duration": "duration in months",
    "events_observed": "events at the analysis",
    "screened": "people screened",
    "randomised": "patients randomised",
}
PATHS = {"continued": "go on in F", "enriched": "go on in S alone", "stopped": "stop"}
"""What a trial can do at an interim."""
AMOUNTS = {
    "cost": "cost",
    "utility_sponsor": "sponsor's utility",
    "utility_public": "public utility",
}
ESTIMATION = {
    "bias_s": "bias in S",
    "bias_f": "bias in F",
    "coverage_s": "coverage in S",
    "coverage_f": "coverage in F",
    "bias_s_approved": "bias in S among approvals in S alone",
    "bias_f_approved": "bias in F among approvals in F",
    "no_maximum": "probability that a Cox likelihood has no maximum",
    **{
        f"{measure}_{name}_{path}": f"{measure} in {name.upper()} among trials that {action}"
        for path, action in PATHS.items()
        for measure in ("bias", "coverage")
        for name in ("s", "f")
    },
}
MEASURES = PROBABILITIES | AMOUNTS | EFFORT | ESTIMATION
"""Each measure's name in words. Only the simulation gives those in ``ESTIMATION``."""

PROPORTIONS = frozenset(
    {*PROBABILITIES, "no_maximum", *(name for name in ESTIMATION if "coverage" in name)}
)
NO_ECONOMICS = (
    "Costs and utilities are left out where sd is not 1, or the outcome is not normal, and no "
    "economics are given, because the paper's prices and thresholds assume sd = 1."
)
_NEEDS = {
    "duration": "accrual_rate or accrual_time",
    "events_observed": "a survival outcome",
    "no_maximum": "a simulation with Cox's estimates",
    "screened": "a design that tests for the biomarker",
    **dict.fromkeys(("enriched", "stopped", "randomised"), "a design with an interim"),
    **{
        name: "a simulation of a design with an interim"
        for name in ESTIMATION
        if name.endswith(tuple(PATHS))
    },
}


def measure_text(measure: str, found: float | Estimate | None) -> str:
    """A value for a table: a simulated one to the digits that its error supports."""
    if found is None:
        return ""
    if isinstance(found, Estimate):
        return (
            str(found)
            if found.replicates or found.value is None
            else measure_text(measure, found.value)
        )
    return f"{found:z.4f}" if measure in PROPORTIONS else amount_text(found)


def amount_text(value: float) -> str:
    """An amount with two decimals, fewer if it is large and more if it is small."""
    size = math.floor(math.log10(abs(value))) if abs(value) > 1e-9 else 0
    return f"{value:z,.{max(0, min(2, 4 - size), 1 - size)}f}"


T = TypeVar("T", float, Estimate)


class Result(Mapping[str, T]):
    """One method's measures for one scenario, as attributes or by name."""

    def __init__(self, method: Method, measures: Mapping[str, T]) -> None:
        self.method = method
        self._measures: dict[str, T] = {n: measures[n] for n in MEASURES if n in measures}

    def __getitem__(self, name: str) -> T:
        return self._measures[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._measures)

    def __len__(self) -> int:
        return len(self._measures)

    def __getattr__(self, name: str) -> T:
        if name not in MEASURES:
            raise AttributeError(f"{name} is not a measure; they are {', '.join(MEASURES)}")
        if name in AMOUNTS and name not in self._measures:
            raise AttributeError(NO_ECONOMICS)
        if name not in self._measures:
            raise AttributeError(f"{name} needs {_NEEDS.get(name, 'a simulation')}")
        return self._measures[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._measures]

    def rows(self) -> Iterator[dict[str, object]]:
        """One row of ``results.csv`` for each measure, without the scenario's columns."""
        for name, found in self._measures.items():
            row: dict[str, object] = {"method": self.method, "measure": name}
            if isinstance(found, Estimate):
                yield row | {n: getattr(found, n) for n in ("value", "mcse", "replicates")}
            else:
                yield row | {"value": found, "mcse": None, "replicates": None}

    def to_frame(self) -> "pd.DataFrame":
        """The measures as a table."""
        import pandas as pd

        return pd.DataFrame(self.rows())

    def _texts(self) -> dict[str, str]:
        return {
            name: str(found) if isinstance(found, Estimate) else f"{found:.6g}"
            for name, found in self._measures.items()
        }

    def __repr__(self) -> str:
        return "\n".join([self.method, *(f"  {n:<16} {t}" for n, t in self._texts().items())])

    def _repr_html_(self) -> str:
        rows = (f"<tr><th>{n}</th><td>{html.escape(t)}</td></tr>" for n, t in self._texts().items())
        return f"<table><caption>{self.method}</caption>{''.join(rows)}</table>"
