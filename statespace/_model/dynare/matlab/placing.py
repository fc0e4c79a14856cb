"""Replacing a part of a value, by making a copy."""

from collections.abc import Sequence

import numpy as np

from statespace._model.dynare.matlab.indexing import (
    Subscript,
    is_colon,
    is_first,
    one_element,
    picked_from,
    positions_of,
    two_at_most,
    wrapped,
)
from statespace._model.dynare.matlab.limits import NotRead, check_size
from statespace._model.dynare.matlab.operators import MAX_TAGGED, elements_of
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
    shape_of,
    text_of,
    untagged,
    value_of,
    with_bits,
)

DELETION = object()  # what x(i) = [] assigns


def with_part(old: Value, steps: Sequence[Subscript], new: Value, may_grow: bool = True) -> Value:
    """A copy of `old`, which is None if there is none yet, with `new` at the end of the steps.

    Without `may_grow` it is not known whether this happens, and `new` is Unknown.
    """
    if not steps:
        return new
    if type(old) is Tagged:
        return with_bits(with_part(old.value, steps, new, may_grow), old.bits)
    (sign, subscripts), rest = steps[0], steps[1:]
    is_new = old is None or (isinstance(old, np.ndarray) and not old.size)
    if is_new and not may_grow:
        return new
    if sign == ".":
        name = text_of(*subscripts)
        if is_new or isinstance(old, Unknown):
            old = Struct({}, None if is_new else old)
        if not isinstance(old, Struct):
            raise NotRead("sets a field of what is not a struct")
        inner = with_part(old.fields.get(name, old.rest), rest, new, may_grow)
        further = old.rest or (None if may_grow or name in old.fields else new)
        return Struct({**old.fields, name: inner}, further)
    if isinstance(old, Unknown):
        return old
    if new is DELETION and not rest:
        left = _without(matrix_of(old), subscripts)
        return CellArray(left) if isinstance(old, CellArray) else wrapped(left)
    if sign == "{" or isinstance(old, CellArray) or (not rest and type(untagged(new)) is CellArray):
        if not (is_new or isinstance(old, CellArray)) or (rest and sign == "("):
            raise NotRead("mixes cells and arrays in a way that is not read")
        return _with_cells(matrix_of(EMPTY if old is None else old), steps, new, may_grow)
    if rest or isinstance(old, Struct) or isinstance(untagged(new), Struct):
        if not is_first(subscripts) or not (is_new or isinstance(old, Struct)):
            raise NotRead("uses an array of structs, which is not read")
        return with_part(old, rest, new, may_grow)
    return _with_elements(old, subscripts, new, may_grow)


def _with_elements(old: Value, subscripts: Sequence[Value], new: Value, may_grow: bool) -> Value:
    if isinstance(untagged(new), Integers) and isinstance(old, Patchwork):  # as M_.params is
        new = untagged(new).value
    is_scalar = type(untagged(new)) in (float, Unknown)
    if is_scalar and type(old) is Patchwork and (at := one_element(old.items, subscripts)):
        items = old.items.copy()  # the common case, of a vector of parameters or levels
        items[at] = new
        return Patchwork(items)
    bare, bits = untagged(new), new.bits if type(new) is Tagged else 0
    array = EMPTY if old is None else matrix_of(old)
    if isinstance(bare, Unknown):
        if array.dtype.kind in "Ub" or (not array.size and any(map(is_colon, subscripts))):
            return bare
        items = object_column([bare])
    else:
        items = matrix_of(bare)
    if old is None and items.dtype.kind in "Ub":
        array = array.astype(items.dtype)
    if "U" in (array.dtype.kind, items.dtype.kind) and array.dtype != items.dtype:
        raise NotRead("mixes text and numbers, which is not read")
    if array.dtype == bool and not np.isin(items, (0, 1)).all():
        raise NotRead("puts other numbers than 0 and 1 into a logical array, which is not read")
    if array.dtype.kind in "Ub":
        placed = _placed(array, subscripts, items, array.dtype.type(), may_grow)
        if placed.dtype != bool and (placed == "").any():
            raise NotRead("leaves a gap in a text")
        return with_bits(value_of(placed), bits)
    if object in (array.dtype, items.dtype) or (bits and array.size + items.size <= MAX_TAGGED):
        items = object_column([new]) if is_scalar else elements_of(new)
        return Patchwork(
            _placed(array.astype(object, copy=False), subscripts, items, 0.0, may_grow)
        )
    array = array.astype(np.result_type(array, items), copy=False)
    return with_bits(value_of(_placed(array, subscripts, items, 0.0, may_grow)), bits)


