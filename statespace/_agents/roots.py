"""An equation solved at every grid point, with the derivatives of its solution."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from statespace._autodiff import Tracer, as_array, trace, value
from statespace._base import Array, ModelError
from statespace._numerics import Done, Line, NotConverged, newton

_NUDGE, _LAST_STEP = 1e-7, 1e-9  # of x: for a slope by differences, and what ends the search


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

    >>> print(find_root(lambda x, y: x**2 - y, 1.0, args=(np.array([4.0, 9.0]),)).round(6))
    [2. 3.]
    """
    plain = [value(arg) for arg in args]
    with np.errstate(all="ignore"):
        x = np.asarray(value(as_array(guess)), dtype=float)
        if bounds is None:
            x, inside = _unbounded(lambda x: function(x, *plain), x), None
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
            root = np.where(fa == fb, a, a - fa * (b - a) / (fb - fa))
            return np.where(inside, root, corner), inside
        xi, phi = (a - b) / (c - b), (fa - fb) / (fc - fb)
        curved = fa / (fb - fa) * fc / (fb - fc)
        curved += (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
        safe = (phi**2 < xi) & ((1 - phi) ** 2 < 1 - xi)
        t = np.clip(np.where(safe, curved, 0.5), margin, 1 - margin)
    raise NotConverged(
        "find_root does not converge between its bounds; the function must be finite."
    )


def _unbounded(function: Callable[[Array], Any], guess: Array) -> Array:
    f = _plain(function(guess))
    typical = np.where(guess == 0, 1.0, 1e-3 * abs(guess))
    is_open = np.ones(np.shape(f), bool)

    def line(point: tuple[Array, Array]) -> Line[tuple[Array, Array]] | Done[tuple[Array, Array]]:
        x, f = point
        size = np.maximum(abs(x), typical)
        step = np.where(f == 0, 0.0, f * (_NUDGE * size) / (function(x + _NUDGE * size) - f))
        is_open[...] = ~(abs(step) <= _LAST_STEP * size)

        def fails(trial: tuple[Array, Array], _: Any) -> Array:
            is_open[...] = ~(abs(trial[1]) < abs(f)) & is_open
            return is_open

        if not is_open.any():
            return Done((x - step, f))
        return Line(lambda length: (x - length * step, function(x - length * step)), fails, 40)

    def explain(last: tuple[Array, Array]) -> str:
        at = tuple(np.argwhere(is_open if is_open.any() else abs(last[1]) > 0)[0].tolist())
        return (
            f"find_root found no root at point {at} of its array: the residual is "
            f"{last[1][at]:.3g} at x = {last[0][at]:.6g}. Give a closer guess, or check that a "
            "root exists there."
        )

    return newton((np.broadcast_to(guess, np.shape(f)), f), line, 100).answer(explain)[0]
