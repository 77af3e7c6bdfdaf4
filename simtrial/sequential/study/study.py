"""A sequential study: every design under every truth, and the settings that they share."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import tomlkit

from simtrial.base.errors import InputError
from simtrial.base.text import counted
from simtrial.keys.toml_syntax import Parsed
from simtrial.model.economics import Economics
from simtrial.sequential.model.case import Case
from simtrial.sequential.model.protocol import Population, Protocol
from simtrial.sequential.model.truth import PLANNED, Truth
from simtrial.sequential.study.checking import place
from simtrial.sequential.study.keys import Acceptance
from simtrial.sequential.study.strata import Solved
from simtrial.study.shared_keys import ReportText, Sampling
from simtrial.study.source import Opened

_OF_NAMED_TABLES = ("endpoints", "hypotheses", "scenarios", "designs")


@dataclass(frozen=True, repr=False)
class SequentialStudy:
    """A checked study with ``kind = "sequential"``. ``load_study`` builds one."""

    kind: ClassVar[str] = "sequential"
    inputs: ClassVar[dict[str, bytes]] = {}  # it names no other file

    name: str
    title: str
    strata: tuple[str, ...]
    populations: Mapping[str, Population]
    truths: tuple[Truth, ...]  # the planned one first
    designs: tuple[Protocol, ...]  # likewise
    varied: Mapping[str, tuple[str, Any]]  # by truth, the key of [vary] and its value
    economics: Economics | None
    sampling: Sampling
    acceptance: Acceptance
    report: ReportText
    notes: tuple[str, ...]
    given: Mapping[str, Any] = field(compare=False)
    folder: Path = field(compare=False)
    extras: Mapping[str, Any] = field(compare=False, default_factory=dict)
    solved: tuple[Solved, ...] = field(compare=False, default=())

    @cached_property
    def cases(self) -> tuple[Case, ...]:
        """Design by design, each under every truth."""
        pairs = ((design, truth) for design in self.designs for truth in self.truths)
        return tuple(Case(design, truth, self.strata, self.economics) for design, truth in pairs)

    @property
    def scenarios(self) -> tuple[Case, ...]:
        """The cases, under the name that the tables give them."""
        return self.cases

    @property
    def planned(self) -> Case:
        """The planned design under the planned truth."""
        return self.cases[0]

    @property
    def most_replicates(self) -> int:
        """How many trials an undecided verdict may take."""
        return self.sampling.most_replicates(self.acceptance)

    @property
    def tables(self) -> dict[str, Any]:
        """The tables as they were given, with the title and the seed written out."""
        return {"kind": self.kind, "title": self.title, "seed": self.sampling.seed, **self.given}

    def case(self, design: str = PLANNED, truth: str = PLANNED) -> Case:
        """A design under a truth, by their names."""
        row = place(design, (one.name for one in self.designs), "design")
        return self.cases[row * len(self.truths) + place(truth, self._truth_names, "truth")]

    def scenario(self, scenario_id: str | None = None) -> Case:
        """The case with this id, or its start; or the planned design under a truth of this name."""
        wanted = (scenario_id or PLANNED).strip()
        if wanted in self._truth_names:
            return self.case(truth=wanted)
        found = [case for case in self.cases if case.id.startswith(wanted.lower())]
        if len(found) == 1:
            return found[0]
        problem = f'{len(found) or "No"} scenarios have an id that starts with "{wanted}".'
        lines = [f"  {c.id}  {c.design.name}, {c.truth.name}" for c in (found or self.cases)[:40]]
        raise InputError("\n".join([problem, *lines]))

    def with_most_replicates(self, trials: int) -> "SequentialStudy":
        """The study with another default for ``max_replicates``."""
        if "max_replicates" in self.given.get("acceptance", {}):
            return self
        return replace(
            self, acceptance=self.acceptance.model_copy(update={"max_replicates": trials})
        )

    def opened(self, tables: Mapping[str, Any]) -> Opened:
        """Other tables under this study's name, for ``load_study``."""
        return Opened(self.name, self.folder, Parsed(dict(tables)))

    @staticmethod
    def written(tables: Mapping[str, Any]) -> str:
        """Any tables as a study file of this kind."""
        return to_toml(tables)

    def to_toml(self) -> str:
        """A study file that gives this study."""
        return to_toml(self.tables)

    @property
    def _truth_names(self) -> list[str]:
        return [truth.name for truth in self.truths]

    def __repr__(self) -> str:
        parts = counted(len(self.designs), "design"), counted(len(self.truths), "truth")
        return f"<SequentialStudy {self.title!r}: {' under '.join(parts)}>"


def to_toml(tables: Mapping[str, Any]) -> str:
    """Tables as a study file, laid out as the examples are."""
    loose = {n: v for n, v in tables.items() if not isinstance(v, Mapping) and n != "looks"}
    parts = [_lines(loose)]
    for name, content in tables.items():
        if name == "looks":
            parts += [f"[[looks]]\n{_lines(look)}" for look in content]
        elif name in _OF_NAMED_TABLES:
            parts += [f"[{name}.{_key(own)}]\n{_lines(keys)}" for own, keys in content.items()]
        elif name not in loose:
            parts.append(f"[{name}]\n{_lines(content)}")
    return "\n".join(parts)


def _lines(keys: Mapping[str, Any]) -> str:
    return "".join(f"{_key(name)} = {_inline(value)}\n" for name, value in keys.items())


def _key(name: str) -> str:
    return tomlkit.key(name).as_string()


def _inline(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{_key(n)} = {_inline(one)}' for n, one in value.items())} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_inline, value))}]"
    return str(tomlkit.item(value).as_string())
