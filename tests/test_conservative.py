"""The conservative law, against identities, closed forms and the lottery on a fine grid."""

from functools import cache

import numpy as np
import pytest
from economies import (
    aiyagari,
    bunching,
    error,
    followers,
    household,
    investment_risk,
    random_household,
    savings,
)

import reduction
import solvers
from statespace import (
    Distribution,
    Household,
    MarkovChain,
    Model,
    ModelError,
    ModelWarning,
    asset_grid,
    interpolate,
    models,
    rouwenhorst,
)
from statespace._agents.laws.conservative import Conservative
from statespace._base import core

TWO_STATES = rouwenhorst(2, 0.5, sigma_stationary=0.3, unit_mean=True)
THREE_STATES = rouwenhorst(3, 0.85, sigma_stationary=0.5, unit_mean=True)
JOB_LOSS = MarkovChain([0.4, 1.0], [[0.5, 0.5], [0.04, 0.96]])


def third_at_the_limit(n, income=TWO_STATES, **options):
    return bunching(income, asset_grid(n, 60), r=0.01, beta=0.93, eis=1.0, rho_T=0.0, **options)


def test_the_defaults():
    assert household().law == "conservative"
    assert household(slopes="pchip").law == models.investment_risk().households[0].law == "degm"


@pytest.mark.parametrize("seed", range(12))
def test_wealth_is_conserved_and_the_budget_adds_up(seed):
    steady = solvers.steady_state(random_household(seed))
    d, r, solution = steady.distribution, steady["r"], solvers.perturb(steady)
    income = d.mean(steady.model.households[0].income["e"].values[:, None])
    assert steady["held"] == pytest.approx(steady["A"], rel=1e-7)
    assert steady["C"] == pytest.approx(income + r * steady["A"], rel=1e-7)
    assert d.mass.min() > -1e-3 and np.diff(steady.household.state).min() > -1e-12
    for shock in ("T", "R"):
        path = solution.irf(shock)
        assert error(path["held"][1:], path["A"][:-1]) < 1e-6
        resources = (1 + r) * path["held"] + path["x_r"] * steady["A"] + path["x_T"]
        assert error(path["C"] + path["A"], resources) < 1e-6


@pytest.mark.parametrize("seed", range(10))
def test_one_move_of_a_rough_distribution_by_a_rough_policy(seed):
    rng, grid = np.random.default_rng(seed), asset_grid(25, 10, a_min=-1)
    law, mass = Conservative({"a": grid}), rng.random((3, 25)) ** 8
    wanted = np.sort(rng.uniform(-3, 10, (3, 25)))
    choice = np.maximum(wanted, -1)
    now = Distribution(
        law,
        law.from_mass(mass / mass.sum()),
        targets=law.targets({"a": choice, "a_unclipped": wanted}),
    )
    later = Distribution(law, core(now).advanced())
    assert now.mean() == pytest.approx(np.sum(mass * grid) / mass.sum(), rel=1e-12)
    assert later.mean() == pytest.approx(now.mean(choice), rel=1e-12)
    np.testing.assert_allclose(later.mass.sum(axis=1), now.mass.sum(axis=1), rtol=1e-12)
    assert min(now.mass.min(), later.mass.min(), np.diff(core(later).state).min()) > -1e-3


def test_one_move_against_the_exact_cdf():
    """F = 0.2 + 0.8 (1 - exp(-a)) and a' = max(0, 0.8 a + 0.01 a^2 - 0.3), on a very fine grid."""
    grid, fine = asset_grid(60, 25), np.linspace(0, 1, 2001)[1::2]
    points = grid[:-1, None] + np.diff(grid)[:, None] * fine

    def state(origin):
        F = 0.2 + 0.8 * (1 - np.exp(-origin(np.append(0, points))))
        return np.r_[F[0], F[1:].reshape(points.shape).mean(axis=1), 1][None]

    def origin(a):
        return (np.sqrt(0.64 + 0.04 * (a + 0.3)) - 0.8) / 0.02

    law = Conservative({"a": grid})
    results = {"a": np.maximum(0.8 * grid + 0.01 * grid**2 - 0.3, 0), "a_endogenous": origin(grid)}
    targets = law.targets({key: x[None] for key, x in results.items()})
    moved = core(Distribution(law, state(lambda a: a), targets=targets)).advanced()
    np.testing.assert_allclose(moved, state(origin), atol=3e-5)


