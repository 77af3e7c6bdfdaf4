"""A study: a checked grid of scenarios, and the settings that they share."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import tomlkit

from simtrial.model import limits
from simtrial.model.errors import InputError
from simtrial.model.keys import table_of
from simtrial.model.measures import NO_ECONOMICS
from simtrial.model.population import SHAPE_KEYS
from simtrial.model.scenario import KEYS, Scenario
from simtrial.study import syntax
from simtrial.study.examples import example
from simtrial.study.grid import Grid
from simtrial.study.reading import FIELDS, INPUTS, TABLES, Reading, idle_keys
from simtrial.study.settings import VIEWS, Acceptance, Heading, ReportText, Sampling, Search, View

Source: TypeAlias = "Study | Mapping[str, Any] | str | os.PathLike[str]"
"""A study, its tables as a mapping, its file's path, or ``"example:NAME"``."""

_BORROWED = (
    "The rewards and the least relevant effects are the paper's, which assume sd = 1. With another "
    "sd, give reward_s, reward_f, mu_s and mu_f in the outcome's units."
)


@dataclass(frozen=True, repr=False)
class Study:
    """A checked study. ``load_study`` builds one."""

    name: str
    title: str
    scenarios: tuple[Scenario, ...]
    sampling: Sampling
    views: tuple[View, ...]
    search: Search
    acceptance: Acceptance
    report: ReportText
    notes: tuple[str, ...]
    grids: tuple[Grid, ...]
    tables: dict[str, Any]  # with defaults filled in, and no path but those into `inputs`
    inputs: dict[str, bytes] = field(compare=False)
    folder: Path = field(compare=False)
    given: Mapping[str, Any] = field(compare=False)

    def scenario(self, scenario_id: str | None = None) -> Scenario:
        """The scenario with this id, or with the only id that starts so."""
        start = (scenario_id or "").strip().lower()
        found = [scenario for scenario in self.scenarios if scenario.id.startswith(start)]
        if len(found) == 1:
            return found[0]
        if not start:
            problem = f"The study has {len(found):,} scenarios; choose one with --scenario."
        else:
            problem = f'{len(found) or "No"} scenarios have an id that starts with "{scenario_id}".'
        choices, varying = found or self.scenarios, ["design", *varying_keys(self.scenarios)]
        lines = [f"  {choice.id}  {describe(choice, varying)}" for choice in choices[:40]]
        more = [f"  and {len(choices) - 40:,} more"] * (len(choices) > 40)
        raise InputError("\n".join([problem, *lines, *more]))

    def to_toml(self) -> str:
        """A study file that gives this study, with its defaults written out."""
        document = tomlkit.document()
        for name, content in self.tables.items():
            if isinstance(content, dict):
                content = _toml_table(content)
            elif name == "also":
                content = tomlkit.items.AoT([_toml_table(table) for table in content])
            document.add(name, content)
        return tomlkit.dumps(document)

    def __repr__(self) -> str:
        varying = ", ".join(varying_keys(self.scenarios)) or "nothing"
        return f"<Study {self.title!r}: {len(self.scenarios):,} scenarios, varying {varying}>"


def load_study(
    source: Source,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    engine: str | None = None,
) -> Study:
    """Read and check a study, raising one ``InputError`` with every fault.

    ``source`` is a path, ``"example:NAME"``, a mapping shaped like the file, or a study. The other
    arguments override the study's own values.
    """
    return read_study(source, {"replicates": replicates, "seed": seed, "engine": engine})


def read_study(
    source: Source, overrides: Mapping[str, Any], *, ignore: tuple[str, ...] = ()
) -> Study:
    """``load_study``, which can also leave out keys that a search is to find."""
    overrides = {name: value for name, value in overrides.items() if value is not None}
    if isinstance(source, Study) and not overrides and not ignore:
        return source
    name, folder, parsed = _open(source)
    given = {**parsed.tables, **overrides}
    if isinstance(given.get("format"), int) and given["format"] > 1:
        raise InputError(f"format = {given['format']}: this study needs a later simtrial")
    reading = Reading(folder, parsed.faults, parsed.unread)
    flat = reading.flatten(given)
    if "economics" in given:
        flat.setdefault("case", KEYS["case"].default)
    heading, sampling = reading.group(Heading, flat), reading.group(Sampling, flat)
    search, acceptance = reading.group(Search, flat), reading.group(Acceptance, flat)
    report = reading.group(ReportText, flat)
    views = reading.values("view", flat.get("view", list(VIEWS)))
    grids = reading.grids(flat, given.get("also", []), ignore)
    scenarios = reading.scenarios(grids)
    with reading.noting():
        check_engine(sampling.engine, (e for grid in grids for e in grid.get("errors", ())))
    if reading.faults:
        raise InputError(*dict.fromkeys(reading.faults))

    unpriced = [NO_ECONOMICS] * any(scenario.economics is None for scenario in scenarios)
    borrowed = [_BORROWED] * any(map(_borrows_prices, scenarios))
    resolved = _resolved(flat) | {"view": views}
    for group in (heading, sampling, search, acceptance, report):
        resolved |= {key: value for key, value in group if value not in (None, "")}
    tables = {key: resolved[key] for key in FIELDS if key in resolved and not table_of(FIELDS[key])}
    for table in (*TABLES, "optimize", "acceptance", "report"):
        keys = [key for key in FIELDS if key in resolved and table_of(FIELDS[key]) == table]
        tables |= {table: {key: resolved[key] for key in keys}} if keys else {}
    if given.get("also"):
        tables["also"] = [{k: _portable(k, v) for k, v in t.items()} for t in given["also"]]
    return Study(
        name=name,
        title=heading.title,
        scenarios=tuple(scenarios),
        sampling=sampling,
        views=tuple(views),
        search=search,
        acceptance=acceptance,
        report=report,
        notes=(*idle_keys(grids), *unpriced, *borrowed),
        grids=tuple(grids),
        tables=tables,
        inputs=reading.inputs,
        folder=folder,
        given=given,
    )


