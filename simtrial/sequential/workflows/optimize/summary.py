"""An optimum in words, for the terminal and the report alike."""

from simtrial.base.text import counted, listed
from simtrial.montecarlo.estimates import Estimate, decimals
from simtrial.montecarlo.sums import Measure
from simtrial.sequential.formulas.approximation import ignored_keys
from simtrial.sequential.model.protocol import Protocol
from simtrial.sequential.study.aims import UTILITY, in_words
from simtrial.sequential.workflows.optimize.choosing import missed_floors
from simtrial.sequential.workflows.optimize.flatness import NEARLY_AS_GOOD, Profile
from simtrial.sequential.workflows.optimize.optimum import SequentialOptimum
from simtrial.sequential.workflows.results import Computed
from simtrial.sequential.workflows.type_1 import gravest

_NOTABLE_LOSS = 0.02  # of a claim's power
_MOST_NAMED = 4
_KINDS = {"level": "First level of", "share": "Share", "timing": "Timing of"}


class ToldOptimum(SequentialOptimum):
    """An optimum that prints itself as its verdict and findings."""

    def __repr__(self) -> str:
        return "\n".join([verdict(self), *(f"- {text}" for text in findings(self))])


def verdict(best: SequentialOptimum) -> str:
    """What to do, and what it gains."""
    objective, paired, gain = best.problem.aim.objective, best.paired, best.gain
    before, after = (paired.mean(side, objective) for side in (paired.own, paired.other))
    unit, truths = _unit(best), sum(weight > 0 for weight in best.problem.weights)
    aim = in_words(objective) + f", averaged over {truths} truths," * (truths > 1)
    own, found = (f"{one:z,.{decimals(gain.mcse or before.mcse or 0)}f}" for one in (before, after))
    change = f"the {aim} from {own} to {found}{unit}, a gain of {gain}"
    if best.recommended is None:
        return f"No design is recommended: the best that was found {_fault(best, best.found)}."
    if best.found == best.own:
        return f"Keep your design: the search found none better. Its {aim} is {before}{unit}."
    if best.recommended == best.own and (fault := _fault(best, best.found)):
        return f"Keep your design: the best other that was found {fault}."
    if best.recommended == best.own:
        return f"Keep your design: in simulation, the best other that was found takes {change}."
    if fault := _fault(best, best.own):
        return f"Your design {fault}. The best that does not takes {change}."
    doubt = "" if gain.interval and gain.interval[0] > 0 else " That is within Monte Carlo error."
    return f"The best design raises {change}.{doubt}"


def findings(best: SequentialOptimum) -> list[str]:
    """What else a reader must know. The weightiest comes first."""
    sentences = [_no_trial(best), _saving(best), _losses(best), _worse_truths(best)]
    sentences += [
        _floors(best),
        _level(best),
        _flatness(best),
        _new_levels(best),
        _at_limits(best),
        _basis(best),
    ]
    return [sentence for sentence in sentences if sentence]


def warnings(best: SequentialOptimum) -> list[str]:
    """On counts that the found design often cannot reach."""
    pairs = zip(best.problem.under(best.found), best.paired.other, strict=True)
    return [text for case, found in pairs for text in Computed(case, simulation=found).warnings]


def changes(best: SequentialOptimum) -> tuple[list[str], list[list[str]]]:
    """The header and the rows of a table of the two designs."""
    rows = []
    for one in best.profiles:
        flat = f"{_number(one, one.flat[0])} to {_number(one, one.flat[1])}"
        flat = flat if one.flat[0] < one.flat[1] else ""
        rows.append([label(one), _number(one, one.own), _number(one, one.best), flat])
    for number, (own, found) in enumerate(zip(best.own.looks, best.found.looks, strict=True), 1):
        if own != found:
            for (h, before), (_, after) in zip(own.counts, found.counts, strict=True):
                rows.append(
                    [f"Look {number}: {best.own.names[h]}", f"{before:,}", f"{after:,}", ""]
                )
            for key in ("month", "follow_up", "gap"):
                if getattr(own, key) != getattr(found, key):
                    months = (f"{getattr(look, key):g}" for look in (own, found))
                    rows.append([f"Look {number}: {key}", *months, ""])
    return ["", "Yours", "Best found", "Nearly as good"], rows


