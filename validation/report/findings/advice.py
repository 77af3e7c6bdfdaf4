"""What to type or run next. It is for the terminal and an appendix, never for the first page."""

from simtrial.workflows.type_1.study_errors import gravest_first
from validation.checks.evidence import Evidence
from validation.report.findings.acceptance import follows_prevalence
from validation.report.findings.type_1 import largest


def advice(evidence: Evidence) -> str:
    """The keys of a remedy, and how to settle what is undecided."""
    errors, study, sentences = gravest_first(evidence.type_1_errors), evidence.study, []
    if mended := next((e for e in (largest(errors), *errors) if e.mend), None):
        where = f" ({evidence.null_axes.words(mended.scenario)})" if errors[1:] else ""
        sentences.append(f"For the remedy{where}, set {mended.mend}.")
    if follows_prevalence(evidence):
        sentences.append("To include a wrong guess of the prevalence, set planned_prevalence.")
    verdicts = [item.verdict for some in (errors, evidence.worst, evidence.powers) for item in some]
    if "undecided" in verdicts:
        how = "validate takes more if replicates is left out"
        if study.most_replicates > study.sampling.replicates:
            how = "a larger max_replicates allows more"
        stopped_early = any(item.verdict == "undecided" for item in evidence.worst)
        if stopped_early and max(evidence.trials) < study.most_replicates:  # as optimize does
            how = "the command validate takes more"
        sentences.append(f"What is undecided needs more trials; {how}.")
    return " ".join(sentences)
