"""The statements of Ondra et al. (2016), each turned into a numeric rule and computed.

The paper gives its results as figures, so its statements in words are what can be checked. "Low",
"middle" and "high" are our readings: prevalences up to 0.3, between, and from 0.7.
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from simtrial.analytic.approximation import approximate
from simtrial.analytic.exact.exact_sum import exact
from simtrial.base.text import listed
from simtrial.model.scenario import Scenario
from simtrial.study.shared_keys import VIEWS, Acceptance
from simtrial.study.study import read_study
from simtrial.workflows.optimize.find_best import optimize
from simtrial.workflows.optimize.ranking import NO_TRIAL

if TYPE_CHECKING:
    import pandas as pd

_LOW, _HIGH = 0.3, 0.7
_DELTAS = tuple(step / 20 for step in range(21))


class Claim(NamedTuple):
    """A statement, the rule that it must meet, and what was found."""

    statement: str
    rule: str
    found: str
    verdict: str  # "holds", "holds partly" or "does not hold"


class _Optima:
    """A study's optima, with ways to look along prevalence."""

    def __init__(self, source: Any, jobs: int | None) -> None:
        self.table = optimize(source, jobs=jobs).to_frame()

    def column(self, name: str, **where: Any) -> "pd.DataFrame":
        """One column by prevalence (rows) and design (columns)."""
        rows = self.table
        for key, value in ({"delta": 0.3} | where).items():
            rows = rows[rows[key] == value]
        return rows.pivot(index="prevalence", columns="design", values=name)

    def winners(self, **where: Any) -> "pd.Series[str]":
        """The best design by prevalence."""
        best = self.column("best", **where)
        return best.idxmax(axis=1).where(best.any(axis=1), NO_TRIAL).astype(str)


def check_claims(*, deltas: Sequence[float] = _DELTAS, jobs: int | None = None) -> list[Claim]:
    """All fifteen, in order. ``deltas`` must hold 0, the paper's 0.3, and 1."""
    paper = read_study("example:paper", {}, ignore=("n",)).given
    cheap = {**paper, "economics": {"case": 3, "biomarker_cost": 1}}
    optima = _Optima({**paper, "effects": {**paper["effects"], "delta": deltas}}, jobs)
    return [
        *_by_prevalence(optima),
        *_orderings(optima),
        *_by_effect(optima),
        _with_biomarker_costs(optima, _Optima(cheap, jobs)),
        _random_counts(),
    ]


def _verdict(*parts: Any) -> str:
    return "holds" if all(parts) else "holds partly" if any(parts) else "does not hold"


def _runs(winners: "pd.Series[str]") -> str:
    runs = (
        (name, [at for at, _ in run])
        for name, run in itertools.groupby(winners.items(), lambda p: p[1])
    )
    return listed(f"{name} at {_span(places)}" for name, places in runs)


def _span(values: Iterable[Any]) -> str:
    ordered = sorted(values)
    return (
        " to ".join(dict.fromkeys(f"{v:g}" for v in (ordered[0], ordered[-1])))
        if ordered
        else "none"
    )


def _order(winners: "pd.Series[str]") -> list[str]:
    return [name for name, _ in itertools.groupby(winners)]


def _by_prevalence(optima: _Optima) -> Iterator[Claim]:
    def classical_then_stratified(winners: "pd.Series[str]") -> bool:
        return _order(winners) == ["classical", "stratified"] and winners[_LOW] == "stratified"

    sponsor, public = (optima.winners(prior="weak", case=1, view=view) for view in VIEWS)
    yield Claim(
        "In a large market and under the weak prior, a sponsor should stratify unless the "
        "subgroup is rare, when the classical design wins.",
        f"Classical wins up to some prevalence below {_LOW}, and stratified at all above.",
        f"The best is {_runs(sponsor)}.",
        _verdict(classical_then_stratified(sponsor)),
    )
    utility = optima.column("utility", prior="weak", case=1, view="public")
    gap = (1 - utility["classical"] / utility["stratified"]).loc[0.9:].abs().max()
    yield Claim(
        "Public health makes the same choice there, though the classical design all but catches "
        "up once most patients are positive.",
        "The same rule below 0.9. From there the two are within 1%, whichever leads.",
        f"The best is {_runs(public)}. From 0.9, the two differ by at most {gap:.2%}.",
        _verdict(classical_then_stratified(public[public.index < 0.9]), gap < 0.01),
    )
    wins = {
        view: [
            int((optima.winners(prior="weak", case=case, view=view) == "classical").sum())
            for case in (1, 2)
        ]
        for view in VIEWS
    }
    yield Claim(
        "Under the weak prior, a small market (case 2) favours the classical design at more "
        "prevalences than a large one (case 1).",
        "It wins at more of the 19 prevalences, in each view.",
        "It wins at "
        + listed(f"{two} against {one} ({view})" for view, (one, two) in wins.items())
        + ".",
        _verdict(*(two > one for one, two in wins.values())),
    )


