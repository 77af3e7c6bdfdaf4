"""How accurate the approximation is, and why, in sentences."""

from collections import Counter

from simtrial.base.text import counted, listed
from simtrial.model.measures import MEASURES, measure_text
from simtrial.study.wording import phrase, the_key
from validation.checks.causes import COUNTS, NORMALITY
from validation.checks.comparison import Compared
from validation.checks.evidence import Evidence
from validation.report.phrases import all_of, which_designs

SHORT = MEASURES | {
    "reject_s": "rejection in S",
    "reject_f": "rejection in F",
    "reject_s_only": "approval in S alone",
    "false_approval": "false approval",
}
_FOUR_DECIMALS = 5e-5
_OFTEN_EMPTY = 0.005
_WORDS = {
    COUNTS: "the subgroup's random or rounded counts",
    NORMALITY: "the estimate's departure from a normal distribution",
    "errors": "the errors' departure from a normal distribution",
    "variance": "how the test gets its variance",
    "levels": "that the level for F follows the observed counts",
    "prevalence_sd": "the prevalence's drift between trials",
}


def accuracy_text(evidence: Evidence) -> str:
    """Where the approximation fails, by how much, and which of its omissions is the cause."""
    sentences = []
    if evidence.worst:
        sentences += [
            accuracy_verdict(evidence),
            _undecided(evidence),
            _size(evidence),
            _causes(evidence),
        ]
    if lacking := [outcome.scenario for outcome in evidence.results if not outcome.approximation]:
        which = counted(len(lacking), "scenario") + which_designs(evidence, lacking)
        sentences.append(f"There is no approximation for {which}, so only the simulation speaks.")
    return " ".join(filter(None, sentences))


def accuracy_verdict(evidence: Evidence) -> str:
    """In how many scenarios the approximation is within or outside its tolerance."""
    worst, total = evidence.worst, len(evidence.worst)
    if not total:
        return ""
    if total == 1 and worst[0].verdict == "undecided":
        return "The approximation is neither clearly within nor outside tolerance."
    if total == 1:
        return f"The approximation is {worst[0].verdict} tolerance."
    if outside := [item.scenario for item in worst if item.verdict == "outside"]:
        return (
            f"The approximation is outside tolerance in {len(outside):,} of {total:,} "
            f"scenarios{which_designs(evidence, outside)}."
        )
    if not any(item.verdict == "within" for item in worst):
        return "The trials are too few to judge the approximation."
    within = sum(item.verdict == "within" for item in worst)
    some = all_of(total) if within == total else f"{within:,} of {total:,}"
    return f"The approximation is within tolerance in {some} scenarios."


def undecided_scenarios(evidence: Evidence) -> int:
    """In how many the approximation is shown to be neither within nor outside tolerance."""
    return sum(item.verdict == "undecided" for item in evidence.worst)


def _undecided(evidence: Evidence) -> str:
    if not (number := undecided_scenarios(evidence)):
        return ""
    where = f"In {number:,}, the" if len(evidence.worst) > 1 else "The"
    trials = counted(max(evidence.trials), "trial")
    return f"{where} simulation is too imprecise to tell at {trials}."


def _size(evidence: Evidence) -> str:
    worst, several = evidence.worst[0], len(evidence.scenarios) > 1
    powers = [item for item in evidence.comparison if item.measure == "power" and item.verdict]
    power = max(powers, key=lambda item: round(abs(item.share), 9))
    if abs(power.error or 0) < _FOUR_DECIMALS and worst.verdict == "within":
        return "Its power is right to four decimals."
    text = f"It gives a power of {_against(power)}"
    if several:
        where = evidence.axes.words(power.scenario)
        text = f"The error in power is largest for {where}: {_against(power)}"
    if (empty := power.outcome.reference("empty_cell").value or 0) >= _OFTEN_EMPTY:
        text += f", and {empty:.1%} of those trials have an empty cell"
    if worst.verdict == "outside" and power.verdict != "outside":
        where = f" ({evidence.axes.words(worst.scenario)})" if several else ""
        text += f". The worst is the {MEASURES[worst.measure]}{where}: {_against(worst)}"
    return text + "."


def _causes(evidence: Evidence) -> str:
    outside = [item for item in evidence.worst if item.verdict == "outside"]
    main = Counter(item.causes[0].name for item in outside if item.causes)
    unclear = len(outside) - main.total()
    if not outside:
        return ""
    if not main:
        return "The trials are too few to tell which of the things that it ignores is the cause."
    if len(outside) == 1:
        columns = outside[0].scenario.columns
        names = [
            _WORDS.get(name) or f"the {phrase(name, columns[name])}"
            for name, _ in outside[0].causes
        ]
        return f"The cause is that it ignores {listed(names)}."
    words = {name: _WORDS.get(name, the_key(name)) for name in main}
    if len(main) == 1 and not unclear:
        return f"In each, the main cause is that it ignores {listed(words.values())}."
    parts = listed(f"{words[name]} in {number:,}" for name, number in main.most_common())
    rest = f"; in {unclear:,} it is unclear" if unclear else ""
    return f"The main cause is that it ignores {parts}{rest}."


def _against(item: Compared) -> str:
    source = "a simulated" if item.exact is None else "an exact"
    reference = measure_text(item.measure, item.simulation if item.exact is None else item.exact)
    return f"{measure_text(item.measure, item.approximation)} against {source} {reference}"
