"""Verdicts, findings and reports on what ``simtrial`` computes.

Names are imported when first used, so that the command line starts quickly.
"""

from typing import TYPE_CHECKING

from simtrial.base.exports import lazily

if TYPE_CHECKING:
    from simtrial.study.shared_keys import Acceptance
    from validation.audit.qualify import qualify
    from validation.audit.verify import verify
    from validation.checks.comparison import compare
    from validation.report.figures.accuracy import accuracy_plot, heat_map
    from validation.report.figures.cross_checks import type_1_plot, verification_plot
    from validation.report.figures.optima import design_map, optimum_plot, utility_plot
    from validation.report.figures.robustness import robustness_plot
    from validation.sequential.committee import committee_report
    from validation.workflows.optimize import optimize
    from validation.workflows.validate import validate

__all__ = [
    "Acceptance",
    "accuracy_plot",
    "committee_report",
    "compare",
    "design_map",
    "heat_map",
    "optimize",
    "optimum_plot",
    "qualify",
    "robustness_plot",
    "type_1_plot",
    "utility_plot",
    "validate",
    "verification_plot",
    "verify",
]  # fmt: skip
__getattr__, __dir__ = lazily(
    __name__,
    {
        "checks.comparison": "Acceptance compare",
        "report.figures.accuracy": "accuracy_plot heat_map",
        "report.figures.cross_checks": "type_1_plot verification_plot",
        "report.figures.optima": "design_map optimum_plot utility_plot",
        "report.figures.robustness": "robustness_plot",
        "audit.qualify": "qualify",
        "workflows.optimize": "optimize",
        "workflows.validate": "validate",
        "sequential.committee": "committee_report",
        "audit.verify": "verify",
    },
)
