"""What an audit of a results folder finds."""

from dataclasses import dataclass, field
from pathlib import Path

from simtrial.base.text import listed
from simtrial.store.folder import sha256
from simtrial.store.manifest import MANIFEST, Manifest
from validation.audit.rerun import Match


@dataclass(frozen=True, repr=False)
class Verification:
    """What is wrong with a folder, what was found to be right, and what could not be checked."""

    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        """Whether nothing is wrong."""
        return not self.problems

    @property
    def conclusion(self) -> str:
        """The verdict, which names all that it does not cover."""
        if not self.passed:
            return "NOT verified."
        if self.unchecked:
            return f"Verified in part. Not checked: {'; '.join(self.unchecked)}."
        return "Verified."

    def __repr__(self) -> str:
        return "\n".join([self.conclusion, *(f"- {text}" for text in self.problems + self.notes)])


@dataclass
class Audit:
    """A folder under audit, and the findings so far."""

    folder: Path
    manifest: Manifest
    found: Verification = field(default_factory=Verification)
    exactly: bool = True  # every table so far came out to the last digit

    def expect(self, derived: set[str], stored: set[str]) -> list[str]:
        """Note the files that only the rerun or only the manifest has, and give the others."""
        for name in sorted(derived - stored):
            self.found.problems.append(f"Missing file: {MANIFEST} does not list {name}.")
        for name in sorted(stored - derived):
            self.found.problems.append(f"Changed result: the rerun gives no {name}.")
        return sorted(name for name in derived & stored if (self.folder / name).is_file())

    def judge(self, name: str, match: Match, *, by_chance: bool = False) -> None:
        """Note how a table compares with its rerun."""
        self.exactly &= match.exactly and not by_chance
        if match.differences:
            first, *others = match.differences
            as_recorded = sha256(self.folder / name) == self.manifest.files[name]
            more = f", and {len(others):,} more" if others else ""
            kind = "Changed result" if as_recorded else "Where"
            self.found.problems.append(f"{kind}: {name}, {first}{more}.")
        else:
            how = "within chance" if by_chance else "exactly" if match.exactly else "to rounding"
            self.found.notes.append(f"The rerun reproduces {name} {how}.")
            if not (match.exactly or by_chance or self.manifest.other_machine()):
                self.found.unchecked.append(f"the last digits of {name}, which should repeat here")


def named(files: list[str]) -> str:
    """Files as a sentence lists them, with several figures as one."""
    figures = [name for name in files if name.startswith("figures/")]
    if len(figures) < 2:
        return listed(files)
    return listed([*(n for n in files if n not in figures), f"{len(figures)} files in figures/"])
