"""The options that say where in a table the trial is."""

from dataclasses import dataclass
from typing import Annotated

from cyclopts import Parameter

Label = Annotated[str, Parameter(allow_leading_hyphen=True)]
OptionalLabel = Annotated[str | None, Parameter(allow_leading_hyphen=True)]
Labels = Annotated[list[str] | None, Parameter(allow_leading_hyphen=True)]


@Parameter(name="*", group="Columns")
@dataclass(frozen=True, kw_only=True)
class ColumnOptions:
    """Shared by ``analyze`` and ``pilot``.

    Parameters
    ----------
    arm
        The column of the arms.
    treated
        The treated arm's label.
    control
        The control arm's label. Needed if there are more than two arms.
    biomarker
        The column of the biomarker. Needed, except with a classical design's --study.
    positive
        The label of the biomarker-positive subgroup S, or a cut-off such as ">=5".
    negative
        A label of the complement; repeat it for several. --negative="" is an empty cell. Default:
        the one other label.
    outcome
        The column of the outcome.
    lower_is_better
        A lower outcome is a benefit.
    success
        For a binary outcome: its good label, or a cut-off such as "<=4". Repeat it for several.
    event
        For survival: COL=VALUE marks an event, such as CNSR=0. The outcome is then the time.
    time_unit
        That time's unit: days, weeks, months or years.
    missing_as
        failure counts a missing binary outcome as one (intention to treat), and censoring counts a
        blank in the --event column so. excluded leaves them out, without a warning.
    subject
        The column of patients' ids; repeat it if a site and a number make the id. Default: a
        usual name, such as USUBJID. --subject="" says that there is none.
    where
        Keep only such rows: COL=VALUE, "COL!=VALUE", "AGE>=18" or "18<=AGE<65". Repeated, all must
        hold, but the values of one column are alternatives.
    join
        A table with a row per patient, such as ADSL, that has the columns which this one lacks.
    decimal
        The numbers' decimal mark, point or comma, where 1,234 could be read two ways.
    sheet
        The workbook's sheet, where several have these columns.
    """

    arm: str
    treated: Label
    control: OptionalLabel = None
    biomarker: str | None = None
    positive: OptionalLabel = None
    negative: Labels = None
    outcome: str
    lower_is_better: bool = False
    success: Labels = None
    event: list[str] | None = None
    time_unit: str | None = None
    missing_as: str | None = None
    subject: list[str] | None = None
    where: list[str] | None = None
    join: str | None = None
    decimal: str | None = None
    sheet: str | None = None
