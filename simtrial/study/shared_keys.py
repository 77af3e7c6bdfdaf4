"""The keys of a study that hold for all its scenarios."""

from collections.abc import Mapping
from pathlib import PureWindowsPath
from typing import Any, Literal, Self

from pydantic import field_validator, model_validator

from simtrial.base.errors import InputError
from simtrial.keys.declaring import Value, check, key, shown, unknown
from simtrial.model import limits
from simtrial.model.scenario import KEYS

Engine = Literal["patient", "summary", "vector"]
View = Literal["sponsor", "public"]
VIEWS: tuple[View, ...] = ("sponsor", "public")
SEARCHED = ("n", "alpha_s")  # the keys that `optimize` finds, and so ignores in a study
NEEDS_EVENT_SHARE = (
    "events: a fixed number cannot follow the n that size and optimize seek; give event_share, "
    "the events as a share of all patients, or leave both out"
)
_MARGINS_IN_ALPHA = 25
_ARM = {"ge": 1, "le": limits.PATIENTS_PER_ARM}


class Sampling(Value):
    """How many trials are drawn, and from which streams."""

    seed: int = key("", "seed of the random streams", default=1, ge=0, le=2**63 - 1)
    replicates: int = key("", "trials per scenario", default=100_000, ge=1, le=limits.REPLICATES)
    engine: Engine = key("", "what the simulation draws", default="patient")

    def most_replicates(self, acceptance: "Acceptance") -> int:
        """How many trials an undecided verdict may take: ``replicates``, if the study fixes it."""
        if "replicates" in self.model_fields_set:
            return self.replicates
        return max(self.replicates, acceptance.max_replicates)


class Heading(Value):
    """What the file is."""

    format: Literal[1] = key("", "version of the study file's format", default=1)
    title: str = key("", "title of the report", default="Untitled study")


class ViewName(Value):
    """The one key of ``[optimize]`` that takes a list."""

    view: View = key("optimize", "whose utility is maximised")


class Search(Value):
    """The range in which the best design is sought."""

    n_min: int = key("optimize", "smallest control arm considered", default=50, **_ARM)
    n_max: int = key("optimize", "largest control arm considered", default=10_000, **_ARM)
    min_power: float | None = key("optimize", "least power accepted", default=None, gt=0, lt=1)
    uncertain: tuple[str, ...] = key("optimize", "axes whose value is not known", default=())

    @field_validator("uncertain", mode="before")
    @classmethod
    def _list_names(cls, given: Any) -> tuple[str, ...]:
        names = [given] if isinstance(given, str) else given
        if not isinstance(names, list | tuple) or not all(isinstance(n, str) for n in names):
            raise InputError(
                f'uncertain = {shown(given)}: must be a list of keys, such as ["prevalence"]'
            )
        return tuple(dict.fromkeys(name.strip().lower() for name in names))

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.n_min > self.n_max:
            raise InputError(f"n_min = {self.n_min}: must be at most n_max = {self.n_max}")
        return self


