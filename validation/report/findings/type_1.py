"""What the search for the type I error found, in sentences."""

from simtrial.base.text import counted
from simtrial.model.measures import measure_text
from simtrial.model.scenario import Scenario
from simtrial.workflows.type_1.largest_error import TypeOne
from simtrial.workflows.type_1.null_region import NullPoint
from simtrial.workflows.type_1.study_errors import gravest_first
from validation.checks.evidence import Evidence
from validation.report.outcome_words import words_for
from validation.report.phrases import all_of, how_to_decide, unfair_sample, which_designs

_WITHOUT_BENEFIT = {"no_effect_s": "S", "no_effect_f": "F"}
_STATE_OF_REMEDY = {
    "controlled": "",
    "within_margin": ", within the margin",
    "undecided": ", though the trials are too few to show that this is within the margin",
}


def type_1_text(evidence: Evidence) -> str:
    """Whether type I error is controlled, where it is largest, and what would remedy it."""
    items = gravest_first(evidence.type_1_errors)
    high = [item for item in items if item.too_high]
    undecided = [item for item in items if item.verdict == "undecided"]
    worst = (high or items)[0]
    sentences = [
        _verdict(evidence, items),
        _largest(evidence, worst),
        _futility(worst),
        _mixed_hazards(worst),
        _remedy(evidence, worst),
    ]
    if undecided and high:
        sentences.append(f"It is undecided{_among(evidence, undecided)}.")
    if undecided:
        trials = counted(evidence.study.most_replicates, "trial")
        sentences.append(f"The search ended at {trials}; {how_to_decide(evidence)}.")
    if wide := [item.region for item in items if item.region.margin >= item.region.level]:
        sentences.append(
            f"The margin of {wide[0].margin:g} is as large as α = {wide[0].level:g}, so staying "
            "within it does NOT mean that the level holds."
        )
    return " ".join(filter(None, [*sentences, _cancelling(evidence)]))


def _where(null: Scenario, point: NullPoint) -> str:
    words = words_for(null)
    in_s, in_sc = (words.stated(benefit, 3) for benefit in point.benefits)
    opposite = "opposite " if point.in_s * point.in_sc < 0 else ""
    return f"{opposite}{words.effects} of {in_s} in S and {in_sc} in S′"


def _verdict(evidence: Evidence, items: list[TypeOne]) -> str:
    if exceeded := [item for item in items if item.verdict == "exceeded"]:
        where = _among(evidence, exceeded)
        return f"Type I error is NOT controlled: it exceeds α plus the margin{where}."
    if high := [item for item in items if item.too_high]:
        return f"Type I error exceeds α{_among(evidence, high)}, but by less than the margin."
    if undecided := [item for item in items if item.verdict == "undecided"]:
        return (
            f"Type I error is undecided{_among(evidence, undecided)}: it is shown neither to stay "
            "below α plus the margin, nor to exceed it."
        )
    if any(item.verdict == "within_margin" for item in items):
        return "Type I error is shown to stay below α plus the margin."
    if len(items) == 1:
        return "Type I error is controlled."
    return f"Type I error is controlled in {all_of(len(items))} settings."


def _among(evidence: Evidence, some: list[TypeOne]) -> str:
    if (total := len(evidence.type_1_errors)) == 1:
        return ""
    which = which_designs(evidence, [item.scenario for item in some])
    return f" in {len(some):,} of {total:,} settings{which}"


def _largest(evidence: Evidence, item: TypeOne) -> str:
    text = f"It reaches {item} against α = {item.region.level:g}"
    if len(evidence.type_1_errors) > 1:
        text += f" ({evidence.null_axes.words(item.scenario)})"
    if item.point.part == "global_null":
        return f"{text}, at the global null."
    group = _WITHOUT_BENEFIT[item.point.part]
    if group == "S" and not item.scenario.population.perfect_assay:
        group = "the group that tests positive"
    return (
        f"{text}, at {_where(item.scenario, item.point)}, where {group} has no benefit. At the "
        f"global null it is {item.text(item.at_global_null)}."
    )


def _futility(item: TypeOne) -> str:
    if item.with_stop is None:
        return ""
    obeyed = measure_text("false_approval", item.with_stop)
    return (
        f"That is with the stop for futility ignored; obeying it gives {obeyed} at those effects."
    )


def _mixed_hazards(item: TypeOne) -> str:
    if item.region.mixes_hazards and item.point.in_s * item.point.in_sc < 0:
        return (
            "Those who test positive are a mixture there, which has no single hazard ratio; its "
            "mean log hazard ratio is what counts as no benefit."
        )
    return ""


def _cancelling(evidence: Evidence) -> str:
    found = [(item, item.cancelling) for item in evidence.type_1_errors if item.cancelling]
    if not found:
        return ""
    item, (point, chance) = max(found, key=lambda pair: float(pair[1].chance))
    setting = (
        f"{evidence.null_axes.words(item.scenario)}; " if len(evidence.type_1_errors) > 1 else ""
    )
    return (
        "Where a benefit in one subgroup cancels harm in the other, F is approved with a "
        f"probability of up to {chance} ({setting}{_where(item.scenario, point)}). That gets no "
        "verdict, as F then has no single hazard ratio."
    )


def _remedy(evidence: Evidence, item: TypeOne) -> str:
    if item.mended:
        return _remedied(evidence, item, item.mended)
    if item.verdict != "exceeded":
        return ""
    text = "No change to the protocol that was tried remedies that, nor does a lower nominal α."
    return f"{text} {unfair_sample(item.scenario)}".strip()


def _remedied(evidence: Evidence, item: TypeOne, after: TypeOne) -> str:
    text = f"Setting {item.mend} brings that to {after}{_STATE_OF_REMEDY[after.verdict]}"
    if after.scenario.design.alpha < item.scenario.design.alpha:
        text = (
            f"{unfair_sample(item.scenario)} No other change that was tried helps. {text}".strip()
        )
    if 'weights = "population"' in item.mend:
        text += ", provided that the planned prevalence is the true one"
    if item.cost is None:
        return f"{text}."
    before, now = (measure_text("power", power) for power in (item.cost.before, item.cost.after))
    setting = evidence.axes.setting(item.cost.scenario, evidence.null_axes.keys)
    where = f" ({setting})" if setting else ""
    return f"{text}. Power then goes from {before} to {now}{where}."
