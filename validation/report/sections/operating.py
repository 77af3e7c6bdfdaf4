"""The sections on what the trials do: operating characteristics, and the interim decision."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from simtrial.base.text import counted
from simtrial.model.measures import MEASURES, PATHS
from simtrial.model.scenario import EFFECT_KEYS, Scenario
from simtrial.montecarlo.estimates import FEW_TRIALS, Estimate
from simtrial.study.wording import capital, difference
from simtrial.workflows.results import Computed
from validation.checks.estimation import NOTABLE_BIAS, NOTABLE_SHORTFALL, nominal_coverage
from validation.checks.evidence import Evidence
from validation.checks.featured import Featured
from validation.checks.power import same_protocol
from validation.document.content import Block, Picture, Table, Text
from validation.report.figures.interim import decisions_plot, path_chances
from validation.report.findings.estimation import bias_words
from validation.report.outcome_words import percent, words_for

_MOST_LINES = 30
_MOST_BARS = 12
_REJECTIONS = {"reject_s": "Rejects H_S", "reject_f": "Rejects H_F", "power": "Either"}
_EFFORT = {
    "randomised": ("Patients", ",.0f"),
    "screened": ("Screened", ",.0f"),
    "events_observed": ("Events", ",.0f"),
    "duration": ("Months", ",.1f"),
}


class Line(NamedTuple):
    """A table's row: one scenario, under a label that sets it apart from the featured one."""

    label: str
    outcome: Computed


def rejections(evidence: Evidence, found: Sequence[Featured]) -> list[Block]:
    """Each featured scenario, with the global null and its alternatives."""
    lines = [line for own in found for line in _lines(evidence, own, len(found))]
    shown = sum(line.outcome in evidence.results.outcomes for line in lines)
    opening = "Each row names what sets it apart from the planning scenario."
    if not evidence.study.planned:
        settings = max((evidence.axes.setting(own.scenario) for own in found), key=len)
        opening = (
            "No scenario is marked as planned, so this shows each design's most typical one"
            f"{f' ({settings})' if settings else ''}, and those with other effects."
        )
    if shown < len(evidence.scenarios):
        opening += f" results.csv has all {counted(len(evidence.scenarios), 'scenario')}."
    return [
        f"{opening} At the global null the treatment has no effect at all.",
        _characteristics(lines),
    ]


def estimates(evidence: Evidence, found: Sequence[Featured]) -> list[Block]:
    """Their bias and coverage."""
    lines = [line for own in found for line in _lines(evidence, own, len(found))[1:]]
    return [
        Text("Estimation", "heading"),
        " ".join(dict.fromkeys(words_for(s).truth for s in evidence.scenarios)).strip(),
        f"A bias is notable from {NOTABLE_BIAS:g} of the estimate's standard error, and coverage "
        f"from {100 * NOTABLE_SHORTFALL:g} percentage point below its nominal level, if Monte "
        "Carlo error cannot explain it. An estimate that wins an approval is biased upwards even "
        "where the estimator is not.",
        _estimation(lines),
    ]


