"""How much of a size is owed to consistency thresholds that the user never typed."""

from collections.abc import Sequence

from simtrial.execution.runner import Runner
from simtrial.model.scenario import Scenario
from simtrial.study.shared_keys import Sampling
from simtrial.workflows.references import with_trials
from simtrial.workflows.with_every_key import CheckedSize, Wanted, fastest, sizes_as_run

_MUCH_SMALLER = 0.8  # of the size with the thresholds
_TRIALS = 10_000  # they give a size to about 2%


def untyped_thresholds(scenario: Scenario) -> list[str]:
    """The thresholds that apply only by default."""
    typed = scenario.design.model_fields_set
    return [name for name in ("tau_s", "tau_sc") if name in scenario.keys and name not in typed]


def without_default_thresholds(
    wanted: Sequence[Wanted], sizes: Sequence[CheckedSize], sampling: Sampling, runner: Runner
) -> dict[int, int]:
    """By the place of the request, the size without them, where that is much smaller."""
    freed = {}
    for place, (one, size) in enumerate(zip(wanted, sizes, strict=True)):
        names = untyped_thresholds(one.scenarios[0])
        most = int(_MUCH_SMALLER * (size.n or 0))
        if names and one.measure in ("power", "reject_f") and most > one.least:
            free = one.scenarios[0].replace(**dict.fromkeys(names, 1.0))
            freed[place] = one._replace(scenarios=(free,), guess=None, most=most)
    few = with_trials(sampling, min(sampling.replicates, _TRIALS))
    samplings = [fastest(few, one.scenarios[0]) for one in freed.values()]
    found = sizes_as_run(list(freed.values()), samplings, runner, exactly=False)
    return {place: size.n for place, size in zip(freed, found, strict=True) if size.n}
