"""The size of the disaster in `investment_risk`, recovered from data by matching moments."""

import numpy as np
from _common import is_small, print_table

import solvers
from statespace import models

NOISE = {"log_K": 0.001, "log_gini": 0.0005}
BURN_IN = 500


def simulated_data(model, periods, seed):
    """Capital and the wealth Gini at third order, observed with errors."""
    solution = solvers.perturb(solvers.steady_state(model), order=3)
    rng = np.random.default_rng(seed)
    path = solution.simulate(periods=BURN_IN + periods, seed=rng)
    return {name: path[name][BURN_IN:] + rng.normal(0, sd, periods) for name, sd in NOISE.items()}


def main():
    n_assets, n_income = (16, 2) if is_small(__doc__) else (40, 5)
    model = models.investment_risk(n_assets=n_assets, n_income=n_income, law="conservative")
    data = simulated_data(model, periods=40_000, seed=0)

    # A shock's name stands for its s.d. The disaster keeps its probability, so it scales with that.
    truth = model.shocks["e_delta"]
    per_sd = 100 * truth.values.max() / truth.std
    rows, start = [["truth", f"{per_sd * truth.std:.2f}", "", "", ""]], {"e_delta": 0.004}
    for weights in ("diagonal", "optimal"):
        for order in (1, 3):
            fit = solvers.match_moments(
                model, data, start, order=order, weights=weights, noise=NOISE
            )
            start = fit.estimates
            size, error = per_sd * fit.estimates["e_delta"], per_sd * fit.std["e_delta"]
            test = f"{fit.j_statistic:.0f}", f"{fit.p_value:.2f}"
            rows.append([f"order {order}, {weights} weights", f"{size:.2f}", f"{error:.2f}", *test])
    header = ["", "size", "standard error", "J", "p"]
    print_table("The disaster, as 100 times the jump in log(1 + depreciation)", header, rows)
    print(
        "First order leaves out what risk does to the means and that a large shock is not linear.\n"
        "The test of the over-identifying restrictions, J, rejects it."
    )


if __name__ == "__main__":
    main()
