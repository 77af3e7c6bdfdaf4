"""The verdict of a sequential study, its criteria, and each finding as a sentence."""

from simtrial.base.text import counted, listed
from simtrial.montecarlo.sums import Measure
from simtrial.sequential.model.truth import PLANNED
from simtrial.sequential.workflows.results import OFTEN_OUT_OF_REACH, Computed
from simtrial.sequential.workflows.type_1 import TypeOne, gravest
from simtrial.study.wording import capital
from validation.document.first_page import Row
from validation.report.findings.acceptance import power_text
from validation.sequential import comparison
from validation.sequential.evidence import Evidence, power_measure
from validation.sequential.words import measure_words, percent, under

_TYPE_1 = {
    "controlled": ("met", "is controlled at α = {alpha:g}"),
    "within_margin": ("met", "is at most α = {alpha:g} plus the margin of {margin:g}"),
    "undecided": ("undecided", "is undecided: too few trials show whether it exceeds {limit:g}"),
    "exceeded": ("not met", "exceeds α = {alpha:g} by more than the margin of {margin:g}"),
}
_FORMULAS = {"within": "met", "undecided": "undecided", "outside": "not met"}
_WORTH_A_LINE = 0.05  # a loss of power, or a delay as a share of the trial's length
_WORTH_SWITCHING = 0.01


class ToldEvidence(Evidence):
    """Evidence that prints itself as its findings."""

    def sentences(self) -> list[str]:
        """The findings."""
        return summary(self)

    def __repr__(self) -> str:
        return "\n".join(f"- {sentence}" for sentence in self.sentences())


def verdict(evidence: Evidence) -> str:
    """The planned design's type I error, and the criterion on power if there is one."""
    found = planned_type_1(evidence)
    alpha = found.case.design.alpha
    state = _TYPE_1[found.verdict][1].format(
        alpha=alpha, margin=found.margin, limit=alpha + found.margin
    )
    elsewhere = _TYPE_1[evidence.type_1_errors[0].verdict][0] != _TYPE_1[found.verdict][0]
    sentence = f"The familywise type I error {state}{f' {under(found.case)}' * elsewhere}."
    if required := evidence.study.acceptance.power:
        reach = {"met": "reaches", "undecided": "may not reach", "not met": "falls short of"}
        subject = capital(measure_words(power_measure(evidence.study)))
        sentence += f" {subject} {reach[str(evidence.power_verdict)]} {100 * required:g}%."
    return sentence


def criteria(evidence: Evidence) -> list[Row]:
    """Each claim's power, the type I error, and the formulas' accuracy, as planned."""
    planned, study = evidence.planned, evidence.study
    assert planned.simulation is not None
    names, required = planned.case.design.names, study.acceptance.power
    labels = {Measure("reject", name): f"Power: {name}" for name in names}
    if len(names) > 1:
        labels |= {Measure("power"): "Any claim", Measure("power_all"): "All claims"}
    rows = []
    for measure, label in labels.items():
        value = planned.simulation[measure]
        if required and measure == power_measure(study):
            text = power_text(value, required)
            rows.append(Row(label, f"≥ {required:g}", text, str(evidence.power_verdict)))
        else:
            rows.append(Row(label, "", str(value)))
    found, error = planned_type_1(evidence), evidence.worst[0]
    limit = f"≤ {found.case.design.alpha + found.margin:g}"
    own = evidence.type_1_errors[0]  # under the planned truth
    at_worst = () if found is own else (str(found), _TYPE_1[found.verdict][0])
    rows.append(Row("Largest type I error", limit, str(own), _TYPE_1[own.verdict][0], *at_worst))
    tolerance, state = f"± {error.tolerance:.3g}", _FORMULAS[str(error.verdict)]
    return [*rows, Row("Formulas' largest error", tolerance, f"{error.error:+.4f}", state)]


def planned_type_1(evidence: Evidence) -> TypeOne:
    """The gravest of the planned design, over all truths."""
    return gravest(one for one in evidence.type_1_errors if one.case.design.name == PLANNED)


def findings(evidence: Evidence) -> list[str]:
    """What could change the decision, the gravest first."""
    lines = [
        *_excesses(evidence),
        *_out_of_reach(evidence),
        *evidence.study.notes,
        accuracy(evidence),
        _weakest(evidence),
        wrong_guess(evidence),
        parametric_gain(evidence, least=_WORTH_SWITCHING),
    ]
    return [line for line in lines if line]


def summary(evidence: Evidence) -> list[str]:
    """All of it, for the terminal."""
    planned, found = evidence.planned, planned_type_1(evidence)
    names = planned.case.design.names
    powers = listed(f"{percent(planned.value('reject', name))} for {name}" for name in names)
    return [
        f"{verdict(evidence)} The largest type I error found is {found}.",
        f"As planned, the power is {powers}. The trial takes {planned.value('duration'):,.1f} "
        "months on average.",
        *(line for line in findings(evidence) if line not in evidence.study.notes),
    ]