def _orderings(optima: _Optima) -> Iterator[Claim]:
    def weak_case_1(name: str) -> dict[str, "pd.DataFrame"]:
        return {view: optima.column(name, prior="weak", case=1, view=view) for view in VIEWS}

    trends = {
        (view, str(design)): _trend(n[design])
        for view, n in weak_case_1("n").items()
        for design in n
    }
    expected = {"enrichment": "rises", "stratified": "falls", "classical": "turns"}
    yield Claim(
        "As the subgroup grows (weak prior, large market), the best enrichment trial gets larger, "
        "the best stratified trial smaller, and the best classical trial first one and then the "
        "other.",
        "Steps against a trend count if they add up to over 2% of the range of n; in each view.",
        " ".join(
            f"{view.capitalize()}: {listed(f'{d} {trends[view, d]}' for d in expected)}."
            for view in VIEWS
        ),
        _verdict(*(trend == expected[design] for (_, design), trend in trends.items())),
    )
    larger = {
        view: (level["stratified"] > weak_case_1("alpha_f")[view]["stratified"])
        for view, level in weak_case_1("alpha_s").items()
    }
    yield Claim(
        "In that setting, the optimal test gives S a higher level than F at nearly every "
        "prevalence.",
        "It does so at 16 or more of the 19, in each view.",
        "It does so at "
        + listed(f"{_span(f.index[f])} ({view})" for view, f in larger.items())
        + ".",
        _verdict(*(flags.sum() >= 16 for flags in larger.values())),
    )
    ordered = {
        view: (power["enrichment"] > power["stratified"])
        & (power["stratified"] > power["classical"])
        for view, power in weak_case_1("power").items()
    }
    yield Claim(
        "In that setting, the optimal designs rank by power as enrichment, stratified, classical.",
        "That order holds at every prevalence, in each view.",
        "It holds at "
        + listed(f"{f.sum()} of 19, {_span(f.index[f])} ({v})" for v, f in ordered.items())
        + ".",
        _verdict(*(flag for flags in ordered.values() for flag in flags)),
    )

    paper = optima.table[optima.table["delta"] == 0.3]

    def side_by_side(rows: "pd.DataFrame", key: str, name: str) -> Any:
        others = [k for k in ("prior", "case", "view", "prevalence", "design") if k != key]
        return rows.pivot(index=others, columns=key, values=name).to_numpy()

    public, sponsor = side_by_side(paper, "view", "n").T
    yield Claim(
        "Public health never asks for a smaller trial than the sponsor does.",
        "So in every prior, case, prevalence and design.",
        f"It is in {(public >= sponsor).sum()} of {public.size} pairs.",
        _verdict((public >= sponsor).all()),
    )
    pairs = [
        side_by_side(paper[paper["design"] == "enrichment"], "prior", "utility"),
        side_by_side(
            paper[(paper["design"] == "classical") & (paper["case"] > 1)], "case", "utility"
        ),
    ]
    gaps = [float(np.abs(np.diff(pair)).max()) for pair in pairs]
    yield Claim(
        "The choice of prior does not move the enrichment optimum, and biomarker costs do not "
        "move the classical one.",
        "The optimal utilities differ by less than 1e-9.",
        f"They differ by at most {max(gaps):.1g}.",
        _verdict(*(gap < 1e-9 for gap in gaps)),
    )
    strong = optima.winners(prior="strong", case=2, view="public")
    yield Claim(
        "In a small market and under the strong prior, public health prefers enrichment, or no "
        "trial if the subgroup is very rare.",
        "Running none wins up to a prevalence below 0.2, and enrichment at 14 or more of the 19.",
        f"The best is {_runs(strong)}.",
        _verdict(
            _order(strong)[0] == NO_TRIAL and strong[0.2] != NO_TRIAL,
            (strong == "enrichment").sum() >= 14,
        ),
    )


def _trend(values: "pd.Series[Any]") -> str:
    steps = np.diff(values.to_numpy(float))
    noticed = 0.02 * np.ptp(values.to_numpy(float))
    up, down = steps[steps > 0].sum() > noticed, -steps[steps < 0].sum() > noticed
    return "turns" if up and down else "rises" if up else "falls"


