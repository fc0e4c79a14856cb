"""Nonlinear transitions beside sequence-jacobian's: 300 periods after a 1% TFP shock.

Each side starts from its solved steady state, in a warm process of its own on one thread, and finds
its Jacobians within the CPU time that is shown. SSJ_PYTHON is as in peers.py.
"""

import argparse
import json
import resource
import sys
import time

from peers import ECONOMIES, HERE, SSJ, has, pair, show


def ours(name):
    """Prints a report like that of _peer_ssj.py."""
    import solvers
    from statespace import models

    steady = solvers.steady_state(getattr(models, name)())
    shocks = {"e_tfp": [0.01 * steady["Z"]]}
    solvers.transition(steady, shocks, 30)
    start = time.process_time()
    path = solvers.transition(steady, shocks, 300)
    report = {"warm": time.process_time() - start, "end": time.time()}
    report["answer"] = [(path[k][:40] - steady[k]).tolist() for k in ("Y", "r", "C")]
    print(json.dumps(report | {"peak": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss}))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("economies", nargs="*", help=f"any of {', '.join(ECONOMIES)}")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--ours", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.ours:
        return ours(options.ours)
    if unknown := set(options.economies) - set(ECONOMIES):
        parser.error(f"{', '.join(sorted(unknown))}: choose from {', '.join(ECONOMIES)}")
    if not (found := has(SSJ, "-c", "import sequence_jacobian")):
        print("Skipping sequence-jacobian: set SSJ_PYTHON to a Python that has it.")
    for name in options.economies or ECONOMIES:
        own = [sys.executable, str(HERE / "transitions.py"), "--ours", name]
        peer = [SSJ, str(HERE / "_peer_ssj.py"), name, "transition"] * found
        a, *others = pair(name, own, peer, options.repeats, HERE, 1e-4)
        for b in others:
            show("its example as shipped", a["warm"], b["shipped"], 1)
            show("with its income process built once", a["warm"], b["warm"], 1)
        if not others:
            print(f"  {a['warm']:.2f} s")


if __name__ == "__main__":
    main()
