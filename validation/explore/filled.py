"""What a form says: its study, or each fault at the control that it concerns."""

import hashlib
import json
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, TypeVar

from simtrial.base.errors import InputError
from simtrial.keys.declaring import Value, key
from simtrial.sequential.study.study import SequentialStudy
from simtrial.study.study import Study
from validation.explore.fields import Field, Group, Names, Texts, single, with_cards

AnyStudy = TypeVar("AnyStudy", Study, SequentialStudy)

_TARGET = 0.8
# The study's reader speaks of a file, and the commands of their flags.
_IN_THE_PAGES_WORDS = (
    (r"missing from \[\w+\]", "missing"),
    (r" (in|of) \[(population|effects|trial|analysis|economics)\]", ""),
    (r"give each a table,.*|give each look a table,.*", "add at least one"),
    (r", (as )?text in quotes", ""),
    (r"^(\w+) = \{.*?\}(?=:)", r"\1"),
    (r"Without \[economics\]", "Without prices"),
    (r"--replicates", "replicates"),
    (r"or validate at that n", "or the report at that n"),
    (r"; --design and --truth choose others", ""),
)


class _Aim(Value):
    target: float = key("", "target power", default=_TARGET, gt=0, lt=1)
    measure: str = key("", "of", default="power")


class Fault(NamedTuple):
    """A fault, with the id and the name of its place in the form, if it has one."""

    id: str
    place: str
    text: str


@dataclass
class Filled(Generic[AnyStudy]):
    """``study`` is None if there are faults."""

    texts: Texts
    groups: list[Group]
    tables: dict[str, Any]
    aim: Group  # the target of the search for a size, which is no part of the study
    study: AnyStudy | None = None
    cautions: list[str] = field(default_factory=list)
    unplaced: list[str] = field(default_factory=list)

    @property
    def checked(self) -> AnyStudy:
        """The study, for work that needs one."""
        if self.study is None:
            raise InputError(*(fault.text for fault in self.faults()))
        return self.study

    @property
    def target(self) -> tuple[float, str]:
        """The power to reach, and its measure."""
        if faults := [fault for one in self.aim.fields for fault in one.faults]:
            raise InputError(*faults)
        aim = _Aim(**self.aim.values)
        return aim.target, aim.measure

    def faults(self) -> list[Fault]:
        """All that keep the form from being a study."""
        found = [Fault("", "", plainly(text)) for text in self.unplaced]
        for group in with_cards(self.groups):
            found += [Fault(f"group-{group.id}", group.heading, plainly(t)) for t in group.faults]
            for one in group.every_field:
                place = f"{group.heading}, {one.name}"
                id = next((c.id for c in one.controls if c.is_wrong), one.controls[0].id)
                found += [Fault(id, place, at_field(one, text)) for text in one.faults]
        return found

    def load(self, reader: Callable[[dict[str, Any]], AnyStudy]) -> None:
        """Read the tables as a study file is read, unless a field is wrong by itself."""
        if not self.faults():
            try:
                self.study = reader(self.tables)
            except InputError as error:
                self.unplaced = [text for text in error.faults if not _placed(text, self.groups)]

    def versions(self) -> dict[str, str]:
        """For each piece of work, a digest of all that its result depends on."""
        trial = {k: v for k, v in self.tables.items() if k not in ("title", "report")}
        aimed = [trial, [self.texts.get(one.controls[0].id) for one in self.aim.fields]]
        inputs = {"formulas": trial, "simulation": trial, "report": self.tables}
        inputs_of_size = {"sizes": aimed, "confirmation": aimed}
        return {name: _digest(one) for name, one in (inputs | inputs_of_size).items()}


def aim(texts: Texts, measures: Names) -> Group:
    """The fields for the power that a size must reach."""
    declared = _Aim.model_fields
    measure = single(texts, "measure", "measure", declared["measure"], measures)
    measure.label = "Chance of"
    return Group("aim", "", [single(texts, "target", "target", declared["target"]), measure])


def aim_of(texts: Texts) -> dict[str, str]:
    """A study that requires a power starts with that as the target."""
    return {"target": texts.get("power", ""), "measure": texts.get("power_measure", "")}


def plainly(text: str) -> str:
    """A fault or a note, without what concerns only a file or a command line."""
    for pattern, words in _IN_THE_PAGES_WORDS:
        text = re.sub(pattern, words, text)
    return text


def at_field(where: Field, text: str) -> str:
    """A fault as it reads below its own field, which shows the key and the value already."""
    text = re.sub(rf"^{where.name}( = [^:]*)?: ", "", plainly(text))
    text = re.sub(r"^missing.*; (?=give)", "", text)
    if re.match(r"(must|missing|needs|give|leaves|contradicts|makes|is|the|a|only) ", text):
        text = text[0].upper() + text[1:]
    return text if text.endswith((".", "?")) else f"{text}."


def _placed(fault: str, groups: Iterable[Group]) -> bool:
    """Put a fault at the key that it starts with, in the table that it names."""
    leads = [group.lead or "" for group in with_cards(groups)]
    lead = max(filter(fault.startswith, leads), key=len, default="")
    homes, text = (
        [one for one in with_cards(groups) if one.lead == lead],
        fault[len(lead) :].strip(),
    )
    subject, *words = re.findall(r"\w+", text.removeprefix("the table makes ")) or [""]
    fields = {one.name: one for group in homes for one in group.every_field}
    counts = [fields[name] for name in ("events", "completers") if lead and name in fields]
    found = fields.get(subject)
    found = next((one for one in counts if text.split(" = ")[0] in (one.value or ())), found)
    if found and found.controls[0].choices:  # a choice is not wrong, but needs an empty key
        found = next((fields[w] for w in words if w in fields and fields[w].value is None), found)
    if found:
        found.faults.append(text)
        for control in found.controls:
            control.is_wrong = True
        return True
    section = next((group for group in groups if group.id == subject), None)
    if home := homes[0] if lead else section:
        home.faults.append(text.removeprefix(f"{home.id}: "))
    return home is not None


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, default=str).encode()).hexdigest()
