"""What a search for the best design found, in sentences. Each is computed from the optima."""

import itertools
from collections import Counter

from simtrial.model.measures import amount_text
from simtrial.model.text import counted, listed
from simtrial.study.optima import NO_TRIAL, Contest, Optima, name_of
from simtrial.study.study import value_text
from validation import findings
from validation.evidence import Evidence
from validation.slices import Slices, words

_WHOSE = {"sponsor": "For the sponsor", "public": "For the public"}


def scope(optima: Optima, slices: Slices) -> str:
    """What was asked."""
    settings = counted(len(optima.contests) // len(optima.study.views), "setting")
    varying = f", which vary {listed(slices.axes.keys)}" * bool(slices.axes.keys)
    how = (
        "the exact method"
        if optima.method == "exact"
        else "the approximation of Ondra et al. (2016)"
    )
    ranked = ", and ranked the optima by simulation" * (optima.method == "simulation")
    return (
        f"We sought the design, n and α_S of highest expected utility in {settings}{varying}. "
        f"We used {how}{ranked}."
    )


def summary(optima: Optima, evidence: Evidence | None) -> list[str]:
    """The findings that a reader needs first."""
    slices = Slices(optima)
    sentences = [
        *(_best(slices, [c for c in optima.contests if c.view == v]) for v in optima.study.views),
        _firmness(optima),
        _limits(optima),
        regret(optima, slices),
    ]
    if evidence is not None:
        checks = f"{confirmation(optima, evidence)} {findings.verification(evidence)}"
        sentences += [checks, findings.accuracy(evidence), findings.type_1_error(evidence)]
    return [sentence for sentence in sentences if sentence]


def winners(optima: Optima, slices: Slices) -> tuple[list[str], list[list[str]]]:
    """A table of each contest's winner."""
    rows = []
    for contest in optima.contests:
        best, lead = contest.best, contest.lead
        rows.append(
            [
                *[words(slices.place(contest.setting))] * bool(slices.axes.keys),
                contest.view,
                name_of(best),
                f"{best.n:,}" if best else "",
                f"{best.levels[0]:.4f}" if best and best.levels else "",
                f"{best.power:.3f}" if best else "",
                str(best.simulated)
                if best and contest.by_simulation
                else amount_text(best.utility if best else 0),
                "" if lead is None else amount_text(lead),
                ", ".join(
                    [
                        *(f"at {b}" for b in (best.bounds if best else ())),
                        *(f"tied with {t}" for t in contest.tied),
                    ]
                ),
            ]
        )
    header = ["View", "Best", "n", "α_S", "Power", "Utility", "Lead", "Note"]
    return [*["Setting"] * bool(slices.axes.keys), *header], rows


def regret(optima: Optima, slices: Slices) -> str:
    """What trusting the approximation costs."""
    priced = [(contest, contest.regret) for contest in optima.contests if contest.regret]
    if not priced:
        return ""
    contest, worst = max(priced, key=lambda pair: pair[1].loss)
    changes = sum(name_of(found.choice) != name_of(own.best) for own, found in priced)
    where = ", ".join(filter(None, [words(slices.place(contest.setting)), f"{contest.view} view"]))
    most = f"at most {findings.money(worst.loss, contest.setting.scenarios[0])} ({where})"
    text = (
        f"Trusting the approximation costs {most if worst.loss > 1e-9 else 'nothing'}, and "
        f"{'changes' if changes else 'does not change'} the design{_among(changes, len(priced))}."
    )
    if short := sum(not found.meets_power for _, found in priced):
        text += f" In {short:,}, its choice in fact misses min_power."
    return text


def confirmation(optima: Optima, evidence: Evidence) -> str:
    """Which designs were simulated."""
    leaders = {c.leader.scenario.digest: c.leader for c in optima.contests if c.leader}
    simulated = sum(leader.simulated is not None for leader in leaders.values())
    if simulated < len(leaders):
        return (
            f"{simulated:,} of the {len(leaders):,} leading designs, spread evenly over the study, "
            "were simulated; the exact method simulates all."
        )
    rivals = len(evidence.scenarios) - simulated
    return f"Every leading design was simulated{f', and so were {rivals:,} rivals' * (rivals > 1)}."


def _among(number: int, choices: int) -> str:
    return f" in {f'{number:,}' if number else 'any'} of {choices:,} choices" * (choices > 1)


def _best(slices: Slices, contests: list[Contest]) -> str:
    whose, first = _WHOSE[contests[0].view], contests[0]
    if len(contests) == 1 and first.best:
        level = f" and α_S = {first.best.levels[0]:.4f}" if first.best.levels else ""
        utility = findings.money(first.ranking[0][1].value or 0.0, first.best.scenario)
        return (
            f"{whose}, the {first.best.design} design is best, with n = {first.best.n:,}{level}. "
            f"Its utility is {utility}, and its power {first.best.power:.3f}."
        )
    counts = Counter(name_of(contest.best) for contest in contests)
    if len(counts) == 1:
        name = name_of(first.best)
        always = " in every setting" * (len(contests) > 1)
        return f"{whose}, {name if name == NO_TRIAL else f'the {name} design'} is best{always}."
    if len(slices.axes.keys) == 1 and None not in (
        c.setting.columns[slices.axes.keys[0]] for c in contests
    ):
        (key,) = slices.axes.keys
        ordered = sorted(contests, key=lambda contest: contest.setting.columns[key])
        runs = [
            (name, [value_text(contest.setting.columns[key]) for contest in run])
            for name, run in itertools.groupby(ordered, key=lambda contest: name_of(contest.best))
        ]
        if len(runs) <= 4:
            spans = (
                f"{name} at {key} {' to '.join(dict.fromkeys([at[0], at[-1]]))}"
                for name, at in runs
            )
            return f"{whose}, the best choice is {listed(spans)}."
    parts = [f"{name} in {number:,}" for name, number in counts.most_common()]
    parts[0] += f" of {len(contests):,} settings"
    return f"{whose}, the best choice is {listed(parts)}."


def _firmness(optima: Optima) -> str:
    share = optima.study.acceptance.utility
    contested = [contest for contest in optima.contests if contest.lead is not None]
    if not contested:
        return ""
    close = sum((c.lead or 0) < share * abs(c.ranking[0][1].value or 0) for c in contested)
    text = f"The runner-up is {'' if close else 'not '}within {100 * share:g}% of the winner's "
    text += f"utility{_among(close, len(contested))}."
    simulated = [contest for contest in contested if contest.by_simulation]
    if reasons := " ".join(dict.fromkeys(contest.note for contest in simulated if contest.note)):
        text += f" {reasons}"
    if simulated:
        tied = sum(bool(contest.tied) for contest in simulated)
        text += f" Of {counted(len(simulated), 'choice')} made by simulation, " + (
            f"{tied:,} cannot be told apart from a rival."
            if tied
            else "all are clear of their rivals."
        )
    return text


def _limits(optima: Optima) -> str:
    bounds = Counter(bound for c in optima.contests if c.best for bound in c.best.bounds)
    sentences = []
    if bounds:
        on = listed(f"{number:,} at {bound}" for bound, number in bounds.most_common())
        sentences.append(f"Winners on a bound of the search: {on}.")
    every = [optimum for contest in optima.contests for optimum in contest.optima]
    if short := [optimum.power for optimum in every if not optimum.feasible]:
        sentences.append(
            f"For {len(short):,} of {len(every):,} optima no n reaches min_power, and the most "
            f"that any of them reaches is {max(short):.4f}; they do not compete."
        )
    return " ".join(sentences)
