"""Keys that people bring from other tools. The nearest spelling would be a false answer."""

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
_BY_NAME = {name: answer for answer, names in _ANSWERS.items() for name in names}


def foreign_answer(name: str) -> str | None:
    """What to do in place of a key of another tool, however its words are joined."""
    answer = _BY_NAME.get(re.sub(r"[\W_]", "", name.lower()))
    return None if answer is None else f"{name}: not a key; {answer}"
