"""One of sequence-jacobian's example economies, twice. It runs in that package's own environment.

Prints the moment at which the first solve ends, the seconds of the second, the peak memory of the
first, and output's response to a 1% TFP shock that decays by 0.8. With "transition" after the
economy's name, prints the nonlinear response instead, and the CPU seconds that it takes when warm.
With "likelihood", prints what likelihood.py compares, and with "jacobians" what jacobians.py does.
"""

import importlib
import json
import resource
import sys
import time
from functools import cache
from pathlib import Path

import numpy as np
import sequence_jacobian as ssj

INCOME = {"nS": 7, "nA": 500}


def krusell_smith():
    blocks = importlib.import_module("sequence_jacobian.examples.krusell_smith")
    common = [blocks.hh.add_hetinputs([blocks.income, blocks.make_grids]), blocks.mkt_clearing]
    values = INCOME | {"amax": 200, "rho": 0.966, "sigma": 0.5, "eis": 1.0, "alpha": 0.11}
    values |= {"delta": 0.025, "L": 1.0, "Y": 1.0, "r": 0.01}
    search = values, {"beta": (0.98 / 1.01, 0.999 / 1.01)}, {"asset_mkt": 0.0}, "brentq"
    return [*common, blocks.firm_ss], [*common, blocks.firm], search, (["K"], ["asset_mkt"], ["Z"])


def one_asset_hank():
    blocks = importlib.import_module("sequence_jacobian.examples.hank")
    people = blocks.hh.add_hetinputs([blocks.transfers, blocks.wages, blocks.make_grids])
    common = [people.add_hetoutputs([blocks.labor_supply]), blocks.mkt_clearing]
    common += [blocks.monetary, blocks.fiscal, blocks.firm]
    values = INCOME | {"amax": 150, "rho_s": 0.966, "sigma_s": 0.5, "eis": 0.5, "frisch": 0.5}
    values |= {"mu": 1.2, "kappa": 0.1, "phi": 1.5, "B": 5.6, "rstar": 0.005}
    values |= {"Y": 1.0, "Z": 1.0, "pi": 0.0}
    search = values, {"beta": 0.986, "vphi": 0.8}, {"asset_mkt": 0.0, "NE": 1.0}, "broyden_custom"
    system = ["w", "Y", "pi"], ["asset_mkt", "goods_mkt", "nkpc_res"], ["rstar", "Z"]
    return [*common, blocks.nkpc_ss], [*common, blocks.nkpc], search, system


def two_asset_hank():
    blocks = importlib.import_module("sequence_jacobian.examples.two_asset")
    common = [blocks.hh.add_hetinputs([blocks.income, blocks.make_grids]), blocks.mkt_clearing]
    common += [blocks.taylor, blocks.share_value, blocks.fiscal, blocks.finance, blocks.dividend]
    production = ssj.combine([blocks.labor, blocks.investment])
    moving = [production.solved({"Q": 1.0, "K": 10.0}, ["inv", "val"], solver="broyden_custom")]
    moving += [blocks.union, blocks.wage, blocks.arbitrage_solved, blocks.pricing_solved]
    values = {"nZ": 3, "nB": 50, "nA": 70, "nK": 50, "bmax": 50, "amax": 4000, "kmax": 1}
    values |= {"rho_z": 0.966, "sigma_z": 0.92, "eis": 0.5, "frisch": 1.0, "chi0": 0.25, "chi2": 2}
    values |= {"omega": 0.005, "delta": 0.02, "epsI": 4, "kappap": 0.1, "kappaw": 0.1, "muw": 1.1}
    values |= {"phi": 1.5, "G": 0.2, "Bg": 2.8, "Y": 1.0, "N": 1.0, "K": 10.0, "r": 0.0125}
    values |= {"rstar": 0.0125, "pi": 0.0, "tot_wealth": 14, "Bh": 1.04}
    search = values, {"beta": 0.976, "chi1": 6.5}, {"asset_mkt": 0.0, "B": "Bh"}, "broyden_custom"
    system = ["r", "w", "Y"], ["asset_mkt", "fisher", "wnkpc"], ["rstar", "Z"]
    return [*common, blocks.partial_ss, blocks.union_ss], [*common, *moving], search, system


name = sys.argv[1]
at_rest, moving, (values, unknowns, targets, solver), system = globals()[name]()
at_rest, moving = ssj.create_model(at_rest), ssj.create_model(moving)


