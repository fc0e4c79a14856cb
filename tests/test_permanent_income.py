"""Harmenberg's (2021) economy. Targets are the paper's, or an independent solver's."""

import pickle

import numpy as np
import pytest
from economies import LOPSIDED, error

import solvers
from statespace import (
    Arrival,
    Distribution,
    Household,
    Model,
    ModelError,
    ModelWarning,
    asset_grid,
    models,
)

pytestmark = pytest.mark.filterwarnings("ignore:.*fat tail", "ignore:A share")
PAPER = {"n_assets": 300, "a_max": 400}


@pytest.fixture(scope="module")
def paper():
    return solvers.steady_state(models.buffer_stock(**PAPER, cap=True))


@pytest.fixture(scope="module")
def mortal():
    """Short lives and large shocks, so that everything settles fast."""
    options = {"beta": 0.9, "death": 0.02, "sigma_permanent": 0.1, "n_quadrature": 3}
    return solvers.steady_state(models.buffer_stock(**options, n_assets=70, a_max=1000))


@pytest.mark.filterwarnings("error::statespace.ModelWarning")
def test_the_default():
    steady = solvers.steady_state(models.buffer_stock())
    assert steady["K"] == pytest.approx(54.483, abs=0.03)
    assert steady["R"] == pytest.approx(1.009175, abs=1e-5)
    assert steady["w"] == pytest.approx(2.6992, abs=6e-4)
    assert steady["Y"] == pytest.approx(
        steady["C"] + 0.025 * steady["K"], rel=1e-4
    )  # less the cut tail


def test_a_short_grid_warns_and_extrapolation_mends_it():
    with pytest.warns(ModelWarning, match="fat tail.*tail='pareto'"):
        assert solvers.steady_state(models.buffer_stock(**PAPER))["K"] == pytest.approx(
            54.265, abs=0.03
        )
    assert solvers.steady_state(models.buffer_stock(**PAPER, tail="pareto"))["K"] == pytest.approx(
        54.482, abs=0.1
    )


def test_the_paper(paper):
    assert paper["K"] == pytest.approx(53.119, abs=0.01)
    assert paper["R"] == pytest.approx(1.009633, abs=5e-6)
    assert paper["w"] == pytest.approx(2.6747, abs=2e-4)


def joint_moment(steady, P, power):
    joint = solvers.joint_distribution(steady, P)
    return joint.mean((P[:, None] * steady.policies["b"][:, None]) ** power)


@pytest.mark.parametrize(("n", "wanted"), [(31, 50.866), (101, 53.108)])
def test_table_2(paper, n, wanted):
    assert joint_moment(paper, np.exp(np.linspace(-10, 10, n)), 1) == pytest.approx(
        wanted, abs=0.01
    )


@pytest.mark.parametrize("power", [0, 0.5, 1, 1.5])
def test_the_joint_lottery_tends_to_the_weighted_measure(mortal, power):
    weighted = solvers.weighted_distribution(mortal, power)
    order = power or 1
    wanted = weighted.total * weighted.mean(mortal.policies["b"] ** order)
    gaps = []
    for n in (21, 201):
        P = np.exp(np.linspace(-5, 7, n + 4))
        joint = solvers.joint_distribution(mortal, P)
        gaps.append(
            abs(
                joint.mean(P[:, None] ** power * mortal.policies["b"][:, None] ** order) / wanted
                - 1
            )
        )
    assert gaps[1] < max(gaps[0] / 10, 1e-9) and gaps[1] < 0.03


@pytest.mark.parametrize("power", [None, 0, -1.0, 1.5])
def test_the_operator_conserves_mass(mortal, power):
    T = mortal.household.kolmogorov(power)
    mass = solvers.weighted_distribution(mortal, 1 if power is None else power).mass.ravel()
    assert T.min() >= 0 and abs(T.sum(axis=0) - 1).max() < 1e-12
    assert abs(T @ mass - mass).max() < 1e-13


def test_monte_carlo_is_more_precise_under_the_measure(paper):
    neutral, plain = (
        solvers.simulate_panel(paper, 1000, 2400, seed=0, neutral=flag) for flag in (True, False)
    )
    for panel in (neutral, plain):
        assert abs(panel.mean["K"] - paper["K"]) < 4 * panel.standard_error["K"]
    assert neutral.standard_error["K"] < plain.standard_error["K"] / 1.3


def test_the_existence_conditions(paper):
    tail, sigma2, growth = paper.household.tail, 0.04 / 11, np.log(0.99 * paper["R"])
    assert tail.unweighted_drift == pytest.approx(growth + sigma2 / 2, abs=1e-12)
    assert tail.drift == pytest.approx(growth - sigma2 / 2, abs=1e-12)
    assert "death bounds" in repr(tail)


