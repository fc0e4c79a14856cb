"""Households' Jacobians, against sequence-jacobian, closed forms and nonlinear paths."""

from functools import cache

import numpy as np
import pytest
from economies import (
    COARSE_DEGM,
    aiyagari,
    error,
    followers,
    growth,
    household,
    random_household,
    reference,
    savings,
)

import reduction
import solvers
from statespace import (
    Distribution,
    MarkovChain,
    Model,
    ModelError,
    ModelWarning,
    asset_grid,
    interpolate,
    models,
    plot,
)


@cache
def small():
    return solvers.steady_state(models.krusell_smith(**reference("jacobians_ks")["inputs"]))


def driven(steady, name):
    """The same households alone, with this input as a variable that a shock moves."""
    (block,) = steady.model.households
    fixed = {k: x for k, x in steady.items() if k not in (name, *block.outputs)}
    level = {"level": steady[name]}
    model = Model(
        [f"{name} = level + push"], {name: steady[name]}, fixed | level, {"push": 0.01},
        households=block,
    )  # fmt: skip
    return solvers.steady_state(model)


def column(alone, s, periods, h=1e-6):
    up, down = (solvers.transition(alone, {"push": [0] * s + [x]}, periods) for x in (h, -h))
    return {name: (up[name] - down[name]) / (2 * h) for name in up}


def test_against_sequence_jacobian():
    J = solvers.jacobians(small(), inputs=["r", "w"], outputs=["A", "C"], periods=300)
    for output, wanted in reference("jacobians_ks")["jacobians"].items():
        for name, corner in wanted.items():
            assert J[output][name].shape == (300, 300)
            assert error(J[output][name][:12, :12], np.array(corner)) < 1e-8


@pytest.mark.parametrize("seed", range(3))
def test_the_budget_holds_at_every_pair_of_dates(seed):
    law = {"law": "lottery", "method": "linear"} if seed else {}
    steady = solvers.steady_state(random_household(seed, 40, **law))
    J = solvers.jacobians(steady, ["x_r", "x_T", "beta"], periods=330)
    for name, income in {"x_r": steady["A"], "x_T": 1, "beta": 0}.items():
        A, before = J["A"][name], np.vstack([np.zeros(330), J["A"][name][:-1]])
        assert error(J["C"][name] + A, (1 + steady["r"]) * before + income * np.eye(330)) < 1e-9


@pytest.mark.parametrize("periods", [1, 2, 81, 130])
def test_a_shorter_jacobian_is_a_corner_of_a_longer_one(periods):
    short, long = (solvers.jacobians(small(), "r", "C", n)["C"]["r"] for n in (periods, 500))
    assert error(short, long[:periods, :periods]) < 1e-9


def test_responses_that_never_get_smooth():
    """Each household turns its distance from the middle around, so that means alternate."""

    def step(a, x):
        return {"a": 6 - 0.99 * (a - 6) + x}

    steady = solvers.steady_state(followers(step, law="lottery"))
    lags = np.subtract.outer(np.arange(300), np.arange(300))
    wanted = np.where(lags >= 0, (-0.99) ** abs(lags), 0)
    assert error(solvers.jacobians(steady)["A"]["x"], wanted) < 1e-10


def at_risk(loss):
    return np.array([[0.5, 0.5], [loss, 1 - loss]])


def taxed(distribution, c, tax):
    return tax * distribution.mean(c)


@cache
def with_job_loss(law):
    block = household(
        income={"e": MarkovChain([0.4, 1.1], at_risk(0.1))},
        transition=at_risk,
        outputs={"A": "a", "C": "c", "VAT": taxed, "gini": Distribution.gini},
        law=law,
    )
    parameters = {"r": 0.02, "w": 1.0, "beta": 0.95, "gamma": 2.0, "loss": 0.1, "tax": 0.2}
    return solvers.steady_state(
        Model(["z = u"], {"z": 0.0}, parameters, {"u": 1}, households=block)
    )


@pytest.mark.filterwarnings(COARSE_DEGM)
@pytest.mark.parametrize(
    ("law", "name"), [("conservative", "loss"), ("lottery", "beta"), ("degm", "loss")]
)
def test_a_parameter_against_the_nonlinear_path(law, name):
    steady = with_job_loss(law)
    J, wanted = solvers.jacobians(steady, [name], periods=20), column(driven(steady, name), 3, 20)
    for output in J:
        assert error(J[output][name][:, 3], wanted[output]) < 1e-5


