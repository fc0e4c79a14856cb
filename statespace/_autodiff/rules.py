"""How each supported NumPy function acts on tracers. Importing this module registers them."""

from collections.abc import Callable
from functools import partial, reduce
from math import prod
from typing import Any

import numpy as np

from statespace._autodiff import weak
from statespace._autodiff.conditions import Condition, compared
from statespace._autodiff.elementary import DERIVATIVES, elementary_derivative, power_derivative
from statespace._autodiff.maps import Cumulate, Scale, Scatter
from statespace._autodiff.tracer import (
    RULES,
    SUBSTITUTES,
    Tracer,
    along,
    as_array,
    broadcast,
    kinked,
    linear,
    rearrange,
    rounded,
    tested,
    value,
)
from statespace._base import ModelError


def _scaled(x: Any, factor: Any, shape: tuple[int, ...]) -> tuple[Any, Scale]:
    if not isinstance(x, Tracer):
        return None, Scale(0)
    return broadcast(x, shape), Scale(broadcast(factor, shape) if np.ndim(factor) else factor)


def _add(a: Any, b: Any, sign: float = 1.0) -> Any:
    result = value(a) + value(b) if sign == 1 else value(a) - value(b)
    return linear(result, _scaled(a, 1, result.shape), _scaled(b, sign, result.shape))


def _multiply(a: Any, b: Any) -> Any:
    for condition, other in ((a, b), (b, a)):
        if isinstance(condition, Condition):
            return other * np.asarray(condition) + condition.missed(value(other))
    result = value(a) * value(b)
    parts = (_scaled(x, np.array(value(y)), result.shape) for x, y in ((a, b), (b, a)))
    return linear(result, *parts, is_product=isinstance(a, Tracer) and isinstance(b, Tracer))


def _divide(a: Any, b: Any) -> Any:
    quotient = a * (np.reciprocal(b) if isinstance(b, Tracer) else np.divide(1.0, b))
    return Tracer(value(a) / value(b), quotient.node)  # rounded as in the untraced run


def _curved(x: Any, result: Any, derivatives: Any) -> Any:
    d1, d2, d3 = (np.reshape(broadcast(d, result.shape), (-1, 1)) for d in derivatives)
    return linear(result, (broadcast(x, result.shape), Scale(d1)), curvature=(d2, d3))


def _elementary(name: str, x: Tracer) -> Any:
    result = elementary_derivative(name, 0, x.value)
    with np.errstate(all="ignore"):
        return _curved(x, result, DERIVATIVES[name](x.value, result))


def _power(x: Any, p: Any) -> Any:
    if isinstance(p, Tracer):
        return np.exp(p * np.log(x))
    with np.errstate(all="ignore"):
        derivatives = [power_derivative(x.value, p, n) for n in (1, 2, 3)]
    return _curved(x, np.power(x.value, p), derivatives)


def _where(condition: Any, a: Any, b: Any) -> Any:
    a, b = as_array(a), as_array(b)
    frozen = rearrange(partial(np.where, value(condition)), a, b)
    if isinstance(condition, Condition):
        return frozen + condition.missed(value(a) - value(b))
    return frozen


def _select(conditions: Any, choices: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(conditions, choices, strict=True))):
        default = _where(condition, choice, default)
    return default


def _extreme(beats: Any, a: Any, b: Any) -> Any:
    """maximum or minimum. At a tie a constant bound wins, so that the limit binds."""
    if not isinstance(a, Tracer):
        a, b = b, a
    return _where(beats(a, b) | np.isnan(value(a)), a, b)


def _clip(x: Any, a_min: Any = None, a_max: Any = None, **bounds: Any) -> Any:
    low, high = bounds.get("min", a_min), bounds.get("max", a_max)
    x = x if low is None else np.maximum(x, low)
    return x if high is None else np.minimum(x, high)


def _sum(x: Tracer, axis: Any = None, keepdims: bool = False) -> Any:
    kept = x.value.sum(axis=axis, keepdims=True)
    index = np.broadcast_to(np.arange(kept.size).reshape(kept.shape), x.shape)
    return linear(x.value.sum(axis=axis, keepdims=keepdims), (x, Scatter(index, kept.size)))


