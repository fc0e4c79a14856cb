"""A step's derivatives are right, or it is refused. The truth is the same step, written plainly."""

import copy
import math
import pickle
from functools import cache, partial

import numpy as np
import pytest
import scipy
from economies import error
from scipy import special, stats
from scipy.interpolate import CubicSpline
from scipy.special import logsumexp
from scipy.stats import norm

import solvers
import statespace
from statespace import (
    Arrival,
    Household,
    Model,
    ModelError,
    ModelWarning,
    asset_grid,
    elementwise,
    interpolate,
    rouwenhorst,
)


def step(W, a, e, tr, *, income):
    y = income(e, tr)
    saved = np.maximum(interpolate((1 / (0.96 * W) + a - y) / 1.01, a, at=a), 0)
    c = 1.01 * a + y - saved
    return {"W": 1.01 / c, "a": saved, "c": c}


def plain(e, tr):
    return e + tr + tr**2


def steady(income=plain, unit=1.0, **changes):
    settings = {
        "grids": {"a": asset_grid(12, 40)},
        "income": {"e": rouwenhorst(2, 0.9, sigma_stationary=0.5, unit_mean=True)},
        "values": {"W": lambda a, e: 1 / (e + 0.02 * a)},
        "outputs": {"C": "c"},
        "law": "lottery",
    }
    own = income if unit == 1 else lambda e, tr: income(e, tr / unit)
    household = Household(partial(step, income=own), **settings | changes)
    model = Model(["tr = u"], {"tr": 0.0}, {}, {"u": 0.01 * unit}, households=household)
    return solvers.steady_state(model)


def response(income, order=1, unit=1.0, **changes):
    solution = solvers.perturb(steady(income, unit, **changes), order, kinks="frozen")
    return solution.irf("u", 0.3 * unit, 3, risk=False)["C"]


pytestmark = pytest.mark.filterwarnings("ignore:.*With frozen branches", "ignore:A share")
truth = cache(partial(response, plain))


def through_rows(e, tr):
    y = e + 0 * tr
    for row in y:
        row += tr + tr**2
    return y


def through_a_view_of_a_view(e, tr):
    y = e + 0 * tr
    flat = y.T.reshape(-1)
    flat[::-1][:] = flat[::-1] + tr
    np.add(y.ravel(), tr**2, out=y.ravel())
    return y


def through_the_owner(e, tr):
    y = e + 0 * tr
    view = y[:, :]
    y += tr + tr**2
    return view


def beside_a_copy(e, tr):
    y = plain(e, tr)
    for other in (
        y.copy(),
        copy.copy(y),
        copy.deepcopy(y),
        y.flatten(),
        y[[0, 1]],
        y.astype(float),
    ):
        other *= 1 + tr
    return copy.deepcopy(y)


def on_an_even_grid(e, tr):
    place = (tr + 0.25) / 0.5
    i = np.floor(place).astype(int)
    return e + np.array([-0.25, 0.25])[i] + 0.5 * (place - i) + tr**2


IDIOMS = {
    "rows": through_rows,
    "views": through_a_view_of_a_view,
    "owner": through_the_owner,
    "copies": beside_a_copy,
    "index": on_an_even_grid,
    "np.round": lambda e, tr: np.round(plain(e, tr), 13),
    "round": lambda e, tr: plain(e, round(tr, 9)),
    "if": lambda e, tr: plain(e, tr) if tr != 0 else e,
    "if, in the square": lambda e, tr: e + tr + (tr**2 if tr else 0),
    "ties": lambda e, tr: plain(e, np.maximum(tr, 0) + np.minimum(tr, 0)),
    "built-in ties": lambda e, tr: plain(e, max(tr, 0) + min(tr, 0)),
    "objects": lambda e, tr: plain(e, np.log(np.exp(np.array([tr, tr])))[0]),
    "norm": lambda e, tr: plain(e, norm.ppf(norm.cdf(tr))),
    "norm on arrays": lambda e, tr: norm.isf(stats.norm(2, 3).sf(plain(e, tr)), loc=2, scale=3),
    "norm's density": lambda e, tr: np.sqrt(
        -2 * scipy.stats.norm.logpdf(plain(e, tr)) - np.log(2 * np.pi)
    ),
    "logsumexp": lambda e, tr: logsumexp([plain(e, tr)] * 2, axis=0) - np.log(2),
    "softmax": lambda e, tr: special.logit(special.softmax([plain(e, tr), 0 * e], axis=0)[0]),
}


@pytest.mark.parametrize("name", IDIOMS)
def test_an_idiom_gives_the_plain_step_s_second_order(name):
    assert error(response(IDIOMS[name], 2), truth(2)) < 1e-8


def bisected(e, tr):
    low, high = -1.0, 1.0
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if middle < tr else (low, middle)
    return e + low


@pytest.mark.parametrize("unit", [1.0, 1e10, 1e-13])
@pytest.mark.parametrize(
    "income",
    [
        bisected,
        lambda e, tr: e + tr + 0.02 * (e > 1) * bisected(0, tr),
        lambda e, tr: e + np.round(tr, 2),
        lambda e, tr: e if np.isclose(tr, 0, atol=1e-6) else e + tr,
        lambda e, tr: e + tr + (0 if abs(tr) < 1e-6 else tr / 50),
        lambda e, tr: e + np.floor(100 * tr + 0.5) / 100,
        lambda e, tr: e + (1e9 * tr).astype(int) / 1e9,
        lambda e, tr: e + elementwise(np.sinh, [np.sinh])(tr),
    ],
)
def test_a_lost_derivative_is_named(income, unit):
    with pytest.raises(ModelError, match="derivative of '[Wac]' with respect to 'tr'.*plain diff"):
        response(income, unit=unit)


