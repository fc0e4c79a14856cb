"""Gouin-Bonenfant and Toda (2018): Tables 3-5 and 8-11, and the main figures."""

import warnings

import numpy as np
from _common import is_small, print_table, save, subplots

import solvers
from statespace import models

small = is_small(__doc__)
warnings.filterwarnings("ignore", ".*fat tail|Households arrive")  # that is the point here
exact, TAILS = models.capitalists_closed_form(), ("truncate", "pareto")
ERRORS = {
    ("Table 3", "even", (100, 200, 400)): {
        10: "40.00 39.69 39.62 0.214 0.105 0.052",
        20: "33.58 32.88 32.63 0.430 0.097 0.043",
        40: "26.99 27.56 27.03 3.588 0.331 0.046",
    },
    ("Table 4", "exponential", (25, 50, 100)): {
        1e2: "27.54 23.36 21.08 1.697 0.186 0.588",
        1e3: "20.85 15.27 12.32 2.423 0.785 0.002",
        1e4: "17.12 10.78 7.62 2.553 0.905 0.184",
        1e5: "14.93 8.06 4.93 2.546 0.879 0.222",
        1e6: "13.19 6.27 3.32 2.445 0.807 0.210",
    },
}
for (title, grid, sizes), printed in ERRORS.items():
    rows, cases = [], [(tail, n) for tail in TAILS for n in sizes]
    for a_max, row in list(printed.items())[: 1 if small else None]:
        rows.append([f"{a_max:g}"])
        for (tail, n), paper in zip(cases, row.split()):
            model = models.capitalists(grid=grid, n_assets=n, a_max=a_max, tail=tail)
            K = solvers.solve_household(model, {"R": exact["R"]}).outputs["K"]
            rows[-1].append(
                f"{100 * abs(K / exact['K'] - 1):.{len(paper.split('.')[1])}f} ({paper})"
            )
    header = ["a_max", *(f"{tail} {n}" for tail, n in cases)]
    print_table(f"{title}: error of K in per cent, {grid} grid (paper in brackets)", header, rows)

TOPS = np.array([1e-4, 1e-3, 1e-2, 1e-1])
TABLE_5 = {
    ("truncate", "even", 100, 10): "1.1184 2.8530 - 0.03 0.31 3.16 31.19",
    ("truncate", "exponential", 100, 1e6): "1.0977 3.4073 - 16.04 26.30 41.84 65.36",
    ("pareto", "even", 100, 10): "1.0972 3.4239 1.2833 13.27 22.06 36.67 60.90",
    ("pareto", "exponential", 100, 1e6): "1.0972 3.4222 1.2820 18.10 27.86 42.83 65.79",
    ("pareto", "hybrid", 100, 1e3): "- - - 14.35 23.28 37.70 61.02",
    ("pareto", "even", 3000, 100): "1.0972 3.4231 1.2826 13.19 21.91 36.39 60.44",
}
solved, rows = {}, []
for (tail, grid, n, a_max), printed in TABLE_5.items():
    steady = solvers.steady_state(models.capitalists(tail=tail, grid=grid, n_assets=n, a_max=a_max))
    solved[label := f"{tail}, {grid} {n}"] = steady.distribution
    ours = [f"{steady[name]:.4f}" for name in ("R", "K", "zeta")]
    ours += [f"{100 * share:.2f}" for share in steady.distribution.top_share(TOPS)]
    rows.append([label, *(f"{x} ({paper})" for x, paper in zip(ours, printed.split()))])
print_table("Table 5", ["", "R", "K", "zeta", "top 0.01%", "0.1%", "1%", "10%"], rows)

limits = {0.25: "benchmark", 2.5: "relaxed"}
economies = [
    solvers.steady_state(
        models.merton_bewley_aiyagari(borrowing_limit=x, n_assets=40 if small else 500)
    )
    for x in limits
]
PRINTED = {"K": (32.3127, 31.7990), "R": (1.0199, 1.0215), "w": (2.3225, 2.3084)}
PRINTED |= {"zeta": (1.4532, 1.4249), "welfare": (1.1452, 1.0514)}
rows = []
for name, paper in PRINTED.items():
    ours = [steady[name] for steady in economies]
    cells = [f"{x:.4f} ({y:.4f})" for x, y in zip(ours, paper)]
    rows.append(
        [
            name,
            *cells,
            f"{100 * (ours[1] / ours[0] - 1):.2f} ({100 * (paper[1] / paper[0] - 1):.2f})",
        ]
    )
shares = [100 * np.diff(s.distribution.lorenz([0, 0.5, 0.9, 0.99, 1])) for s in economies]
groups = {
    "[0, 50)": (11.01, 6.72),
    "[50, 90)": (35.83, 36.08),
    "[90, 99)": (20.01, 21.35),
    "[99, 100]": (33.14, 35.84),
}
for (name, paper), *ours in zip(groups.items(), *shares):
    rows.append([f"share {name}", *(f"{x:.2f} ({y})" for x, y in zip(ours, paper)), ""])
title = "Tables 8-11. The paper gives no depreciation, and its columns contradict each other"
print_table(title, ["borrowing limit", *limits.values(), "change, %"], rows)

figure, ((tails, tops), (cdf, policy)) = subplots(2, 2)
for tail in TAILS:
    model = models.capitalists(grid="even", n_assets=100, a_max=10, tail=tail)
    distribution = solvers.solve_household(model, {"R": exact["R"]}).distribution
    above = distribution.mass.sum(axis=0)[::-1].cumsum()[::-1]
    tails.loglog(distribution.grids["wealth"], above, label=tail)
tails.set(xlabel="wealth", xlim=(1, 10.5), title="Figure 3: share with at least that much")
population = np.geomspace(1e-4, 0.1, 30)
for label, distribution in list(solved.items())[1:]:
    tops.loglog(100 * population, 100 * distribution.top_share(population), label=label)
tops.set(xlabel="richest per cent", ylabel="per cent of wealth", title="Figure 5: top shares")
for i, (label, steady) in enumerate(zip(limits.values(), economies)):
    w = steady["w"]
    wealth = w * steady.household.grids["x"]
    near = wealth < 25
    cdf.plot(wealth[near], steady.distribution.cdf()[near], label=label)
    c, risky = (w * steady.policies[name][7, near] for name in ("c", "risky"))
    policy.plot(wealth[near], c, color=f"C{i}", label=f"consumption, {label}")
    policy.plot(wealth[near], risky / 50, "--", color=f"C{i}", label=f"investment / 50, {label}")
cdf.set(xlabel="wealth", ylim=(0, 1), title="Figure 8: distribution")
policy.set(xlabel="wealth", title="Figure 8: an entrepreneur's policies")
for axes in figure.axes:
    axes.legend(frameon=False, fontsize=8)
save(figure, "pareto_extrapolation.png")
