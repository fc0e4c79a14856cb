"""The three stationary methods beside their papers' baselines, and how they scale."""

import time
import warnings

import numpy as np
from _measure import fresh, verdict
from scipy.optimize import bisect

import solvers
from statespace import models

HOUSEHOLDS, PERIODS = 5000, 400  # the lecture's panel in its search for the equilibrium


def timed(function, *arguments):
    start = time.perf_counter()
    return function(*arguments), time.perf_counter() - start


def one_by_one(state):
    """Mean assets, from a panel in which each household has its own turn, as in the lecture."""
    grid, policy, rng = state.grids["a"], state.policies["a"], np.random.default_rng(0)
    edges = np.array([[0.9, 1.0], [0.1, 1.0]])
    people = [(0, grid[len(grid) // 2])] * HOUSEHOLDS
    for _ in range(PERIODS):
        drawn = [edges[e].searchsorted(u) for (e, _), u in zip(people, rng.random(HOUSEHOLDS))]
        people = [(e, np.interp(a, grid, policy[e])) for e, (_, a) in zip(drawn, people)]
    return np.mean([a for _, a in people])


def all_at_once(state):
    return solvers.simulate_panel(state, HOUSEHOLDS, PERIODS, seed=0).assets["a"].mean()


def by_bisection(panel):
    model = models.aiyagari()

    def excess(K):
        prices = {"r": 0.33 * K**-0.67 - 0.05, "w": 0.67 * K**0.33}
        if prices["r"] > 1 / 0.96 - 1:  # there is no stationary distribution
            return -np.inf
        return K - panel(solvers.solve_household(model, prices))

    return bisect(lambda K: max(excess(K), -50), 4, 12, xtol=0.05)


def lecture():
    solvers.steady_state(models.aiyagari(n_assets=50))
    K, ours = min(
        (timed(lambda: solvers.steady_state(models.aiyagari())["K"]) for _ in range(5)),
        key=lambda run: run[1],
    )
    print(f"Aiyagari: K = {K:.4f} in {ours:.3f} s")
    for panel in (one_by_one, all_at_once):
        K, theirs = timed(by_bisection, panel)
        ratio = theirs / ours
        print(
            f"  bisection, panel {panel.__name__}: K = {K:.4f} in {theirs:.1f} s, {ratio:.0f} "
            f"times (50: {verdict(ratio >= 50)})",
            flush=True,
        )


def neutral_measure():
    steady = solvers.steady_state(models.buffer_stock(n_assets=300, a_max=400, cap=True))
    ours = np.median([timed(solvers.weighted_distribution, steady, 1)[1] for _ in range(9)])
    print(f"Neutral measure: {ours:.4f} s")
    for n in (31, 101):
        theirs = timed(solvers.joint_distribution, steady, np.exp(np.linspace(-10, 10, n)))[1]
        ratio = theirs / ours
        print(
            f"  {n} nodes of permanent income: {theirs:.2f} s, {ratio:.0f} times (100: "
            f"{verdict(ratio >= 100)})",
            flush=True,
        )


def equilibrium(name, n):
    warnings.simplefilter("ignore")
    solvers.steady_state(getattr(models, name)(n_assets=60))  # imports and derivatives
    return timed(lambda: solvers.steady_state(getattr(models, name)(n_assets=n))["K"])[1]


def scaling():
    sizes = {
        "aiyagari": 800,
        "buffer_stock": 2000,
        "capitalists": 1000,
        "merton_bewley_aiyagari": 500,
    }
    for name, n in sizes.items():
        (t0, _, m0), (t1, _, m1) = (fresh(equilibrium, name, size) for size in (n, 10 * n))
        met = verdict(max(t1 / t0, m1 / m0) <= 15)
        print(
            f"{name}, {n} to {10 * n} points: {t0:.2f} to {t1:.2f} s, {t1 / t0:.1f} times; "
            f"{m1 / m0:.1f} times the memory (15: {met})",
            flush=True,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    lecture()
    neutral_measure()
    scaling()
