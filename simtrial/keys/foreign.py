"""Keys that people bring from other tools. The nearest spelling would be a false answer."""

import difflib
import re

_ONLY_SUPERIORITY = (
    "simtrial tests superiority only, and has no non-inferiority or equivalence test"
)
_ONE_SIDED = "every test is one-sided; for a two-sided level of 0.05, write alpha = 0.025"
_TARGET = (
    "power is a result. `simtrial size --power 0.8` finds the n that reaches one, min_power in "
    "[optimize] bounds the search for the best design, and power in [acceptance] is a criterion"
)
_DIRECTION = (
    "a higher outcome counts as a benefit; for the opposite, write lower_is_better = true in "
    "[population]"
)
_ANSWERS = {
    _ONLY_SUPERIORITY: ("margin", "nimargin", "noninferiority", "noninferioritymargin", "thetah0"),
    _ONE_SIDED: ("sided", "sides", "twosided", "onesided", "tails", "twotailed"),
    _TARGET: ("power", "targetpower", "beta"),
    _DIRECTION: ("direction", "directionupper", "higherisbetter"),
    f"{_ONE_SIDED}. Also, {_DIRECTION}": ("alternative",),
}
_NARROWING = {
    *("s", "sc", "f", "all", "full", "positive", "negative", "subgroup", "control", "treated"),
    *("min", "max", "total", "interim", "final", "stage", "1", "2", "events", "sd"),
}
_BY_NAME = {name: answer for answer, names in _ANSWERS.items() for name in names}


def foreign_answer(name: str) -> str | None:
    """What to do in place of a key of another tool, however its words are joined."""
    answer = _BY_NAME.get(re.sub(r"[\W_]", "", name.lower()))
    return None if answer is None else f"{name}: not a key; {answer}"


def means_another_thing(typed: str, key: str) -> bool:
    """Whether a key that is spelled much like ``typed`` is no mere slip away from it.

    That is so if it lacks a word that narrows the typed one, as ``events`` does for ``events_s``,
    or if the two have a word in common and otherwise quite different ones.
    """
    own, others = (re.findall(r"[a-z]+|\d+", name) for name in (typed, key))
    if "".join(own) == "".join(others):
        return False
    extra, lacking = ([w for w in a if w not in b] for a, b in ((own, others), (others, own)))
    if _NARROWING.intersection(extra):
        return True
    if not (extra and lacking) or len(extra) == len(own):
        return False
    return difflib.SequenceMatcher(None, "".join(extra), "".join(lacking)).ratio() < 0.6
