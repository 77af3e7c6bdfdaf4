"""Running every check, and writing the qualification report."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from simtrial.base.errors import InputError
from simtrial.base.text import counted, listed
from simtrial.execution.runner import Runner
from simtrial.store.csv_files import Row, to_csv
from simtrial.store.folder import open_folder
from simtrial.store.manifest import Manifest
from simtrial.study.shared_keys import Sampling
from simtrial.workflows.run import Out
from validation.audit.qualification import formulas, outcomes, sequential, stages, trials
from validation.audit.qualification.declaring import Check, Reading
from validation.document.content import Block, Document, Table
from validation.document.writing import add_report
from validation.report.frame import machine

CHECKS = [*formulas.CHECKS, *trials.CHECKS, *outcomes.CHECKS, *stages.CHECKS, *sequential.CHECKS]
_SCOPE = (
    "This report shows that one installation of simtrial reproduces reference values. It supports "
    "the user's own validation of the software for its intended use, and does not replace it."
)


@dataclass(frozen=True, repr=False)
class Qualification:
    """Each check with its readings."""

    checks: tuple[tuple[Check, list[Reading]], ...]

    @property
    def failed(self) -> list[Check]:
        """The checks with a reading that did not pass."""
        return [check for check, readings in self.checks if _verdict(*readings) != "pass"]

    @property
    def passed(self) -> bool:
        """Whether the installation is qualified."""
        return not self.failed

    def overview(self) -> list[list[str]]:
        """Requirement, check, source, number of values and verdict."""
        return [
            [check.requirement, check.how, check.source, str(len(readings)), _verdict(*readings)]
            for check, readings in self.checks
        ]

    def rows(self) -> Iterator[Row]:
        """The rows of ``qualification.csv``."""
        for check, readings in self.checks:
            lead = {"requirement": check.requirement, "check": check.how, "source": check.source}
            yield from ((lead, reading._asdict()) for reading in readings)

    def __repr__(self) -> str:
        if self.failed:
            names = listed(f"“{check.requirement}”" for check in self.failed)
            return (
                f"This installation FAILS {len(self.failed)} of {len(self.checks)} checks: {names}."
            )
        values = counted(sum(len(readings) for _, readings in self.checks), "value")
        return f"This installation passes all {len(self.checks)} checks, on {values}."


def qualify(*, out: Out = None, overwrite: bool = False, progress: bool = False) -> Qualification:
    """Check this installation against reference values, which takes about a minute.

    Parameters
    ----------
    out, overwrite
        A folder for the report, and whether to replace other results there.
    progress
        Whether to name each check as it starts.

    Returns
    -------
    Qualification
        Whether it ``passed``, and each of the ``checks`` with its readings.

    Examples
    --------
    >>> import validation
    >>> validation.qualify(out="qualification").passed  # doctest: +SKIP
    True
    """
    if out is not None and not isinstance(out, str | os.PathLike):
        raise InputError(f"out: qualify needs a folder's path, not a {type(out).__name__}.")
    if out is None:
        return _run(progress)
    manifest = Manifest.of("qualify", [], {"seed": Sampling().seed})
    outputs = [f"qualification.{kind}" for kind in ("csv", "html", "pdf", "docx")]
    with open_folder(
        Path(out), manifest, inputs={}, outputs=outputs, overwrite=overwrite
    ) as folder:
        found = _run(progress)
        folder.add("qualification.csv", to_csv(found.rows()))
        add_report(folder, _document(found, manifest), "qualification")
    return found


def _run(progress: bool) -> Qualification:
    done = []
    for check in CHECKS:
        Runner(progress=progress).announce(f"Checking: {check.how[0].lower()}{check.how[1:]}")
        done.append((check, list(check.run())))
    return Qualification(tuple(done))


def _verdict(*readings: Reading) -> str:
    return "pass" if readings and all(reading.passed for reading in readings) else "FAIL"


def _document(found: Qualification, manifest: Manifest) -> Document:
    header = ["Requirement", "Check", "Source of the reference", "Values", "Verdict"]
    overview = Table("From requirement to check to result.", header, found.overview(), left=3)
    details: list[Block] = [
        "The statistical checks use a fixed seed. With another seed, each would fail a correct "
        "installation with probability at most 0.1%, or 0.3% for the adaptive trials. "
        "qualification.csv has every value in full."
    ]
    for check, readings in found.checks:
        rows = [
            [r.case, f"{r.reference:z.11g}", f"{r.obtained:z.11g}", r.criterion, _verdict(r)]
            for r in readings
        ]
        caption = f"{check.requirement}. Source: {check.source}."
        details.append(
            Table(caption, ["Case", "Reference", "Obtained", "Criterion", "Verdict"], rows)
        )
    sections: dict[str, list[Block]] = {
        "Summary": [repr(found), _SCOPE, overview, machine(manifest)],
        "Values": details,
    }
    title = f"simtrial {manifest.versions['simtrial']} on {manifest.platform}"
    return Document("Qualification report", title, [manifest.created[:10]], sections)
