"""Beside Dynare and sequence-jacobian: fresh processes, one BLAS thread each, medians of runs.

SSJ_PYTHON names the Python that has sequence-jacobian; by default .venv-ssj/bin/python.
"""

import argparse
import compileall
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
from _measure import verdict

HERE = Path(__file__).parent.resolve()
THREADS = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"], "1")
SSJ = os.environ.get("SSJ_PYTHON", str(HERE.parent / ".venv-ssj/bin/python"))
OCTAVE = ["octave-cli", "--quiet", "--no-init-file", "--no-history", "--eval"]
ECONOMIES = ("krusell_smith", "one_asset_hank", "two_asset_hank")


def countries(n):
    """A complete-markets model with 2n states and n + 1 shocks, for Dynare and for us."""
    each = range(1, n + 1)
    euler = "lam*(1 + phi*(k#/k#(-1) - 1)) = beta*lam(+1)*(alpha*A*exp(a#(+1))*k#^(alpha-1)"
    euler += " + 1 - delta + phi/2*((k#(+1)/k#)^2 - 1));"

    def for_each(text, separator="\n"):
        curvatures = np.linspace(1, 4, n)
        return separator.join(
            text.replace("#", str(j)).replace("$", str(curvatures[j - 1])) for j in each
        )

    return f"""var lam {for_each("c# k# a#", " ")};
varexo e0 {for_each("e#", " ")};
parameters alpha beta delta rho phi A;
alpha = 0.36; beta = 0.99; delta = 0.025; rho = 0.95; phi = 0.5; A = (1/beta - 1 + delta)/alpha;
model;
{for_each("lam = (c#/(A - delta))^(-$);")}
{for_each("a# = rho*a#(-1) + e0 + e#;")}
{for_each(euler)}
{for_each("c# + k# - (1-delta)*k#(-1) + phi/2*k#(-1)*(k#/k#(-1) - 1)^2", " + ")}
  = {for_each("A*exp(a#)*k#(-1)^alpha", " + ")};
end;
initval; lam = 1; {for_each("c# = A - delta; k# = 1;", " ")} end;
shocks; var e0; stderr 0.01; {for_each("var e#; stderr 0.01;", " ")} end;
options_.threads.k_order_perturbation = 1;
stoch_simul(order=3, pruning, irf=0, nomoments, nocorr, nofunctions, noprint);
draws = zeros(5, {n + 1}); draws(1, 2) = 0.1;
simulated = simult_(M_, options_, oo_.dr.ys, oo_.dr, draws, 3);
fprintf('ANSWER %.17g\\n', simulated(3, 2:6) - 1);
"""


def run(command, folder):
    """The process's report, with the seconds from its start to the end of its first solve."""
    start = time.time()
    # One core each, since our derivatives would otherwise use threads of their own.
    pin = (
        (lambda: os.sched_setaffinity(0, [min(os.sched_getaffinity(0))]))
        if sys.platform == "linux"
        else None
    )
    with subprocess.Popen(
        command,
        cwd=folder,
        env=os.environ | THREADS,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        preexec_fn=pin,
    ) as process:
        printed = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{command[0]} failed:\n{printed[-2000:]}")
    if answer := re.findall(r"^ANSWER (\S+)", printed, re.MULTILINE):
        report = {"answer": list(map(float, answer)), "end": time.time(), "peak": usage.ru_maxrss}
    else:
        report = json.loads(re.findall(r"^{.*", printed, re.MULTILINE)[-1])
        report["peak"] = report["peak"] or usage.ru_maxrss
    return report | {"cold": report["end"] - start}


def pair(title, ours, theirs, repeats, folder, tolerance):
    runs = [[run(command, folder) for command in (ours, theirs) if command] for _ in range(repeats)]
    sides = [
        {k: median(r[k] for r in side) for k in side[0] if k != "answer"} for side in zip(*runs)
    ]
    print(title, flush=True)
    if theirs:
        a, b = (np.array(report["answer"]) for report in runs[0])
        gap, unit = abs(a - b).max() / abs(b).max(), 1e6 if sys.platform == "darwin" else 976.6
        if not gap < tolerance:
            raise SystemExit(f"The answers differ by {gap:.1e} of their peak.")
        print(
            f"  answers agree to {gap:.0e}; peak {sides[0]['peak'] / unit:.0f} MB against "
            f"{sides[1]['peak'] / unit:.0f} MB"
        )
    return sides


def show(what, ours, theirs, target):
    ratio = theirs / ours
    print(
        f"  {what}: {ours:.2f} s against {theirs:.2f} s, {ratio:.1f} times ({target}: "
        f"{verdict(ratio >= target)})",
        flush=True,
    )


def compile_kernels(folder):
    """Into an empty cache, which the runs that follow use."""
    os.environ["STATESPACE_CACHE"] = folder
    script = "from statespace._compiled import compiled; assert compiled()"
    seconds = []
    for _ in range(2):
        start = time.time()
        subprocess.run([sys.executable, "-c", script], check=True)
        seconds.append(time.time() - start)
    once = seconds[0] - seconds[1]
    print(f"The first compilation takes {once:.1f} s (at most 30: {verdict(once <= 30)})")


def has(*command):
    return (
        bool(shutil.which(command[0]))
        and not subprocess.run(command, capture_output=True).returncode
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of dynare, {', '.join(ECONOMIES)}")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    for package in (
        "statespace",
        "reduction",
        "solvers",
    ):  # as installing does, and did for the peer
        compileall.compile_dir(HERE.parent / package, quiet=1)
    parts, ours = options.parts or ("dynare", *ECONOMIES), [sys.executable, str(HERE / "_ours.py")]
    with tempfile.TemporaryDirectory() as folder:
        compile_kernels(folder)
        if "dynare" in parts and has(*OCTAVE, "exit(~exist('dynare'))"):
            Path(folder, "countries.mod").write_text(countries(20))
            commands = [*ours, "countries.mod"], [*OCTAVE, "dynare countries.mod"]
            a, b = pair(
                "20 countries at third order, beside Dynare",
                *commands,
                options.repeats,
                folder,
                1e-7,
            )
            show("whole process", a["cold"], b["cold"], 10)
        elif "dynare" in parts:
            print(
                "Skipping Dynare: apt-get install --no-install-recommends dynare "
                "libopenblas0-pthread"
            )
        if not (found := has(SSJ, "-c", "import sequence_jacobian")):
            print(
                "Skipping sequence-jacobian: python3 -m venv .venv-ssj && .venv-ssj/bin/pip "
                "install sequence-jacobian numba scipy"
            )
        for name in (name for name in ECONOMIES if name in parts):
            # At its default tolerances and one-sided differences the peer is good to about 1e-3.
            peer = [SSJ, str(HERE / "_peer_ssj.py"), name] * found
            a, *others = pair(
                name + ", beside sequence-jacobian" * found,
                [*ours, name],
                peer,
                options.repeats,
                folder,
                5e-3,
            )
            for b in others:
                show("whole process", a["cold"], b["cold"], 4)
                show("warm process", a["warm"], b["warm"], 3)
            print(
                f"  with start=, after changing an aggregate parameter: {a['again']:.2f} s, "
                f"{a['warm'] / a['again']:.1f} times as fast as our warm solve"
            )


if __name__ == "__main__":
    main()
