"""Reading a model, and refusing a faulty one."""

import pickle
import re

import numpy as np
import pytest
from economies import GROWTH, growth, solve

import solvers
from statespace import Discrete, Model, ModelError
from statespace._equations.block import Equations
from statespace._equations.kernels import kernel
from statespace._equations.parser import Namespace


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("-a^2", -4),
        ("a**-1", 0.5),
        ("a^3^2", 512),
        ("12/a/3", 2),
        ("1 - a - 3", -4),
        ("1e-1*a + .5", 0.7),
        ("ln(exp(a)) + sqrt(a)^2 + log10(100)", 6),
        ("max(a, 1) + min(a, 1) + abs(-a) + sign(-a)", 4),
        ("normcdf(0) + normpdf(0)^2*4*acos(0) + erf(0)", 1.5),
        ("a \u2212\u00a01; // a comment", 1),
    ],
)
def test_arithmetic(text, wanted):
    steady = solvers.steady_state(Model([f"x = {text}"], {"x": 1}, {"a": 2}))
    assert steady["x"] == pytest.approx(wanted)


def test_names_do_not_matter():
    other = {"c": "I", "k": "E", "z": "pi", "alpha": "lambda", "beta": "S", "delta": "gamma"}
    other |= {"rho": "β", "e": "x0"}
    renamed = Model(
        [re.sub(r"\w+", lambda m: other.get(m[0], m[0]), text) for text in GROWTH["equations"]],
        *({other[k]: x for k, x in GROWTH[part].items()} for part in list(GROWTH)[1:]),
    )
    plain, strange = solve(growth(), 3).irf("e"), solve(renamed, 3).irf("x0")
    np.testing.assert_array_equal(plain["k"], strange["E"])


def test_new_parameters_derive_nothing_and_leave_the_old_model():
    model = growth()
    solve(model, 3)
    derived = kernel.cache_info().misses
    steady = solve(model.with_parameters(beta=0.98), 3).steady
    assert kernel.cache_info().misses == derived
    assert steady["k"] == pytest.approx((0.33 / (1 / 0.98 - 0.975)) ** (1 / 0.67))
    assert (steady["beta"], model.parameters["beta"]) == (0.98, 0.99)


def test_every_unknown_name_is_listed_with_its_place_and_closest_match():
    equations = [
        text.replace("alpha*", "alhpa*").replace("rho", "Rho") for text in GROWTH["equations"]
    ]
    equations[1] = equations[1].replace("exp", "epx")
    with pytest.raises(ModelError) as caught:
        growth(equations=equations)
    for pattern in ("'alhpa' in equation 1 .*'alpha'", "'Rho' in equation 3 .*'rho'", "epx.*'exp'"):
        assert re.search(pattern, str(caught.value))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"equations": GROWTH["equations"][:2]}, "2 equations for 3 variables.*Add 1"),
        ({"equations": [*GROWTH["equations"], "c = k"]}, "4 equations for 3 variables.*Drop 1"),
        ({"equations": "c = 1"}, "list of texts"),
        ({"variables": ["c", "k", "z"]}, "variables must be a dict"),
        ({"variables": {"c": None, "k": 1, "z": np.nan}}, "(?s)'c' is None.*'z' is nan"),
        ({"shocks": {"e": -1}}, "standard deviation"),
        ({"shocks": {"e": 1, "beta": 1}}, "'beta' is both a parameter and a shock"),
        ({"correlations": {("e", "ee"): 0.2}}, "'ee' in correlations.*did you mean 'e'"),
        (
            {
                "shocks": {"e": 1, "f": 1, "g": 1},
                "correlations": {("e", "f"): 0.9, ("f", "g"): 0.9, ("e", "g"): -0.9},
            },
            "contradict",
        ),
        (
            {
                "shocks": {"e": 1, "f": Discrete([-1, 1], [0.5, 0.5])},
                "correlations": {("e", "f"): 0.1},
            },
            "only Gaussian",
        ),
    ],
)
def test_faulty_models(changes, message):
    with pytest.raises(ModelError, match=message):
        growth(**changes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x = 2 a", r"Write \* for a product"),
        ("x = a(1 - x)", "'a' is a parameter"),
        ("x = x(0.5)", "whole number"),
        ("x = x[-1]", "round brackets"),
        ("x = (a", r"'\)'"),
        ("x = 20%*a", "0.2 for 20%"),
        ("x == a", "expected '='"),
        ("x = max(a)", "takes 2"),
        ("x = x(-1000)", "exceeds"),
        ("x = " + "(" * 500 + "a" + ")" * 500, "nests deeper"),
        ("x = __import__('os').getcwd()", "expected"),
    ],
)
def test_faulty_text(text, message):
    with pytest.raises(ModelError, match=message):
        Model([text], {"x": 1}, {"a": 1})


