"""Consumption equivalents, against closed forms, the nonlinear path and a twin that carries V."""

import math
from functools import cache, partial

import numpy as np
import pytest
from economies import aiyagari, error, household, savings, solve
from scipy.optimize import brentq

import solvers
from statespace import (
    Arrival,
    Household,
    MarkovChain,
    Model,
    ModelError,
    ModelWarning,
    asset_grid,
    interpolate,
    models,
)
from statespace.models._buffer_stock import cash, consume, first_guess, first_wage, lognormal

INCOME = MarkovChain([0.6, 1.3], [[0.7, 0.3], [0.2, 0.8]])
TYPES = MarkovChain([0.9, 0.97], np.eye(2), shares=[0.4, 0.6])


def crra(c, gamma):
    return np.log(c) if gamma == 1 else c ** (1 - gamma) / (1 - gamma)


def with_hours(c, h, eis, vphi, frisch):
    return crra(c, 1 / eis) - vphi * h ** (1 + 1 / frisch) / (1 + 1 / frisch)


def spend(a, e, x):
    return {"a": 0 * a, "c": e * np.exp(x), "n": e * np.exp(x / 2)}


def spenders(rho=0.8, income=None, gamma=2.0, **options):
    """Hand-to-mouth households. `taste` is a moving discount factor, and G what no step reads."""
    grids, income = {"a": [0.0, 1.0, 2.0]}, income or {"e": INCOME}
    block = Household(
        spend, grids=grids, income=income, values={}, outputs={"C": "c"}, law="lottery", **options
    )
    equations = [f"x = {rho}*x(-1) + u", "taste = beta - 0.2*x", "G = 2*x"]
    variables = {"x": 0.0, "taste": 0.95, "G": 0.0}
    return Model(
        equations, variables, {"beta": 0.95, "gamma": gamma}, {"u": 0.02}, households=block
    )


def by_sums(utility, x, beta):
    """The equivalents of `spenders` along the path x, by income state, from plain sums."""
    e, x = INCOME.values, x[:, None]
    weights = np.cumprod(np.append(1.0, np.broadcast_to(beta, len(x))[:-1]))
    odds = np.array([np.linalg.matrix_power(INCOME.transition, t) for t in range(len(x))])

    def gap(share, i):
        flows = utility(e * np.exp(x), e * np.exp(x / 2), 2 * x) - utility((1 + share) * e, e, 0)
        return weights @ np.sum(odds[:, i] * flows, axis=1)

    return np.array([brentq(gap, -0.3, 1, args=(i,), xtol=1e-15) for i in range(2)])


UTILITIES = {
    "log": lambda c, n, G: np.log(c),
    "subsistence": lambda c, n, G: -1 / (c - 0.35),
    "exponential": lambda c, n, G: 100 - np.exp(-2 * c),
    "hours": lambda c, n, G: -1 / c - 0.4 * n**3 / 3,
    "GHH": lambda c, n, G: -((c - 0.3 * n**2) ** -2) / 2,
    "public good": lambda c, n, G: np.sqrt(c) + 0.1 * G,
}


@pytest.mark.parametrize("name", UTILITIES)
def test_hand_to_mouth_households_have_a_closed_form(name):
    utility, steady = UTILITIES[name], solvers.steady_state(spenders())
    x = 0.8 ** np.arange(600)
    for size in (0.5, -0.3):
        found = solvers.welfare(solvers.transition(steady, {"u": [size]}, 3), utility)
        assert error(found.gain[:, 0], by_sums(utility, size * x, 0.95)) < 1e-7
    slope = (by_sums(utility, 1e-5 * x, 0.95) - by_sums(utility, -1e-5 * x, 0.95)) / 2e-5
    found = solvers.welfare(solvers.perturb(steady).irf("u", 1.0, periods=2), utility)
    assert error(found.gain[:, 0], slope) < 1e-6


