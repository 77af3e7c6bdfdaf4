"""Why a trial decided what it did, from the very comparisons that made the decision."""

from typing import NamedTuple

import numpy as np

from simtrial.base.arrays import Numbers
from simtrial.inference.contrasts import Contrast
from simtrial.inference.decisions import Decisions
from simtrial.inference.two_stages import CONTINUED, STOPPED, StagedDecisions
from simtrial.model.designs import Design, TwoStrata

_MOST_DIGITS = 17  # they tell any two numbers apart


class _Comparison(NamedTuple):
    """A p-value against a level, in the last trial."""

    passed: bool
    words: str

    def __str__(self) -> str:
        return self.words


def explain(design: Design, decisions: Decisions) -> list[str]:
    """The steps of the last trial's test, in sentences."""
    if not isinstance(design, TwoStrata):
        ((name, contrast),) = decisions.contrasts.items()
        test = _compare(name.upper(), contrast, "α", design.alpha)
        verdict = "is" if test.passed else "is not"
        return [f"The effect in {name.upper()} {verdict} significant ({test})."]
    if isinstance(decisions, StagedDecisions):
        return _two_stages(design, decisions)
    return _one_stage(design, decisions)


def _one_stage(design: TwoStrata, decisions: Decisions) -> list[str]:
    tests, alpha_f = decisions.contrasts, decisions.alpha_f
    assert alpha_f is not None
    alone_s = _compare("S", tests["s"], "α_S", design.alpha_s)
    alone_f = _compare("F", tests["f"], "α_F", alpha_f)
    both = [_compare(name.upper(), tests[name], "α", design.alpha) for name in ("s", "f")]
    if alone_s.passed or alone_f.passed:
        opening = f"The intersection test is passed ({alone_s if alone_s.passed else alone_f})."
    elif design.intersection != "simes":
        return [
            f"The intersection test is not passed ({alone_s} and {alone_f}), "
            "so nothing is rejected."
        ]
    elif failed := [test for test in both if not test.passed]:
        return [
            f"The intersection test is passed neither by S or F alone ({alone_s} and {alone_f}) "
            f"nor by both together ({failed[0]}), so nothing is rejected."
        ]
    else:
        opening = "The intersection test is passed, as both p_S and p_F are at most α."
    return [opening, _in_s(design, tests), _in_f(design, tests)]


def _two_stages(design: TwoStrata, decisions: StagedDecisions) -> list[str]:
    path = decisions.path[-1]
    if path == STOPPED:
        return ["The trial stopped at the interim, so nothing is rejected."]
    course = f"The trial went on in {'F' if path == CONTINUED else 'S alone'}."
    joint = _compare("I", decisions.intersection_test(), "α", design.alpha)
    if not joint.passed:
        return [
            course,
            f"Together, the stages miss the intersection test ({joint}), so nothing is rejected.",
        ]
    steps = [
        course,
        f"Together, the stages pass the intersection test ({joint}).",
        _in_s(design, decisions.tests),
    ]
    if path == CONTINUED:
        steps.append(_in_f(design, decisions.tests))
    return steps


def _in_s(design: TwoStrata, tests: dict[str, Contrast]) -> str:
    own = _compare("S", tests["s"], "α", design.alpha)
    return f"S {'is' if own.passed else 'is not'} significant ({own})."


def _in_f(design: TwoStrata, tests: dict[str, Contrast]) -> str:
    own = _compare("F", tests["f"], "α", design.alpha)
    if not own.passed:
        return f"F is not significant ({own})."
    thresholds = {
        "the subgroup": _compare("S", tests["s"], "τ_S", design.tau_s),
        "the complement": _compare("S′", tests["sc"], "τ_S′", design.tau_sc),
    }
    missed = " and ".join(
        f"{who} missed its threshold ({test})"
        for who, test in thresholds.items()
        if not test.passed
    )
    ending = f"but {missed}" if missed else "and both subgroups meet their thresholds"
    return f"F is significant ({own}), {ending}."


def _compare(symbol: str, contrast: Contrast, called: str, levels: Numbers) -> _Comparison:
    last = contrast.only(np.array([contrast.estimate.size - 1]))
    passed = bool(last.passes(levels[-1:] if isinstance(levels, np.ndarray) else levels)[0])
    p, level = float(last.p_value[0]), float(np.ravel(levels)[-1])
    if level == 0:
        return _Comparison(passed, f"{called} = 0, which no p_{symbol} passes")
    digits = next((d for d in range(3, _MOST_DIGITS + 1) if f"{p:.{d}g}" != f"{level:.{d}g}"), 3)
    sign = "≤" if passed else ">"
    return _Comparison(passed, f"p_{symbol} = {p:.{digits}g} {sign} {called} = {level:.{digits}g}")
