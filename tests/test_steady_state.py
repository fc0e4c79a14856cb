import numpy as np
import pytest
from economies import aiyagari, followers, growth, savings

import reduction
import solvers
from statespace import Model, ModelError

K = (0.33 / (1 / 0.99 - 0.975)) ** (1 / 0.67)


@pytest.mark.parametrize(("c", "k"), [(1, 1), (100, 0.01), (0.001, 1000), (0, 0)])
def test_poor_guesses(c, k):
    steady = solvers.steady_state(growth(variables={"c": c, "k": k, "z": 0.5}))
    assert steady["k"] == pytest.approx(K, rel=1e-12)
    assert steady["z"] == 0


@pytest.mark.parametrize(
    "text", ["x^2 + 1 = 0", "exp(x) = 0", "x = x(-1) + 0.1", "x = x(-1) + 1/x", "1/x = 0"]
)
def test_no_root_is_no_success(text):
    with pytest.raises(
        ModelError, match="(?s)steady state was not found.*equation 1.*residual.*x = "
    ):
        solvers.steady_state(Model([text], {"x": 1.0}))


@pytest.mark.parametrize(("guess", "nearest"), [(1.65, np.pi), (4.6, np.pi), (4.8, 2 * np.pi)])
def test_a_jump_to_a_distant_root_is_taken_back(guess, nearest):
    """The sine is nearly flat at these guesses, so Newton's first step goes far."""
    assert solvers.steady_state(Model(["sin(x) = 0"], {"x": guess}))["x"] == pytest.approx(nearest)


def test_a_log_of_zero_is_shown():
    with pytest.raises(ModelError, match="(?s)b = 0.*under a log"):
        solvers.steady_state(Model(["x = log(b)"], {"x": 1.0}, {"b": 0.0}))


def test_a_price_level_keeps_its_guess():
    model = Model(["p = p(-1) + pi", "pi = 0.5*pi(-1) + e"], {"p": 3.0, "pi": 0.1}, {}, {"e": 0.1})
    assert solvers.steady_state(model)["p"] == pytest.approx(3)


def test_a_redundant_equation_is_named():
    equations = {"budget": "c + i = y", "output": "y = 1 + e", "goods": "2*y - 2*i = 2*c"}
    with pytest.raises(
        ModelError, match="(?s)not independent.*'goods'.*undetermined.*Walras"
    ) as caught:
        solvers.steady_state(Model(equations, {"c": 1, "i": 1, "y": 1}, {}, {"e": 1}))
    assert "'budget'" in str(caught.value) and "'output'" not in str(caught.value)


@pytest.mark.parametrize(
    "guess",
    [{"K": 1.0, "Y": 1.0, "r": 0.2, "w": 0.6}, {"K": 30.0, "r": 0.0}, {"K": 4.5, "r": 0.056}],
)
def test_households_from_rough_guesses(guess):
    wanted = solvers.steady_state(aiyagari())
    steady = solvers.steady_state(aiyagari(variables=guess))
    assert steady["K"] == pytest.approx(wanted["K"], rel=1e-9)
    assert np.sum(steady.distribution.mass * steady.policies["a"]) == pytest.approx(
        steady["K"], rel=1e-9
    )


def test_values_and_the_distribution_are_fixed_points():
    steady = solvers.steady_state(aiyagari())
    chain, state = steady.model.households[0].income["e"], steady.household
    again = savings(
        chain.transition @ state.policies["W"],
        state.grids["a"][None],
        chain.values[:, None],
        *(steady[name] for name in ("r", "w", "beta", "gamma")),
    )
    np.testing.assert_allclose(again["W"], state.policies["W"], rtol=1e-11)
    assert state.distribution.mean() == pytest.approx(steady["K"], rel=1e-9)


def test_income_shares_follow_a_matrix_that_moves():
    """Those in the first state rest at 0.3/(0.3 + 0.4), whatever the chain's own shares."""

    def moving(x):
        return np.array([[0.6, 0.4], [0.3 + x, 0.7 - x]])

    outputs = {"low": lambda d, keep: d.mean(keep < 0.6)}
    steady = solvers.steady_state(followers(transition=moving, outputs=outputs, law="lottery"))
    assert steady["low"] == pytest.approx(3 / 7, rel=1e-12)
    for start in (steady, reduction.copula(steady)):
        response = solvers.perturb(start).irf("u", 1.0, 4)
        np.testing.assert_allclose(response["low"], 4 / 7 * 0.3 ** np.arange(4), rtol=1e-8)