def _with_cells(array: np.ndarray, steps: Sequence[Subscript], new: Value, may_grow: bool) -> Value:
    (sign, subscripts), rest = steps[0], steps[1:]
    array, bare = array.astype(object, copy=False), untagged(new)
    if sign == "(" and isinstance(bare, CellArray):
        placed = _placed(array, subscripts, bare.items, EMPTY, may_grow)
        return with_bits(CellArray(placed), 0 if bare is new else new.bits)
    if sign == "{" and any(shape_of(x) != (1, 1) for x in subscripts):
        raise NotRead("sets several cells at once, which is not read")
    if rest:
        grown = _placed(array, subscripts, None, EMPTY, may_grow)
        new = with_part(picked_from(grown, subscripts).item(), rest, new, may_grow)
    return CellArray(_placed(array, subscripts, object_column([new]), EMPTY, may_grow))


def _placed(
    array: np.ndarray,
    subscripts: Sequence[Value],
    items: np.ndarray | None,
    filler: Value,
    may_grow: bool,
) -> np.ndarray:
    """A copy that is large enough for the subscripts, with `items` (if any) at them."""
    if items is not None and items.size == 1 and (at := one_element(array, subscripts)):
        result = array.copy()
        result[at] = items[0, 0]
        return result
    rows, columns, shape = _places(array.shape, two_at_most(subscripts), items)
    check_size(*shape)
    if shape != array.shape and not may_grow:
        raise NotRead("may change the size of an array")
    result = np.empty(shape, array.dtype)
    result[...] = object_column([filler]) if array.dtype == object else filler
    result[: len(array), : array.shape[1]] = array[: shape[0], : shape[1]]
    if items is None:
        return result
    wanted = np.broadcast_shapes(rows.shape, columns.shape)
    check_size(*wanted)
    sides = [[n for n in x if n != 1] for x in (wanted, items.shape)]
    if items.size != 1 and (sides[0] != sides[1] if len(wanted) == 2 else items.size != rows.size):
        raise NotRead("assigns an array to a place of another size")
    result[rows, columns] = items.ravel() if items.size == 1 else items.reshape(wanted, order="F")
    return result


def _places(
    shape: tuple[int, ...], subscripts: Sequence[Value], items: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray, tuple[int, ...]]:
    """Rows and columns to write to, and the shape that holds them."""
    if len(subscripts) == 1:
        at = positions_of(subscripts[0], shape[0] * shape[1]).ravel("F")
        if (needed := int(at.max(initial=-1)) + 1) > shape[0] * shape[1]:
            if min(shape) > 1:
                raise NotRead("has an index beyond the end of its array")
            shape = (1, needed) if shape[0] <= 1 else (needed, 1)
        columns, rows = np.divmod(at, max(shape[0], 1))
        return rows, columns, shape
    lengths = shape
    if shape == (0, 0) and items is not None:  # a colon takes its length from what is assigned
        is_whole = min(items.shape) > 1 or all(map(is_colon, subscripts))
        lengths = items.shape if is_whole else (items.size, items.size)
    rows, columns = (positions_of(x, n).ravel("F") for x, n in zip(subscripts, lengths))
    shape = tuple(max(n, int(x.max(initial=-1)) + 1) for n, x in zip(shape, (rows, columns)))
    return rows[:, None], columns, shape


def _without(array: np.ndarray, subscripts: Sequence[Value]) -> np.ndarray:
    if len(subscripts) == 1 and 1 in array.shape and not is_colon(subscripts[0]):
        return np.delete(array, positions_of(subscripts[0], 0).ravel(), int(len(array) == 1))
    if len(subscripts) == 2 and any(map(is_colon, subscripts)):
        axis = int(not is_colon(subscripts[1]))
        return np.delete(array, positions_of(subscripts[axis], array.shape[axis]).ravel(), axis)
    raise NotRead("deletes elements in a way that is not read")
