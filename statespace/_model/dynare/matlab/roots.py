"""Roots of functions. MATLAB's own searches are not repeated, so a root is taken only if
searches of different kinds, from the same start, leave no doubt of which one is meant."""

import math
from collections.abc import Callable

import numpy as np
import scipy  # which loads its slower parts on first use

from statespace._base import Array
from statespace._model.dynare.matlab.limits import NotRead

MAX_UNKNOWNS = 200
_SCAN = 100  # points at which a given interval is searched for further roots
_STRIDES = np.array([-0.01, 0.025, -0.05, 0.1, -0.25, 0.5, -1, 2.5, -5, 10, -50, 100, -500, 1000])
_AGREEMENT = 1e-6
_AMBIGUOUS = "finds different roots by different searches from its start"
_NONE = "finds no root from its start"


def _bracket(f: Callable[[float], float], start: float) -> tuple[float, float]:
    """Widen on both sides until the sign changes. Each side closes in on any edge of the domain."""
    first = f(start)
    if not math.isfinite(first):
        raise NotRead("starts where its function is not real and finite")
    if first == 0:
        return start, start
    width = abs(start) / 50 or 1 / 50
    reached = {-1: start, 1: start}
    edges: dict[int, float] = {}
    for _ in range(120):
        width *= math.sqrt(2)
        found = []
        for side in (-1, 1):
            x = (reached[side] + edges[side]) / 2 if side in edges else start + side * width
            if not math.isfinite(value := f(x)):
                edges[side] = x
            elif value * first <= 0:
                found.append((reached[side], x))
            else:
                reached[side] = x
        if len(found) == 2:
            raise NotRead(_AMBIGUOUS)
        if found:
            return found[0]
    raise NotRead(_NONE)


def _bracketed_root(f: Callable[[float], float], a: float, b: float, points: int) -> float:
    if a == b and f(a) == 0:
        return a
    grid = np.linspace(a, b, points).tolist()
    values = np.array([f(x) for x in grid])
    if np.isnan(values).any() or not values[0] * values[-1] <= 0:
        raise NotRead("has an interval without a change of sign, or with values that are not real")
    changes = np.flatnonzero(np.sign(values[:-1]) * np.sign(values[1:]) < 0)
    if len(changes) + (values == 0).sum() != 1:
        raise NotRead("has several roots within its interval")
    if not len(changes):
        return grid[int(abs(values).argmin())]
    i = changes[0]
    if (root := _crossing(f, grid[i], grid[i + 1])) is None:
        raise NotRead("finds a pole or a jump rather than a root")
    return root


def _crossing(f: Callable[[float], float], a: float, b: float) -> float | None:
    """The root at which the sign changes, unless it does so by a pole or a gap."""
    try:
        root = scipy.optimize.brentq(f, a, b, xtol=1e-18, rtol=9e-16, disp=False)
    except ValueError:
        return None
    return root if abs(f(root)) <= min(1e-6 * max(abs(f(a)), abs(f(b))) + 1e-14, 1.0) else None


def _has_rival(f: Callable[[float], float], start: float, root: float) -> bool:
    """Whether a search by long strides, as Octave's is, has another root within its reach."""
    first, centre = f(start), start if abs(start) >= 1e-3 else math.copysign(0.1, start)
    far = next((x for x in centre * (1 + _STRIDES) if f(float(x)) * first <= 0), start)
    grid = np.linspace(start, far, 13 if abs(far - start) <= abs(start) else 41).tolist()
    values = [f(x) for x in grid]
    for a, b, left, right in zip(grid, grid[1:], values, values[1:]):
        is_elsewhere = not min(a, b) - 1e-9 <= root <= max(a, b) + 1e-9
        if left * right <= 0 and is_elsewhere and _crossing(f, a, b) is not None:
            return True
    return False