def _lines(evidence: Evidence, own: Featured, designs: int) -> list[Line]:
    """The global null, the featured scenario, and as many of its variations as fit."""
    base, planned = own.scenario, bool(evidence.study.planned)
    others = [
        outcome
        for outcome in evidence.results
        if outcome.scenario != base
        and same_protocol(outcome.scenario, base)
        and (planned or _same_but_effects(outcome.scenario, base))
    ]
    if len(others) > (room := _MOST_LINES // designs - 2):
        kept = sorted(others, key=lambda outcome: float(outcome.reference("power")))[:room]
        others = [outcome for outcome in others if outcome in kept]
    lines = [
        Line("global null", own.null),
        Line("as planned" if planned else "typical effects", evidence.outcome_of(base)),
        *(Line(difference(outcome.scenario, base), outcome) for outcome in others),
    ]
    if designs == 1:
        return [Line(capital(label), outcome) for label, outcome in lines]
    return [Line(f"{capital(base.design.name)}: {label}", outcome) for label, outcome in lines]


def _same_but_effects(one: Scenario, other: Scenario) -> bool:
    keys = (one.keys.keys() | other.keys.keys()) - EFFECT_KEYS
    return all(one.keys.get(key) == other.keys.get(key) for key in keys)


def _value(outcome: Computed, measure: str) -> Estimate | None:
    assert outcome.simulation is not None
    design = outcome.scenario.design
    if measure == "randomised" and measure not in design.measures:
        return Estimate(float(design.patients), 0.0, 0)
    if measure in ("reject_s", "reject_f") and measure[-1] not in design.hypotheses:
        return None
    return outcome.reference(measure) if measure in outcome.simulation else None


def _characteristics(lines: Sequence[Line]) -> Table:
    designs = [line.outcome.scenario.design for line in lines]
    columns = {measure: (name, ".4f") for measure, name in _REJECTIONS.items()} | _EFFORT
    if all(len(design.hypotheses) == 1 for design in designs):
        del columns["power"]
    if not any(cohort.positives_only for design in designs for cohort in design.cohorts):
        del columns["screened"]
    values = {measure: [_value(line.outcome, measure) for line in lines] for measure in columns}
    used = [measure for measure in columns if any(v is not None for v in values[measure])]
    rows = [
        [line.label, *(_cell(values[measure][row], columns[measure][1]) for measure in used)]
        for row, line in enumerate(lines)
    ]
    errors = [v.mcse or 0 for m in used if m in _REJECTIONS for v in values[m] if v is not None]
    caption = "Operating characteristics: the chance of each rejection, and expected sizes."
    if not max(errors):
        caption += " The probabilities are exact."
    else:
        caption += f" No simulated probability has a standard error above {max(errors):.2g}."
    return Table(caption, ["Scenario", *(columns[measure][0] for measure in used)], rows)


def _cell(value: Estimate | None, form: str) -> str:
    return "" if value is None or value.value is None else format(value, f"z{form}")


def _simulated(outcome: Computed, measure: str) -> str:
    """A bias or a coverage, if enough trials had one."""
    value = _value(outcome, measure)
    if value is None or not value.replicates:
        return ""
    if value.replicates < FEW_TRIALS:
        return "too few"
    return f"{value:.1%}" if measure.startswith("coverage") else str(value)


def _estimation(lines: Sequence[Line], paths: Mapping[str, str] | None = None) -> Table:
    """Bias and coverage over all trials, or among those that take each of some ``paths``."""
    measures = [f"{kind}_{name}" for name in "sf" for kind in ("bias", "coverage")]
    rows = [
        [label, action, *(_simulated(outcome, f"{m}_{path}".rstrip("_")) for m in measures)]
        for label, outcome in lines
        for path, action in (paths or {"": ""}).items()
    ]
    scenario = lines[0].outcome.scenario
    caption = (
        f"Bias and coverage {'by decision' if paths else 'over all trials'}. Above 0 the benefit "
        f"is overstated ({words_for(scenario).scale}). Intervals are two-sided at "
        f"{percent(nominal_coverage(scenario))}."
    )
    header = ["Scenario", "Decision", *(capital(MEASURES[measure]) for measure in measures)]
    return Table(caption, header, rows, left=2).without_empty_columns()


def interim_decision(evidence: Evidence, found: Sequence[Featured]) -> list[Block]:
    """The chance of each decision, and what it does to the estimates, if there is an interim."""
    staged = next((own for own in found if own.scenario.design.paths), None)
    if staged is None:
        return []
    lines, own = _lines(evidence, staged, 1)[:_MOST_BARS], evidence.outcome_of(staged.scenario)
    which = "As planned" if evidence.study.planned else "In the typical scenario"
    return [
        f"{which}, {_chances(own)} At the global null, {_chances(staged.null)}",
        Picture.of(
            "interim-decisions",
            decisions_plot(dict(lines)),
            "The chance of each decision at the interim, with the expected size of the trial.",
        ),
        _selection(own),
        _estimation(lines[:2], PATHS),
    ]


def _chances(outcome: Computed) -> str:
    continued, enriched, stopped = path_chances(outcome).values()
    design = outcome.scenario.design
    months = f" in {outcome.reference('duration'):,.1f} months" if design.timed else ""
    return (
        f"{continued:z.1%} of trials go on in F, {enriched:.1%} go on in S alone and "
        f"{stopped:.1%} stop. On average they randomise {outcome.reference('randomised'):,.0f} of "
        f"at most {design.patients:,} patients{months}."
    )


def _selection(outcome: Computed) -> str:
    """The bias of the estimates that a trial which goes on would report."""
    text = "The rule selects on the estimates, so they are biased given the decision."
    for name, path in (("s", "enriched"), ("f", "continued")):
        bias = outcome.reference(f"bias_{name}_{path}")
        if bias.replicates >= FEW_TRIALS and bias.mcse and abs(float(bias)) > 2 * bias.mcse:
            text += (
                f" In trials that {PATHS[path]}, the estimate in {name.upper()} "
                f"{bias_words(outcome.scenario, bias)}."
            )
    return text
