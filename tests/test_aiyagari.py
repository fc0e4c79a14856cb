"""The QuantEcon lecture's economy. Targets are from an independent solver on the same grid."""

import numpy as np
import pytest
from economies import aiyagari, household, savings

import solvers
from statespace import Household, MarkovChain, Model, ModelError, ModelWarning, asset_grid, models

PRICES = {"r": 0.01, "w": 1.0}


@pytest.fixture(scope="module")
def partial_equilibrium():
    return solvers.solve_household(models.aiyagari(), PRICES)


@pytest.mark.parametrize(
    ("options", "K", "r", "gini"),
    [
        ({}, 8.151513, 0.030907, 0.365014),
        ({"n_assets": 8000}, 8.12847, 0.031060, 0.36844),
        ({"labor": 0.55}, 5.371285, 0.021681, 0.394547),
    ],
)
def test_equilibrium(options, K, r, gini):
    steady = solvers.steady_state(models.aiyagari(**options))
    assert steady["K"] == pytest.approx(K, abs=1e-4)
    assert (steady["r"], steady["R"] - 1, steady["gini"]) == pytest.approx((r, r, gini), abs=1e-5)
    if not options:
        assert steady["w"] == pytest.approx(1.339009, abs=1e-5)
    if "labor" in options:
        assert steady["Y"] == pytest.approx(steady["C"] + 0.05 * steady["K"], rel=1e-9)


def test_degm_is_nearer_the_limit_than_the_lottery():
    steady = solvers.steady_state(models.aiyagari(law="degm"))
    assert abs(steady["K"] - 8.12847) < abs(8.151513 - 8.12847) / 3


def test_mean_assets_at_given_prices(partial_equilibrium):
    assert partial_equilibrium.outputs["K"] == pytest.approx(2.602166, abs=1e-4)
    fine = solvers.solve_household(models.aiyagari(n_assets=8000), PRICES)
    assert fine.outputs["K"] == pytest.approx(2.49525, abs=1e-4)


def test_the_panel_agrees_with_the_operator_and_repeats(partial_equilibrium):
    panel = solvers.simulate_panel(partial_equilibrium, 4000, 300, seed=1)
    assert abs(panel.mean["a"] - 2.602166) < 4 * panel.standard_error["a"] < 0.06
    assert panel.distribution.gini() == pytest.approx(partial_equilibrium.outputs["gini"], abs=0.02)
    first, second = (solvers.simulate_panel(partial_equilibrium, 50, 200, seed=2) for _ in "12")
    assert np.array_equal(first.assets["a"], second.assets["a"])


def test_a_short_panel_warns(partial_equilibrium):
    with pytest.warns(ModelWarning, match="has not settled.*Raise periods"):
        solvers.simulate_panel(partial_equilibrium, 2000, 12, seed=0)


@pytest.mark.parametrize("howard_steps", [None, 1, 25])
def test_policy_iteration_finds_the_egm_policy(partial_equilibrium, howard_steps):
    def utility(a, a_next, e, r, w):
        return np.log((1 + r) * a + w * e - a_next)

    model = models.aiyagari()
    found = solvers.policy_iteration(model, PRICES, utility, howard_steps=howard_steps)
    grid, chain = partial_equilibrium.grids["a"], model.households[0].income["e"]
    assert abs(found.choice - partial_equilibrium.policies["a"]).max() < grid[1]
    later = np.take_along_axis(chain.transition @ found.value, grid.searchsorted(found.choice), 1)
    now = utility(grid, found.choice, chain.values[:, None], **PRICES)
    np.testing.assert_allclose(found.value, now + 0.96 * later, atol=1e-7)