def steady_state():
    steady = at_rest.solve_steady_state(dict(values), dict(unknowns), targets, solver=solver)
    # The calibration of two_asset_hank leaves some aggregates out.
    return moving.steady_state(steady) if name == "two_asset_hank" else steady


def tfp(steady, periods=300):
    return 0.01 * steady["Z"] * 0.8 ** np.arange(periods)


def response():
    J = moving.solve_jacobian(steady := steady_state(), *system, T=300)["Y"]["Z"]
    return (J @ tfp(steady))[:40].tolist()


def transition(steady, periods):
    quiet = {block.name: {"verbose": False} for block in moving.blocks}
    return moving.solve_impulse_nonlinear(
        steady, *system[:2], {"Z": tfp(steady, periods)}, options=quiet, verbose=False
    )


def timed_transition(steady):
    start = time.process_time()
    path = transition(steady, 300)
    return time.process_time() - start, [path[k][:40].tolist() for k in ("Y", "r", "C")]


def likelihoods():
    """Household Jacobians are kept. While only shocks change, so are the economy's."""
    from _measure import typical

    known = json.loads(
        (Path(__file__).parent.parent / "tests/data/estimation_hank.json").read_text()
    )
    steady, (free, _, driven), seen = moving.steady_state(steady_state()), system, ["Y", "pi"]
    markets = ["asset_mkt", "labor_mkt", "nkpc_res"]
    people, *others = sorted(moving.blocks, key=lambda block: "A" not in block.outputs)
    linear = ssj.create_model([people.jacobian(steady, ["r", "w", "Div", "Tax"], T=300), *others])
    data = np.column_stack([np.array(known["data"][k]) - known["steady_state"][k] for k in seen])
    noise = np.array([known["measurement_errors"][k] for k in seen])
    J = linear.solve_jacobian(steady, free, markets, driven, seen, T=300)

    def density(point, respond):
        decays = (point[k] ** np.arange(300) for k in ("rho_rstar", "rho_tfp"))
        responses = np.stack([np.column_stack(respond(*x)) for x in zip(driven, decays)], axis=2)
        sizes = np.array([point["e_rstar"], point["e_tfp"]])
        covariances = ssj.estimation.all_covariances(responses, sizes)
        return ssj.estimation.log_likelihood(data, covariances, noise) - 100 * np.log(2 * np.pi)

    def under_other_shocks(point):
        return density(point, lambda shock, path: [J[k][shock] @ path for k in seen])

    def under_other_policy(point):
        steady.update({k: point[k] for k in ("kappa", "phi")})
        factors = ssj.classes.FactoredJacobianDict(linear.jacobian(steady, free, markets, 300), 300)

        def respond(shock, path):
            found = linear.solve_impulse_linear(
                steady, free, markets, {shock: path}, H_U_factored=factors
            )
            return [found[k] for k in seen]

        return density(point, respond)

    _, shocks, policy = (point["parameters"] for point in known["points"])
    first, second = typical(under_other_shocks, shocks), typical(under_other_policy, policy)
    return {"shocks": first[0], "policy": second[0], "answer": [first[1], second[1]]}


def jacobians(inputs, outputs):
    """With the income process built once, as for transitions."""
    from _measure import typical

    ssj.grids.markov_rouwenhorst = cache(ssj.grids.markov_rouwenhorst)
    steady, people = steady_state(), next(x for x in moving.blocks if "A" in x.outputs)
    seconds, J = typical(
        lambda: people.jacobian(steady, inputs, outputs, T=300), clock=time.process_time
    )
    answer = [J[output][key][::23, ::23].tolist() for output in outputs for key in inputs]
    return {"warm": seconds, "answer": answer}


if "jacobians" in sys.argv:
    report = jacobians(*(names.split(",") for names in sys.argv[3:])) | {"end": time.time()}
    report["peak"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
elif "likelihood" in sys.argv:
    report = likelihoods() | {"end": time.time()}
    report["peak"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
elif "transition" in sys.argv:
    steady = moving.steady_state(steady_state())  # with the residual of each dynamic equation
    transition(steady, 30)  # compiles its kernels
    report = {"shipped": timed_transition(steady)[0]}
    # Its examples build the income process again at every date, which a user can avoid.
    ssj.grids.markov_rouwenhorst = cache(ssj.grids.markov_rouwenhorst)
    report["warm"], report["answer"] = timed_transition(steady)
    report |= {"end": time.time(), "peak": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss}
else:
    report = {"answer": response(), "end": time.time()}
    report["peak"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    response()
    report["warm"] = time.time() - report["end"]
print(json.dumps(report))