def _mean(x: Tracer, axis: Any = None, keepdims: bool = False) -> Any:
    summed = _sum(x, axis, keepdims)
    return summed * (summed.size / x.size)


def _average(x: Any, axis: Any = None, weights: Any = None) -> Any:
    if weights is None:
        return _mean(x, axis)
    if np.ndim(weights) == 1 and axis is not None:
        return np.moveaxis(x, axis, -1) @ weights / np.sum(weights)
    return np.sum(x * weights, axis=axis) / np.sum(weights, axis=axis)


def _cumsum(x: Any, axis: int | None = None) -> Any:
    x, axis = (x.ravel(), 0) if axis is None else (x, axis % x.ndim)
    return linear(x.value.cumsum(axis), (x, Cumulate(prod(x.shape[:axis]), x.shape[axis])))


def _prod(x: Any, axis: int | None = None) -> Any:
    return reduce(np.multiply, x.ravel() if axis is None else np.moveaxis(x, axis, 0))


def _pick(find: Any, x: Any, axis: int | None = None, keepdims: bool = False) -> Any:
    if axis is None:
        return x.ravel()[find(x.value)].reshape((1,) * x.ndim * keepdims)
    picked = np.take_along_axis(x, find(x.value, axis=axis, keepdims=True), axis)
    return picked if keepdims else np.squeeze(picked, axis)


def _diff(x: Any, n: int = 1, axis: int = -1, prepend: Any = None, append: Any = None) -> Any:
    if prepend is not None or append is not None:
        edge = list(np.shape(x))
        edge[axis] = 1
        pieces = [p for p in (prepend, x, append) if p is not None]
        x = np.concatenate([p if np.ndim(p) else np.broadcast_to(p, edge) for p in pieces], axis)
    before = (slice(None),) * (axis % x.ndim)
    for _ in range(n):
        x = x[(*before, slice(1, None))] - x[(*before, slice(-1))]
    return x


def _matmul(a: Any, b: Any) -> Any:
    a, b = as_array(a), as_array(b)
    if not isinstance(a, Tracer) and a.ndim == 2:
        return along(a, b, max(b.ndim - 2, 0))
    if not isinstance(b, Tracer) and b.ndim == 2:
        return along(b.T, a, -1)
    if b.ndim == 1:
        return np.sum(a * b, axis=-1)
    if a.ndim == 1:
        return np.sum(a[:, None] * b, axis=-2)
    return np.sum(a[..., None] * b[..., None, :, :], axis=-2)


def _dot(a: Any, b: Any) -> Any:
    if np.ndim(a) == 0 or np.ndim(b) == 0:
        return a * b
    return _tensordot(a, b, ([-1], [max(np.ndim(b) - 2, 0)]))


def _tensordot(a: Any, b: Any, axes: Any = 2) -> Any:
    left, right = (range(-axes, 0), range(axes)) if isinstance(axes, int) else axes
    n = np.size(left)
    a, b = np.moveaxis(a, left, range(-n, 0)), np.moveaxis(b, right, range(n))
    inner = prod(b.shape[:n])
    product = a.reshape(-1, inner) @ b.reshape(inner, -1)
    return product.reshape(a.shape[: a.ndim - n] + b.shape[n:])


def _einsum(subscripts: str, *operands: Any, optimize: Any = False) -> Any:
    given, arrow, wanted = subscripts.replace(" ", "").partition("->")
    labels = given.split(",")
    if "." in given or not arrow or any(len(set(own)) < len(own) for own in labels):
        raise ModelError(
            f"np.einsum('{subscripts}') cannot be differentiated; name every axis once per "
            "operand and give the result after '->'."
        )
    letters = [*wanted, *sorted(set(given) - set(wanted) - {","})]
    factors = (
        np.expand_dims(
            np.transpose(x, [own.index(c) for c in letters if c in own]),
            [i for i, c in enumerate(letters) if c not in own],
        )
        for x, own in zip(operands, labels)
    )
    return np.sum(reduce(np.multiply, factors), axis=tuple(range(len(wanted), len(letters))))