def test_policy_iteration_with_incomes_that_mix_unevenly():
    def utility(a, a_next, e, r, w):
        return np.log((1 + r) * a + w * e - a_next)

    P = np.array([[0.6, 0.4], [0.1, 0.9]])
    model = models.aiyagari(transition=P, n_assets=40, a_max=10)
    a, e = model.households[0].grids["a"], np.array([0.1, 1.0])[:, None, None]
    with np.errstate(invalid="ignore"):
        reward = utility(a[:, None], a, e, **PRICES)
    found = [
        solvers.policy_iteration(model, PRICES, utility, howard_steps=n) for n in (1, 25, None)
    ]
    for value in (x.value for x in found):
        best = np.nanmax(reward + 0.96 * (P @ value)[:, None], axis=2)
        np.testing.assert_allclose(value, best, atol=1e-7)
    assert found[0].iterations > 4 * found[1].iterations


def test_supply_and_demand():
    curves = solvers.supply_and_demand(models.aiyagari(), "r", [0.01, 0.030907, 0.035])
    np.testing.assert_allclose(curves["demand"], (0.33 / (curves["r"] + 0.05)) ** (1 / 0.67))
    assert curves["supply"][1] == pytest.approx(8.1515, abs=1e-3)
    assert (np.diff(curves["supply"]) > 0).all()


@pytest.mark.parametrize("bracket", [{"r": (0.0, 0.06)}, {"K": (4, 12)}])
def test_a_bracket(bracket):
    steady = solvers.steady_state(models.aiyagari(), bracket=bracket)
    assert steady["K"] == pytest.approx(8.151513, abs=1e-5)


def test_a_bracket_on_a_calibrated_parameter():
    model = aiyagari(calibration={"beta": "r = 0.03"})
    found = solvers.steady_state(model, bracket={"beta": (0.9, 0.965)})
    assert found["beta"] == pytest.approx(solvers.steady_state(model)["beta"], abs=1e-9)


def test_a_bracket_without_an_equilibrium():
    with pytest.raises(ModelError, match=r"holds no equilibrium.*13\.35\d* at r = 0 and 5\.02"):
        solvers.steady_state(models.aiyagari(), bracket={"r": (0, 0.02)})


def test_no_stationary_distribution():
    with pytest.raises(ModelError, match=r"no stationary distribution.* is 0\.007"):
        solvers.solve_household(models.aiyagari(), {"r": 0.05, "w": 1.0})


def test_prices_are_checked():
    with pytest.raises(ModelError, match=r"(?s)does not ask for 'W'.*'w' is missing"):
        solvers.solve_household(models.aiyagari(), {"r": 0.01, "W": 1.0})


def test_an_output_that_forgets_the_distribution():
    with pytest.raises(ModelError, match=r"gets the Distribution.*lambda d, c"):
        solvers.steady_state(aiyagari(household(outputs={"A": "a", "C": lambda c: c.mean()})))


def patience_varies(tail, a_max):
    """Random discount factors give a fat tail, with an ordinary step and no arrival."""
    patience = MarkovChain([0.92, 0.995], [[0.97, 0.03], [0.03, 0.97]])
    block = Household(
        savings,
        grids={"a": asset_grid(400, a_max, spacing="hybrid", median=4.0)},
        income={"beta": patience, "e": MarkovChain([0.5, 1.5], [[0.8, 0.2], [0.2, 0.8]])},
        values={"W": lambda a: 1 / (1 + 0.05 * a)},
        outputs={"A": "a"},
        law="lottery",
        tail=tail,
    )
    return Model([], {}, {"r": 0.03, "w": 1.0, "gamma": 1.0}, households=block)


def test_any_household_can_have_a_tail():
    far = solvers.steady_state(patience_varies("pareto", 3e4))
    near = solvers.steady_state(patience_varies("pareto", 300.0))
    with pytest.warns(ModelWarning, match="fat tail.*tail='pareto'"):
        cut = solvers.steady_state(patience_varies(None, 300.0))
    assert abs(near["A"] - far["A"]) < abs(cut["A"] - far["A"]) / 3
    with pytest.raises(ModelError, match="only at constant prices"):
        solvers.perturb(near)
