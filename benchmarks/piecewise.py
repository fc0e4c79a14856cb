"""1,000 periods of the full-size one-asset HANK with a lower bound, beside its first order.

The bound is on the nominal rate. Prices are stickier than by default, under which a long spell has
no solution. `piecewise` finds the first order itself, and its time includes that. The target is no
more than the time of the steady state and the first order.
"""

import warnings

from _measure import typical, verdict

import solvers
from statespace import Model, models


def with_lower_bound(model):
    equations = [x for x in model.equations if not x.startswith("1 + r =")]
    equations += ["1 + r = (1 + i(-1)) / (1+pi)", "i = max(0, rstar + phi*pi)"]
    return Model(
        equations,
        {**model.variables, "i": model.parameters["rstar_ss"]},
        model.parameters,
        model.shocks,
        households=model.households,
        calibration=model.calibration,
    )


def main():
    warnings.filterwarnings("ignore", ".*perturbation follows the branch")
    model = with_lower_bound(models.one_asset_hank(kappa=0.02))
    baseline, solution = typical(lambda: solvers.perturb(solvers.steady_state(model)))
    seconds, path = typical(lambda: solvers.piecewise(solution.steady, periods=1000, seed=0))
    (bound,) = path.bounds.values()
    print(f"The bound binds in {bound.binds.sum()} of {path.periods} periods.")
    print(f"steady state and first order  {baseline:.3f} s")
    print(f"piecewise                     {seconds:.3f} s")
    print(f"ratio {seconds / baseline:.2f}, at most 1: {verdict(seconds <= baseline)}")


if __name__ == "__main__":
    main()