def effects(best: SequentialOptimum) -> tuple[list[str], list[list[str]]]:
    """The header and the rows of a table of what the two designs do under the planned truth."""
    own, found, gains = best.paired.own[0], best.paired.other[0], best.paired.gains[0]
    shown = {Measure("reject", name): (name, ".3f") for name in best.own.names}
    if len(shown) > 1:
        shown |= {
            Measure("power"): ("Any claim", ".3f"),
            Measure("power_all"): ("All claims", ".3f"),
        }
    shown[Measure("duration")] = ("Months", ",.1f")
    shown |= {UTILITY: ("Utility", "z,.1f")} if UTILITY in own else {}
    rows = [
        [name, format(own[measure], spec), format(found[measure], spec), _signed(gains[measure])]
        for measure, (name, spec) in shown.items()
    ]
    return ["As planned", "Yours", "Best found", "Difference"], rows


def label(profile: Profile) -> str:
    """The name of a number that was free."""
    return "Patients" if profile.kind == "patients" else f"{_KINDS[profile.kind]} {profile.name}"


def _number(profile: Profile, value: float) -> str:
    if profile.kind == "timing":
        return f"×{value:g}"
    return (
        f"{value:,.0f}" if profile.kind == "patients" else f"{value:.10f}".rstrip("0").rstrip(".")
    )


def _signed(found: Estimate) -> str:
    return "+" * (float(found) > 0) + str(found)


def _fault(best: SequentialOptimum, design: Protocol) -> str:
    """Why a design may not be recommended, if that is known."""
    floors = dict(best.problem.aim.floors)
    simulated = best.paired.other if design == best.found else best.paired.own
    faults = [
        f"has a {in_words(measure)} of {found}, below the floor of {floors[measure]:g}"
        for measure, found in missed_floors(best.problem, simulated[0]).items()
    ]
    levels = best.choice.levels.get(design)
    if levels and gravest(levels).verdict == "exceeded":
        faults.append(f"has a type I error of {gravest(levels)}, above α = {design.alpha:g}")
    return listed(faults)


def _no_trial(best: SequentialOptimum) -> str:
    side = best.paired.own if best.recommended == best.own else best.paired.other
    if best.problem.aim.objective != UTILITY or float(best.paired.mean(side, UTILITY)) >= 0:
        return ""
    return "The utility is negative: at these prices, it is better to run no trial."


def _saving(best: SequentialOptimum) -> str:
    patients, months, own = best.saving.patients, best.saving.months, best.own.patients
    if best.recommended != best.found or best.found == best.own:
        return ""
    same = "reward-weighted power" if best.problem.aim.objective == UTILITY else "power"
    if patients is None:
        return f"The gain cannot be put in patients: no one size has your design's {same}."
    aside = " and floors aside" if best.problem.aim.floors else ""
    text = (
        f"By the formulas{aside}, it matches your design's {same} with {patients:,} patients: "
        f"{abs(own - patients):,} {'more' if patients > own else 'fewer'}."
    )
    if months and months[0] - months[1] >= 0.05:
        text += (
            f" Or with all {own:,} and smaller counts, its last look comes "
            f"{months[0] - months[1]:,.1f} months sooner."
        )
    return text


def _losses(best: SequentialOptimum) -> str:
    own, found = best.paired.own[0], best.paired.other[0]
    lost = [
        f"{name} ({own[claim]:.2f} to {found[claim]:.2f})"
        for name in best.own.names
        if float(own[claim := Measure("reject", name)]) - float(found[claim]) > _NOTABLE_LOSS
    ]
    if not lost or best.recommended != best.found:
        return ""
    return f"As planned, it costs power for {listed(lost)}. A floor protects a claim."


def _floors(best: SequentialOptimum) -> str:
    found = (best.paired.own if best.recommended == best.own else best.paired.other)[0]
    kept = [f"{in_words(m)} is {found[m]}, against {p:g}" for m, p in best.problem.aim.floors]
    return f"The floors hold in simulation: the {'; the '.join(kept)}." * bool(
        kept and best.recommended
    )


