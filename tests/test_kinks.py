"""Weak derivatives, against an independent solver, closed forms and the nonlinear path."""

import numpy as np
import pytest
from economies import binding_limit, binding_limit_errors, bunching_guess, error
from scipy import stats

import solvers
import statespace
from statespace import (
    Household,
    Model,
    ModelError,
    ModelWarning,
    asset_grid,
    interpolate,
    models,
    rouwenhorst,
)
from statespace._agents.laws import scatter
from statespace._autodiff import weak
from statespace._autodiff.jets import Tuples
from statespace._autodiff.tracing import trace

pytestmark = pytest.mark.filterwarnings("ignore:A share .* within two standard deviations")
SCHEMES = {"conservative": {}, "lottery": {"law": "lottery", "method": "linear"}}


@pytest.mark.parametrize("law", SCHEMES)
@pytest.mark.parametrize("case", ["moderate", "many_incomes"])
@pytest.mark.parametrize("n", [50, *(pytest.param(n, marks=pytest.mark.slow) for n in (100, 400))])
def test_against_the_independent_solver(law, case, n):
    even, mean = binding_limit_errors(case, n, **SCHEMES[law])
    assert even < 0.1 and mean < 0.05


def derivatives(function, shape):
    """The weak derivatives of one number, to third order, in a shift that is zero at rest."""
    spreads = [np.zeros(1)] * 20
    with weak.using(weak.Smoothing(shape, weak.across_grid, spreads)):
        tape, _ = trace(lambda shift: [function(shift)], 0.0)
    pair, triple = np.zeros((2, 1), int), np.zeros((3, 1), int)
    jet = tape.push([[np.ones((1, 1)), None, None]], Tuples(pair, triple, triple))[0]
    return [0.0 if x is None else x.item() for x in jet]


def assigned(x):
    y = x.copy()
    y[x < 0] = 0
    return y


KNOTS = np.linspace(-8, 8, 161)
RAMPS = {
    "maximum": lambda x: np.maximum(x, 0),
    "minimum": lambda x: -np.minimum(0, -x),
    "clip": lambda x: np.clip(x, 0, 50),
    "where": lambda x: np.where(x > 0, x, 0),
    "where, the other way": lambda x: np.where(x <= 0, np.sin(x), x + np.sin(x)) - np.sin(x),
    "not": lambda x: np.where(~(x < 0), x, 0),
    "and": lambda x: np.where((x > 0) & (x < 50), x, 0),
    "or": lambda x: np.where((x < 0) | (x > 50), 0, x),
    "select": lambda x: np.select([x > 50, x > 0], [50.0, x]),
    "product": lambda x: (x > 0) * x,
    "assignment": assigned,
    "interpolate": lambda x: interpolate(KNOTS, np.maximum(KNOTS, 0), at=x, method="linear"),
    "interp": lambda x: np.interp(x, KNOTS, np.maximum(KNOTS, 0)),
    "knots that move": lambda x: interpolate(
        KNOTS - (x[0, 0] - X[0, 0]), np.maximum(KNOTS, 0), at=X, method="linear"
    ),
}
X = np.linspace(-6.01, 7, 200) + np.array([[0.0], [0.02]])


@pytest.mark.parametrize("ramp", RAMPS.values(), ids=RAMPS)
def test_the_mean_of_a_ramp_over_a_normal_distribution(ramp):
    """Its second and third derivatives are the density at the kink, and minus its slope."""
    mass = stats.norm(0.5).pdf(X) / stats.norm(0.5).pdf(X).sum()
    first, second, third = derivatives(lambda s: np.sum(mass * ramp(X + s)), X.shape)
    assert first == pytest.approx(mass[X > 0].sum(), abs=1e-12)
    assert second == pytest.approx(stats.norm.pdf(0.5), rel=0.01)
    assert third == pytest.approx(-0.5 * stats.norm.pdf(0.5), rel=0.02)