class Acceptance(Value):
    """The study file's ``[acceptance]``: how much error is tolerated.

    Parameters
    ----------
    probability
        Tolerated error of an approximate probability.
    utility
        Tolerated error of an approximate utility, as a share of its size plus the cost.
    type_1_margin
        Tolerated excess of the type I error over α. If it is not given, the margin that applies is
        the smaller of 0.001 and α/25; ``margin_at`` gives it.
    null_range
        How far the search for the type I error reaches, in units of one patient's SD.
    control_odds_range
        A binary trial's type I error is sought at control odds from so many times lower to so many
        times higher than those typed, in each stratum. 1 takes the typed rates as known.
    max_replicates
        How many trials an undecided verdict may take, unless the study fixes ``replicates``.
    power
        The least power that is accepted, if there is such a criterion.
    power_measure
        The measure that counts as power.

    Examples
    --------
    >>> Acceptance().margin_at(0.025), Acceptance().margin_at(0.005)
    (0.001, 0.0002)
    >>> Acceptance(type_1_margin=0.001).margin_at(0.005)
    0.001
    """

    probability: float = key(
        "acceptance", "tolerated error of an approximate probability", default=0.005, gt=0, lt=1
    )
    utility: float = key(
        "acceptance", "tolerated error as a share of |utility| + cost", default=0.01, gt=0, le=1
    )
    type_1_margin: float = key(
        "acceptance", "tolerated excess of the type I error over α", default=0.001, gt=0, lt=0.5
    )
    null_range: float = key(
        "acceptance", "reach of the null region, in units of sd", default=1.0, gt=0, le=100
    )
    control_odds_range: float = key(
        "acceptance", "factor by which the control odds may be off", default=2.0, ge=1, le=100
    )
    max_replicates: int = key(
        "acceptance",
        "most trials for an undecided verdict",
        default=4_000_000,
        ge=1,
        le=limits.REPLICATES,
    )
    power: float | None = key("acceptance", "least power accepted", default=None, gt=0, lt=1)
    power_measure: Literal["power", "reject_s", "reject_f", "reject_s_only"] = key(
        "acceptance", "measure that counts as power", default="power"
    )

    def margin_at(self, alpha: float) -> float:
        """The tolerated excess of the type I error over this α."""
        if "type_1_margin" in self.model_fields_set:
            return self.type_1_margin
        return min(self.type_1_margin, alpha / _MARGINS_IN_ALPHA)

    def too_wide_at(self, alpha: float) -> bool:
        """Whether the margin would let a type I error of twice this α pass."""
        return self.margin_at(alpha) >= alpha

    def notes(self, alpha: float, sampling: Sampling) -> list[str]:
        """On criteria that do not do what they seem to."""
        notes = []
        if self.too_wide_at(alpha):
            notes.append(
                f"type_1_margin = {self.type_1_margin:g} is as large as alpha = {alpha:g}, so a "
                "type I error of twice alpha would count as within the margin."
            )
        if "max_replicates" in self.model_fields_set and "replicates" in sampling.model_fields_set:
            notes.append("max_replicates has no effect, because replicates is fixed.")
        elif self.max_replicates < Sampling().replicates:
            notes.append(
                f"max_replicates is below the {Sampling().replicates:,} trials that every scenario "
                "starts with, so none gets more. For fewer, set replicates."
            )
        return notes


class ReportText(Value):
    """The study file's ``[report]``: what only the sponsor can write."""

    author: str = key("report", "who wrote the study", default="")
    sponsor: str = key("report", "who runs the trial", default="")
    objectives: str = key("report", "what the study is for", default="")
    assumptions: str = key("report", "why its assumptions are plausible", default="")
    conclusions: str = key("report", "what the sponsor concludes", default="")
    paper_size: Literal["letter", "a4"] = key("report", "page size of the PDF", default="letter")
    planned: Any = key("report", "keys that pick the planning scenario", default=None)

    @field_validator("planned")
    @classmethod
    def _check_planned(cls, given: Any) -> dict[str, Any] | None:
        if given is None:
            return None
        if not isinstance(given, Mapping):
            raise InputError(
                f"planned = {shown(given)}: must be a table of keys, such as {{ prevalence = 0.3 }}"
            )
        checked, faults = {}, list[str]()
        for name, value in given.items():
            try:
                checked[name] = _planned_value(name, value)
            except InputError as error:
                faults += [f"planned: {fault}" for fault in error.faults]
        if faults:
            raise InputError(*faults)
        return checked


def _planned_value(name: str, value: Any) -> Any:
    """One value of a scenario's key, as the scenario's columns hold it."""
    if name not in KEYS:
        raise InputError(unknown(name, KEYS))
    if name == "points":
        raise InputError("points: cannot pick a scenario; name them in [priors], and give prior")
    if name == "residuals":
        return PureWindowsPath(str(value)).name  # it splits at either kind of slash
    value = check(name, KEYS[name], value)
    return value.strip().lower() if name == "prior" else value