def accuracy(evidence: Evidence) -> str:
    """Where the formulas fail, by how much, in which direction and why."""
    worst, scenarios = comparison.worst(evidence.worst), len(evidence.worst)
    alike = sum(one.verdict == worst.verdict for one in evidence.worst)
    some = f" in {alike:,} of {counted(scenarios, 'scenario')}" * (scenarios > 1)
    if worst.verdict == "within":
        return f"The formulas are within tolerance{some}."
    if worst.verdict == "undecided":
        return (
            f"The formulas' accuracy is undecided{some}: an error of {abs(worst.error):.2g} cannot "
            f"be told from the tolerance of {worst.tolerance:.2g}."
        )
    direction = "overstate" if worst.error > 0 else "understate"
    causes = listed(comparison.CAUSES[cause] for cause in worst.causes)
    return (
        f"The formulas are outside tolerance{some}. They {direction} "
        f"{measure_words(worst.measure)} by {abs(worst.error):.2g} "
        f"{under(worst.case)}{f', owing to {causes}' * bool(causes)}."
    )


def wrong_guess(evidence: Evidence) -> str:
    """The wrong prevalence or prognosis that costs the most power or time, if it costs much."""
    if not evidence.what_if.wrong_guesses:
        return ""
    planned, *others = evidence.what_if.wrong_guesses
    name, worst = _largest_loss(planned, others)
    slowest = max(others, key=lambda one: float(one.value("duration")))
    delay = float(slowest.value("duration")) - float(planned.value("duration"))
    harms: dict[str, list[str]] = {}
    if _loss(planned, worst, name) >= _WORTH_A_LINE:
        power = percent(worst.value("reject", name))
        harms[worst.case.truth.name] = [f"the power of {name} falls to {power}"]
    if delay >= _WORTH_A_LINE * float(planned.value("duration")):
        longer = f"the trial takes {delay:,.1f} months longer"
        in_vain = ", waiting for a count that is out of reach" * bool(slowest.warnings)
        harms.setdefault(slowest.case.truth.name, []).append(longer + in_vain)
    return " ".join(f"If {truth}, {listed(own)}." for truth, own in harms.items())


def parametric_gain(evidence: Evidence, least: float = 0.0) -> str:
    """What the correlation between populations is worth, by the formulas."""
    other, own = evidence.what_if.other_intersection, evidence.planned.approximation
    if other is None or own is None:
        return ""
    is_used = other.case.design.intersection == "bonferroni"
    gains = {
        name: (float(other.value("reject", name)) - own[Measure("reject", name)])
        * (-1 if is_used else 1)
        for name in other.case.design.names
    }
    name = max(gains, key=gains.__getitem__)
    if least and (is_used or gains[name] < least):
        return ""
    gain = "gain" if is_used else "would gain"
    return f"Parametric bounds {gain} up to {100 * gains[name]:z.1f} points of power, for {name}."


def _excesses(evidence: Evidence) -> list[str]:
    """For each design whose level is exceeded or undecided: where, and the remedy."""
    lines = []
    for design in evidence.study.designs:
        own = [one for one in evidence.type_1_errors if one.case.design.name == design.name]
        found = gravest(own)
        if found.verdict == "undecided" and design.name != PLANNED:
            lines.append(f"The type I error is undecided {under(found.case)}: {found}.")
        if found.verdict != "exceeded":
            continue
        line = f"The type I error reaches {found.value:.4f} {under(found.case)}."
        if remedy := found.remedy:
            before, after = map(percent, remedy.powers)
            state = {"exceeded": ", still too high", "undecided": ", undecided"}
            line += (
                f" With {remedy.words} it is {remedy.found.value:.4f}"
                f"{state.get(remedy.found.verdict, '')}, and the chance of any claim goes from "
                f"{before} to {after}."
            )
        lines.append(line)
    return lines


def _out_of_reach(evidence: Evidence) -> list[str]:
    shares = [
        (float(value), measure, outcome.case)
        for outcome in evidence.results
        for measure, value in (outcome.simulation or {}).items()
        if measure.name == "out_of_reach" and float(value) > OFTEN_OUT_OF_REACH
    ]
    planned = [entry for entry in shares if entry[2] == evidence.study.planned]
    others = [entry for entry in shares if entry not in planned]
    return [
        f"Look {measure.look}'s count for {measure.hypothesis} is out of reach in {percent(share)} "
        f"of trials {under(case)}."
        for share, measure, case in (
            max(own, key=lambda e: e[0]) for own in (planned, others) if own
        )
    ]


def _weakest(evidence: Evidence) -> str:
    """The study's own truth that takes the most power from a claim that is still right."""
    planned = evidence.planned
    others = [one for one in evidence.results if one.case.design.name == PLANNED][1:]
    if not others:
        return ""
    name, worst = _largest_loss(planned, others)
    if _loss(planned, worst, name) < _WORTH_A_LINE:
        return ""
    return (
        f"The power of {name} falls to {percent(worst.value('reject', name))} {under(worst.case)}."
    )


def _largest_loss(planned: Computed, others: list[Computed]) -> tuple[str, Computed]:
    pairs = [(name, other) for other in others for name in planned.case.design.names]
    return max(pairs, key=lambda pair: _loss(planned, pair[1], pair[0]))


def _loss(planned: Computed, other: Computed, name: str) -> float:
    """Of power. A hypothesis that has become true has none to lose."""
    if other.case.true_nulls[other.case.design.names.index(name)]:
        return 0.0
    return float(planned.value("reject", name)) - float(other.value("reject", name))
