"""Drawing one of a simulation's trials again."""

import math
import os
from functools import lru_cache
from pathlib import Path

from simtrial.base.errors import InputError
from simtrial.execution.runner import Runner
from simtrial.model.measures import Result
from simtrial.model.scenario import Scenario
from simtrial.montecarlo.estimates import Estimate
from simtrial.simulation.replaying import Trial, replay_trial
from simtrial.store.manifest import Manifest
from simtrial.store.stored_results import stored_simulations
from simtrial.store.stored_study import computed_study, require_unchanged
from simtrial.study.kinds import SUBGROUP, handler
from simtrial.study.shared_keys import Sampling
from simtrial.workflows.results import compute
from simtrial.workflows.run import sampling_for

_SHARE_OF_ONE_TRIAL = 1e-5  # of the shift in a mean that one other trial typically causes
_ROUNDING = 1e-12


def replay(
    source: Scenario | str | os.PathLike[str],
    *,
    trial: int,
    scenario: str | None = None,
    seed: int | None = None,
    engine: str | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: bool = False,
) -> Trial:
    """The very trial that a simulation counted as number ``trial``.

    NumPy promises a random stream only within one build. So a folder's scenario is first simulated
    again, and the replay is refused unless that gives every stored value.

    Parameters
    ----------
    source
        A results folder, or a ``Scenario``.
    trial
        The trial's number, from 1.
    scenario
        With a folder, the id of one of its scenarios, or the id's start.
    seed, engine
        With a ``Scenario``, those that were given to ``simulate``.
    jobs, cluster, progress
        How the folder's scenario is simulated again, as in ``simulate``.

    Returns
    -------
    Trial
        Its patients in ``rows`` and ``to_frame()``, and its analysis in ``readout``.

    Examples
    --------
    >>> import simtrial as st
    >>> one = st.Scenario.from_keys(design="classical", n=20, prevalence=0.3, prior="weak")
    >>> len(st.replay(one, trial=7).rows)
    40
    """
    if (kind := kind_to_replay(source)) != SUBGROUP:
        own = {"trial": trial, "scenario": scenario, "seed": seed, "engine": engine}
        found: Trial = handler(kind, "replay")(
            source, **own, jobs=jobs, cluster=cluster, progress=progress
        )
        return found
    given = {name: v for name, v in {"seed": seed, "engine": engine}.items() if v is not None}
    if isinstance(source, Scenario):
        chosen, sampling = source, sampling_for(source, replicates=10**9, **given)
        _check_number(trial, sampling.replicates)
    elif not isinstance(source, str | os.PathLike):
        raise InputError(
            f"replay needs a results folder or a Scenario, not a {type(source).__name__}."
        )
    elif given:
        raise InputError("A results folder has its own seed and engine; leave them out.")
    else:
        runner = Runner(jobs=jobs, cluster=cluster, progress=progress)
        chosen, sampling = _proven(Path(source), scenario, trial, runner)
    return replay_trial(chosen, int(trial), seed=sampling.seed, engine=sampling.engine)


def kind_to_replay(source: object) -> str:
    """The kind of study that a results folder, or a scenario, belongs to."""
    if isinstance(source, str | os.PathLike):
        return Manifest.read(Path(source)).kind
    return getattr(source, "kind", SUBGROUP)


def _check_number(trial: int, trials: int) -> None:
    if trial not in range(1, trials + 1):
        raise InputError(f"trial = {trial}: must be from 1 to {trials:,}")


def _proven(
    folder: Path, scenario_id: str | None, trial: int, runner: Runner
) -> tuple[Scenario, Sampling]:
    """A folder's scenario, once this installation is seen to draw the trials that it counted."""
    manifest = Manifest.read(folder)
    study = computed_study(folder, manifest)
    scenario = study.scenario(scenario_id)
    require_unchanged(folder, manifest, "results.csv")
    stored = stored_simulations(folder).get(scenario.id)
    if stored is None or "power" not in stored:
        raise InputError(f"{folder} holds no simulation of {scenario.id}, so it has no trials.")
    sampling = study.sampling.model_copy(update={"replicates": stored.power.replicates})
    _check_number(trial, sampling.replicates)
    again = _simulated(scenario, sampling, runner)
    if not all(name in again and same_trials(stored[name], again[name]) for name in stored):
        raise refusal(folder, manifest, scenario.id)
    return scenario, sampling


def refusal(folder: Path, manifest: Manifest, scenario_id: str) -> InputError:
    """Why a scenario whose stored values do not come out again is not replayed."""
    fault = f"Simulating {scenario_id} again does not give the values in {folder}"
    if not manifest.other_build():
        return InputError(f"{fault}, so its trials are not replayed. Run `simtrial verify`.")
    return InputError(
        f"{fault}: this installation draws other random numbers, and would show another "
        f"trial. {manifest.how_to_match()}"
    )


@lru_cache(maxsize=32)  # a loop over a folder's trials needs one proof
def _simulated(scenario: Scenario, sampling: Sampling, runner: Runner) -> Result[Estimate]:
    (outcome,) = compute([scenario], ["simulation"], sampling, runner, "Checking the trials of")
    assert outcome.simulation is not None
    return outcome.simulation


def same_trials(stored: Estimate, again: Estimate) -> bool:
    """Whether two means are over the same trials."""
    if stored.replicates != again.replicates:
        return False
    if stored.value is None or again.value is None:
        return stored.value == again.value
    one_trial = (again.mcse or 0.0) / math.sqrt(again.replicates)
    tolerance = max(_SHARE_OF_ONE_TRIAL * one_trial, _ROUNDING * abs(again.value))
    return abs(stored.value - again.value) <= tolerance
