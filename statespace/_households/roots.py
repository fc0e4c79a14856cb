"""An equation solved at every grid point, with the derivatives of its solution."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from statespace._autodiff.trace import trace
from statespace._autodiff.tracer import Tracer, as_array, value
from statespace._errors import ModelError
from statespace._frozen import Array


def find_root(function: Callable[..., Any], guess: Any, *, args: Sequence[Any] = ()) -> Any:
    """Solve function(x, *args) = 0 for x, element by element, by damped Newton steps.

    Each element of the result may depend on the same element of x only. Pass everything that
    moves with the economy through `args`; the root is then differentiated exactly.
    """
    plain = [value(arg) for arg in args]
    with np.errstate(all="ignore"):
        x = _newton(lambda x: function(x, *plain), np.asarray(value(as_array(guess)), dtype=float))
    if not x.size or not any(isinstance(arg, Tracer) for arg in args):
        return x
    tape, _ = trace(lambda x: [function(x, *plain)], x)
    slope = tape.push([[np.ones((x.size, 1))]])[0][0].reshape(x.shape)
    root: Any = x
    for _ in range(3):  # with the exact slope, each step makes one more order exact
        residual = function(root, *args)
        root = root - (residual - value(residual)) / slope
    return root


def _newton(function: Callable[[Array], Any], x: Array) -> Array:
    f = function(x)
    if isinstance(f, Tracer):
        raise ModelError(
            "The function given to find_root uses a moving quantity that is not among its "
            "arguments; pass prices and marginal values through args=(...)."
        )
    x = np.broadcast_to(x, np.shape(f)).copy()
    typical = np.where(x == 0, 1.0, 1e-3 * abs(x))
    for _ in range(100):
        size = np.maximum(abs(x), typical)
        step = f * (1e-7 * size) / (function(x + 1e-7 * size) - f)
        step = np.where(f == 0, 0.0, step)
        done = abs(step) <= 1e-9 * size
        if done.all():
            return x - step
        for _ in range(40):
            trial = function(x - step)
            worse = ~(abs(trial) < abs(f)) & ~done
            if not worse.any():
                break
            step = np.where(worse, step / 2, step)
        else:
            done = ~worse
            break
        x, f = x - step, trial
    point = tuple(int(i) for i in np.argwhere(~done)[0])
    raise ModelError(
        f"find_root found no root at point {point} of its array: the residual is {f[point]:.3g} at "
        f"x = {x[point]:.6g}. Give a closer guess, or check that a root exists there."
    )
