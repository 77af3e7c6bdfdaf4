"""Strata and populations, and the value in each stratum that a table by population implies."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from simtrial.base.errors import InputError
from simtrial.base.text import listed
from simtrial.keys.declaring import check, shown
from simtrial.sequential.model.case import MOST_STRATA
from simtrial.sequential.model.protocol import Population
from simtrial.sequential.model.truth import PLANNED, Endpoint
from simtrial.sequential.study.checking import collecting, named, place
from simtrial.sequential.study.keys import StratumKeys

ALL = "all"
Populations = Mapping[str, Population]
_ROUNDING = 1e-6
_MOST_POPULATIONS = 2**MOST_STRATA


class Solved(NamedTuple):
    """What a table by population makes of the strata that it does not name."""

    truth: str
    endpoint: Endpoint
    key: str
    values: dict[str, float]  # by stratum

    @property
    def harmed(self) -> list[str]:
        """The strata in which the treatment then does harm."""
        if self.key not in ("hazard_ratio", "effect"):
            return []
        printed = {name: float(f"{value:.3g}") for name, value in self.values.items()}
        return [name for name, value in printed.items() if self.endpoint.benefit_of(value) < 0]

    def __str__(self) -> str:
        lead = "The" if self.truth == PLANNED else f"Under “{self.truth}”, the"
        values = listed(f"{value:.3g} in {name}" for name, value in self.values.items())
        return (
            f"{lead} table by population makes the {self.key.replace('_', ' ')} of "
            f"{self.endpoint.name} {values}."
        )


def read_strata(given: Any) -> dict[str, float]:
    """Each stratum's share. Without the table, everybody is one stratum."""
    shares = _shares(named("strata", given, MOST_STRATA)) or {ALL: 1.0}
    if ALL in shares and len(shares) > 1:
        raise InputError(f"[strata] {ALL}: is the name of everybody; call the stratum otherwise")
    return dict(zip(shares, _adding_up(list(shares.values())), strict=True))


def other_shares(planned: Mapping[str, float], given: Any) -> tuple[float, ...]:
    """The shares with some set anew, and the others scaled in proportion."""
    new = _shares(named("strata", given, MOST_STRATA))
    for name in new:
        place(name, planned, "stratum", "strata")
    rest = sum(share for name, share in planned.items() if name not in new)
    left = 1 - sum(new.values())
    if rest and left < _ROUNDING:
        raise InputError(f"strata = {shown(new)}: leaves nobody for the other strata")
    return _adding_up([new.get(name) or share * left / rest for name, share in planned.items()])


def read_populations(given: Any, strata: Sequence[str]) -> dict[str, Population]:
    """The strata, the user's populations, and everybody."""
    members: dict[str, tuple[int, ...]] = {name: (index,) for index, name in enumerate(strata)}
    with collecting() as faults:
        for name, names in named("populations", given, _MOST_POPULATIONS).items():
            with faults.within(f"[populations] {name}:"):
                if name in (*strata, ALL):
                    raise InputError("is a population already; choose another name")
                if not (isinstance(names, list) and names):
                    raise InputError(f'must be a list of strata, such as ["{strata[0]}"]')
                places = [place(str(one), strata, "stratum") for one in names]
                if len(set(places)) < len(places):
                    raise InputError("names a stratum twice")
                members[name] = tuple(sorted(places))
    members[ALL] = tuple(range(len(strata)))
    return {name: Population(name, places) for name, places in members.items()}


def by_stratum(
    name: str,
    given: float | Mapping[str, float],
    populations: Populations,
    shares: Sequence[float],
    kept: Mapping[str, float],
) -> tuple[float, ...]:
    """Solve for the strata: a population's value is the share-weighted mean of its strata's, of
    the logarithms for medians and hazard ratios. ``kept`` settles, in turn, what is left open."""
    if not isinstance(given, Mapping):
        return (given,) * len(shares)
    in_logs = name in ("control_median", "hazard_ratio")

    def weights(population: str) -> list[float]:
        place(population, populations, "population", name)
        strata = populations[population].strata
        total = sum(shares[stratum] for stratum in strata)
        return [share / total * (index in strata) for index, share in enumerate(shares)]

    def rank(rows: list[list[float]]) -> int:
        return int(np.linalg.matrix_rank(np.array(rows))) if rows else 0

    rows, values = [weights(population) for population in given], list(given.values())
    for population, value in kept.items():
        if rank([*rows, weights(population)]) > rank(rows):
            rows, values = [*rows, weights(population)], [*values, value]
    strata = list(populations)[: len(shares)]
    if left_open := [one for one in strata if rank([*rows, weights(one)]) > rank(rows)]:
        raise InputError(
            f"{name} = {shown(given)}: leaves {listed(left_open)} open; name more populations"
        )
    wanted = np.log(values) if in_logs else np.array(values)
    solved = np.linalg.lstsq(np.array(rows), wanted)[0]
    scale = max(float(np.abs(wanted).max()), float(in_logs))
    if np.abs(np.array(rows) @ solved - wanted).max() > _ROUNDING * scale:
        raise InputError(
            f"{name} = {shown(given)}: contradicts itself, since a population's value is the "
            "share-weighted mean of its strata's; leave one out"
        )
    solved[np.abs(solved) < 1e-12 * scale] = 0.0  # no effect must stay exactly none
    return tuple(map(_portable, np.exp(np.clip(solved, -50, 50)) if in_logs else solved))


def _shares(given: Mapping[str, Any]) -> dict[str, float]:
    field = StratumKeys.model_fields["share"]
    return {name: check(f"[strata] {name}", field, share) for name, share in given.items()}


def _adding_up(shares: Sequence[float]) -> tuple[float, ...]:
    total = sum(shares)
    if abs(total - 1) > _ROUNDING * len(shares):
        raise InputError(f"[strata] the shares add up to {total:.6g}, and must add up to 1")
    return tuple(_portable(share / total) for share in shares)


def _portable(value: float) -> float:
    """Without the last bits, in which processors differ: the values seed the streams."""
    return float(f"{value:.12g}")
