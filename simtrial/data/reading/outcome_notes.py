"""Signs that a column of numbers is not the continuous outcome that it is taken for."""

import re

import numpy as np

from simtrial.base.arrays import Flags, Floats
from simtrial.base.shell import option
from simtrial.tables.labels import first_few, quoted, tidy
from simtrial.tables.table import Table

_MISSING_CODES = (88, 98, 99, 777, 888, 997, 998, 999, 8888, 9998, 9999, 99999)
_BULK = 0.6  # the share of the outcomes, nearest their median, that is never far
_FEWEST = 4  # outcomes that can show what is usual
_FAR = 3  # times as far from the median as any nearer outcome
_CENSORING = re.compile(r"(.*[ _.])?(cnsr|cens|censor|censored|censoring|event|evt)", re.IGNORECASE)
_STATUS = re.compile(r".*(status|event|death|dead|died).*", re.IGNORECASE)
_TIME = re.compile(r".*(time|days|weeks|months|years|surv).*|aval|os|pfs|dfs|tte", re.IGNORECASE)


def far_values(table: Table, name: str, outcome: Floats) -> list[str]:
    """A note on outcomes far from all the others, as a code such as -999 is. NaN is no outcome."""
    far = _beyond_a_gap(outcome)
    coded = np.isin(np.abs(outcome), _MISSING_CODES)
    rest = outcome[~coded & ~far & ~np.isnan(outcome)]
    if rest.size > 1:
        far |= coded & (np.abs(outcome - rest.mean()) > np.ptp(rest))
    if not far.any():
        return []
    values = first_few(map(tidy, np.unique(outcome[far]).tolist()), most=5)
    return [
        f"{table.where(name, int(np.argmax(far)))} lies far from the other outcomes ({far.sum():,} "
        f"in all: {values}), and is analysed as a number. If it is a code for a missing value, "
        "write NA."
    ]


def other_kinds(table: Table, name: str, outcome: Floats) -> list[str]:
    """A note if the outcome looks binary, or like a censored time."""
    values = outcome[~np.isnan(outcome)]
    distinct = np.unique(values).tolist()
    if len(distinct) == 2 < values.size:
        return [
            f"{quoted(name)} holds only {tidy(distinct[0])} and {tidy(distinct[1])}, but is "
            "analysed as continuous. For a binary outcome, name the good value with --success."
        ]
    flags = [title for title in table.header if _CENSORING.fullmatch(title)]
    if _TIME.fullmatch(name):
        flags += [title for title in table.header if _STATUS.fullmatch(title)]
    flags = [title for title in flags if title.casefold() != name.casefold()]
    if not flags or (values < 0).any():
        return []
    example = f"{flags[0]}=0" if flags[0].upper() == "CNSR" else f"{flags[0]}=VALUE"
    return [
        f"{quoted(name)} is analysed as continuous, but the table has a column {quoted(flags[0])}. "
        f"If the outcome is a time that can be censored, mark the events with "
        f"{option('event', example)}."
    ]


def _beyond_a_gap(outcome: Floats) -> Flags:
    values = outcome[~np.isnan(outcome)]
    if values.size <= _FEWEST:
        return np.zeros(outcome.shape, bool)
    distance = np.abs(outcome - np.median(values))
    ordered = np.sort(distance)[max(int(_BULK * values.size), _FEWEST - 1) : values.size]
    nearer, next_out = ordered[:-1], ordered[1:]
    gaps = next_out[(nearer > 0) & (next_out > _FAR * nearer)]
    return distance >= (gaps[0] if gaps.size else np.inf)
