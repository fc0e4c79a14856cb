"""The records of the schema as results, with or without the households' code."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from statespace._agents import (
    INCOME,
    Absent,
    Ageing,
    Arrival,
    CarriedDistribution,
    Choice,
    Coordinates,
    Distribution,
    Draw,
    GridDistribution,
    GridValues,
    Household,
    MarkovChain,
    Period,
    Stationary,
    variant,
)
from statespace._base import (
    Cost,
    ModelError,
    Named,
    Profile,
    core,
    listing,
    read_only,
    refuse,
    replaced,
)
from statespace._dynamics import Taylor, Terms
from statespace._equations import tree
from statespace._lattice import Lattice, LogLinear, Schedule, Setting, Solved, Tabulated
from statespace._linearised import Copula, CopulaAxis, Cosines, Factors, Linear, Rest
from statespace._model import (
    AggregateChain,
    Chains,
    Discrete,
    Fitted,
    Model,
    Prior,
    correlated_pair,
)
from statespace._numerics import EXACT, SAME, TINY
from statespace._storage.records import Result, model_record

_NOT_SAVED = "The model is not the one that was saved"


def restored(record: Any, model: Model | None) -> Result:
    if record["kind"] == "steady state":
        return _steady(record, model)
    steady = _steady(record["steady"], model)
    if record["kind"] == "global":
        return _global(record, steady, model is not None)
    return _taylor(record, steady)


def restored_fit(own: Any, model: Model | None) -> Fitted:
    """`model` may differ in what was estimated, and brings only its code."""
    at_mode = _model(own["model"])
    if model is not None:
        model = _under_saved_laws(model, at_mode)
        given, saved = _records(model, at_mode)
        moved = {*own["priors"], *core(model).following}
        for part in ("parameters", "shocks"):
            given[part] = {
                k: saved[part].get(k, x) if k in moved else x for k, x in given[part].items()
            }
        if any(correlated_pair(name, model.shocks) for name in own["priors"]):
            given["correlations"] = saved["correlations"]
        refuse(_NOT_SAVED, _differences(given, saved))
        structure = replace(core(at_mode), closed_form=core(model).closed_form)
        at_mode = replaced(at_mode, households=model.households, _core=structure)
    priors = {
        name: replaced(Prior(**x), lower=x["lower"], upper=x["upper"])  # to the last digit
        for name, x in own["priors"].items()
    }
    chains = own["chains"] and Chains(*own["chains"].values())
    peak = own["noise"], own["mode"], own["covariance"], own["log_posterior"], own["laplace"]
    return Fitted(
        at_mode, priors, *peak, own["doubts"], chains, own["failures"], own["evaluations"]
    )


def _steady(own: Any, model: Model | None) -> Rest:
    blank = _model(own["model"])
    if model is not None:
        model = _under_saved_laws(model, blank)
        refuse(_NOT_SAVED, _differences(*_records(model, blank)))
    states, charts = {}, {}
    for h, part in zip((model or blank).households, own["households"], strict=True):
        states[h.name] = state = _stationary(core(h), part)
        charts[h.name] = {name: _chart(x, state) for name, x in part["charts"].items()}
        if model and (changed := state.differences(state.under(core(h), state.inputs), SAME)):
            raise _other_code(h.name, changed)
    point = read_only(own["variables"]), own["parameters"], Named(states), own["residual"]
    return Rest(model or blank, *point, charts, tuple(own["reductions"]))


def _other_code(name: str, changed: Iterable[str]) -> ModelError:
    return ModelError(
        f"{_NOT_SAVED}: the code of {name} gives other numbers for {listing(changed)}. Pass the "
        "model that was solved, or solve this one."
    )


def _under_saved_laws(model: Model, saved: Model) -> Model:
    """Where the model leaves the law to the default, which was once another, the file's governs."""
    laws = {h.name: h.law for h in saved.households}
    households = tuple(
        variant(h, law="degm")
        if core(h).is_default_law and (h.law, laws.get(h.name)) == ("conservative", "degm")
        else h
        for h in model.households
    )
    return model if households == model.households else replaced(model, households=households)


def _model(own: Any) -> Model:
    chain = own["chain"] and AggregateChain(own["chain"]["values"], own["chain"]["transition"])
    model = Model(
        dict(enumerate(own["equations"])),  # type: ignore[arg-type]
        own["variables"],
        {k: x for k, x in own["parameters"].items() if not (chain and k in chain.values)},
        {
            name: Discrete(x["values"], x["probabilities"]) if x["kind"] == "discrete" else x["std"]
            for name, x in own["shocks"].items()
        },
        {(a, b): x for a, others in own["correlations"].items() for b, x in others.items()},
        households=list(map(_household, own["households"])),
        calibration=own["calibration"],
        chain=chain,
    )
    core(model).aggregates.labels[:] = own["labels"]
    derived = {name: set(sources) for name, sources in own["derived"].items()}
    return replaced(model, _core=replace(core(model), derived=derived))


def _household(own: Any) -> Household:
    statistics: dict[Any, Any] = {"": Distribution.mean, None: Absent(own["name"])}
    return Household(
        Absent(own["name"], own["inputs"]),
        grids=own["grids"],
        income={
            name: MarkovChain(x["values"], x["transition"], shares=x["shares"])
            for name, x in own["income"].items()
        },
        values=dict.fromkeys(own["values"], 1.0),
        outputs={name: statistics.get(source, source) for name, source in own["outputs"].items()},
        law=own["law"],
        slopes=own["slopes"],
        name=own["name"],
        arrival=Arrival() if own["arrives"] else None,
        tail=own["tail"],
        stages=[_stage(x, Absent(own["name"])) for x in own["stages"]],
    )


