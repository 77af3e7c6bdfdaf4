"""Writes reports/: each bundled study's PDF and small tables, the paper's claims, and an index."""

import shutil
import sys
import tempfile
import time
from pathlib import Path

import validation
from simtrial.base import provenance
from simtrial.cli import terminal
from simtrial.plots.style import render
from simtrial.store.manifest import Manifest
from simtrial.study.examples import examples
from validation.document.writing import to_pdf
from validation.paper.claims import check_claims
from validation.paper.claims_report import claims_report, claims_summary

REPORTS = Path(__file__).parents[2] / "reports"
VALIDATED = ["quickstart", "accuracy", "prevalence", "prognostic", "stress"]
VALIDATED += ["binary", "survival", "adaptive-survival"]
OPTIMISED = {
    "paper": "approximation",
    "paper-map": "approximation",
    "regret": "exact",
    "patent": "approximation",
    "adaptive": "approximation",
}
SMALL_BYTES = 100_000
OPENING = """\
# Reports

`scripts/make-reports` writes this folder from the bundled studies. Each study's command gives the
whole results folder, with the HTML report and the tables that are too large to keep here.
"""


def study(name: str, into: Path) -> str:
    """Run one study, keep its PDF and small tables, and give its part of the index."""
    source, method = f"example:{name}", OPTIMISED.get(name)
    (into / name).mkdir()
    with tempfile.TemporaryDirectory() as folder:
        found: object
        if method:
            found = validation.optimize(source, method=method, out=folder, jobs=-1)
        else:
            found = evidence = validation.validate(source, out=folder, jobs=-1)
            if name == "accuracy":  # the README's figure
                picture = render(validation.heat_map(evidence), "png", dpi=130)
                (into / name / "error-map.png").write_bytes(picture)
        tables = [p for p in sorted(Path(folder).glob("*.csv")) if p.stat().st_size < SMALL_BYTES]
        kept = [Path(folder, "report.pdf"), *tables]
        for path in kept:
            shutil.copyfile(path, into / name / path.name)
        title = Manifest.read(Path(folder)).study["title"]
    words = f"optimize {source}" if method else f"validate {source}"
    words += " --method exact" * (method == "exact")
    links = ", ".join(f"[{path.name}]({name}/{path.name})" for path in kept)
    return f"## {title}\n\n`simtrial {words}`: {links}\n\n{found!r}\n"


def claims(into: Path) -> str:
    """Check the paper's claims, write their report, and give its part of the index."""
    found, now = check_claims(jobs=-1), provenance.now()
    document = claims_report(found, f"{now:%Y-%m-%d}")
    (into / "paper-claims.pdf").write_bytes(to_pdf(document, now))
    doubts = [
        f"- Claim {number} {claim.verdict}: “{claim.statement}” {claim.found}\n"
        for number, claim in enumerate(found, start=1)
        if claim.verdict != "holds"
    ]
    link = "[paper-claims.pdf](paper-claims.pdf)"
    return f"## {document.title}\n\n{link}. {claims_summary(found)}\n\n{''.join(doubts)}"


def main() -> int:
    assert {*VALIDATED, *OPTIMISED} == examples().keys(), "a bundled study has no report"
    with tempfile.TemporaryDirectory() as folder:
        parts = [OPENING]
        for name in [*VALIDATED, *OPTIMISED]:
            start = time.perf_counter()
            parts.append(study(name, Path(folder)))
            terminal.tell(f"{name}: {time.perf_counter() - start:.0f} s")
        parts.append(claims(Path(folder)))
        Path(folder, "README.md").write_bytes("\n".join(parts).encode())
        shutil.rmtree(REPORTS, ignore_errors=True)
        shutil.copytree(folder, REPORTS)
    REPORTS.chmod(0o755)
    return 0


if __name__ == "__main__":
    sys.exit(main())
