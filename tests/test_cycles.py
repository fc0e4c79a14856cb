"""The cost of cycles, against households who are solved with the aggregate shock as a state."""

import numpy as np
import pytest
from economies import bunching, solve, with_one_shock
from scipy.interpolate import CubicSpline
from test_welfare import crra

import solvers
from statespace import asset_grid, rouwenhorst


def lifetime_utility(grid, pay, rate, odds, beta, gamma):
    """By plain iteration on (states, grid), where `pay` and `rate` are by state."""
    cash = (1 + rate[:, None]) * grid + pay[:, None]
    c, V = 0.1 * cash, np.zeros(cash.shape)
    for _ in range(int(np.log(1e-11) / np.log(beta))):
        chosen = (beta * odds @ ((1 + rate[:, None]) * c**-gamma)) ** (-1 / gamma)
        saved = np.array([np.interp(x, y + grid, grid) for x, y in zip(cash, chosen)])
        c, later = cash - saved, CubicSpline(grid, odds @ V, axis=1).c
        i = np.clip(np.searchsorted(grid, saved, "right") - 1, 0, len(grid) - 2)
        V = crra(c, gamma) + beta * np.polyval(
            later[:, i, np.arange(len(c))[:, None]], saved - grid[i]
        )
    return V


def by_value_functions(income, grid, r, beta, gamma, shock, sd, rho):
    """The shock is a chain of three states with the conditional mean and variance of the AR(1)."""
    chain = rouwenhorst(3, rho, sigma_innovation=sd)
    x, e = np.repeat(np.log(chain.values), len(income.values)), np.tile(income.values, 3)
    odds = np.kron(chain.transition, income.transition)
    risky, calm = (
        lifetime_utility(
            grid, e + on * x * (shock == "T"), r + on * x * (shock == "R"), odds, beta, gamma
        ).reshape(3, -1, len(grid))[1]
        for on in (1, 0)
    )
    return 1 - (risky / calm) ** (1 / (1 - gamma))


@pytest.mark.slow
@pytest.mark.parametrize("law", ["conservative", "lottery"])
@pytest.mark.parametrize(
    "shock, rho, r, beta, gamma, n",
    [("T", 0.8, 0.01, 0.96, 2.0, 150), ("R", 0.7, 0.03, 0.92, 4.0, 100)],
)
def test_savers_at_given_prices(law, shock, rho, r, beta, gamma, n):
    income = rouwenhorst(3, 0.9, sigma_stationary=0.5, unit_mean=True)
    grid, fine = asset_grid(n, 60), asset_grid(8 * n - 7, 60)
    method = "linear" if law == "lottery" else "five_point"
    model = bunching(income, grid, r=r, beta=beta, eis=1 / gamma, law=law, method=method)
    found = solvers.cost_of_cycles(solve(with_one_shock(model, shock), 2), lambda c: crra(c, gamma))
    wanted = by_value_functions(income, fine, r, beta, gamma, shock, model.shocks[shock], rho)
    wanted, mass = wanted[:, ::8], found.distribution.mass
    assert np.sum(mass * abs(found.cost - wanted)) < 0.005 * np.sum(mass * abs(wanted))
