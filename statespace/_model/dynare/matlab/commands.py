"""Functions that work on variables, or that call others. Each takes the interpreter, the number of
results wanted, and its arguments as they are stored."""

import math
from collections.abc import Callable
from fnmatch import fnmatchcase
from functools import partial

from statespace._model.dynare.matlab.calls import Caller
from statespace._model.dynare.matlab.containers import CONTAINERS
from statespace._model.dynare.matlab.disk import ON_FILES
from statespace._model.dynare.matlab.ledger import DYNARE_GLOBALS, real_scalar
from statespace._model.dynare.matlab.limits import NotRead, Thrown
from statespace._model.dynare.matlab.solving import SOLVERS
from statespace._model.dynare.matlab.values import (
    CellArray,
    Handle,
    Struct,
    Unknown,
    Value,
    untagged,
    with_bits,
)


def _eval(code: Caller, wanted: int, text: Value, otherwise: Value = None) -> list[Value]:
    suite = code.library.suite(code.text(text), code.place)
    code.spend(code.library.take_work() + len(untagged(text)) // 8)
    code.descend()
    outer, code.control = code.control, code.control | code.bits
    try:
        if wanted:
            if [x.kind for x in suite] != ["evaluate"] or otherwise is not None:
                raise NotRead("asks eval for the value of what is not an expression")
            code.spend(suite[0].cost)
            return code.values(suite[0].parts[0], wanted)
        if otherwise is not None:
            handler = code.library.suite(code.text(otherwise), code.place)
            code.spend(code.library.take_work())
            suite = (suite[0]._replace(kind="attempt", parts=(suite, "~", handler)),)
        if code.execute(suite):
            raise NotRead("leaves a loop or a function from within eval, which is not read")
        return []
    finally:
        code.depth, code.control = code.depth - 1, outer


def _captured_eval(code: Caller, wanted: int, text: Value) -> list[Value]:
    _eval(code, 0, text)
    return [code.unknown("asks for printed text, which is not read")] if wanted else []


def _within(code: Caller, where: Value, action: Callable[[], Value]) -> Value:
    scope = {"base": code.scopes[0], "caller": code.scopes[-2:][0]}[code.text(where)]
    why = code.uncertainty()
    unsure, scope.unsure = scope.unsure, {"branch": why} if why else {}
    try:
        return code.within(scope, action)
    finally:
        scope.unsure = unsure


def _evalin(code: Caller, wanted: int, where: Value, text: Value) -> list[Value]:
    return _within(code, where, lambda: _eval(code, wanted, text))


def _assignin(code: Caller, wanted: int, where: Value, name: Value, value: Value) -> list[Value]:
    name = code.text(name)
    _within(code, where, lambda: code.bind(name, with_bits(value, code.control)))
    return []


def _parameter(code: Caller, name: Value) -> str:
    name = code.plain(name)
    name = code.text(name.items.item() if isinstance(name, CellArray) else name).rstrip()
    if name not in code.ledger.bit:
        raise NotRead(f"names {name[:63]}, which is not a declared parameter")
    return name


def _set_parameter(code: Caller, wanted: int, name: Value, value: Value) -> list[Value]:
    """Like Dynare's, it also sets the script's variable of that name."""
    name, why = _parameter(code, name), code.uncertainty()
    value = Unknown(why) if why else with_bits(value, code.control)
    code.ledger.set_natively(name, value, code.place)
    code.ledger.views.clear()
    code.spend(len(code.ledger.bit) // 4)
    return _assignin(code, 0, "base", name, code.ledger.tagged(name))


def _get_parameter(code: Caller, wanted: int, name: Value) -> list[Value]:
    return [code.ledger.tagged(_parameter(code, name))]


def _shock(code: Caller, name: Value) -> int:
    if (name := code.text(name)) not in code.ledger.names["exo"]:
        raise NotRead(f"names {name[:63]}, which is not a declared shock")
    return code.ledger.names["exo"].index(name)


def _set_shock_size(code: Caller, wanted: int, name: Value, value: Value) -> list[Value]:
    ledger, i, why = code.ledger, _shock(code, name), code.uncertainty()
    size = Unknown(why) if why else real_scalar(code.plain(value), f"{code.place} gives a shock")
    if isinstance(size, Unknown):
        ledger.covariance_doubt = size.reason
    else:
        code.spend(ledger.covariance.size // 50)
        ledger.covariance = ledger.covariance.copy()
        ledger.covariance[i, i] = size * size
    ledger.views.clear()
    return []


def _get_shock_size(code: Caller, wanted: int, name: Value) -> list[Value]:
    i, doubt = _shock(code, name), code.ledger.covariance_doubt
    return [Unknown(doubt) if doubt else math.sqrt(code.ledger.covariance[i, i])]


def _clear(code: Caller, wanted: int, *words: Value) -> list[Value]:
    """Dynare's own structs stay."""
    names, scope = [code.text(x) for x in words], code.scope
    split = names.index("-except") if "-except" in names else len(names)
    names, kept = names[:split], names[split + 1 :]
    if names[:1] in (["all"], ["-all"], ["variables"], []):
        names = ["*"]
    if names[0] in ("global", "-global"):
        names = names[1:] or list(scope.shared)
        for name in set(names) - set(DYNARE_GLOBALS):
            code.ledger.globals[name] = code.unknown(f"clears the global {name[:63]}")
    if any(x.startswith("-") or x.count("*") > 2 or "[" in x for x in names + kept):
        raise ValueError
    for name in [*scope.variables, *scope.shared - set(DYNARE_GLOBALS)]:
        code.spend(5 * len(names + kept))
        is_named, is_kept = (any(fnmatchcase(name, x) for x in xs) for xs in (names, kept))
        if is_named and not is_kept and name not in scope.fixed:
            scope.shared.discard(name)
            scope.variables.pop(name, None)
            if code.unsure_of(name):
                code.bind(name, None)
    return []


def _error(code: Caller, wanted: int, *arguments: Value) -> list[Value]:
    """Where it may not be reached, the code goes on: otherwise Dynare would give no result."""
    texts = [x for x in map(untagged, arguments) if isinstance(x, str)]
    if why := code.uncertainty():
        code.risk = why
        return []
    message = " ".join(texts[:2])[:200]
    raise Thrown(code.place.fault(f"the code stops with the error {message!r}; mend its cause."))


def _assert(code: Caller, wanted: int, test: Value, *arguments: Value) -> list[Value]:
    if arguments and not isinstance(untagged(arguments[0]), str):  # Octave's comparison of two
        code.unknown("calls assert in a way that is not read")
    elif (truth := code.truth(code.opened(test))) is False:
        _error(code, 0, *arguments or ("Assertion failed",))
    elif isinstance(truth, Unknown):
        code.risk = truth.reason
    return []


def _count(position: int, code: Caller, wanted: int) -> list[Value]:
    if code.scope.counts is None:
        raise NotRead("counts arguments whose number is not known")
    return [float(code.scope.counts[position])]


def _text_to_function(code: Caller, wanted: int, text: Value) -> list[Value]:
    if code.text(text).startswith("@"):
        return _eval(code, 1, text)
    return [Handle(code.text(text), {}, code.scope.functions)]


def _options(code: Caller, wanted: int, *arguments: Value) -> list[Value]:
    return [Struct({}, Unknown(f"{code.place} sets a solver's options, which are not read"))]


COMMANDS: dict[str, Callable[..., list[Value]]] = {
    **CONTAINERS,
    **ON_FILES,
    **SOLVERS,
    "eval": _eval,
    "evalc": _captured_eval,
    "evalin": _evalin,
    "assignin": _assignin,
    "set_param_value": _set_parameter,
    "get_param_by_name": _get_parameter,
    "set_shock_stderr_value": _set_shock_size,
    "get_shock_stderr_by_name": _get_shock_size,
    "clear": _clear,
    "clearvars": _clear,
    "error": _error,
    "assert": _assert,
    "nargin": partial(_count, 0),
    "nargout": partial(_count, 1),
    "str2func": _text_to_function,
    "optimset": _options,
    "optimoptions": _options,
}
