"""Reading and replacing the parts of a value. A step is (sign, subscripts), such as ("(", [2.0]),
("{", [":"]) or (".", ["name"])."""

from collections.abc import Sequence

import numpy as np

from statespace._model.dynare.matlab.limits import NotRead, check_size
from statespace._model.dynare.matlab.operators import elements_of
from statespace._model.dynare.matlab.values import (
    EMPTY,
    CellArray,
    Integers,
    Patchwork,
    Struct,
    Tagged,
    Unknown,
    Value,
    matrix_of,
    object_column,
    reals_of,
    shape_of,
    text_of,
    untagged,
    value_of,
    with_bits,
)

Subscript = tuple[str, Sequence[Value]]
DELETION = object()  # what x(i) = [] assigns


def parts_of(value: Value, sign: str, subscripts: Sequence[Value]) -> list[Value]:
    """What one step reaches: a single value, except for c{...}."""
    if sign == ".":
        name = text_of(*subscripts)
        if not isinstance(value, Struct) or (name not in value.fields and not value.rest):
            raise NotRead(f"reads the field {name[:63]}, which is not there")
        return [value.fields.get(name, value.rest)]
    if isinstance(value, Struct) or (sign == "{" and isinstance(value, str)):
        # The second is M_.endo_names(i, :), which may have been meant as a cell.
        if not _is_first(subscripts):
            raise NotRead("uses an array of structs, or text as a cell, which is not read")
        return [value]
    if sign == "{" and not isinstance(value, CellArray):
        raise NotRead("uses { } on what is not a cell array")
    array = matrix_of(value)
    if len(subscripts) == 1 and type(at := subscripts[0]) is float:
        is_plain = sign == "{" or type(value) is Patchwork or array.dtype == float
        if is_plain and at.is_integer() and 1 <= at <= array.size:
            column, row = divmod(int(at) - 1, len(array))
            return [array.item(row, column)]
    picked = _picked(array, subscripts)
    if sign == "{":
        return list(picked.ravel("F"))
    if isinstance(value, CellArray):
        is_row = value.is_names and len(subscripts) == 2 and _is_colon(subscripts[1])
        return [picked.item() if is_row and picked.size == 1 else CellArray(picked, value.is_names)]
    return [_wrapped(picked)]


def _wrapped(array: np.ndarray) -> Value:
    if array.dtype != object:
        return value_of(array)
    return array.item() if array.size == 1 else Patchwork(array)


def _is_colon(subscript: Value) -> bool:
    return isinstance(subscript, str) and subscript == ":"


def _is_first(subscripts: Sequence[Value]) -> bool:
    return all(_is_colon(x) or (type(x) is float and x == 1) for x in subscripts)


def _positions(subscript: Value, length: int) -> np.ndarray:
    """From zero, and in the shape that the subscript gives to a result."""
    if _is_colon(subscript):
        return np.arange(length)[:, None]
    array = matrix_of(subscript)
    if array.dtype == bool:
        found = np.flatnonzero(array.ravel("F"))
        if array.size == 1:
            return found.reshape(len(found), len(found))
        return found[None] if len(array) == 1 else found[:, None]
    array = reals_of(array)
    if not ((array >= 1) & (array % 1 == 0)).all():
        raise NotRead("has an index that is not a positive whole number")
    return np.minimum(array, 1e15).astype(np.int64) - 1


def _two_at_most(subscripts: Sequence[Value]) -> Sequence[Value]:
    if not _is_first(subscripts[2:]):
        raise NotRead("uses an array of over two dimensions, which is not read")
    return subscripts[:2]


def _picked(array: np.ndarray, subscripts: Sequence[Value]) -> np.ndarray:
    subscripts = _two_at_most(subscripts)
    if not subscripts:
        return array
    lengths = array.shape if len(subscripts) == 2 else (array.size,)
    at = [_positions(x, length) for x, length in zip(subscripts, lengths)]
    if any(x.size and x.max() >= length for x, length in zip(at, lengths)):
        raise NotRead("has an index beyond the end of its array")
    if len(at) == 2:
        check_size(at[0].size, at[1].size)
        return array[np.ix_(at[0].ravel("F"), at[1].ravel("F"))]
    picked = array.ravel("F")[at[0]]
    if array.size != 1 and 1 in array.shape and 1 in picked.shape and not _is_colon(subscripts[0]):
        return picked.reshape((1, -1) if len(array) == 1 else (-1, 1))
    return picked


