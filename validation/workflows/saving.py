"""Putting a study's tables and its report into a results folder."""

import warnings
from collections.abc import Iterator, Mapping

from simtrial.store.csv_files import Row, to_csv
from simtrial.store.folder import Folder

REPORTS = ["report.html", "report.pdf", "report.docx"]
TABLES = ["results.csv", "comparison.csv", "type_1_error.csv"]


class ReportWarning(UserWarning):
    """The results are whole, but a part of the report could not be made."""


def add_tables(folder: Folder, tables: Mapping[str, Iterator[Row]]) -> None:
    """Stage each table as a CSV file."""
    for name, rows in tables.items():
        folder.add(name, to_csv(rows))


def warn(messages: list[str]) -> None:
    """Tell the caller what a report lacks."""
    for message in messages:
        warnings.warn(message, ReportWarning, stacklevel=3)
