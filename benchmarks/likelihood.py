"""One evaluation of a posterior beside sequence-jacobian's and Dynare's, and on longer samples.

Each side runs in a process of its own on one core. SSJ_PYTHON is as in peers.py.
"""

import json
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from _measure import typical, verdict
from peers import HERE, OCTAVE, SSJ, has, pair

NK, HANK = (
    json.loads((HERE.parent / f"tests/data/estimation_{name}.json").read_text())
    for name in ("nk", "hank")
)


def small_density(data=NK["data"]):
    import solvers
    from statespace import Model, Prior

    priors = {
        k: Prior(p["distribution"], mean=p["mean"], sd=p["sd"]) for k, p in NK["priors"].items()
    }
    model = Model(*(NK["model"][k] for k in ("equations", "variables", "parameters", "shocks")))
    return solvers.log_posterior(model, data, priors)


def small():
    seconds, answer = typical(small_density(), NK["points"][1]["parameters"])
    return {"seconds": seconds, "answer": [answer]}


def hank():
    import solvers
    from statespace import Prior, models

    start, *points = (point["parameters"] for point in HANK["points"])
    priors = {k: Prior("gamma", mean=x, sd=x / 3) for k, x in start.items()}
    noise = HANK["measurement_errors"]
    density = solvers.log_posterior(models.one_asset_hank(), HANK["data"], priors, noise)
    seconds, answers = zip(*(typical(density, point) for point in points))
    of_priors = [sum(priors[k].log_density(x) for k, x in point.items()) for point in points]
    return {
        "shocks": seconds[0],
        "policy": seconds[1],
        "answer": list(np.subtract(answers, of_priors)),
    }


def write_dynare_files(folder):
    model, point = NK["model"], NK["points"][1]["parameters"]
    Path(folder, "us.m").write_text("".join(f"{k} = {x}';\n" for k, x in NK["data"].items()))
    lines = [
        f"var {' '.join(model['variables'])}; varexo {' '.join(model['shocks'])};",
        f"parameters {' '.join(model['parameters'])};",
        *(f"{k} = {x};" for k, x in model["parameters"].items()),
        "model(linear);",
        *(f"{equation};" for equation in model["equations"]),
        "end; steady_state_model; dy = dy_bar; inflation = pi_bar; tbill = pi_bar + r_bar; end;",
        "estimated_params;",
        *(
            f"{'stderr ' * (k in model['shocks'])}{k}, {point[k]}, , , {p['distribution']}_pdf, "
            f"{p['mean']}, {p['sd']};"
            for k, p in NK["priors"].items()
        ),
        f"end; varobs {' '.join(NK['data'])};",
        "estimation(datafile=us, mode_compute=0, mh_replic=0, prior_trunc=0, nograph, "
        "plot_priors=0);",
        "verbatim;",
        "options_.qz_criterium = 1 - 1e-6;",
        "x = get_all_parameters(estim_params_, M_); bounds = prior_bounds(bayestopt_, 0);",
        "for i = 1:100, tic; f = dsge_likelihood(x, dataset_, dataset_info, options_, M_, "
        "estim_params_, bayestopt_, bounds, oo_); spans(i) = toc; end",
        """fprintf('\\n{"seconds": %g, "answer": [%.17g], "end": 0, "peak": 0}\\n', """
        "median(spans), -f); fflush(stdout); exit(0);",
        "end;",
    ]
    Path(folder, "small.mod").write_text("\n".join(lines) + "\n")


def show(what, ours, theirs, target):
    print(
        f"  {what}: {1e3 * ours:.2f} ms against {1e3 * theirs:.2f} ms, {theirs / ours:.1f} times "
        f"({target}: {verdict(theirs / ours >= target)})",
        flush=True,
    )


def main():
    own = [sys.executable, __file__]
    if has(SSJ, "-c", "import sequence_jacobian"):
        peer = [SSJ, str(HERE / "_peer_ssj.py"), "one_asset_hank", "likelihood"]
        a, b = pair("one_asset_hank, beside sequence-jacobian", [*own, "hank"], peer, 3, HERE, 1e-4)
        show("kappa and phi change", a["policy"], b["policy"], 5)
        show("only shocks change", a["shocks"], b["shocks"], 1)
    else:
        print("Skipping sequence-jacobian: set SSJ_PYTHON to a Python that has it.")
    if has(*OCTAVE, "exit(~exist('dynare'))"):
        with tempfile.TemporaryDirectory() as folder:
            write_dynare_files(folder)
            sides = [*own, "small"], [*OCTAVE, "dynare small.mod"]
            a, b = pair("The small model, beside Dynare", *sides, 3, folder, 1e-8)
        show("all 13 parameters change", a["seconds"], b["seconds"], 5)
    else:
        print("Skipping Dynare; peers.py says how to install it.")
    for what, gap in (("complete", NK["data"]["dy"][0]), ("with gaps", np.nan)):
        data = NK["data"] | {"dy": [gap, *NK["data"]["dy"][1:]]}
        short, long = (
            typical(small_density({k: x * n for k, x in data.items()}), NK["mode"]["parameters"])[0]
            for n in (10, 100)
        )
        met = verdict((ratio := long / short) <= 12)
        print(f"15,000 periods over 1,500, {what}: {ratio:.1f} (at most 12: {met})")


if __name__ == "__main__":
    if side := sys.argv[1:]:
        report = {"small": small, "hank": hank}[side[0]]() | {"end": time.time()}
        print(json.dumps(report | {"peak": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss}))
    else:
        main()
