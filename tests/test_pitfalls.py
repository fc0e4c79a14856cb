"""What users get wrong: one test for each kind, beyond those beside the features themselves."""

import pickle

import numpy as np
import pytest
from economies import GROWTH, aiyagari, error, growth, household, savings, solve

import solvers
from statespace import MarkovChain, Model, ModelError, ModelWarning, asset_grid, rouwenhorst


def model(*equations, shocks=None, **variables):
    return Model(equations, variables, {}, shocks or {"e": 0.1})


def refused(message):
    return pytest.raises(ModelError, match="(?s)" + message)


@pytest.mark.parametrize("name", ["I", "E", "pi", "gamma", "lambda", "N", "S", "β", "exp"])
def test_names(name):
    found = solve(model(f"{name} = 0.5*{name}(-1) + e", **{name: 0.0})).irf("e", 1, 3)
    assert found[name] == pytest.approx([1, 0.5, 0.25])


def test_typos():
    with refused("'alpah'.*did you mean 'alpha'.*'kk'"):
        growth(equations=["c = alpah", "k = kk", "z = e"])
    with refused("an equation with a lead holds in expectation"):
        model("x = E(x(+1))/2 + e", x=0.0)
    with pytest.warns(ModelWarning, match="u appear in no equation"):
        solve(model("x = e", shocks={"e": 1, "u": 1}, x=0.0))


def test_equations_as_typed():
    typed = [
        "Euler: 1/c = beta/c(1) * (alpha*exp(z(+1))*k**(alpha\u22121)\n + 1 - delta); // comment",
        "[name='budget'] c + k /* spending */ - exp(z)*k(-1)^alpha\u00a0- (1-delta)*k(-1)",
        "ln(exp(z)) = rho*z(-1) + e % technology",
    ]
    assert error(solve(growth(equations=typed)).irf("e")["k"], solve(growth()).irf("e")["k"]) < 1e-9
    with refused("'budget'"):
        growth(equations=[typed[0], typed[1] + " + y", typed[2]])


def test_long_leads_and_lags():
    solution = solve(model("x = 0.5*x(-4) + e(-1)", "y = exp(x(+2))", x=0.0, y=1.0), 2)
    assert list(solution.steady) == ["x", "y"]
    assert solution.simulate({}, 1)["y"] == pytest.approx(1 + 0.1**2 / 2)


def test_degenerate_models():
    assert solve(Model(["x = 2"], {"x": 1.0}), 3).simulate(periods=2)["x"].tolist() == [2, 2]


def test_functions():
    def step(W, a, e, r, w, beta, gamma):
        return savings(np.nan_to_num(W), a, e, r, w, beta, gamma)

    with refused("np.nan_to_num cannot be differentiated; use np.where"):
        solve(aiyagari(household(step)))


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_scale(unit):
    scaled = Model(["x = u*(x(-1)/u)^0.5*exp(e)"], {"x": 1.3 * unit}, {"u": unit}, {"e": 0.1})
    assert solve(scaled, 2).irf("e", periods=1)["x"] / unit == pytest.approx(0.105)


@pytest.mark.parametrize("solver", [solvers.perturb, solvers.transition])
def test_timing_and_determinacy(solver):
    with refused(r"0 roots.*1 forward-looking variables \(z\).*z = rho\*z\(-1\)"):
        solver(solvers.steady_state(model("z(+1) = 0.9*z + e", z=0.0)))
    with refused(r"no stable solution.*\(in debt"):
        solver(solvers.steady_state(model("debt = 1.1*debt(-1) + e", debt=0.0)))
    with refused("rank condition"):
        solver(solvers.steady_state(model("x = 2*x(-1) + e", "y = 2*y(+1)", x=0.0, y=0.0)))
    with pytest.warns(ModelWarning, match="only with a lead"):
        solve(model("z = 0.9*z(-1) + e(+1)", z=0.0))


def test_walras_law():
    with refused("not independent.*replace"):
        solve(model("c + i = y", "y - i = c", "y = 1 + e", c=0.7, i=0.3, y=1.0))