def with_part(old: Value, steps: Sequence[Subscript], new: Value, may_grow: bool = True) -> Value:
    """A copy of `old`, which is None if there is none yet, with `new` at the end of the steps."""
    if not steps:
        return new
    if type(old) is Tagged:
        return with_bits(with_part(old.value, steps, new, may_grow), old.bits)
    (sign, subscripts), rest = steps[0], steps[1:]
    is_new = old is None or (isinstance(old, np.ndarray) and not old.size)
    if sign == ".":
        name = text_of(*subscripts)
        if is_new or isinstance(old, Unknown):
            old = Struct({}, None if is_new else old)
        if not isinstance(old, Struct):
            raise NotRead("sets a field of what is not a struct")
        inner = with_part(old.fields.get(name, old.rest), rest, new, may_grow)
        return Struct({**old.fields, name: inner}, old.rest)
    if isinstance(old, Unknown):
        return old
    if sign == "(" and (rest or isinstance(old, Struct) or isinstance(untagged(new), Struct)):
        if not isinstance(old, CellArray):
            if not _is_first(subscripts) or not (is_new or isinstance(old, Struct)):
                raise NotRead("uses an array of structs, which is not read")
            return with_part(old, rest, new, may_grow)
        if rest:
            raise NotRead("sets a part of a part of a cell array, which is not read")
    array = EMPTY if old is None else matrix_of(old)
    if new is DELETION and sign == "(":
        left = _without(array, subscripts)
        return CellArray(left) if isinstance(old, CellArray) else _wrapped(left)
    if sign == "{" or isinstance(old, CellArray) or isinstance(untagged(new), CellArray):
        if not is_new and not isinstance(old, CellArray):
            raise NotRead("puts a cell into what is not a cell array")
        return _with_cells(array.astype(object), steps, new, may_grow)
    if isinstance(untagged(new), Integers) and isinstance(old, Patchwork):  # as M_.params is
        new = untagged(new).value
    bare = untagged(new)
    items = object_column([new]) if type(bare) in (Unknown, float) else matrix_of(bare)
    kinds = (
        {items.dtype.kind}
        if is_new and array.shape == (0, 0)
        else {items.dtype.kind, array.dtype.kind}
    )
    if "U" in kinds and len(kinds) > 1:
        raise NotRead("mixes text and numbers, which is not read")
    if kinds in ({"U"}, {"b"}):
        filler = "\0" if "U" in kinds else False
        placed = _placed(array.astype(items.dtype), subscripts, items, filler, may_grow)
        return with_bits(value_of(placed), 0 if bare is new else new.bits)
    if type(bare) is Unknown and "b" in kinds:
        return bare
    if bare is not new or isinstance(bare, Unknown | Patchwork) or isinstance(old, Patchwork):
        items = items if type(bare) in (Unknown, float) else elements_of(new)
        array = array if isinstance(old, Patchwork) else elements_of(array)
        return Patchwork(_placed(array, subscripts, items, 0.0, may_grow))
    items = matrix_of(new)
    array = array.astype(np.result_type(array, items, float), copy=False)
    return value_of(_placed(array, subscripts, items, 0.0, may_grow))


def _with_cells(array: np.ndarray, steps: Sequence[Subscript], new: Value, may_grow: bool) -> Value:
    (sign, subscripts), rest = steps[0], steps[1:]
    bare = untagged(new)
    if sign == "(" and isinstance(bare, CellArray):
        placed = _placed(array, subscripts, bare.items, EMPTY, may_grow)
        return with_bits(CellArray(placed), 0 if bare is new else new.bits)
    if any(shape_of(x) != (1, 1) for x in subscripts) and sign == "{":
        raise NotRead("sets several cells at once, which is not read")
    if rest:
        grown = _placed(array, subscripts, None, EMPTY, may_grow)
        new = with_part(_picked(grown, subscripts).item(), rest, new, may_grow)
    return CellArray(_placed(array, subscripts, object_column([new]), EMPTY, may_grow))


def _placed(
    array: np.ndarray,
    subscripts: Sequence[Value],
    items: np.ndarray | None,
    filler: Value,
    may_grow: bool,
) -> np.ndarray:
    """A copy that is large enough for the subscripts, with `items` (if any) at them."""
    subscripts = _two_at_most(subscripts)
    shape = array.shape
    if len(subscripts) == 1:
        at = _positions(subscripts[0], array.size).ravel("F")
        if (needed := at.max(initial=-1) + 1) > array.size:
            if min(shape) > 1:
                raise NotRead("has an index beyond the end of its array")
            shape = (1, needed) if len(array) <= 1 else (needed, 1)
        columns, rows = np.divmod(at, max(shape[0], 1))
        wanted: tuple[int, ...] = at.shape
        fits = items is None or items.size == at.size
    else:
        lengths = shape
        if shape == (0, 0) and items is not None:  # a colon takes its length from what is assigned
            lengths = items.shape if all(map(_is_colon, subscripts)) else (items.size,) * 2
            if min(items.shape) > 1:
                lengths = items.shape
        rows, columns = (_positions(x, n).ravel("F") for x, n in zip(subscripts, lengths))
        shape = tuple(max(n, x.max(initial=-1) + 1) for n, x in zip(shape, (rows, columns)))
        wanted, rows = (rows.size, columns.size), rows[:, None]
        check_size(*wanted)
        fits = items is None or [n for n in wanted if n != 1] == [n for n in items.shape if n != 1]
    check_size(*map(int, shape))
    is_unsized = items is not None and items.size == 1 and type(items.item()) is Unknown
    if shape != array.shape and (
        not may_grow or (is_unsized and any(map(_is_colon, subscripts)) and not array.size)
    ):
        raise NotRead("may change the size of an array")
    if shape == array.shape:
        result = array.copy()
    else:
        result = np.empty(shape, array.dtype)
        result[...] = object_column([filler]) if array.dtype == object else filler
        result[: len(array), : array.shape[1]] = array[: shape[0], : shape[1]]
    if items is not None:
        if items.size != 1 and not fits:
            raise NotRead("assigns an array to a place of another size")
        result[rows, columns] = (
            items.ravel() if items.size == 1 else items.reshape(wanted, order="F")
        )
    return result


def _without(array: np.ndarray, subscripts: Sequence[Value]) -> np.ndarray:
    if len(subscripts) == 1 and 1 in array.shape and not _is_colon(subscripts[0]):
        return np.delete(array, _positions(subscripts[0], 0).ravel(), int(len(array) == 1))
    if len(subscripts) == 2 and any(map(_is_colon, subscripts)):
        axis = int(not _is_colon(subscripts[1]))
        return np.delete(array, _positions(subscripts[axis], array.shape[axis]).ravel(), axis)
    raise NotRead("deletes elements in a way that is not read")