@pytest.mark.parametrize("income", [TWO_STATES, THREE_STATES, JOB_LOSS])
def test_the_mpcs_add_up(income):
    solution = solvers.perturb(solvers.steady_state(third_at_the_limit(50, income)))
    spending = solution.irf("T", 1.0, 400)["C"]
    assert np.sum(spending / 1.01 ** np.arange(400)) == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_first_order_against_the_lottery_on_ten_times_the_points(seed):
    found, wanted = (
        solvers.perturb(solvers.steady_state(model))
        for model in (
            random_household(seed, 100),
            random_household(seed, 1000, law="lottery", method="linear"),
        )
    )
    for shock, name in ("TA", "TC", "RA", "RC"):
        assert error(found.irf(shock)[name], wanted.irf(shock)[name]) < 0.02


@cache
def hank():
    return solvers.steady_state(models.one_asset_hank(n_assets=40, n_income=3, law="conservative"))


def test_walras_law_holds_in_a_hank_model():
    solution = solvers.perturb(hank())
    for shock in ("e_rstar", "e_tfp"):
        path = solution.irf(shock)
        assert error(path["C"], path["Y"]) < 1e-6


def test_the_copula_and_the_operator():
    steady = hank()
    wanted = solvers.perturb(steady).irf("e_tfp")["Y"]
    for nodes, tolerance in (((40, 3), 1e-7), (None, 0.015)):
        small = solvers.perturb(reduction.copula(steady, nodes))
        assert error(small.irf("e_tfp")["Y"], wanted) < tolerance
    operator, state = steady.household.kolmogorov(), steady.household.state
    assert state.shape == (3, 40) and abs(np.linalg.eigvals(operator.toarray())).max() < 1 + 1e-9
    np.testing.assert_allclose(operator @ state.ravel(), state.ravel(), atol=1e-12)


def test_the_share_at_the_limit_as_the_mean_of_a_condition():
    found, wanted = (
        solvers.perturb(solvers.steady_state(model)).irf("R", periods=6)
        for model in (
            bunching(THREE_STATES, asset_grid(n, 60), r=0.01, beta=0.94, eis=0.5) for n in (50, 400)
        )
    )
    share = found.outcome(lambda d, a: d.mean(a <= 0))
    np.testing.assert_allclose(share, found.outcome(lambda d: d.cdf()[0]), atol=1e-15)
    assert (share[1:] < 0).all() and (wanted.outcome(lambda d: d.cdf()[0])[1:] < 0).all()


@pytest.mark.parametrize("model", [third_at_the_limit(20), followers()], ids=["bunched", "humped"])
def test_quantiles_the_lorenz_curve_and_the_gini_describe_one_distribution(model):
    """On a grid so coarse that the shape inside each cell matters."""
    d = solvers.steady_state(model).distribution
    edges = np.linspace(0, 1, 100_001)
    middles = (edges[1:] + edges[:-1]) / 2
    held = np.cumsum(d.quantile(middles)) / len(middles)
    np.testing.assert_allclose(d.lorenz(edges[1:]), held / d.mean(), atol=2e-5)
    assert d.gini() == pytest.approx(1 - 2 * d.lorenz(middles).mean(), abs=1e-7)


def test_both_ways_to_give_the_kink_agree_where_savings_are_linear():
    def unclipped(a, keep):
        wanted = 0.8 * a + 6 * keep - 4
        return {"a": np.maximum(wanted, 0), "a_unclipped": wanted}

    def endogenous(a, keep):
        return {"a": unclipped(a, keep)["a"], "a_endogenous": (a + 4 - 6 * keep) / 0.8}

    one, other = (solvers.steady_state(followers(step)) for step in (unclipped, endogenous))
    assert one.distribution.cdf()[0] > 0.05
    np.testing.assert_allclose(one.household.state, other.household.state, atol=1e-11)


def test_an_unclipped_policy_that_is_clipped_is_noticed():
    def step(W, a, e, r, w, beta, gamma):
        usual = savings(W, a, e, r, w, beta, gamma)
        return usual | {"a_unclipped": usual["a"]}

    with pytest.warns(ModelWarning, match="'a_unclipped' stops at the borrowing limit"):
        solvers.steady_state(aiyagari(household(step)))


def test_the_state_starts_a_transition_where_it_rests():
    steady = solvers.steady_state(third_at_the_limit(30))
    path = solvers.transition(steady, periods=5, distribution=steady.household.state)
    np.testing.assert_allclose(path["A"], steady["A"], rtol=1e-10)


