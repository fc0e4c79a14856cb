"""MPCs, against twins that have a lump-sum transfer, and against the budget."""

from functools import cache, partial

import numpy as np
import pytest
from economies import aiyagari, error, household, random_household

import reduction
import solvers
from statespace import (
    Model,
    ModelError,
    ModelWarning,
    asset_grid,
    interpolate,
    models,
    plot,
)
from statespace.models._one_asset_hank import work_and_save
from statespace.models._two_asset_hank import portfolio

line = partial(interpolate, method="linear")
LOTTERY = {"law": "lottery", "method": "linear"}


def alone(block, **parameters):
    model = Model(["z = u"], {"z": 0.0}, parameters, {"u": 1.0}, households=block)
    return solvers.solve_household(model, {})


def from_twin(state, periods=40):
    return solvers.jacobians(state, "T", "C", periods)["C"]["T"][:, 0]


def twin_of(steady, step):
    (block,) = steady.model.households
    parts = {key: getattr(block, key) for key in ("grids", "income", "values", "outputs", "law")}
    inputs = {name: x for name, x in steady.items() if name not in block.outputs}
    return alone(household(step, **parts), **inputs, T=0.0)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("law", "tolerance"), [(LOTTERY, 1e-5), ({}, 3e-3)])
def test_a_windfall_in_assets_is_a_transfer_and_is_spent_in_full(seed, law, tolerance):
    steady = solvers.steady_state(random_household(seed, 50, **law))
    found = solvers.mpcs(steady, 700, by="wealth", groups=4)
    given = solvers.mpcs(steady, 700, by="wealth", groups=4, transfer="x_T")
    twin = solvers.jacobians(steady, "x_T", "C", 40)["C"]["x_T"][:, 0]
    assert error(found["all"][:40], twin) < tolerance and error(given["all"][:40], twin) < 1e-7
    for group, spent in found.items():
        assert spent @ (1 + steady["r"]) ** -np.arange(700.0) == pytest.approx(1, abs=1e-6)
        assert abs(spent - given[group]).max() < tolerance


@cache
def impatient(law):
    return alone(household(law=law), r=0.03, w=1.0, beta=0.88, gamma=2.0)


@pytest.mark.filterwarnings("ignore:Wealth leaks")
@pytest.mark.parametrize("law", ["lottery", "conservative", "degm"])
def test_those_who_stay_at_the_limit_spend_it_all_at_once(law):
    def is_free(a):
        return a > 0

    found = solvers.mpcs(impatient(law), 5, by=is_free, groups=None)
    assert found.by_node[0, 0] == pytest.approx(1, abs=1e-8)
    by_saving = solvers.mpcs(impatient(law), 5, by=lambda a_unclipped: a_unclipped, groups=[0.05])
    np.testing.assert_allclose(by_saving["0-5%"], [1, 0, 0, 0, 0], atol=1e-8)


def test_a_group_is_followed_like_those_who_alone_get_a_transfer():
    def step(W, a, e, r, T):
        cash = (1 + r) * a + e + T * (e == e.min())
        saved = np.maximum(line(1 / (0.93 * W) + a, a, at=cash), 0)
        return {"W": (1 + r) / (cash - saved), "a": saved, "c": cash - saved}

    state = alone(household(step, law="lottery"), r=0.02, T=0.0)
    found = solvers.mpcs(state, by="income", groups=[0.25])
    assert error(0.25 * found["0-25%"], from_twin(state)) < 1e-5
    assert error(0.25 * found["0-25%"] + 0.75 * found["25-100%"], found["all"]) < 1e-12
    assert dict(found.sizes) == pytest.approx({"all": 1, "0-25%": 0.25, "25-100%": 0.75})
    np.testing.assert_allclose(found.cumulative["all"], np.cumsum(found["all"]))


