"""Verdicts, findings and reports on what ``simtrial`` computes.

Names are imported when first used, so that the command line starts quickly.
"""

from typing import TYPE_CHECKING

from simtrial.model.exports import lazily

if TYPE_CHECKING:
    from simtrial.study.settings import Acceptance
    from validation.comparison import compare
    from validation.figures.accuracy import accuracy_plot, heat_map
    from validation.figures.checks import type_1_plot, verification_plot
    from validation.figures.optima import design_map, optimum_plot, utility_plot
    from validation.figures.robustness import robustness_plot
    from validation.optimize_study import optimize
    from validation.qualification.qualifying import qualify
    from validation.validate_study import validate
    from validation.verifying import verify

__all__ = [
    "Acceptance", "accuracy_plot", "compare", "design_map", "heat_map", "optimize", "optimum_plot",
    "qualify", "robustness_plot", "type_1_plot", "utility_plot", "validate", "verification_plot",
    "verify",
]  # fmt: skip
__getattr__, __dir__ = lazily(
    __name__,
    {
        "comparison": "Acceptance compare",
        "figures.accuracy": "accuracy_plot heat_map",
        "figures.checks": "type_1_plot verification_plot",
        "figures.optima": "design_map optimum_plot utility_plot",
        "figures.robustness": "robustness_plot",
        "qualification.qualifying": "qualify",
        "optimize_study": "optimize",
        "validate_study": "validate",
        "verifying": "verify",
    },
)
