"""The sections on other truths, the type I error, the formulas and the intersection test."""

from collections.abc import Sequence

from simtrial.base.text import listed
from simtrial.montecarlo.sums import Measure
from simtrial.sequential.formulas.approximation import LARGEST_ERROR, ignored_keys
from simtrial.sequential.model.case import Case
from simtrial.sequential.model.truth import PLANNED
from simtrial.sequential.workflows.null_configurations import described
from simtrial.sequential.workflows.results import Computed
from simtrial.sequential.workflows.type_1 import gravest
from simtrial.study.wording import capital
from validation.document.content import MOST_ROWS, Block, Table, capped
from validation.sequential import findings
from validation.sequential.comparison import CAUSES, Compared
from validation.sequential.evidence import Evidence
from validation.sequential.words import measure_words, percent, truth_words, under

_MOST_CLAIMS_ACROSS = 6


def sensitivity(evidence: Evidence) -> list[Block]:
    """A wrong prevalence, a prognostic marker, and the study's own truths and designs."""
    blocks: list[Block] = []
    if guesses := evidence.what_if.wrong_guesses:
        trials = (guesses[0].simulation or {})[Measure("power")].replicates
        caption = (
            "Power and dates if the subgroup's share was guessed wrongly, or it is prognostic, "
            f"from {trials:,} trials each. Doing worse or better halves or doubles its medians and "
            "its odds of a good outcome, or moves its means by half an SD, in both arms."
        )
        blocks += [findings.wrong_guess(evidence), _powers(caption, guesses)]
    for design in evidence.study.designs if len(evidence.results) > 1 else ():
        own = [one for one in evidence.results if one.case.design.name == design.name]
        caption = f"Power and dates of the design “{design.name}” under each truth of the study."
        blocks.append(_powers(caption, own))
    solved = [str(one) for one in evidence.study.solved if one.truth != PLANNED]
    return [*blocks, " ".join(solved[:MOST_ROWS])] if solved else blocks


def _powers(caption: str, outcomes: Sequence[Computed]) -> Table:
    case = outcomes[0].case
    names, last = case.design.names, len(case.design.looks)
    if len(names) > _MOST_CLAIMS_ACROSS or sum(map(len, names)) > 64:
        caption += f" Claims are numbered: {', '.join(f'{n} {h}' for n, h in enumerate(names, 1))}."
        heads = [str(number) for number in range(1, len(names) + 1)]
    else:
        heads = list(names)
    rows = []
    for one in outcomes:
        nulls = dict(zip(names, one.case.true_nulls, strict=True))
        missed = [
            v for m, v in (one.simulation or {}).items() if m.name == "out_of_reach" and v.value
        ]
        rows.append([
            truth_words(one.case.truth.name),
            *(percent(one.value("reject", name)) + "*" * nulls[name] for name in names),
            f"{one.value('month', None, last):,.1f}",
            percent(max(map(float, missed))) if missed else "",
            f"{one.value('utility'):z,.1f}" if case.economics else "",
        ])  # fmt: skip
    caption += " A star marks a false claim." * any(any(one.case.true_nulls) for one in outcomes)
    header = ["Truth", *heads, "Last look, month", "Count out of reach", "Utility"]
    return Table(caption, header, rows).without_empty_columns()


def type_1_error(evidence: Evidence) -> list[Block]:
    """Each setting's largest error, where it lies, and what was held fixed."""
    errors = evidence.type_1_errors
    worst = gravest(errors)
    rows = [
        [
            *_names(evidence, one.case),
            ", ".join(one.true_hypotheses) if not all(one.worst.true_nulls) else "all",
            f"{one.maximum.peaks[one.searched[0]]:.4f}",
            f"{one.value:.4f}",
            f"{one.lower:.4f} to {one.upper:.4f}",
            f"{one.estimate.replicates:,}",
            one.verdict.replace("_", " "),
        ]
        for one in errors
    ]
    shown, more = capped(rows, MOST_ROWS, "type_1_error.csv")
    header = [
        "Design",
        "Truth",
        "True nulls at the largest",
        "Global null",
        "Largest",
        "95% limits",
    ]
    where = f" {under(worst.case)}" * (worst.case != evidence.study.planned)
    has_rates = any(one.outcome == "binary" for one in worst.case.truth.endpoints)
    return [
        f"The largest chance of a false claim is {worst}{where}. Its configuration is "
        f"{described(worst.worst)}.",
        Table(
            f"The familywise type I error, with futility ignored. Truths that differ only in their "
            f"effects share a row.{more}",
            [*header, "Trials", "Verdict"],
            shown,
            left=3,
            wrapped=[7],
        ).without_empty_columns(),
        "Each endpoint in each stratum was given no effect, its planned effect, or the largest "
        "that the model allows. The formulas ranked these configurations, and the global null and "
        "the worst few were simulated. The value comes from fresh trials, so the search does not "
        "inflate it. “Controlled” means that the upper limit is at most α, and “within margin” at "
        f"most α + {worst.margin:g}. The shares, the accrual, the dropout and the control arm were "
        "held fixed at each truth's values"
        + ", but the worst case had its control rates at half and twice their odds too" * has_rates
        + ". That is evidence, not a proof.",
    ]