def check_engine(engine: str, errors: Iterable[str]) -> None:
    """Refuse errors that the engine cannot draw."""
    if engine == "summary" and (others := sorted(set(errors) - {"normal"})):
        raise InputError(
            f'engine = "summary": draws cell means from their normal laws, so it cannot simulate '
            f'errors = "{others[0]}"; use engine = "patient"'
        )


def varying_keys(scenarios: Iterable[Scenario]) -> list[str]:
    """The keys but the design that were chosen to differ, not those that only follow another."""
    values: dict[str, set[Any]] = {name: set() for name in KEYS}
    choices: dict[str, set[Any]] = {name: set() for name in KEYS}
    for scenario in scenarios:
        for name, value in scenario.columns.items():
            if value is not None and name != "scenario":
                values[name].add(value)
                choices[name].add(value if name in scenario.chosen else None)
        if "prior" not in scenario.keys and "points" not in scenario.keys:
            values["prior"].add(None)
            choices["prior"].add(None)
    mixed = len(values["prior"]) > 1 and None in values["prior"]
    return [
        name
        for name in KEYS
        if (len(values[name]) > 1 and len(choices[name]) > 1 and name != "design")
        or (mixed and name in ("effect_s", "effect_sc"))
    ]


def describe(scenario: Scenario, keys: Iterable[str]) -> str:
    """Some of a scenario's keys in words: "stratified, prevalence 0.3, n 50"."""
    values = {name: scenario.columns[name] for name in keys if scenario.columns[name] is not None}
    return ", ".join(
        value if name == "design" else f"{name} {value_text(value)}"
        for name, value in values.items()
    )


def value_text(value: Any) -> str:
    """A key's value for display; empty where the key is not used."""
    return "" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)


def _borrows_prices(scenario: Scenario) -> bool:
    own = scenario.chosen.keys() & {"reward_s", "reward_f", "mu_s", "mu_f"}
    return scenario.economics is not None and scenario.population.sd != 1 and not own


def _open(source: Source) -> tuple[str, Path, syntax.Parsed]:
    """The study's name, the folder that its paths start from, and its tables."""
    if isinstance(source, Study):
        return source.name, source.folder, syntax.Parsed(dict(source.given))
    if isinstance(source, Mapping):
        return "study", Path.cwd(), syntax.Parsed(_plain(source))
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"A study is a path or a mapping of tables, not a {type(source).__name__}; for one "
            "scenario, use approximate, exact, simulate or validation.compare."
        )
    text = os.fspath(source)
    path = example(text.removeprefix("example:")) if text.startswith("example:") else Path(text)
    try:
        with path.open("rb") as file:
            raw = file.read(limits.STUDY_FILE_BYTES + 1)
    except OSError as error:
        hint = "`simtrial init` writes one, and example:quickstart is bundled"
        raise InputError(f"Cannot read the study {text}: {error.strerror}. {hint}.") from None
    if len(raw) > limits.STUDY_FILE_BYTES:
        raise InputError(f"{text}: a study file may have at most {limits.STUDY_FILE_BYTES:,} bytes")
    return path.stem, path.absolute().parent, syntax.parse(syntax.decode(raw))


def _plain(value: Any) -> Any:
    """Python's and NumPy's containers and numbers as those that TOML has."""
    if isinstance(value, Mapping):
        return {str(name): _plain(inner) for name, inner in value.items() if inner is not None}
    if isinstance(value, range) and len(value) > limits.SCENARIOS:
        return {"from": value.start, "to": value[-1], "step": value.step}
    if isinstance(value, list | tuple | range):
        return [_plain(inner) for inner in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _resolved(flat: Mapping[str, Any]) -> dict[str, Any]:
    """The scenarios' keys as given, and the defaults that depend on no other key."""
    defaults = {
        name: declared.default
        for name, declared in KEYS.items()
        if isinstance(declared.default, str | float)
        and table_of(declared) not in ("effects", "economics")
        and name not in SHAPE_KEYS
    }
    defaults |= {"delta": KEYS["delta"].default} if "prior" in flat else {}
    return defaults | {name: _portable(name, flat[name]) for name in flat if name in KEYS}


def _portable(name: str, value: Any) -> Any:
    """A value without a path of the user's, and with options in lower case."""
    if isinstance(value, list) and name != "points":
        return [_portable(name, inner) for inner in value]
    if name == "residuals":
        return f"{INPUTS}/{Path(value.replace(chr(92), '/')).name}"
    return value.strip().lower() if isinstance(value, str) and name != "unit" else value


def _toml_table(keys: Mapping[str, Any]) -> tomlkit.items.Table:
    def inline(value: Any) -> Any:
        if isinstance(value, Mapping):
            return tomlkit.value(f"{{ {', '.join(f'{k} = {v!r}' for k, v in value.items())} }}")
        if isinstance(value, list):
            array = tomlkit.array()
            array.extend(map(inline, value))
            return array.multiline(isinstance(value[0], Mapping))
        return value

    table = tomlkit.table()
    table.update({name: inline(value) for name, value in keys.items()})
    return table
