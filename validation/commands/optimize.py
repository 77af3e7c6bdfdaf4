"""``simtrial optimize``."""

import validation
from simtrial.cli import terminal
from simtrial.cli.app import CHECK_FAILED, DONE
from simtrial.cli.options import SIMULATING, WORKING, Simulating, Working
from simtrial.study.kinds import by_kind, refuse_sequential

_MOST_ROWS = 40


@by_kind("simtrial optimize")
def optimize(
    study: str,
    /,
    *,
    method: str = "approximation",
    objective: str | None = None,
    floor: list[str] | None = None,
    search: list[str] | None = None,
    no_report: bool = False,
    simulating: Simulating = SIMULATING,
    working: Working = WORKING,
) -> int:
    """Find each design's best n and alpha_s, and the best design or no trial.

    Parameters
    ----------
    study
        A study file, or example:NAME. Its own n and alpha_s are ignored. For a sequential study,
        the best levels and graph are sought, and written to best.toml.
    method
        approximation; exact, which also gives the regret; or simulation, which ranks the
        approximation's optima by simulating them.
    objective
        Sequential: utility, power, power_all or a hypothesis, in place of the study's own.
    floor
        Sequential: a least power, as os_all=0.8. Repeat it for more.
    search
        Sequential: what may change, of levels,shares,size,timing. Default: levels,shares.
    no_report
        Write the tables only.
    """
    from simtrial.study.notes.scales import restated
    from simtrial.workflows.optimize.find_best import search_study
    from validation.report.optimisation import summary
    from validation.report.optimisation.setting_grid import Slices

    refuse_sequential(objective=objective, floor=floor, search=search)
    loaded = search_study(study, simulating.overrides())
    working.tell(*restated(loaded.scenarios), *loaded.notes)
    out = simulating.folder(loaded.name)
    found = validation.optimize(
        loaded,
        method=method,
        out=out,
        report=not no_report,
        overwrite=simulating.overwrite,
        **working.keywords(),
    )
    terminal.say(loaded.title, style="bold")
    if len(found.optima.choices) <= _MOST_ROWS:
        header, rows = summary.winners(found.optima, Slices(found.optima))
        terminal.table(header, rows, left=header.index("n"))
        terminal.say()
    terminal.bullets(summary.findings(found.optima, found.evidence))
    working.tell(
        f"The optima are in {out / 'optima.csv'}."
        if no_report
        else f"The report is {out / 'report.html'}, and the tables and figures are beside it."
    )
    return DONE if found.evidence is None or found.evidence.simulation_agrees else CHECK_FAILED
