"""``manifest.json``: what a results folder holds, and what produced it."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, PositiveInt, StringConstraints, ValidationError

from simtrial.base import provenance
from simtrial.base.errors import InputError
from simtrial.base.version import FORMAT
from simtrial.keys.declaring import shown
from simtrial.model.measures import Method
from simtrial.montecarlo.streams import GENERATOR
from simtrial.simulation.engines import kernel, vector_kernel
from simtrial.store.formats import RELEASED
from simtrial.study.kinds import SUBGROUP, kind_of
from simtrial.study.reading import FIELDS

MANIFEST, STUDY_FILE = "manifest.json", "resolved-study.toml"

Command = Literal["run", "validate", "optimize", "qualify"]
# A name can only point into the folder, since files that a manifest lists may be replaced.
_OwnName = Annotated[str, StringConstraints(pattern=r"^((inputs|figures)/)?[^/\\]*[^/\\.][^/\\]*$")]

_DRAWING = ("numpy", "scipy")  # the libraries that decide a seed's trials


class Manifest(BaseModel):
    """The manifest's content. A later release may add fields."""

    format: PositiveInt
    program: Literal["simtrial"]
    complete: bool
    command: Command
    methods: list[Method]
    search: Method | None = None  # the method that `optimize` was given
    plans: dict[str, tuple[int, float, float, float, float]] = {}  # see ``PlanRecord``
    created: str
    seed: int
    versions: dict[str, str]
    platform: str
    generator: str
    fingerprint: str
    kernel: str
    instruction_set: str = ""
    study: dict[str, Any]
    files: dict[_OwnName, str]  # SHA-256, by name; empty for a file that is not yet in place
    inputs: dict[str, str] = {}  # SHA-256 of the study's data files, known from the run's start

    @classmethod
    def of(cls, command: Command, methods: list[Method], study: dict[str, Any]) -> "Manifest":
        """The manifest of a run that starts now, on this machine."""
        # Finding the kernel loads numba, which a run that draws no patients has no use for.
        draws_patients = "simulation" in methods and study.get("engine") != "summary"
        in_lanes = study.get("engine") == "vector" or study.get("kind") == "sequential"
        drawn_by = (vector_kernel() if in_lanes else kernel()) if draws_patients else "numpy"
        return cls(
            format=FORMAT,
            program="simtrial",
            complete=False,
            command=command,
            methods=methods,
            created=provenance.now().strftime("%Y-%m-%dT%H:%M:%SZ"),
            seed=study["seed"],
            versions=provenance.versions("numba") if drawn_by == "numba" else provenance.versions(),
            platform=provenance.machine(),
            generator=GENERATOR + ", which seeds SplitMix64 for each trial" * in_lanes,
            fingerprint=provenance.fingerprint(),
            kernel=drawn_by,
            instruction_set=provenance.instruction_set(),
            study=study,
            files={},
        )

    @classmethod
    def read(cls, folder: Path) -> "Manifest":
        """The manifest of a results folder."""
        path = folder / MANIFEST
        if not path.is_file():
            raise InputError(f"{folder} is not a results folder: it has no {MANIFEST}.")
        try:
            content = json.loads(path.read_bytes())
            later = content["program"] == "simtrial" and content["format"] > FORMAT
            manifest = None if later else cls.model_validate(content)
        except (ValidationError, ValueError, KeyError, TypeError, RecursionError):
            raise InputError(f"{path} is damaged, or was not written by simtrial.") from None
        if manifest is None:
            raise InputError(
                f"{folder} has format {content['format']}, and needs a later simtrial."
            )
        return manifest

    @property
    def kind(self) -> str:
        """The kind of study."""
        return kind_of(self.study)

    def to_json(self) -> bytes:
        """The file's content."""
        return (json.dumps(self.model_dump(), indent=2, ensure_ascii=False) + "\n").encode()

    def other_build(self) -> list[str]:
        """What differs here from the installation that drew the folder's random numbers.

        NumPy promises a stream only within one build, and a rare change escapes any fingerprint.
        """
        now = provenance.versions()
        found = [
            f"{name} {self.versions[name]} (now {now[name]})"
            for name in _DRAWING
            if self.versions.get(name, now[name]) != now[name]
        ]
        if _system(self.platform) != _system(provenance.machine()):
            found.append(f"{self.platform} (now {provenance.machine()})")
        if not found and not provenance.fingerprint().startswith(self.fingerprint):
            found.append("another build of NumPy")
        return found

    def other_machine(self) -> list[str]:
        """``other_build``, and another instruction set, with which last digits can differ."""
        then, now = self.instruction_set or "an unnamed processor", provenance.instruction_set()
        return self.other_build() + [f"{then} (now {now})"] * (then != now)

    def how_to_match(self) -> str:
        """How to get the installation that wrote the folder."""
        pins = " ".join(f"{n}=={self.versions[n]}" for n in _DRAWING if n in self.versions)
        return (
            f"For the same random numbers, use Python {self.versions.get('python')} on "
            f"{' '.join(_system(self.platform))}, and run `pip install {pins}` there."
        )

    def differences(self, new: "Manifest") -> Iterator[str]:
        """What would be lost if ``new`` replaced these results. The wording may change freely."""
        if self.command != new.command and (self.command, new.command) != ("run", "validate"):
            yield f"they are from `{self.command}`, not `{new.command}`"
        elif dropped := [method for method in self.methods if method not in new.methods]:
            yield f"they include the method {dropped[0]}"
        if self.kind != new.kind:
            yield f"they are of a {self.kind} study"
            return
        there, here = self._keys(), new._keys()
        if self.format < new.format:  # defaults that came or went are no difference
            left_open = RELEASED[self.format].open_defaults
            there = {n: v for n, v in there.items() if n in here or left_open.get(n) != v}
            there = {
                n: v for n, v in here.items() if n in FIELDS and FIELDS[n].default == v
            } | there
        for name in there | here:
            if there.get(name) != here.get(name):
                old, now = (shown(k[name]) if name in k else "not given" for k in (there, here))
                yield f"{name} is {old} there and {now} here"
        for name, digest in new.inputs.items():
            if (self.inputs.get(name) or self.files.get(name) or digest) != digest:
                yield f"the residuals in {name} differ"

    def _keys(self) -> dict[str, Any]:
        """All that decides a result. Only a subgroup study's keys are known without their table."""
        flat: dict[str, Any] = {}
        for name, content in self.study.items():
            if name in ("title", "report"):
                continue
            if self.kind != SUBGROUP:
                flat |= _dotted(name, content)
            else:
                flat |= content if isinstance(content, Mapping) else {name: content}
        return flat


def _system(platform: str) -> list[str]:
    """The operating system and the architecture, without the system's release."""
    words = platform.split()
    return words[:1] + words[-1:]


def _dotted(name: str, content: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(content, list) and content and isinstance(content[0], Mapping):
        content = dict(enumerate(content, start=1))
    if not isinstance(content, Mapping):
        yield name, content
        return
    for inner, value in content.items():
        yield from _dotted(f"{name}.{inner}", value)
