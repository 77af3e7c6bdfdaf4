"""Numbers as people type them into a box. What could mean two numbers is refused."""

import math
import re
from typing import Any, get_args

from pydantic.fields import FieldInfo

from simtrial.base.errors import InputError

_DECIMAL = r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?"
_LONGEST = 40


def number(text: str, declared: FieldInfo) -> int | float:
    """The number in a key's box: 0.4, .4, 1/3, 1e5, 1,000 patients, or 30% of a share."""
    is_whole = int in (declared.annotation, *get_args(declared.annotation))
    limits = (getattr(rule, bound, None) for rule in declared.metadata for bound in ("le", "lt"))
    most = next((limit for limit in limits if limit is not None), math.inf)
    plain = re.sub("[−–]", "-", text.strip().lower()) if len(text) <= _LONGEST else ""
    separators = r"[\s_',]" if is_whole or plain.count(",") > 1 else r"[\s_']"
    if re.fullmatch(rf"-?[1-9]\d{{0,2}}({separators}\d{{3}})+", plain):
        return int(re.sub(separators, "", plain))
    if parts := re.fullmatch(r"(-?[1-9]\d{0,2})([.,])(\d{3})", plain):
        small, large = float(plain.replace(",", ".")), int(parts[1] + parts[3])
        if is_whole:
            raise InputError(f"Type {large} without the point, or a whole number.")
        if large < most and (parts[2] == "," or plain.endswith("0")):
            raise InputError(f"{text} could mean {small:g} or {large}. Type one of these.")
    if re.fullmatch(r"-?\d*,\d+", plain):
        raise InputError(f"Use a decimal point: {plain.replace(',', '.')}.")
    if parts := re.fullmatch(rf"({_DECIMAL})\s*%", plain):
        share = float(f"{float(parts[1]) / 100:.12g}")
        if most > 1:
            raise InputError(f"This box takes no per cent sign. For {text}, type {share:g}.")
        return share
    if parts := re.fullmatch(r"(\d+)\s*/\s*([1-9]\d*)", plain):
        return int(parts[1]) / int(parts[2])
    if re.fullmatch(r"[+-]?\d+", plain):
        return int(plain)
    if not (re.fullmatch(_DECIMAL, plain) and math.isfinite(value := float(plain))):
        raise InputError("Type one number." if re.search(r"\d\W+\d", plain) else "Type a number.")
    return int(value) if is_whole and value.is_integer() else value


def as_text(value: Any) -> str:
    """A study's value as its box shows it, so that it is read back as the same."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list):
        return ", ".join(map(as_text, value))
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)