def _by_effect(optima: _Optima) -> Iterator[Claim]:
    table = optima.table
    best = table[table["best"]]
    sponsor, public = (best[best["view"] == view] for view in VIEWS)
    wins = int((sponsor["design"] == "enrichment").sum())
    yield Claim(
        "Whatever the effect, a sponsor never does best by enriching.",
        f"It wins in no setting, at {table['delta'].nunique()} values of δ from 0 to 1.",
        f"It wins in {wins} of {table['setting'].nunique():,} settings.",
        _verdict(wins == 0),
    )
    settings = table[table["delta"] == 0]["setting"].nunique()
    smallest = int(((sponsor["delta"] == 0) & (sponsor["n"] == 50)).sum())
    yield Claim(
        "Even a useless drug earns the sponsor a minimal trial, whereas public health runs no "
        "trial for a small effect.",
        "At δ = 0 the sponsor's winner has n = 50 everywhere; up to δ = 0.1 the public has none.",
        f"It has n = 50 in {smallest} of {settings} settings. The public's first trial is at "
        f"δ = {public['delta'].min():g}.",
        _verdict(smallest == settings, public["delta"].min() > 0.1),
    )
    weak = public[(public["prior"] == "weak") & (public["design"] == "enrichment")]
    yield Claim(
        "Under the weak prior, public health enriches only if the assay is free, the effect small "
        "and the subgroup not rare.",
        "It wins somewhere, never in case 3, only for δ up to 0.3, and mostly above "
        f"prevalence {_LOW}.",
        f"It wins in {len(weak)} settings: case {_span(weak['case'])}, δ {_span(weak['delta'])}, "
        f"prevalence {_span(weak['prevalence'])}.",
        _verdict(
            len(weak)
            and weak["case"].max() < 3
            and weak["delta"].max() <= 0.3
            and weak["prevalence"].median() > _LOW
        ),
    )
    strong = public[public["prior"] == "strong"]
    middle, large = (
        strong[strong["design"] == d]["delta"].median() for d in ("enrichment", "stratified")
    )
    at_top = strong[(strong["delta"] == 1) & (strong["case"] < 3)]["design"] == "stratified"
    costly = strong[(strong["case"] == 3) & (strong["prevalence"] == 0.95)]["design"] == "classical"
    yield Claim(
        "Under the strong prior, public health enriches for moderate effects and stratifies for "
        "large ones; a costly assay and a common subgroup favour the classical design.",
        "Enrichment's wins have the lower median δ; stratified wins most settings at δ = 1 in "
        "cases 1 and 2; classical wins most at prevalence 0.95 in case 3.",
        f"The medians are {middle:g} and {large:g}. The shares are {at_top.mean():.0%} and "
        f"{costly.mean():.0%}.",
        _verdict(middle < large, at_top.mean() > 0.5, costly.mean() > 0.5),
    )


def _with_biomarker_costs(optima: _Optima, cheap: _Optima) -> Claim:
    sponsor, public = (optima.winners(prior="weak", case=3, view=view) for view in VIEWS)
    utilities = {view: optima.column("utility", prior="weak", case=3, view=view) for view in VIEWS}
    gaps = (
        f"{(u['classical'] - u['stratified']).min():.2f} ({view})" for view, u in utilities.items()
    )
    lower = (f"{view}, {_runs(cheap.winners(prior='weak', view=view))}" for view in VIEWS)
    return Claim(
        "With a costly assay (case 3) and the weak prior, stratifying pays for the sponsor when "
        "the subgroup is common, and for public health when it is of middling size.",
        f"It wins somewhere from {_HIGH} for the sponsor, and somewhere from {_LOW} to {_HIGH} "
        "for the public.",
        f"With the stated biomarker cost of 10 million USD, the best is {_runs(sponsor)} (sponsor) "
        f"and {_runs(public)} (public); stratified trails by at least {listed(gaps)}. With a cost "
        f"of 1 million: {'; '.join(lower)}. We do not know which cost the paper's figure used.",
        _verdict(
            (sponsor[sponsor.index >= _HIGH] == "stratified").any(),
            (public[(public.index >= _LOW) & (public.index <= _HIGH)] == "stratified").any(),
        ),
    )


def _random_counts() -> Claim:
    tolerance, powers = Acceptance().probability, {}
    for step in range(1, 20):
        scenario = Scenario.from_keys(design="stratified", n=50, prevalence=step / 20, prior="weak")
        powers[step / 20] = approximate(scenario).power, exact(scenario).power
    outside = [f"{at:g}" for at, (guess, truth) in powers.items() if abs(guess - truth) > tolerance]
    details = (
        f"at {at:g} it gives {powers[at][0]:.4f} against {powers[at][1]:.4f}, "
        f"{powers[at][0] / powers[at][1] - 1:.1%} too much"
        for at in (0.05, 0.3)
    )
    return Claim(
        "With 50 or more patients an arm, it hardly matters that the subgroup's size is random.",
        f"The stratified design's approximate power at n = 50 is within {tolerance:g} of the exact "
        "one at every prevalence (weak prior, α_S = 0.0125).",
        f"It is outside at {listed(outside) or 'none'}: {'; '.join(details)}. The size depends on "
        "the rule for empty cells, which is ours.",
        _verdict(not outside),
    )
