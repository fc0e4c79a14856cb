"""Results as the records of the schema."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from statespace._agents import (
    Ageing,
    CarriedDistribution,
    Choice,
    Coordinates,
    Distribution,
    GridDistribution,
    Household,
    Stationary,
)
from statespace._base import core
from statespace._dynamics import Taylor
from statespace._lattice import Solved, Tabulated
from statespace._linearised import Copula, Cosines, Factors, Rest
from statespace._model import Discrete, Fitted, Model

Result: TypeAlias = Rest | Taylor | Solved


def record_of(result: Result) -> dict[str, Any]:
    if isinstance(result, Rest):
        return {"kind": "steady state", **_steady(result)}
    if isinstance(result, Taylor):
        return {"kind": "perturbation", **_perturbation(result)}
    return {"kind": "global", **_global(result)}


def fitted_record(fitted: Fitted) -> dict[str, Any]:
    x = fitted.chains
    chains = x and {
        "points": x.points,
        "log_posteriors": x.log_posteriors,
        "kept": x.kept,
        "thin": x.thin,
        "acceptance": x.acceptance,
        "r_hat": x.r_hat,
        "effective_size": x.effective_size,
        "log_marginal_density": x.log_marginal_density,
        "log_marginal_density_error": x.log_marginal_density_error,
    }
    return {
        "kind": "estimate",
        "model": model_record(fitted.model),
        "priors": {name: vars(prior) for name, prior in fitted.priors.items()},
        "noise": fitted.noise,
        "mode": fitted.mode,
        "covariance": fitted.covariance,
        "log_posterior": fitted.log_posterior,
        "laplace": fitted.laplace,
        "doubts": fitted.doubts,
        "chains": chains,
        "failures": fitted.failures,
        "evaluations": fitted.evaluations,
    }


def model_record(model: Model) -> dict[str, Any]:
    """All of a model but its code."""
    shocks = {
        name: {"kind": "discrete", "values": x.values, "probabilities": x.probabilities}
        if isinstance(x, Discrete)
        else {"kind": "gaussian", "std": float(x)}
        for name, x in model.shocks.items()
    }
    pairs, names, chain = model.correlations, [*core(model).names, *model.parameters], model.chain
    return {
        "equations": model.equations,
        "labels": core(model).aggregates.labels,
        "variables": model.variables,
        "parameters": model.parameters,
        "shocks": shocks,
        "correlations": {
            a: {b: float(x) for (c, b), x in pairs.items() if c == a} for a, _ in pairs
        },
        "calibration": model.calibration,
        "derived": {name: sorted(sources) for name, sources in core(model).derived.items()},
        "chain": chain and {"values": chain.values, "transition": core(chain).joint},
        "households": [_household(household, names) for household in model.households],
    }


def _household(h: Household, names: Sequence[str]) -> dict[str, Any]:
    def mean_of(source: Any) -> str | None:
        return source if isinstance(source, str) else "" if source is Distribution.mean else None

    return {
        "name": h.name,
        "grids": h.grids,
        "income": {
            name: {
                "values": chain.values,
                "transition": chain.transition,
                "shares": chain.stationary,
            }
            for name, chain in h.income.items()
        },
        "values": list(h.values),
        "outputs": {name: mean_of(source) for name, source in h.outputs.items()},
        "inputs": core(h).inputs(names),
        "law": h.law,
        "slopes": h.slopes,
        "tail": h.tail,
        "arrives": not core(h).choice.moves_at_once,
        "stages": list(map(_stage, h.stages)),
    }


def _stage(stage: Any) -> dict[str, Any]:
    if isinstance(stage, str):
        return {"kind": "income"}
    if isinstance(stage, Ageing):
        own = {"survival": stage.survival, "growth": float(stage.growth)}
        return {"kind": "ageing", "name": stage.name, **own}
    if isinstance(stage, Choice):
        return {"kind": "choice", "name": stage.name}
    return {"kind": "options", "name": stage.name, "options": stage.options}


def _steady(rest: Rest) -> dict[str, Any]:
    return {
        "model": model_record(rest.model),
        "variables": rest.controls,
        "parameters": rest.parameters,
        "residual": rest.residual,
        "households": [_stationary(x, rest.charts.get(k, {})) for k, x in rest.households.items()],
        "reductions": rest.reductions,
    }


def _stationary(state: Stationary, charts: Mapping[str, Coordinates]) -> dict[str, Any]:
    now = core(state.distribution)
    return {
        "inputs": state.inputs,
        "values": state.W,
        "saved": state.saved,
        "policies": state.policies,
        "outputs": state.outputs,
        "distribution": now.state,
        "tail": {"exponent": now.exponent, "slopes": now.slopes} if now.has_tail else None,
        "charts": {part: _chart(chart) for part, chart in charts.items()},
    }


def _chart(chart: Coordinates) -> dict[str, Any]:
    if isinstance(chart, Factors):
        own = {"whole": chart.n_marginal, "directions": chart.directions}
        return {"kind": "factors", "of": _chart(chart.inner), **own}
    if isinstance(chart, Copula):
        axes = [
            {"marginal": x.u, "knots": x.knots, "nodes": x.nodes, "fit": x.fit, "moves": x.moves}
            for x in chart.axes
        ]
        return {"kind": "copula", "axes": axes}
    if isinstance(chart, CarriedDistribution):
        return _chart(chart.masses) | {"with_choices": True}
    if isinstance(chart, GridDistribution):
        return {
            "kind": "distribution",
            "kept": chart.kept,
            "spread": chart.matrix,
            "with_choices": False,
        }
    if isinstance(chart, Cosines):
        return {"kind": "cosines", "kept": chart.kept}
    return {"kind": "values"}


def _perturbation(taylor: Taylor) -> dict[str, Any]:
    x, t = taylor.linear, taylor.terms
    higher = {"vv": t.vv, "ss": t.ss, "vw": t.vw, "vvv": t.vvv, "ssv": t.ssv, "sss": t.sss}
    costs = taylor.profile.items()
    return {
        "steady": _steady(taylor.steady),
        "first_order": {
            "transition": x.H_x,
            "push": x.push,
            "controls": x.L,
            "seen": x.R,
            "small_law": x.A,
        },
        "residual": x.residual,
        "higher_orders": {key: Z for key, Z in higher.items() if Z is not None},
        "directions": taylor.bases,
        "units": taylor.units,
        "basis": taylor.basis,
        "discarded": taylor.discarded,
        "kinks": taylor.kinks,
        "wrapped": taylor.wrapped,
        "profile": {k: {"seconds": c.seconds, "peak_bytes": c.peak_bytes} for k, c in costs},
    }


def _global(solved: Solved) -> dict[str, Any]:
    lattice, law, schedule = solved.lattice, solved.law, solved.schedule
    return {
        "steady": _steady(lattice.economy.steady),
        "method": solved.method,
        "iterations": solved.iterations,
        "grids": lattice.axes,
        "income_draws": lattice.economy.draws,
        "values": lattice.W,
        "policies": lattice.results,
        "law": {"kind": "table", "points": law.table}
        if isinstance(law, Tabulated)
        else {"kind": "log-linear", "centre": law.centre, "coefficients": law.coefficients},
        "densities": solved.densities,
        "market": schedule
        and {
            "prices": lattice.prices,
            "centres": schedule.centres,
            "distances": schedule.distances,
            "policies": schedule.results,
        },
    }
