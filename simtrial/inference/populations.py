"""From a cohort's strata to its populations: S, S′ and F, or the design's only one."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from simtrial.base.arrays import Floats, Numbers
from simtrial.inference.contrasts import Contrast, Mixture, SmallSample, Strata, combined
from simtrial.model.designs import Design, TwoStrata


@dataclass(frozen=True)
class Populations:
    """One cohort, analysed as a trial with one stage."""

    design: Design
    strata: Strata
    planned_prevalence: float

    @cached_property
    def weight(self) -> Numbers:
        """That of S in the estimate for F."""
        assert isinstance(self.design, TwoStrata)
        if self.design.weights == "population":
            return self.planned_prevalence
        strata = self.strata
        size = strata.precision if self.design.weights == "precision" else strata.count.sum(axis=0)
        with np.errstate(invalid="ignore"):
            weight: Floats = size[0] / (size[0] + size[1])
        return weight

    @cached_property
    def contrasts(self) -> dict[str, Contrast]:
        """Each population's test."""
        samples = self.strata.samples
        if samples is None or self.design.test != "small_sample":
            return self._asymptotic
        tests = {name: self._small_sample(name) for name in self._asymptotic if samples.tests(name)}
        return self._asymptotic | tests

    @cached_property
    def estimates(self) -> dict[str, Contrast]:
        """Each population's estimate and interval."""
        return self.estimates_in(*self._asymptotic)

    def estimates_in(self, *names: str) -> dict[str, Contrast]:
        """Those of some populations."""
        if self.strata.samples is None:
            return {name: self._asymptotic[name] for name in names}
        return self.strata.samples.estimates(self.design, {n: self.mixture(n) for n in names})

    def mixture(self, name: str) -> Mixture:
        """How a population is made of the strata."""
        weights = np.zeros(self.strata.count.shape[1:])
        members = np.ones(weights.shape, bool)
        if name in self.design.strata:
            weights[self.design.strata.index(name)] = 1
            members = weights > 0
        else:
            weights[0], weights[1] = self.weight, 1 - self.weight
        return Mixture(members, weights, self._asymptotic[name])

    @cached_property
    def _asymptotic(self) -> dict[str, Contrast]:
        found = dict(zip(self.design.strata, self.strata.contrasts, strict=True))
        if len(found) == 2:
            found["f"] = combined(found["s"], found["sc"], self.weight)
        return found

    def _small_sample(self, name: str) -> Contrast:
        """A stratum's estimate is its score over its precision, so a population's estimate is a
        weighted sum of scores. The test is of that same sum."""
        assert self.strata.samples is not None
        mixture, usual = self.mixture(name), self._asymptotic[name]
        with np.errstate(invalid="ignore", divide="ignore"):
            of_scores = np.where(mixture.members, mixture.weights / self.strata.precision, 0.0)
            bounds = self.strata.samples.z_bounds(usual, self.strata, of_scores)
        low, high = (np.where(np.isnan(usual.statistic), -np.inf, bound) for bound in bounds)
        solve = partial(self.strata.samples.small_sample_z, of_scores)
        return replace(usual, small_sample=SmallSample(low, high, solve))
