"""The validation report: its first page, and the order of its sections."""

from collections import Counter

from simtrial.base.text import counted, listed
from simtrial.store.manifest import Manifest
from simtrial.study.study import Study
from validation.checks.evidence import Evidence
from validation.checks.type_1 import gravest_first
from validation.report import findings
from validation.report.content import Block, Bullets, Document, Picture, Table
from validation.report.figures.accuracy import heat_map, heat_map_axes, tolerance_plot
from validation.report.sections import conclusions, plan
from validation.report.sections import evidence as checks
from validation.report.sections.data_model import data_model
from validation.report.sections.example_trials import example_trials
from validation.report.sections.robustness import robustness
from validation.report.sections.type_1 import type_1_error

_QUESTION = (
    "Trials with a biomarker subgroup are often planned with the normal approximations of Ondra et "
    "al. (2016), which assume fixed subgroup sizes and a known variance. This study measures how "
    "far those formulas are from the trial as it would be run, how its operating characteristics "
    "move with the assumptions, and whether its type I error is controlled."
)


def validation_report(evidence: Evidence, manifest: Manifest) -> Document:
    """The report of ``validate``."""
    study = evidence.study
    sections = {
        "Summary": _summary(evidence),
        "Objectives": plan.objectives(study, _QUESTION),
        "Designs and analysis": plan.designs(study.scenarios),
        "Data-generating model": data_model(study.scenarios),
        "Scenarios": plan.grid(study),
        "Simulation": checks.simulation(evidence),
        "Verification": checks.verification(evidence),
        "Accuracy": checks.accuracy(evidence),
        "Robustness": robustness(evidence),
        "Type I error": type_1_error(evidence),
        "Example trials": example_trials(evidence),
        "Limitations": conclusions.limitations(),
        "Reproduction": conclusions.reproduction(study, manifest),
        "Appendix": conclusions.tables(evidence),
    }
    return study_document("Simulation report", study, manifest, sections)


def study_document(
    kind: str, study: Study, manifest: Manifest, sections: dict[str, list[Block]]
) -> Document:
    """A document under a study's title and byline."""
    text = study.report
    byline = [
        text.sponsor,
        text.author,
        manifest.created[:10],
        f"simtrial {manifest.versions['simtrial']}",
    ]
    return Document(kind, study.title, byline, sections, text.paper_size, text.author)


def verdicts(evidence: Evidence) -> Table:
    """The verdicts, design by design."""
    rows = []
    for design in evidence.designs:
        own = Counter(c.verdict for c in evidence.worst if c.scenario.design.name == design)
        agreed = {
            c.simulation_agrees
            for c in evidence.comparison.checked
            if c.scenario.design.name == design
        }
        errors = gravest_first(
            e for e in evidence.type_1_errors if e.scenario.design.name == design
        )
        rows.append(
            [
                design,
                "disagrees" if False in agreed else "agrees" if agreed else "no exact value",
                *(f"{own[verdict]:,}" for verdict in ("within", "outside", "undecided")),
                *([str(errors[0]), errors[0].verdict.replace("_", " ")] if errors else ["", ""]),
            ]
        )
    return Table(
        "Verdicts. Scenarios are counted by the approximation's error against its tolerance.",
        ["Design", "Simulation", "Within", "Outside", "Undecided", "Type I error", "Verdict"],
        rows,
        left=2,
    )


def errors_picture(evidence: Evidence) -> Picture:
    """Every error of the approximation at a glance."""
    caption = "The approximation's errors in units of their tolerances; each point is a scenario."
    return Picture.of("errors", tolerance_plot(evidence), caption)


def _summary(evidence: Evidence) -> list[Block]:
    axes, trials = evidence.axes, counted(max(evidence.trials), "trial")
    if min(evidence.trials) < max(evidence.trials):
        trials = f"{min(evidence.trials):,} to {trials}"
    designs = f"{listed(evidence.designs)} design{'s' * (len(evidence.designs) > 1)}"
    number = len(evidence.scenarios)
    scope = f"which vary {listed(axes.keys)}" if axes.keys else ""
    if not axes.keys:
        first = evidence.scenarios[0]
        scope = f"at prevalence {first.population.prevalence:g} and n = {first.design.n:,}"
    if heat_map_axes(evidence):
        others = " and the other keys" * (len(axes.keys) > 2)
        caption = (
            f"The approximation's largest error over all measures{others}, in units of its "
            "tolerance. Above 1 it is outside."
        )
        if any(outcome.exact is None for outcome in evidence.results):
            caption += " Against a simulation, only the part beyond its 95% interval is shown."
        picture = Picture.of("error-map", heat_map(evidence), caption)
    else:
        picture = errors_picture(evidence)
    return [
        f"We asked whether the planning formulas of Ondra et al. (2016) hold for the {designs}, "
        f"and whether type I error is controlled. We simulated {trials} in "
        f"{'each of ' * (number > 1)}{counted(number, 'scenario')}, {scope}.",
        Bullets(findings.summary(evidence)),
        verdicts(evidence),
        picture,
    ]