def test_unit_roots():
    saver = model(
        "c = c(+1)", "c + b = 1.04*b(-1) + y", "y = 0.5 + 0.5*y(-1) + e", c=1.0, b=0.0, y=1.0
    )
    path = solvers.transition(solvers.steady_state(saver), {"e": [0.1]}, 200)
    assert path["c"] == pytest.approx(1 + 0.1 * 0.04 / 0.54, rel=1e-9)
    priced = growth(
        equations=[*GROWTH["equations"], "P = P(-1)*exp(z)"],
        variables=GROWTH["variables"] | {"P": 1.0},
    )
    with pytest.warns(ModelWarning, match="unit root"):
        moments = solve(priced, 3).moments()
    assert moments.nonstationary == ("P",)
    assert moments.std["k"] == pytest.approx(solve(growth(), 3).moments().std["k"])
    with refused("detrended"):
        solve(model("x = 0.1 + x(-1) + e", x=1.0))
    with refused("(?:Detrend|detrended)"):
        solve(model("P = P(-1)*g", "g = 1.005 + e", "p = log(P)", P=1.0, g=1.0, p=0.0))


def test_kinks():
    with refused("at the kink of max"):
        solve(model("x = max(e, 0)", x=0.0))
    with pytest.warns(ModelWarning, match="ignores the other"):
        solve(model("x = max(e, -1)", x=0.0))


def test_a_bad_steady_state():
    with refused(r"equation 1 .*x = -1.*under a log"):
        solvers.steady_state(model("y = log(x)", "x = -1", x=-1.0, y=0.0))


def test_false_convergence():
    with refused("not found"):
        solvers.steady_state(model("exp(-x) = 0", x=1.0))
    with refused("no stationary distribution|too patient|too coarse"):
        solvers.solve_household(aiyagari(), {"r": 0.06, "w": 1.0})


def test_a_short_asset_grid():
    with pytest.warns(ModelWarning, match="A share .* at the top.*Raise"):
        steady = solvers.steady_state(
            aiyagari(household(grids={"a": asset_grid(30, 9)}, law="lottery"))
        )
    assert steady.distribution.mass.min() >= 0


def test_infeasible_policies():
    with refused("'c' = -.* at grid point.*infeasible"):
        solvers.solve_household(
            aiyagari(household(grids={"a": asset_grid(30, 60, a_min=-40)})), {"r": 0.04, "w": 1.0}
        )


def test_markov_matrices():
    with refused("Rows 0, 1 sum to 1.2, 0.8.*transpose"):
        MarkovChain([1, 2], [[0.9, 0.3], [0.1, 0.7]])

    def leaky(z):
        return np.full((3, 3), 1 / 3) + z

    with refused("sums to 1 only at rest.*moves with z"):
        solve(aiyagari(household(transition=leaky)))


def test_which_sigma():
    with refused("exactly one of sigma_innovation"):
        rouwenhorst(3, 0.9)
    assert "stationary s.d. 0.5, innovation s.d. 0.3" in repr(
        rouwenhorst(5, 0.8, sigma_innovation=0.3)
    )


def test_permanent_types():
    with refused(r"never mix.*shares=\["):
        MarkovChain([1, 2], np.eye(2))


def test_other_starting_points():
    old, new = (solvers.steady_state(growth().with_parameters({"beta": x})) for x in (0.99, 0.98))
    path = solvers.transition(new, start=old)
    assert new["k"] < path["k"][0] < old["k"] and path["k"][-1] == pytest.approx(new["k"])


def test_three_centres_and_units():
    solution = solve(growth(), 2)
    rest = solution.stochastic_steady_state()
    assert len({solution.steady["k"], rest["k"], solution.moments().mean["k"]}) == 3
    assert "e = 0.01: 40 periods, in level deviations from the path without it" in repr(
        solution.irf("e")
    )
    with refused("start='stochastic'"):
        solution.irf("e", start=rest)


def test_explosive_paths():
    solution = solve(model("x = 0.9*x(-1) + 0.5*x(-1)^2 + e", x=0.0), 2)
    assert abs(solution.simulate({"e": [0.5]}, 100)["x"][-1]) < 1e-3
    assert solution.simulate({"e": [0.1]}, 3, pruning=False)["x"] == pytest.approx(
        [0.1, 0.095, 0.0900125]
    )
    with refused(r"explodes in period \d"):
        solution.simulate({"e": [0.5]}, 100, pruning=False)


def test_parallel_runs():
    with refused("<lambda>.*module level"):
        pickle.dumps(aiyagari(household(values={"W": lambda a: 1 / (1 + a)})))
