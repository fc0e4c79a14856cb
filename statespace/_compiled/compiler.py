"""Kernels to machine code, by numba. Imported only where the cache has none."""

import inspect
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numba
from llvmlite import binding, ir
from numba import extending, types

from statespace._compiled.vocabulary import LANES, all_lanes, half_lanes, lanes, put_lanes

# Products and sums may fuse. NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}


def machine_code(
    kernels: Sequence[Callable[..., int]], helpers: Sequence[Callable[..., Any]], machine: Any
) -> bytes:
    """One object file, in which each kernel is a C function of its own name."""
    for helper in helpers:
        extending.register_jitable(forceinline=True, **_OPTIONS)(helper)
    whole = binding.parse_assembly("")
    for kernel in kernels:
        arguments = (_type(p.annotation) for p in inspect.signature(kernel).parameters.values())
        function = numba.cfunc(types.int64(*arguments), **_OPTIONS)(kernel)
        module = binding.parse_assembly(function.inspect_llvm())
        module.get_function(function.native_name).name = kernel.__name__
        whole.triple, whole.data_layout = module.triple, module.data_layout
        whole.link_in(module)
    foreign = [f.name for f in whole.functions if f.is_declaration and f.name[:5] != "llvm."]
    if foreign:  # they exist only in a process that has imported numba
        raise RuntimeError(f"the code would call {foreign[0]}")
    return machine.emit_object(whole)


def _type(annotation: Any) -> Any:
    if annotation in (int, float):
        return types.int64 if annotation is int else types.float64
    return types.CPointer(numba.from_dtype(annotation.__metadata__[0]))


class _Lanes(types.Type):
    def __init__(self, count: int) -> None:
        super().__init__(f"Lanes{count}")
        self.vector = ir.VectorType(ir.DoubleType(), count)


@extending.register_model(_Lanes)
class _LanesModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, own: Any) -> None:
        super().__init__(manager, own, own.vector)


def _means(function: Any, takes: Sequence[Any], gives: Any, build: Callable[..., Any]) -> None:
    """Teach numba a function, by the instructions that `build` makes of its arguments."""

    @extending.lower_builtin(function, *takes)
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = build(builder, *arguments)
        return context.get_dummy_value() if gives == types.none else result

    class Typing(numba.core.typing.templates.ConcreteTemplate):
        key, cases = function, [gives(*takes)]

    numba.core.typing.templates.infer_global(function)(Typing)


def _teach(load: Any, own: _Lanes) -> None:
    place, fused = (types.CPointer(types.float64), types.int64), {"flags": ("contract",)}

    def address(builder: Any, x: Any, at: Any) -> Any:
        return builder.bitcast(builder.gep(x, [at]), own.vector.as_pointer())

    def repeated(builder: Any, x: Any) -> Any:
        first = builder.insert_element(own.vector(ir.Undefined), x, ir.IntType(32)(0))
        zeros = ir.VectorType(ir.IntType(32), own.vector.count)(None)
        return builder.shuffle_vector(first, first, zeros)

    _means(load, place, own, lambda b, x, at: b.load(address(b, x, at), align=8))
    _means(
        put_lanes, (*place, own), types.none, lambda b, x, at, v: b.store(v, address(b, x, at), 8)
    )
    _means(operator.add, (own, own), own, lambda b, u, v: b.fadd(u, v, **fused))
    _means(operator.iadd, (own, own), own, lambda b, u, v: b.fadd(u, v, **fused))
    _means(operator.mul, (own, own), own, lambda b, u, v: b.fmul(u, v, **fused))
    _means(
        operator.mul, (types.float64, own), own, lambda b, c, v: b.fmul(repeated(b, c), v, **fused)
    )
    if load is lanes:
        _means(all_lanes, (types.float64,), own, repeated)


_teach(lanes, _Lanes(LANES))
_teach(half_lanes, _Lanes(LANES // 2))
