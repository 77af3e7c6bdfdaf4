"""From a study file's bytes to its tables, naming the usual slips of typing and saving."""

import codecs
import re
import tomllib
from dataclasses import dataclass, field
from typing import Any

from simtrial.base.errors import InputError

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_MOST_FAULTS = 20
_ASSIGNMENT = re.compile(r"\s*(\w+)\s*[=:]")

# Each slip: how to recognise it, how to repair it so that reading can go on, and what to say.
_SLIPS = [
    (r"[“”„‟«»‘’‚]", '"', 'has typographic quotes; use straight ones (")'),
    (r"[−–—]", "-", "has a typographic dash; use a plain minus (-)"),
    (r"[\u00a0\u202f\u2009\u200b]", " ", "has a no-break or invisible space; use a plain one"),
    (
        r"(?<=[1-9])[, ](?=000\b)|(?<=\d0)[, ](?=000\b)",
        "_",
        "has a thousands separator; leave it out, or use _ as in 1_000",
    ),
    (r"(?<=\d),(?=\d)", ".", "has a decimal comma; use a point, as in 0.3"),
    (r"(?<![\w.])\.(?=\d)", "0.", "needs a digit before the decimal point, as in 0.3"),
    (r"(\d+(?:\.\d+)?)\s*%", r"\1e-2", "has a per cent sign; write 30% as 0.3"),
    (r"\\", "/", "has a backslash; write paths with / or in 'single quotes'"),
    (r"=\s*([A-Za-z][^#\"']*?)\s*(#.*)?$", r'= "\1"', 'has text without quotes; write "text"'),
]


@dataclass
class Parsed:
    """A file's tables, its faults of syntax, and the keys on lines that could not be read."""

    tables: dict[str, Any] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)
    unread: set[str] = field(default_factory=set)


def decode(raw: bytes) -> str:
    """The text of a UTF-8, UTF-16 or UTF-32 file. A code page cannot be known, so is refused."""
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        return re.sub(r"\r\n?", "\n", raw.decode(encoding))
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise InputError(
            f"line {line}: byte 0x{raw[error.start]:02x} is not valid {error.encoding.upper()}; "
            "a study is a TOML text file, so save it with the encoding UTF-8"
        ) from None


def parse(text: str) -> Parsed:
    """Read TOML. A faulty line is noted, then repaired or passed over, to see the later ones."""
    lines = text.split("\n")
    parsed = Parsed()
    for number, line in enumerate(lines):
        # Valid TOML, but [0,3, 0,5] is hardly meant as four whole numbers.
        if re.match(r"\s*\w+\s*=\s*\[\s*-?\d+,\d+(\s*[,;]\s+-?\d+(,\d+)?)+\s*\]", line):
            lines[number] = re.sub(r"(?<=\d),(?=\d)", ".", line).replace(";", ",")
            parsed.faults.append(
                f"line {number + 1} ({line.strip()}) has decimal commas; write [0.3, 0.5]"
            )
    while len(parsed.faults) < _MOST_FAULTS:
        try:
            parsed.tables = tomllib.loads("\n".join(lines))
        except tomllib.TOMLDecodeError as error:
            if not _mend(lines, str(error), parsed):
                break
        except (RecursionError, ValueError):
            parsed.faults.append("the file nests lists too deeply, or holds an endless number")
            break
        else:
            return parsed
    raise InputError(*parsed.faults)


def _mend(lines: list[str], message: str, parsed: Parsed) -> bool:
    """Note the fault and change its line. False if reading cannot usefully go on."""
    place = re.search(r"at line (\d+)", message)
    number = int(place[1]) - 1 if place else len("\n".join(lines).rstrip().split("\n")) - 1
    line = lines[number]
    where = f"line {number + 1} ({line.strip()[:80]})"
    for pattern, replacement, advice in _SLIPS:
        repaired = re.sub(pattern, replacement, line)
        if repaired.split("#")[0] != line.split("#")[0] and _is_toml(repaired):
            parsed.faults.append(f"{where} {advice}")
            lines[number] = repaired
            return True
    reason = message.split(" (at ")[0].replace("Cannot overwrite a value", "the key is given twice")
    likely = next((advice for pattern, _, advice in _SLIPS[:3] if re.search(pattern, line)), None)
    if "Unclosed" in reason or (reason == "Invalid value" and line.lstrip().startswith("[")):
        reason += "; look for a missing bracket or comma on or before this line"
    parsed.faults.append(f"{where} {likely or 'is not valid TOML: ' + reason}")
    name = _ASSIGNMENT.match(line)
    if name is None or not _is_toml("\n".join(lines[:number])):
        return False
    parsed.unread.add(name[1])
    lines[number] = ""
    return True


def _is_toml(text: str) -> bool:
    try:
        tomllib.loads(text)
    except (ValueError, RecursionError):
        return False
    return True
