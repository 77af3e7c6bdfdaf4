"""What the search for the type I error found, in sentences."""

from collections.abc import Mapping, Sequence

from simtrial.base.text import listed
from simtrial.model.measures import measure_text
from simtrial.workflows.type_1.largest_error import TypeOne
from simtrial.workflows.type_1.null_region import NullPoint
from simtrial.workflows.type_1.study_errors import gravest_first
from validation.checks.evidence import Evidence
from validation.report.outcome_words import words_for
from validation.report.phrases import all_of, which_designs

_WITHOUT_BENEFIT = {"no_effect_s": "S", "no_effect_f": "F"}
_STATE_OF_REMEDY = {
    "controlled": "",
    "within_margin": ", within the margin",
    "undecided": ", though the trials are too few to show that this is within the margin",
}
_REMEDIES = {
    "small_sample": "a small-sample test",
    "levels": "a level for F that follows the observed information",
    "population": "weighting the strata by the planned prevalence",
    "observed": "weighting the strata by their sizes",
    "precision": "weighting the strata by their precision",
    "estimated": "a t-test",
    "welch": "Welch's t-test",
}
_CAUSES = {  # by the key whose change removes the excess
    "test": "the test's normal approximation, which is poor at these counts",
    "levels": "a level for F that is fixed in advance",
    "weights": "the weighting of the strata",
    "variance": "the variance that the test uses",
    "allocation": "the test's skewness with unequal arms",
}


def type_1_text(evidence: Evidence) -> str:
    """Whether type I error is controlled, where it is largest and why, and what would remedy it."""
    items = gravest_first(evidence.type_1_errors)
    top = largest(items)
    sentences = [verdict_text(evidence), _largest(evidence, top), _futility(top), _mixture(top)]
    sentences += [cause(top), _remedy(evidence, top)]
    gravest = next((item for item in items if item.too_high), top)
    if gravest.verdict != top.verdict:
        where = evidence.null_axes.words(gravest.scenario)
        sentences += [f"An excess is shown at {gravest} ({where}).", _remedy(evidence, gravest)]
    undecided = [item for item in items if item.verdict == "undecided"]
    if undecided and gravest.verdict == "exceeded":
        sentences.append(f"It is undecided{_among(evidence, undecided)}.")
    sentences += [wide_margin(items), scope(items), cancelling(evidence)]
    return " ".join(filter(None, sentences))


def largest(items: Sequence[TypeOne]) -> TypeOne:
    """The one with the largest value, whatever its verdict."""
    return max(gravest_first(items), key=lambda item: round(item.value, 9))


def scope(items: Sequence[TypeOne]) -> str:
    """What the search moved besides the effects, and what it held fixed."""
    region, sentences = max((item.region for item in items), key=lambda r: len(r.held_fixed)), []
    if (factor := region.odds_range) > 1:
        reach = "half to twice" if factor == 2 else f"1/{factor:g} to {factor:g} times"
        sentences.append(f"The verdict covers control odds from {reach} those assumed.")
    if region.held_fixed:
        sentences.append(f"The search holds {region.held_fixed} as assumed.")
    return " ".join(sentences)


def wide_margin(items: Sequence[TypeOne]) -> str:
    """A margin can be so wide that its verdict means little."""
    if any(item.region.margin >= item.region.level for item in items):
        return "The margin is as large as α, so meeting it does NOT mean that the level holds."
    return ""


def verdict_text(evidence: Evidence) -> str:
    """The gravest verdict, and how many settings have it."""
    items = evidence.type_1_errors
    if exceeded := [item for item in items if item.verdict == "exceeded"]:
        where = _among(evidence, exceeded)
        return f"Type I error is NOT controlled: it exceeds α plus the margin{where}."
    if undecided := [item for item in items if item.verdict == "undecided"]:
        return f"Type I error is undecided{_among(evidence, undecided)}."
    if high := [item for item in items if item.too_high]:
        return f"Type I error exceeds α{_among(evidence, high)}, but by less than the margin."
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


def rates_text(item: TypeOne) -> str:
    """The control rates at which the value lies, if they are not the assumed ones."""
    if item.point.rates is None:
        return ""
    in_s, in_sc = (f"{rate:.1%}" for rate in item.point.rates)
    if not item.region.meets_both:
        return f"a control rate of {in_s}"
    return f"control rates of {in_s} in S and {in_sc} in S′"