def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    x, xp, fp = map(as_array, (x, xp, fp))
    if (falls := np.flatnonzero(~(np.diff(value(xp)) >= 0))).size:
        raise ModelError(f"np.interp needs rising nodes, but they fall after node {falls[0]}.")
    i = np.clip(np.searchsorted(value(xp), value(x), side="right") - 1, 0, len(xp) - 2)
    inside = fp[i] + (x - xp[i]) * (fp[i + 1] - fp[i]) / (xp[i + 1] - xp[i])
    if weak.active():
        share = np.ravel((x - xp[i]) / (xp[i + 1] - xp[i]))
        missed = weak.at_knots(xp, fp, np.ravel(x), np.ravel(i), share)
        inside = inside + (missed.reshape(x.shape) if np.ndim(missed) else missed)
    below = np.where(x < xp[0], fp[0] if left is None else left, kinked(inside, x, xp))
    return np.where(x > xp[-1], fp[-1] if right is None else right, below)


def _bincount(index: Any, weights: Tracer, minlength: int = 0) -> Any:
    result = np.bincount(index, weights.value, minlength)
    return linear(result, (weights, Scatter(index, result.size)))


def _logaddexp(a: Any, b: Any) -> Any:
    shift = np.maximum(value(a), value(b))
    return shift + np.log(np.exp(a - shift) + np.exp(b - shift))


def _full_like(x: Any, fill_value: Any, dtype: Any = None, shape: Any = None) -> Any:
    zeros = np.zeros_like(value(x), dtype=dtype, shape=shape)
    return (
        Tracer(zeros) + fill_value if zeros.dtype.kind == "f" else np.full_like(zeros, fill_value)
    )


def _round(x: Tracer, decimals: int = 0) -> Any:
    """To decimals it tidies a number, which keeps its derivatives. A whole one is an index."""
    return Tracer(x.value.round(decimals), x.node) if decimals > 0 else rounded(x).round(decimals)


def _times_log(log: Any, x: Any, y: Any) -> Any:
    """Zero where x is, whatever the log."""
    is_void = (value(x) == 0) & ~np.isfinite(log(value(y)))
    return x * log(np.where(is_void, 1.0, y))


def _on_rounded(function: Any) -> Callable[..., Any]:
    return lambda *args, **options: function(*map(rounded, args), **options)


def _on_tested(function: Any) -> Callable[..., Any]:
    return lambda *args, **options: function(*map(tested, args), **options)


def _on_equality(function: Any) -> Callable[..., Any]:
    return lambda *args: function(*(tested(x) if np.size(x) == 1 else value(x) for x in args))


def _on_values(function: Any) -> Callable[..., Any]:
    return lambda *args, **options: function(*map(value, args), **options)


def _moving(function: Any) -> Callable[..., Any]:
    return lambda x, *args, **options: rearrange(lambda y: function(y, *args, **options), x)


def _joining(function: Any) -> Callable[..., Any]:
    return lambda xs, *args, **options: rearrange(lambda *ys: function(ys, *args, **options), *xs)


# Functions that are flat wherever they have a derivative.
_FLAT = """isfinite isnan isinf sign signbit
    heaviside logical_and logical_or logical_not shape ndim
    size argmin argmax argsort searchsorted digitize any all nonzero flatnonzero count_nonzero"""
_TESTS = "isclose allclose array_equal"
_MOVING = """reshape ravel transpose swapaxes moveaxis broadcast_to expand_dims squeeze take
    take_along_axis flip flipud fliplr roll repeat tile delete diag diagonal tril triu atleast_1d
    atleast_2d copy"""
_ROUNDING = "floor ceil rint trunc fix floor_divide"
_JOINING = "concatenate stack hstack vstack column_stack"

for _names, _wrap in (
    (_FLAT, _on_values),
    (_ROUNDING, _on_rounded),
    (_TESTS, _on_tested),
    ("equal not_equal", _on_equality),
    (_MOVING, _moving),
    (_JOINING, _joining),
):
    RULES.update({name: _wrap(getattr(np, name)) for name in _names.split()})
