"""Our side of each pair in peers.py, in a process of its own. It reports as _peer_ssj.py does."""

import json
import resource
import sys
import time
import warnings

import solvers
from statespace import Model, models


def response(model, start=None):
    steady = solvers.steady_state(model, start=start)
    return solvers.perturb(steady).irf("e_tfp")["Y"].tolist(), steady


def timed(function, *arguments):
    start = time.perf_counter()
    result = function(*arguments)
    return time.perf_counter() - start, result


name, imported = sys.argv[1], time.time()
if name.endswith(".mod"):
    warnings.filterwarnings("ignore", "Skipped")
    solution = solvers.perturb(solvers.steady_state(Model.from_mod(name)), 3, basis="full")
    answer = (solution.simulate({"e1": [0.1]}, 5)["k1"] - 1).tolist()
else:
    answer = response(getattr(models, name)())[0]
report = {"answer": answer, "end": time.time()}
report["peak"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
if not name.endswith(".mod"):
    report["first"] = report["end"] - imported
    model = getattr(models, name)()
    report["warm"], (_, steady) = timed(response, model)
    change = {"phi": 2.0} if "phi" in model.parameters else {"rho_tfp": 0.9}
    report["again"] = timed(response, model.with_parameters(change), steady)[0]
print(json.dumps(report))