def test_a_parameter_that_only_an_output_reads():
    steady = with_job_loss("lottery")
    J = solvers.jacobians(steady, "tax", periods=5)
    np.testing.assert_allclose(J["VAT"]["tax"], steady["C"] * np.eye(5), atol=1e-14)
    assert not J["C"]["tax"].any()


@pytest.mark.filterwarnings("ignore:A share")
def test_a_parameter_of_an_arrival():
    steady = solvers.steady_state(models.buffer_stock(n_assets=60, n_quadrature=3, death=0.02))
    J, wanted = (
        solvers.jacobians(steady, "death", periods=12),
        column(driven(steady, "death"), 2, 12),
    )
    assert error(J["K"]["death"][:, 2], wanted["K"]) < 1e-5


def test_two_assets_and_a_reduction_give_the_solutions_response():
    full = solvers.steady_state(models.two_asset_hank(n_liquid=8, n_illiquid=10, n_multiplier=8))
    hank = solvers.steady_state(models.one_asset_hank(n_income=3, n_assets=40))
    for steady in (full, reduction.dct(reduction.copula(hank, (5, 3)), 1e-2)):
        path, J = (
            solvers.perturb(steady).irf("e_rstar", periods=700),
            solvers.jacobians(steady, periods=700),
        )
        found = sum(matrix @ path[name] for name, matrix in J["C"].items())
        assert error(found[:100], path["C"][:100]) < 1e-6
    assert "reduced by copula" in repr(J)


def test_one_block_at_any_prices():
    state = solvers.solve_household(small().model, {"r": 0.01, "w": 0.89, "beta": small()["beta"]})
    J, wanted = solvers.jacobians(state, periods=9), solvers.jacobians(small(), periods=9)
    assert list(J["C"]) == ["r", "w", "beta", "eis"] and list(wanted["C"]) == ["r", "w"]
    assert error(J["C"]["r"], wanted["C"]["r"]) < 1e-7


def test_several_blocks():
    def richer(W, a, e, r, w, beta, gamma, bonus):
        return savings(W, a, e, r, w + bonus, beta, gamma)

    blocks = [household(), household(richer, name="others", outputs={"C2": "c"})]
    model = aiyagari(blocks, ["bonus = 0"], {"bonus": 0.0})
    J = solvers.jacobians(solvers.steady_state(model), periods=8)
    assert list(J) == ["A", "C", "C2"] and not J["C"]["bonus"].any()
    assert error(J["C2"]["bonus"], J["C"]["w"]) < 1e-9


def test_a_limit_that_moves_off_its_grid_draws_a_warning():
    def step(W, a, e, r, beta, limit):
        wanted = interpolate(1 / (beta * W) + a, a, at=(1 + r) * a + e)
        c = (1 + r) * a + e - np.maximum(wanted, limit)
        return {"W": (1 + r) / c, "a": np.maximum(wanted, limit), "c": c, "a_unclipped": wanted}

    block = household(step, grids={"a": asset_grid(30, 20)}, law="degm")
    model = Model(
        ["z = u"], {"z": 0}, {"r": 0.01, "beta": 0.9, "limit": 0}, {"u": 1}, households=block
    )
    with pytest.warns(ModelWarning, match="Wealth leaks in the response to a change in limit"):
        solvers.jacobians(solvers.solve_household(model, {}), "limit", periods=5)


def test_tables_and_a_figure():
    J = solvers.jacobians(small(), periods=7)
    assert J.to_pandas()["C", "r"][2, 5] == J["C"].to_pandas()["r"][2, 5] == J["C"]["r"][2, 5]
    assert f"{J['C']['w'][0, 1]:.6g}" in repr(J) and not J["C"]["r"].flags.writeable
    figure = plot.jacobian(J, "C", "w", dates=[3])
    assert figure.axes[0].lines[0].get_ydata().tolist() == J["C"]["w"][:, 3].tolist()
    pytest.importorskip("matplotlib.pyplot").close(figure)


def test_refusals():
    with pytest.raises(
        ModelError, match=r"(?s)not read 'Beta'; did you mean 'beta'.*'Y' is not an"
    ):
        solvers.jacobians(small(), ["Beta"], ["Y"])
    with pytest.raises(ModelError, match="one or more names"):
        solvers.jacobians(small(), [])
    with pytest.raises(ModelError, match="periods is 0"):
        solvers.jacobians(small(), periods=0)
    with pytest.raises(ModelError, match="needs about"):
        solvers.jacobians(small(), periods=10**7)
    with pytest.raises(ModelError, match="takes a steady state, not a Model"):
        solvers.jacobians(small().model)
    with pytest.raises(ModelError, match="no households"):
        solvers.jacobians(solvers.steady_state(growth()))
