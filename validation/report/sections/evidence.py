"""The sections on what was computed: simulation, verification, accuracy and type I error."""

import math

from simtrial.base.text import counted
from simtrial.model.measures import MEASURES, measure_text
from simtrial.simulation.streams import GENERATOR
from simtrial.study.describing import value_text
from simtrial.workflows.run import uncovered
from validation.checks.agreement import FALSE_ALARM_RATE
from validation.checks.comparison import UTILITIES, Compared
from validation.checks.evidence import Evidence
from validation.checks.type_1 import gravest_first
from validation.report import findings
from validation.report.content import Block, Picture, Table, capped
from validation.report.figures.accuracy import accuracy_plot
from validation.report.figures.cross_checks import type_1_plot, verification_plot

_ENGINES = {
    "patient": "The patient engine draws every patient's outcome.",
    "summary": "The summary engine draws each cell's mean and the pooled variance from their "
    "exact laws, which for normal outcomes is the same as drawing every patient.",
}


def simulation(evidence: Evidence) -> list[Block]:
    """Replicates, precision, streams and empty cells."""
    sampling = evidence.study.sampling
    trials, alpha = sampling.replicates, evidence.scenarios[0].design.alpha
    near, half = (196 * math.sqrt(p * (1 - p) / trials) for p in (alpha, 0.5))
    rates = [
        (o.simulation.empty_cell.value or 0, o.scenario) for o in evidence.results if o.simulation
    ]
    empty = sum(round(rate * trials) for rate, _ in rates)
    most, scenario = max(rates, key=lambda pair: pair[0])
    worst = f", and at most {most:.2%} in one scenario ({evidence.axes.words(scenario)})"
    return [
        f"Each scenario has {counted(trials, 'simulated trial')}. The 95% interval of a "
        f"probability is then about ±{near:.2g} percentage points at {100 * alpha:g}%, and "
        f"±{half:.2g} at 50%. A number after ± in this report is one Monte Carlo standard error, "
        f"and error bars are 95% intervals. {_ENGINES[sampling.engine]}",
        f"The seed is {sampling.seed}, and the generator is {GENERATOR}. Trials are drawn in "
        "blocks. A block's stream depends only on the seed, the scenario's own values and the "
        "block's number, so no result depends on the other scenarios or on the number of cores.",
        f"Of {counted(len(rates) * trials, 'trial')}, {empty:,} had an empty cell"
        f"{worst * (bool(empty) and len(rates) > 1)}. If a stratum has nobody in one arm, its "
        "p-value and p_F are 1. Such a trial is counted and paid for, never dropped or drawn "
        "again.",
    ]


def verification(evidence: Evidence) -> list[Block]:
    """Simulation against exact."""
    checked, wrong = evidence.comparison.checked, evidence.comparison.disagreements
    method = (
        "Given the subgroup's counts, the estimates are exactly normal. The exact method sums the "
        "resulting integrals over the counts' distribution, and over that of the variance where it "
        "is estimated. It shares no decision or reward code with the simulator, so each checks the "
        "other."
    )
    if not checked:
        elsewhere = (
            " The command simtrial qualify checks the simulator where the exact method applies."
        )
        return [method, findings.verification(evidence) + elsewhere]
    blocks: list[Block] = [
        method,
        f"{findings.verification(evidence)} Probabilities take an exact binomial test, and amounts "
        "an empirical Bernstein bound, which also holds where nearly all trials or nearly none are "
        f"approved. With Bonferroni's correction, the false-alarm rate is {FALSE_ALARM_RATE:.1%} "
        "over the study.",
        " ".join(uncovered(evidence.scenarios)),
    ]
    if scores := [z for item in checked if (z := item.z) is not None]:
        inside = sum(abs(z) <= 1.96 for z in scores)
        caption = (
            f"Standardised differences. {inside:,} of {len(scores):,} lie in the shaded range, "
            "where 95% are expected; the measures of one scenario share their trials, and so move "
            "together. Constant values and very rare events are tested but not drawn."
        )
        blocks.append(Picture.of("verification", verification_plot(evidence), caption))
    if wrong:
        shown, more = capped(wrong, 20, "comparison.csv")
        blocks.append(compared_table(evidence, list(shown), "The values that disagree." + more))
    return blocks


