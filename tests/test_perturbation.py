"""Perturbation against closed forms and plain twins, and its refusals."""

import numpy as np
import pytest
from economies import (
    COARSE_DEGM,
    GROWTH,
    aiyagari,
    countries,
    error,
    growth,
    household,
    investment_risk,
    solve,
)
from scipy import linalg

import solvers
from solvers._perturbation import linear as _first_order
from solvers._perturbation import sylvester as _sylvester
from statespace import Discrete, Model, ModelError, ModelWarning, System
from statespace._base import core
from statespace._linearised import lossless_bases as _lossless

SKEWED = Discrete([-0.1, 0.4], [0.8, 0.2])  # variance 0.04, third moment 0.012


def exp_to_third_order(x, variance, third_moment):
    return 1 + x + (x**2 + variance) / 2 + (x**3 + 3 * x * variance + third_moment) / 6


@pytest.mark.parametrize("lead", [1, 2, 4])
def test_long_leads_inside_nonlinear_terms(lead):
    model = Model(
        [f"y = 2*exp(z(+{lead}))", "z = 0.7*z(-1) + e"], {"y": 1, "z": 0}, {}, {"e": SKEWED}
    )
    path = solve(model, 3).simulate({"e": [0.4, -0.1, 0.3, 0.0]})
    decay = 0.7 ** np.arange(lead)
    wanted = exp_to_third_order(0.7**lead * path["z"], 0.04 * sum(decay**2), 0.012 * sum(decay**3))
    np.testing.assert_allclose(path["y"], 2 * wanted, rtol=1e-12)
    assert list(path) == ["y", "z"]


def test_products_of_leads_lags_and_dated_shocks():
    equations = ["y = exp(z(-3))*exp(z(+1))*exp(z(+2) + e(+1) + e(-2))", "z = e"]
    draws = np.array([0.4, -0.1, 0.3, 0.2, -0.1, 0.0])
    path = solve(Model(equations, {"y": 1, "z": 0}, {}, {"e": SKEWED}), 3).simulate({"e": draws})
    known = np.r_[0, 0, 0, draws[:-3]] + np.r_[0, 0, draws[:-2]]
    np.testing.assert_allclose(
        path["y"], exp_to_third_order(known, 5 * 0.04, 9 * 0.012), rtol=1e-12
    )


def test_two_long_leads_in_one_product_keep_their_covariance():
    model = Model(["y = 2*z(+2)*z(+3)", "z = 0.7*z(-1) + e"], {"y": 0, "z": 0}, {}, {"e": 0.2})
    path = solve(model, 2).simulate({"e": [0.4, -0.1, 0.3]})
    wanted = 0.7**5 * path["z"] ** 2 + 0.7 * 0.04 * (1 + 0.7**2)
    np.testing.assert_allclose(path["y"], 2 * wanted, rtol=1e-12)


def test_risk_can_be_switched_off():
    model = Model(["y = exp(z(+1))", "z = 0.7*z(-1) + e"], {"y": 1, "z": 0}, {}, {"e": SKEWED})
    path = solve(model, 3).irf("e", 0.3, 5, risk=False)
    np.testing.assert_allclose(path["y"], exp_to_third_order(0.7 * path["z"], 0, 0) - 1, rtol=1e-12)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_degenerate_models(order):
    no_shocks = solve(Model(["x = 1 + 0.5*x(-1)"], {"x": 1}), order)
    np.testing.assert_allclose(no_shocks.simulate(periods=2, start={"x": 4})["x"], [3, 2.5])
    assert no_shocks.moments().std["x"] == 0
    no_states = solve(Model(["x = 1 + 0.5*x(+1)"], {"x": 1}), order)
    np.testing.assert_allclose(no_states.simulate(periods=2)["x"], [2, 2])
    assert no_states.moments().mean["x"] == pytest.approx(2)
    static = solve(Model(["x = 3*e"], {"x": 1}, {}, {"e": 0.5}), order)
    assert static.moments().std["x"] == pytest.approx(1.5)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units_do_not_matter(unit):
    equations = [text.replace("exp(", "A*exp(") for text in GROWTH["equations"]]
    rescaled = growth(
        equations=equations,
        variables={"c": 2 * unit, "k": 30 * unit, "z": 0},
        parameters=GROWTH["parameters"] | {"A": unit**0.67},
    )
    plain, scaled = solve(growth(), 3), solve(rescaled, 3)
    assert error(scaled.irf("e", 0.2)["c"] / unit, plain.irf("e", 0.2)["c"]) < 1e-9
    assert scaled.moments().std["k"] / unit == pytest.approx(plain.moments().std["k"], rel=1e-9)