RULES.update({name: partial(_elementary, name) for name in DERIVATIVES})
RULES.update(
    greater=partial(compared, np.greater, 1.0),
    greater_equal=partial(compared, np.greater_equal, 1.0),
    less=partial(compared, np.less, -1.0),
    less_equal=partial(compared, np.less_equal, -1.0),
    add=_add,
    subtract=partial(_add, sign=-1.0),
    negative=lambda x: x * -1.0,
    positive=Tracer.copy,
    multiply=_multiply,
    divide=_divide,
    power=_power,
    float_power=_power,
    square=lambda x: _power(x, 2.0),
    absolute=lambda x: x * np.where(x.value < 0, -1.0, 1.0),
    hypot=lambda a, b: np.sqrt(a * a + b * b),
    logaddexp=_logaddexp,
    round=_round,
    xlogy=partial(_times_log, np.log),
    xlog1py=partial(_times_log, np.log1p),
    entr=lambda x: -_times_log(np.log, x, x),
    maximum=partial(_extreme, np.greater),
    minimum=partial(_extreme, np.less),
    where=_where,
    select=_select,
    clip=_clip,
    sum=_sum,
    mean=_mean,
    average=_average,
    cumsum=_cumsum,
    prod=_prod,
    max=partial(_pick, np.argmax),
    min=partial(_pick, np.argmin),
    sort=lambda x, axis=-1: np.take_along_axis(x, np.argsort(x.value, axis), axis),
    diff=_diff,
    matmul=_matmul,
    dot=_dot,
    vdot=lambda a, b: np.sum(np.ravel(a) * np.ravel(b)),
    outer=lambda a, b: np.ravel(a)[:, None] * np.ravel(b),
    kron=lambda a, b: (
        rearrange(lambda x: np.kron(x, np.ones(np.shape(b), int)), a)
        * rearrange(lambda y: np.kron(np.ones(np.shape(a), int), y), b)
    ),
    tensordot=_tensordot,
    einsum=_einsum,
    interp=_interp,
    bincount=_bincount,
    append=lambda a, b, axis=None: rearrange(partial(np.append, axis=axis), a, b),
    broadcast_arrays=lambda *xs: [
        broadcast(x, np.broadcast_shapes(*map(np.shape, xs))) for x in xs
    ],
    full_like=_full_like,
    zeros_like=lambda x, **options: _full_like(x, 0, **options),
    empty_like=lambda x, **options: _full_like(x, 0, **options),
    ones_like=lambda x, **options: _full_like(x, 1, **options),
)
for _alias, _name in (("amax", "max"), ("amin", "min"), ("fabs", "absolute"), ("around", "round")):
    RULES[_alias] = RULES[_name]

SUBSTITUTES.update(
    {
        **dict.fromkeys(["split", "array_split", "hsplit", "vsplit"], "use slices"),
        **dict.fromkeys(["copyto", "putmask", "place", "put"], "use np.where"),
        "gradient": "use differences from np.diff",
        "trapezoid": "write the rule with np.sum and np.diff",
        "cumprod": "use np.exp(np.cumsum(np.log(x)))",
        "fmax": "use np.maximum",
        "fmin": "use np.minimum",
        "nan_to_num": "use np.where(np.isfinite(x), x, 0)",
        "nansum": "use np.sum with np.where",
        "pad": "use np.concatenate",
        "insert": "use np.concatenate",
        "polyval": "write the polynomial out",
        "var": "use np.mean((x - np.mean(x))**2)",
        "std": "use np.sqrt(np.mean((x - np.mean(x))**2))",
        "median": "index the result of np.sort, or use Distribution.quantile",
        "percentile": "use Distribution.quantile",
        "quantile": "use Distribution.quantile",
        "apply_along_axis": "use broadcasting, or statespace.interpolate, which acts on every row",
        "maximum.accumulate": "use np.maximum in a loop and np.stack",
        "add.at": "use np.bincount with weights",
        "add.reduce": "use np.sum",
        "solve": "eliminate by hand, or use statespace.find_root point by point",
    }
)
