"""Simulate, cross-check and optimise clinical trials with a biomarker subgroup.

Names are imported when first used, so that the command line starts quickly.
"""

from typing import TYPE_CHECKING

from simtrial.base.exports import lazily
from simtrial.base.version import VERSION

if TYPE_CHECKING:
    from simtrial.analytic.approximation import approximate
    from simtrial.analytic.exact.exact_sum import exact
    from simtrial.base.errors import InputError, RunError
    from simtrial.data.analyze import analyze
    from simtrial.data.pilot.pilot_study import pilot
    from simtrial.model.designs import Adaptive, Classical, Enrichment, Stratified
    from simtrial.model.economics import Economics
    from simtrial.model.measures import Result
    from simtrial.model.population import Population
    from simtrial.model.prior import Prior
    from simtrial.model.scenario import Scenario
    from simtrial.montecarlo.estimates import Estimate
    from simtrial.plots.forest import forest_plot
    from simtrial.sequential.workflows.monitor import monitor
    from simtrial.study.study import Study, load_study
    from simtrial.workflows.optimize.find_best import optimize
    from simtrial.workflows.replay import replay
    from simtrial.workflows.run import run, simulate
    from simtrial.workflows.size.find_size import size

__version__ = VERSION
__all__ = [
    "Adaptive", "Classical", "Economics", "Enrichment", "Estimate", "InputError", "Population",
    "Prior", "Result", "RunError", "Scenario", "Stratified", "Study", "analyze", "approximate",
    "exact", "forest_plot", "load_study", "monitor", "optimize", "pilot", "replay", "run",
    "simulate", "size",
]  # fmt: skip
__getattr__, __dir__ = lazily(
    __name__,
    {
        "analytic.approximation": "approximate",
        "analytic.exact.exact_sum": "exact",
        "data.analyze": "analyze",
        "data.pilot.pilot_study": "pilot",
        "model.designs": "Adaptive Classical Enrichment Stratified",
        "model.economics": "Economics",
        "base.errors": "InputError RunError",
        "model.measures": "Result",
        "montecarlo.estimates": "Estimate",
        "model.population": "Population",
        "model.prior": "Prior",
        "model.scenario": "Scenario",
        "plots.forest": "forest_plot",
        "workflows.optimize.find_best": "optimize",
        "workflows.run": "run simulate",
        "workflows.size.find_size": "size",
        "workflows.replay": "replay",
        "sequential.workflows.monitor": "monitor",
        "study.study": "Study load_study",
    },
)