def test_only_the_order_that_is_wrong_is_refused():
    def income(e, tr):
        return e + tr + (bisected(0, tr)) ** 2

    assert error(response(income), truth(1)) < 1e-9
    with pytest.raises(ModelError, match="second derivative of .* with respect to 'tr'"):
        response(income, 2)
    path = solvers.transition(steady(bisected), {"u": [0.1]}, 3)["C"]
    assert error(path, solvers.transition(steady(), {"u": [(1.4**0.5 - 1) / 2]}, 3)["C"]) < 1e-9


@pytest.mark.parametrize(
    ("changes", "result"),
    [
        ({"outputs": {"C": lambda d, c, tr: d.mean(c) + bisected(0, tr)}}, "the output 'C'"),
        ({"outputs": {"C": lambda d, tr: np.floor(1e4 * tr + 0.5) / 1e4}}, "the output 'C'"),
        ({"transition": lambda tr: 0.5 + bisected(0, tr) * np.array([[1, -1]] * 2)}, "the exp"),
        ({"arrival": Arrival(lambda a, tr: a * bisected(1, tr))}, "the "),
    ],
)
def test_every_function_of_a_household_is_checked(changes, result):
    with pytest.raises(ModelError, match=f"derivative of {result}.* with respect to 'tr'"):
        response(plain, **changes)


@pytest.mark.parametrize("kinked", [lambda x: np.maximum(x, 0), abs, lambda x: min(x, 0) + x])
def test_an_input_at_a_kink_is_named(kinked):
    with pytest.warns(ModelWarning, match="lies at a kink in 'tr'"):
        response(lambda e, tr: e + kinked(tr))
    assert error(response(lambda e, tr: e + tr + np.maximum(tr - 1e-3, 0)), truth(1)) < 1e-9


def filled(e, tr):
    y = np.zeros(1)
    y[0] = tr
    return e + y


@pytest.mark.parametrize(
    ("income", "message"),
    [
        (filled, r"`y\[0\] = tr`.*np.zeros_like"),
        (lambda e, tr: e + np.float64(tr), r"np.float64\(tr\).*NumPy's own functions"),
        (lambda e, tr: np.asarray(e + tr, dtype=float), r"np.asarray.*plain array"),
        (lambda e, tr: e + math.sin(tr), "math.sin.*np.exp for math.exp"),
        (lambda e, tr: pickle.loads(pickle.dumps(e + tr)), "pickled"),
        (lambda e, tr: e + CubicSpline([-1, 1], [-1, 1])(tr), "use statespace.interpolate"),
        (lambda e, tr: e + stats.t.cdf(tr, 4), "statespace.elementwise"),
        (lambda e, tr: e + special.j1(tr), "j1 cannot be differentiated.*statespace.elementwise"),
    ],
)
def test_foreign_code_is_refused_with_its_line(income, message):
    with pytest.raises(ModelError, match=rf"In the step, line \d+ of test_steps.py.*{message}"):
        response(income)


def compiled(function):
    """Like numba's functions, it takes plain numbers only."""

    def helper(*arguments):
        return function(*(np.asarray(x, dtype=float) for x in arguments))

    return helper


def curved(e, tr):
    return e * np.exp(tr * e) + np.log(0.1 + e * tr) / 50


@pytest.mark.parametrize(
    ("income", "how"),
    [
        (lambda e, tr: elementwise(compiled(curved))(e, tr), "differences"),
        (
            lambda e, tr: elementwise(compiled(lambda x, y, z: x * np.exp(y) + np.log(z) / 50))(
                e + 0 * tr, tr * e, 0.1 + e * tr
            ),
            "differences",
        ),
        (
            lambda e, tr: (
                e * elementwise(compiled(np.exp), [np.exp] * 3)(tr * e) + np.log(0.1 + e * tr) / 50
            ),
            "given",
        ),
        (
            lambda e, tr: (
                e * elementwise(compiled(np.exp), np.exp)(tr * e) + np.log(0.1 + e * tr) / 50
            ),
            "differences",
        ),
    ],
)
def test_a_wrapped_function_to_third_order(income, how, tmp_path):
    solution = solvers.perturb(steady(income), 3, kinks="frozen")
    assert error(solution.irf("u", 0.3, 3, risk=False)["C"], response(curved, 3)) < 1e-6
    solution.save(tmp_path / "solution")
    assert solution.wrapped == statespace.load(tmp_path / "solution").wrapped == {"helper": how}
    assert f"derivatives of helper: {how}" in repr(solution)


@pytest.mark.parametrize("unit", [1e-13, 1e-4, 1e6])
def test_a_wrapped_function_in_any_units(unit):
    def income(function):
        return lambda e, tr: e + function(tr * unit)

    def logistic(x):
        return special.expit(0.3 + x / unit)

    assert error(response(income(elementwise(logistic)), 3), response(income(logistic), 3)) < 1e-6


def test_a_tie_hides_no_third_derivative():
    wanted = response(lambda e, tr: e + tr**3, 3)
    assert error(response(lambda e, tr: e + tr**3 if tr != 0 else e, 3), wanted) < 1e-8


def test_what_elementwise_refuses():
    with pytest.raises(ModelError, match="exp, which was given to elementwise.*np.vectorize"):
        steady(lambda e, tr: elementwise(math.exp)(e))
    with pytest.raises(ModelError, match="a list of up to three"):
        elementwise(np.exp, "differences")
