"""From the form's texts to a study, by the keys' declarations and the study file's own reader."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from simtrial.analytic.approximation import why_not_approximate
from simtrial.analytic.ignored_keys import ignored_keys
from simtrial.base.text import listed
from simtrial.keys.declaring import Value, key, shown, table_of
from simtrial.model.designs import DESIGNS, KEEP_RATIOS
from simtrial.model.effects import BUILT_IN_PRIORS, MEAN_KEYS, companions
from simtrial.model.outcomes import OUTCOMES, OutcomeKind, others_keys
from simtrial.model.population import SHAPE_KEYS
from simtrial.model.scenario import EFFECT_KEYS, KEYS, unused_keys
from simtrial.study.notes.scales import restated
from simtrial.study.reading import FIELDS, TABLES
from simtrial.study.study import Study, load_study
from simtrial.study.wording import capital
from validation.explore import fields
from validation.explore.fields import Button, Field, Group, Texts
from validation.explore.filled import Filled, aim
from validation.explore.subgroup.start import EXAMPLES, OWN_POINTS, WITHOUT_FIELD, control_id
from validation.explore.typed_numbers import as_text

MEASURES = {
    "power": "any approval",
    "reject_f": "approval in F",
    "reject_s": "rejection in S",
    "reject_s_only": "approval in S alone",
}
"""The probabilities for which a size can be sought."""

_HEADINGS = {"economics": "Prices", "optimize": "Search for the best design", "": "Simulation"}
_IN_VIEW = (
    *("outcome", "prevalence", "sd", "control_rate", "control_median"),
    *("design", "n", "accrual_rate", "event_share", "events", "alpha", "alpha_s"),
    *("keep_hazard_ratio_sc", "keep_hazard_ratio_s", "keep_sc", "keep_s"),
    *("case", "reward_s", "reward_f", "mu_s", "mu_f", "patient_cost"),
)
_EFFECTS = {
    "normal": "Treated mean minus control mean in {}, in the outcome's units",
    "binary": "Treated rate minus control rate in {} (0.2 is 20 points)",
    "survival": "Minus the log hazard ratio in {}",
}
_SCALES = {"binary": ", as a difference of rates", "survival": ", as minus the log hazard ratio"}
_ON_THE_SCALE = ("delta", "effect_s_sd", "effect_sc_sd", "mu_s", "mu_f", "keep_s", "keep_sc")
_MOST_POINTS = 1_000


class _Point(Value):
    weight: float = key("effects", "its probability", ge=0)


def fill(texts: Texts, residuals: Path | None) -> Filled[Study]:
    """Read the fields that apply as a study file would be read. An empty one leaves its key out."""
    outcome = OUTCOMES.get(texts.get("outcome", ""), OUTCOMES[FIELDS["outcome"].default])
    names = {name: name for name in DESIGNS}
    designs = fields.ticks(texts, "design", "design", "Designs to compare", names, at_first=False)
    hidden = _hidden(texts, outcome, designs.value)
    own = [designs, *(_field(texts, name, outcome) for name in FIELDS if name not in hidden)]
    groups = {}
    for table in dict.fromkeys((*TABLES, "")):
        members = [one for one in own if table_of(FIELDS[one.name]) == table]
        in_view = [one.name for one in members] if table == "effects" else _IN_VIEW
        if table == "trial" and outcome.censored:
            in_view = [*_IN_VIEW, "follow_up"]
        groups[table] = fields.folded(table, _HEADINGS.get(table, capital(table)), members, in_view)
    tables = groups[""].values | {table: one.values for table, one in groups.items() if table}
    if tables["effects"].get("prior") == OWN_POINTS:
        tables["effects"] = {"points": _points(texts, outcome, groups["effects"])}
    _add_kept(tables, texts, designs.value)
    resamples = tables["population"].get("errors") == SHAPE_KEYS["residuals"]
    if resamples and residuals and texts.get("residuals") == residuals.name:
        tables["population"]["residuals"] = str(residuals)
    tables = {name: content for name, content in tables.items() if content != {}}
    filled: Filled[Study] = Filled(texts, list(groups.values()), tables, aim(texts, MEASURES))
    filled.load(load_study)
    if filled.study:
        filled.cautions = [*filled.study.notes, *cautions(filled.study)]
        groups["effects"].remarks = restated(filled.study.scenarios)[:1]
        if outcome.censored and not tables["trial"].keys() & {"events", "event_share", "follow_up"}:
            filled.cautions.append(
                "Without event_share, events or follow_up, the analysis is on the day that the "
                "last patient enters."
            )
        _show_defaults(own, filled.study)
    else:
        groups["population"].buttons = _example(texts, outcome, own)
        _ask_for_effects(groups["effects"])
    return filled


def cautions(study: Study) -> list[str]:
    """What the formulas cannot say about this study."""
    lines = [
        f"The {s.design.name} design has no formula ({reason}), so the figures leave it out. "
        "Simulate to see its numbers."
        for s in study.scenarios
        if (reason := why_not_approximate(s))
    ]
    ignored = {
        f"{name} = {shown(s.keys[name])} (they take {shown(assumed)})": None
        for s in study.scenarios
        if not why_not_approximate(s)
        for name, assumed in ignored_keys(s).items()
    }
    if ignored:
        lines.append(
            f"The formulas ignore {listed(ignored)}, so their numbers and all the figures can be "
            "wrong for this trial. The simulation uses every key."
        )
    return lines


def _field(texts: Texts, name: str, outcome: OutcomeKind, id: str = "") -> Field:
    choices = None
    if name == "prior":
        named = [*BUILT_IN_PRIORS, *(own.strip().lower() for own in _kept(texts, "priors", dict))]
        choices = {"": "two effects", **{own: own for own in named}, OWN_POINTS: "own points"}
    elif name == "engine":
        choices = {engine: engine for engine in outcome.engines}
    found = fields.single(texts, id or control_id(name, outcome.name), name, FIELDS[name], choices)
    if name in ("effect_s", "effect_sc"):
        found.label = _EFFECTS[outcome.name].format("S" if name == "effect_s" else "S′")
    elif name in _ON_THE_SCALE:
        found.label += _SCALES.get(outcome.name, "")
    elif table_of(FIELDS[name]) == "report" and not found.controls[0].choices:
        found.controls[0].lines = 2
    return found


def _hidden(texts: Texts, outcome: OutcomeKind, designs: list[str]) -> set[str]:
    """The keys that the chosen outcome, errors, designs and kind of prior have no use for."""
    hidden = {*WITHOUT_FIELD, "design", "points", *others_keys(outcome.name)}
    hidden |= {name for name, errors in SHAPE_KEYS.items() if errors != texts.get("errors")}
    if designs:
        hidden |= frozenset.intersection(*map(unused_keys, designs))
    prior = texts.get(control_id("prior", outcome.name), "")
    hidden |= EFFECT_KEYS - {"prior", *(companions(prior) if prior else MEAN_KEYS)}
    for name, ratio in ({**outcome.scale.keys, **KEEP_RATIOS} if outcome.censored else {}).items():
        hidden.add(ratio if texts.get(f"{control_id(name, outcome.name)}.log") else name)
    return hidden


def _points(texts: Texts, outcome: OutcomeKind, section: Group) -> list[dict[str, Any]]:
    """A card for each point of the user's own prior."""
    id = control_id("points", outcome.name)
    for number, row in enumerate(fields.rows_of(texts, id, _MOST_POINTS), 1):
        names = [
            name if texts.get(f"{row}.{name}.log") else outcome.scale.keys.get(name, name)
            for name in ("effect_s", "effect_sc")
        ]
        own = [_field(texts, name, outcome, f"{row}.{name}") for name in names]
        own.append(fields.single(texts, f"{row}.weight", "weight", _Point.model_fields["weight"]))
        remove = fields.removing(texts, id, row)
        section.cards.append(Group(row, f"Point {number}", own, buttons=[remove], lead=None))
    section.buttons = [fields.adding(texts, id, "Add a point", fields.unused_row(texts, "p"), {})]
    if not section.cards:
        section.faults.append("Add at least one point.")
    return [card.values for card in section.cards]


