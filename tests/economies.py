"""Models and helpers that several test files use."""

import json
import warnings
from functools import cache, partial
from pathlib import Path

import numpy as np

import solvers
from statespace import (
    Distribution,
    Household,
    MarkovChain,
    Model,
    asset_grid,
    interpolate,
    models,
    rouwenhorst,
)

# DEGM does leak on the tiny grids that keep some tests quick, which are about something else.
COARSE_DEGM = "ignore:Wealth leaks"


def reference(name):
    return json.loads((Path(__file__).parent / "data" / f"{name}.json").read_text())


def error(found, wanted):
    """The largest error, as a share of the largest wanted value."""
    return np.max(np.abs(np.asarray(found) - wanted)) / np.max(np.abs(wanted))


def solve(model, order=1, **options):
    return solvers.perturb(solvers.steady_state(model), order, **options)


GROWTH = {
    "equations": [
        "1/c = beta/c(+1) * (alpha*exp(z(+1))*k^(alpha-1) + 1 - delta)",
        "c + k = exp(z)*k(-1)^alpha + (1-delta)*k(-1)",
        "z = rho*z(-1) + e",
    ],
    "variables": {"c": 2.0, "k": 30.0, "z": 0.0},
    "parameters": {"alpha": 0.33, "beta": 0.99, "delta": 0.025, "rho": 0.95},
    "shocks": {"e": 0.01},
}


def growth(**changes):
    return Model(**GROWTH | changes)


def countries(n):
    """The complete-markets model of data/n_country.json."""
    productivity = (1 / 0.99 - 1 + 0.025) / 0.36
    parameters = {
        "alpha": 0.36,
        "beta": 0.99,
        "d": 0.025,
        "rho": 0.95,
        "phi": 0.5,
        "A": productivity,
    }
    variables, equations, excess = {"lam": 1.0}, [], []
    for j, curvature in enumerate(np.linspace(1, 4, n), 1):
        parameters[f"s_{j}"] = curvature
        variables |= {f"c_{j}": 0.07, f"k_{j}": 1.1, f"a_{j}": 0.0}
        own = [
            "c_#/(A - d) = lam^(-1/s_#)",
            "1 + phi*(k_#/k_#(-1) - 1) = beta*lam(+1)/lam"
            " * (alpha*A*exp(a_#(+1))*k_#^(alpha-1) + 1 - d + phi*(k_#(+1)^2/k_#^2 - 1)/2)",
            "a_# = rho*a_#(-1) + e_0 + e_#",
            "A*exp(a_#)*k_#(-1)^alpha - c_# - k_# + (1-d)*k_#(-1)"
            " - phi*(k_# - k_#(-1))^2/(2*k_#(-1))",
        ]
        *equations[len(equations) :], last = (text.replace("#", str(j)) for text in own)
        excess.append(last)
    shocks = {f"e_{j}": 0.01 for j in range(n + 1)}
    return Model([*equations, " + ".join(excess)], variables, parameters, shocks)


@cache
def investment_risk(*args, **options):
    """The steady state. Tiny grids hold mass in their wide last interval, which is no concern."""
    with warnings.catch_warnings():
        if options.get("n_assets", 80) < 40:
            warnings.filterwarnings("ignore", "A share")
        return solvers.steady_state(models.investment_risk(*args, **options))


def savings(W, a, e, r, w, beta, gamma):
    cash = (1 + r) * a + w * e
    wanted = interpolate(W ** (-1 / gamma) + a, a, at=cash)
    saved = np.maximum(wanted, a[..., :1])
    c = cash - saved
    return {"W": beta * (1 + r) * c**-gamma, "a": saved, "c": c, "a_unclipped": wanted}


def household(step=savings, **changes):
    settings = {
        "grids": {"a": asset_grid(30, 60)},
        "income": {"e": rouwenhorst(3, 0.8, sigma_stationary=0.4, unit_mean=True)},
        "values": {"W": 1.0},
        "outputs": {"A": "a", "C": "c"},
    }
    return Household(step, **settings | changes)


def aiyagari(households=None, extra=(), variables=None, **options):
    """An annual economy that is not in the gallery, with CRRA utility and end-of-period capital."""
    return Model(
        [
            "Y = exp(z)*K(-1)^alpha",
            "r = alpha*Y/K(-1) - delta",
            "w = (1-alpha)*Y",
            "K = A",
            "z = rho*z(-1) + u",
            *extra,
        ],
        {"Y": 1.8, "K": 5.5, "r": 0.035, "w": 1.2, "z": 0.0} | (variables or {}),
        {"alpha": 0.36, "delta": 0.08, "rho": 0.8, "beta": 0.95, "gamma": 2.0},
        {"u": 0.02},
        households=households or household(),
        **options,
    )


