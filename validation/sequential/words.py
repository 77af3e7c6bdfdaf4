"""How a sequential report names measures, cases and numbers."""

from simtrial.base.text import listed
from simtrial.montecarlo.estimates import Estimate
from simtrial.montecarlo.sums import Measure
from simtrial.sequential.model.case import Case
from simtrial.sequential.model.truth import PLANNED, Endpoint

_MEASURES = {
    "power": "the chance of any claim",
    "power_all": "the chance of all claims",
    "false_approval": "the chance of a false claim",
    "utility": "the utility",
}


def measure_words(measure: Measure) -> str:
    """A measure that has a verdict."""
    if measure.name == "stopped":
        return f"the chance of ending at look {measure.look}"
    if measure.name == "reject":
        by_look = "" if measure.look is None else f" by look {measure.look}"
        return f"the power of {measure.hypothesis}{by_look}"
    return _MEASURES[measure.name]


def under(case: Case) -> str:
    """Which case is meant, to follow a statement."""
    design = "" if case.design.name == PLANNED else f" in the design “{case.design.name}”"
    if case.truth.name == PLANNED:
        return design.strip() or "as planned"
    return f"under “{truth_words(case.truth.name)}”{design}"


def truth_words(name: str) -> str:
    """A truth's name. One from ``[vary]`` loses its table and its dots."""
    key, equals, value = name.partition(" = ")
    table, dot, rest = key.partition(".")
    if not (equals and dot and table in ("strata", "endpoints", "trial")):
        return name
    if table == "strata":
        return f"share of {rest} {value}"
    for own in ("hazard_ratio", "control_median", "control_rate", "control_mean", "measured_at"):
        rest = rest.replace(f".{own}.", f".{own} in ").replace(own, own.replace("_", " "))
    return f"{rest.replace('prevalence_sd', 'prevalence SD').replace('.', ' ', 1)} {value}"


def percent(chance: float | Estimate) -> str:
    """A chance, which is never rounded to impossible or to certain."""
    value = float(chance)
    if 0 < value < 0.0005 or 0.9995 <= value < 1:
        return "<0.1%" if value < 0.5 else ">99.9%"
    return f"{value:.1%}"


def unit(endpoint: Endpoint) -> str:
    """What is counted."""
    return "events" if endpoint.is_survival else "patients with an outcome"


def effect_text(endpoint: Endpoint, effect: float) -> str:
    """A hazard ratio, or a signed difference."""
    return f"{effect:.3f}" if endpoint.is_survival else f"{effect:+.3g}".replace("-", "−")


def population_words(case: Case, name: str, strata: tuple[int, ...]) -> str:
    """A population, with its strata if its name does not say them."""
    if len(strata) == len(case.strata):
        return "all patients"
    members = [case.strata[stratum] for stratum in strata]
    return name if members == [name] else f"{name} ({listed(members)})"
