"""The validation report: the order of its sections."""

from collections.abc import Sequence

from simtrial.store.manifest import Manifest
from validation.checks.evidence import Evidence
from validation.checks.featured import Featured
from validation.document.content import Block, Bullets, Document
from validation.report.findings import advice, summary
from validation.report.frame import reproduction, study_document
from validation.report.sections import checks, conclusions, first_page, operating, plan, planning
from validation.report.sections.data_model import data_model
from validation.report.sections.example_trials import example_trials
from validation.report.sections.procedures import designs
from validation.report.sections.protocol import protocol
from validation.report.sections.robustness import robustness
from validation.report.sections.type_1 import type_1_error

_QUESTION = (
    "This study measures the operating characteristics of a trial with a biomarker subgroup as it "
    "would be run, how they move with the assumptions, and whether its type I error is controlled."
)
_OF_FORMULAS = (
    " Such trials are often planned with normal approximations, after Ondra et al. (2016), which "
    "take the subgroup's size as fixed. The study also measures how far off those formulas are."
)


def validation_report(
    evidence: Evidence, manifest: Manifest, found: Sequence[Featured]
) -> Document:
    """The report of ``validate``. ``found`` has the scenarios that it shows in detail."""
    study = evidence.study
    question = _QUESTION + _OF_FORMULAS if evidence.worst else _QUESTION
    power, errors = planning.power_picture(evidence, found), checks.overview(evidence)
    first = power if study.planned or errors is None else errors
    sections: dict[str, list[Block]] = {
        "Summary": first_page.summary_page(evidence, first),
        "Findings": [Bullets(summary.findings(evidence))],
        "For the protocol": protocol(evidence, found, manifest.versions["simtrial"]),
        "Objectives": plan.objectives(study, question, with_power=True),
        "Designs and analysis": designs(study.scenarios, [own.scenario for own in found]),
        "Data-generating model": data_model(study.scenarios),
        "Scenarios and simulation": [*plan.varied(study), *checks.simulation(evidence)],
        "Operating characteristics": [
            *operating.rejections(evidence, found),
            "" if first is power else power,
            planning.critical_effects(found),
            *planning.counts(evidence, found),
            *operating.estimates(evidence, found),
        ],
        "Interim decision": operating.interim_decision(evidence, found),
        "Type I error": type_1_error(evidence),
        "Robustness": robustness(evidence),
        "Accuracy of the formulas": checks.accuracy(evidence, None if first is errors else errors),
        "Verification": checks.verification(evidence),
        "Limitations": conclusions.limitations(study.scenarios),
    }
    appendices: dict[str, list[Block]] = {
        "Example trials": example_trials(evidence),
        "Inputs": [*plan.notes(study), advice.advice(evidence), plan.fixed(study)],
        "Reproduction": reproduction(study, manifest),
        "Results by each method": conclusions.tables(evidence),
    }
    return study_document("Simulation report", study, manifest, sections, appendices)
