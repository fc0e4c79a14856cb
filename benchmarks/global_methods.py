"""The three global methods, from one steady state, on the same grids and to the same tolerance."""

import statistics
import time

from _measure import verdict

import solvers
from statespace import models

PAPER = {"den_haan": {"ksy": 64.8, "xpa": 35.6}, "bond_economy": {"ksy": 32.6, "xpa": 6.4}}


def seconds(steady, method):
    start = time.process_time()
    solvers.solve_global(steady, method)
    return time.process_time() - start


for name, paper in PAPER.items():
    steady = solvers.steady_state(getattr(models, name)())
    # The methods take turns, so that a change in the machine's speed falls on all of them.
    runs = [{m: seconds(steady, m) for m in ("mixture", *paper)} for _ in range(5)]
    times = {m: statistics.median(run[m] for run in runs) for m in runs[0]}
    print(f"{name}: mixture {times['mixture']:.2f} s of CPU time")
    for method, printed in paper.items():
        ratio = times[method] / times["mixture"]
        target = f"; 20: {verdict(ratio >= 20)}" * (method == "ksy")
        print(f"  {method} {times[method]:.2f} s, {ratio:.1f} times (paper {printed}{target})")