@pytest.mark.parametrize("law", ["lottery", "conservative"])
def test_the_rich_are_followed_like_those_who_alone_get_a_transfer(law):
    def step(W, a, e, T):
        cash = 1.02 * a + e + T * (a > 1)
        wanted = line(1 / (0.96 * W) + a, a, at=cash)
        saved = np.maximum(wanted, 0)
        return {"W": 1.02 / (cash - saved), "a": saved, "c": cash - saved, "a_unclipped": wanted}

    state = alone(household(step, law=law), T=0.0)
    found = solvers.mpcs(state, by=lambda a: a > 1, groups=None)
    rich = list(found)[-1]
    assert error(found.sizes[rich] * found[rich], from_twin(state)) < 1e-3


def test_with_hours():
    def step(W, a, e, r, w, Div, Tax, beta, vphi, eis, frisch, T):
        return work_and_save(
            W, a, e, r, w, Div + T / e, Tax, beta, vphi, eis, frisch, method="linear"
        )

    steady = solvers.steady_state(models.one_asset_hank(n_income=3, n_assets=40))
    spent, earned = (solvers.mpcs(steady, 900, of=x)["all"] for x in ("c", "NE"))
    assert error(spent[:40], from_twin(twin_of(steady, step))) < 1e-5
    discounts = (1 + steady["r"]) ** -np.arange(900.0)
    assert (spent - steady["w"] * earned) @ discounts == pytest.approx(1, abs=1e-6)
    assert error(solvers.mpcs(reduction.copula(steady, (4, 2)))["all"], spent[:40]) < 1e-12


def test_two_assets():
    def step(Wb, Wa, b, a, e, tax, w, N, rb, ra, beta, eis, chi0, chi1, chi2, T):
        others = rb, ra, beta, eis, chi0, chi1, chi2
        wage, multipliers = w + T / (e * N * (1 - tax)), asset_grid(8, 1.0, spacing="log")
        return portfolio(Wb, Wa, b, a, e, tax, wage, N, *others, multipliers=multipliers)

    steady = solvers.steady_state(models.two_asset_hank(n_liquid=8, n_illiquid=10, n_multiplier=8))
    liquid, illiquid = solvers.mpcs(steady), solvers.mpcs(steady, asset="a")
    assert error(liquid["all"], from_twin(twin_of(steady, step))) < 1e-4
    assert "in b (gross return 1.0075)" in repr(liquid)
    assert "in a (gross return 1.0125)" in repr(illiquid)
    assert 0 < illiquid["all"][0] < liquid["all"][0]


def bonds(W, a, e, T):
    saved = np.maximum(line(0.96 / (0.9 * W) + 0.96 * a, a, at=a + e + T), 0)
    return {"W": 1 / (a + e + T - 0.96 * saved), "a": saved, "c": a + e + T - 0.96 * saved}


def own_returns(W, a, e, T):
    R = 1 + 0.03 * e
    saved = np.maximum(line(1 / (0.9 * W) + a, a, at=R * a + e + T), 0)
    return {"W": R / (R * a + e + T - saved), "a": saved, "c": R * a + e + T - saved}


def leisure(W, a, e, T):
    """Under log utility of both, a third of what is spent buys leisure."""
    saved = np.maximum(line(1.5 / (0.9 * W) + a, a, at=1.05 * a + e + T), 0)
    c = (1.05 * a + e + T - saved) / 1.5
    return {"W": 1.05 / c, "a": saved, "c": c, "hours": 1 - c / (2 * e)}


def rule_of_thumb(a, e, T):
    return {"a": 0.7 * (1.02 * a + e + T), "c": 0.3 * (1.02 * a + e + T)}


@pytest.mark.parametrize("step", [bonds, own_returns, leisure, rule_of_thumb])
def test_other_budgets_are_read_off_the_step(step):
    values = {} if step is rule_of_thumb else {"W": 1.0}
    state = alone(household(step, law="lottery", values=values), T=0.0)
    assert error(solvers.mpcs(state)["all"], from_twin(state)) < 1e-5


