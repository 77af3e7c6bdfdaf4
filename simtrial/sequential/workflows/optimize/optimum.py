"""What optimising a sequential study found, as values and as tables."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from simtrial.base.errors import InputError
from simtrial.montecarlo.estimates import Estimate
from simtrial.montecarlo.sums import Measure
from simtrial.sequential.model.protocol import Protocol
from simtrial.sequential.study.aims import in_words
from simtrial.sequential.study.rewriting import study_file
from simtrial.sequential.study.study import SequentialStudy
from simtrial.sequential.workflows import type_1
from simtrial.sequential.workflows.optimize.choosing import Choice
from simtrial.sequential.workflows.optimize.flatness import Profile, Saving
from simtrial.sequential.workflows.optimize.landscape import Problem
from simtrial.sequential.workflows.optimize.paired import Paired
from simtrial.store import csv_files

if TYPE_CHECKING:
    import pandas as pd

TABLES = ("optima.csv", "gain.csv", "profiles.csv", "type_1_error.csv")


@dataclass(frozen=True, repr=False)
class SequentialOptimum:
    """The best design that was found, against the user's own. It is not always ``recommended``."""

    study: SequentialStudy
    problem: Problem
    choice: Choice
    formulas: list[tuple[dict[Measure, float], dict[Measure, float]]]  # by truth: own, and found
    profiles: list[Profile]
    saving: Saving

    @property
    def own(self) -> Protocol:
        """The study's planned design."""
        return self.study.planned.design

    @property
    def found(self) -> Protocol:
        """Where the search ended."""
        return self.choice.candidate.design

    @property
    def recommended(self) -> Protocol | None:
        """``found``, or ``own`` if that is no worse; None if neither keeps floors and level."""
        return self.choice.recommended

    @property
    def paired(self) -> Paired:
        """Both designs' simulated measures."""
        return self.choice.candidate.paired

    @property
    def gain(self) -> Estimate:
        """Of the found design over the user's own, on fresh simulated trials."""
        return self.paired.mean(self.paired.gains, self.problem.aim.objective)

    @property
    def type_1_error(self) -> type_1.TypeOne | None:
        """The gravest of the recommended design, or else of the found one if that was sought."""
        found = self.choice.levels.get(self.recommended or self.found)
        return type_1.gravest(found) if found else None

    def by_formulas(self, measure: Measure) -> tuple[float, float]:
        """The weighted mean of a measure, for the user's design and for the found one."""
        pairs = list(zip(self.problem.weights, self.formulas, strict=True))
        own, found = (sum(w * both[side][measure] for w, both in pairs) for side in (0, 1))
        return own, found

    def to_toml(self) -> str:
        """The study file with the recommended design."""
        if self.recommended is None:
            raise InputError("No design is recommended, so there is none to write.")
        objective = in_words(self.problem.aim.objective)
        remark = f"Optimised by simtrial: the {objective} changes by {self.gain} in simulation."
        if self.recommended == self.own:
            remark = f"The design as it was given: simtrial confirmed no gain in the {objective}."
        return study_file(self.study, self.recommended, remark)

    def tables(self) -> dict[str, Iterator[csv_files.Row]]:
        """The rows of each CSV file."""
        rows = self._optima(), self._gains(), self._profiles(), self._levels()
        found = dict(zip(TABLES, rows, strict=True))
        if not self.choice.levels:
            del found["type_1_error.csv"]
        return found

    def to_frame(self) -> "pd.DataFrame":
        """``optima.csv`` as a table."""
        return csv_files.to_frame(self._optima())

    def __repr__(self) -> str:
        return f"<Optimum of {self.study.title!r}; see .to_frame()>"

    def _optima(self) -> Iterator[csv_files.Row]:
        for one in self.profiles:
            chosen = {self.found: one.best, self.own: one.own, None: None}[self.recommended]
            values = {"own": one.own, "found": one.best, "recommended": chosen}
            flat = {"flat_low": one.flat[0], "flat_high": one.flat[1]}
            yield {"parameter": one.kind, "name": one.name}, values | flat

    def _gains(self) -> Iterator[csv_files.Row]:
        paired, problem = self.paired, self.problem
        sides = paired.own, paired.other, paired.gains
        measures = [measure for measure in self.formulas[0][0] if measure.look is None]
        for place in (None, *range(len(problem.cases))):
            lead = {
                "truth": None if place is None else problem.cases[place].truth.name,
                "weight": 1.0 if place is None else problem.weights[place],
            }
            for measure in measures:
                if place is None:
                    guesses = [*self.by_formulas(measure)]
                    own, found, gain = (paired.mean(side, measure) for side in sides)
                else:
                    guesses = [values[measure] for values in self.formulas[place]]
                    own, found, gain = (side[place][measure] for side in sides)
                yield lead, {
                    "measure": measure.name, "hypothesis": measure.hypothesis,
                    "own": own.value, "found": found.value, "gain": gain.value, "mcse": gain.mcse,
                    "replicates": gain.replicates,
                    "own_approximation": guesses[0], "found_approximation": guesses[1],
                }  # fmt: skip

    def _profiles(self) -> Iterator[csv_files.Row]:
        for one in self.profiles:
            lead = {"parameter": one.kind, "name": one.name}
            for value, loss, allowed in zip(one.values, one.losses, one.allowed, strict=True):
                yield lead, {"value": value, "loss": loss, "keeps_floors": allowed}

    def _levels(self) -> Iterator[csv_files.Row]:
        names = {self.found: "found", self.own: "own"}
        for design, found in self.choice.levels.items():
            name = "best" if design == self.recommended else names.get(design, "discarded")
            yield from (({**lead, "design": name}, own) for lead, own in type_1.rows(found))
