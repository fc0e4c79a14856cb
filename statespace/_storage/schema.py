"""Format version 3: every record that a file can hold. No name here is that of a class.

A dict lists a record's fields, {str: x} is any number of x by name, and [x] a list of them.
(x, None) may be null. {"kind": {...}} is one of several records, told apart by its field "kind".
"""

from collections.abc import Callable
from typing import Any

FORMAT, VERSION = "hank-statespace", 3
ARRAY, SPARSE, FREE = "array", "sparse", "free"  # FREE is any nest of numbers, texts and arrays
ARRAYS = {str: ARRAY}

HOUSEHOLD = {
    "name": str,
    "grids": ARRAYS,
    "income": {str: {"values": ARRAY, "transition": ARRAY, "shares": ARRAY}},
    "values": [str],
    "outputs": {str: (str, None)},  # the result whose mean it is; "" for the asset's; else null
    "inputs": [str],
    "law": str,
    "slopes": str,
    "tail": (str, None),
    "arrives": bool,
    "stages": [
        {
            "kind": {
                "income": {},
                "ageing": {"name": str, "survival": ARRAY, "growth": float},
                "options": {"name": str, "options": ARRAY},
                "choice": {"name": str},
            }
        }
    ],
}
MODEL = {
    "equations": [str],
    "labels": [str],
    "variables": {str: float},
    "parameters": {str: float},
    "shocks": {
        str: {
            "kind": {
                "gaussian": {"std": float},
                "discrete": {"values": ARRAY, "probabilities": ARRAY},
            }
        }
    },
    "correlations": {str: {str: float}},
    "calibration": {str: str},
    "chain": ({"values": ARRAYS, "transition": ARRAY}, None),
    "households": [HOUSEHOLD],
    "derived": {str: [str]},  # what a .mod file computed, and from which parameters
}

# A household's coordinates after a reduction.
COPULA_AXIS = {
    "marginal": ARRAY,
    "knots": ARRAY,
    "nodes": (ARRAY, None),
    "fit": ARRAY,
    "moves": SPARSE,
}
CHART: dict[str, Any] = {"kind": {}}
CHART["kind"] |= {
    "values": {},
    "distribution": {"kept": ARRAY, "spread": SPARSE, "with_choices": bool},
    "copula": {"axes": [COPULA_AXIS]},
    "cosines": {"kept": ARRAY},
    "factors": {"of": CHART, "whole": int, "directions": ARRAY},
}

STATIONARY = {
    "inputs": {str: float},
    "values": ARRAY,  # expected, stacked
    "saved": ARRAY,  # what a period leaves for the next
    "policies": ARRAYS,
    "outputs": ARRAY,
    "distribution": ARRAY,  # after the income draw, in the law's terms
    "tail": ({"exponent": float, "slopes": ARRAYS}, None),
    "charts": {str: CHART},  # of the "distribution" and the "values"
}
STEADY_STATE = {
    "model": MODEL,
    "variables": ARRAY,  # the model's, and then one for each long lead
    "parameters": {str: float},
    "residual": float,
    "households": [STATIONARY],
    "reductions": [str],
}

# With s = seen' x: x' = transition x + push s, y = controls s, and s' = small_law s.
FIRST_ORDER = {
    "transition": SPARSE,
    "push": ARRAY,
    "controls": ARRAY,
    "seen": ARRAY,
    "small_law": ARRAY,
}
PERTURBATION = {
    "steady": STEADY_STATE,
    "first_order": FIRST_ORDER,
    "residual": float,
    "higher_orders": ARRAYS,  # by the directions v, w and risk s: vv, ss, vw, vvv, ssv, sss
    "directions": [ARRAY],  # v and w
    "units": ARRAY,  # of the states, in which those are orthonormal
    "basis": str,
    "discarded": float,
    "kinks": str,
    "wrapped": {str: str},
    "profile": {str: {"seconds": float, "peak_bytes": float}},
}
GLOBAL = {
    "steady": STEADY_STATE,
    "method": str,
    "iterations": int,
    "grids": ARRAYS,
    "income_draws": ARRAY,
    "values": ARRAY,
    "policies": ARRAYS,
    "law": {
        "kind": {"table": {"points": ARRAY}, "log-linear": {"centre": ARRAY, "coefficients": ARRAY}}
    },
    "densities": (ARRAY, None),
    # A price that clears a market beside the mean: as expected, and the policies around `centres`.
    "market": ({"prices": ARRAY, "centres": ARRAY, "distances": ARRAY, "policies": ARRAYS}, None),
}
RESULTS = {"steady state": STEADY_STATE, "perturbation": PERTURBATION, "global": GLOBAL}
POINT = {
    "result": {"kind": RESULTS | {"numbers": {"content": FREE}}},
    "same_model": bool,  # as the sweep builds for this point, so that its code can be attached
    "doubts": [str],
    "library": str,  # a digest of the code that solved it
}
CHAINS = {
    "points": ARRAY,  # by chain, draw and parameter
    "log_posteriors": ARRAY,
    "kept": int,  # the first so many points are the draws
    "thin": int,
    "acceptance": float,
    "r_hat": ARRAY,
    "effective_size": ARRAY,
    "log_marginal_density": float,
    "log_marginal_density_error": float,
}
ESTIMATE = {
    "model": MODEL,  # at the mode, as are the noise and the covariance
    "priors": {
        str: {
            "distribution": str,
            "mean": float,
            "sd": float,
            "lower": float,
            "upper": float,
            "support": ([float], None),
        }
    },
    "noise": {str: float},
    "mode": ARRAY,
    "covariance": ARRAY,
    "log_posterior": float,
    "laplace": float,
    "doubts": [str],
    "chains": (CHAINS, None),
    "failures": {str: int},
    "evaluations": int,
}
WORK = {"content": FREE}  # of an estimation under way, which only the same release takes up
FILE = {"kind": RESULTS | {"point": POINT, "estimate": ESTIMATE, "work": WORK}}


def converted(schema: Any, x: Any, leaf: Callable[[str, Any], Any]) -> Any:
    """x with `leaf` applied to each of its arrays. It must have all that the schema lists."""
    if isinstance(schema, tuple):
        return None if x is None else converted(schema[0], x, leaf)
    if isinstance(schema, list):
        return [converted(schema[0], item, leaf) for item in x]
    if not isinstance(schema, dict):
        return schema(x) if isinstance(schema, type) else leaf(schema, x)
    if "kind" in schema:
        return {"kind": x["kind"], **converted(schema["kind"][x["kind"]], x, leaf)}
    if str in schema:
        return {name: converted(schema[str], item, leaf) for name, item in x.items()}
    return {name: converted(field, x[name], leaf) for name, field in schema.items()}
