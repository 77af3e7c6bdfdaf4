"""The type I error of a search's winners, and the best design that keeps it where one does not."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from simtrial.analytic.exact.exact_sum import terms_expected, why_not_exact
from simtrial.analytic.ignored_keys import ignored_keys
from simtrial.execution.runner import Runner
from simtrial.model.scenario import Scenario
from simtrial.study.study import Study
from simtrial.workflows.levels import MOST_REMEDIES, Level, LevelCheck
from simtrial.workflows.optimize.best_of_design import Optimum
from simtrial.workflows.optimize.ranking import DesignChoice, revised
from simtrial.workflows.optimize.result_tables import Optima
from simtrial.workflows.optimize.search_jobs import approximate_optima, goal_of
from simtrial.workflows.optimize.with_ignored_keys import as_run
from simtrial.workflows.type_1.largest_error import TypeOne
from simtrial.workflows.type_1.null_region import under_null
from simtrial.workflows.type_1.study_errors import gravest_first, largest_errors
from simtrial.workflows.with_every_key import fastest

FEW_WINNERS = 12
"""Up to so many distinct winners all have their type I error sought."""

# Guesses in seconds. They choose which winners are checked, and so must not depend on the machine.
_BUDGET = 6.0
_PER_SUM, _PER_TERM, _PER_SUMMARY_SEARCH, _PER_PATIENT_SEARCH = 0.01, 8e-6, 1.0, 3.0


def with_levels(
    optima: Optima, known: Iterable[TypeOne], runner: Runner, *, budget: float = _BUDGET
) -> Optima:
    """The optima, whose winners carry their type I error: all of a few, and among many the
    ``known`` ones and then those most at risk, until ``budget`` seconds' work is spent."""
    study, winners = optima.study, [c.best for c in optima.choices if c.best]
    search = _Search(study, runner, known)
    if study.format >= 3 and len({w.scenario.digest for w in winners}) <= FEW_WINNERS:
        search.seek([(one, one.design.alpha) for best in winners for one in best.scenarios])
    else:
        search.seek_briefly([one for best in winners for one in best.scenarios], budget)

    def judged(choice: DesignChoice, optimum: Optimum) -> Optimum:
        item = search.gravest(optimum) if optimum is choice.best else None
        return replace(optimum, level=Level.of(item)) if item else optimum

    choices = revised(optima.choices, judged)
    if study.format >= 3:
        choices = [replace(c, valid=search.valid(c)) if c.exceeds else c for c in choices]
    return replace(optima, choices=tuple(choices))


class _Search:
    """Type I errors by the digest of their global null, each sought once."""

    def __init__(self, study: Study, runner: Runner, known: Iterable[TypeOne]) -> None:
        self.study, self.runner = study, runner
        self.check = LevelCheck(study.sampling, study.acceptance, runner)
        self.errors = {item.scenario.digest: item for item in known}

    def seek(self, trials: Sequence[tuple[Scenario, float]]) -> None:
        """For trials, each with the α that it must keep."""
        nulls = {under_null(trial).digest: (trial, alpha) for trial, alpha in trials}
        new = {digest: pair for digest, pair in nulls.items() if digest not in self.errors}
        self.errors |= zip(new, self.check.errors(list(new.values())), strict=True)

    def seek_briefly(self, trials: Sequence[Scenario], budget: float) -> None:
        nulls = {n.digest: n for n in map(under_null, trials) if n.digest not in self.errors}
        sampling, by_engine = self.study.sampling, dict[str, list[Scenario]]()
        for null in sorted(nulls.values(), key=_safety):
            if budget <= 0:
                break
            budget -= _seconds(null)
            by_engine.setdefault(fastest(sampling, null).engine, []).append(null)
        for chosen in by_engine.values():
            quick = replace(self.study, sampling=fastest(sampling, chosen[0]))
            found = largest_errors(chosen, quick, self.runner, most=sampling.replicates)
            self.errors |= {item.scenario.digest: item for item in found}

    def gravest(self, optimum: Optimum) -> TypeOne | None:
        """Among its cases. A reassuring verdict needs them all."""
        digests = {under_null(scenario).digest for scenario in optimum.scenarios}
        items = gravest_first(self.errors[d] for d in sorted(digests & self.errors.keys()))
        return items[0] if items and (len(items) == len(digests) or items[0].too_high) else None

    def valid(self, choice: DesignChoice) -> DesignChoice:
        """The choice among designs that keep their level. As long as the best does not, it gets a
        remedy and is optimised again, or drops out if it has none."""
        alphas = {o.design: o.scenario.design.alpha for o in choice.optima}
        optima, tried = {o.design: o for o in choice.optima}, dict.fromkeys(alphas, 0)
        while True:
            left = DesignChoice(choice.setting, choice.view, tuple(optima.values()))
            (left,) = as_run(self.study, [left], self.runner)
            optima = {optimum.design: optimum for optimum in left.optima}
            if (best := left.best) is None:
                return left
            self.seek([(one, alphas[best.design]) for one in best.scenarios])
            item = self.gravest(best)
            assert item is not None
            if item.verdict != "exceeded":
                optima[best.design] = replace(best, level=Level.of(item))
                return replace(left, optima=tuple(optima.values()))
            tried[best.design] += 1
            keys = self.check.remedies([item])[0] if tried[best.design] <= MOST_REMEDIES else {}
            if not keys:
                del optima[best.design]
                continue
            entry = tuple(one.replace(**keys) for one in best.scenarios)
            goal = goal_of(self.study)._replace(views=(choice.view,))
            found = approximate_optima([entry], goal, self.study.sampling, self.runner)
            keys.pop("alpha_s", None)  # it was sought again
            optima[best.design] = replace(found[entry, choice.view], remedy=best.remedy | keys)


def _safety(null: Scenario) -> tuple[bool, float]:
    """Least for a test that departs from the formulas, and then for a small subgroup."""
    return not ignored_keys(null), null.design.n * null.population.testing_positive


def _seconds(null: Scenario) -> float:
    if why_not_exact(null):
        return _PER_SUMMARY_SEARCH if "summary" in null.outcome.engines else _PER_PATIENT_SEARCH
    return _PER_SUM + _PER_TERM * terms_expected(null)
