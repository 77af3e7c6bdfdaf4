"""The sections on what was computed: simulation, verification and accuracy."""

import math
from collections.abc import Sequence

from simtrial.base.text import counted
from simtrial.model.measures import MEASURES, measure_text
from simtrial.montecarlo.estimates import hits_of
from simtrial.montecarlo.streams import GENERATOR
from simtrial.simulation.blocks import fastest_engine
from simtrial.study.describing import value_text
from simtrial.study.wording import capital, key_name
from simtrial.workflows.run import uncovered
from validation.checks.agreement import FALSE_ALARM_RATE
from validation.checks.comparison import UTILITIES, Compared
from validation.checks.evidence import Evidence
from validation.document.content import Block, Picture, Table, capped
from validation.report.figures.accuracy import error_sweep, heat_map, heat_map_axes, tolerance_plot
from validation.report.figures.cross_checks import verification_plot
from validation.report.figures.panels import VISIBLE, sweep_picture
from validation.report.findings import summary
from validation.report.findings.accuracy import SHORT, undecided_scenarios
from validation.report.outcome_words import words_for

_COMPARED = ["Approx.", "Exact", "Simulation", "Error", "Tolerance", "Verdict"]
_ENGINES = {
    "patient": "The patient engine draws every patient's outcome.",
    "vector": "The vector engine draws every patient's time to six significant digits, from a "
    "SplitMix64 sequence that the generator seeds for each trial.",
    "summary": "The summary engine draws each cell's summary statistics from their exact "
    "distributions, which is the same as drawing every patient.",
}
_INDEPENDENT = "It shares no decision or reward code with the simulator, so each checks the other."
_FEWEST_DRAWN = 40  # comparisons, for a figure of them
_ERROR = "Its error is its value minus the exact one, or else minus the simulated one."
_AGAINST_SIMULATION = (
    "Against a simulation, the verdict is undecided unless the error's whole 95% interval lies "
    "inside or outside the tolerance."
)


def simulation(evidence: Evidence) -> list[Block]:
    """Replicates, precision, streams and empty cells."""
    sampling = evidence.study.sampling
    trials, alpha = sampling.replicates, evidence.scenarios[0].design.alpha
    near, half = (196 * math.sqrt(p * (1 - p) / trials) for p in (alpha, 0.5))
    rates = [(o.simulation["empty_cell"], o.scenario) for o in evidence.results if o.simulation]
    empty = sum(hits_of(rate) for rate, _ in rates)
    most, scenario = max(rates, key=lambda pair: float(pair[0]))
    least = "at least " if max(evidence.trials) > trials else ""
    worst = ""
    if len(rates) > 1:
        share = f"{hits_of(most):,} of {most.replicates:,}"
        worst = f". The largest share in one scenario was {share} ({evidence.axes.words(scenario)})"
    without = words_for(scenario).empty_cell
    cells = f"None of the {counted(sum(evidence.trials), 'trial')} had an empty cell."
    if empty:
        cells = (
            f"Of {counted(sum(evidence.trials), 'trial')}, {empty:,} had an empty cell{worst}. If "
            f"a stratum has {without}, its p-value and p_F are 1. Such a trial is counted and paid "
            "for, never dropped or drawn again."
        )
    searches = ""
    if sampling.engine != "vector" and fastest_engine(scenario) == "vector":
        searches = (
            " The searches for the type I error and its remedies use the faster vector engine."
        )
    return [
        f"Each scenario has {least}{counted(trials, 'simulated trial')}. The 95% interval of a "
        f"probability is then about ±{near:.2g} percentage points at {100 * alpha:g}%, and "
        f"±{half:.2g} at 50%. A number after ± in this report is one Monte Carlo standard error, "
        f"and error bars are 95% intervals. {_ENGINES[sampling.engine]}{searches}",
        _more_trials(evidence),
        f"The seed is {sampling.seed}, and the generator is {GENERATOR}. Trials are drawn in "
        "blocks. A block's stream depends only on the seed, the scenario's own values and the "
        "block's number, so no result depends on the other scenarios or on the number of cores.",
        cells,
    ]


def _more_trials(evidence: Evidence) -> str:
    longer = [trials for trials in evidence.trials if trials > evidence.study.sampling.replicates]
    if not longer:
        return ""
    return (
        f"In {counted(len(longer), 'scenario')} a verdict was then "
        f"undecided, and the simulation went on, to at most {max(longer):,} trials. The intervals "
        "behind these verdicts are widened, so that their 95% covers all the looks."
    )


