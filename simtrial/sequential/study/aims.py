"""``[optimize]``: what is maximised, what may change, and what must hold."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from simtrial.base.errors import InputError
from simtrial.keys.declaring import Value, check, key, shown
from simtrial.model import limits
from simtrial.montecarlo.sums import Measure
from simtrial.sequential.model.protocol import Protocol
from simtrial.sequential.study.checking import collecting, place, read, table
from simtrial.sequential.study.study import SequentialStudy

UTILITY = Measure("utility")

_OVERALL = ("power", "power_all")
_TABLES, _LISTS = ("weights", "floors"), ("search", "keep", "patients")
_SIZE_RANGE = 4  # by default, from the design's own size divided by this to that size times it


class OptimizeKeys(Value):
    """``[optimize]``. A key that takes a table or a list is declared by one of its values."""

    objective: str | None = key("optimize", "utility, power, power_all or a claim", default=None)
    weights: float | None = key("optimize", "weight of a truth", default=None, ge=0, le=1e12)
    floors: float | None = key("optimize", "least power, as planned", default=None, gt=0, lt=1)
    search: Literal["levels", "shares", "size", "timing"] | None = key(
        "optimize", "what may change", default=None
    )
    keep: str | None = key("optimize", "hypothesis whose first level stays", default=None)
    all_shares: bool = key("optimize", "shares of 0 and 1 may change too", default=False)
    patients: int | None = key(
        "optimize", "least and most patients", default=None, ge=4, le=limits.PATIENTS_PER_ARM
    )


@dataclass(frozen=True)
class Aim:
    """A checked ``[optimize]``, with its defaults. It concerns the planned design."""

    objective: Measure
    weights: tuple[float, ...]  # by truth; they add up to 1
    floors: tuple[tuple[Measure, float], ...]  # under the planned truth
    search: tuple[str, ...]
    keep: tuple[int, ...]
    all_shares: bool
    patients: tuple[int, int]


def power_measure(name: Any, design: Protocol, key: str, *others: str) -> Measure:
    """What a user names: one claim's power, any claim's, all claims', or one of ``others``."""
    text = name if isinstance(name, str) else shown(name)
    place(text, (*design.names, *_OVERALL, *others), "measure", key)
    if text in _OVERALL and len(design.names) == 1:
        (text,) = design.names
    return Measure("reject", text) if text in design.names else Measure(text)


def in_words(measure: Measure) -> str:
    """A measure, as it follows "the"."""
    if measure.hypothesis is not None:
        return f"power for {measure.hypothesis}"
    words = {"power": "power for any claim", "power_all": "power for all claims"}
    return words.get(measure.name, measure.name)


def read_aim(given: Mapping[str, Any], study: SequentialStudy) -> Aim:
    """From the table as it was typed."""
    design, values = study.planned.design, _values(given)
    has_rewards = any(one.reward for one in design.hypotheses)
    search = tuple(dict.fromkeys(values["search"] or ("levels", "shares")))
    with collecting() as faults:
        with faults.within():
            name = values["objective"] or ("utility" if has_rewards else "power")
            objective = power_measure(name, design, "objective", "utility")
            if objective == UTILITY and not has_rewards:
                faults.add('objective = "utility": no hypothesis has a reward')
            if objective != UTILITY and "size" in search:
                faults.add(
                    'search: "size" needs the utility as the objective, since more patients give '
                    "more power; `simtrial size` finds the size for a power"
                )
        with faults.within():
            weights = _weights(values["weights"], study)
        with faults.within():
            typed = values["floors"] or {}
            floors = tuple((power_measure(n, design, "floors"), p) for n, p in typed.items())
        with faults.within():
            keep = tuple(place(n, design.names, "hypothesis", "keep") for n in values["keep"] or ())
        for own, needs in (("keep", "levels"), ("all_shares", "shares"), ("patients", "size")):
            if values[own] and needs not in search:
                faults.add(f'{own}: has no effect, unless search holds "{needs}"')
        if "timing" in search and len(design.looks) == 1:
            faults.add('search: "timing" moves the interim looks, and this trial has none')
        ends = values["patients"] or [design.patients // _SIZE_RANGE, design.patients * _SIZE_RANGE]
        if len(ends) != 2 or ends[0] >= ends[1]:
            faults.add(f"patients = {shown(ends)}: give the least and the most, as [400, 1200]")
    return Aim(objective, weights, floors, search, keep, values["all_shares"], (ends[0], ends[1]))


def _values(given: Mapping[str, Any]) -> dict[str, Any]:
    fields = OptimizeKeys.model_fields
    with collecting() as faults:
        with faults.within():
            plain = {name: own for name, own in given.items() if name not in _TABLES + _LISTS}
            values = read(OptimizeKeys, plain)
        several: dict[str, Any] = {}
        for name in (name for name in given if name in _TABLES + _LISTS):
            with faults.within():
                if given[name] in ([], {}):
                    raise InputError(f"{name}: is empty; give at least one, or leave it out")
                if name in _TABLES:
                    pairs = table(f"optimize.{name}", given[name]).items()
                    several[name] = {n: check(f"{name}.{n}", fields[name], v) for n, v in pairs}
                else:
                    items = given[name] if isinstance(given[name], list | tuple) else [given[name]]
                    several[name] = [check(name, fields[name], item) for item in items]
    return values | several


def _weights(given: Mapping[str, float] | None, study: SequentialStudy) -> tuple[float, ...]:
    """By default the planned truth and the named scenarios count alike, and ``[vary]`` does not."""
    names = [truth.name for truth in study.truths]
    weights = [float(given is None and name not in study.varied) for name in names]
    for name, weight in (given or {}).items():
        weights[place(name, names, "truth", "weights")] = weight
    if not sum(weights):
        raise InputError("weights: at least one must be above 0")
    return tuple(weight / sum(weights) for weight in weights)
