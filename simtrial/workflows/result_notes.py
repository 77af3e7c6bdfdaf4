"""Notes that only the results can prompt: on defaults that decide much, and on missing fits."""

from collections.abc import Callable, Iterator

from simtrial.base.text import listed
from simtrial.model.designs import KEEP_RATIOS
from simtrial.model.prior import NULL_EFFECT
from simtrial.model.scenario import Scenario
from simtrial.workflows.results import Results

_MUCH = 0.05  # of the trials
_SOME = 0.001


def result_notes(results: Results) -> Iterator[str]:
    """Each note names the scenario that it matters most in."""

    def largest(measure: str, among: Callable[[Scenario], object]) -> tuple[float, Scenario | None]:
        found = [
            (float(result[measure]), one.scenario)
            for one in results
            for result in one.results()[-1:]
            if measure in result and among(one.scenario)
        ]
        return max(found, key=lambda pair: pair[0], default=(0.0, None))

    def trials(share: float, scenario: Scenario) -> str:
        where = f" of scenario {scenario.id}" if len(results) > 1 else ""
        return f"{100 * share:.2g}% of the trials{where}"

    share, worst = largest(
        "blocked_f", lambda s: _both_benefit(s) and _untyped(s, "tau_s", "tau_sc")
    )
    if worst and share >= _MUCH:
        yield (
            f"The default {_untyped(worst, 'tau_s', 'tau_sc')} blocks an approval in F in "
            f"{trials(share, worst)}, although both subgroups benefit. For no consistency "
            "thresholds, write tau_s = 1 and tau_sc = 1 in [analysis]."
        )
    share, worst = largest("stopped", lambda s: _both_benefit(s) and _untyped(s, *KEEP_RATIOS))
    if worst and share >= _MUCH:
        yield (
            f"The default {_untyped(worst, *KEEP_RATIOS)} stops {trials(share, worst)} at the "
            "interim, although both subgroups benefit. A lower keep_s in [analysis] stops fewer."
        )
    share, worst = largest("no_maximum", lambda scenario: True)
    if worst and share >= _SOME:
        yield (
            f"In {trials(share, worst)}, an arm of some population has no event, so Cox's "
            "likelihood has no maximum. The estimate then gives that arm half an event."
        )


def _both_benefit(scenario: Scenario) -> bool:
    return all(min(s, sc) > NULL_EFFECT for s, sc, weight in scenario.benefits if weight)


def _untyped(scenario: Scenario, *names: str) -> str:
    """These keys with their values, or nothing if the study states any of them."""
    stated = scenario.design.model_fields_set & {*names, *map(KEEP_RATIOS.get, names)}
    if stated or names[0] not in scenario.keys:
        return ""
    return f"rule, {listed(f'{name} = {scenario.keys[name]:g}' for name in names)},"