def verification(evidence: Evidence) -> list[Block]:
    """Simulation against exact."""
    checked, wrong = evidence.comparison.checked, evidence.comparison.disagreements
    if not checked:
        return []
    method = f"{words_for(evidence.scenarios[0]).exact} {_INDEPENDENT}"
    blocks: list[Block] = [
        method,
        f"{summary.agreement(evidence)} Probabilities take an exact binomial test, and amounts "
        "an empirical Bernstein bound, which also holds where nearly all trials or nearly none are "
        f"approved. With Bonferroni's correction, the false-alarm rate is {FALSE_ALARM_RATE:.1%} "
        "over the study.",
        " ".join(uncovered(evidence.scenarios)),
    ]
    if len(scores := [z for item in checked if (z := item.z) is not None]) >= _FEWEST_DRAWN:
        inside = sum(abs(z) <= 1.96 for z in scores)
        caption = (
            f"Standardised differences. {inside:,} of {len(scores):,} lie in the shaded range, "
            "where 95% are expected; the measures of one scenario share their trials, and so move "
            "together. Constant values and very rare events are tested but not drawn."
        )
        blocks.append(Picture.of("verification", verification_plot(evidence), caption))
    if wrong:
        shown, more = capped(wrong, 20, "comparison.csv")
        blocks.append(compared_table(evidence, shown, "The values that disagree." + more))
    return blocks


def overview(evidence: Evidence) -> Picture | None:
    """The approximation's errors at a glance, if it has more than two scenarios."""
    if len(evidence.worst) <= 2:
        return None
    if not heat_map_axes(evidence):
        caption = "The approximation's errors in units of their tolerances; a point is a scenario."
        return Picture.of("errors", tolerance_plot(evidence), caption)
    caption = "The approximation's largest error, in units of its tolerance"
    if any(outcome.exact is None for outcome in evidence.results):
        caption += ", less what simulation error could explain"
    return Picture.of("error-map", heat_map(evidence), f"{caption}. Above 1 it is outside.")


def accuracy(
    evidence: Evidence, picture: Picture | None = None, *, along_axes: bool = True
) -> list[Block]:
    """The approximation's error, after an overview that no other section has shown."""
    if not evidence.worst:
        return []
    sentences = [words_for(evidence.scenarios[0]).approximation, _ERROR]
    if any(item.exact is None for item in evidence.worst):
        sentences.append(_AGAINST_SIMULATION)
    blocks: list[Block] = [" ".join(sentences), picture or ""]
    judged = {item.measure for item in evidence.comparison if item.certain_share > VISIBLE}
    for measure in (
        ("power", *UTILITIES) if along_axes and evidence.axes.keys and evidence.worst[2:] else ()
    ):
        if measure in judged:
            caption = (
                f"Error of the approximation in {MEASURES[measure]}. Above 0 it is too optimistic. "
                "A line joins scenarios that differ only in what the axis shows."
            )
            name = f"accuracy-{measure.replace('_', '-')}"
            blocks.append(sweep_picture(name, error_sweep(evidence, measure), caption))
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
    if along_axes and "n" in evidence.axes.keys and evidence.worst[0].verdict == "outside":
        blocks += _sizes(evidence)
    return blocks


def _causes(evidence: Evidence, outside: list[Compared]) -> list[Block]:
    if not outside:
        return []
    method = (
        "To find why an error is outside tolerance, each thing that the approximation ignores was "
        "set to what it assumes, and the trial was computed again. The error that then disappears "
        "is put down to it. What is left with all of them so set is due to the counts, which the "
        "approximation takes at their means. Causes interact, so shares need not add up to 100%."
    )
    rows = [
        [
            *_which(evidence, item),
            ", ".join(f"{key_name(key)} ({part:.0%})" for key, part in item.causes) or "unclear",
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
    fails = "does not, or is undecided" if undecided_scenarios(evidence) else "does not"
    caption = (
        "The smallest n in the grid from which every measure stays within tolerance, whatever the "
        f"other assumptions; “none” means that the largest n {fails}."
    )
    return [Table(caption + more, ["Prevalence", *map(capital, evidence.designs)], shown)]


def _size_text(n: int | None) -> str:
    return f"{n:,}" if n else "none"


def compared_table(evidence: Evidence, items: Sequence[Compared], caption: str) -> Table:
    """Single measures of named scenarios. A simulation that disagrees outweighs the verdict."""
    rows = []
    for item in items:
        values = (item.approximation, item.exact, item.simulation, item.error, item.tolerance)
        verdict = "disagrees" if item.simulation_agrees is False else item.verdict or ""
        rows.append(
            [*_which(evidence, item), *(measure_text(item.measure, v) for v in values), verdict]
        )
    header = ["Scenario", "Measure", *_COMPARED]
    return Table(caption, header, rows, left=2).without_empty_columns()


def _which(evidence: Evidence, item: Compared) -> list[str]:
    return [evidence.axes.words(item.scenario), SHORT[item.measure]]
