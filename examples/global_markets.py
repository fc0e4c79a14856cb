"""The three economies in the appendix of Sager, "The Method of Mixture Distributions"."""

import numpy as np
from _common import is_small, print_table

import solvers
from statespace import models

small = is_small(__doc__)
METHODS, periods = ("ksy", "mixture"), 600 if small else 10_000
options = {"periods": periods, "tolerance": 1e-5 if small else 1e-6}


def errors(solution):
    found = solution.accuracy(periods, seed=1)  # not the draw that KSY's law was fitted to
    return {f"{k} {x}": f"{getattr(e, x):.3f}" for k, e in found.items() for x in ("mean", "max")}


def show(title, columns):
    print_table(
        title,
        ["", *columns],
        [[k, *(x[k] for x in columns.values())] for k in next(iter(columns.values()))],
    )


def portfolios(solution):
    path = solution.simulate(500 + periods, seed=1)
    assert abs(path["B"]).max() < 1e-8
    premium, state = 4e4 * path["premium"][500:], path["state"][500:]
    at_limit = path.outcome(lambda d, b, limit: d.mean(b < 1e-9 - limit))
    no_capital = path.outcome(lambda d, k: d.mean(k < 1e-9))
    surprise = (path["r"][1:] - path["Er"][:-1])[500:]
    return {
        "premium, basis points a year": f"{premium.mean():.3f}",
        "  in the bad state": f"{premium[state == 0].mean():.3f}",
        "  in the good state": f"{premium[state == 1].mean():.3f}",
        "market price of risk, a quarter": f"{premium.mean() / 4e4 / surprise.std():.4f}",
        "safe rate, per cent a year": f"{400 * np.mean(1 / path['q'][500:] - 1):.2f}",
        "share at the bond's limit": f"{at_limit[500:].mean():.2f}",
        "share without capital": f"{no_capital[500:].mean():.2f}",
    }


steady = solvers.steady_state(models.equity_and_bonds(n_assets=50 if small else 250))
solutions = {method: solvers.solve_global(steady, method, **options) for method in METHODS}
show(
    "equity_and_bonds: errors in per cent",
    {method: portfolios(x) | errors(x) for method, x in solutions.items()},
)


def against_perturbation(solution, linear):
    """The chain has the AR(1)'s conditional mean, so both can be given one path of Z."""
    path = solution.simulate(min(periods, 2000), seed=1)
    z = np.log(path["Z"])
    wanted = linear.simulate({"e_tfp": z - linear.steady["rho_z"] * np.append(0, z[:-1])})
    gaps = {k: np.sqrt(np.mean((path[k] - wanted[k]) ** 2)) / wanted[k].std() for k in "KYC"}
    return {f"{k} off first order, of its s.d.": f"{100 * x:.1f}" for k, x in gaps.items()}


TINY_GRIDS = {
    "lumpy_investment": {"n_productivity": 3, "n_capital": 60, "k_min": 0.5, "k_max": 3},
    "indivisible_labour": {"n_income": 2, "n_assets": 50, "a_max": 100},
}
for name, grids in TINY_GRIDS.items():
    build, columns = getattr(models, name), {}
    usual = build().shocks["e_tfp"]
    cases = (
        [("mixture", usual / 10)]
        if small
        else [(m, usual) for m in METHODS] + [("mixture", usual / 10)]
    )
    for method, sd_tfp in cases:
        own = (grids if small else {}) | {"sd_tfp": sd_tfp}
        solution = solvers.solve_global(build(**own, n_tfp=2 if small else 3), method, **options)
        linear = solvers.perturb(solvers.steady_state(build(**own)))
        columns[f"{method}, s.d. {sd_tfp:g}"] = errors(solution) | against_perturbation(
            solution, linear
        )
    show(f"{name}: errors in per cent", columns)
