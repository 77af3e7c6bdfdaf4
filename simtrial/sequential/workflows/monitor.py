"""Monitoring a running trial by the study file that planned it."""

import math
import os
from collections.abc import Iterable
from dataclasses import replace
from numbers import Real

from simtrial.base.errors import InputError
from simtrial.sequential.monitoring.cautions import cautions
from simtrial.sequential.monitoring.cuts import read_cuts
from simtrial.sequential.monitoring.outlook import forecast
from simtrial.sequential.monitoring.readout import Monitoring
from simtrial.sequential.monitoring.results_table import read_results
from simtrial.sequential.monitoring.standing import judge
from simtrial.sequential.study import reading
from simtrial.sequential.study.data_keys import read_data
from simtrial.sequential.study.study import SequentialStudy
from simtrial.study.kinds import kind_of
from simtrial.study.source import open_source
from simtrial.tables.reader import Source


def monitor(
    study: reading.Source,
    results: "Source | None" = None,
    *,
    cuts: "Iterable[Source] | None" = None,
    month: float | None = None,
    design: str = "planned",
    sheet: str | None = None,
    decimal: str | None = None,
) -> Monitoring:
    """What a running sequential trial may claim now, and what lies ahead of it.

    All p-values, levels and bounds are one-sided.

    Parameters
    ----------
    study
        A sequential study, as ``load_study`` reads it.
    results
        A table or its path, with a row for each hypothesis and look so far. Its columns are
        ``hypothesis``, ``look``, ``count`` and ``p``, and optionally ``estimate`` and ``month``.
    cuts
        Instead, the patients' tables: one for each look so far, in order. The study's ``[data]``
        names their columns.
    month
        The months from the trial's start to the latest look, for the forecast.
    design
        Which of the study's designs the trial follows.
    sheet, decimal
        The sheet of ``results``, and its decimal mark: ``"point"`` or ``"comma"``.

    Returns
    -------
    Monitoring
        ``hypotheses[NAME]`` has ``claimed``, ``claimed_at``, ``level``, ``adjusted_p`` and
        ``nominal_p``. ``decision`` says whether the trial goes on, and ``to_dict()`` gives it all.

    Examples
    --------
    >>> import pandas as pd, simtrial as st
    >>> table = pd.DataFrame({"hypothesis": ["os"], "look": [1], "count": [235], "p": [1e-5]})
    >>> round(st.monitor("example:keynote-189", table).hypotheses["os"].nominal_p[0], 5)
    0.00128
    """
    loaded = _sequential(study)
    case = loaded.case(design)
    if (results is None) == (cuts is None):
        raise InputError("Give either a table of results, or the patients' tables with --cut.")
    if month is not None and not (isinstance(month, Real) and 0 < month < math.inf):
        raise InputError(f"month = {month!r}: must be the months since the trial's start, above 0")
    if results is not None:
        observed = read_results(case, results, sheet, decimal)
    elif sheet is not None or decimal is not None:
        raise InputError("For cuts, give sheet and decimal in the study's [data].")
    else:
        alone = isinstance(cuts, str | os.PathLike) or hasattr(cuts, "columns")
        data = loaded.extras.get("data") or read_data({}, loaded)
        observed = read_cuts(case, data, [cuts] if alone else list(cuts))  # type: ignore[arg-type, list-item]
    if month is not None:
        observed = replace(observed, month=float(month))
    verdict = judge(case, observed)
    notes = (*cautions(case, observed, verdict), *observed.notes)
    found = Monitoring(loaded, case, observed, verdict, None, notes)
    if found.decision in ("continue", "futility"):
        return replace(found, forecast=forecast(case, observed))
    return found


def _sequential(study: reading.Source) -> SequentialStudy:
    if isinstance(study, SequentialStudy):
        return study
    opened = None if hasattr(study, "scenarios") else open_source(study)
    if opened is None or not (
        opened.parsed.unread or kind_of(opened.parsed.tables) == "sequential"
    ):
        raise InputError(
            'monitor needs a study with kind = "sequential". For a trial with one analysis, or '
            "the adaptive design, use analyze."
        )
    return reading.load_study(opened)