def _level(best: SequentialOptimum) -> str:
    level = best.type_1_error
    if level is None or best.recommended is None:
        return ""
    text = (
        f"The largest type I error found is {level}, at a one-sided α of {best.own.alpha:g}: "
        f"{level.verdict.replace('_', ' ')}."
    )
    if level.verdict == "undecided":
        text += f" Its upper limit is {level.upper:.4f}; more trials would tell."
    if best.recommended == best.found and best.choice.candidate.lowered < 1:
        own, found = (sum(one.alpha for one in d.hypotheses) for d in (best.own, best.found))
        text += f" To keep it there, the first levels add up to {found:.4g}, and not {own:.4g}."
    return text


def _flatness(best: SequentialOptimum) -> str:
    """For the number that moved furthest through its range; a share only if nothing else did."""
    if best.recommended is None:
        return ""
    moved = [p for p in best.profiles if p.kind != "share" and p.best != p.own] or best.profiles
    one = max(moved, key=lambda p: abs(p.best - p.own) / (p.limits[1] - p.limits[0]))
    loss = f"{NEARLY_AS_GOOD * best.problem.unit:,.3g}{_unit(best)}"
    meaning = f"lose at most {loss}{' and keep the floors' * bool(best.problem.aim.floors)}"
    name = (
        "number of patients" if one.kind == "patients" else label(one)[0].lower() + label(one)[1:]
    )
    if one.flat[0] == one.flat[1]:
        return f"The optimum is sharp: no other values that were tried for the {name} {meaning}."
    return (
        f"For the {name}, values from {_number(one, one.flat[0])} to {_number(one, one.flat[1])} "
        f"are nearly as good: they {meaning}."
    )


def _unit(best: SequentialOptimum) -> str:
    prices = best.study.economics
    return f" {prices.unit}" if best.problem.aim.objective == UTILITY and prices else ""


def _worse_truths(best: SequentialOptimum) -> str:
    problem = best.problem
    gains = {
        case.truth.name: found[problem.aim.objective]
        for case, found in zip(problem.cases, best.paired.gains, strict=True)
    }
    name = min(gains, key=lambda truth: float(gains[truth]))
    interval = gains[name].interval
    if len(gains) == 1 or best.recommended != best.found or not interval or interval[1] >= 0:
        return ""
    return f"Under the truth {name} it does worse than yours: {gains[name]}{_unit(best)}."


def _new_levels(best: SequentialOptimum) -> str:
    names = [one.name for one in best.profiles if one.kind == "level" and one.best and not one.own]
    if not names or best.recommended != best.found:
        return ""
    return (
        f"It gives a first level to {listed(names)}, which you test only after another claim. To "
        "hold that order, name it in keep, in [optimize]."
    )


def _at_limits(best: SequentialOptimum) -> str:
    ends = [
        label(one).lower() if one.kind == "timing" else "number of patients"
        for one in best.profiles
        if one.kind in ("patients", "timing")
        and min(abs(one.best / end - 1) for end in one.limits) < 0.01
    ]
    if not ends:
        return ""
    text = f"The search ended at its limit for the {listed(ends)}."
    if best.problem.aim.objective != UTILITY:
        text += " A power puts no price on time, so it gains little from an interim."
    return text


def _basis(best: SequentialOptimum) -> str:
    problem = best.problem
    own, found = best.by_formulas(problem.aim.objective)
    weights = {c.truth.name: w for c, w in zip(problem.cases, problem.weights, strict=True) if w}
    over = listed(f"{name} ({weight:.0%})" for name, weight in weights.items())
    if len(weights) > _MOST_NAMED:
        over = counted(len(weights), "truth")
    ignored = dict.fromkeys(key for case in problem.cases for key in ignored_keys(case))
    parts = [
        f"The objective is the mean over {over}." * (len(weights) > 1 or not problem.weights[0]),
        "The search is by the formulas",
    ]
    parts[-1] += f", which ignore {listed(ignored)} and" if ignored else ", which"
    parts[-1] += f" give a gain of {found - own:z,.{decimals(best.gain.mcse or 0)}f}."
    parts.append(f"Both designs were then simulated on {best.gain.replicates:,} fresh trials.")
    if len(best.study.designs) > 1:
        parts.append("The study's other designs play no part.")
    return " ".join(filter(None, parts))
