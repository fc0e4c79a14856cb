"""Sager, "The Method of Mixture Distributions": Tables 2-5 beside ours."""

import time

from _common import is_small, print_table

import solvers
from statespace import models

small = is_small(__doc__)
METHODS, size, periods = ("ksy", "xpa", "mixture"), *((50, 600) if small else (250, 10_000))
PAPER = {
    "den_haan": {
        "warm start, s": (177.4, 30.2, 1.5),
        "cold start, s": (298.0, 163.6, 4.6),
        "static_euler mean": (0.0022, 0.0234, 0.0028),
        "static_euler p99": (0.0076, 0.1710, 0.0091),
        "static_euler max": (0.0297, 0.2424, 0.0268),
        "dynamic_euler mean": (0.0106, 0.0254, 0.0112),
        "dynamic_euler p99": (0.0315, 0.1860, 0.0336),
        "dynamic_euler max": (0.1966, 0.3222, 0.1875),
        "law_of_motion mean": (0.0506, 0.4811, 0.1089),
        "law_of_motion p99": (0.1387, 0.6815, 0.3084),
        "law_of_motion max": (0.1643, 0.7254, 0.3791),
    },
    "bond_economy": {
        "warm start, s": (721.4, "fails", 7.9),
        "cold start, s": (791.4, 154.6, 24.3),
        "static_euler mean": (2.3526, 3.3576, 2.3247),
        "static_euler max": (4.8535, 5.4582, 4.8287),
        "dynamic_euler mean": (2.4461, 3.3258, 2.4433),
        "dynamic_euler max": (18.3377, 21.9826, 18.2313),
        "law_of_motion mean": (0.3813, 4.1632, 0.3829),
        "law_of_motion max": (1.2102, 7.1987, 1.0526),
    },
}


def timed(model, method, start=None):
    begin = time.perf_counter()
    solution = solvers.solve_global(model, method, periods=periods, start=start)
    return solution, time.perf_counter() - begin


for name, other_crra in (("den_haan", 1.1), ("bond_economy", 1.5)):
    model, ours = getattr(models, name)(n_assets=size), []
    solvers.steady_state(model)  # so that no method pays for the derivatives
    for method in METHODS:
        solution, cold = timed(model, method)
        _, warm = timed(model.with_parameters(crra=other_crra), method, solution)
        ours.append({"cold start, s": f"{cold:.2f}", "warm start, s": f"{warm:.2f}"})
        for test, errors in solution.accuracy(periods, seed=0).items():
            ours[-1] |= {f"{test} {x}": f"{getattr(errors, x):.4f}" for x in ("mean", "p99", "max")}
        if name == "bond_economy":
            ours[-1] |= {z: f"{solution.aggregates(state=z)['q']:.5f}" for z in (0, 1)}
    rows = [
        [key, *(f"{found[key]} ({x})" for found, x in zip(ours, paper))]
        for key, paper in PAPER[name].items()
    ]
    if name == "bond_economy":
        rows += [
            [f"price, {state} state", *(found[z] for found in ours)]
            for z, state in enumerate(("bad", "good"))
        ]
        print("The bond economy's calibration is a stand-in, so the paper's errors are no targets.")
    print_table(
        f"{name}: errors in per cent (paper in brackets; its times are Matlab's)",
        ["", *METHODS],
        rows,
    )
