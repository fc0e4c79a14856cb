"""Records of each format version, as those of the next.

Version 1 kept a reduction as (class, attributes), under the names that those then had.
"""

from typing import Any

import numpy as np
from scipy import sparse


def from_version_2(old: Any) -> dict[str, Any]:
    """Models gained `derived`, households their `stages`, priors their `support`, and global
    solutions their `market`."""
    new = {key: from_version_2(x) if key in ("result", "steady") else x for key, x in old.items()}
    if "model" in old:
        households = [x | {"stages": []} for x in old["model"]["households"]]
        new["model"] = old["model"] | {"derived": {}, "households": households}
    if "densities" in old:
        new["market"] = None
    if "priors" in old:
        new["priors"] = {name: x | {"support": None} for name, x in old["priors"].items()}
    return new


def from_version_1(old: Any) -> dict[str, Any]:
    if "is_record" in old:
        numbers = {"kind": "numbers", "content": old["result"]}
        result = from_version_1(old["result"]) if old["is_record"] else numbers
        own = {"same_model": old.get("same_model", False), "doubts": old["doubts"], "library": ""}
        return {"kind": "point", "result": result, **own}
    if (solution := old.get("solution")) is None:
        return {"kind": "steady state", **_steady(old)}
    first = {"transition": "H_x", "push": "push", "controls": "L", "seen": "R", "small_law": "A"}
    return {
        "kind": "perturbation",
        "steady": _steady(old),
        "first_order": {new: solution["linear"][key] for new, key in first.items()},
        "residual": solution["linear"]["residual"],
        "higher_orders": {key: x for key, x in solution["terms"].items() if x is not None},
        "directions": list(solution["bases"]),
        "units": np.ones(len(solution["linear"]["R"])),
        "basis": solution["basis"],
        "discarded": solution["discarded"],
        "kinks": solution.get("kinks", "frozen"),  # a file that does not say predates the choice
        "wrapped": {},
        "profile": {k: {"seconds": t, "peak_bytes": n} for k, t, n in solution["profile"]},
    }


def _steady(old: Any) -> dict[str, Any]:
    model, states = dict(old["model"]), old["households"]
    model["shocks"] = {
        name: {"kind": "discrete", "values": x[0], "probabilities": x[1]}
        if isinstance(x, tuple)
        else {"kind": "gaussian", "std": x}
        for name, x in model["shocks"].items()
    }
    pairs = model["correlations"]
    model["correlations"] = {a: {b: x for (c, b), x in pairs.items() if c == a} for a, _ in pairs}
    model["chain"] = model["chain"] and dict(zip(("values", "transition"), model["chain"]))
    model["households"] = list(map(_household, model["households"], states))
    charts = (old["coordinates"].get(h["name"], {}) for h in model["households"])
    own = {key: old[key] for key in ("parameters", "residual", "reductions")}
    return own | {
        "model": model,
        "variables": old["controls"],
        "households": list(map(_stationary, states, charts)),
    }


def _household(old: Any, state: Any) -> dict[str, Any]:
    income = {k: dict(zip(("values", "transition", "shares"), x)) for k, x in old["income"].items()}
    arrives = state["saved"].ndim > state["distribution"][0].ndim
    return old | {"income": income, "outputs": dict.fromkeys(old["outputs"]), "arrives": arrives}


def _stationary(old: Any, charts: Any) -> dict[str, Any]:
    state, exponent, slopes = old["distribution"]
    tail = {"exponent": exponent, "slopes": slopes} if exponent < np.inf else None
    return old | {
        "distribution": state,
        "tail": tail,
        "charts": {part: _chart(*x) for part, x in charts.items()},
    }


def _chart(name: str, old: Any) -> dict[str, Any]:
    if name == "Factors":
        n, inner = old["n_marginal"], _chart(*old["inner"])
        return {"kind": "factors", "of": inner, "whole": n, "directions": old["basis"][n:, n:]}
    if name == "Copula":
        return {"kind": "copula", "axes": list(map(_axis, old["axes"], old["moves"]))}
    if name in ("GridDistribution", "CarriedDistribution"):
        own = {"kept": old["kept"], "spread": old["matrix"], "with_choices": "choices" in old}
        return {"kind": "distribution", **own}
    return {"kind": "cosines", "kept": old["kept"]} if name == "Cosines" else {"kind": "values"}


def _axis(stored: Any, moves: Any) -> dict[str, Any]:
    _, old = stored
    knots, nodes = (x and x[1]["points"] for x in (old["fine"], old["coarse"]))
    own = {"marginal": old["u"], "fit": old["fit"], "moves": sparse.csr_array(moves)}
    return own | {"knots": knots, "nodes": nodes}