def test_a_parameter_as_the_exponent_of_zero():
    model = Model(
        ["y = x^p + steady_state(y)/2 + 1", "x = e"], {"y": 1, "x": 0}, {"p": 2}, {"e": 1}
    )
    assert solve(model, 3).simulate({"e": [0.5]})["y"][0] == pytest.approx(2.25)
    with pytest.raises(ModelError, match="equation 1.*order 3 is not finite.*x = 0"):
        solve(model.with_parameters(p=2.5), 3)


def new_keynesian(phi):
    equations = ["x = x(+1) - (i - pi(+1))", "pi = 0.99*pi(+1) + 0.1*x", "i = phi*pi + e"]
    return Model(equations, dict.fromkeys(["x", "pi", "i"], 0), {"phi": phi}, {"e": 0.01})


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (new_keynesian(0.5), "Blanchard-Kahn.*1 roots.*2 forward.*x, pi.*too few.*indeterminate"),
        (growth().with_parameters(rho=1.1), "Blanchard-Kahn.*no stable solution.*1.1 .in "),
        (
            growth(equations=[*GROWTH["equations"][:2], "z(+1) = rho*z + e"]),
            r"indeterminate.*z = rho\*z\(-1\) \+ e",
        ),
        (
            Model(["b = 2*b(-1) + e", "y = 2*y(+1)"], {"b": 0, "y": 0}, {}, {"e": 1}),
            r"rank condition fails.*b\(-1\)",
        ),
    ],
)
def test_blanchard_kahn_failures_are_told_apart(model, message):
    with pytest.raises(ModelError, match=message):
        solve(model)


def test_kinks():
    model = Model(["y = max(x, floor)", "x = e"], {"y": 0, "x": 0}, {"floor": -1}, {"e": 1})
    with pytest.warns(ModelWarning, match="ignores the other"):
        assert solve(model, 2).irf("e", -3)["y"][0] == pytest.approx(-3)
    with pytest.raises(ModelError, match="at the kink of max"):
        solve(model.with_parameters(floor=0))


@pytest.mark.parametrize("law", ["degm", "lottery"])
def test_the_lossless_basis_loses_nothing(law):
    system = System(investment_risk(n_assets=30, n_income=5, law=law, shocks=("delta", "tfp")))
    small, whole = (_first_order.first_order(core(system), lossless) for lossless in (True, False))
    assert len(small.A) < len(whole.A)
    x = np.random.default_rng(0).normal(size=(system.n_states, 3))
    assert error(small.g(x), whole.g(x)) < 1e-8
    assert error(small.h(x), whole.h(x)) < 1e-8


def test_a_first_basis_that_is_too_small_is_enlarged(monkeypatch):
    steady, krylov_space = solvers.steady_state(aiyagari()), _lossless.krylov_space

    def coarse_at_first(apply, X, floor, widening):
        return krylov_space(apply, X, 1e-3 if floor > 1e-10 else floor, widening)

    monkeypatch.setattr(_lossless, "krylov_space", coarse_at_first)
    found = solvers.perturb(steady).irf("u", 1.0, 40)["K"]
    assert error(found, response_by_qz(System(steady), 40)[1]) < 1e-8


@pytest.mark.parametrize(("tolerance", "most"), [(1e-8, 1e-8), (3e-4, 1e-6)])
@pytest.mark.parametrize("doubling", [0, 10**9])
def test_the_low_rank_series_agrees_with_doubling(tolerance, most, doubling, monkeypatch):
    monkeypatch.setattr(_sylvester, "_DOUBLING", doubling)
    steady = solvers.steady_state(aiyagari())
    dense = solvers.perturb(steady, 3, tolerance=tolerance).simulate(periods=60, seed=0)
    monkeypatch.setattr(_sylvester, "is_dense", lambda *_: False)
    series = solvers.perturb(steady, 3, tolerance=tolerance).simulate(periods=60, seed=0)
    assert error(series["K"] - steady["K"], dense["K"] - steady["K"]) < most


@pytest.mark.parametrize(("link", "order"), [(0, 2), (1e-7, 2), (1e-3, 2), (0, 3), (1e-5, 3)])
def test_a_series_with_a_shock_that_barely_moves_households(link, order, monkeypatch):
    old = aiyagari()
    equations = [x.replace("+ u", f"+ u + {link}*x + x^2/100") for x in old.equations]
    equations += ["x = 0.9*x(-1) + v", "q = exp(x(+1))*(C/C(+1))^2 + 0.9*q(+1)"]
    variables, shocks = {**old.variables, "x": 0, "q": 10}, {"u": 0.02, "v": 0.2}
    model = Model(equations, variables, old.parameters, shocks, households=old.households)
    steady, found = solvers.steady_state(model), []
    monkeypatch.setattr(_sylvester, "_DOUBLING", 0)
    for is_dense in (True, False):
        monkeypatch.setattr(_sylvester, "is_dense", lambda *_, answer=is_dense: answer)
        solution = solvers.perturb(steady, order)
        paths = [solution.irf(shock) for shock in shocks] + [solution.simulate({}, 20)]
        found.append([path[k] - path[k][-1] for path in paths for k in ("K", "q")])
    assert max(error(series, dense) for dense, series in zip(*found)) < 1e-5