def _slopes(f: Callable[[Array], Array], x: Array, value: Array) -> Array:
    steps = 1.5e-8 * np.maximum(abs(x), 1e-3)
    return np.array([(f(x + h) - value) / h.sum() for h in np.diag(steps)]).T


def _is_regular(slopes: Array) -> bool:
    scaled = slopes / abs(slopes).max(1, keepdims=True)
    scaled = scaled / abs(scaled).max(0)
    return bool(np.isfinite(scaled).all() and np.linalg.cond(scaled) < 1e7)


def _descend(f: Callable[[Array], Array], x: Array, iterations: int = 100) -> Array | None:
    """Newton's steps, halved until they help. The result is an isolated root, or None."""
    value = f(x)
    for _ in range(iterations):
        slopes = _slopes(f, x, value)
        if not np.isfinite(slopes).all():
            return None
        try:
            step = np.linalg.solve(slopes, -value)
        except np.linalg.LinAlgError:
            return None
        if (abs(step) <= 1e-11 * abs(x) + 1e-13).all():
            return x + step if _is_regular(slopes) and abs(value).max() < 1e-5 else None
        for _ in range(30):
            trial = f(x + step)
            if trial @ trial < value @ value or (abs(step) <= 1e-9 * abs(x)).all():
                break
            step = step / 2
        else:
            return None
        x, value = x + step, trial
    return None


def _agree(a: Array, b: Array) -> bool:
    return bool((abs(a - b) <= _AGREEMENT * abs(a) + 1e-10).all())


def scalar_root(f: Callable[[float], float], start: Array) -> Array:
    """From one point, or within an interval."""
    if len(start) == 2:
        return np.array([_bracketed_root(f, float(start[0]), float(start[1]), _SCAN)])
    root = np.array([_bracketed_root(f, *_bracket(f, start.item()), 4)])
    other = _descend(lambda x: np.array([f(x.item())]), start, 30)
    if root != start and (
        _has_rival(f, start.item(), root.item()) or (other is not None and not _agree(root, other))
    ):
        raise NotRead(_AMBIGUOUS)
    return root


def system_root(f: Callable[[Array], Array], start: Array) -> Array:
    first = f(start)
    if not np.isfinite(first).all():
        raise NotRead("starts where its function is not real and finite")
    if not first.any():
        return start
    wall = 1e3 * abs(first).max() + 1e3

    def finite(x: Array) -> Array:
        value = f(x)
        return value if np.isfinite(value).all() else np.full(len(x), wall)

    # A trust region that starts at one, as MATLAB's does, and Powell's, which starts wide.
    unit = {"diag": np.ones(len(start)), "factor": 1 / (np.linalg.norm(start) or 1.0)}
    found = [_descend(f, start)]
    searches = [(start, unit), (start, {})]
    if not _is_regular(_slopes(f, start, first)):  # rounding may decide which way a search goes
        nudge = 1e-3 * np.maximum(abs(start), 1e-3) * np.linspace(0.5, 1, len(start))
        searches += [(start + nudge, unit), (start - nudge, unit)]
    for point, options in searches:
        end = scipy.optimize.root(finite, point, method="hybr", options=options).x
        found.append(_descend(f, end, 4))
    roots = [x for x in found if x is not None]
    if len(roots) < 2:
        end = scipy.optimize.least_squares(finite, start, max_nfev=200, gtol=1e-14).x
        roots += [x for x in [_descend(f, end, 4)] if x is not None]
    if len(roots) < 2:
        raise NotRead("has no root that two kinds of search find from its start")
    if not all(_agree(roots[0], x) for x in roots[1:]):
        raise NotRead(_AMBIGUOUS)
    return roots[0]


def certain_root(f: Callable[[Array], Array], start: Array) -> Array | None:
    """The root of a system, or None where MATLAB's code would have an Unknown."""
    try:
        return system_root(f, start) if len(start) <= MAX_UNKNOWNS else None
    except NotRead:
        return None