def test_random_text_is_read_or_refused():
    rng, read = np.random.default_rng(0), 0
    pieces = [
        "x",
        "a",
        "x(-1)",
        "x(+2)",
        "1",
        "2.5",
        "+",
        "-",
        "*",
        "/",
        "^",
        "(",
        ")",
        "exp(",
        ",",
        "=",
    ]
    for _ in range(3000):
        try:
            Model(["x + " + " ".join(rng.choice(pieces, rng.integers(1, 7)))], {"x": 1}, {"a": 1})
            read += 1
        except ModelError:
            pass
    assert 100 < read < 2000


@pytest.mark.parametrize(
    ("values", "probabilities", "message"),
    [
        ([0, 1], [0.5, 0.5], "mean is 0.5"),
        ([-1, 1], [0.6, 0.6], "sum to 1.2"),
        ([1], [1, 0], "one each"),
    ],
)
def test_faulty_discrete_shocks(values, probabilities, message):
    with pytest.raises(ModelError, match=message):
        Discrete(values, probabilities)


def test_results_are_immutable_picklable_and_print():
    solution = solve(growth(), 3)
    steady, path, moments = solution.steady, solution.irf("e", 0.02), solution.moments()
    again = pickle.loads(pickle.dumps((solution, path, moments)))
    np.testing.assert_array_equal(again[0].irf("e", 0.02)["k"], path["k"])
    assert again[2].std == moments.std
    with pytest.raises(ValueError, match="read-only"):
        path["k"][0] = 1
    with pytest.raises(AttributeError, match="read-only"):
        solution.order = 1
    with pytest.raises(ModelError, match="did you mean 'k'"):
        steady["K"]
    assert "e = 0.02" in repr(path) and "level deviations" in repr(path)
    assert (
        "order 3" in repr(solution) and "28.348" in repr(steady) and "ergodic mean" in repr(moments)
    )


@pytest.mark.parametrize(
    "text",
    [
        "exp(x*y) + log(x)/y - sqrt(x + y)*log10(y)",
        "x^y + 2^x + (x*y)^a + x/(1 + y^2)",
        "sin(x)*cos(y) + tan(x*y) + asin(x)*acos(y) + atan(x/y)",
        "sinh(x)*cosh(y)*tanh(x - y) + erf(x)*normcdf(y)*normpdf(x*y)",
        "max(x^2, y^3)*min(x, y)^2 + abs(x - y)^3*sign(x - y)",
    ],
)
def test_each_derivative_is_the_slope_of_the_one_before(text):
    columns = {("name", "x", 0): 0, ("name", "y", 0): 1}
    equations = Equations([Namespace("xy", "a").parse(text)], columns, {("name", "a", 0): 0})

    def dense(order, z):
        where, values = equations.tensor(order, z, np.array([1.7]))
        tensor = np.zeros((1,) + (2,) * order)
        np.add.at(tensor, tuple(where), values)
        return tensor

    z = np.array([0.3, 0.6])
    for order in range(3):
        slopes = [(dense(order, z + h) - dense(order, z - h)) / 2e-6 for h in 1e-6 * np.eye(2)]
        np.testing.assert_allclose(dense(order + 1, z), np.stack(slopes, -1), rtol=1e-6, atol=1e-7)