LOPSIDED = MarkovChain([0.5, 0.8], [[0.6, 0.4], [0.1, 0.9]])  # its shares are 0.2 and 0.8


def rule_of_thumb(a, keep, x):
    wanted = keep * a + 1 + x
    return {"a": wanted, "a_unclipped": wanted}


def followers(step=rule_of_thumb, **changes):
    """Households who keep a share of their assets and add 1 + x, so that their means are linear."""
    settings = {
        "grids": {"a": asset_grid(20, 12, spacing="even")},
        "income": {"keep": LOPSIDED},
        "values": {},
        "outputs": {"A": "a"},
    }
    block = Household(step, **settings | changes)
    return Model(["x = u"], {"x": 0.0}, {}, {"u": 0.01}, households=block)


def bunching_step(W, a, e, x_r, x_T, r, beta, eis, *, method="five_point"):
    origin = ((beta * W) ** -eis + a - e - x_T) / (1 + r + x_r)
    saved = np.maximum(interpolate(origin, a, at=a, method=method), 0)
    c = (1 + r + x_r) * a + e + x_T - saved
    return {"W": (1 + r + x_r) * c ** (-1 / eis), "a": saved, "c": c, "a_endogenous": origin}


def bunching_guess(a, e, eis):
    return (e + 0.05 * a) ** (-1 / eis)


def bunching(income, grid, *, r, beta, eis, rho_T=0.8, method="five_point", **options):
    """The partial equilibrium of data/binding_limit.json, with shocks T and R."""
    block = Household(
        partial(bunching_step, method=method),
        grids={"a": grid},
        income={"e": income},
        values={"W": bunching_guess},
        outputs={"A": "a", "C": "c", "held": Distribution.mean},
        **options,
    )
    return Model(
        [f"x_T = {rho_T}*x_T(-1) + T", "x_r = 0.7*x_r(-1) + R"],
        {"x_T": 0.0, "x_r": 0.0},
        {"r": r, "beta": beta, "eis": eis},
        {"T": 0.01, "R": 0.0025},
        households=block,
    )


def binding_limit(case, n, **options):
    given = dict(reference("binding_limit")["cases"][case]["inputs"])
    n_e, rho, sd, a_max = (given.pop(key) for key in ("n_e", "rho_e", "sd_e", "a_max"))
    income = rouwenhorst(n_e, rho, sigma_stationary=sd, unit_mean=True)
    return bunching(income, np.geomspace(0.25, a_max + 0.25, n) - 0.25, **given, **options)


def with_one_shock(model, shock):
    shocks = {name: x * (name == shock) for name, x in model.shocks.items()}
    parts = model.equations, model.variables, model.parameters, shocks
    return Model(*parts, households=model.households)


def binding_limit_errors(case, n, **options):
    """At second order, for the worse shock: the even part at 2 s.d., and the mean's shift."""
    wanted, model = reference("binding_limit")["cases"][case], binding_limit(case, n, **options)
    errors = []
    for shock, theirs in (("T", "T"), ("R", "r")):
        solution, paths = solve(with_one_shock(model, shock), 2), wanted["paths"][theirs]
        sizes = 2 * model.shocks[shock], -2 * model.shocks[shock]
        even = sum(solution.irf(shock, x, len(paths["2"]), risk=False)["A"] for x in sizes)
        shift = solution.moments().mean["A"] - solution.steady["A"]
        errors.append(
            (
                error(even, np.add(paths["2"], paths["-2"])),
                error(shift, wanted["mean_shift"][theirs]),
            )
        )
    return np.max(errors, axis=0)


def random_household(seed, n=None, **options):
    """A calibration, a chain and a grid by chance; many bunch at the limit or at a target."""
    rng = np.random.default_rng(seed)
    if seed % 3:
        rho, sd = rng.uniform(0.3, 0.97), rng.uniform(0.15, 0.8)
        income = rouwenhorst(int(rng.choice([2, 3, 5])), rho, sigma_stationary=sd, unit_mean=True)
    else:
        loss, finding = rng.uniform(0.01, 0.1), rng.uniform(0.2, 0.8)
        income = MarkovChain([rng.uniform(0.2, 0.7), 1], [[1 - finding, finding], [loss, 1 - loss]])
    r, impatience, eis = rng.uniform(0, 0.02), 10 ** rng.uniform(-2.2, -1.1), rng.uniform(0.3, 1)
    spacing, a_max = rng.choice(["quadratic", "log"]), rng.uniform(60, 150)
    grid = asset_grid(n or int(rng.integers(25, 200)), a_max, spacing=str(spacing))
    return bunching(income, grid, r=r, beta=(1 - impatience) / (1 + r), eis=eis, **options)
