"""Units and guesses never change the answer."""

import re

import numpy as np
import pytest
from economies import GROWTH, aiyagari, error, household, solve

import solvers
from statespace import (
    Household,
    Model,
    asset_grid,
    interpolate,
    rouwenhorst,
)

OPEN = {
    "equations": [
        "z = 0.8*z(-1) + e",
        "Y = exp(z)",
        "NX = 0.3*(1 - Y)",
        "NFA = 0.9*NFA(-1) + NX",
        "spread = 0.9*spread(+1) - 0.1*NFA/Y",
    ],
    "variables": {"z": 0.0, "Y": 1.0, "NX": 0.0, "NFA": 0.0, "spread": 0.0},
    "shocks": {"e": 0.01},
}
LINEAR = {
    "equations": [
        "x = x(+1) - (i - p(+1)) + a",
        "p = 0.99*p(+1) + 0.1*x",
        "i = 0.7*i(-1) + 0.45*p",
        "a = 0.9*a(-1) + e",
    ],
    "variables": dict.fromkeys("xpia", 0.0),
    "shocks": {"e": 0.01},
}
KEYNES = {
    "equations": [
        "1/c = 0.99/c(+1)*(0.3*y(+1)/k/m(+1) + 0.9)",
        "c + k = y + 0.9*k(-1)",
        "y = exp(a)*k(-1)^0.3*n^0.7",
        "c*n = 0.7*y/n/m",
        "1/c = 0.99*r/c(+1)/p(+1)",
        "r = p^1.5/0.99",
        "p - 1 = 0.99*(p(+1) - 1) + 0.1*(1.2/m - 1)",
        "exp(a) = 0.1 + 0.9*exp(a(-1)) + e",
    ],
    "variables": {
        "c": 0.95,
        "k": 2.8,
        "y": 1.23,
        "n": 0.87,
        "m": 1.2,
        "r": 1.01,
        "p": 1.0,
        "a": 0.0,
    },
    "shocks": {"e": 0.01},
}
AHEAD = {
    "equations": [
        "x = 0.5*x(-2) + 0.2*y + e(-1)",
        "y = exp(0.5*x(+2)) - 1 + u",
        "s = 0.7*s(-1) + x*y + u",
    ],
    "variables": dict.fromkeys("xys", 0.0),
    "shocks": {"e": 0.01, "u": 0.02},
}
MODELS = {"growth": GROWTH, "open": OPEN, "linear": LINEAR, "keynes": KEYNES, "ahead": AHEAD}


def rescaled(given, seed, **more):
    """The same economy, with each variable, shock and equation in random units."""
    rng = np.random.default_rng(seed)
    names = [*given["variables"], *given["shocks"]]
    unit = dict(zip(names, (10 ** rng.uniform(-13, 10, len(names))).tolist()))
    equations = []
    for text in given["equations"]:
        text = re.sub(
            rf"\b({'|'.join(names)})\b(\([-+]\d\))?", lambda x: f"({x[0]}/{unit[x[1]]!r})", text
        )
        factor = 10 ** rng.uniform(-12, 12)
        equations.append(" = ".join(f"{factor}*({side})" for side in text.split("=")))
    scaled = {
        key: {k: x * unit[k] for k, x in given[key].items()} for key in ("variables", "shocks")
    }
    return Model(**given | scaled | {"equations": equations} | more), unit


def answers(model, order, unit=None):
    """By variable, in the first units: its level, response, mean, s.d. and nonlinear path."""
    solution, shock = solve(model, order), next(iter(model.shocks))
    steady, moments, response = solution.steady, solution.moments(), solution.irf(shock, periods=8)
    path = solvers.transition(steady, {shock: [model.shocks[shock]]}, 8)
    found = {
        name: [
            steady[name],
            *response[name],
            moments.mean[name] - steady[name],
            moments.std[name],
            *(path[name] - steady[name]),
        ]
        for name in response
    }
    return {name: np.array(x) / (unit or {}).get(name, 1) for name, x in found.items()}


def assert_same(found, wanted, tolerance):
    for name, x in wanted.items():
        assert found[name][0] == pytest.approx(x[0], rel=1e-9, abs=1e-12), name
        assert error(found[name][1:], x[1:]) < tolerance, name


@pytest.mark.parametrize("name", MODELS)
def test_variables_and_equations_in_random_units(name):
    wanted = answers(Model(**MODELS[name]), 3)
    for seed in range(SEEDS):
        model, unit = rescaled(MODELS[name], seed)
        assert_same(answers(model, 3, unit), wanted, 1e-7)


SEEDS = 4
BONDS = {
    "equations": [
        "B = debt",
        "r = i(-1)",
        "debt = 0.7*debt(-1) + tr",
        "tr = 0.5*tr(-1) - 0.1*debt(-1) + u",
    ],
    "variables": {"r": 0.005, "i": 0.005, "debt": 0.0, "tr": 0.0, "B": 0.0, "held": 0.0},
    "shocks": {"u": 0.005},
}