def _effects(item: TypeOne, point: NullPoint) -> str:
    words = words_for(item.scenario)
    in_s, in_sc = map(words.stated, point.benefits)
    opposite = "opposite " if point.in_s * point.in_sc < 0 else ""
    return f"{opposite}{words.effects} of {in_s} in S and {in_sc} in S′"


def _largest(evidence: Evidence, item: TypeOne) -> str:
    text = f"It reaches {item} against α = {item.region.level:g}"
    if len(evidence.type_1_errors) > 1:
        text += f" ({evidence.null_axes.words(item.scenario)})"
    rates = f" with {rates_text(item)}" if item.point.rates else ""
    typed = f" At the assumed rates it is {item.text(item.at_typed_rates)}." if rates else ""
    if item.point.part == "global_null":
        return f"{text}, at the global null{rates}.{typed}"
    group = _WITHOUT_BENEFIT[item.point.part]
    if group == "S" and not item.scenario.population.perfect_assay:
        group = "the group that tests positive"
    return (
        f"{text}, at {_effects(item, item.point)}{rates}, where {group} has no benefit. At the "
        f"global null it is {item.text(item.at_global_null)}.{typed}"
    )


def _futility(item: TypeOne) -> str:
    if item.with_stop is None:
        return ""
    obeyed = measure_text("false_approval", item.with_stop)
    return f"That is with the stop for futility ignored; obeying it gives {obeyed} there."


def _mixture(item: TypeOne) -> str:
    if item.region.mixes_hazards and item.point.in_s * item.point.in_sc < 0:
        return (
            "Those who test positive are a mixture there, which has no single hazard ratio; its "
            "mean log hazard ratio is what counts as no benefit."
        )
    return ""


def cancelling(evidence: Evidence, *, briefly: bool = False) -> str:
    """How often F is approved at opposite effects. ``briefly`` tells only what is clearly high."""
    found = [(item, item.cancelling) for item in evidence.type_1_errors if item.cancelling]
    if not found:
        return ""
    item, (point, chance) = max(found, key=lambda pair: float(pair[1].chance))
    text = "Where benefit in one subgroup cancels harm in the other, F is approved in up to "
    text += f"{chance:.1%} of trials"
    if briefly:
        return f"{text}." if chance.interval and chance.interval[0] > item.region.limit else ""
    several = len(evidence.type_1_errors) > 1
    setting = f"{evidence.null_axes.words(item.scenario)}; " if several else ""
    return (
        f"{text} ({setting}{_effects(item, point)}). That gets no verdict, as F then has no single "
        "hazard ratio."
    )


def _changes(item: TypeOne) -> dict[str, object]:
    """The keys that its remedy changes."""
    before, after = item.scenario.keys, item.mended.scenario.keys if item.mended else {}
    return {
        key: after[key]
        for key in (*_CAUSES, "alpha")
        if after.get(key, before.get(key)) != before.get(key)
    }


def cause(item: TypeOne) -> str:
    """Why a value is too high, as far as changing one thing has shown it."""
    if item.unfair_sample:
        return "The cause is that the trial's patients are not a fair sample of the population."
    if not (changes := _changes(item)) or "alpha" in changes:
        return ""
    return f"The cause is {listed(_CAUSES[key] for key in changes)}."


def remedy_words(item: TypeOne) -> str:
    """Its remedy, as a protocol would state it."""
    return in_protocol(_changes(item))


def in_protocol(changes: Mapping[str, object]) -> str:
    """A remedy's keys in words."""
    own = {"allocation": "equal arms", "alpha": "a nominal α of {}"}
    return listed(
        own[key].format(value) if key in own else _REMEDIES.get(key) or _REMEDIES[str(value)]
        for key, value in changes.items()
        if key in _CAUSES or key in own
    )


def _remedy(evidence: Evidence, item: TypeOne) -> str:
    if (after := item.mended) is None:
        failed = "No change to the protocol that was tried remedies that, nor does a lower α."
        return failed if item.verdict == "exceeded" else ""
    text = f"With {remedy_words(item)} it is {after}{_STATE_OF_REMEDY[after.verdict]}"
    if _changes(item).get("weights") == "population":
        text += ", provided that the planned prevalence is the true one"
    if item.cost is None:
        return f"{text}."
    before, now = (measure_text("power", power) for power in (item.cost.before, item.cost.after))
    setting = evidence.axes.setting(item.cost.scenario, evidence.null_axes.keys)
    where = f" ({setting})" if setting else ""
    return f"{text}. Power then goes from {before} to {now}{where}."
