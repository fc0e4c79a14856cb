"""An equation solved at every grid point, with the derivatives of its solution."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from statespace._autodiff.tracer import Tracer, as_array, value
from statespace._autodiff.tracing import trace
from statespace._base.errors import ModelError
from statespace._base.frozen import Array


def find_root(
    function: Callable[..., Any],
    guess: Any,
    *,
    args: Sequence[Any] = (),
    bounds: tuple[Any, Any] | None = None,
) -> Any:
    """Solve function(x, *args) = 0 for x, element by element, by damped Newton steps.

    Each element of the result may depend on the same element of x only. Pass everything that
    moves with the economy through `args`; the root is then differentiated exactly.

    bounds : constant (low, high), for a first-order condition that falls in x. Where it keeps one
        sign the answer is the corner: `high` if it is positive, else `low`.
    """
    plain = [value(arg) for arg in args]
    with np.errstate(all="ignore"):
        x = np.asarray(value(as_array(guess)), dtype=float)
        if bounds is None:
            x, inside = _newton(lambda x: function(x, *plain), x), None
        else:
            x, inside = _bracketed(lambda x: function(x, *plain), x, bounds)
    if not x.size or not any(isinstance(arg, Tracer) for arg in args):
        return x
    tape, _ = trace(lambda x: [function(x, *plain)], x)
    slope = tape.push([[np.ones((x.size, 1))]])[0][0].reshape(x.shape)
    if inside is not None:
        slope = np.where(inside, slope, np.inf)
    root: Any = x
    for _ in range(3):  # with the exact slope, each step makes one more order exact
        residual = function(root, *args)
        root = root - (residual - value(residual)) / slope
    return root


def _plain(f: Any) -> Array:
    if isinstance(f, Tracer):
        raise ModelError(
            "The function given to find_root uses a moving quantity that is not among its "
            "arguments; pass prices and marginal values through args=(...)."
        )
    return f


def _bracketed(function: Callable[[Array], Any], guess: Array, bounds: Any) -> tuple[Array, Array]:
    """Chandrupatla's (1997) mix of bisection and inverse parabolas; and where it is inside."""
    if any(isinstance(bound, Tracer) for bound in bounds):
        raise ModelError(
            "The bounds of find_root must be constant; solve for a share of the bound."
        )
    a, b, _ = np.broadcast_arrays(*map(as_array, bounds), _plain(function(guess)))
    fa, fb = function(a), function(b)
    if np.isnan(fa).any() or np.isnan(fb).any():
        raise ModelError("The function given to find_root is not a number at a bound; narrow them.")
    inside, corner, span = (fa > 0) & (fb < 0), np.where(fa > 0, b, a), b - a
    t, done = np.clip((guess - a) / span, 0.01, 0.99), ~inside
    for _ in range(200):
        x = np.where(done, a, a + t * (b - a))
        f = function(x)
        same = np.sign(f) == np.sign(fa)
        c, fc = np.where(same, a, b), np.where(same, fa, fb)
        a, fa, b, fb = x, f, np.where(same, b, a), np.where(same, fb, fa)
        margin = 1e-12 * span / abs(b - a)
        done = done | (margin > 0.5) | (fa == 0)
        if done.all():
            return np.where(
                inside, np.where(fa == fb, a, a - fa * (b - a) / (fb - fa)), corner
            ), inside
        xi, phi = (a - b) / (c - b), (fa - fb) / (fc - fb)
        curved = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (
            fc - fb
        )
        safe = (phi**2 < xi) & ((1 - phi) ** 2 < 1 - xi)
        t = np.clip(np.where(safe, curved, 0.5), margin, 1 - margin)
    raise ModelError("find_root does not converge between its bounds; the function must be finite.")


def _newton(function: Callable[[Array], Any], x: Array) -> Array:
    f = _plain(function(x))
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
