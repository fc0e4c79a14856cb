"""Six ways to a stationary distribution, on lottery operators of several sizes.

Policies come from a solved economy and are carried to finer grids. Times include any set-up.
"""

import time
from functools import partial

import numpy as np

import solvers
from statespace import Household, asset_grid, interpolate, models
from statespace._inside import Flow, core
from statespace._numerics import resolvents as _linear

LIMIT = 20  # seconds for power iteration


def operator(steady, sizes, speed):
    """The reduced Kolmogorov matrix and right side. A `speed` below one makes the chain slower."""
    block = steady.model.households[0]
    grids = {
        name: asset_grid(n, grid[-1], spacing="log")
        for (name, grid), n in zip(block.grids.items(), sizes)
    }
    policies = {}
    for own, name in enumerate(grids, 1):
        x = steady.policies[name]
        for axis, (old, new) in enumerate(zip(block.grids.values(), grids.values()), 1):
            shape = (-1, *[1] * (len(grids) - axis))
            x = interpolate(
                old.reshape(shape), x, at=new.reshape(shape), method="linear", axis=axis
            )
        held = grids[name].reshape(-1, *[1] * (len(grids) - own))
        policies[name] = held + speed * (x - held)
    fine = Household(
        lambda: policies, grids=grids, income=block.income, values={}, outputs={}, law="lottery"
    )
    flow = Flow(core(fine), policies, {})
    start = flow.proper(np.ones(fine.shape))
    chart, T = flow.linearised(start)
    return T, (flow.move(start) - start).take(chart.kept), flow.period.space.points(chart.kept)


def power(T):
    def solve(b):
        x, end = b, time.perf_counter() + LIMIT
        while time.perf_counter() < end:
            for _ in range(50):
                x, previous = T @ x + b, x
            if np.linalg.norm(x - previous) < 1e-10 * np.linalg.norm(b):
                return x
        raise _linear.Stalled

    return solve


def main():
    one = solvers.steady_state(models.krusell_smith())
    two = solvers.steady_state(models.two_asset_hank(n_liquid=25, n_illiquid=35, n_multiplier=25))
    cases = [(one, (500,), 1), (one, (2500,), 1), (two, (50, 70), 1), (two, (90, 110), 1)]
    cases += [(two, (160, 220), 1), (one, (2500,), 0.1)]
    methods = {
        "LU": _linear.direct,
        "sweeps": _linear.sweeps,
        "BiCGStab": _linear.krylov,
        "multigrid": _linear.multigrid,
        "power": power,
    }
    for steady, sizes, speed in cases:
        T, b, points = operator(steady, sizes, speed)
        cells, answers = [], []
        for name, method in {
            "incomplete": partial(_linear.incomplete, points=points),
            **methods,
        }.items():
            start = time.perf_counter()
            try:
                answers.append(method(T)(b))
                cells.append(f"{name} {time.perf_counter() - start:.2f} s")
            except _linear.Stalled:
                cells.append(f"{name} stalls after {time.perf_counter() - start:.1f} s")
        gap = abs(np.array(answers) - answers[0]).sum(axis=1).max()
        slow = ", slowly mixing" * (speed < 1)
        print(
            f"{len(sizes)} asset(s), {len(b):,} states{slow}: {', '.join(cells)}; agree to "
            f"{gap:.0e}",
            flush=True,
        )


if __name__ == "__main__":
    main()
