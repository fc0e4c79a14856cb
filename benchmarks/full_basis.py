"""The paper's own computation: every third derivative of the reduced 40 x 10 economy.

Also holds the memory estimate against the measured peak, for it and for other large solves.
"""

from _measure import fresh, verdict


def solve(order, basis, reduce, grid):
    import reduction
    import solvers
    from statespace import models

    steady = solvers.steady_state(models.investment_risk(n_assets=grid[0], n_income=grid[1]))
    if reduce:
        small = reduction.dct(reduction.copula(steady, nodes=(20, 10)), tolerance=7e-6)
        steady = reduction.factor(solvers.perturb(small, order=1))
    solution = solvers.perturb(steady, order, basis=basis)
    found = {"size": (solution.n_states, solution.n_controls), "profile": solution.profile}
    found["estimate"] = solvers.estimate_memory(steady, order, basis=basis)
    if reduce:
        path, moments = solution.simulate(periods=300, seed=0), solution.moments(lags=0)
        response = solution.irf("e_delta", 0.075, 100)
        found["results"] = [
            x
            for key in ("K", "gini")
            for x in (
                path[key] - steady[key],
                response[key],
                moments.mean[key] - steady[key],
                moments.std[key],
            )
        ]
    return found


def report(title, *arguments):
    found, _, process = fresh(solve, *arguments)
    profile, estimate = found["profile"], found["estimate"]
    ratio = estimate.peak_bytes / profile.peak_bytes
    judged = f", within 1.5: {verdict(1 / 1.5 <= ratio <= 1.5)}" if profile.peak_bytes > 5e8 else ""
    print(
        f"{title}, {found['size']} states and controls: {profile.seconds:.0f} s, "
        f"{profile.peak_bytes / 1e6:.0f} MB ({process / 1e6:.0f} MB for the process); estimate "
        f"{ratio:.2f} times that{judged}; dense tensors {estimate.dense_bytes / 1e9:,.0f} GB",
        flush=True,
    )
    return found.get("results"), process


def main():
    import numpy as np

    full, peak = report("Reduced, order 3, full", 3, "full", True, (40, 10))
    reachable, _ = report("Reduced, order 3, reachable", 3, "reachable", True, (40, 10))
    gap = max(np.max(np.abs(a - b)) / np.max(np.abs(a)) for a, b in zip(full, reachable))
    print(
        f"At most 8 GB: {verdict(peak <= 8e9)}. Paths and moments agree within {gap:.1e} (1e-3: "
        f"{verdict(gap <= 1e-3)})."
    )
    report("40 x 10, order 2, full", 2, "full", False, (40, 10))
    report("160 x 20, order 3, reachable", 3, "reachable", False, (160, 20))


if __name__ == "__main__":
    main()