def test_aggregates_can_exist_where_the_distribution_of_heads_does_not():
    model, prices = models.buffer_stock(death=0, n_assets=100), {"R": 1.009, "w": 2.7}
    state = solvers.solve_household(model, prices)
    assert state.tail.drift < 0 < state.tail.unweighted_drift
    with pytest.raises(ModelError, match=r"no stationary distribution.* is 0\.00072"):
        solvers.weighted_distribution(state, 0)
    with pytest.raises(
        ModelError, match=r"no stationary .* weighted by permanent income, is 0\.001"
    ):
        solvers.solve_household(model, prices | {"R": 1.013})
    with pytest.raises(ModelError, match=r"Mean wealth is infinite.* 1\.00089"):
        solvers.solve_household(model, prices | {"R": 1.011})


def test_an_infinite_moment(paper):
    with pytest.raises(ModelError, match=r"to the power 3 is infinite.* is 1\.004"):
        solvers.weighted_distribution(paper, 3)


@pytest.mark.filterwarnings("ignore:.*kinked")
def test_dynamics(mortal):
    truth = solvers.transition(mortal, {"e_tfp": [0.02]}, 40)
    spent = truth["C"] + truth["K"] - 0.975 * np.append(mortal["K"], truth["K"][:-1])
    assert error(spent, truth["Y"]) < 1e-4
    first, second = (
        solvers.perturb(mortal, n, kinks="frozen").irf("e_tfp", 0.02, 40, risk=False)
        for n in (1, 2)
    )
    for name in ("K", "C"):
        wanted = truth[name] - mortal[name]
        assert error(second[name], wanted) < error(first[name], wanted) / 5 < 0.004
    assert solvers.perturb(mortal).n_states == 2 * 70 + 2  # masses and savings, but no P


def test_a_transition_from_another_steady_state(mortal):
    richer = solvers.steady_state(mortal.model.with_parameters(tfp=1.02))
    path = solvers.transition(pickle.loads(pickle.dumps(richer)), periods=150, start=mortal)
    spent = path["C"] + path["K"] - 0.975 * np.append(mortal["K"], path["K"][:-1])
    assert error(spent, path["Y"]) < 1e-4
    assert path["K"][-1] == pytest.approx(richer["K"], rel=1e-4)


@pytest.fixture(scope="module")
def heirs():
    """Two incomes that mix unevenly, permanent income, and a death rate that a shock moves."""
    arrival = Arrival(
        lambda saved, eta: saved / eta,
        draws={"eta": ([0.9, 1.1], [0.5, 0.5])},
        permanent="eta",
        death="rate",
        newborn=lambda keep: 2 * keep,
    )
    block = Household(
        lambda a, keep: {"saved": keep * a + 1},
        grids={"a": asset_grid(20, 12, spacing="even")},
        income={"keep": LOPSIDED},
        values={},
        outputs={"held": Distribution.mean},
        arrival=arrival,
    )
    model = Model(["rate = 0.1 + u"], {"rate": 0.1}, {}, {"u": 0.01}, households=block)
    return solvers.steady_state(model)


def test_death_and_birth_against_the_law_of_the_means(heirs):
    """By income, wealth moves as m' = (1 - rate) P'(keep m + shares) + rate newborn."""
    P, keep, shares = LOPSIDED.transition, LOPSIDED.values, np.array([0.2, 0.8])
    kept, newborn = 0.9 * P.T * keep, 2 * keep * shares
    m = np.linalg.solve(np.eye(2) - kept, 0.9 * shares + 0.1 * newborn)
    np.testing.assert_allclose(heirs.distribution.mean_by_income(), m / shares, rtol=1e-10)
    impact = newborn - P.T @ (keep * m + shares)
    wanted = [np.sum(np.linalg.matrix_power(kept, t) @ impact) for t in range(5)]
    np.testing.assert_allclose(solvers.perturb(heirs).irf("u", 1.0, 5)["held"], wanted, rtol=1e-8)


def test_the_joint_distribution_and_the_panel_with_incomes_that_mix_unevenly(heirs):
    joint = solvers.joint_distribution(heirs, np.exp(np.linspace(-4, 4, 41)))
    np.testing.assert_allclose(joint.mass.sum(axis=(1, 2)), [0.2, 0.8], rtol=1e-9)
    panel = solvers.simulate_panel(heirs, 2000, 100, seed=0, neutral=False)
    assert abs(panel.mean["a"] - heirs["held"]) < 4 * panel.standard_error["a"] < 0.1
    assert panel.income.mean() == pytest.approx(0.8, abs=0.04)
    assert panel.distribution.mean() == pytest.approx(
        np.average(panel.assets["a"], weights=panel.weights)
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"draws": {"eta": ([1, 1.2], [0.5, 0.5])}, "permanent": "eta"}, "has the mean 1.1"),
        ({"draws": {"eta": ([1, 1.2], [0.5, 0.6])}}, "sum to 1.1"),
        ({"draws": {"eta": [1, 1.2, 3]}}, r"\(values, probabilities\)"),
        ({"death": 0.1}, "give newborn="),
        ({"death": 1.5, "newborn": 0}, "probability below 1"),
    ],
)
def test_a_faulty_arrival(options, message):
    with pytest.raises(ModelError, match=message):
        Arrival(lambda a: a, **options)