def _stage(own: Any, code: Absent) -> Any:
    if own["kind"] == "ageing":
        n_ages = len(own["survival"]) + 1
        return Ageing(n_ages, name=own["name"], survival=own["survival"], growth=own["growth"])
    if own["kind"] == "options":
        return Draw(own["name"], own["options"], code)
    return Choice(own["name"], code) if own["kind"] == "choice" else INCOME


def _stationary(period: Period, own: Any) -> Stationary:
    policies = Named((name, read_only(x)) for name, x in own["policies"].items())
    inputs = {name: np.float64(x) for name, x in own["inputs"].items()}
    tail = (own["tail"]["exponent"], own["tail"]["slopes"]) if own["tail"] else (np.inf, None)
    now = period.facing(read_only(own["distribution"]), policies, inputs, tail)
    W, saved = read_only(own["values"]), read_only(own["saved"])
    return Stationary(period, W, saved, now, own["outputs"])


def _chart(own: Any, state: Stationary) -> Coordinates:
    kind, law, saved = own["kind"], state.period.law, state.saved
    if kind == "factors":
        return Factors(_chart(own["of"], state), own["whole"], own["directions"])
    if kind == "copula":
        keys = "marginal", "knots", "nodes", "fit", "moves"
        axes = [CopulaAxis(not law.is_linear, *map(x.get, keys)) for x in own["axes"]]
        return Copula(saved, law.cumulative, axes)
    if kind == "distribution" and own["with_choices"]:
        masses = GridDistribution(saved[0], own["kept"], own["spread"])
        return CarriedDistribution(masses, saved[1:])
    if kind == "distribution":
        return GridDistribution(saved, own["kept"], own["spread"])
    return Cosines(state.W, own["kept"]) if kind == "cosines" else GridValues(state.W)


def _taylor(own: Any, steady: Rest) -> Taylor:
    x, (V, W) = own["first_order"], own["directions"]
    parts = x["transition"], x["push"], x["controls"], x["seen"], x["small_law"]
    linear = Linear(*parts, own["residual"])
    terms = Terms(*map(own["higher_orders"].get, ("vv", "ss", "vw", "vvv", "ssv", "sss")))
    costs = Profile((k, Cost(k, c["seconds"], c["peak_bytes"])) for k, c in own["profile"].items())
    options = own["basis"], own["discarded"], costs, own["kinks"], own["wrapped"], own["units"]
    return Taylor(steady, linear, terms, (V, W), *options)


def _global(own: Any, steady: Rest, has_code: bool) -> Solved:
    economy, x = Setting(steady, None if has_code else own["income_draws"]), own["law"]
    lattice = Lattice(economy, own["grids"], (own["values"], own["policies"]))
    law: Any = Tabulated(x["points"]) if x["kind"] == "table" else None
    law, schedule = law or LogLinear(x["centre"], x["coefficients"]), None
    if market := own["market"]:
        lattice.believe(law.at_nodes(lattice)[:, :, 0, 0], market["prices"])
        schedule = Schedule(lattice, market["centres"], market["distances"], market["policies"])
    if has_code:  # the steady state shows it at the chain's means only
        again = {"the income draws": economy.draws, **lattice.choose(lattice.W)}
        saved = {"the income draws": own["income_draws"], **lattice.results}
        if changed := [k for k in saved if not np.allclose(again[k], saved[k], SAME, SAME / 100)]:
            raise _other_code(economy.period.name, changed)
    return Solved(lattice, law, own["method"], own["iterations"], own["densities"], schedule)


def _records(given: Model, saved: Model) -> tuple[dict[str, Any], dict[str, Any]]:
    """To compare. Equations may be spelt differently, as by another release's .mod reader."""
    ours, theirs = model_record(given), model_record(saved)
    a, b = (core(x).aggregates for x in (given, saved))
    if a.static == b.static and tree.is_same(("+", *a.trees), ("+", *b.trees)):
        ours["equations"] = theirs["equations"]
    return ours | {"derived": theirs["derived"]}, theirs


def _differences(given: Any, saved: Any, where: str = "") -> list[str]:
    """Guesses, labels and spacing may differ, but not the order of the variables. What the outputs
    are is left to the check of the code."""
    if isinstance(saved, Mapping) and isinstance(given, Mapping):
        ordered = where in (" variables", " shocks", " households outputs")
        if list(given) != list(saved) if ordered else set(given) != set(saved):
            return [f"Its{where} are {listing(given)}, not {listing(saved)}."]
        ignored = saved if where in (" variables", " households outputs") else ["labels"]
        keys = [key for key in saved if key not in ignored]
        return [d for key in keys for d in _differences(given[key], saved[key], f"{where} {key}")]
    if isinstance(saved, list | tuple) and len(given) == len(saved):
        return list({d: 0 for pair in zip(given, saved) for d in _differences(*pair, where)})
    if isinstance(saved, np.ndarray | float):
        same = np.shape(given) == np.shape(saved) and np.allclose(given, saved, EXACT, TINY)
    else:
        same = "".join(str(given).split()) == "".join(str(saved).split())
    detail = f": {given!r}, not {saved!r}" if isinstance(saved, str | float) else ""
    return [] if same else [f"It differs in{where}{detail}."]
