"""The validation report of a sequential study: the order of its sections."""

from simtrial.montecarlo.sums import Measure
from simtrial.store.manifest import Manifest
from validation.document.content import Block, Bullets, Document, Picture, Text
from validation.document.first_page import criteria_table, first_page, tone_of
from validation.report import frame
from validation.sequential import check_sections, findings, plan_sections, protocol_text
from validation.sequential.evidence import Evidence
from validation.sequential.graph_figure import graph_figure

_LIMITS = (
    "There are two arms, and no covariates, centres or time trends. The marker is measured without "
    "error, patients take the treatment that they are assigned, and dropout says nothing of "
    "outcome.",
    "A look sees every event up to its date, without a delay in reporting. The stopping rules are "
    "always followed, and a claim is equated with success: safety and judgement are not modelled.",
    "No population is selected at a look, and the size is not re-estimated.",
)


def validation_report(evidence: Evidence, manifest: Manifest) -> Document:
    """The report of ``validate``."""
    study, case = evidence.study, evidence.study.planned
    procedure = (Text(text, "excerpt") for text in protocol_text.procedure(case) if text)
    own_bounds = [row for row in evidence.bounds if row["design"] == case.design.name]
    abridged = len(plan_sections.outer_levels(own_bounds)) < len(own_bounds)
    summary, lines = _summary(evidence), findings.findings(evidence)
    sections: dict[str, list[Block]] = {
        "Summary": summary,
        "Findings": [] if Bullets(lines) in summary else [Bullets(lines)],
        "The sponsor's statement": frame.sponsors_text(study),
        "For the protocol": [*procedure],
        "Bounds": [
            "Each hypothesis is shown at its least and its largest level. The appendix has all."
            * abridged,
            plan_sections.bounds(case, evidence.bounds, every_level=False),
        ],
        "Events and looks": plan_sections.looks(evidence.planned),
        "Claims and outcomes": plan_sections.claims(evidence),
        "Sensitivity": check_sections.sensitivity(evidence),
        "Type I error": check_sections.type_1_error(evidence),
        "Accuracy of the formulas": check_sections.accuracy(evidence),
        "Parametric bounds": check_sections.parametric_bounds(evidence),
        "Assumptions and limits": [*plan_sections.assumptions(case), Bullets(_LIMITS)],
    }
    others: list[Block] = []
    for design in study.designs[1:]:
        other = study.case(design.name)
        others += [
            Text(f"The design “{design.name}”", "heading"),
            *protocol_text.procedure(other),
            plan_sections.bounds(other, evidence.bounds, every_level=True),
        ]
    appendices: dict[str, list[Block]] = {
        "Bounds at every level": [plan_sections.bounds(case, own_bounds, every_level=True)]
        * abridged,
        "Other designs": others,
        "Reproduction": frame.reproduction(study, manifest),
    }
    return frame.study_document("Simulation report", study, manifest, sections, appendices)


def _summary(evidence: Evidence) -> list[Block]:
    planned, rows = evidence.planned, findings.criteria(evidence)
    design = planned.case.design
    trials = (planned.simulation or {})[Measure("power")].replicates
    picture = None
    if len(design.hypotheses) > 1:
        caption = "Each hypothesis's initial one-sided level, and the share that it passes on."
        picture = Picture.of("graph", graph_figure(design), caption)
    return first_page(
        heading=frame.heading(evidence.study),
        trial=f"{protocol_text.in_two_lines(planned.case)} The last falls near month "
        f"{planned.value('month', None, len(design.looks)):,.0f}.",
        verdict=findings.verdict(evidence),
        tone=tone_of(rows[:-1]),  # the verdict is on the trial, and the last row on the formulas
        table=criteria_table(f"From {trials:,} simulated trials, ± one standard error.", rows),
        findings=findings.findings(evidence),
        picture=picture or plan_sections.power_picture(evidence),
    )
