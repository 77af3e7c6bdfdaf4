"""From the form's texts to a sequential study, by the keys' declarations and its own reader."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from pydantic.fields import FieldInfo

from simtrial.base.errors import InputError
from simtrial.base.text import listed
from simtrial.keys import toml_syntax
from simtrial.model.economics import Economics
from simtrial.sequential.formulas.approximation import ignored_keys
from simtrial.sequential.study import keys
from simtrial.sequential.study.reading import load_study
from simtrial.sequential.study.study import SequentialStudy
from simtrial.study.reading import FIELDS
from simtrial.study.shared_keys import ReportText
from simtrial.study.source import Opened
from validation.explore import fields
from validation.explore.fields import Control, Field, Group, Texts
from validation.explore.filled import Filled, aim
from validation.explore.sequential.rows import Rows
from validation.explore.sequential.start import FURTHER_TABLES

_TRIAL = ("patients", "allocation", "accrual_time", "accrual_rate", "dropout")
_OVERALL = {"power": "any claim", "power_all": "all claims"}
_FURTHER_HINT = "[scenarios.late]\nendpoints.os.delay = 4"
_FURTHER_LEADS = ("Under ", *(f"[{name}" for name in FURTHER_TABLES))


def fill(texts: Texts) -> Filled[SequentialStudy]:
    """Read the form as a study file would be read. An empty field leaves its key out."""
    rows = Rows(texts)
    measures = _OVERALL | rows.hypotheses
    trial = _section(texts, "trial", "Trial", keys.TrialKeys.model_fields, _TRIAL)
    rows.add_ramp(trial)
    lists = rows.sections()
    prices = {name: FIELDS[name] for name in keys.COST_KEYS}
    accepted = {name: keys.Acceptance.model_fields[name] for name in keys.ACCEPTANCE_KEYS}
    written = {name: one for name, one in ReportText.model_fields.items() if name != "planned"}
    plain = [
        _analysis(texts, rows),
        _section(texts, "economics", "Prices", prices),
        _section(texts, "acceptance", "Acceptance", accepted),
        _section(texts, "report", "Report", written),
    ]
    measure = _named_measure(texts, "power_measure", accepted["power_measure"], rows)
    plain[2].more = [measure if one.name == measure.name else one for one in plain[2].more]
    top = _section(texts, "", "Simulation", {n: FIELDS[n] for n in ("title", "seed", "replicates")})
    further = _further(texts)

    tables = {
        "kind": SequentialStudy.kind,
        **top.values,
        "trial": trial.values,
        **rows.tables(lists),
    }
    if trial.cards:
        last = {"rate": trial.values["accrual_rate"]} if "accrual_rate" in trial.values else {}
        tables["trial"]["accrual_rate"] = [*(step.values for step in trial.cards), last]
        if not last:
            rate = next(one for one in trial.fields if one.name == "accrual_rate")
            rate.faults = rate.faults or ["Give the rate that holds after the steps below."]
    tables |= {group.id: group.values for group in plain} | (further.value or {})
    tables = {name: content for name, content in tables.items() if content not in ({}, [])}
    groups = [
        trial,
        *lists,
        *plain,
        Group("further", "Other truths and designs", more=[further], lead=None),
        top,
    ]
    filled: Filled[SequentialStudy] = Filled(texts, groups, tables, aim(texts, measures))
    chosen = filled.aim.fields[1]
    chosen.value = rows.hypotheses.get(chosen.value, chosen.value)
    filled.load(lambda own: load_study(Opened("study", Path.cwd(), toml_syntax.Parsed(own))))
    further.faults += [text for text in filled.unplaced if text.startswith(_FURTHER_LEADS)]
    filled.unplaced = [text for text in filled.unplaced if text not in further.faults]
    if study := filled.study:
        filled.cautions = [*study.notes, *rows.restate(lists, study), *_cautions(study)]
        margin = {"type_1_margin": study.acceptance.margin_at(study.planned.design.alpha)}
        for one in (*plain[1].more, *plain[2].more):
            value = margin.get(
                one.name, getattr(study.economics or Economics.case(2), one.name, None)
            )
            one.controls[0].hint = (
                f"{value:g}" if isinstance(value, float) else one.controls[0].hint
            )
    return filled


def _section(
    texts: Texts,
    table: str,
    heading: str,
    declared: Mapping[str, FieldInfo],
    shown: Iterable[str] = (),
) -> Group:
    own = [fields.single(texts, name, name, one) for name, one in declared.items()]
    for one in own:
        if table == "report" and not one.controls[0].choices:
            one.controls[0].lines = 2
    group = fields.folded(table, heading, own, list(shown))
    group.lead = f"[{table}]" if table else ""
    return group


def _analysis(texts: Texts, rows: Rows) -> Group:
    declared, shaped = keys.AnalysisKeys.model_fields, keys.SHAPES[keys.AnalysisKeys]
    simple = {name: one for name, one in declared.items() if name not in shaped}
    group = _section(texts, "analysis", "Analysis", simple, ("alpha", "intersection"))
    if rows.hypotheses:
        order = fields.by_row(texts, "sequence", "sequence", FIELDS["n"], rows.hypotheses)
        order.label = "A fixed sequence in place of the graph: number the hypotheses 1, 2, …"
        if places := order.value:
            order.value = sorted(places, key=places.get)
            order.faults += ["Two have the same place."] * (len({*places.values()}) < len(places))
        label = "The claims that together end the trial"
        ending = fields.ticks(
            texts, "stop_when", "stop_when", label, rows.hypotheses, at_first=True
        )
        group.more += [order, ending]
    return group


def _named_measure(texts: Texts, id: str, declared: FieldInfo, rows: Rows) -> Field:
    found = fields.single(texts, id, id, declared, _OVERALL | rows.hypotheses)
    found.label, found.value = (
        "The chance that counts as power",
        rows.hypotheses.get(found.value, found.value),
    )
    return found


def _further(texts: Texts) -> Field:
    label = "Tables of the study file, which the download and the report take along"
    found = Field(
        "scenarios, vary, designs", label, [Control("further", hint=_FURTHER_HINT, lines=8)]
    )
    with found.reading(found.controls[0]):
        parsed = toml_syntax.parse(texts.get("further", ""))
        others = [name for name in parsed.tables if name not in FURTHER_TABLES]
        known = listed(f"[{name}]" for name in FURTHER_TABLES)
        if faults := [*parsed.faults, *(f"{name}: only {known} go here" for name in others)]:
            raise InputError(*faults)
        found.value = parsed.tables
    return found


def _cautions(study: SequentialStudy) -> list[str]:
    ignored = ignored_keys(study.planned)
    return [
        f"The formulas ignore {listed(ignored)}, so their numbers can be wrong for this trial. The "
        "simulation uses every key."
    ] * bool(ignored)
