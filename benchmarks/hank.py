"""The HANK gallery at full size: against sequence-jacobian's results, and beyond first order.

Name some of the parts (references, second_order, reductions) to run only those.
"""

import json
import sys
from pathlib import Path

import numpy as np
from _measure import fresh, verdict

import reduction
import solvers
from statespace import models

DATA = Path(__file__).parent.parent / "tests" / "data"


def error(found, wanted):
    return np.max(np.abs(found - wanted)) / np.max(np.abs(wanted))


def against_reference(name):
    data = json.loads((DATA / f"ssj_{name}.json").read_text())
    steady = solvers.steady_state(getattr(models, name)(**data["inputs"]))
    wanted = data["steady_state"] | data["calibrated"]
    errors = {"steady state": [abs(steady[k] - x) / (abs(x) or 1) for k, x in wanted.items()]}
    solution = solvers.perturb(steady)
    for shock, case in data["irf"].items():
        path = solution.irf(shock, case["size"], 60)
        errors[f"response to {shock}"] = [error(path[k], x) for k, x in case["paths"].items()]
    for shock, case in data.get("nonlinear", {}).items():
        path = solvers.transition(steady, {shock: [case["size"]]}, 60)
        errors["nonlinear"] = [error(path[k] - steady[k], x) for k, x in case["paths"].items()]
    return ", ".join(f"{what} {max(found):.0e}" for what, found in errors.items())


def references():
    for name in ("krusell_smith", "one_asset_hank", "two_asset_hank"):
        errors, seconds, peak = fresh(against_reference, name)
        target = f" (2 GB: {verdict(peak < 2e9)})" * (name == "two_asset_hank")
        print(f"{name}: {errors}; {seconds:.0f} s, {peak / 1e6:.0f} MB{target}", flush=True)


def two_assets_to_second_order():
    steady = solvers.steady_state(models.two_asset_hank())
    solution = solvers.perturb(steady, 2)
    ratio = solvers.estimate_memory(steady, 2).peak_bytes / solution.profile.peak_bytes
    return (
        f"{solution}, solved in {solution.profile.seconds:.0f} s; estimate {ratio:.2f} of the peak"
    )


def second_order():
    text, _, peak = fresh(two_assets_to_second_order)
    print(f"{text}; {peak / 1e6:.0f} MB (8 GB: {verdict(peak < 8e9)})", flush=True)


def reductions():
    steady = solvers.steady_state(models.two_asset_hank())
    small = reduction.dct(reduction.copula(steady))
    smaller = reduction.factor(solvers.perturb(small))
    table = solvers.compare(steady, [small, smaller], order=1, variables=["Y", "C", "I", "pi"])
    worst = min(x for row in table.values() for key, x in row.items() if key.startswith("r2"))
    print(f"{table}\nR-squared at least 0.999: {verdict(worst >= 0.999)}", flush=True)


if __name__ == "__main__":
    for part in (references, second_order, reductions):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
