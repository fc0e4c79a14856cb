"""Shocks that are known in advance, and responses asked for by their target."""

import numpy as np
from numpy.testing import assert_allclose

import solvers
from statespace import Model
from statespace._base import core


def test_a_simulation_is_the_sum_of_its_revisions():
    model = Model(
        ["x = 0.8*x(-1) + e", "p = 0.9*p(+1) + x"], variables={"x": 0, "p": 0}, shocks={"e": 1}
    )
    solution = solvers.perturb(solvers.steady_state(model))
    path = solution.simulate({"e": [0.5, 0, -1]}, periods=8, start={"x": 2.0})
    total = np.zeros((16, 2))
    for t, change in core(path).revisions(8):
        total[t : t + 8] += change
    assert_allclose(total[:8], np.column_stack([path["x"], path["p"]]), atol=1e-13)
