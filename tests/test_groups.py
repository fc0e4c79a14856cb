"""Households in groups."""

import numpy as np
import pytest

import solvers
from solvers._experiments.groups import grouped
from statespace import ModelError, models
from statespace._inside import core


@pytest.fixture(scope="module", params=["lottery", "conservative", "degm"])
def state(request):
    model = models.krusell_smith(n_income=3, n_assets=60, law=request.param)
    return core(solvers.steady_state(model).household)


def split(state, by, groups):
    return grouped(state.period.space, state.situation, by, groups)


def test_groups_have_their_sizes_and_their_means(state):
    c, edges = state.policies["c"], [0, 0.05, 0.5, 0.9, 1]
    found = split(state, "wealth", edges[1:-1])
    assert found.labels == ("0-5%", "5-50%", "50-90%", "90-100%")
    assert np.allclose(found.shares.sum(axis=0), 1) and found.shares.min() >= 0
    assert np.allclose(found.sizes, np.diff(edges))
    assert found.sizes @ found.means(c) == pytest.approx(np.sum(found.mass * c), rel=1e-13)
    # At the top, `mean_by_wealth` stops where the CDF first reaches one, before any negative mass.
    assert np.allclose(found.means(c)[:-1], state.distribution.mean_by_wealth(c, edges)[:-1])
    assert np.array_equal(split(state, lambda a, r: (1 + r) * a, edges).shares, found.shares)


def test_an_income_state_is_split_at_a_cut(state):
    halves, c = split(state, "income", 2), state.policies["c"]
    assert np.allclose(halves.shares[0].T, [1, 0.5, 0])
    each = split(state, "e", None)
    assert np.allclose(each.means(c), state.distribution.mean_by_income(c), rtol=1e-4)


@pytest.mark.parametrize(
    "by, groups, message",
    [
        ("welth", 5, "did you mean 'wealth'"),
        ("a", [50, 90], "between 0 and 1"),
        ("a", [0.9, 0.5], "rising"),
        ("a", 0, "whole number"),
        ("a", None, "there are 60"),
        (lambda r: r, 2, "the same rank"),
        (lambda a: np.log(a), 2, "must be finite"),
    ],
)
def test_bad_groups_are_refused(state, by, groups, message):
    with pytest.raises(ModelError, match=message):
        split(state, by, groups)


def test_a_condition_gives_two_groups(state):
    found, mass = split(state, lambda a: a < 2, 5), state.distribution.mass
    assert found.labels == ("false", "true")
    assert found.sizes[1] == pytest.approx(mass[:, state.grids["a"] < 2].sum())
    with pytest.raises(ModelError, match="true for no household"):
        split(state, lambda a: a < -1, 5)


def test_an_array_ranks_as_its_name_does(state):
    assert np.array_equal(split(state, state.policies["c"], 3).shares, split(state, "c", 3).shares)
    with pytest.raises(ModelError, match="by= has shape"):
        split(state, np.arange(7.0), 3)
