"""Writes reports/: each bundled study's PDF and small tables, the paper's claims, and an index.

With names, only those are written anew: studies, or "paper-claims".
"""

import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import validation
from simtrial.base import provenance
from simtrial.cli import terminal
from simtrial.store.manifest import Manifest
from simtrial.study.examples import examples
from validation.document.writing import to_pdf
from validation.paper.claims import check_claims
from validation.paper.claims_report import claims_report, claims_summary

REPORTS = Path(__file__).parents[2] / "reports"
VALIDATED = ["sequential", "two-by-two", "nested", "response", "keynote-189", "merck-template"]
VALIDATED += ["sequential-accuracy", "quickstart", "accuracy", "prevalence", "prognostic", "stress"]
VALIDATED += ["binary", "survival", "adaptive-survival"]
OPTIMISED = {
    "merck-optimised": "approximation",
    "paper": "approximation",
    "paper-map": "approximation",
    "regret": "exact",
    "patent": "approximation",
    "adaptive": "approximation",
}
CLAIMS = "paper-claims"
SMALL_BYTES = 20_000
OPENING = """\
# Reports

`scripts/make-reports` writes this folder from the bundled studies. Each study's command gives the
whole results folder, with the HTML and Word reports and the tables that are too large to keep here.
"""


def study(name: str, into: Path) -> str:
    """Run one study, keep its PDF and small tables, and give its part of the index."""
    source, method = f"example:{name}", OPTIMISED.get(name)
    shutil.rmtree(into / name, ignore_errors=True)
    (into / name).mkdir()
    with tempfile.TemporaryDirectory() as folder:
        found: object
        if method:
            found = validation.optimize(source, method=method, out=folder, jobs=-1)
        else:
            found = validation.validate(source, out=folder, jobs=-1)
        tables = [p for p in sorted(Path(folder).glob("*.csv")) if p.stat().st_size < SMALL_BYTES]
        kept = [Path(folder, "report.pdf"), *tables]
        for path in kept:
            shutil.copyfile(path, into / name / path.name)
        if name == "two-by-two":  # the README's picture; pdftoppm comes with Poppler
            page = ["-png", "-singlefile", "-r", "90", kept[0], into / name / "first-page"]
            subprocess.run(["pdftoppm", *page], check=True)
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


def main(names: list[str]) -> int:
    every = [*VALIDATED, *OPTIMISED, CLAIMS]
    assert {*every} == {*examples(), CLAIMS}, "a bundled study has no report"
    if not {*names} <= {*every}:
        terminal.fail([f"The reports are {', '.join(every)}."])
        return 2
    index = REPORTS / "README.md"
    earlier = re.split(r"\n(?=## )", index.read_text("utf-8"))[1:]
    parts = {re.findall(r"\]\(([\w-]+)", part)[0]: part for part in earlier}  # by its first link
    for name in names or every:
        start = time.perf_counter()
        parts[name] = claims(REPORTS) if name == CLAIMS else study(name, REPORTS)
        index.write_bytes("\n".join([OPENING, *(parts[n] for n in every if n in parts)]).encode())
        terminal.tell(f"{name}: {time.perf_counter() - start:.0f} s")
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