def _kept(texts: Texts, name: str, kind: type) -> Any:
    """A value of the opened study that has no field."""
    with suppress(ValueError, RecursionError):
        if isinstance(value := json.loads(texts.get(name, "")), kind):
            return value
    return kind()


def _add_kept(tables: dict[str, Any], texts: Texts, designs: list[str]) -> None:
    # The form's setting is the planned one, for the design that the study plans or else for all.
    planned = texts.get("planned")
    tables["report"]["planned"] = {"design": planned} if planned in designs else {}
    if views := _kept(texts, "view", list):
        tables["optimize"]["view"] = views
    priors, chosen = _kept(texts, "priors", dict), tables["effects"].get("prior")
    tables["priors"] = {name: own for name, own in priors.items() if name.strip().lower() == chosen}


def _show_defaults(own: list[Field], study: Study) -> None:
    values: dict[str, Any] = dict.fromkeys(KEYS)
    values["type_1_margin"] = study.acceptance.margin_at(study.scenarios[0].design.alpha)
    for scenario in study.scenarios:
        values |= scenario.keys
    for name, ratio in KEEP_RATIOS.items():
        if values[name] is not None:
            values[ratio] = round(study.scenarios[0].stated(values[name]), 3)
    for one in own:
        if one.value is None and one.name in values and one.name != "prior":
            value = values[one.name]
            text = f"{value:g}" if isinstance(value, float) else as_text(value)
            one.controls[0].hint = "none" if value is None else text


def _example(texts: Texts, outcome: OutcomeKind, own: list[Field]) -> list[Button]:
    """An offer to fill the empty fields that the outcome needs. It says with what."""
    typed = {one.name for one in own if texts.get(one.controls[0].id)}
    typed |= {"accrual_rate"} if "accrual_time" in typed else set()
    typed |= {"event_share"} if typed & {"events", "follow_up"} else set()
    empty = {one.name for one in own} - typed
    values = {name: value for name, value in EXAMPLES[outcome.name].items() if name in empty}
    label = f"Fill in an example: {', '.join(f'{name} {value}' for name, value in values.items())}"
    changes = {control_id(name, outcome.name): str(value) for name, value in values.items()}
    return [Button("example", label, changes)] if values.keys() & MEAN_KEYS else []


def _ask_for_effects(section: Group) -> None:
    """The reader lists every way to state effects, but the menu has chosen one."""
    empty = [one for one in section.fields if one.name in MEAN_KEYS and one.value is None]
    if empty and any(fault.startswith(("missing", "has ")) for fault in section.faults):
        section.faults = []
        for one in empty:
            one.faults, one.controls[0].is_wrong = ["Type a number."], True
