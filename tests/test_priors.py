"""Priors, against Dynare's densities and against quadrature."""

import math

import numpy as np
import pytest
from economies import reference
from scipy import integrate

from statespace import ModelError, Prior

NK = reference("estimation_nk")
WHOLE = [("normal", -1, 2), ("beta", 0.7, 0.1), ("gamma", 2, 0.5), ("inv_gamma", 0.3, 0.1)]
WHOLE += [("inv_gamma2", 0.3, 0.1), ("weibull", 2, 0.5)]


def integral(prior, power):
    def weighted(x):
        return x**power * math.exp(prior.log_density(x))

    return integrate.quad(weighted, prior.lower, prior.upper)[0]


def test_the_densities_are_those_of_dynare():
    priors = {k: Prior(x["distribution"], x["mean"], x["sd"]) for k, x in NK["priors"].items()}
    for point in NK["points"]:
        found = sum(priors[name].log_density(x) for name, x in point["parameters"].items())
        assert found == pytest.approx(point["log_prior"], abs=1e-11)


@pytest.mark.parametrize(("kind", "mean", "sd"), [*WHOLE, ("uniform", 1, 2)])
def test_a_prior_has_the_moments_that_it_was_given(kind, mean, sd):
    moments = [integral(Prior(kind, mean, sd), n) for n in range(3)]
    assert moments == pytest.approx([1, mean, mean**2 + sd**2], rel=1e-7)


@pytest.mark.parametrize(("kind", "mean", "sd"), [*WHOLE, ("uniform", 1, 2)])
@pytest.mark.parametrize("bounds", [(-1, 0.5), (1, 2.5)])
def test_bounds_cut_the_density_and_the_draws_alike(kind, mean, sd, bounds):
    lower, upper = mean + sd * np.array(bounds)
    prior = Prior(kind, mean, sd, lower=lower, upper=upper)
    draws = prior.draw(10_000, seed=0)
    assert integral(prior, 0) == pytest.approx(1) and lower <= draws.min() < draws.max() <= upper
    assert draws.mean() == pytest.approx(integral(prior, 1), abs=draws.std() / 25)
    assert np.isneginf(prior.log_density([lower - 1e-9, upper + 1e-9, np.nan])).all()


@pytest.mark.parametrize(("kind", "mean", "sd"), WHOLE[1:])
def test_a_support_moves_a_prior_and_keeps_its_moments(kind, mean, sd):
    prior = Prior(kind, mean, sd, support=(-0.1, 3 if kind == "beta" else math.inf))
    assert prior.lower == -0.1 and prior.draw(10_000, 0).mean() == pytest.approx(mean, abs=sd / 25)
    assert [integral(prior, n) for n in range(3)] == pytest.approx([1, mean, mean**2 + sd**2])


def test_the_special_cases():
    assert Prior("uniform", lower=1, upper=5).log_density(5) == pytest.approx(-math.log(4))
    assert integral(Prior("inv_gamma", 0.5, math.inf), 1) == pytest.approx(0.5)
    assert integral(Prior("normal", 0, 1, lower=9), 0) == pytest.approx(1)
    assert Prior("inv_gamma", 1, 1).log_density(1e-200) == -math.inf


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"distribution": "beta", "mean": 0.5, "sd": 0.5}, "give an sd below .* 0.5"),
        ({"distribution": "beta", "mean": 1.5, "sd": 0.1}, "lies between 0 and 1"),
        ({"distribution": "gamma", "mean": -1, "sd": 1}, "lies between 0 and inf"),
        ({"distribution": "normal", "mean": 0, "sd": 0}, "sd is 0"),
        ({"distribution": "uniform", "lower": 0}, "lower and upper alone"),
        ({"distribution": "uniform", "lower": 1, "upper": 0}, "lower must be the smaller"),
        ({"distribution": "gamma", "mean": 1, "sd": 1, "upper": -1}, "no mass between"),
        ({"distribution": "inv_gamma_pdf", "mean": 1, "sd": 1}, "did you mean 'inv_gamma'"),
    ],
)
def test_an_impossible_prior_is_refused(given, message):
    with pytest.raises(ModelError, match=message):
        Prior(**given)
