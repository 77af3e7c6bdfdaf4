"""The validation report: the order of its sections."""

from simtrial.store.manifest import Manifest
from validation.checks.evidence import Evidence
from validation.document.content import Document
from validation.report.frame import reproduction, study_document
from validation.report.sections import checks, conclusions, first_page, operating, plan, procedures
from validation.report.sections.data_model import data_model
from validation.report.sections.example_trials import example_trials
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


def validation_report(evidence: Evidence, manifest: Manifest, nulls: operating.Nulls) -> Document:
    """The report of ``validate``. ``nulls`` has the scenarios to feature, at the global null."""
    study = evidence.study
    question = _QUESTION + _OF_FORMULAS if evidence.worst else _QUESTION
    accuracy = checks.accuracy(evidence)
    if study.planned:  # the first page had no room for it
        accuracy[1:1] = first_page.overview(evidence)
    sections = {
        "Summary": first_page.first_page(evidence),
        "For the protocol": protocol(evidence, manifest.versions["simtrial"]),
        "Objectives": plan.objectives(study, question, with_power=True),
        "Designs and analysis": procedures.designs(study.scenarios, list(nulls)),
        "Data-generating model": data_model(study.scenarios),
        "Scenarios": plan.grid(study),
        "Simulation": checks.simulation(evidence),
        "Operating characteristics": operating.operating_characteristics(evidence, nulls),
        "Interim decision": operating.interim_decision(evidence, nulls),
        "Verification": checks.verification(evidence),
        "Accuracy": accuracy,
        "Robustness": robustness(evidence),
        "Type I error": type_1_error(evidence),
        "Example trials": example_trials(evidence),
        "Limitations": conclusions.limitations(study.scenarios),
        "Reproduction": reproduction(study, manifest),
        "Appendix": conclusions.tables(evidence),
    }
    return study_document("Simulation report", study, manifest, sections)