def test_a_moving_discount_factor_is_a_taste_and_no_gain():
    steady, x = solvers.steady_state(spenders()), 0.4 * 0.8 ** np.arange(600)
    path, response = solvers.transition(steady, {"u": [0.4]}), solvers.perturb(steady).irf("u")
    wanted = by_sums(UTILITIES["hours"], x, 0.95 - 0.2 * x)
    for constant in (0, 50):

        def utility(c, n, constant=constant):
            return UTILITIES["hours"](c, n, 0) + constant

        assert error(solvers.welfare(path, utility, "taste").gain[:, 0], wanted) < 1e-7
        moving, fixed = (solvers.welfare(response, utility, x).gain for x in ("taste", 0.95))
        assert error(moving, fixed) < 1e-9


def test_summaries_by_type():
    model = spenders(income={"patience": TYPES, "e": INCOME})
    path = solve(model).irf("u", 0.01)
    found = solvers.welfare(path, lambda c: np.log(c), "patience", by="patience", groups=None)
    beta, shares = TYPES.values, np.array([0.4, 0.6])
    wanted = 0.01 * (1 - beta) / (1 - 0.8 * beta)
    assert error(found.table["gain"], wanted) < 1e-8 and error(found.table["share"], shares) < 1e-8
    assert found.mean == pytest.approx(shares @ wanted) and found.winners == pytest.approx(1)
    assert found.utilitarian == pytest.approx(np.average(wanted, weights=shares / (1 - beta)))
    assert list(found.to_pandas().index) == ["patience = 0.9", "patience = 0.97", "all"]
    mixed = solvers.welfare(path, lambda c, G, e: np.log(c) - G * (e < 1), 0.0, by="e")
    assert mixed.winners == pytest.approx(0.6) and "winners" in repr(mixed)


def test_the_odds_of_date_0s_income_count_for_the_utilitarian():
    def odds(x):
        return np.array([[0.4, 0.6]] * 2) + x * np.array([[-1.0, 1.0]] * 2)

    steady = solvers.steady_state(spenders(rho=0.0, transition=odds))
    wanted = 0.05 * 0.01 * (1 + np.log(1.3 / 0.6))
    for path in (solvers.perturb(steady).irf("u", 0.01), solvers.transition(steady, {"u": [0.01]})):
        found = solvers.welfare(path, lambda c: np.log(c))
        assert found.utilitarian == pytest.approx(wanted, rel=1e-3)
        assert found.mean == pytest.approx(0.05 * 0.01, rel=1e-3)


def scaled_buffer_stock(gamma, level=0.0, rho=1.0):
    """The wage rises with x, and the return as x does, so that all grows in proportion."""
    m, savings = np.geomspace(0.2, 300, 150), np.append(0, np.geomspace(0.01, 300, 149))
    draws = {"eta": lognormal(3, 0.06), "eps": lognormal(3, 0.2)}
    block = Household(
        partial(consume, savings=savings, cap=False),
        grids={"m": m},
        income={},
        values={"W": partial(first_guess, savings=savings)},
        outputs={"K": "b", "C": "c"},
        arrival=Arrival(cash, draws=draws, permanent="eta", death="death", newborn=first_wage),
    )
    equations = [
        f"x = {rho}*x(-1) + (1 - {rho})*level + u",
        "w = exp(x)",
        "R = 1.02*exp(x - x(-1))",
    ]
    parameters = {"beta": 0.94, "crra": gamma, "death": 0.03, "level": level}
    return Model(
        equations, {"x": 0.0, "w": 1.0, "R": 1.02}, parameters, {"u": 0.01}, households=block
    )


