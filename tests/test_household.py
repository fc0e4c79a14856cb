"""A user's household: what works, and what is refused."""

import pickle

import numpy as np
import pytest
from economies import aiyagari, error, household, savings

import solvers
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


def changed(**results):
    """The usual step, with some results replaced by functions of the others, or removed."""

    def step(W, a, e, r, w, beta, gamma):
        usual = savings(W, a, e, r, w, beta, gamma) | {
            "origin": (W ** (-1 / gamma) + a - w * e) / (1 + r)
        }
        new = usual | {key: f and f(usual) for key, f in results.items()}
        return {key: x for key, x in new.items() if x is not None}

    return step


@pytest.mark.slow
@pytest.mark.parametrize("law", ["conservative", "degm"])
def test_the_laws_and_both_forms_of_degm_agree(law):
    endogenous = changed(a_unclipped=None, a_endogenous=lambda s: s["origin"])
    grids = {"a": asset_grid(60, 60, a_min=-1)}
    blocks = [household(grids=grids, law=law), household(endogenous, grids=grids, law=law)]
    blocks.append(household(grids={"a": asset_grid(800, 60, a_min=-1)}, law="lottery"))
    *degm, lottery = (solvers.steady_state(aiyagari(block)) for block in blocks)
    for steady in degm:
        assert steady["K"] == pytest.approx(lottery["K"], rel=1e-4)
        assert steady.distribution.gini() == pytest.approx(lottery.distribution.gini(), rel=1e-3)


def test_partial_equilibrium_needs_no_equations():
    general = solvers.steady_state(aiyagari())
    prices = {key: general[key] for key in ("r", "w", "beta", "gamma")}
    assert solvers.steady_state(Model([], {}, prices, households=household()))[
        "A"
    ] == pytest.approx(general["K"])


def test_a_missing_result_is_blamed_where_the_limit_is_slack_at_the_guesses():
    def step(W, a, e, r, w):
        saved = np.maximum(interpolate((1 / (0.96 * W) + a - w * e) / (1 + r), a, at=a), 0)
        c = (1 + r) * a + w * e - saved
        return {"W": (1 + r) / c, "a": saved, "c": c}

    block = Household(
        step,
        grids={"a": asset_grid(50, 80)},
        income={"e": rouwenhorst(3, 0.9, sigma_stationary=0.5, unit_mean=True)},
        values={"W": lambda a, e: 1 / (e + 0.05 * a)},
        outputs={"K": "a"},
    )
    equations = ["r = 0.36*K(-1)^(-0.64) - 0.08", "w = 0.64*K(-1)^0.36"]
    with pytest.raises(ModelError, match="^The conservative law.*'a_endogenous'.*'lottery'.$"):
        solvers.steady_state(Model(equations, {"K": 4, "r": 0.07, "w": 1.05}, households=block))


def test_a_short_grid_warns():
    with pytest.warns(
        ModelWarning, match=r"share 0\.\d+ of households is at the top.*Raise.*a_max"
    ):
        steady = solvers.steady_state(models.investment_risk(n_assets=30, n_income=3, a_max=50))
    assert np.diff(steady.distribution.cdf()).min() >= 0


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (changed(a_unclipped=None), "DEGM need.*'a_endogenous'.*law='lottery'"),
        (changed(W=None), "'W' is missing"),
        (changed(c=lambda s: s["c"][:, :5]), r"'c' has shape \(3, 5\)"),
        (
            changed(c=lambda s: s["c"] - 1),
            r"'c' = -[\d.]+ at grid point \(0, 0\), where e = .*a = 0",
        ),
        (changed(W=lambda s: np.sqrt(s["a"] - 1)), r"'W' = nan at grid point \(0, 0\)"),
        (
            changed(W=lambda s: 0.01 * (1 + 50 * (s["a"] > 5))),
            r"endogenous grid\) must rise.*grid point",
        ),
        (changed(a_endogenous=lambda s: s["origin"] + 3), "not cash on hand"),
        (changed(c=lambda s: np.cumprod(s["c"], axis=0)), "np.cumprod cannot be differentiated"),
        (lambda W, a, e, r, wage: {}, "'wage', an argument of the step.*not known"),
        (lambda W, a, e, r, w: (W, a), "return a dict"),
    ],
)
def test_faulty_steps(step, message):
    with pytest.raises(ModelError, match=message):
        solvers.steady_state(aiyagari(household(step)))


def test_a_solution_travels_and_a_local_function_is_named():
    solution = solvers.perturb(solvers.steady_state(aiyagari()), 2)
    copy = pickle.loads(pickle.dumps(solution))
    np.testing.assert_array_equal(copy.irf("u")["K"], solution.irf("u")["K"])
    with pytest.raises(ModelError, match="changed.<locals>.step.*module level"):
        pickle.dumps(household(changed()))


@pytest.mark.parametrize("order", [1, 3])
def test_the_whole_distribution_and_every_policy_respond(order):
    steady = solvers.steady_state(aiyagari())
    response = solvers.perturb(steady, order).irf("u", 0.004, 15, risk=False)
    truth = solvers.transition(steady, {"u": [0.004]}, 15)
    tolerance = {1: 1e-2, 3: 1e-5}[order]
    assert error(response.policy("c"), truth.policy("c") - steady.policies["c"]) < tolerance
    assert error(response.mass(), truth.mass() - steady.distribution.mass) < 10 * tolerance
    np.testing.assert_allclose(response.outcome(lambda d, c: d.mean(c)), response["C"], atol=1e-10)


def test_a_grid_below_the_limit_is_refused_under_degm():
    def step(W, a, e, r, w, beta):
        origin = (1 / W + a - w * e) / (1 + r)
        saved = np.maximum(interpolate(origin, a, at=a), 0)
        c = (1 + r) * a + w * e - saved
        return {"W": beta * (1 + r) / c, "a": saved, "c": c, "a_endogenous": origin}

    block = household(
        step, grids={"a": asset_grid(30, 60, a_min=-0.5)}, values={"W": lambda e: 1 / e}
    )
    with pytest.raises(ModelError, match="limit of 'a' is 0, but its grid starts at -0.5"):
        solvers.steady_state(aiyagari(block))


def test_shares_of_a_total_near_zero_are_refused():
    steady = solvers.steady_state(aiyagari())
    c = steady.policies["c"]
    with pytest.raises(ModelError, match="too near zero"):
        steady.distribution.gini(c - steady["C"])
