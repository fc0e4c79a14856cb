"""The laws where households bunch: their accuracy at full size, and their cost beside each other.

Name parts to run only those: mpcs, binding_limit, investment_risk, two_assets, cost.
"""

import sys
import time
import warnings
from pathlib import Path
from statistics import median

import numpy as np
from _measure import fresh, verdict

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

import economies  # noqa: E402
from economies import error  # noqa: E402

import solvers  # noqa: E402
from statespace import models  # noqa: E402

SCHEMES = {
    "conservative": {},
    "lottery": {"law": "lottery", "method": "linear"},
    "lottery, cubic policies": {"law": "lottery"},
}


def mpcs():
    """Thirty random households; one that saves nothing has no response to compare."""
    gaps, errors = [], []
    for seed in range(30):
        solution = economies.solve(economies.random_household(seed, 50, rho_T=0.0))
        spending = solution.irf("T", 1.0, 4000)["C"]
        gaps.append(abs(np.sum(spending / (1 + solution.steady["r"]) ** np.arange(4000)) - 1))
        coarse = economies.solve(economies.random_household(seed, 100))
        fine = economies.solve(economies.random_household(seed, 1000, **SCHEMES["lottery"]))
        pairs = [(coarse.irf(shock)[x], fine.irf(shock)[x]) for shock in "TR" for x in "AC"]
        errors.append(max(error(*pair) for pair in pairs))
    print(f"Present value of the MPCs at 50 points: at most {max(gaps):.1e} from one")
    print(
        f"First order at 100 points against the lottery at 1,000: median {median(errors):.2%}, "
        f"and the worst three {', '.join(f'{x:.2%}' for x in sorted(errors)[-3:])}",
        flush=True,
    )


def binding_limit():
    print("Worst error over both cases and shocks: even part at 2 s.d., and the mean's shift")
    for name, options in SCHEMES.items():
        for n in (50, 100, 200, 400):
            even, mean = np.max(
                [
                    economies.binding_limit_errors(case, n, **options)
                    for case in ("moderate", "many_incomes")
                ],
                axis=0,
            )
            print(f"  {name}, {n} points: {even:.1%}, {mean:.1%}", flush=True)


def investment_risk():
    coarse, fine = (economies.investment_risk(n_assets=n, law="conservative") for n in (40, 640))
    truth = solvers.transition(fine, {"e_delta": [0.075]}, 100)
    for steady in (coarse, economies.investment_risk(n_assets=40)):
        path = solvers.perturb(steady, 3).irf("e_delta", 0.075, 100, risk=False)
        errors = (f"{k} {error(path[k], truth[k] - fine[k]):.3%}" for k in ("K", "gini"))
        law = steady.model.households[0].law
        print(f"Third order, {law}, 40 x 10, against 640 points: {', '.join(errors)}", flush=True)


def _two_asset_responses(order):
    model = models.two_asset_hank(n_liquid=20, n_illiquid=30, n_multiplier=20)
    steady, sizes = solvers.steady_state(model), (0.005, -0.005)
    if order is None:
        return [solvers.transition(steady, {"e_rstar": [x]}, 40)["C"] - steady["C"] for x in sizes]
    solution = solvers.perturb(steady, order)
    return [solution.irf("e_rstar", x, risk=False)["C"] for x in sizes]


def two_assets():
    truth = _two_asset_responses(None)
    for order in (1, 2, 3):
        paths, seconds, peak = fresh(_two_asset_responses, order)
        errors = ", ".join(f"{error(*pair):.2%}" for pair in zip(paths, truth))
        print(
            f"Two assets, order {order}: C after e_rstar at +2 and -2 s.d. {errors}; "
            f"{seconds:.0f} s, {peak / 1e9:.2f} GB",
            flush=True,
        )


def _seconds(name, options, order, law):
    solvers.perturb(economies.investment_risk(n_assets=30, n_income=3), 2)  # imports
    times = [time.perf_counter()]
    steady = solvers.steady_state(getattr(models, name)(**options, law=law))
    times.append(time.perf_counter())
    solvers.perturb(steady, order)
    times.append(time.perf_counter())
    if name == "investment_risk":
        solvers.transition(steady, {"e_delta": [0.01]}, 40)
    times.append(time.perf_counter())
    return np.diff(times)


def cost():
    print("The conservative law over DEGM, medians of seven runs")
    for name, options, order in (
        ("investment_risk", {"n_assets": 40}, 3),
        ("one_asset_hank", {"n_assets": 60}, 2),
        ("krusell_smith", {}, 1),
    ):
        runs = [
            [fresh(_seconds, name, options, order, law) for law in ("conservative", "degm")]
            for _ in range(7)
        ]
        new, old = np.median([[(*parts, peak) for parts, _, peak in run] for run in runs], axis=0)
        ratios = dict(zip(("steady state", f"order {order}", "transition", "memory"), new / old))
        if name != "investment_risk":
            del ratios["transition"]
        cells = ", ".join(f"{key} {x:.2f}" for key, x in ratios.items())
        print(
            f"  {name}: {cells} (at most 1.3: {verdict(max(ratios.values()) <= 1.3)})", flush=True
        )


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "A share|Wealth leaks")
    for part in (mpcs, binding_limit, investment_risk, two_assets, cost):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
