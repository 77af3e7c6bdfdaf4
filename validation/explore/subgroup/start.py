"""What the form holds when the page opens: one setting of a study, with its rival designs."""

import copy
import json
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from simtrial.base.errors import InputError
from simtrial.base.text import listed
from simtrial.keys.declaring import options, table_of
from simtrial.model.designs import KEEP_RATIOS
from simtrial.model.effects import HAZARD_RATIOS
from simtrial.model.scenario import EFFECT_KEYS, KEYS
from simtrial.study.describing import varying_keys
from simtrial.study.reading import FIELDS, TABLES
from simtrial.study.rivals import lineups
from simtrial.study.study import Source, Study, load_study, read_study
from simtrial.study.wording import in_words
from validation.explore.filled import aim_of
from validation.explore.typed_numbers import as_text

EXAMPLES: dict[str, dict[str, float]] = {
    "normal": {"effect_s": 0.4, "effect_sc": 0.1},
    "binary": {"control_rate": 0.3, "effect_s": 0.2, "effect_sc": 0.05},
    "survival": {
        "control_median": 12,
        "hazard_ratio_s": 0.6,
        "hazard_ratio_sc": 0.9,
        "accrual_rate": 30,
        "event_share": 0.7,
    },
}
"""For each outcome, enough to make a trial."""

WITHOUT_FIELD = ("format", "view", "residuals", "planned", "uncertain")
"""``residuals`` is a path, and none is taken from a browser. The last two speak of axes."""

OWN_POINTS = "(points)"  # among the priors, the choice to type one's own; no prior has such a name

_BY_OUTCOME = {*EFFECT_KEYS, *KEEP_RATIOS, "mu_s", "mu_f", "engine"}


class Start(NamedTuple):
    """What the page starts from."""

    texts: dict[str, str]
    notes: list[str]  # on how the form differs from the study
    residuals: Path | None = None


def control_id(name: str, outcome: str) -> str:
    """Each outcome keeps its own effects, since they mean nothing on another's scale."""
    return f"{outcome}.{name}" if name in _BY_OUTCOME else name


def template(outcome: str) -> dict[str, Any]:
    """A first study."""
    tables: dict[str, Any] = {}
    for name, value in {
        "outcome": outcome,
        "prevalence": 0.3,
        "n": 150,
        **EXAMPLES[outcome],
    }.items():
        tables.setdefault(table_of(KEYS[name]), {})[name] = value
    return tables


def start_from(source: Source, scenario_id: str | None = None) -> Start:
    """The setting of the scenario with this id, or else of the planning scenario, or the first."""
    study, notes = _opened(source)
    chosen = study.scenario(scenario_id) if scenario_id else (study.planned or study.scenarios)[0]
    rivals = next(one for one in lineups(study.scenarios) if chosen in one.scenarios)
    given = {name: value for name, value in study.given.items() if name not in TABLES}
    for table in TABLES:
        given |= study.given.get(table, {})
    keys = {name: value for name, value in given.items() if name not in KEYS}
    for scenario in rivals.scenarios:
        keys |= {n: v for n, v in scenario.keys.items() if n in scenario.chosen or n in given}
    if "economics" in study.given:
        keys["case"] = chosen.keys["case"]
    outcome = chosen.outcome.name
    texts = {"name": study.name, "outcome": outcome}
    texts |= {f"design.{scenario.design.name}": "yes" for scenario in rivals.scenarios}
    edited = FIELDS.keys() - {*WITHOUT_FIELD, "design", "points"}
    texts |= _texts(
        {n: v for n, v in keys.items() if n in edited},
        outcome,
        partial(control_id, outcome=outcome),
    )
    if keys.get("points") and not chosen.prior.own_name:
        points = [point._asdict() for point in keys["points"]]
        texts |= _points(points if "also" in given else given["points"], outcome)
    texts["planned"] = keys.get("planned", {}).get("design", "").strip().lower()
    texts |= aim_of(texts)
    if "view" in keys:
        texts["view"] = json.dumps(study.views)
    if "priors" in keys:
        texts["priors"] = json.dumps(keys["priors"])
    residuals = _path_of(study, keys["residuals"].name) if "residuals" in keys else None
    texts["residuals"] = residuals.name if residuals else ""
    if len(rivals.scenarios) < len(study.scenarios):
        varying = varying_keys(study.scenarios)
        notes.append(
            f"The study has {len(study.scenarios):,} scenarios, and this page holds one setting. "
            f"It opened with {in_words(rivals.scenarios[0], varying)} "
            f"({listed(scenario.id for scenario in rivals.in_order())}). Downloads hold only "
            "what the form does. For another scenario, run simtrial explore STUDY --scenario ID."
        )
    if keys.get("uncertain"):
        notes.append("The study has uncertain keys, but this page takes every key as known.")
    notes += [f"In the study: {note}" for note in study.notes if "has no effect" in note]
    return Start({id: text for id, text in texts.items() if text}, notes, residuals)


def _texts(keys: Mapping[str, Any], outcome: str, id_of: Callable[[str], str]) -> dict[str, str]:
    """A survival study's fields take hazard ratios, unless it types minus the logarithm."""
    texts = {}
    for name, value in keys.items():
        is_option = name == "prior" or (name in FIELDS and options(FIELDS[name]))
        texts[id_of(name)] = as_text(value).strip().lower() if is_option else as_text(value)
    if outcome == "survival":
        ratios = {**HAZARD_RATIOS, **KEEP_RATIOS}
        texts |= {f"{id_of(n)}.log": "yes" for n in ratios if n in keys and ratios[n] not in keys}
    return texts


def _points(points: list[dict[str, Any]], outcome: str) -> dict[str, str]:
    rows = [f"p{number}" for number in range(1, len(points) + 1)]
    texts = {
        control_id("prior", outcome): OWN_POINTS,
        control_id("points", outcome): " ".join(rows),
    }
    for row, point in zip(rows, points, strict=True):
        texts |= _texts(point, outcome, f"{row}.{{}}".format)
    return texts


def _opened(source: Source) -> tuple[Study, list[str]]:
    """The study. One that is written for a search may lack n."""
    try:
        return load_study(copy.deepcopy(source)), []  # reading adds its faults to it
    except InputError as error:
        if not all("n: missing from" in fault for fault in error.faults):
            raise
    study = read_study(source, {}, ignore=("n",))
    return study, [f"The study gives no n, so the page opened with {study.scenarios[0].design.n}."]


def _path_of(study: Study, name: str) -> Path:
    """The full path of the study's file of residuals that has this name."""
    paths = []
    for table in (study.given.get("population", {}), *study.given.get("also", [])):
        given = table.get("residuals", [])
        paths += given if isinstance(given, list) else [given]
    found = (study.folder / str(path).replace("\\", "/") for path in paths)
    return next(path for path in found if path.name == name)
