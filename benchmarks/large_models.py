"""Large models at first order beside Dynare: whole processes, on one core and one BLAS thread each.

Each side reads the same file, finds the steady state, solves, and gives the responses to one shock.
"""

import argparse
import compileall
import json
import resource
import sys
import tempfile
import time
import warnings
from pathlib import Path

import large_economies
import numpy as np
from peers import HERE, OCTAVE, has, pair, show

KINDS = ("projections", "trade", "network")
SHOWN = 20  # variables whose responses are compared: the first, which are one country's or sector's
# The gap that ends a run. Dynare's own answer for `trade` moves by 1e-8 or more with the units.
APART = 1e-6
COMMANDS = """options_.noprint = 1;
steady;
stoch_simul(order=1, irf=0, {moments}nofunctions, noprint);
path = irf(M_, options_, oo_.dr, eye(M_.exo_nbr, 1), 40, 0, 1, 1)(1:{shown}, :);
fprintf('ANSWER %.17g\\n', path./max(1, max(abs(path), [], 2)));"""


def ours(file, with_moments):
    import solvers
    from statespace import Model

    warnings.filterwarnings("ignore", "These variables depend on a unit root")
    model = Model.from_mod(file)
    solution = solvers.perturb(solvers.steady_state(model))
    response = solution.irf(next(iter(model.shocks)), 1.0, 40)
    if with_moments:
        solution.moments()
    path = np.array([response[name] for name in list(model.variables)[:SHOWN]])
    answer = (path.T / np.maximum(1, abs(path).max(axis=1))).ravel().tolist()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(json.dumps({"answer": answer, "end": time.time(), "peak": peak}))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", help=f"any of {', '.join(KINDS)}")
    parser.add_argument("--sizes", type=int, nargs="+", default=[300, 1000, 2500])
    parser.add_argument("--moments", action="store_true", help="both sides find the moments too")
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--file", help=argparse.SUPPRESS)  # our side, in a process of its own
    options = parser.parse_args()
    if options.file:
        return ours(options.file, options.moments)
    if not has(*OCTAVE, "exit(~exist('dynare'))"):
        return print(
            "Skipping: apt-get install --no-install-recommends dynare libopenblas0-pthread"
        )
    for package in ("statespace", "reduction", "solvers"):  # as installing does
        compileall.compile_dir(HERE.parent / package, quiet=1)
    moments = "nodecomposition, " if options.moments else "nomoments, "
    commands = COMMANDS.format(moments=moments, shown=SHOWN)
    own = [sys.executable, str(HERE / "large_models.py"), "--file", "large.mod"]
    sides = own + ["--moments"] * options.moments, [*OCTAVE, "dynare large.mod nolog"]
    for kind in options.kinds or KINDS:
        for size in options.sizes:
            arguments = getattr(large_economies, kind)(size)
            with tempfile.TemporaryDirectory() as folder:
                text = large_economies.as_mod(**arguments, commands=commands)
                Path(folder, "large.mod").write_text(text)
                title = f"{kind}, {len(arguments['equations'])} equations"
                a, b = pair(title, *sides, options.repeats, folder, APART)
            show("whole process", a["cold"], b["cold"], 1)


if __name__ == "__main__":
    main()
