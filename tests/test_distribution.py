"""Kolmogorov operators and statistics, against plain twins and closed forms."""

import numpy as np
import pytest
from economies import investment_risk
from scipy import sparse, stats
from scipy.interpolate import PchipInterpolator

from statespace import Distribution, ModelError, asset_grid, income_bins
from statespace._agents.laws.conservative import Conservative
from statespace._agents.laws.degm import DEGM
from statespace._agents.laws.lottery import Lottery
from statespace._autodiff.tracing import trace
from statespace._base import core

CHAIN = income_bins(4, 0.88, sigma_innovation=0.18)


def small(**options):
    return investment_risk("transitory", n_assets=30, n_income=4, **options).household


@pytest.mark.parametrize(
    "options", [{}, {"slopes": "pchip"}, {"law": "lottery"}, {"law": "conservative"}]
)
def test_the_operator_is_sparse_and_leaves_the_stationary_state_alone(options):
    household = small(**options)
    operator, state = household.kolmogorov(), household.state.ravel()
    assert sparse.issparse(operator) and operator.nnz < 0.2 * len(state) ** 2
    np.testing.assert_allclose(operator @ state, state, atol=1e-12)
    assert abs(np.linalg.eigvals(operator.toarray())).max() < 1 + 1e-10
    assert household.distribution.mass.sum() == pytest.approx(1, abs=1e-13)
    assert household.distribution.cdf()[0] > 0


def test_the_lottery_against_loops():
    household = small(law="lottery")
    grid, wanted = household.grids["a"], np.zeros((4, 30, 4, 30))
    for e, i in np.ndindex(4, 30):
        tents = [np.interp(household.policies["a"][e, i], grid, unit) for unit in np.eye(30)]
        wanted[:, :, e, i] = np.outer(CHAIN.transition[e], tents)
    np.testing.assert_allclose(
        household.kolmogorov().toarray(), wanted.reshape(120, 120), atol=1e-14
    )


def test_degm_against_scipy():
    household = small(slopes="pchip")
    grid, F, saved = household.grids["a"], household.state, []
    for row, origin in zip(F, household.policies["a_endogenous"]):
        inside = PchipInterpolator(grid, row)(np.clip(origin, 0, grid[-1]))
        saved.append(np.r_[np.where(origin < 0, 0, inside)[:-1], row[-1]])
    np.testing.assert_allclose(CHAIN.transition.T @ saved, F, atol=1e-11)


@pytest.mark.parametrize("seed", range(5))
def test_mass_is_conserved_and_cdfs_stay_monotone(seed):
    rng, grid = np.random.default_rng(seed), asset_grid(25, 10)
    mass = rng.random((3, 25)) ** 6
    target = np.sort(rng.uniform(-2, 13, (3, 25)))
    for law in (DEGM({"a": grid}, "five_point"), DEGM({"a": grid}, "pchip"), Lottery({"a": grid})):
        moved = core(Distribution(law, law.from_mass(mass), targets=[target])).advanced()
        moved = law.to_mass(moved)
        assert moved.min() > -1e-14
        np.testing.assert_allclose(moved.sum(axis=1), mass.sum(axis=1), rtol=1e-13)


def gamma_with_atom(law, n):
    """A tenth holds nothing, and the rest is Gamma(3)."""
    grid = asset_grid(n, 30)
    if law == "degm":
        return Distribution(
            DEGM({"a": grid}, "five_point"), 0.1 + 0.9 * stats.gamma(3).cdf(grid)[None]
        )
    if law == "conservative":
        integral = grid * stats.gamma(3).cdf(grid) - 3 * stats.gamma(4).cdf(grid)
        means = 0.1 + 0.9 * np.diff(integral) / np.diff(grid)
        return Distribution(Conservative({"a": grid}), np.r_[0.1, means, 1][None])
    edges = np.r_[(grid[1:] + grid[:-1]) / 2, np.inf]
    return Distribution(
        Lottery({"a": grid}), np.diff(0.1 + 0.9 * stats.gamma(3).cdf(edges), prepend=0)[None]
    )


@pytest.mark.parametrize(
    ("law", "n", "tolerance"),
    [("conservative", 100, 2e-5), ("degm", 100, 2e-5), ("lottery", 1000, 1e-4)],
)
def test_statistics_against_closed_forms(law, n, tolerance):
    d = gamma_with_atom(law, n)
    shares = np.array([0.3, 0.5, 0.9])
    levels = stats.gamma(3).ppf((shares - 0.1) / 0.9)
    assert d.mean() == pytest.approx(2.7, rel=tolerance)
    assert d.mean(d.grids["a"] ** 2) == pytest.approx(0.9 * 12, rel=tolerance)
    assert d.gini() == pytest.approx(0.1 + 0.9 * 0.3125, rel=tolerance)
    np.testing.assert_allclose(d.quantile(shares), levels, rtol=tolerance)
    np.testing.assert_allclose(d.lorenz(shares), stats.gamma(4).cdf(levels), atol=tolerance)
    np.testing.assert_allclose(d.lorenz([0, 0.05, 1]), [0, 0, 1], atol=1e-9)
    assert d.top_share(0.1) == pytest.approx(stats.gamma(4).sf(levels[-1]), abs=tolerance)
    assert d.quantile(0.05) == 0


def test_the_gini_of_any_array_against_pairwise_differences():
    household = small(law="lottery")
    c, mass = household.policies["c"].ravel(), household.distribution.mass.ravel()
    wanted = mass @ abs(c[:, None] - c) @ mass / (2 * mass @ c)
    assert household.distribution.gini(household.policies["c"]) == pytest.approx(wanted)


@pytest.mark.parametrize("law", ["conservative", "degm", "lottery"])
def test_statistics_have_derivatives(law):
    d = gamma_with_atom(law, 40)

    def statistics(state):
        moved = Distribution(core(d).law, state)
        return [
            np.stack(
                [moved.gini(), moved.quantile(0.6), moved.top_share(0.1), moved.quantile(0.01)]
            )
        ]

    change = core(d).state ** 2 - core(d).state
    wanted = np.subtract(*(statistics(core(d).state + h * change)[0] for h in (1e-6, -1e-6))) / 2e-6
    np.testing.assert_allclose(
        trace(statistics, core(d).state)[0].jacobians(0)[0] @ change.ravel(), wanted, atol=1e-6
    )


def test_per_cent_is_not_a_share():
    with pytest.raises(ModelError, match="not per cent"):
        small().distribution.top_share(10)