@pytest.mark.parametrize("axis", [0, 1])
def test_the_lottery_s_shares_with_two_assets(axis):
    """Everyone's choice of one asset shifts, so the mean of its square has a curvature of 2."""
    grids, shape = [asset_grid(30, 10), asset_grid(40, 12)], (1, 30, 40)
    levels = np.meshgrid(*grids, indexing="ij")
    mass = np.random.default_rng(0).dirichlet(np.ones(1200)).reshape(shape)

    def mean(of):
        def moved(shift):
            targets = [(3 + 0.3 * x)[None] + shift * (i == axis) for i, x in enumerate(levels)]
            return scatter(grids, targets, mass, shape).ravel() @ of.ravel()

        return derivatives(moved, shape)

    own, other = levels[axis], levels[1 - axis]
    assert mean(own**2)[1] == pytest.approx(2, rel=0.02)
    for kept in (np.ones(own.shape), own, other**2):
        assert mean(kept)[1:] == pytest.approx([0, 0], abs=1e-10)


def test_the_first_order_and_degm_do_not_depend_on_the_choice():
    for law, order in (("lottery", 1), ("conservative", 1), ("degm", 2)):
        steady = solvers.steady_state(models.investment_risk(n_assets=40, n_income=3, law=law))
        paths = [solvers.perturb(steady, order, kinks=k).irf("e_delta") for k in ("weak", "frozen")]
        np.testing.assert_array_equal(*(path["gini"] for path in paths))
    with pytest.raises(ModelError, match="kinks='week'.*did you mean 'weak'"):
        solvers.perturb(steady, 2, kinks="week")


def test_the_lottery_finds_the_gini_s_mean_that_degm_does():
    """In basis points: 0.54 on a fine grid, and -2.5 with frozen branches."""
    steady = solvers.steady_state(models.investment_risk(n_assets=40, law="lottery"))
    shift = solvers.perturb(steady, 2).moments().mean["log_gini"] - steady["log_gini"]
    assert 1e4 * shift == pytest.approx(0.54, abs=0.1)


def test_households_along_a_path_keep_their_weak_derivatives_in_a_file(tmp_path):
    model = binding_limit("many_incomes", 12, **SCHEMES["lottery"])
    solvers.perturb(solvers.steady_state(model), 2, basis="full").save(tmp_path / "solution")
    solution = statespace.load(tmp_path / "solution", model=model)
    path = solution.irf("T", 0.05, 10)
    assert solution.kinks == "weak"
    assert error(path.outcome(lambda d, c: d.mean(c)), path["C"]) < 1e-9


def test_assignment_through_a_mask_is_told_of_where():
    def step(W, a, e, tr):
        cash = 1.01 * a + e + tr
        c = interpolate(1 / (0.95 * W) + a, 1 / (0.95 * W), at=cash, method="linear")
        bound = c > cash
        c[bound] = cash[bound]
        return {"W": 1.01 / c, "a": cash - c, "c": c}

    block = Household(
        step,
        grids={"a": asset_grid(30, 40)},
        income={"e": rouwenhorst(3, 0.9, sigma_stationary=0.5, unit_mean=True)},
        values={"W": bunching_guess},
        outputs={"C": "c"},
        law="lottery",
    )
    model = Model(["tr = u"], {"tr": 0.0}, {"eis": 1.0}, {"u": 0.01}, households=block)
    with pytest.warns(ModelWarning, match=r"assigns through a mask.*np\.where"):
        solvers.perturb(solvers.steady_state(model), 2)


@pytest.mark.slow
def test_two_assets_halve_the_first_order_s_error():
    model = models.two_asset_hank(n_liquid=20, n_illiquid=30, n_multiplier=20)
    steady = solvers.steady_state(model)
    truth = solvers.transition(steady, {"e_rstar": [0.005]}, 20)["C"] - steady["C"]
    first, second = (
        error(solvers.perturb(steady, order).irf("e_rstar", 0.005, 20, risk=False)["C"], truth)
        for order in (1, 2)
    )
    assert second < first / 2
