"""The testing procedure in full, as a protocol states it."""

from simtrial.base.text import counted, listed
from simtrial.sequential.model.case import Case
from simtrial.sequential.model.protocol import Hypothesis, Look
from validation.sequential.words import population_words, unit

_TESTS = {"survival": "log-rank test", "binary": "Cochran test", "normal": "pooled t-test"}
_SMALL_SAMPLE = {
    "survival": "permutation log-rank test (by saddlepoint)",
    "binary": "small-sample test of two rates",
}
_SPENDING = {
    "obrien-fleming": "the Lan-DeMets O'Brien-Fleming function",
    "pocock": "the Lan-DeMets Pocock function",
    "hwang-shih-decani": "the Hwang-Shih-DeCani function with γ = {:g}",
    "power": "the power function with ρ = {:g}",
}
_TIMES = {
    "observed": "the observed count",
    "planned": "the planned count",
    "lesser": "the lesser of the observed and the planned count",
}


def procedure(case: Case) -> list[str]:
    """Paragraphs on the hypotheses, the looks, the bounds and the stopping rules."""
    return [_hypotheses(case), _looks(case), _bounds(case), _stopping(case)]


def in_two_lines(case: Case) -> str:
    """The trial, for a first page."""
    design = case.design
    tested = dict.fromkeys(case.endpoint(one).name for one in design.hypotheses)
    populations = len({one.population.strata for one in design.hypotheses})
    return (
        f"{design.patients:,} patients, randomised {_ratio(case)}, are tested on {listed(tested)} "
        f"in {counted(populations, 'population')} at {counted(len(design.looks), 'look')}."
    )


def _ratio(case: Case) -> str:
    return f"{case.design.allocation:.4g}:1"


def _hypotheses(case: Case) -> str:
    design = case.design
    stratified = design.stratified and len(case.strata) > 1
    tests: dict[str, dict[str, None]] = {}
    for endpoint in map(case.endpoint, design.hypotheses):
        small = _SMALL_SAMPLE if design.test == "small_sample" else {}
        tests.setdefault((_TESTS | small)[endpoint.outcome], {})[endpoint.name] = None
    kinds = listed(f"the {test} for {listed(names)}" for test, names in tests.items())
    strata = f", stratified by {listed(case.strata)}" if stratified else ", unstratified"
    each = "; ".join(_hypothesis(case, one) for one in design.hypotheses)
    return (
        f"{design.patients:,} patients will be randomised {_ratio(case)} to treatment and control. "
        f"The familywise one-sided level is {design.alpha:g}. Superiority will be tested for "
        f"{each}. Tests are one-sided: {kinds}{strata}."
    )


def _hypothesis(case: Case, one: Hypothesis) -> str:
    endpoint = case.endpoint(one)
    lower = ", lower being better," * endpoint.lower_is_better
    measured = f" at month {endpoint.measured_at:g}" * bool(endpoint.measured_at)
    return (
        f"{one.name} ({endpoint.name}{measured}{lower} in "
        f"{population_words(case, *one.population)}), with initial level {one.alpha:g}"
    )


def _looks(case: Case) -> str:
    design = case.design
    sentences = []
    for index, look in enumerate(design.looks):
        tested = [one.name for one in design.hypotheses if index in one.looks]
        everything = len(tested) == len(design.names) > 1
        latest = "" if look.latest is None else f", or at month {look.latest:g} at the latest"
        sentences.append(
            f"Look {index + 1} is held once {listed(_conditions(case, look))}{latest}; it tests "
            f"{'all hypotheses' if everything else listed(tested) or 'no hypothesis'}."
        )
    if any(look.counts for look in design.looks):
        sentences.append(
            "A count out of reach is met once nobody in its population is left at risk."
        )
    return " ".join(sentences)


def _conditions(case: Case, look: Look) -> list[str]:
    hypotheses = case.design.hypotheses
    found = [
        f"{hypotheses[index].name} has {count:,} {unit(case.endpoint(hypotheses[index]))}"
        for index, count in look.counts
    ]
    waits = {
        "the start": look.month,
        "the end of accrual": look.follow_up,
        "the look before": look.gap,
    }
    since = (
        f"{m:g} {'month has' if m == 1 else 'months have'} passed since {start}"
        for start, m in waits.items()
        if m is not None
    )
    return [*found, *since]


