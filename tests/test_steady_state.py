import numpy as np
import pytest
from economies import aiyagari, growth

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
