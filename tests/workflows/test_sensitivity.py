"""The tipping points of a choice, against whole new searches on both sides of each."""

import math

import pytest
from helpers import DESIGNS, study

import simtrial as st
from simtrial.workflows.optimize.ranking import name_of
from simtrial.workflows.optimize.search_jobs import goal_of
from simtrial.workflows.optimize.sensitivity import leeways

KEYS = {"design": DESIGNS, "prior": "strong", "prevalence": 0.4, "n_max": 2000}
TIMED = {"accrual_rate": 60, "discount_rate": 0.1, "patent_life": 12, "view": "sponsor"}


def winner(keys, leeway, value):
    moved = {leeway.name: value}
    if leeway.point is not None:
        rest = (1 - value) / (1 - leeway.value)
        points = st.Prior.strong().points
        moved = {
            "points": [(*p[:2], value if p[:2] == leeway.point else rest * p[2]) for p in points]
        }
        keys = {name: given for name, given in keys.items() if name != "prior"}
    return name_of(st.optimize(study(**keys | moved)).contests[0].best)


@pytest.mark.parametrize("more", [{"view": "public"}, TIMED], ids=["public", "timed"])
def test_the_winner_holds_just_inside_each_tipping_point_and_not_just_outside(more):
    keys = KEYS | more
    optima = st.optimize(study(**keys))
    (contest,) = optima.contests
    found = leeways(contest, goal_of(optima.study))
    ends = [(one, end) for one in found for end in (one.low, one.high) if end.rival]
    assert len(ends) >= 8 and sum(one.point is not None for one in found) == 4
    for leeway, end in ends:
        way = end.value - leeway.value
        step = math.copysign(0.03 * min(abs(way), end.value), way)
        assert winner(keys, leeway, end.value - step) == name_of(contest.best), leeway
        assert winner(keys, leeway, end.value + step) == end.rival, leeway
