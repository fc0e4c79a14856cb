"""The Krusell-Smith economy with risk in productivity alone: globally, and at orders 1 to 3."""

import numpy as np
from _common import is_small, print_table, save, subplots

import solvers
from statespace import Household, Model, asset_grid, interpolate, models

small = is_small(__doc__)
STAY, SIZE, periods = 0.875, 0.03, 300 if small else 2000
options = {"unemployment": (0.07, 0.07), "unemployment_stay": 0.5, "tfp_stay": STAY}
model = models.den_haan(tfp=(1 - SIZE, 1 + SIZE), n_assets=100 if small else 400, **options)


def savings(W, a, employed, r, pay, dole, beta):
    income = dole + employed * (pay - dole)
    origin = (1 / (beta * W) + a - income) / (1 + r)
    saved = np.maximum(interpolate(origin, a, at=a), 0)
    c = (1 + r) * a + income - saved
    return {"W": (1 + r) / c, "a": saved, "c": c, "a_endogenous": origin}


# The chain is an AR(1) with this persistence. Perturbation takes its innovations to be Gaussian.
rho = 2 * STAY - 1
smooth = Model(
    [*model.equations, f"Z - 1 = {rho}*(Z(-1) - 1) + e"],
    {**model.variables, "Z": 1.0},
    {name: x for name, x in model.parameters.items() if name != "Z"},
    {"e": SIZE * np.sqrt(1 - rho**2)},
    households=Household(
        savings,
        grids={"a": asset_grid(80 if small else 200, 200)},
        income=model.households[0].income,
        values={"W": lambda a: 1 / (2.4 + 0.01 * a)},
        outputs={"K": "a"},
    ),
)

# On the default 12 points of capital, linear interpolation would be the largest error of all.
grids = {"K": np.linspace(33, 45, 12 if small else 49)}
solution = solvers.solve_global(model, "ksy", grids=grids, periods=1000 if small else 10_000)
truth = solution.simulate(periods, seed=1)
innovations = truth["Z"] - 1 - rho * np.append(0, truth["Z"][:-1] - 1)
paths = {
    "mixture": solvers.solve_global(model, grids=grids).simulate(states=truth["state"].astype(int))[
        "K"
    ]
    / solution.steady["K"]
}
steady = solvers.steady_state(smooth)
for order in (1, 2, 3):
    paths[f"order {order}"] = (
        solvers.perturb(steady, order).simulate({"e": innovations})["K"] / steady["K"]
    )

wanted = truth["K"] / solution.steady["K"]
gaps = {name: 100 * (K - wanted) for name, K in paths.items()}
rows = [(name, f"{abs(gap).mean():.4f}", f"{abs(gap).max():.4f}") for name, gap in gaps.items()]
print(f"This comparison is not in the paper. Capital has an s.d. of {100 * wanted.std():.2f}%.")
print_table(
    "Capital against KSY's, in per cent of each one's steady state", ("", "mean", "max"), rows
)

figure, (levels, errors) = subplots(1, 2)
levels.plot(100 * (wanted - 1), "k", linewidth=1)
levels.set(xlabel="quarter", ylabel="per cent", title="Capital, KSY")
for name, gap in gaps.items():
    errors.plot(gap, label=name, linewidth=1)
errors.set(xlabel="quarter", ylabel="per cent", title="Difference from KSY")
figure.legend(*errors.get_legend_handles_labels(), frameon=False, loc="outside right center")
save(figure, "global_and_perturbation.png")
