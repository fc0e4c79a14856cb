"""The steps inside the global methods, each against plain loops or differences."""

import numpy as np
import pytest
from test_global import annual, one_at_a_time, stacked

import solvers
from solvers._global.marching import March
from solvers._global.mixture import Mixture
from solvers._global.step_back import StepBack
from solvers._global.values import LatticeValues
from statespace import ModelError, models
from statespace._inside import Expectation, Lattice, Setting, core, scatter_matrix, slopes_at

CAPITAL = {"capital": np.linspace(3, 7, 5)}
ECONOMIES = {
    "capital": (lambda: models.den_haan(n_assets=40), {"K": np.linspace(33, 45, 6)}),
    "bond": (lambda: models.bond_economy(n_assets=40), {"q": np.linspace(0.98, 1.04, 5)}),
    "node by node": (lambda: annual(one_at_a_time), CAPITAL),
}


def mixture_on(model, axes):
    lattice = Lattice(Setting(core(solvers.steady_state(model))), axes)
    return Mixture(lattice, None, np.zeros(0))


def mixture_of(name):
    model, axes = ECONOMIES[name]
    return mixture_on(model(), axes)


def test_the_expectation_against_loops():
    lattice, rng = mixture_of("capital").lattice, np.random.default_rng(0)
    economy, K = lattice.economy, lattice.axes["K"]
    V, ahead = rng.random((3, *lattice.shape)), rng.uniform(33, 45, (2, 6, 2, 1))
    wanted = np.zeros(V.shape)
    for z, k, e, later, f, j in np.ndindex(2, 6, 2, 2, 2, 6):
        share = np.interp(ahead[z, k, later, 0], K, np.eye(6)[j])
        odds = economy.P[z, later] * economy.draws[z, later, e, f]
        wanted[:, z, k, e] += odds * share * V[:, later, j, f]
    np.testing.assert_allclose(Expectation(lattice, ahead)(V), wanted, rtol=1e-12)


def test_the_slopes_of_a_lattice_that_is_traced_in_parts():
    lattice = mixture_on(models.den_haan(n_assets=100), {"K": np.linspace(33, 45, 50)}).lattice
    dW = 1e-9 * lattice.W * np.random.default_rng(0).random(lattice.W.shape)
    slopes, nudged = slopes_at(lattice, lattice.W, np.arange(100)), lattice.choose(lattice.W + dW)
    for name, J in ("W", slopes.values), ("a", slopes.savings):
        wanted = (nudged[name] - lattice.results[name]).ravel()
        np.testing.assert_allclose(J @ dW.ravel(), wanted, atol=1e-4 * abs(wanted).max())


@pytest.mark.parametrize("name", ECONOMIES)
def test_a_short_newton_step_closes_its_share_of_the_values_gap(name):
    mixture = mixture_of(name)
    lattice = mixture.lattice
    mixture.values.settle(mixture.forecast, 1e-2)
    W = lattice.W[:, :, :1] if mixture.clears else lattice.W
    back = StepBack(lattice, mixture.forecast, W, lattice.results)
    nodes = back.expect.nodes if mixture.clears else np.arange(np.prod(lattice.shape[:2]))
    step = back.newton_step(slopes_at(lattice, W, nodes), 1e-6)
    closed = (back.gap - back.at(W + 1e-5 * step).gap) / 1e-5
    assert abs((closed - back.gap) / W).max() < 1e-3 * abs(back.gap / W).max()


def test_a_short_newton_step_closes_its_share_of_the_densities_gap():
    mixture = mixture_of("capital")
    lattice, economy = mixture.lattice, mixture.economy
    mixture.values.settle(mixture.forecast, 1e-5)
    policy = lattice.results["a"]
    lottery = scatter_matrix([economy.grid], [policy], lattice.shape)
    now = mixture.remix(mixture.densities, lottery)
    step = np.zeros(lattice.shape)
    for z in (0, 1):
        march = March(economy.grid, policy[z], economy.draws[z, z])
        step[z] = march.step(now.gap[z], now.saved[z], now.weights[z])
    closed = (now.gap - mixture.remix(now.densities + 1e-5 * step, lottery).gap) / 1e-5
    np.testing.assert_allclose(closed, now.gap, atol=1e-4 * abs(now.gap).max())


@pytest.mark.parametrize("name", ["capital", "bond"])
def test_accelerated_steps_alone_find_the_same_solution(name, monkeypatch):
    """They take over if the step cannot be traced, or the bands are too wide."""

    def refuse(*_):
        raise ModelError("This cannot be differentiated.")

    model, axes = ECONOMIES[name]
    steady = solvers.steady_state(model())
    fast = solvers.solve_global(steady, grids=axes, tolerance=1e-8)
    monkeypatch.setattr("solvers._global.values.slopes_at", refuse)
    monkeypatch.setattr(March, "is_cheap", False)
    slow = solvers.solve_global(steady, grids=axes, tolerance=1e-8)
    np.testing.assert_allclose(core(fast).law.table, core(slow).law.table, rtol=1e-8)
    np.testing.assert_allclose(fast.policies["c"], slow.policies["c"], rtol=1e-6)
    np.testing.assert_allclose(fast.densities, slow.densities, atol=1e-6)


def test_values_that_do_not_converge_are_refused(monkeypatch):
    monkeypatch.setattr("solvers._global.values._MOST_STEPS", 30)
    mixture = mixture_of("bond")
    with pytest.raises(ModelError, match="values do not converge"):
        LatticeValues(mixture.lattice).settle(mixture.forecast, 1e-30)


def pooled(W, a, employed, r, pay, beta, crra):
    """Among stacked nodes, its mean over income would be one over the nodes too."""
    return stacked(0.98 * W + 0.02 * W.mean(axis=0), a, employed, r, pay, beta, crra)


@pytest.mark.parametrize("step", [stacked, pooled])
def test_nodes_are_stacked_only_if_the_step_keeps_them_apart(step):
    lattice = mixture_on(annual(step), CAPITAL).lattice
    assert (lattice.steps == lattice.economy.steps_together) == (step is stacked)
