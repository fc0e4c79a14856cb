"""Global methods where a price clears a market beside the mean."""

from functools import cache

import numpy as np
import pytest

import solvers
import statespace
from statespace import (
    AggregateChain,
    Choice,
    Distribution,
    Draw,
    Household,
    MarkovChain,
    Model,
    ModelError,
    asset_grid,
    interpolate,
    models,
)

CAPITAL = {"K": np.linspace(2.6, 5, 5)}
COIN = Draw("d", [0, 1], lambda: [0.5, 0.5])
FIRMS = {"n_productivity": 3, "n_capital": 60, "k_min": 0.5, "k_max": 3}
WORKERS = {"n_income": 2, "n_assets": 50, "a_max": 60, "beta": 0.94, "delta": 0.08, "a_min": -0.5}


def working(W, a, e, r, w, beta):
    """Hours depend on the wage alone, so that L can also be written as an equation."""
    hours = w**0.5
    cash = (1 + r) * a + e * w * hours / 1.5
    saved = np.maximum(interpolate(1 / (beta * W) + a, a, at=cash, method="linear"), 0)
    return {"W": (1 + r) / (cash - saved), "a": saved, "c": cash - saved, "n": e * hours}


def elastic(labour="L = N", outputs=(), **options):
    block = Household(
        working,
        grids={"a": asset_grid(30, 40)},
        income={"e": MarkovChain([0.5, 1.5], [[0.8, 0.2], [0.2, 0.8]])},
        values={"W": lambda a, e: 1 / (e + 0.1 * a)},
        outputs={"K": "a", "N": "n"} | dict(outputs),
        law="lottery",
        **options,
    )
    return Model(
        ["r = 0.36*Z*(K(-1)/L)^-0.64 - 0.1", "w = 0.64*Z*(K(-1)/L)^0.36", labour],
        {"K": 3.6, "L": 1.0, "r": 0.06, "w": 1.0, "N": 1.0},
        {"beta": 0.92},
        households=block,
        chain=AggregateChain({"Z": (0.97, 1.03)}, [[0.8, 0.2], [0.3, 0.7]]),
    )


@cache
def cleared(method="mixture"):
    return solvers.solve_global(elastic(), method, grids=CAPITAL, periods=600)


@cache
def firms():
    model = models.lumpy_investment(**FIRMS, sd_tfp=0.0005, n_tfp=2)
    return solvers.solve_global(model, tolerance=1e-5)


def test_a_market_that_could_be_an_equation_gives_that_equation_s_solution():
    found, wanted = cleared(), solvers.solve_global(elastic("L = w^0.5"), grids=CAPITAL)
    np.testing.assert_allclose(found.policies["c"], wanted.policies["c"], rtol=1e-5)
    np.testing.assert_allclose(found.densities, wanted.densities, atol=1e-5)
    K = CAPITAL["K"][2]
    assert found.next_moments([K], 1) == pytest.approx(wanted.next_moments([K], 1), rel=1e-6)
    assert dict(found.aggregates([K], state=0)) == pytest.approx(
        dict(wanted.aggregates([K], state=0))
    )
    ours, theirs = (x.simulate(100, seed=1) for x in (found, wanted))
    assert abs(ours["L"] - ours["N"]).max() < 1e-9
    np.testing.assert_allclose(ours["K"], theirs["K"], rtol=2e-3)
    assert set(found.accuracy(50)) == {"law_of_motion", "price", "static_euler", "dynamic_euler"}


def test_ksy_s_law_is_the_regression_on_its_own_simulation():
    solution = cleared("ksy")
    path = solution.simulate(1100, seed=0)
    held = path.outcome(Distribution.mean)
    for z in (0, 1):
        now = 500 + np.flatnonzero(path["state"][500:-1] == z)
        K = CAPITAL["K"][2]
        for series, believed in (
            (held[now + 1], solution.next_moments([K], z)[0]),
            (path["w"][now], solution.aggregates([K], state=z)["w"]),
        ):
            line = np.polyfit(np.log(held[now]), np.log(series), 1)
            assert believed == pytest.approx(np.exp(np.polyval(line, np.log(K))), rel=5e-6)


@pytest.mark.parametrize("method", ["mixture", "ksy"])
def test_a_warm_start_finds_the_same_solution(method):
    first = cleared(method)
    again = solvers.solve_global(first.steady, method, periods=600, start=first)
    np.testing.assert_allclose(again.policies["c"], first.policies["c"], rtol=2e-5)


def gaps_to_perturbation(solution, model, names):
    """The root mean square, over the series' s.d. The chain's conditional mean is the AR(1)'s."""
    path, linear = solution.simulate(400, seed=0), solvers.perturb(solvers.steady_state(model))
    z = np.log(path["Z"])
    wanted = linear.simulate({"e_tfp": z - model.parameters["rho_z"] * np.append(0, z[:-1])})
    return [np.sqrt(np.mean((path[k] - wanted[k]) ** 2)) / wanted[k].std() for k in names]


