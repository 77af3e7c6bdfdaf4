"""A choice's sensitivity, in words."""

from collections.abc import Sequence

from simtrial.model.scenario import Scenario
from simtrial.study.wording import key_name
from simtrial.workflows.optimize.ranking import NO_TRIAL, DesignChoice
from simtrial.workflows.optimize.sensitivity import Leeway, Tipping


def number(value: float) -> str:
    """Three digits, and no exponent at any usual size."""
    return f"{float(f'{value:.3g}'):,.12g}"


def leeway_name(leeway: Leeway, scenario: Scenario) -> str:
    """A key, or a point of the prior as a user reads it."""
    if leeway.point is None:
        return key_name(leeway.name)
    in_s, in_sc = map(scenario.stated, leeway.point)
    return f"weight of {scenario.outcome.scale.noun}s ({in_s:z.3g}, {in_sc:z.3g})"


def nearest_tipping(choice: DesignChoice, leeways: Sequence[Leeway]) -> str:
    """The smallest relative move of one quantity that changes the winner."""
    moves: list[tuple[float, Leeway, Tipping]] = [
        (abs(end.value / leeway.value - 1), leeway, end)
        for leeway in leeways
        for end in (leeway.low, leeway.high)
        if end.rival and leeway.value
    ]
    if not moves:
        return f"In the {choice.view} view, none of them changes the winner."
    _, leeway, end = min(moves, key=lambda move: move[0])
    name = leeway_name(leeway, choice.setting.scenarios[0])
    rival = NO_TRIAL if end.rival == NO_TRIAL else f"the {end.rival} design"
    return (
        f"In the {choice.view} view, the smallest relative move that changes the winner is that "
        f"of the {name} from {number(leeway.value)} to "
        f"{number(end.value)}; {rival} is then best."
    )
