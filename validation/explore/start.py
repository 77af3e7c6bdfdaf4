"""What the form holds when the page opens: one setting of a study, with its rival designs."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simtrial.base.errors import InputError
from simtrial.base.text import listed
from simtrial.model.scenario import KEYS
from simtrial.study.describing import varying_keys
from simtrial.study.reading import TABLES
from simtrial.study.rivals import lineups
from simtrial.study.study import Source, Study, load_study, read_study
from simtrial.study.wording import in_words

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
"""For each outcome, enough to make a trial when the form turns to it."""

_FIRST_STUDY = {
    "population": {"prevalence": 0.3},
    "effects": EXAMPLES["normal"],
    "trial": {"n": 150},
}


@dataclass(frozen=True)
class Start:
    """The keys that the page starts from."""

    name: str
    keys: dict[str, Any]
    priors: Mapping[str, Any]
    notes: list[str]  # on how the form differs from the study
    study_notes: tuple[str, ...]


def start_from(source: "Source | None", scenario_id: str | None = None) -> Start:
    """The setting of the scenario with this id, or else of the planning scenario, or the first."""
    study, notes = _opened(_FIRST_STUDY if source is None else source)
    chosen = study.scenario(scenario_id) if scenario_id else (study.planned or study.scenarios)[0]
    rivals = next(one for one in lineups(study.scenarios) if chosen in one.scenarios)
    keys = {name: value for name, value in study.given.items() if name not in TABLES}
    for table in TABLES:
        keys |= study.given.get(table, {})
    typed, priors = set(keys), keys.pop("priors", {})
    keys = {name: value for name, value in keys.items() if name not in (*KEYS, "also")}
    for scenario in rivals.scenarios:
        keys |= {n: v for n, v in scenario.keys.items() if n in scenario.chosen or n in typed}
    if "economics" in study.given:
        keys["case"] = chosen.keys["case"]
    keys["design"] = [scenario.design.name for scenario in rivals.in_order()]
    points = keys.pop("points", None)
    if points and not chosen.prior.own_name:
        keys["points"] = [point._asdict() for point in points]
    if "residuals" in keys:
        keys["residuals"] = _path_of(study, keys["residuals"].name)
    if len(rivals.scenarios) < len(study.scenarios):
        varying = varying_keys(study.scenarios)
        notes.append(
            f"The study has {len(study.scenarios):,} scenarios, and this page holds one setting. "
            f"It opened with {in_words(rivals.scenarios[0], varying)} "
            f"({listed(scenario.id for scenario in rivals.in_order())}). Downloads hold only "
            "what the form does. To open another scenario, use --scenario ID."
        )
    if keys.get("uncertain"):
        notes.append("The study has uncertain keys, but this page takes every key as known.")
    return Start(study.name, keys, priors, notes, study.notes)


def _opened(source: Source) -> tuple[Study, list[str]]:
    """The study. One that is written for a search may lack n."""
    try:
        return load_study(source), []
    except InputError as error:
        if not all("n: missing from" in fault for fault in error.faults):
            raise
    study = read_study(source, {}, ignore=("n",))
    return study, [f"The study gives no n, so the page opened with {study.scenarios[0].design.n}."]


def _path_of(study: Study, name: str) -> str:
    """The full path of the study's file of residuals that has this name."""
    paths = []
    for table in (study.given.get("population", {}), *study.given.get("also", [])):
        given = table.get("residuals", [])
        paths += given if isinstance(given, list) else [given]
    found = (study.folder / path.replace("\\", "/") for path in paths)
    return str(next(path for path in found if Path(path).name == name))