@pytest.mark.parametrize("shocks", [("delta",), ("delta", "tfp", "beta")])
@pytest.mark.slow
@pytest.mark.filterwarnings(COARSE_DEGM)
@pytest.mark.filterwarnings("ignore:A share .* within two standard")  # e_beta is that large
def test_reachable_against_full(shocks):
    steady = investment_risk(n_assets=14, n_income=3, shocks=shocks)
    full, reachable = (solvers.perturb(steady, 3, basis=basis) for basis in ("full", "reachable"))
    assert reachable.ranks[0] < full.ranks[0] == full.n_states
    (path, moments), (other, approximate) = (
        (solution.simulate(periods=400, seed=1), solution.moments())
        for solution in (full, reachable)
    )
    for key in ("K", "gini", "C"):
        rest = steady[key]
        assert error(other[key] - rest, path[key] - rest) < 1e-3
        assert approximate.mean[key] - rest == pytest.approx(moments.mean[key] - rest, rel=1e-3)
        assert approximate.std[key] == pytest.approx(moments.std[key], rel=1e-3)


def test_a_reachable_basis_keeps_the_third_order_s_own_part():
    steady = investment_risk(n_assets=12, n_income=2, law="lottery")
    second, full = (solvers.perturb(steady, order, basis="full") for order in (2, 3))
    reachable = solvers.perturb(steady, 3, basis="reachable", tolerance=1e-5)
    lower, wanted, found = (
        s.simulate({"e_delta": [0.075]}, 40)["gini"] for s in (second, full, reachable)
    )
    assert error(found - lower, wanted - lower) < 1e-4
    assert reachable.ranks[0] < full.ranks[0] and 1e-7 < reachable.discarded < 1e-4


@pytest.mark.filterwarnings("ignore:A share")
def test_larger_shocks_get_a_finer_cut():
    model = aiyagari(household(law="lottery"))
    parts = model.equations, model.variables, model.parameters
    calm, wild = (
        solve(Model(*parts, {"u": std}, households=model.households), 2) for std in (0.002, 0.1)
    )
    assert wild.discarded < calm.discarded / 5


def test_each_order_gains_a_power_of_the_shock_on_another_economy():
    steady = solvers.steady_state(aiyagari(household(outputs={"A": "a", "C": "c"})))
    solutions = [solvers.perturb(steady, order, tolerance=1e-6) for order in (1, 2, 3)]
    errors = []
    for size in (8e-3, 4e-3):
        truth = solvers.transition(steady, {"u": [size]}, 30)["C"] - steady["C"]
        errors.append([error(s.irf("u", size, 30, risk=False)["C"], truth) for s in solutions])
    np.testing.assert_allclose(np.divide(*errors), [2, 4, 8], rtol=0.1)


def test_a_start_outside_the_reachable_basis_is_refused_or_covered():
    model = aiyagari()
    steady, other = map(solvers.steady_state, (model, model.with_parameters(gamma=2.05)))
    with pytest.raises(ModelError, match=r"outside.*starts=\[start\]"):
        solvers.perturb(steady, 2, basis="reachable").simulate({}, 20, start=other)
    covered, full = (
        solvers.perturb(steady, 2, **options).simulate({}, 20, start=other, risk=False)["K"]
        for options in ({"basis": "reachable", "starts": [other]}, {"basis": "full"})
    )
    assert error(covered - steady["K"], full - steady["K"]) < 1e-4
    truth = solvers.transition(steady, periods=20, start=other)["K"]
    assert error(full - steady["K"], truth - steady["K"]) < 1e-3


@pytest.mark.filterwarnings(COARSE_DEGM)
def test_what_will_not_fit_is_refused_at_once():
    with pytest.raises(ModelError, match=r"needs about [\d.]+ [GT]B.*basis='reachable'"):
        solvers.perturb(investment_risk(), 3, basis="full")
    with pytest.raises(ModelError, match="budget is 1 MB"):
        solvers.perturb(investment_risk(n_assets=14, n_income=3), 3, memory="1 MB")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: solvers.perturb(s.steady, 4), "choose 1, 2 or 3"),
        (lambda s: solvers.perturb(s.steady, basis="ful"), "did you mean 'full'"),
        (lambda s: solvers.perturb(s.steady.model), "solvers.steady_state"),
        (lambda s: s.irf("E"), "did you mean 'e'"),
        (lambda s: s.irf("e", periods=0), "periods is 0"),
        (lambda s: s.simulate(), "periods="),
        (lambda s: s.simulate(100), "periods="),
        (lambda s: s.simulate({"e": [0, np.nan]}), "period 1"),
        (lambda s: s.simulate({"e": [1e200]}), "overflows in period 0"),
        (lambda s: s.simulate({}, 3, start={"c": 1}), "'c' is not a state"),
    ],
)
def test_faulty_calls(call, message):
    with pytest.raises(ModelError, match=message):
        call(solve(growth(), 2))


