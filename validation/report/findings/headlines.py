"""Each finding that could change a decision, in one line for the first page."""

from collections import Counter
from collections.abc import Iterator

from simtrial.base.text import listed
from simtrial.study.wording import capital
from simtrial.workflows.results import Computed
from validation.checks.estimation import biases, nominal_coverage, undercoverages
from validation.checks.evidence import Evidence
from validation.report.findings import acceptance, type_1
from validation.report.findings.estimation import bias_words
from validation.report.outcome_words import percent

_IN = {"s": "in the subgroup", "f": "in the full population"}
_OFTEN = {  # a measure, the share of trials from which it is told, and what befalls those trials
    "empty_cell": (0.01, "{} of trials cannot compare the arms in some stratum"),
    "no_maximum": (0.01, "{} of trials have a hazard ratio without a finite Cox estimate"),
    "blocked_f": (
        0.1,
        "A consistency threshold blocks a significant full population in {} of trials",
    ),
    "stopped": (0.1, "{} of trials stop at the interim"),
}
_EVENTS_OFF = 0.1  # of their target


def headlines(evidence: Evidence) -> list[str]:
    """The gravest first."""
    lines = [
        _type_1(evidence),
        _common_remedy(evidence),
        type_1.wide_margin(evidence.type_1_errors),
        *_lowest_powers(evidence),
        "The worst case leaves out what a wrong guess of the prevalence costs."
        if acceptance.follows_prevalence(evidence)
        else "",
        *course(evidence),
        *_estimation(evidence),
        type_1.cancelling(evidence, briefly=True),
        _formulas(evidence),
        _ranking(evidence),
    ]
    return [line for line in lines if line]


def _type_1(evidence: Evidence) -> str:
    """The largest of the whole report, unless it is controlled or the table says it all."""
    top = type_1.largest(evidence.type_1_errors)
    where = [type_1.rates_text(top)]
    planned = [evidence.type_1_error_of(scenario) for scenario in evidence.study.planned]
    if len(evidence.type_1_errors) > 1 and (top.too_high or top not in planned):
        where.insert(0, evidence.null_axes.words(top.scenario))
    if top.point.in_s * top.point.in_sc < 0 and not top.point.rates:
        where.append("opposite effects in the subgroups")
    if not (top.too_high or (top.verdict == "undecided" and any(where))):
        return ""
    text = f"Type I error reaches {top}"
    text += f" ({'; '.join(filter(None, where))})" if any(where) else ""
    if top.unfair_sample:
        text += ", as the patients are not a fair sample"
    if top.mended:
        return f"{text}. With {type_1.remedy_words(top)} it is {top.mended}."
    return f"{text}. No remedy was found." if top.verdict == "exceeded" else f"{text}."


def _common_remedy(evidence: Evidence) -> str:
    """What helps most often, if it is not what helps at the largest value."""
    exceeded = [item for item in evidence.type_1_errors if item.verdict == "exceeded"]
    remedies = Counter(type_1.remedy_words(item) for item in exceeded if item.mended)
    for words, number in remedies.most_common(1):
        if number > 1 and words != type_1.remedy_words(type_1.largest(evidence.type_1_errors)):
            return f"In {number:,} of the {len(exceeded):,} excesses, the remedy is {words}."
    return ""


def _lowest_powers(evidence: Evidence) -> Iterator[str]:
    planned, designs = evidence.study.planned, dict[str, list[str]]()
    for scenario in planned:
        power = acceptance.power_criterion(evidence, scenario)
        if (
            power.worst.where
            and power.worst.verdict != "met"
            and power.planned.verdict != "not met"
        ):
            text = capital(f"{power.name} is lowest with {power.worst.where}")
            designs.setdefault(text, []).append(scenario.design.name)
    for text, names in designs.items():
        yield f"{text} ({listed(names)})." if planned[1:] else f"{text}."


def course(evidence: Evidence) -> list[str]:
    """What often befalls a planned trial, and is easily overlooked."""
    planned = evidence.study.planned
    return [
        f"{line} ({scenario.design.name})." if planned[1:] else f"{line}."
        for scenario in planned
        for line in _course(evidence.outcome_of(scenario))
    ]


def _course(outcome: Computed) -> Iterator[str]:
    design = outcome.scenario.design
    if (target := design.target_events) and not design.paths:
        events = float(outcome.reference("events_observed"))
        if abs(events - target) > _EVENTS_OFF * target:
            why = "the analysis also waits for accrual and follow-up"
            why = why if events > target else "too many patients are lost"
            yield f"On average there are {events:,.0f} events and not {target:,}, as {why}"
    for measure, (least, text) in _OFTEN.items():
        if measure in (outcome.simulation or ()) and float(outcome.reference(measure)) >= least:
            yield text.format(f"{outcome.reference(measure):.0%}")


def _estimation(evidence: Evidence) -> Iterator[str]:
    several = len(evidence.scenarios) > 1
    for flaw in biases(evidence.results)[:1]:
        text = f"the estimate {_IN[flaw.population]} {bias_words(flaw.scenario, flaw.value)}."
        yield f"At worst, {text}" if several else capital(text)
    for flaw in undercoverages(evidence.results)[:1]:
        text = f"the {percent(nominal_coverage(flaw.scenario))} interval {_IN[flaw.population]} "
        text += f"covers in only {flaw.value:.1%} of trials."
        yield f"At worst, {text}" if several else capital(text)


def _formulas(evidence: Evidence) -> str:
    """How far off the usual formulas' power is, if that is outside its tolerance."""
    outside = [c for c in evidence.comparison if c.measure == "power" and c.verdict == "outside"]
    if not outside:
        return ""
    worst = max(outside, key=lambda item: round(abs(item.share), 9))
    way = "overstate" if worst.share > 0 else "understate"
    text = f"The approximation {way}s power by {abs(100 * (worst.error or 0)):.1f} points"
    several = len(evidence.scenarios) > 1
    return f"{text} at worst ({evidence.axes.words(worst.scenario)})." if several else f"{text}."


def _ranking(evidence: Evidence) -> str:
    if any(len(found.winners.keys() - {""}) > 1 for found in evidence.rankings):
        return "Which design is best depends on the setting."
    return ""
