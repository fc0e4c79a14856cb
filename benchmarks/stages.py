"""Discrete choices, firms and ages: the steady state and first order, beside one dense QZ.

Each solve has a fresh process, whose time and peak memory include the imports.
"""

from _measure import fresh, verdict
from third_order import dense_qz

import solvers
from statespace import models

LARGER = {
    "indivisible_labour": [("ten times the grid", {"n_assets": 4000}, 12)],
    "lumpy_investment": [("ten times the grid", {"n_capital": 3000}, 12)],
    "life_cycle": [
        ("ten times the grid", {"n_assets": 600}, 12),
        ("twice the ages", {"n_ages": 120, "n_working": 90}, 2.5),
    ],
}


def solve(name, options):
    solvers.perturb(solvers.steady_state(getattr(models, name)(**options))).irf("e_tfp")


def main():
    qz = fresh(dense_qz)[0]
    print(f"One QZ of 815 x 815 takes {qz:.1f} s.")
    for name, larger in LARGER.items():
        _, seconds, peak = fresh(solve, name, {})
        is_met = verdict(seconds <= qz and peak <= 1e9)
        print(f"{name}: {seconds:.1f} s, {seconds / qz:.2f} QZ, {peak / 1e6:.0f} MB: {is_met}")
        for title, options, most in larger:
            _, longer, higher = fresh(solve, name, options)
            costs = longer / seconds, higher / peak
            print(
                f"  {title}: {costs[0]:.1f} times the time and {costs[1]:.1f} times the memory, "
                f"at most {most}: {verdict(max(costs) <= most)}",
                flush=True,
            )


if __name__ == "__main__":
    main()
