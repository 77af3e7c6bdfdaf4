"""Comparing a folder's report and figures with those that its rerun writes."""

from simtrial.base import provenance
from simtrial.base.text import listed, visible
from simtrial.store.folder import Rehearsal
from simtrial.store.manifest import STUDY_FILE, Manifest
from validation.audit.verification import Audit, named
from validation.document.fonts import needs_system_fonts
from validation.document.reading import same_content, words_of

_DRAWING = ("matplotlib", "jinja2", "typst", "python-docx")
_WHOLLY_TEXT = (".html", ".docx", ".toml")  # no drawing library decides their words
_OWN_FONTS = "a script that needs the system's fonts"
_CONTEXT = 3  # words on each side of a change


def files_made(manifest: Manifest) -> set[str]:
    """The files that the command made, as against those that it was given."""
    return {n for n in manifest.files if n != STUDY_FILE and not n.startswith("inputs/")}


def check_derived(audit: Audit, rehearsal: Rehearsal, stored: set[str]) -> None:
    """Each of the ``stored`` files, which are no tables, must be as the rehearsal has it.

    A difference is excused only by something that the manifest records, and is then named.
    """
    found, derived = audit.found, {n for n in rehearsal.contents if not n.endswith(".csv")}
    numbers, libraries = _other_numbers(audit), _other_libraries(audit.manifest)
    if needs_system_fonts(rehearsal.contents.get("report.html", b"").decode()):
        libraries.append(_OWN_FONTS)
    if libraries and _other_labels(audit, rehearsal, stored & derived):
        numbers, libraries = numbers + libraries, []
    # Another release can have other figures, and another machine no font for the PDF.
    optional = derived | stored if numbers else {"report.pdf"} if _OWN_FONTS in libraries else set()
    whole, layout, same = sorted((stored - derived) & optional), [], []
    for name in audit.expect(derived - (optional - stored), stored - {*whole}):
        old, new = (audit.folder / name).read_bytes(), rehearsal.contents[name]
        if same_content(name, old, new):
            same.append(name)
            continue
        change = _first_change(words_of(name, old), words_of(name, new))
        if name.endswith(_WHOLLY_TEXT) and not change and (numbers or libraries):
            layout.append(name)
        elif numbers or (libraries and not name.endswith(_WHOLLY_TEXT)):
            whole.append(name)
            if change and name.endswith(_WHOLLY_TEXT):
                found.notes.append(f"{name} {change}.")
        else:
            how = change or "is not what the verified tables give"
            found.problems.append(f"Changed report: {name} {how}.")
    if same:
        found.notes.append(f"The verified tables give {named(same)} again.")
    if whole:
        found.unchecked.append(f"the content of {named(sorted(whole))}")
    if layout:
        found.unchecked.append(f"the pictures and layout of {named(layout)}")
    if whole or layout:
        causes = listed(numbers + libraries)
        found.notes.append(f"The report comes out otherwise here, as it can with {causes}.")


def _other_numbers(audit: Audit) -> list[str]:
    """What can change a report's numbers or wording."""
    manifest = audit.manifest
    found = [*_changed(manifest, "simtrial"), *manifest.other_machine()]
    return found + ["tables that differ in their last digits"] * (not audit.exactly and not found)


def _other_labels(audit: Audit, rehearsal: Rehearsal, names: set[str]) -> bool:
    """Whether a figure has more or fewer words, which can move a finding off the first page."""
    return any(
        len(words_of(name, (audit.folder / name).read_bytes()))
        != len(words_of(name, rehearsal.contents[name]))
        for name in names
        if name.endswith(".svg")
    )


def _other_libraries(manifest: Manifest) -> list[str]:
    return [text for name in _DRAWING for text in _changed(manifest, name)]


def _changed(manifest: Manifest, name: str) -> list[str]:
    then, now = manifest.versions.get(name), provenance.versions()[name]
    return [f"{name} {then} (now {now})"] * (then != now)


def _first_change(old: list[str], new: list[str]) -> str:
    """Where two texts first differ; empty if they do not."""
    if old == new:
        return ""
    pairs = enumerate(zip(old, new, strict=False))
    start = next((place for place, (one, other) in pairs if one != other), min(len(old), len(new)))
    shown = slice(max(0, start - _CONTEXT), start + _CONTEXT + 1)
    was, now = (visible(" ".join(words[shown])[:120]) for words in (old, new))
    return f"says “{was}”, where the rerun says “{now}”"