def accuracy(evidence: Evidence) -> list[Block]:
    """The formulas against the simulation: the planned trial in full, and each case's worst."""
    planned = [one for one in evidence.comparison if one.case == evidence.study.planned]
    final = [
        one for one in planned if one.verdict and one.measure.look is None and one.simulation.value
    ]
    shown = list(dict.fromkeys([*final, *evidence.worst]))
    kept, more = capped(shown, MOST_ROWS, "comparison.csv")
    dates = [one for one in evidence.comparison if one.measure.name == "month"]
    latest = max(dates, key=lambda one: round(abs(one.error), 9))
    ignored = dict.fromkeys(key for case in evidence.study.cases for key in ignored_keys(case))
    return [
        f"{findings.accuracy(evidence)} Their dates of the looks are off by at most "
        f"{abs(latest.error):,.2g} months.",
        Table(
            "The formulas against the simulation: the planned trial's end, and each scenario's "
            f"gravest error. “Error” is formulas minus simulation.{more}",
            ["Design", "Truth", "Measure", "Formulas", "Simulated", "Error", "Verdict", "Cause"],
            [_compared(evidence, one) for one in kept],
            left=3,
            wrapped=[6, 7],
        ).without_empty_columns(),
        "The formulas hold each look at its expected date and counts, and take each statistic as "
        "normal with variance 1. Their standard error of integration is at most "
        f"{LARGEST_ERROR:g}. The tolerance is {evidence.study.acceptance.probability:g} for a "
        "probability, and the type I margin for a false claim."
        + f" They ignore {listed(CAUSES[key] for key in ignored)}."
        * bool(ignored),
    ]


def _compared(evidence: Evidence, one: Compared) -> list[str]:
    return [
        *_names(evidence, one.case),
        capital(measure_words(one.measure).removeprefix("the ")),
        f"{one.approximation:.4f}",
        str(one.simulation),
        f"{one.error:+.4f}",
        str(one.verdict),
        listed(CAUSES[cause] for cause in one.causes),
    ]


def _names(evidence: Evidence, case: Case) -> list[str]:
    """The design and the truth, each only where the study has several."""
    study = evidence.study
    return [
        case.design.name * (len(study.designs) > 1),
        truth_words(case.truth.name) * (len(study.truths) > 1),
    ]


def parametric_bounds(evidence: Evidence) -> list[Block]:
    """Each claim's power with both intersection tests, where they differ."""
    other, own = evidence.what_if.other_intersection, evidence.planned.approximation
    if other is None or own is None:
        return []
    if other.approximation == own:
        return [
            "Parametric bounds equal Bonferroni's here, since the graph never gives a level to two "
            "populations of one endpoint at once."
        ]
    rows = []
    for name in other.case.design.names:
        pair = [own[Measure("reject", name)], float(other.value("reject", name))]
        plain, parametric = pair if other.case.design.intersection == "parametric" else pair[::-1]
        rows.append(
            [name, percent(plain), percent(parametric), f"{100 * (parametric - plain):+z.1f}"]
        )
    return [
        f"{findings.parametric_gain(evidence)} They use the correlation of overlapping populations "
        "on one endpoint, and need stratified tests.",
        Table(
            "Power by the formulas.", ["Claim", "Bonferroni", "Parametric", "Gain, points"], rows
        ),
    ]
