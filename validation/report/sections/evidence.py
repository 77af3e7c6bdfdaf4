"""The sections on what was computed: simulation, verification and accuracy."""

import math

from simtrial.base.text import counted
from simtrial.model.measures import MEASURES, measure_text
from simtrial.simulation.streams import GENERATOR
from simtrial.study.describing import value_text
from simtrial.workflows.run import uncovered
from validation.checks.agreement import FALSE_ALARM_RATE
from validation.checks.comparison import UTILITIES, Compared
from validation.checks.evidence import Evidence
from validation.report import findings
from validation.report.content import Block, Picture, Table, capped
from validation.report.figures.accuracy import accuracy_plot
from validation.report.figures.cross_checks import verification_plot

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
    rates = [(o.simulation["empty_cell"], o.scenario) for o in evidence.results if o.simulation]
    empty = sum(round(float(rate) * rate.replicates) for rate, _ in rates)
    most, scenario = max(rates, key=lambda pair: float(pair[0]))
    worst = ""
    if empty and len(rates) > 1:
        worst = f", and at most {most:.2%} in one scenario ({evidence.axes.words(scenario)})"
    return [
        f"Each scenario has at least {counted(trials, 'simulated trial')}. The 95% interval of a "
        f"probability is then about ±{near:.2g} percentage points at {100 * alpha:g}%, and "
        f"±{half:.2g} at 50%. A number after ± in this report is one Monte Carlo standard error, "
        f"and error bars are 95% intervals. {_ENGINES[sampling.engine]}",
        _more_trials(evidence),
        f"The seed is {sampling.seed}, and the generator is {GENERATOR}. Trials are drawn in "
        "blocks. A block's stream depends only on the seed, the scenario's own values and the "
        "block's number, so no result depends on the other scenarios or on the number of cores.",
        f"Of {counted(sum(evidence.trials), 'trial')}, {empty:,} had an empty cell"
        f"{worst}. If a stratum has nobody in one arm, its "
        "p-value and p_F are 1. Such a trial is counted and paid for, never dropped or drawn "
        "again.",
    ]


def _more_trials(evidence: Evidence) -> str:
    longer = [trials for trials in evidence.trials if trials > evidence.study.sampling.replicates]
    if not longer:
        return ""
    return (
        f"In {counted(len(longer), 'scenario')} the verdict on the approximation was then "
        f"undecided, and the simulation went on, to at most {max(longer):,} trials. The intervals "
        "behind these verdicts are widened, so that their 95% covers all the looks."
    )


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
    if not evidence.worst:
        return [findings.accuracy(evidence)]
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
    blocks += _causes(evidence, [item for item in worst if item.verdict == "outside"])
    return blocks + (_sizes(evidence) if along_axes and "n" in evidence.axes.keys else [])


def _causes(evidence: Evidence, outside: list[Compared]) -> list[Block]:
    if not outside:
        return []
    method = (
        "To find why an error is outside tolerance, each key that the approximation ignores was "
        "set to what it assumes, and the trial was computed again. The error that then disappears "
        "is that key's. What is left with all of them so set is due to the counts, which the "
        "approximation takes at their means. Causes interact, so shares need not add up to 100%."
    )
    rows = [
        [
            evidence.axes.words(item.scenario),
            item.measure,
            ", ".join(f"{name} ({share:.0%})" for name, share in item.causes) or "unclear",
        ]
        for item in outside
    ]
    caption = "What accounts for at least a quarter of each error that is outside tolerance."
    return [method, Table(caption, ["Scenario", "Measure", "Cause"], rows, left=3)]


def _sizes(evidence: Evidence) -> list[Block]:
    by_design = [evidence.sufficient_sizes(design) for design in evidence.designs]
    rows = [
        [
            value_text(prevalence),
            *(_size_text(own[prevalence]) if prevalence in own else "" for own in by_design),
        ]
        for prevalence in evidence.sufficient_sizes()
    ]
    shown, more = capped(rows, 60, "comparison.csv")
    caption = (
        "The smallest n in the grid from which every measure stays within tolerance, whatever the "
        "other keys; “none” means that the largest n does not."
    )
    return [Table(caption + more, ["prevalence", *evidence.designs], shown)]


def _size_text(n: int | None) -> str:
    return f"{n:,}" if n else "none"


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
