"""Models without households, against Dynare."""

import numpy as np
import pytest
from economies import countries, error, reference, solve

import solvers
from statespace import Model


def dynare_model(data, **changes):
    correlations = {(a, b): value for a, b, value in data["model"]["correlations"]}
    return Model(**data["model"] | {"correlations": correlations} | changes)


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("name", ["dynare_growth", "dynare_nk"])
def test_paths_and_moments(name, order):
    data = reference(name)
    solution = solve(dynare_model(data), order, basis="full")
    path, moments = solution.simulate(data["draws"]), solution.moments()
    wanted = data["moments"][str(order)]
    for key, rest in data["steady_state"].items():
        scale = wanted["std"][key]
        assert abs(solution.steady[key] - rest) < 1e-9 * scale
        assert abs(path[key] - data["simulation"][str(order)][key]).max() < 1e-9 * scale
        assert abs(moments.mean[key] - wanted["mean"][key]) < 1e-9 * scale
        assert abs(moments.std[key] - scale) < 1e-9 * scale


@pytest.mark.parametrize("n", [5, 10, 20])
def test_many_countries(n):
    data = reference("n_country")[str(n)]
    solution = solve(countries(n), 3, basis="full")
    path = solution.simulate(data["draws"])
    for key, wanted in data["simulation"].items():
        rest = solution.steady[key]
        assert error(path[key] - rest, np.array(wanted) - rest) < 1e-9


@pytest.mark.parametrize("name", ["dynare_growth", "dynare_nk"])
def test_rough_guesses(name):
    data, rng = reference(name), np.random.default_rng(3)
    rough = {"dynare_growth": 1.5, "dynare_nk": 0.3}[name]
    for _ in range(5):
        guess = {
            key: x * np.exp(rough * rng.normal()) if x else 0.2 * rng.normal()
            for key, x in data["model"]["variables"].items()
        }
        steady = solvers.steady_state(dynare_model(data, variables=guess))
        for key, wanted in data["steady_state"].items():
            assert steady[key] == pytest.approx(wanted, abs=1e-9), guess