@pytest.mark.parametrize("gamma", [1.0, 3.0])
def test_all_gain_alike_if_all_grows_in_proportion(gamma):
    """With deaths and permanent income, and with the date-0 gain that lies in the arrival."""
    utility = partial(crra, gamma=gamma)
    old, new = (solvers.steady_state(scaled_buffer_stock(gamma, x, 0.0)) for x in (0.0, 0.1))
    lasting = solve(scaled_buffer_stock(gamma, rho=1 - 1e-9)).irf("u", 0.01, 2)
    for path, wanted in ((solvers.transition(new, start=old), np.expm1(0.1)), (lasting, 0.01)):
        found = solvers.welfare(path, utility)
        assert error(found.table["gain"], wanted) < 2e-3
        assert found.utilitarian == pytest.approx(wanted, rel=2e-3)
    heads = solvers.weighted_distribution(old, 0)
    assert found.distribution.mean() == pytest.approx(heads.mean())
    with pytest.raises(ModelError, match="per unit of permanent income"):
        solvers.welfare(lasting, lambda c: -np.exp(-c / 10))
    with pytest.warns(ModelWarning, match="about 0.94.*chance of surviving"):
        solvers.welfare(lasting, utility, 0.945)


@cache
def hank(law):
    return solvers.steady_state(models.one_asset_hank(n_income=3, n_assets=60, law=law))


@pytest.mark.parametrize("law", ["lottery", "conservative"])
def test_first_order_is_the_limit_of_a_transition(law):
    steady = hank(law)
    linear = solvers.welfare(solvers.perturb(steady).irf("e_rstar", -1e-6, 5), with_hours)
    exact = solvers.welfare(solvers.transition(steady, {"e_rstar": [-1e-6]}, 5), with_hours)
    assert error(linear.gain, exact.gain) < 1e-3
    assert linear.utilitarian == pytest.approx(exact.utilitarian, rel=1e-3)
    assert linear.table["gain"][0] > 0 > linear.table["gain"][-1]


def test_surprises_add_up_and_the_periods_do_not_matter():
    solution = solvers.perturb(hank("lottery"))
    short, long = (solvers.welfare(solution.irf("e_tfp", 0.01, T), with_hours) for T in (1, 300))
    assert error(short.gain, long.gain) < 1e-12
    once = solvers.welfare(solution.simulate({"e_tfp": [0.01]}), with_hours)
    assert error(once.gain, long.gain) < 1e-12
    steady = solvers.steady_state(spenders())
    path = solvers.perturb(steady).simulate({"u": [0.01, 0, -0.03]})
    wanted = 0.05 / (1 - 0.95 * 0.8) * (0.01 - 0.03 * 0.95**2)
    assert solvers.welfare(path, lambda c: np.log(c)).mean == pytest.approx(wanted)


@pytest.mark.parametrize(
    "utility, discount",
    [
        (with_hours, 0.98),
        (with_hours, 0.0),
        (lambda c, h, vphi: np.log(c) - vphi * h**3 / 3, "beta"),
        (lambda c: -1 / c, "beta"),
    ],
)
def test_preferences_that_the_step_does_not_have_draw_a_warning(utility, discount):
    path = solvers.perturb(hank("conservative")).irf("e_tfp")
    with pytest.warns(ModelWarning, match="does not maximise this utility"):
        solvers.welfare(path, utility, discount)


def carrying(W, V, a, e, r, w, beta, gamma):
    results = savings(W, a, e, r, w, beta, gamma)
    later = interpolate(a, V, at=results["a"])
    return results | {"V": crra(results["c"], 2) + beta * later}


@cache
def twins(n=60):
    """An economy, and the same with lifetime utility as one more of the household's values."""
    grids = {"a": asset_grid(n, 60)}
    twin = household(carrying, grids=grids, values={"W": 1.0, "V": -20.0})
    return [solvers.steady_state(aiyagari(x)) for x in (household(grids=grids), twin)]


def in_consumption(change, V):
    return 1 / (1 + change / V) - 1


@pytest.mark.slow
def test_a_transition_against_the_twin():
    steady, twin = twins()
    V, shocks = twin.policies["V"], {"u": [-0.1, 0.05]}
    wanted = in_consumption(solvers.transition(twin, shocks).policy("V")[0] - V, V)
    found = solvers.welfare(solvers.transition(steady, shocks, 4), crra)
    assert error(found.gain, wanted) < 1e-3