def test_a_budget_that_the_step_does_not_show_must_be_given():
    def step(W, a, e, T):
        return {name: x for name, x in leisure(W, a, e, T).items() if name != "hours"}

    state = alone(household(step, law="lottery"), T=0.0)
    with pytest.raises(ModelError, match=r"cannot be told from .* gross_return="):
        solvers.mpcs(state)
    for given in ({"gross_return": 1.05}, {"gross_return": lambda T: 1.05 + T}, {"transfer": "T"}):
        assert error(solvers.mpcs(state, **given)["all"], from_twin(state)) < 1e-5


def test_a_step_that_chooses_among_points_of_its_own():
    grid = asset_grid(30, 60)[None]

    def step(W, a, e, T):
        saved = np.maximum(line(1 / (0.9 * W) + grid, grid, at=1.03 * a + e + T), 0)
        return {"W": 1.03 / (1.03 * a + e + T - saved), "a": saved, "c": 1.03 * a + e + T - saved}

    state = alone(household(step, law="lottery"), T=0.0)
    assert error(solvers.mpcs(state)["all"], from_twin(state)) < 1e-5


def test_a_step_that_runs_on_its_own_grid_alone():
    grid = asset_grid(150, 30)

    def step(W, e, T):
        return own_returns(W, grid[None], e, T)

    state = alone(household(step, law="lottery", grids={"a": grid}), T=0.0)
    with pytest.warns(ModelWarning, match="differences between grid points"):
        found = solvers.mpcs(state)
    assert found.by_node[0, 0] == pytest.approx(1)
    assert error(found["all"], from_twin(state)) < 0.01


def test_with_death_and_permanent_income():
    steady = solvers.steady_state(
        models.buffer_stock(n_assets=100, n_quadrature=3, death=0.02, beta=0.94)
    )
    discounts = (0.98 * steady["R"]) ** -np.arange(1500.0)
    assert solvers.mpcs(steady, 1500)["all"] @ discounts == pytest.approx(1, abs=1e-6)


def test_a_law_that_leaks_draws_a_warning():
    steady = solvers.steady_state(random_household(3, 80, law="degm"))
    with pytest.warns(ModelWarning, match="MPCs do not add up. DEGM loses"):
        solvers.mpcs(steady)


def test_tables_and_a_figure():
    found = solvers.mpcs(impatient("lottery"), 6, by="wealth", groups=2)
    assert found.to_pandas()["0-50%"].tolist() == found["0-50%"].tolist()
    assert f"{found['all'][:4].sum():.6g}" in repr(found)
    figure = plot.mpcs(found)
    assert figure.axes[1].lines[0].get_ydata().tolist() == found.cumulative["all"].tolist()
    pytest.importorskip("matplotlib.pyplot").close(figure)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": 4}, "add by='wealth'"),
        ({"of": "cc"}, "did you mean 'c'"),
        ({"asset": "b"}, "choose from a"),
        ({"transfer": "T"}, "does not read 'T'"),
        ({"transfer": "beta"}, "does not change the step's 'c'"),
        ({"transfer": "w", "asset": "a"}, "give one"),
        ({"gross_return": -1}, "Give a positive"),
        ({"periods": 0}, "periods is 0"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ModelError, match=message):
        solvers.mpcs(impatient("lottery"), **options)


def test_one_of_several_blocks_is_named():
    steady = solvers.steady_state(aiyagari([household(), household(name="b", outputs={"C2": "c"})]))
    with pytest.raises(ModelError, match="name one of household, b"):
        solvers.mpcs(steady)
    first, second = (solvers.mpcs(steady, household=name)["all"] for name in steady.households)
    assert error(first, second) < 1e-6


def test_a_net_rate_for_the_gross_return_is_doubted():
    state = alone(household(), r=0.03, w=1.0, beta=0.95, gamma=2.0)
    with pytest.warns(ModelWarning, match="If that is a net rate, add one"):
        net = solvers.mpcs(state, 3, gross_return="r")
    assert error(net["all"] * 0.03, solvers.mpcs(state, 3, gross_return=1)["all"]) < 1e-9