def accuracy(evidence: Evidence, *, along_axes: bool = True) -> list[Block]:
    """The approximation's error."""
    blocks: list[Block] = [
        "The approximation of Ondra et al. (2016) sets every count to its expectation, and takes "
        "the estimates as normal with known variance. Its error is its value minus the exact one, "
        "which is free of noise. Where there is no exact value the simulation stands in, and the "
        "verdict is undecided unless its whole 95% interval lies inside or outside the tolerance.",
    ]
    judged = {item.measure for item in evidence.comparison if item.verdict}
    for measure in ("power", *UTILITIES) if along_axes and evidence.axes.keys else ():
        if measure in judged:
            caption = (
                f"Error of the approximation in {MEASURES[measure]}. Above 0 it is too optimistic. "
                "A line joins scenarios that differ only in the key on the axis."
            )
            name = f"accuracy-{measure.replace('_', '-')}"
            blocks.append(Picture.of(name, accuracy_plot(evidence, measure=measure), caption))
    distinct: dict[tuple[str, float], Compared] = {}
    for item in evidence.worst:
        distinct.setdefault((item.scenario.design.name, round(item.share, 9)), item)
    worst = list(distinct.values())[:10]
    caption = "The largest error, relative to its tolerance."
    if len(worst) > 1:
        caption = (
            f"The {len(worst)} scenarios with the largest errors, each with its worst measure."
        )
    if len(distinct) < len(evidence.worst):
        caption += " Of scenarios with the same error, one is shown."
    blocks.append(compared_table(evidence, worst, caption))
    return blocks + (_sizes(evidence) if along_axes and "n" in evidence.axes.keys else [])


def _sizes(evidence: Evidence) -> list[Block]:
    by_design = [evidence.sufficient_sizes(design) for design in evidence.designs]
    rows = [
        [
            value_text(prevalence),
            *(
                f"{n:,}" if (n := own.get(prevalence)) else "none" * (prevalence in own)
                for own in by_design
            ),
        ]
        for prevalence in evidence.sufficient_sizes()
    ]
    shown, more = capped(rows, 60, "comparison.csv")
    caption = (
        "The smallest n in the grid from which every measure stays within tolerance, whatever the "
        "other keys; “none” means that the largest n does not."
    )
    return [Table(caption + more, ["prevalence", *evidence.designs], shown)]


def compared_table(evidence: Evidence, items: list[Compared], caption: str) -> Table:
    """Single measures of named scenarios."""
    rows = [
        [
            evidence.axes.words(item.scenario),
            item.measure,
            *(
                measure_text(item.measure, v)
                for v in (
                    item.approximation,
                    item.exact,
                    item.simulation,
                    item.error,
                    item.tolerance,
                )
            ),
            verdict_text(item),
        ]
        for item in items
    ]
    header = [
        "Scenario",
        "Measure",
        "Approx.",
        "Exact",
        "Simulation",
        "Error",
        "Tolerance",
        "Verdict",
    ]
    return Table(caption, header, rows, left=2)


def verdict_text(item: Compared) -> str:
    """A comparison's verdict; a simulation that disagrees outweighs it."""
    return "disagrees" if item.simulation_agrees is False else item.verdict or ""


def type_1_error(evidence: Evidence, *, along_axes: bool = True) -> list[Block]:
    """The largest type I errors, and where they lie."""
    items, axes = gravest_first(evidence.type_1_errors), evidence.null_axes
    simulated = any(item.simulated for item in items)
    method = (
        "Type I error is the largest probability of rejecting a true hypothesis. It was sought at "
        "the global null and along the lines of no effect in S and no effect in F, opposite "
        f"effects in the subgroups included, up to {evidence.study.acceptance.null_range:g} × sd."
    )
    if not all(item.simulated for item in items):
        method += (
            " An exact value is controlled up to α, within margin up to α plus the margin, and "
            "exceeded beyond."
        )
    if simulated:
        method += (
            " Without an exact method, up to six points were simulated. As the true value often "
            "equals α, the largest is judged against α plus the margin by one-sided 97.5% "
            "Clopper-Pearson limits, and is undecided if they lie on both sides."
        )
    firsts = {item.scenario.design.name: item for item in reversed(items)}
    flagged = [item for item in items if item in firsts.values() or item.verdict != "controlled"]
    shown = (
        items
        if len(items) <= 12
        else [i for k, i in enumerate(flagged) if k < 14 or i in firsts.values()]
    )
    mends = any(item.mended for item in shown)
    rows = [
        [
            axes.words(item.scenario),
            *(f"{effect:.3g}" for effect in item.worst.prior.points[0][:2]),
            str(item),
            *[f"{item.upper:.4f}" if item.simulated else "exact"] * simulated,
            item.verdict.replace("_", " "),
            *[f"{item.mend}: {item.mended}" if item.mended else ""] * mends,
        ]
        for item in shown
    ]
    header = [
        "Setting",
        "δ_S",
        "δ_S′",
        "Value",
        *["Upper limit"] * simulated,
        "Verdict",
        *["Mended by"] * mends,
    ]
    caption = "The largest type I error of each design and setting."
    if len(shown) < len(items):
        caption = (
            f"The largest type I error of each design, and the gravest other values that are not "
            f"controlled. type_1_error.csv has all {counted(len(items), 'setting')}."
        )
    caption += " δ_S and δ_S′ are the true effects at which it lies."
    blocks: list[Block] = [method, findings.type_1_error(evidence)]
    if along_axes and axes.keys:
        text = "The largest type I error, less α. Values up to 0 are controlled."
        blocks.append(Picture.of("type-1-error", type_1_plot(evidence), text))
    return [*blocks, Table(caption, header, rows, wrapped=[len(header) - 1] * mends)]
