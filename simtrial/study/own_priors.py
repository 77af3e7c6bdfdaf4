"""The table ``[priors]``, in which a study names priors of its own."""

import re
from collections.abc import Mapping
from typing import Any

from simtrial.base.errors import InputError
from simtrial.keys.declaring import shown
from simtrial.model.effects import BUILT_IN_PRIORS
from simtrial.model.outcomes import misplaced
from simtrial.model.prior import Point, Prior

Points = tuple[Point, ...]


def read_points(given: Any, outcome: str) -> Points:
    """A list of points, which may hold hazard ratios only if the outcome has them."""
    prior = Prior.custom(given)
    if faults := misplaced(dict(prior.ratios), outcome):
        raise InputError(*faults)
    return prior.points


def read_priors(table: Any, outcome: str) -> tuple[dict[str, Points | None], list[str]]:
    """Each prior's points by its name in lower case (None if they are wrong), and the faults."""
    if not isinstance(table, Mapping):
        return {}, ["priors: must be a table, headed [priors]"]
    priors: dict[str, Points | None] = {}
    faults = []
    for typed, given in table.items():
        name, points = typed.strip().lower(), None
        try:
            _check_name(name, priors)
            points = read_points(given, outcome)
        except InputError as error:
            faults += [f"[priors] {shown(typed)}: {fault}" for fault in error.faults]
        if twins := [other for other, own in priors.items() if points and own == points]:
            faults.append(f"[priors] {shown(typed)}: has the same points as {shown(twins[0])}")
        priors[name] = points
    return priors, faults


def _check_name(name: str, taken: Mapping[str, Any]) -> None:
    if name in (*BUILT_IN_PRIORS, "custom", *taken):
        raise InputError("that name is taken; choose another")
    if not re.fullmatch(r"\w[\w .-]{0,39}", name):
        raise InputError("a name has up to 40 letters, digits, spaces, dots and dashes")