def test_the_stochastic_steady_state_is_where_a_path_without_shocks_settles():
    solution = solve(growth(shocks={"e": Discrete([-0.01, 0.04], [0.8, 0.2])}), 3)
    centre = solution.stochastic_steady_state()["k"]
    assert abs(centre - solution.steady["k"]) > 1e-3
    assert solution.simulate({}, 5000)["k"][-1] == pytest.approx(centre, rel=1e-12)


def test_seeded_draws_repeat_and_have_the_declared_moments():
    shocks = {"a": 2.0, "b": 0.5, "d": SKEWED}
    model = Model(
        ["x = a", "y = b", "z = d"], dict.fromkeys("xyz", 0), {}, shocks, {("a", "b"): -0.6}
    )
    solution = solve(model)
    path = solution.simulate(periods=20_000, seed=0)
    np.testing.assert_array_equal(solution.simulate(periods=50, seed=0)["z"], path["z"][:50])
    np.testing.assert_allclose(np.cov(path["x"], path["y"]), [[4, -0.6], [-0.6, 0.25]], rtol=0.05)
    assert np.mean(path["z"] > 0) == pytest.approx(0.2, abs=0.01)


def response_by_qz(system, periods):
    """Of all controls to a unit of the first shock, by Klein's method on the whole system."""
    k, n = system.n_states, system.n_controls
    H, G = (
        np.hstack([x.toarray(), y.toarray()])
        for x, y in ((system.H_x, system.H_y), (system.G_x, system.G_y))
    )
    lead = linalg.block_diag(np.eye(k), system.G_next.toarray())
    Z = linalg.ordqz(np.vstack([H, -G]), lead, sort=lambda a, b: abs(a) < abs(b))[-1]
    manifold, x, path = Z[:, :k] @ np.linalg.inv(Z[:k, :k]), np.eye(k)[0], np.empty((n, periods))
    for t in range(periods):
        path[:, t], x = manifold[k:] @ x, H @ manifold @ x
    return path


@pytest.mark.parametrize(
    ("model", "shock"), [(aiyagari(), "u"), (countries(12), "e_0")], ids=["aiyagari", "countries"]
)
def test_doubling_agrees_with_qz(model, shock, monkeypatch):
    steady = solvers.steady_state(model)
    wanted = response_by_qz(System(steady), 40)

    def refuse(*_, **__):
        raise AssertionError("QZ was called")

    monkeypatch.setattr(linalg, "ordqz", refuse)
    with pytest.raises(AssertionError, match="QZ was called"):
        solve(growth())  # too small for doubling
    for found, series in zip(solvers.perturb(steady).irf(shock, 1.0, 40).values(), wanted):
        assert error(found, series) < 1e-9


def padded(*equations):
    """These equations in x and y, beside enough others for doubling to be tried."""
    others = {f"z{i}": f"z{i} = 0.5*z{i}(-1) + e" for i in range(31)}
    return Model(
        [*equations, *others.values()], dict.fromkeys(["x", "y", *others], 0), {}, {"e": 1}
    )


@pytest.mark.parametrize(
    ("equations", "message"),
    [
        (("x = 0.5*x(-1) + e", "y = 2*y(+1)"), "indeterminate"),
        (("x = 1.1*x(-1) + e", "y = 0.5*y(+1) + x"), "no stable solution"),
    ],
)
def test_doubling_leaves_a_model_without_a_unique_solution_to_qz(equations, message):
    with pytest.raises(ModelError, match=message):
        solve(padded(*equations))


def test_the_complex_qz_stands_in_where_the_real_one_cannot_reorder(monkeypatch):
    ordqz = linalg.ordqz

    def only_complex(*pencil, output="real", **options):
        if output == "real":
            raise ValueError("Reordering of (A, B) failed")
        return ordqz(*pencil, output=output, **options)

    monkeypatch.setattr(linalg, "ordqz", only_complex)
    cycle = Model(["x = x(-1) - 0.5*x(-2) + e"], {"x": 0}, {}, {"e": 1})
    assert solve(cycle).irf("e", 1.0, 5)["x"] == pytest.approx([1, 1, 0.5, 0, -0.25])
