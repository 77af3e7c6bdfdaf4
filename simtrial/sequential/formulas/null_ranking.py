"""A quick ranking of many null configurations, to choose the few that are worth simulating."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simtrial.base.arrays import Floats
from simtrial.sequential.formulas.closed_test import course_of
from simtrial.sequential.formulas.expected import expected_looks
from simtrial.sequential.formulas.measures import false_claims, share_of_points
from simtrial.sequential.formulas.points import Scramble, loadings
from simtrial.sequential.formulas.set_bounds import expected_bounds
from simtrial.sequential.formulas.statistics import joint_normal, moments
from simtrial.sequential.model.case import Case


def false_approvals(cases: Sequence[Case], points: int = 2**14) -> Floats:
    """The chance of a false claim in each case, with futility ignored, on common points.

    The cases differ in their effects alone. All take the first one's dates, correlations and
    bounds, so only the statistics' means differ, and equal chances come out equal. ``points`` is
    a power of 2, from 64.
    """
    months = expected_looks(cases[0]).months
    joint, bounds = joint_normal(cases[0], months), expected_bounds(cases[0], months)
    loading = loadings(joint)
    deviations = loading @ Scramble(loading.shape[1], 0).normals(points)
    means: dict[object, Floats] = {}
    found = []
    for case in cases:
        mean = np.empty(joint.mean.size)
        for (endpoint, strata, look), row in joint.rows.items():
            key = endpoint, strata, tuple(case.truth.endpoints[endpoint].effect[s] for s in strata)
            if key not in means:
                means[key] = moments(case, endpoint, strata, months).mean
            mean[row] = means[key][look]
        z = deviations + mean[:, None].astype(np.float32)
        course = course_of(case, bounds, replace(joint, mean=mean), z, futility=False)
        found.append(share_of_points(false_claims(case, course)))
    return np.array(found)