def test_firms_agree_with_perturbation():
    model = models.lumpy_investment(**FIRMS, sd_tfp=0.0005)
    assert max(gaps_to_perturbation(firms(), model, ["K", "Y", "C", "I", "N"])) < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("method", ["mixture", "ksy"])
def test_workers_agree_with_perturbation(method):
    options = WORKERS | {"sd_tfp": 0.001, "rho_z": 0.8}
    model = models.indivisible_labour(**options, n_tfp=2)
    solution = solvers.solve_global(model, method, periods=500, tolerance=1e-5)
    names = ["K", "Y", "C", "L", "employment"]
    assert max(gaps_to_perturbation(solution, models.indivisible_labour(**options), names)) < 0.03
    path = solution.simulate(100, seed=0)
    wage = 0.64 * path["Z"] * (path.outcome(Distribution.mean) / path["L"]) ** 0.36
    np.testing.assert_allclose(path["w"], wage, rtol=1e-9)


def test_the_goods_market_clears_at_the_nodes_and_in_a_simulation():
    solution = firms()
    f, K, k = solution.densities, solution.grids["K"], solution.steady.household.grids["k"]
    np.testing.assert_allclose(f.sum(axis=2) @ k, [K, K], rtol=1e-7)
    Y, later = (np.sum(f * solution.policies[name], axis=(2, 3)) for name in "yk")
    p = [[solution.aggregates([x], state=z)["p"] for x in K] for z in (0, 1)]
    np.testing.assert_allclose(p, 1 / (Y - 1.016 * later + 0.931 * K), rtol=1e-8)
    path = solution.simulate(100, seed=0)
    invested = 1.016 * path["K"][1:] - 0.931 * path["K"][:-1]
    np.testing.assert_allclose(1 / path["p"][1:], path["Y"][1:] - invested, rtol=1e-8)
    np.testing.assert_allclose(
        path.outcome(lambda d, adjust: d.mean(adjust)), path["share_adjusting"]
    )


def test_a_file_simulates_without_code(tmp_path):
    firms().save(tmp_path / "firms")
    wanted = firms().simulate(20, seed=0)
    for model in (None, firms().steady.model):
        again = statespace.load(tmp_path / "firms", model=model)
        for name, x in again.simulate(20, seed=0).items():
            np.testing.assert_allclose(x, wanted[name], rtol=1e-12)
        np.testing.assert_array_equal(again.densities, firms().densities)


@pytest.mark.slow
def test_a_worker_between_two_choices_does_not_stop_the_solution(monkeypatch):
    """Here one at the borrowing limit stalls the accelerated steps."""
    steady = solvers.steady_state(models.indivisible_labour(n_tfp=2, n_assets=100, n_income=3))
    options = {"grids": {"K": np.linspace(9, 13, 12)}, "tolerance": 1e-3}
    assert solvers.solve_global(steady, **options).accuracy(1000, seed=0)["price"].mean < 0.3
    monkeypatch.setattr("solvers._global.priced_values._MOST_STALLS", 1)
    with pytest.raises(ModelError, match="values do not converge: a few keep jumping"):
        solvers.solve_global(steady, **options)


def test_what_is_refused():
    steady = cleared().steady
    with pytest.raises(ModelError, match="'xpa' follows mean households.*Use 'mixture' or 'ksy'"):
        solvers.solve_global(steady, "xpa")
    with pytest.raises(ModelError, match="moments is 2"):
        solvers.solve_global(steady, moments=2)
    with pytest.raises(ModelError, match="grid of w holds distances"):
        solvers.solve_global(steady, grids={"w": [0.9, 1.1]})
    with pytest.raises(ModelError, match=r"w that clears the market lies beyond.*grids=\{'w'"):
        solvers.solve_global(steady, grids=CAPITAL | {"w": [-1e-9, 1e-9]}).simulate(50, seed=0)
    with pytest.raises(ModelError, match="is followed by K = .* outside the grid"):
        solvers.solve_global(steady, grids={"K": steady["K"] * np.linspace(0.99, 1.2, 4)})
    with pytest.raises(ModelError, match="market for another statistic"):
        solvers.solve_global(elastic("L = N + 0.1*gini", {"gini": Distribution.gini}))
    with pytest.raises(ModelError, match="Its households age"):
        solvers.solve_global(
            models.life_cycle(n_ages=6, n_working=4, beta=0.8, n_income=2, n_assets=12)
        )


@pytest.mark.parametrize(
    ("stages", "labour", "message"),
    [
        ([COIN, "income"], "L = N", "'d' comes before the income"),
        ([Choice("early", lambda W, a: {"W": W, "a": a})], "L = N", "'early' moves assets"),
        ([COIN], "L = w^0.5", "stages or an arrival only where"),
    ],
)
def test_stages_that_are_refused(stages, labour, message):
    with pytest.raises(ModelError, match=message):
        solvers.solve_global(elastic(labour, stages=stages))
