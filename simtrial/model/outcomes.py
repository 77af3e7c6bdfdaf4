"""The kinds of outcome, each with the facts that the layers ask for."""

from dataclasses import dataclass


@dataclass(frozen=True)
class OutcomeKind:
    """What is measured on a patient."""

    name: str


OUTCOMES = {kind.name: kind for kind in [OutcomeKind("normal")]}
