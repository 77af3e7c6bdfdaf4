"""Sequential cases that use every key of the patients, built without a study file."""

from dataclasses import replace

from simtrial.sequential.model.accrual import Pace
from simtrial.sequential.model.case import Case
from simtrial.sequential.model.protocol import Hypothesis, Look, Population, Protocol
from simtrial.sequential.model.truth import Endpoint, Truth


def awkward(shares=(0.3, 0.6, 0.1), patients=90, *, stratified=True, **truth):
    """All three outcomes, with looks during accrual and a count that is often out of reach."""
    k = len(shares)

    def by_stratum(first, step):
        return tuple(first + step * stratum for stratum in range(k))

    endpoints = (
        Endpoint("os", "survival", by_stratum(14, 2), by_stratum(0.6, 0.05), shape=1.3, delay=3),
        Endpoint("pfs", "survival", by_stratum(5, 1), by_stratum(0.5, 0.05), 1.3, 1, includes=0),
        Endpoint("harm", "binary", by_stratum(0.5, 0.04), (-0.2,) * k,
                 lower_is_better=True, measured_at=2),
        Endpoint("score", "normal", by_stratum(50, 3), by_stratum(2, -0.2), sd=4, measured_at=5),
    )  # fmt: skip
    everybody, rare = Population("all", tuple(range(k))), Population("rare", (k - 1,))
    ends = Population("ends", tuple(sorted({0, k - 1})))
    tested = [(0, everybody), (0, rare), (1, ends), (2, everybody), (3, ends), (3, rare), (2, rare)]
    hypotheses = tuple(
        Hypothesis(f"h{i}", endpoint, population, 0.003, (0.0,) * 7, (0, 1, 2, 3))
        for i, (endpoint, population) in enumerate(tested)
    )
    first = replace(hypotheses[0], looks=(1, 3), thresholds=((ends, 0.3),))
    looks = (
        Look(counts=((2, max(patients // 20, 1)),), month=9),
        Look(counts=((3, patients // 2),), gap=4, futility=((2, 1.0),)),
        Look(counts=((1, max(patients // 12, 1)),), latest=60),
        Look(counts=((0, patients // 2),), follow_up=10),
    )
    design = Protocol("planned", patients, looks, (first, *hypotheses[1:]), (0,), 1.5)
    keys = {"pace": Pace(None, (patients / 45, patients / 15), (6,)), "dropout": 0.15} | truth
    names = tuple(f"s{stratum}" for stratum in range(k))
    return Case(
        replace(design, stratified=stratified), Truth("planned", shares, endpoints, **keys), names
    )


def tangled(**keys):
    """Those patients, with a graph that uses every key of the tests, at a generous level."""
    case = awkward((0.45, 0.53, 0.02), 110)
    everybody, rare = Population("all", (0, 1, 2)), Population("rare", (2,))
    first, second = Population("s0", (0,)), Population("s1", (1,))
    hypotheses = (
        Hypothesis("os", 0, everybody, 0.05, (0, 0.5, 0.25, 0.25, 0), (1, 2, 3),
                   planned=(15.0, 40.0, 55.0), thresholds=((second, 0.2),)),
        Hypothesis("rare", 0, rare, 0.01, (1, 0, 0, 0, 0), (1, 3), "pocock", spends_with=0,
                   planned=(1.0, 2.0)),
        Hypothesis("pfs", 1, first, 0.08, (0.7, 0, 0, 0.3, 0), (0, 1, 2), "power", 1.5,
                   planned=(5.0, 20.0, 30.0)),
        Hypothesis("harm", 2, everybody, 0.06, (0.5, 0, 0, 0, 0.5), (0, 1), (0.3, 1.0),
                   planned=(20.0, 55.0)),
        Hypothesis("score", 3, first, 0.0, (0, 0, 1, 0, 0), (1, 2, 3), "hwang-shih-decani", -2,
                   planned=(20.0, 40.0, 46.0)),
    )  # fmt: skip
    looks = (
        Look(counts=((2, 5),), month=11, futility=((2, 1.0), (3, -0.3))),
        Look(counts=((3, 55),), gap=3),
        Look(counts=((1, 2),), latest=35),
        Look(counts=((0, 55),), follow_up=10),
    )
    design = replace(
        case.design, looks=looks, hypotheses=hypotheses, stop_when=(0, 2, 3), alpha=0.2
    )
    return replace(case, design=replace(design, **keys))
