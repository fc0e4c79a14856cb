"""The QuantEcon lecture "The Aiyagari Model with Endogenous Grid Method", with its exercises."""

import time

import numpy as np
from _common import is_small, print_table, save, subplots

import solvers
from statespace import models

small = is_small(__doc__)
model, prices = models.aiyagari(), {"r": 0.01, "w": 1.0}
size = (500, 400) if small else (10_000, 800)


def utility(a, a_next, e, r, w):
    return np.log((1 + r) * a + w * e - a_next)


def timed(function, *arguments):
    start = time.perf_counter()
    return function(*arguments), time.perf_counter() - start


steady = solvers.steady_state(model)
given, egm_seconds = timed(solvers.solve_household, model, prices)
panel = solvers.simulate_panel(steady, *size, seed=0)
simulated = solvers.simulate_panel(given, *size, seed=0)
rows = [
    ("Mean assets at r = 0.01, w = 1", 2.6035, given.outputs["K"], simulated.mean["a"]),
    ("Equilibrium K", 8.0938, steady["K"], panel.mean["a"]),
    ("Gini", 0.3649, steady["gini"], panel.distribution.gini()),
]
cells = [(name, *(f"{x:.4f}" for x in row)) for name, *row in rows]
cells += [(name, x, f"{steady[name]:.4f}", "") for name, x in (("r", 0.0313), ("w", 1.3359))]
title = "The lecture's figures have sampling noise, and its bisection stops at 0.05"
print_table(title, ("", "paper", "operator", "panel"), cells)

rates = np.linspace(0.005, 0.04, 10)[:-1]  # at 0.04 the grid's top binds
curves = solvers.supply_and_demand(model, "r", rates)
printed = (3.580, 3.836, 4.160, 4.574, 5.121, 5.878, 6.996, 8.855, 12.804)
cells = [(f"{r:.4f}", K, f"{ours:.3f}") for r, K, ours in zip(rates, printed, curves["supply"])]
print_table("Supply of capital", ("r", "paper", "ours"), cells)

howard, seconds = timed(solvers.policy_iteration, model, prices, utility)
gap = abs(howard.choice - given.policies["a"]).max()
print(f"Policy iteration: {howard.iterations} improvements in {seconds:.3f} s; EGM with its")
print(f"distribution {egm_seconds:.3f} s. Choices differ by {gap:.3f}; nodes are 0.251 apart.\n")

patient = {b: solvers.steady_state(model.with_parameters(beta=b)) for b in (0.94, 0.95, 0.96)}
cells = [(b, f"{s['K']:.3f}", f"{s['r']:.4f}", f"{s['gini']:.4f}") for b, s in patient.items()]
print_table("Patience", ("beta", "K", "r", "Gini"), cells)

figure, ((policy, market), (density, lorenz)) = subplots(2, 2)
grid = given.grids["a"]
for e, income in enumerate((0.1, 1.0)):
    policy.plot(grid[:40], given.policies["a"][e, :40], label=f"EGM, income {income}")
    policy.step(grid[:40], howard.choice[e, :40], ".", where="mid", color=f"C{e}", markersize=3)
policy.plot(grid[:40], grid[:40], "k:", linewidth=1)
policy.set(xlabel="assets", ylabel="savings", title="Policies (dots: policy iteration)")
market.plot(curves["supply"], rates, "o-", label="supply")
market.plot(curves["demand"], rates, label="demand")
market.plot(steady["K"], steady["r"], "k*", markersize=12)
market.set(xlabel="capital", ylabel="interest rate", title="Equilibrium")
density.hist(panel.assets["a"], 50, density=True, alpha=0.5, label="panel")
density.plot(grid, steady.distribution.mass.sum(axis=0) / grid[1], label="operator")
density.set(xlabel="assets", xlim=(0, 25), title="Wealth distribution")
share = np.linspace(0, 1, 101)
for beta, economy in patient.items():
    lorenz.plot(share, economy.distribution.lorenz(share), label=f"beta = {beta}")
lorenz.plot(share, share, "k:", linewidth=1)
lorenz.set(xlabel="share of households", ylabel="share of wealth", title="Lorenz curves")
for axes in figure.axes:
    axes.legend(frameon=False)
save(figure, "aiyagari_lecture.png")
