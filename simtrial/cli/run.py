"""``simtrial run``."""

from typing import Annotated

from cyclopts import Parameter

import simtrial
from simtrial.cli import terminal
from simtrial.cli.options import SIMULATING, WORKING, Simulating, Working
from simtrial.study.kinds import by_kind

_SHOWN = (
    *("power", "reject_s", "reject_s_only", "reject_f", "enriched", "stopped"),
    *("events_observed", "duration", "utility_sponsor", "utility_public"),
)


@by_kind("simtrial run")
def run(
    study: str,
    /,
    *,
    method: Annotated[list[str] | None, Parameter(consume_multiple=False)] = None,
    simulating: Simulating = SIMULATING,
    working: Working = WORKING,
) -> None:
    """Compute a study by the methods you choose, and write results.csv.

    Parameters
    ----------
    study
        A study file, or example:NAME.
    method
        approximation, exact or simulation; repeat it for several. Default: simulation.
    """
    from simtrial.model.measures import measure_text
    from simtrial.study.describing import value_text, varying_keys
    from simtrial.study.notes.scales import restated
    from simtrial.study.study import load_study
    from simtrial.workflows.result_notes import result_notes
    from simtrial.workflows.results import faster_engine
    from simtrial.workflows.run import check_methods, uncovered

    loaded = load_study(study, **simulating.overrides())
    methods, out = check_methods(method or ["simulation"]), simulating.folder(loaded.name)
    if "simulation" in methods:
        working.tell(*faster_engine(loaded.scenarios, loaded.sampling))
    results = simtrial.run(
        loaded, methods=methods, out=out, overwrite=simulating.overwrite, **working.keywords()
    )
    keys = ["scenario", "design", *varying_keys(loaded.scenarios)]
    found = [(outcome.scenario, result) for outcome in results for result in outcome.results()]
    measures = [name for name in _SHOWN if any(name in result for _, result in found)]
    several = ["method"] if len(methods) > 1 else []
    terminal.table(
        [*keys, *several, *measures],
        (
            [
                *(value_text(scenario.columns[name]) for name in keys),
                *(result.method for _ in several),
                *(measure_text(name, result.get(name)) for name in measures),
            ]
            for scenario, result in found[: terminal.MOST_ROWS]
        ),
        left=len(keys) + len(several),
    )
    if len(found) > terminal.MOST_ROWS:
        terminal.say(f"... and {len(found) - terminal.MOST_ROWS:,} more rows.")
    for line in restated(loaded.scenarios):
        terminal.say(line)
    notes = [*loaded.notes, *result_notes(results), *uncovered(loaded.scenarios, methods)]
    working.tell(*notes, f"All measures are in {out / 'results.csv'}")