@pytest.mark.slow
def test_third_order_against_the_nonlinear_path_on_640_points():
    coarse, fine = (investment_risk(n_assets=n, law="conservative") for n in (40, 640))
    response = solvers.perturb(coarse, 3).irf("e_delta", 0.075, 100, risk=False)
    truth = solvers.transition(fine, {"e_delta": [0.075]}, 100)
    assert error(response["K"], truth["K"] - fine["K"]) < 5e-4
    assert error(response["gini"], truth["gini"] - fine["gini"]) < 4e-3


def with_a_wedge(V, b, y, r, wedge):
    cash = (1 + r + wedge * (b < 0)) * b + y
    borrow = interpolate((0.94 * (1 + r + wedge) * V) ** -0.5 + b, b, at=cash)
    lend = interpolate((0.94 * (1 + r) * V) ** -0.5 + b, b, at=cash)
    wanted = np.minimum(borrow, 0) + np.maximum(lend, 0)
    saved = np.maximum(wanted, -1)
    return {"V": (cash - saved) ** -2.0, "b": saved, "c": cash - saved, "b_unclipped": wanted}


def wedge_economy(n, **options):
    block = Household(
        with_a_wedge,
        grids={"b": np.append(np.linspace(-1, 0, n // 4 + 1)[:-1], asset_grid(3 * n // 4, 40))},
        income={"y": THREE_STATES},
        values={"V": lambda b, y: (y + 0.05 * (b + 1)) ** -2.0},
        outputs={"B": "b"},
        **options,
    )
    return Model(["r = 0.01 + u"], {"r": 0.01}, {"wedge": 0.06}, {"u": 1e-3}, households=block)


def test_a_mass_point_above_the_limit():
    found, wanted = map(
        solvers.steady_state, (wedge_economy(200), wedge_economy(800, law="lottery"))
    )
    assert found["B"] == pytest.approx(wanted["B"], rel=2e-3)
    assert error(*(solvers.perturb(steady).irf("u")["B"] for steady in (found, wanted))) < 0.01
    with pytest.raises(ModelError, match="flat piece.*law='conservative'"):
        solvers.steady_state(wedge_economy(200, law="degm"))


@pytest.mark.parametrize("law", ["conservative", "degm"])
def test_a_correct_step_is_not_refused_on_a_fine_grid(law):
    for n in (400, 800):
        steady = solvers.steady_state(third_at_the_limit(n, law=law))
        assert steady["A"] == pytest.approx(0.1805, rel=5e-3)


@pytest.mark.filterwarnings("ignore:A share")
def test_no_negative_mass_beside_a_pile_at_the_top():
    model = bunching(THREE_STATES, asset_grid(40, 4), r=0.039, beta=0.94, eis=0.5)
    d = solvers.steady_state(model).distribution
    assert d.mass[:, -1].sum() > 0.1 and d.mass.min() > -1e-3


def test_savings_that_fall_are_sent_to_the_lottery():
    def step(W, a, e, r, w, beta, gamma):
        usual = savings(W, a, e, r, w, beta, gamma)
        return usual | {"a": np.where(a > 30, 5.0, usual["a"])}

    with pytest.raises(ModelError, match=r"'a' falls from .* law='lottery'"):
        solvers.steady_state(aiyagari(household(step)))


def typed(V, b, y, kind, r, wage):
    origin = (((0.94 - 0.02 * (kind < 1)) * V) ** -0.5 + b - wage * y * kind) / (1 + r)
    saved = np.maximum(interpolate(origin, b, at=b), 0)
    c = (1 + r) * b + wage * y * kind - saved
    return {"V": (1 + r) / c**2, "b": saved, "c": c, "b_endogenous": origin, "poor": c * (kind < 1)}


@pytest.mark.slow
def test_a_transition_with_two_types():
    def response(n, law):
        block = Household(
            typed,
            grids={"b": asset_grid(n, 50)},
            income={
                "kind": MarkovChain([0.6, 1.6], np.eye(2), shares=[0.6, 0.4]),
                "y": THREE_STATES,
            },
            values={"V": lambda b, y: (y + 0.05 * b) ** -2.0},
            outputs={"B": "b", "L": "poor"},
            law=law,
        )
        equations = ["B = 2", "wage = exp(x) - 2*r", "r = i(-1)", "x = 0.8*x(-1) + e"]
        guesses = {"wage": 0.97, "r": 0.01, "i": 0.01, "x": 0.0}
        steady = solvers.steady_state(Model(equations, guesses, {}, {"e": 0.01}, households=block))
        return solvers.transition(steady, {"e": [0.03]}, 10)["L"] - steady["L"]

    assert error(response(40, "conservative"), response(400, "lottery")) < 0.01
