"""Harmenberg (2021): Tables 1 and 2, Figures 1 and A.3, and a response that the paper lacks."""

import time
import warnings

import numpy as np
from _common import is_small, print_table, save, subplots

import solvers
from statespace import models

small = is_small(__doc__)
warnings.filterwarnings("ignore", "A share|.*fat tail")  # the paper's grid is too short
paper_grid = {"n_assets": 60 if small else 300, "a_max": 400}
steady = solvers.steady_state(models.buffer_stock(**paper_grid, cap=True))
others = {
    "no cap": paper_grid,
    "no cap, Pareto tail": paper_grid | {"tail": "pareto"},
    "default grid": {"n_assets": 100} if small else {},
}
solved = {"paper's grid and cap": steady}
solved |= {name: solvers.steady_state(models.buffer_stock(**x)) for name, x in others.items()}
cells = [(name, f"{s['K']:.3f}", f"{s['R']:.6f}", f"{s['w']:.4f}") for name, s in solved.items()]
title = "Equilibrium. The paper's K comes from its grid, and its prices belong to K = 53.065"
print_table(title, ("", "K", "R", "w"), [("paper", 53.12, 1.00965, 2.67369), *cells])
print(steady.household.tail, "\n")

size = (300, 2400) if small else (20_000, 5000)
plain, neutral = (solvers.simulate_panel(steady, *size, seed=0, neutral=x) for x in (False, True))
errors = [panel.standard_error["K"] for panel in (plain, neutral)]
cells = [
    ("Mean, paper", 52.94, 52.85, ""),
    ("Mean, ours", f"{plain.mean['K']:.2f}", f"{neutral.mean['K']:.2f}", ""),
    ("Standard error, paper", 0.15, 0.06, "2.40"),
    ("Standard error, ours", *(f"{x:.2f}" for x in (*errors, errors[0] / errors[1]))),
]
title = "Table 1: savings by Monte Carlo. The paper leaves out savings in the period of death"
print_table(title, ("", "plain", "neutral", "ratio"), cells)

cells, b = [], steady.policies["b"]
for n, printed, seconds in ((31, 50.86, 1.17), (101, 53.11, 12.58), (None, 53.12, 0.01)):
    start = time.perf_counter()
    if n is None:
        savings = solvers.weighted_distribution(steady, 1).mean(b)
    else:
        P = np.exp(np.linspace(-10, 10, n))
        savings = solvers.joint_distribution(steady, P).mean(P[:, None] * b[:, None])
    spent = time.perf_counter() - start
    cells.append(
        (f"{n} nodes of P" if n else "neutral", printed, f"{savings:.3f}", seconds, f"{spent:.3f}")
    )
print_table("Table 2: savings by lottery", ("", "paper", "ours", "paper, s", "ours, s"), cells)

figure, (density, policy, response) = subplots(1, 3)
m = steady.household.grids["m"]
for power, label in ((1, "weighted by permanent income"), (0, "by head")):
    mass = solvers.weighted_distribution(steady, power).mass[0]
    density.plot(m[:-1], (mass / np.gradient(m))[:-1], label=label)
density.set(xlabel="normalised cash on hand", xlim=(0, 250), title="Figure 1: densities")
for name in ("paper's grid and cap", "no cap"):
    policy.plot(m, solved[name].policies["c"][0], label=name)
policy.set(xlabel="normalised cash on hand", title="Figure A.3: consumption")
economy = solvers.steady_state(models.buffer_stock(n_assets=60 if small else 400))
linear = solvers.perturb(economy).irf("e_tfp", 0.01, 120)
truth = solvers.transition(economy, {"e_tfp": [0.01]}, 120)
for i, name in enumerate(("K", "C")):
    response.plot(100 * linear[name] / economy[name], color=f"C{i}", label=name)
    response.plot(100 * (truth[name] / economy[name] - 1), "k:")
response.set(xlabel="quarter", ylabel="per cent", title="1% TFP (dots: nonlinear)")
for axes in figure.axes:
    axes.legend(frameon=False)
save(figure, "permanent_income.png")
