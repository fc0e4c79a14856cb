"""Households' Jacobians beside sequence-jacobian's: every output and every price, at 300 periods.

Each side starts from its solved steady state, in a warm process of its own on one core, and keeps
nothing from one call to the next. Times are CPU times. SSJ_PYTHON is as in peers.py.
"""

import argparse
import json
import resource
import sys
import time

from _measure import typical
from peers import HERE, SSJ, has, pair, show

NAMES = {  # the inputs and the outputs
    "krusell_smith": ("r,w", "A,C"),
    "one_asset_hank": ("r,w,Div,Tax", "A,C,NE"),
    "two_asset_hank": ("tax,w,N,rb,ra", "A,B,C,CHI,UCE"),
}


def ours(name):
    """Prints a report like that of _peer_ssj.py."""
    import solvers
    from statespace import models

    steady = solvers.steady_state(getattr(models, name)())
    inputs, outputs = (names.split(",") for names in NAMES[name])
    seconds, J = typical(solvers.jacobians, steady, inputs, outputs, 300, clock=time.process_time)
    answer = [J[output][key][::23, ::23].tolist() for output in outputs for key in inputs]
    report = {"warm": seconds, "answer": answer, "end": time.time()}
    print(json.dumps(report | {"peak": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss}))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("economies", nargs="*", help=f"any of {', '.join(NAMES)}")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--ours", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.ours:
        return ours(options.ours)
    if unknown := set(options.economies) - set(NAMES):
        parser.error(f"{', '.join(sorted(unknown))}: choose from {', '.join(NAMES)}")
    if not (found := has(SSJ, "-c", "import sequence_jacobian")):
        print("Skipping sequence-jacobian: set SSJ_PYTHON to a Python that has it.")
    for name in options.economies or NAMES:
        own = [sys.executable, str(HERE / "jacobians.py"), "--ours", name]
        peer = [SSJ, str(HERE / "_peer_ssj.py"), name, "jacobians", *NAMES[name]] * found
        # With its one-sided differences the peer is good to about 1e-3.
        a, *others = pair(name, own, peer, options.repeats, HERE, 5e-3)
        for b in others:
            show("all Jacobians", a["warm"], b["warm"], 2)
        if not others:
            print(f"  {a['warm']:.2f} s")


if __name__ == "__main__":
    main()
