"""``simtrial analyze``."""

from dataclasses import asdict, replace
from json import dumps
from pathlib import Path
from typing import TYPE_CHECKING

from simtrial.base.errors import InputError
from simtrial.base.files import write_whole
from simtrial.base.version import FORMAT
from simtrial.cli import terminal
from simtrial.cli.columns import ColumnOptions

if TYPE_CHECKING:
    from simtrial.model.scenario import Scenario

_PLOT_KINDS = ("png", "svg", "pdf")


def analyze(
    data: str,
    /,
    *,
    columns: ColumnOptions,
    alpha: float | None = None,
    alpha_s: float | None = None,
    tau_s: float | None = None,
    tau_sc: float | None = None,
    prevalence: float | None = None,
    weights: str | None = None,
    levels: str | None = None,
    sd: float | None = None,
    variance: str | None = None,
    intersection: str | None = None,
    test: str | None = None,
    estimator: str | None = None,
    stage: str | None = None,
    interim: float | None = None,
    interim_choice: str | None = None,
    study: str | None = None,
    scenario: str | None = None,
    json: bool = False,
    plot: Path | None = None,
    overwrite: bool = False,
) -> None:
    """Apply the stratified test to a real trial's table.

    Parameters
    ----------
    data
        A table with a row per patient (text, a workbook, or a SAS, SPSS or Stata file), or
        example:pilot.
    alpha
        The one-sided level. Default: 0.025.
    alpha_s
        The subgroup's part of it. Default: half.
    tau_s
        The consistency threshold for the p-value in S. Default: 0.3.
    tau_sc
        The same in the complement. Default: 0.3.
    prevalence
        The share in S that the protocol assumes.
    weights
        population (the default with --prevalence), observed (the default without) or precision
        (the default for binary and survival outcomes).
    levels
        planned (the default with --prevalence) or observed (the default without, and for binary
        and survival outcomes).
    sd
        The outcome's SD, taken as known. Default: estimate it, and use t-tests.
    variance
        estimated (pooled over the cells; the default) or welch (one for each cell).
    intersection
        The intersection test: spiessens_debois (the default), bonferroni or simes.
    test
        For a binary or survival outcome: asymptotic (the default), or small_sample, which keeps
        its level with few patients or events.
    estimator
        For survival: cox (the default) or one_step, the log-rank test's own U/V.
    stage
        For a trial with an interim: the column that marks its stages 1 and 2.
    interim
        The share of stage 1 that its protocol planned, which weighs the stages. Default: 0.5.
    interim_choice
        What the interim chose: continued (in F), enriched (S alone) or stopped. Patients who came
        in against that choice are left out. Default: judge by whom stage 2 has.
    study
        A study file or a results folder, whose design and analysis replace the options above.
    scenario
        The id of that study's scenario, if it has several.
    json
        Print one JSON object instead of tables.
    plot
        Draw a forest plot, for survival with Kaplan-Meier curves, in this .png, .svg or .pdf file.
    overwrite
        Replace that file if it exists.
    """
    arguments = dict(locals())
    from simtrial.cli.readout import print_blocks, print_notes
    from simtrial.data.analyze import TEST_OPTIONS, analyze
    from simtrial.tables.reader import check_target

    kind = plot.suffix.lower().removeprefix(".") if plot else ""
    if plot is not None:
        if kind not in _PLOT_KINDS:
            raise InputError(f"--plot {plot}: the name must end in .png, .svg or .pdf.")
        check_target(plot, (data, columns.join), overwrite=overwrite)
    options = {name: arguments[name] for name in (*TEST_OPTIONS, "stage", "interim_choice")}
    result = analyze(data, **asdict(columns), **options, scenario=_scenario(study, scenario))
    if plot is not None:  # before any printing, which a closed pipe would end
        from simtrial.plots.forest import forest_plot
        from simtrial.plots.style import render

        write_whole(plot, render(forest_plot(result), kind))
    if json:
        print(dumps(result.to_dict(), indent=2, allow_nan=False))
        for group in result.left_out:
            terminal.tell(group.sentence)
    else:
        print_blocks(result.blocks())
    print_notes(result.notes)
    if plot is not None:
        terminal.tell(f"Wrote {plot}.")


def _scenario(study: str | None, scenario_id: str | None) -> "Scenario | None":
    if study is None:
        if scenario_id is not None:
            raise InputError("--scenario needs --study, the study that it belongs to.")
        return None
    from simtrial.store.manifest import Manifest
    from simtrial.store.stored_study import computed_study
    from simtrial.study.study import load_study

    path = Path(study)
    found = computed_study(path, Manifest.read(path)) if path.is_dir() else load_study(study)
    # Real patients get today's analysis, whichever release wrote the folder.
    return replace(found.scenario(scenario_id), format=FORMAT)
