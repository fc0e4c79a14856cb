"""Commands that pass values on as they are stored, so that each keeps its own tag or doubt."""

from collections.abc import Callable
from functools import partial

import numpy as np

from statespace._model.dynare.matlab.calls import Caller
from statespace._model.dynare.matlab.indexing import parts_of
from statespace._model.dynare.matlab.limits import NotRead
from statespace._model.dynare.matlab.operators import concatenated
from statespace._model.dynare.matlab.values import (
    CellArray,
    Patchwork,
    Struct,
    Unknown,
    Value,
    first_unknown,
    matrix_of,
    object_column,
    shape_of,
    size_of,
    text_of,
    untagged,
)


def _feval(code: Caller, wanted: int, function: Value, *arguments: Value) -> list[Value]:
    code.descend()
    try:
        return code.call(code.function(function), arguments, wanted)
    finally:
        code.depth -= 1


def _map(sign: str, code: Caller, wanted: int, function: Value, *arguments: Value) -> list[Value]:
    """cellfun and arrayfun."""
    arrays = [code.opened(x) for x in arguments]
    is_uniform: bool | Unknown = True
    if len(arrays) > 2 and isinstance(arrays[-2], str) and arrays[-2].lower().startswith("un"):
        arrays, is_uniform = arrays[:-2], code.truth(arrays[-1])
    if unknown := first_unknown([*arrays, is_uniform]):
        code.allow_for_calls([function], unknown)
        return [unknown] * max(wanted, 1)
    ((rows, columns),) = {shape_of(x) for x in arrays}
    results = []
    for i in range(rows * columns):
        parts = [parts_of(x, sign, [i + 1.0])[0] for x in arrays]
        code.spend(sum(60 + size_of(x) * isinstance(x, str) for x in arrays))
        results += _feval(code, min(wanted, 1), function, *parts)[:1]
    if not wanted:
        return []
    if not is_uniform:
        return [CellArray(object_column(results).reshape((rows, columns), order="F"))]
    if unknown := first_unknown(results):
        return [unknown]
    if any(size_of(x) != 1 or isinstance(untagged(x), str) for x in results):
        return [code.unknown("gathers results that are not single numbers, which is not read")]
    joined = code.opened(concatenated(results, 0))
    items = np.reshape(matrix_of(joined), (rows, columns), order="F")
    return [joined if items.size == 1 else Patchwork(items) if items.dtype == object else items]


def _struct(code: Caller, wanted: int, *pairs: Value) -> list[Value]:
    fields = {code.text(name): value for name, value in zip(pairs[::2], pairs[1::2], strict=True)}
    code.spend(sum(map(size_of, pairs)) // 4)
    for name, value in fields.items():
        if isinstance(untagged(value), CellArray):
            if size_of(value) != 1:
                raise NotRead("makes an array of structs, which is not read")
            fields[name] = code.opened(value).items.item()
    return [Struct(fields)]


def _set_field(code: Caller, wanted: int, old: Value, name: Value, value: Value) -> list[Value]:
    old = code.opened(old)
    code.spend(size_of(old) + size_of(value) // 4)
    return [
        old if isinstance(old, Unknown) else Struct({**old.fields, text_of(name): value}, old.rest)
    ]


def _deal(code: Caller, wanted: int, *values: Value) -> list[Value]:
    if len(values) not in (1, wanted):
        raise ValueError
    return list(values) * (max(wanted, 1) // len(values))


CONTAINERS: dict[str, Callable[..., list[Value]]] = {
    "feval": _feval,
    "cellfun": partial(_map, "{"),
    "arrayfun": partial(_map, "("),
    "struct": _struct,
    "setfield": _set_field,
    "deal": _deal,
}