def bond_holders(unit):
    def step(W, a, e, r, tr):
        r, y = r / unit.get("r", 1), e + tr / unit.get("tr", 1)
        saved = np.maximum(interpolate((1 / (0.96 * W) + a - y) / (1 + r), a, at=a), -1)
        c = (1 + r) * a + y - saved
        return {"W": (1 + r) / c, "a": saved, "c": c, "b": saved * unit.get("B", 1)}

    return Household(
        step,
        grids={"a": asset_grid(30, 29, a_min=-1)},
        income={"e": rouwenhorst(3, 0.9, sigma_stationary=0.5, unit_mean=True)},
        values={"W": lambda a, e: 1 / (e + 0.02 * (a + 2))},
        outputs={"B": "b", "held": lambda d: d.mean() * unit.get("held", 1)},
        law="lottery",
    )


@pytest.mark.filterwarnings("ignore:A share")
def test_households_among_variables_in_random_units():
    wanted = answers(Model(**BONDS, households=bond_holders({})), 2)
    for seed in range(SEEDS // 2):
        unit = {}
        model, found = rescaled(BONDS, seed, households=bond_holders(unit))
        unit |= found
        assert_same(answers(model, 2, unit), wanted, 1e-5)


@pytest.mark.parametrize("unit", [1e10, 1e-8])
def test_households_in_units_of_currency(unit):
    def response(U):
        savers = household(grids={"a": asset_grid(30, 60 * U)}, values={"W": U**-2}, law="lottery")
        equations = ["Y = U*exp(z)*(K(-1)/U)^0.36", "r = 0.36*Y/K(-1) - 0.08", "w = 0.64*Y"]
        model = Model(
            [*equations, "K = A", "z = 0.8*z(-1) + u"],
            {"Y": 1.8 * U, "K": 5.5 * U, "r": 0.035, "w": 1.2 * U, "z": 0.0},
            {"U": U, "beta": 0.95, "gamma": 2.0},
            {"u": 0.02},
            households=savers,
        )
        return solve(model).irf("u")["C"] / U

    assert error(response(unit), response(1.0)) < 1e-8


def test_wild_guesses_beside_households():
    wanted = solvers.steady_state(aiyagari(household(law="lottery")))["K"]
    for guess in ({"A": 1e19}, {"A": 1e-16}, {"K": 5e19}, {"K": 5e-19}, {"r": 3e17}):
        steady = solvers.steady_state(aiyagari(household(law="lottery"), variables=guess))
        assert steady["K"] == pytest.approx(wanted, rel=1e-9)


@pytest.mark.parametrize("name", MODELS)
def test_one_guess_is_tiny_or_many_orders_off(name):
    given = MODELS[name]
    wanted, shock = solve(Model(**given)), next(iter(given["shocks"]))
    for variable, guess in given["variables"].items():
        for other in (guess * 1e19, guess * 1e-19) if guess else (1e-16, -1e-18, 1e-12):
            found = solve(Model(**given | {"variables": given["variables"] | {variable: other}}))
            np.testing.assert_allclose(
                list(found.steady.values()), list(wanted.steady.values()), rtol=1e-9
            )
            assert error(list(found.irf(shock).values()), list(wanted.irf(shock).values())) < 1e-9


def test_dynare_s_numbers_from_tiny_guesses():
    """Dynare 5.3, order 1."""
    keynes = solve(Model(**KEYNES | {"variables": KEYNES["variables"] | {"a": 1e-18}}))
    assert keynes.steady["c"] == pytest.approx(0.9542568, rel=1e-7)
    assert keynes.irf("e")["c"][:2] == pytest.approx([0.0060046784, 0.0077956182], rel=1e-7)
    linear = solve(Model(**LINEAR | {"variables": LINEAR["variables"] | {"p": 1e-12}}))
    assert linear.irf("e")["x"][:2] == pytest.approx([0.038098481, 0.023858632], rel=1e-7)


@pytest.mark.parametrize("level", [1e-16, 3.0, 1e12])
def test_a_free_level_keeps_its_guess(level):
    equations = [
        "P = P(-1)*g",
        "W = w*P",
        "log(g) = 0.5*log(g(-1)) + e",
        "w = 2*g",
        "p = p(-1) + log(g)",
    ]
    guesses = {"W": 1.0, "P": level, "g": 1.1, "w": 1.0, "p": level}
    steady = solvers.steady_state(Model(equations, guesses, {}, {"e": 0.01}))
    assert (steady["P"], steady["p"]) == (level, level)
    assert steady["W"] == pytest.approx(2 * level, rel=1e-12)
    assert solvers.perturb(steady).irf("e")["P"][0] == pytest.approx(0.01 * level, rel=1e-9)


@pytest.mark.parametrize(
    ("equations", "z", "y"),
    [
        (["z = 0.9*z(-1) + e/1e13", "y = exp(1e13*z)"], 0, 1),
        (["exp(1e13*z) = 0.2 + 0.9*exp(1e13*z(-1)) + e", "y = exp(-1e13*z)"], np.log(2), 0.5),
        (["exp(-1e13*z) = y + e", "y = 2"], -np.log(2), 2),
        (["tanh(1e13*z) = 0.3 + e", "y = 2^(1e13*z)"], np.arctanh(0.3), 2 ** np.arctanh(0.3)),
    ],
)
def test_a_guess_at_which_an_exponential_overflows_or_is_flat(equations, z, y):
    steady = solvers.steady_state(Model(equations, {"z": 1.0, "y": 1.0}, {}, {"e": 0.01}))
    assert (1e13 * steady["z"], steady["y"]) == pytest.approx((z, y), rel=1e-10, abs=1e-13)