@pytest.mark.slow
def test_a_permanent_change_is_compared_with_the_old_steady_state():
    (old, old_twin), change = twins(), {"delta": 0.079}
    new, new_twin = (solvers.steady_state(x.model.with_parameters(**change)) for x in twins())
    V = old_twin.policies["V"]
    wanted = in_consumption(solvers.transition(new_twin, start=old_twin).policy("V")[0] - V, V)
    assert error(solvers.welfare(solvers.transition(new, start=old), crra).gain, wanted) < 1e-3
    linear = solvers.perturb(new).simulate({}, 5, start=old)
    assert error(solvers.welfare(linear, crra, baseline=old).gain, wanted) < 1e-2
    with pytest.warns(ModelWarning, match="as baseline="):
        solvers.welfare(linear, crra)
    patient = solvers.steady_state(old.model.with_parameters(beta=0.951))
    with pytest.warns(ModelWarning, match="differ in beta"):
        solvers.welfare(solvers.transition(patient, start=old), crra)


@pytest.mark.parametrize("gamma, rho", [(1.0, 0.0), (4.0, 0.0), (3.0, 0.9)])
def test_lucas_cost_of_cycles(gamma, rho):
    found = solvers.cost_of_cycles(solve(spenders(rho, gamma=gamma), 2), crra)
    assert not found.from_means.any()
    # c = e exp(x) has a mean that rises with the variance. Date 0 is certain.
    variance = 0.02**2 * (1 - rho ** (2 * np.arange(900))) / (1 - rho**2)
    odds = np.array([np.linalg.matrix_power(0.95 * INCOME.transition, t) for t in range(900)])
    weights = odds @ INCOME.values ** (1 - gamma)
    wanted = (gamma - 1) / 2 * variance @ weights / weights.sum(axis=0)
    assert abs(found.cost[:, 0] - wanted).max() < 1e-10


def test_cost_of_cycles_against_the_twin():
    steady, twin = twins()
    V = twin.policies["V"]
    wanted = (solvers.perturb(twin, 2).simulate({}, 1).policy("V")[0] - V) / V
    found = solvers.cost_of_cycles(solvers.perturb(steady, 2), crra)
    assert error(found.cost, wanted) < 1e-2
    assert found.mean == pytest.approx(twin.distribution.mean(wanted), rel=1e-2)
    assert np.allclose(found.from_means + found.from_variance, found.cost, rtol=0, atol=1e-15)
    assert found.by("income", None)["share"] == pytest.approx([0.25, 0.5, 0.25])


@pytest.mark.parametrize(
    "options, message",
    [
        ({"utility": lambda cc: cc}, "'cc', an argument of utility.*did you mean 'c'"),
        ({"utility": lambda n: n}, "name it with consumption="),
        ({"utility": lambda c: -c}, "does not rise with c"),
        ({"utility": lambda c: np.log(c - 1)}, "must be finite"),
        ({"utility": lambda c: math.log(c)}, "utility failed .* np.log for math.log"),
        ({"utility": np.log}, "as in lambda c: np.log"),
        ({"utility": 2.0}, "give a function"),
        ({"discount": "bta"}, "did you mean 'beta'"),
        ({"discount": 1.0}, "lifetime utility has no value"),
        ({"discount": lambda c: 0.9 / c}, "a result of the step"),
        ({"consumption": "n"}, "consumption='n' is not an option"),
        ({"household": "firms"}, "no household 'firms'"),
        ({"path": 3}, "takes a path"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ModelError, match=message):
        solvers.welfare(**{"path": solve(spenders()).irf("u"), "utility": crra} | options)


def test_the_order_must_fit():
    with pytest.raises(ModelError, match="order=2"):
        solvers.cost_of_cycles(solve(spenders()), crra)
    with pytest.warns(ModelWarning, match="first-order part"):
        solvers.welfare(solve(spenders(), 2).irf("u"), crra)
