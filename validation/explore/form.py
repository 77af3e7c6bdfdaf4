"""From the form's texts to a study, by the keys' declarations and the study file's own reader."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, get_args

import tomlkit

from simtrial.base.errors import InputError
from simtrial.keys import toml_syntax
from simtrial.keys.declaring import options, table_of
from simtrial.model.designs import DESIGNS
from simtrial.model.effects import BUILT_IN_PRIORS, MEAN_KEYS, companions
from simtrial.model.outcomes import OUTCOMES, others_keys
from simtrial.model.population import SHAPE_KEYS
from simtrial.model.scenario import EFFECT_KEYS, KEYS, unused_keys
from simtrial.study.reading import FIELDS
from simtrial.study.study import Study, load_study
from validation.explore.start import Start

# These keep the study's values. `residuals` is a path, and none is taken from a browser.
_KEPT = ("format", "view", "residuals")
_ON_AXES = ("planned", "uncertain")  # these speak of axes, and the form has none
EDITED = {name: field for name, field in FIELDS.items() if name not in (*_KEPT, *_ON_AXES)}
"""The keys that have a field."""

_POINTS = "(points)"  # among the priors, the choice to type one's own; no prior has such a name


@dataclass(frozen=True)
class Filled:
    """What the form says. ``study`` is None if there are faults."""

    hidden: set[str]
    tables: dict[str, Any]
    study: Study | None
    faults: list[str]

    def faults_by_field(self) -> dict[str, str]:
        """Each fault under the first visible field that it names. Some name none."""
        found: dict[str, str] = {}
        for fault in self.faults:
            words = re.findall(r"\w+", fault)
            if words[0] == "effects":
                words = ["prior"]
            if names := [word for word in words if word in EDITED and word not in self.hidden]:
                found[names[0]] = f"{found.get(names[0], '')} {fault}".strip()
        return found


def choices(name: str, start: Start) -> dict[str, str]:
    """A field's options with their labels, if it has any. The empty one leaves the key out."""
    if name == "prior":
        named = [*BUILT_IN_PRIORS, *(own.strip().lower() for own in start.priors)]
        return {
            "": "two effects",
            **{n: n for n in named},
            _POINTS: "own points",
        }
    listed = ["false", "true"] if EDITED[name].annotation is bool else options(EDITED[name])
    own = {str(option): str(option) for option in listed}
    return own if not own or name in ("outcome", "design") else {"": "default"} | own


def is_text(name: str) -> bool:
    """Whether a key's value is taken as it is typed."""
    kind = EDITED[name].annotation
    kinds = (kind, *get_args(kind), *map(type, options(EDITED[name])))
    return str in kinds


def first_texts(start: Start) -> dict[str, Any]:
    """What each field holds at first."""
    texts: dict[str, Any] = dict.fromkeys(EDITED, "") | {"outcome": EDITED["outcome"].default}
    for name, value in start.keys.items():
        if name in EDITED:
            texts[name] = value if name == "design" else as_text(name, value)
    return texts | {"prior": _POINTS} if "points" in start.keys else texts


def as_text(name: str, value: Any) -> str:
    """A value as its field shows it."""
    if isinstance(value, str):
        return value.strip().lower() if options(EDITED[name]) else value
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{k} = {_literal(v)}' for k, v in value.items())} }}"
    if isinstance(value, list):
        return "[" + ",\n".join(as_text(name, inner) for inner in value) + "]"
    return _literal(value).removesuffix(".0")


def _literal(value: Any) -> str:
    return str(tomlkit.item(value).as_string())


def fill(texts: Mapping[str, Any], start: Start) -> Filled:
    """Read the visible fields as a study file would be read. An empty one leaves its key out."""
    designs = [name for name in DESIGNS if name in (texts["design"] or ())]
    hidden = _hidden(texts, designs, start)
    keys: dict[str, Any] = {name: start.keys[name] for name in _KEPT if name in start.keys}
    keys = {name: value for name, value in keys.items() if name not in hidden} | {"design": designs}
    # The form's setting is the planned one, for the design that the study plans or else for all.
    planned = start.keys.get("planned", {}).get("design", "").strip().lower()
    keys["planned"] = {"design": planned} if planned in designs else {}
    faults: list[str] = []
    for name in EDITED:
        text = str(texts[name]).strip()
        if name not in (*hidden, "design") and text and (name, text) != ("prior", _POINTS):
            try:
                keys[name] = _value(name, text)
            except InputError as error:
                faults += error.faults
    tables: dict[str, Any] = {name: v for name, v in keys.items() if not table_of(FIELDS[name])}
    for name in FIELDS:
        if name in keys and (table := table_of(FIELDS[name])):
            tables.setdefault(table, {})[name] = keys[name]
    if own := {n: p for n, p in start.priors.items() if n.strip().lower() == keys.get("prior")}:
        tables["priors"] = own
    try:
        return Filled(hidden, tables, None if faults else load_study(tables), faults)
    except InputError as error:
        return Filled(hidden, tables, None, list(error.faults))


def _value(name: str, text: str) -> Any:
    if is_text(name):
        return text
    line = f"{name} = {' '.join(text.split())}"
    try:
        parsed = toml_syntax.parse(line)
        faults = parsed.faults
    except InputError as error:
        faults = list(error.faults)
    if faults and re.fullmatch(r"[A-Za-z][\w ]*", text):
        return text  # the study's reader says what it needs instead of a word
    if faults:
        raise InputError(re.sub(r"^line 1 \((.*?)\) (?=has|needs|is)", r"\1: ", faults[0]))
    value = parsed.tables[name]
    if isinstance(value, list | dict) and name != "points" and name in KEYS:
        raise InputError(f"{line}: the page shows one value; a study file can hold several")
    return value


def _hidden(texts: Mapping[str, Any], designs: list[str], start: Start) -> set[str]:
    """The keys that the chosen outcome, errors, designs and kind of prior have no use for."""
    outcome = OUTCOMES.get(texts["outcome"], OUTCOMES[EDITED["outcome"].default])
    hidden = set(others_keys(outcome.name))
    hidden |= {name for name, errors in SHAPE_KEYS.items() if errors != texts["errors"]}
    if designs:
        hidden |= frozenset.intersection(*map(unused_keys, designs))
    used = {"": MEAN_KEYS, _POINTS: {"points"}}.get(texts["prior"], companions(texts["prior"]))
    hidden |= EFFECT_KEYS - {"prior", *used}
    for effect, ratio in outcome.scale.keys.items():  # unless the study types minus the logarithm
        as_logarithm = start.keys.get("outcome") == outcome.name and effect in start.keys
        hidden.add(ratio if as_logarithm else effect)
    return hidden


def in_force(study: Study) -> dict[str, str]:
    """The value that each key has, for its field to show while it is empty."""
    values = {name: field.default for name, field in EDITED.items() if name not in KEYS}
    values["type_1_margin"] = study.acceptance.margin_at(study.scenarios[0].design.alpha)
    for scenario in study.scenarios:
        values |= scenario.keys
    return {
        name: f"{value:g}" if isinstance(value, float) else as_text(name, value)
        for name, value in values.items()
        if name in EDITED and isinstance(value, str | int | float)
    }
