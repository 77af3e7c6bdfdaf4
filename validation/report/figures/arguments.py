"""What a public figure says when it is given the wrong thing."""

from simtrial.base.errors import InputError
from simtrial.workflows.results import Results
from validation.checks.evidence import Evidence


def require_evidence(given: object, figure: str) -> None:
    """Refuse all but the result of ``validate``."""
    if isinstance(given, Evidence):
        return
    needs = f"{figure} needs what validation.validate(study) returns"
    if isinstance(given, Results):
        raise InputError(
            f"{needs}. The results of simtrial.run have no verdicts; robustness_plot draws them."
        )
    if isinstance(getattr(given, "evidence", None), Evidence):
        raise InputError(f"{needs}. For the result of validation.optimize, give its .evidence.")
    raise InputError(f"{needs}, and was given a {type(given).__name__}.")