def _bounds(case: Case) -> str:
    design = case.design
    sentences = [*_spending(case)] if len(design.looks) > 1 else []
    if len(design.hypotheses) > 1:
        passing = "; ".join(_passing(one, design.names) for one in design.hypotheses)
        sentences.append(
            "Levels follow the graphical procedure of Maurer and Bretz (2013). Once rejected, "
            f"{passing}. The graph is then updated, and the bounds are recomputed at the new "
            "levels."
        )
        if len(design.looks) > 1:
            which = "any of its looks so far" if design.look_back else "its latest look only"
            sentences.append(f"At a new level, a hypothesis is tested with {which}.")
    if design.intersection == "parametric":
        sentences.append(
            "In each intersection hypothesis of the closed test, the bounds on one survival or "
            "normal endpoint are raised by a common factor at each look, so that together they "
            "spend the sum of their levels under the correlation that their shared counts give "
            "(Anderson et al. 2022)."
        )
    for one in design.hypotheses:
        limits = (
            f"{p:g} in {population_words(case, *population)}" for population, p in one.thresholds
        )
        if one.thresholds:
            sentences.append(
                f"{one.name} is claimed only when, at its latest look, the one-sided p on the same "
                f"endpoint is also at most {listed(limits)}; its level passes on regardless."
            )
    return " ".join(sentences)


def _passing(one: Hypothesis, names: tuple[str, ...]) -> str:
    shares = [
        f"{'its level' if share == 1 else f'{share:g} of its level'} to {name}"
        for name, share in zip(names, one.passes_to, strict=True)
        if share
    ]
    return f"{one.name} passes {listed(shares) or 'nothing on'}"


def _spending(case: Case) -> list[str]:
    design = case.design
    spending = [one for one in design.hypotheses if len(one.looks) > 1]
    rules: dict[str, list[str]] = {}
    for one in spending:
        if isinstance(one.spending, str):
            rule = _SPENDING[one.spending].format(one.spending_parameter)
        else:
            rule = f"the cumulative shares {listed(f'{share:g}' for share in one.spending)}"
        rules.setdefault(rule, []).append(one.name)
    if not rules:
        return []
    each = listed(f"by {r}{f' for {listed(n)}' * (len(rules) > 1)}" for r, n in rules.items())
    plans = "; ".join(
        f"{listed(f'{round(count, 1):,g}' for count in one.planned)} for {one.name}"
        for one in spending
    )
    followers = [
        f"{one.name} takes the spending time of {design.names[one.spends_with]}."
        for one in spending
        if one.spends_with is not None
    ]
    return [
        f"Levels are spent {each}. The spending time is {_TIMES[design.spending_time]} over the "
        "last planned count, at most 1, and 1 at a hypothesis's last look. The planned counts are "
        f"{plans}.",
        *followers,
        "Bounds are computed from the observed counts.",
    ]


def _stopping(case: Case) -> str:
    design = case.design
    if len(design.looks) == 1:
        return ""
    needed = [design.names[index] for index in design.stop_when]
    claims = "all hypotheses" if len(needed) == len(design.names) > 1 else listed(needed)
    sentences = [f"The trial stops once {claims} {'are' if len(needed) > 1 else 'is'} claimed."]
    for number, look in enumerate(design.looks[:-1], start=1):
        bounds = []
        for index, bound in look.futility:
            endpoint = case.endpoint(design.hypotheses[index])
            scale = "hazard ratio" if endpoint.is_survival else "difference"
            side = "at least" if endpoint.is_survival or endpoint.lower_is_better else "at most"
            bounds.append(f"the {scale} of {design.names[index]} is {side} {bound:g}")
        if bounds:
            sentences.append(
                f"It stops for futility at look {number} if nothing is claimed and "
                f"{listed(bounds)}."
            )
    if len(sentences) > 1:
        sentences.append("Futility does not bind: the bounds ignore it.")
    return " ".join(sentences)
